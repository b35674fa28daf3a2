"""A fitted model: its description and draws, saved in one netCDF file that plain ArviZ opens."""

import importlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesc.core import storage
from bayesc.core.errors import InputError, require_choice, require_format
from bayesc.core.records import Interval, Result
from bayesc.core.version import FORMAT_VERSION
from bayesc.data.observations import POPULATION
from bayesc.inference.groups import At, Groups
from bayesc.inference.means import MeanCurve
from bayesc.inference.summaries import SUMMARY_COLUMNS, Quantity
from bayesc.models.description import Model
from bayesc.process.forms import unit_of


@dataclass
class Fit:
    """A posterior, with all that is needed to predict from it.

    Attributes
    ----------
    idata
        The draws as an xarray DataTree, for ArviZ.
    result
        Its findings, tables and checks.
    settings
        The seed, the sampler's settings for each attempt, and a fingerprint of all that decides the draws.
    path
        The folder it is saved in, if any.
    """

    model: Model = field(repr=False)
    idata: xr.DataTree = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    result: Result = field(default_factory=lambda: Result(""), repr=False)
    path: Path | None = None

    def __str__(self) -> str:
        return str(self.result)

    @property
    def ok(self) -> bool:
        """Whether the convergence diagnostics passed."""
        return self.result.ok

    @property
    def summary(self) -> pd.DataFrame:
        """The table of ``summary.csv``."""
        return self.result.table("summary")[SUMMARY_COLUMNS]

    @property
    def groups(self) -> list[str]:
        """The fitted groups."""
        return self.model.design.group.labels

    @property
    def interval(self) -> Interval:
        """The interval that its tables use."""
        return Interval(self.settings["interval"])

    @cached_property
    def values(self) -> dict[str, np.ndarray]:
        """Every quantity of the model as an array (chain, draw, …), the fixed ones too."""
        values = {str(name): array.values for name, array in self.idata.posterior.data_vars.items()}
        shape = next(iter(values.values())).shape[:2]
        for name, prior in self.model.priors.items():
            values.setdefault(name, np.full(shape, prior.lower))
        for name in self.model.curve.parameters:
            values.setdefault(name, np.repeat(values[f"{name}_population"][..., None], len(self.groups), axis=-1))
        return values

    @cached_property
    def curves(self) -> Groups:
        """Each group's curve, and the mean over groups."""
        return Groups(self.model, self.values, self.settings["seed"])

    @property
    def whole(self) -> str:
        """The group that stands for all in a sum: the only one, or else the average."""
        return self.groups[0] if len(self.groups) == 1 else self.curves.average

    def _described(self, group: str, at: At | None) -> MeanCurve:
        return self.curves.typical_sites(group, self.curves.curve(group, at))

    def parameters(self, group: str = POPULATION, at: At | None = None) -> dict[str, np.ndarray]:
        """The curve's parameters (chain, draw) for a group, "population", "new group" or "average".

        They are those of a typical site, at the covariates in `at` or else at the group's means. For "average" each is
        its own mean over groups, so together they do not give the average curve; `predict` does.
        """
        curve = self._described(group, at)
        return {
            name: replace(curve, spread={name: curve.spread[name]}).mean(itemgetter(name))
            if name in curve.spread
            else draws
            for name, draws in curve.typical.items()
        }

    def quantities(self, group: str = POPULATION, at: At | None = None) -> list[Quantity]:
        """A group's parameters, then what is derived from them."""
        form, values = self.model.curve, self.parameters(group, at)
        members = [(weight, form.milestones(own)) for weight, own in self._described(group, at).members()]
        named = {name: (values[name], unit) for name, unit in form.parameters.items()}
        for name, (_, unit) in members[0][1].items():
            if all(name in derived for _, derived in members):
                named[name] = np.sum([weight * derived[name][0] for weight, derived in members], axis=0), unit
        return [(name, group, unit_of(unit, self.model.data.unit), draws) for name, (draws, unit) in named.items()]

    def draws(self, parameter: str, group: str = POPULATION) -> np.ndarray:
        """Draws (chain, draw) of a parameter, or of a derived quantity such as ``turnover_time``."""
        found = {name: draws for name, _, _, draws in self.quantities(group)}
        return found[require_choice("parameter", parameter, found)]

    def pymc_model(self) -> Any:
        """Build the PyMC model. Its variables are those of ``idata.posterior``, and its observed one is ``value``."""
        # Imported by name, so that the parts that only read a fit do not depend on PyMC.
        return importlib.import_module("bayesc.sampling.centring").for_pymc(self.model, self.values)

    def write(self, path: Path) -> None:
        """Write ``posterior.nc``."""
        tree = self.idata.copy()
        tree.attrs = {"format_version": FORMAT_VERSION, "settings": storage.dumps(self.settings)}
        text = np.frombuffer(storage.dumps(self.model.stored()).encode(), dtype=np.uint8)
        tree["bayesc"] = xr.Dataset({"model_json": ("byte", text)})
        tree["bayesc"]["model_json"].encoding["zlib"] = True
        storage.write_netcdf(tree, path)

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a fit from its folder or its ``posterior.nc``."""
        file = path / "posterior.nc" if path.is_dir() else path
        if not file.is_file():
            inside = sorted(str(found.parent) for found in path.glob("*/posterior.nc"))
            hint = f"Choose from: {', '.join(inside)}." if inside else "Give the --out folder of a bayesc fit."
            raise InputError(f"{path} holds no fit. {hint}")
        try:
            tree = xr.load_datatree(file, engine="h5netcdf")
            require_format(file, int(tree.attrs["format_version"]))
            model = Model.restore(storage.loads(tree["bayesc"].dataset["model_json"].values.tobytes().decode()))
            fit = cls(model, tree.drop_nodes("bayesc"), storage.loads(tree.attrs["settings"]), path=file.parent)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            raise InputError(f"{file} is damaged, or is not from bayesc. Run the fit again.") from error
        if (saved := file.with_name("result.json")).is_file():
            fit.result = Result.read(saved)
        return fit
