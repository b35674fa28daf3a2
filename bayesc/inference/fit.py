"""A fitted model: its description and draws, saved in one netCDF file that plain ArviZ opens."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesc.core import seeds, storage
from bayesc.core.errors import InputError, require_choice, require_format
from bayesc.core.records import Interval, Result
from bayesc.core.version import FORMAT_VERSION
from bayesc.data.observations import POPULATION
from bayesc.inference.diagnostics import SUMMARY_COLUMNS, Quantity
from bayesc.models import hierarchy, likelihood
from bayesc.models.description import Model, unit_of
from bayesc.priors.distributions import inverse_link, link
from bayesc.process.milestones import milestones

NEW_GROUP = "new group"
DRAW_DIMS = ("chain", "draw")
_PRIOR_DRAWS = 1000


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
        return self.model.layout.groups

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

    def parameters(self, group: str = POPULATION) -> dict[str, np.ndarray]:
        """The curve's parameters (chain, draw) for a group, "population" or "new group"."""
        names = self.model.curve.parameters
        choices = {name.casefold(): name for name in (POPULATION, NEW_GROUP, *self.groups)}
        group = require_choice("group", choices.get(group.casefold(), group), choices.values())
        if group in self.groups:
            return {name: self.values[name][..., self.groups.index(group)] for name in names}
        found = {name: self.values[f"{name}_population"] for name in names}
        for name in self.model.varying if group == NEW_GROUP else ():
            levels = range(1, len(self.model.layout.levels) + 1)
            sd = np.sqrt(sum(self.values[f"{name}_sd_{level}"] ** 2 for level in levels))
            noise = sd * seeds.generator(self.settings["seed"], NEW_GROUP, name).standard_normal(sd.shape)
            distribution = self.model.prior_of(name).distribution
            found[name] = inverse_link(distribution, link(distribution, found[name]) + noise)
        return found

    def quantities(self, group: str = POPULATION) -> list[Quantity]:
        """A group's parameters, then what is derived from them."""
        curve, values = self.model.curve, self.parameters(group)
        found = {name: (values[name], unit) for name, unit in curve.parameters.items()} | milestones(curve, values)
        return [(name, group, unit_of(unit, self.model.data.unit), draws) for name, (draws, unit) in found.items()]

    def draws(self, parameter: str, group: str = POPULATION) -> np.ndarray:
        """Draws (chain, draw) of a parameter, or of a derived quantity such as ``turnover_time``."""
        found = {name: draws for name, _, _, draws in self.quantities(group)}
        return found[require_choice("parameter", parameter, found)]

    def pymc_model(self) -> Any:
        """Build the PyMC model that was sampled, in a parametrisation that suits its posterior."""
        import importlib

        # Imported by name, so that the parts that only read a fit do not depend on PyMC.
        return importlib.import_module("bayesc.models.graph").rebuild(
            self.model, self.settings["parametrisation"], self.values
        )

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


def _labelled(model: Model, values: Mapping[str, np.ndarray]) -> xr.Dataset:
    """The sampled quantities, with named dimensions."""
    layout = model.layout
    coords = {"group": layout.groups, "site": layout.sites}
    coords |= {f"level_{i + 1}": level.labels for i, level in enumerate(layout.levels)}
    fixed = {name.removesuffix("_population") for name, prior in model.priors.items() if prior.fixed}
    arrays = {}
    for name, draws in values.items():
        dim = (
            "group"
            if name in model.curve.parameters
            else "site"
            if name == "site_effect"
            else name[name.rfind("level_") :]
        )
        if name.removesuffix("_population") not in fixed:
            arrays[name] = xr.DataArray(draws, dims=(*DRAW_DIMS, dim)[: draws.ndim])
    found = xr.Dataset(arrays)
    return found.assign_coords({dim: coords.get(str(dim), np.arange(size)) for dim, size in found.sizes.items()})


def assemble(
    model: Model, values: dict[str, np.ndarray], standard: np.ndarray, stats: xr.Dataset, seed: int
) -> xr.DataTree:
    """Gather ArviZ's groups. nutpie gives no log likelihood, so it is computed here."""
    rng, rows = seeds.generator(seed, "predictive"), model.data.rows
    # Rows from two files can share a number.
    labels = rows.row.to_numpy() if rows.row.is_unique else np.arange(1, len(rows) + 1)

    def by_row(array: np.ndarray) -> xr.Dataset:
        coords = dict(zip(DRAW_DIMS, map(np.arange, array.shape[:-1]), strict=False)) | {"row": labels}
        return xr.Dataset({"value": (tuple(coords), array)}, coords)

    def predictive(draws: dict[str, np.ndarray]) -> xr.Dataset:
        with np.errstate(over="ignore", invalid="ignore"):
            value, sd = (part.astype(np.float32) for part in likelihood.simulate(model, draws, rng))
        return by_row(value).assign({"sd": by_row(sd).value} if rows.sd.notna().any() else {})

    prior = hierarchy.draw_prior(model, rng, (1, _PRIOR_DRAWS))
    posterior = _labelled(model, values)
    groups = {
        "posterior": posterior,
        "sample_stats": stats,
        "log_likelihood": by_row(likelihood.log_likelihood(model, values)),
        "log_prior": xr.Dataset({"population": (DRAW_DIMS, -0.5 * (standard**2).sum(axis=-1))}, stats.coords),
        "posterior_predictive": predictive(values),
        "prior": _labelled(model, prior),
        "prior_predictive": predictive(prior),
        "observed_data": by_row(rows.value.to_numpy(float)),
    }
    return xr.DataTree.from_dict(groups)
