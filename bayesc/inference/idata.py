"""A fit's draws in the groups that ArviZ expects."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import xarray as xr

from bayesc.core import seeds
from bayesc.inference import pointwise
from bayesc.models import hierarchy, likelihood
from bayesc.models.description import Model
from bayesc.models.design import GROUP

DRAW_DIMS = ("chain", "draw")
_PRIOR_DRAWS = 1000


def _dataset(model: Model, arrays: Mapping[str, tuple[tuple[str, ...], np.ndarray] | xr.Variable]) -> xr.Dataset:
    unlabelled, coords = xr.Dataset(arrays), model.coords()
    return unlabelled.assign_coords({dim: coords.get(str(dim), np.arange(n)) for dim, n in unlabelled.sizes.items()})


def _parameters(model: Model, values: Mapping[str, np.ndarray]) -> xr.Dataset:
    """The quantities that are not fixed."""
    by_group = {name: (GROUP,) for name in model.curve.parameters if not model.prior_of(name).fixed}
    dims = dict.fromkeys(model.free, ()) | by_group | {term.name: (term.dim,) for term in model.terms}
    return _dataset(model, {name: ((*DRAW_DIMS, *own), values[name]) for name, own in dims.items()})


def _of_draws(
    model: Model, compute: Callable[[dict[str, np.ndarray]], np.ndarray], values: dict[str, np.ndarray]
) -> xr.Dataset:
    """Something of each row under each draw."""
    if (rows := len(model.data.rows)) * values[model.free[0]].size > pointwise.IN_MEMORY:
        return _dataset(model, {"value": pointwise.spilled(compute, values, rows)})
    return _dataset(model, {"value": (pointwise.DIMS, compute(values))})


def assemble(model: Model, values: dict[str, np.ndarray], stats: xr.Dataset, seed: int) -> xr.DataTree:
    """Gather ArviZ's groups. nutpie gives no log likelihood, so it is computed here.

    A published row is one observation, so its log likelihood is that of its value and SD together. New SDs are in a
    group of their own, since ArviZ pairs each predictive variable with a log likelihood.
    """
    rng, rows = seeds.generator(seed, "predictive"), model.data.rows
    prior, scores = hierarchy.draw_prior(model, rng, (1, _PRIOR_DRAWS)), hierarchy.standard_scores(model, values)
    groups = {
        "posterior": _parameters(model, values),
        "sample_stats": stats,
        "log_likelihood": _of_draws(model, partial(likelihood.log_likelihood, model), values),
        "log_prior": xr.Dataset({"population": (DRAW_DIMS, -0.5 * (scores**2).sum(axis=-1))}, stats.coords),
        "prior": _parameters(model, prior),
        "observed_data": _dataset(model, {"value": (("row",), rows.value.to_numpy(float))}),
    }
    published, sds = rows.sd.notna().to_numpy(), []

    def simulate(draws: dict[str, np.ndarray]) -> np.ndarray:
        value, sd = likelihood.simulate(model, draws, rng)
        sds.append(sd.reshape(-1, len(rows))[:, published].astype(np.float32))
        return value.astype(np.float32)

    for stage, draws in (("posterior", values), ("prior", prior)):
        with np.errstate(over="ignore", invalid="ignore"):
            groups[f"{stage}_predictive"] = _of_draws(model, simulate, draws)
        if published.any():
            sd = np.concatenate(sds).reshape(*draws[model.free[0]].shape, -1)
            groups[f"{stage}_predictive_sd"] = _dataset(model, {"sd": ((*DRAW_DIMS, "published_row"), sd)})
        sds.clear()
    return xr.DataTree.from_dict(groups)


def new_sds(model: Model, tree: xr.DataTree) -> np.ndarray:
    """The posterior predictive SDs of the published rows. Format 1 kept them beside the values, for every row."""
    if "posterior_predictive_sd" in tree.children:
        return tree["posterior_predictive_sd"].dataset["sd"].values
    return tree["posterior_predictive"].dataset["sd"].values[..., model.data.rows.sd.notna().to_numpy()]
