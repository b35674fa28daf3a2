"""From a model of a rate to its `RateFit`."""

from typing import Any

import numpy as np
import xarray as xr

from bayesc.core import seeds
from bayesc.inference import loo
from bayesc.inference.idata import DRAW_DIMS
from bayesc.inference.rate_fit import RateFit, in_batches
from bayesc.models.rates.base import RateModel, Values
from bayesc.sampling import plain


def _labelled(model: RateModel, values: Values) -> xr.Dataset:
    """Parameters, scores, and anything of each observation."""
    arrays: dict[str, Any] = {}
    for name, draws in values.items():
        if name in model.free:
            arrays[name] = DRAW_DIMS, draws[..., 0]
        elif name not in model.priors:
            arrays[name] = (*DRAW_DIMS, model.scores[name][0] if name in model.scores else "row"), draws
    bare, coords = xr.Dataset(arrays), model.coords()
    return bare.assign_coords({dim: coords.get(str(dim), np.arange(size)) for dim, size in bare.sizes.items()})


def run(model: RateModel, settings: dict[str, Any]) -> RateFit:
    """Sample, with the ``draws`` and ``seed`` in `settings`, and gather ArviZ's groups."""
    seed, value = settings["seed"], model.observed.value.to_numpy(float)
    done, attempts = plain.sample(model, plain.first_settings(model, settings["draws"]), seed, model.name)
    rng = seeds.generator(seed, "predictive")
    prior, scores = (
        model.draw_prior(rng, (1, 1000)),
        {name: model.priors[name].score(done.values[name]) for name in model.free},
    )
    groups = {
        "posterior": done.values,
        "prior": prior,
        "log_likelihood": in_batches(lambda own: {"value": model.log_likelihood(value, own)}, done.values),
        "details": in_batches(lambda own: model.details(own, rng), done.values),
    }
    for stage, draws in (("posterior", done.values), ("prior", prior)):
        groups[f"{stage}_predictive"] = in_batches(lambda own: {"value": model.simulate(own, rng).astype("f4")}, draws)
    tree = xr.DataTree.from_dict({name: _labelled(model, draws) for name, draws in groups.items() if draws})
    tree["sample_stats"] = done.stats
    tree["observed_data"] = xr.Dataset({"value": ("row", value)}, {"row": model.coords()["row"]})
    log_prior = -0.5 * sum(score[..., 0] ** 2 for score in scores.values())
    tree["log_prior"] = xr.Dataset({"population": (DRAW_DIMS, log_prior)}, done.stats.coords)
    tree["loo"] = loo.pointwise(tree.log_likelihood.value, lambda row: None, 0)
    return RateFit(model, tree, settings | {"attempts": attempts})
