"""A fit's draws in the groups that ArviZ expects."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesc.core import seeds
from bayesc.inference import pointwise
from bayesc.models.base import Draws, Model
from bayesc.models.description import CurveModel

DRAW_DIMS = ("chain", "draw")
_PRIOR_DRAWS = 1000


def _dataset(model: Model, arrays: Mapping[str, Any]) -> xr.Dataset:
    unlabelled, coords = xr.Dataset(arrays), model.coords()
    return unlabelled.assign_coords({dim: coords.get(str(dim), np.arange(n)) for dim, n in unlabelled.sizes.items()})


def _parameters(model: Model, values: Draws) -> xr.Dataset:
    """The quantities that are not fixed."""
    shaped = {name: values[name].reshape(values[name].shape[: 2 + len(own)]) for name, own in model.dims.items()}
    return _dataset(model, {name: ((*DRAW_DIMS, *own), shaped[name]) for name, own in model.dims.items()})


def _of_draws(model: Model, compute: Callable[[Draws], np.ndarray], values: Draws) -> xr.Dataset:
    """Something of each row under each draw."""
    if (rows := len(model.observed)) * values[model.free[0]].size > pointwise.IN_MEMORY:
        return _dataset(model, {"value": pointwise.spilled(compute, values, rows)})
    return _dataset(model, {"value": (pointwise.DIMS, compute(values))})


def assemble(model: Model, values: Draws, stats: xr.Dataset, seed: int) -> xr.DataTree:
    """Gather ArviZ's groups. nutpie gives no log likelihood, so it is computed here.

    A published row is one observation, so its log likelihood is that of its value and SD together. New SDs are in a
    group of their own, since ArviZ pairs each predictive variable with a log likelihood.
    """
    rng = seeds.generator(seed, "predictive")
    prior, log_prior = model.draw_prior(rng, (1, _PRIOR_DRAWS)), -0.5 * (model.prior_scores(values) ** 2).sum(axis=-1)
    groups = {
        "posterior": _parameters(model, values),
        "sample_stats": stats,
        "log_likelihood": _of_draws(model, model.pointwise, values),
        "log_prior": xr.Dataset({"population": (DRAW_DIMS, log_prior)}, stats.coords),
        "prior": _parameters(model, prior),
        "observed_data": _dataset(model, {"value": (("row",), model.observed.value.to_numpy(float))}),
    }
    if details := model.summed_out(values, rng):
        groups["details"] = _dataset(model, {name: (pointwise.DIMS, draws) for name, draws in details.items()})
    sds: list[np.ndarray] = []

    def simulate(draws: Draws) -> np.ndarray:
        new = {name: x.astype(np.float32, copy=False) for name, x in model.predictive(draws, rng).items()}
        sds.extend(x.reshape(-1, x.shape[-1]) for name, x in new.items() if name == "sd")
        return new["value"]

    for stage, draws in (("posterior", values), ("prior", prior)):
        with np.errstate(over="ignore", invalid="ignore"):
            groups[f"{stage}_predictive"] = _of_draws(model, simulate, draws)
        if sds:
            sd = np.concatenate(sds).reshape(*draws[model.free[0]].shape[:2], -1)
            groups[f"{stage}_predictive_sd"] = _dataset(model, {"sd": ((*DRAW_DIMS, "published_row"), sd)})
        sds.clear()
    return xr.DataTree.from_dict(groups)


def new_sds(model: CurveModel, tree: xr.DataTree) -> np.ndarray:
    """The posterior predictive SDs of the published rows. Format 1 kept them beside the values, for every row."""
    if "posterior_predictive_sd" in tree.children:
        return tree["posterior_predictive_sd"].dataset["sd"].values
    return tree["posterior_predictive"].dataset["sd"].values[..., model.data.rows.sd.notna().to_numpy()]
