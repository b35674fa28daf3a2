"""What every fitted model offers. It is saved in one netCDF file that plain ArviZ opens."""

import copy
import importlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, Self, cast

import numpy as np
import pandas as pd
import xarray as xr
from typing_extensions import TypeVar

from bayesc.core import storage
from bayesc.core.display import SHOWERS
from bayesc.core.errors import InputError, require_choice
from bayesc.core.records import Interval, Result
from bayesc.core.version import FORMAT_VERSION
from bayesc.data.observations import POPULATION
from bayesc.inference.summaries import SUMMARY_COLUMNS, is_constant
from bayesc.models import shared_errors
from bayesc.models.base import At, Draws, Estimates, Model, Quantity
from bayesc.models.description import CurveModel
from bayesc.models.groups import Groups

Kind = TypeVar("Kind", bound=Model, default=Model, covariant=True)


@dataclass(repr=False)
class Fit(Generic[Kind]):
    """A posterior with its model, as `fit`, `calibrate` and `load` return it.

    Parameters
    ----------
    model
        Its equations, data and priors.
    idata
        The draws as an xarray DataTree, for ArviZ.
    settings
        The seed, the sampler's settings for each attempt, and a fingerprint of all that decides the draws.
    result
        Its findings, tables and checks.
    path
        The folder it is saved in, if any.

    Examples
    --------
    >>> moss = bayesc.fit("ik", bayesc.dataset("harden_moss"), group="moss", refits=0)
    >>> moss.idata.posterior.k.dims
    ('chain', 'draw', 'group_name')
    """

    model: Kind
    idata: xr.DataTree
    settings: dict[str, Any]
    result: Result = field(default_factory=lambda: Result(""))
    path: Path | None = None

    def __repr__(self) -> str:
        return str(self.result)

    def _repr_html_(self) -> str:
        return self.result._repr_html_()

    def plot(self, name: str | None = None, ax: Any = None) -> Any:
        """Draw the fit over its data, or another of ``result.figures``.

        Parameters
        ----------
        name
            The name of that other figure.
        ax
            Axes to draw on, one for each panel.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Examples
        --------
        >>> moss = bayesc.fit("ik", bayesc.dataset("harden_moss"), group="moss", refits=0)
        >>> len(moss.plot().axes)
        2
        """
        return SHOWERS["figure"](self.result.figure(name), self.idata, ax)

    @property
    def ok(self) -> bool:
        """Whether the convergence diagnostics passed."""
        return self.result.ok

    @property
    def summary(self) -> pd.DataFrame:
        """The table of ``summary.csv``."""
        return self.result.table("summary")[SUMMARY_COLUMNS]

    @property
    def attempt(self) -> dict[str, Any]:
        """The settings and diagnostics of the run whose draws these are. Formats 1 to 4 kept the last one."""
        attempts = self.settings["attempts"]
        return next((record for record in attempts if record.get("kept")), attempts[-1])

    @property
    def interval(self) -> Interval:
        """The interval that its tables use."""
        return Interval(self.settings["interval"])

    @cached_property
    def values(self) -> Draws:
        """Every quantity of the model, with what its likelihood sums out."""
        groups = (self.idata[name].dataset for name in ("posterior", "details") if name in self.idata.children)
        return self.model.completed({str(name): draws.values for group in groups for name, draws in group.items()})

    @cached_property
    def estimates(self) -> Estimates:
        """What the draws say of each group, with the errors that plots share."""
        estimates = self.model.estimates(self.values, self.settings["seed"])
        return replace(estimates, errors=self.shared_errors) if isinstance(estimates, Groups) else estimates

    @cached_property
    def shared_errors(self) -> Draws:
        """The draws (chain, draw) of each error that all plots share, as a multiplier about 1."""
        return shared_errors.draw(self.model.data.shared_errors, self.values[self.model.free[0]].shape[:2])

    def with_errors(self, draws: Draws) -> Self:
        """The same posterior under other draws of the shared errors. One that is left out does not act."""
        other = copy.copy(self)
        vars(other).update(values=self.values, shared_errors=draws)
        vars(other).pop("estimates", None)
        return other

    @property
    def as_measured(self) -> Self:
        """The same posterior without the shared errors, to set beside its own rows."""
        return self.with_errors({}) if self.shared_errors else self

    @property
    def curves(self: "Fit[CurveModel]") -> Groups:
        """The `estimates` of a curve."""
        return cast(Groups, self.estimates)

    @property
    def groups(self) -> list[str]:
        """The fitted groups."""
        return self.model.groups

    @property
    def whole(self) -> str:
        """The group that stands for all in a sum: the only one, or else the average."""
        return self.estimates.whole

    def parameters(self, group: str = POPULATION, at: At | None = None) -> Draws:
        """Give the draws of all of a group's parameters. For a curve, they are those of a typical site.

        Parameters
        ----------
        group
            A fitted group, "population", "new group" or "average". For "average" each is its own mean over groups, so
            together they do not give the average curve; `predict` does.
        at
            Values of covariates. Others stay at the group's means.

        Returns
        -------
        dict
            Draws (chain, draw) by name.

        Examples
        --------
        >>> moss = bayesc.fit("ik", bayesc.dataset("harden_moss"), group="moss", refits=0)
        >>> list(moss.parameters("sphagnum"))
        ['I', 'k', 'lag']
        """
        return self.estimates.parameters(group, at)

    def quantities(self, group: str = POPULATION, at: At | None = None) -> list[Quantity]:
        """A group's parameters, then what is derived from them."""
        return self.estimates.quantities(group, at)

    def pymc_model(self) -> Any:
        """Build the plain PyMC model.

        Returns
        -------
        pymc.Model
            Its variables are those of ``idata.posterior``, and its observed one is ``value``.

        Examples
        --------
        >>> moss = bayesc.fit("ik", bayesc.dataset("harden_moss"), group="moss", refits=0)
        >>> moss.pymc_model().observed_RVs[0].name
        'value'
        """
        # Imported by name, so that the parts that only read a fit do not depend on PyMC.
        return importlib.import_module("bayesc.sampling.centring").for_pymc(self.model, self.values)

    def draws(self, parameter: str, group: str = POPULATION) -> np.ndarray:
        """Give the draws of one quantity.

        Parameters
        ----------
        parameter
            A parameter, or a derived quantity such as ``turnover_time``.
        group
            A fitted group, "population", "new group" or "average".

        Returns
        -------
        numpy.ndarray
            Draws (chain, draw).

        Examples
        --------
        >>> moss = bayesc.fit("ik", bayesc.dataset("harden_moss"), group="moss", refits=0)
        >>> moss.draws("turnover_time", "sphagnum").shape[0]  # One row for each chain.
        4
        """
        by_name = {name: draws for name, _, _, draws in self.quantities(group)}
        return by_name[require_choice("parameter", parameter, by_name)]

    def table_of_draws(self) -> pd.DataFrame:
        """One row for each draw, and a column for each sampled or derived quantity, as in ``k[sphagnum]``."""
        posterior = self.idata.posterior.dataset
        columns = dict[str, np.ndarray]()
        for name, array in posterior.items():
            labels = [f"[{label}]" for label in array[array.dims[2]].values] if array.ndim > 2 else [""]
            draws = cast(Groups, self.estimates).scaled(str(name), array.values) if self.shared_errors else array.values
            columns |= dict(zip((f"{name}{label}" for label in labels), draws.reshape(-1, len(labels)).T, strict=True))
        columns |= {f"shared_error[{name}]": draws.ravel() for name, draws in self.shared_errors.items()}
        for group in dict.fromkeys([*self.groups, POPULATION]):
            for name, _, _, draws in self.quantities(group):
                # A system's posterior holds the population's number, from which a group's own may differ.
                is_listed = name in posterior and (posterior[name].ndim > 2 or np.array_equal(posterior[name], draws))
                if not is_listed and not is_constant(draws):
                    columns[name if self.groups == [POPULATION] else f"{name}[{group}]"] = draws.ravel()
        chain, step = np.indices((posterior.sizes["chain"], posterior.sizes["draw"])).reshape(2, -1) + 1
        return pd.DataFrame({".chain": chain, ".iteration": step, ".draw": np.arange(len(chain)) + 1} | columns)

    def write(self, path: str | Path) -> None:
        """Write ``posterior.nc``."""
        tree = self.idata.copy()
        tree.attrs = {"format_version": FORMAT_VERSION, "settings": storage.dumps(self.settings)}
        text = np.frombuffer(storage.dumps(self.model.stored()).encode(), dtype=np.uint8)
        tree["bayesc"] = xr.Dataset({"model_json": ("byte", text)})
        tree["bayesc"]["model_json"].encoding["zlib"] = True
        storage.write_netcdf(tree, Path(path))


type CurveFit = Fit[CurveModel]


def require_curve(fit: Fit, what: str = "This") -> CurveFit:
    """Refuse a fit that has no curve against age."""
    if not isinstance(fit.model, CurveModel):
        raise InputError(f"{what} needs a curve against age, and the {fit.result.title} has none. Give another fit.")
    return cast(CurveFit, fit)
