"""Changes of coordinates that leave the posterior as it is, and make it easier to sample.

The groups that hold the rows are placed by `conditioning`. Sites, and the levels above the groups, are partly centred:
each member lies between the non-centred form, which suits sparse data, and the centred one, which suits rich data
(Gorinova et al. 2020). The two parts of the scatter are sampled as their total and their ratio.
"""

from typing import Any

import numpy as np

from bayesc.models import conditioning, hierarchy
from bayesc.models.conditioning import Arrays
from bayesc.models.description import Model
from bayesc.process.curves import Array

type Parametrisation = dict[str, np.ndarray]
"""The groups' factor, and ``centring_NAME`` for each other set of members."""

_DRAWS = 300
_SCATTER = ("scatter_floor", "scatter_cv")


def _holds_rows(model: Model, name: str) -> bool:
    return name == f"level_{len(model.layout.levels)}"


def plain(model: Model) -> Parametrisation:
    """Non-centred."""
    found: Parametrisation = {}
    for name, shape in hierarchy.member_shapes(model).items():
        found |= conditioning.plain(model) if _holds_rows(model, name) else {f"centring_{name}": np.zeros(shape)}
    return found


def to_standard(model: Model, free: Array, held: Arrays, xp: Any = np) -> Array:
    """The standard normals of `model.free`, from the sampler's coordinates for them.

    Rows pin down the whole scatter better than its parts, so the floor and the CV lie on an L-shaped ridge. Here the
    CV's coordinate sets the whole, at the table's typical value. The shear keeps their ratio, so its Jacobian is 1.
    """
    if not set(_SCATTER) <= set(model.free):
        return free
    floor, cv = (model.free.index(name) for name in _SCATTER)
    location, factor = held["prior_location"], held["prior_factor"]
    log_ratio = ((factor[floor] - factor[cv]) * free).sum(axis=-1) + (
        location[floor] - location[cv] - held["log_value"]
    )
    return free - 0.5 * xp.logaddexp(0.0, 2 * log_ratio)[..., None] * held["scatter_axis"]


def scatter_ridge(model: Model) -> dict[str, np.ndarray]:
    """What `to_standard` reads: the log of the typical value, and the move that scales both parts of the scatter."""
    sizes = model.data.rows.value[~model.data.rows.dated].abs().to_numpy(float)
    return {
        "log_value": np.array(np.log(sizes[sizes > 0]).mean() if sizes.any() else 0.0),
        "scatter_axis": np.linalg.solve(model.prior_factor, np.isin(model.free, _SCATTER)),
    }


def from_free(
    model: Model, name: str, free: Array, mean: Array, sd: Array, values: Arrays, held: Arrays, xp: Any = np
) -> tuple[Array, Array]:
    """The members of a level, or the sites, from the sampler's coordinates, and the log Jacobian of each."""
    if _holds_rows(model, name):
        return conditioning.from_free(model, free, mean, sd, values, held, xp)
    centring = held[f"centring_{name}"]
    log_scale = (1 - centring) * xp.log(sd)
    return mean + xp.exp(log_scale) * (free - centring * mean), log_scale


def unfold(model: Model, free: Arrays, held: Arrays) -> dict[str, np.ndarray]:
    """Every named quantity, from draws of the graph's free variables."""

    def members(name: str, mean: Array, sd: Array, above: Arrays) -> np.ndarray:
        return from_free(model, name, free[name], mean, sd, above, held)[0]

    return hierarchy.unfold(model, to_standard(model, free["standard"], held), members, held)


def _centring(members: np.ndarray, mean: Array, sd: np.ndarray) -> np.ndarray:
    """For each member, the centring under which its draws look most like a plain normal."""
    choices, log_sd = np.linspace(0, 1, 11), np.log(sd).mean(axis=0)
    spreads = ((c * mean + (members - mean) * sd ** (c - 1)).std(axis=0) for c in choices)
    misfit = [np.log(spread + 1e-300) + (1 - c) * log_sd for c, spread in zip(choices, spreads, strict=True)]
    return choices[np.argmin(misfit, axis=0)]


def learn(model: Model, values: Arrays, held: Arrays) -> Parametrisation:
    """The parametrisation that suits draws (chain, draw, …) of the named quantities. `held` is the graph's data."""
    step = max(values["tail_df"].size // _DRAWS, 1)
    few = {name: draws.reshape(-1, *draws.shape[2:])[::step] for name, draws in values.items()}
    found: Parametrisation = {}
    with np.errstate(all="ignore"):
        for name, (members, mean, sd) in hierarchy.pooled(model, few).items():
            if _holds_rows(model, name):
                found |= conditioning.learn(model, members, sd, few, held)
            else:
                found[f"centring_{name}"] = _centring(members, mean, sd)
    return found
