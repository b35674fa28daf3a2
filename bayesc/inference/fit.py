"""What every fitted model offers. It is saved in one netCDF file that plain ArviZ opens."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesc.core import storage
from bayesc.core.errors import require_choice
from bayesc.core.records import Interval, Result
from bayesc.core.version import FORMAT_VERSION
from bayesc.data.observations import POPULATION
from bayesc.inference.summaries import SUMMARY_COLUMNS, Quantity, is_constant
from bayesc.models.definition import Supply


@dataclass(repr=False)
class Fit(ABC):
    """A posterior, with its model.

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

    model: Any
    idata: xr.DataTree
    settings: dict[str, Any]
    result: Result = field(default_factory=lambda: Result(""))
    path: Path | None = None

    def __repr__(self) -> str:
        return str(self.result)

    def _repr_html_(self) -> str:
        return self.result._repr_html_()

    def plot(self, name: str | None = None, ax: Any = None) -> Any:
        """Draw the fit over its data, or another of ``result.figures``, and return the Matplotlib figure.

        `ax` is axes to draw on, one for each panel.
        """
        return importlib.import_module("bayesc.reporting.figures").show(self.result.figure(name), self.idata, ax)

    @property
    def ok(self) -> bool:
        """Whether the convergence diagnostics passed."""
        return self.result.ok

    @property
    def summary(self) -> pd.DataFrame:
        """The table of ``summary.csv``."""
        return self.result.table("summary")[SUMMARY_COLUMNS]

    @property
    def interval(self) -> Interval:
        """The interval that its tables use."""
        return Interval(self.settings["interval"])

    @property
    @abstractmethod
    def groups(self) -> list[str]:
        """The fitted groups."""

    @property
    @abstractmethod
    def whole(self) -> str:
        """The group that stands for all in a sum: the only one, or else the average."""

    @property
    @abstractmethod
    def supplies(self) -> Mapping[str, Supply]:
        """What it can stand for in a process model, by role."""

    @abstractmethod
    def named(self, group: str) -> str:
        """A group's name as it is spelt here. An unknown one is refused."""

    @abstractmethod
    def parameters(self, group: str = POPULATION) -> dict[str, np.ndarray]:
        """The draws (chain, draw) of each of a group's parameters."""

    @abstractmethod
    def quantities(self, group: str = POPULATION) -> list[Quantity]:
        """A group's parameters, then what is derived from them."""

    @abstractmethod
    def pymc_model(self) -> Any:
        """Build the PyMC model. Its variables are those of ``idata.posterior``, and its observed one is ``value``."""

    def draws(self, parameter: str, group: str = POPULATION) -> np.ndarray:
        """Draws (chain, draw) of a parameter, or of a derived quantity such as ``turnover_time``."""
        found = {name: draws for name, _, _, draws in self.quantities(group)}
        return found[require_choice("parameter", parameter, found)]

    def table_of_draws(self) -> pd.DataFrame:
        """One row for each draw, and a column for each sampled or derived quantity, as in ``k[sphagnum]``."""
        posterior, columns = self.idata.posterior.dataset, dict[str, np.ndarray]()
        for name, array in posterior.items():
            labels = [f"[{label}]" for label in array[array.dims[2]].values] if array.ndim > 2 else [""]
            columns |= dict(
                zip((f"{name}{label}" for label in labels), array.values.reshape(-1, len(labels)).T, strict=True)
            )
        for group in dict.fromkeys([*self.groups, POPULATION]):
            for name, _, _, draws in self.quantities(group):
                if name not in posterior and not is_constant(draws):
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
