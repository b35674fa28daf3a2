"""Coordinates for groups that allow for what each group's own rows say.

A normal factor stands in for each group's likelihood. Times the pooling prior, it gives the group's rough posterior
at any population values, SDs and scatter, and the sampler sees the standardised distance from that (Papaspiliopoulos
et al. 2007). So groups follow the population as it moves, and do not hold it back. A group whose rows say nothing is
non-centred, and one whose rows say everything is centred. The factor sets only the coordinates: the density is exact.

A growth curve that stops short of its plateau has a curved ridge. There the factor is normal once the first parameter
is bent by the rest of the curve, at the group's typical age.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesc.models import likelihood
from bayesc.models.description import Model
from bayesc.priors.distributions import inverse_link, link
from bayesc.process.curves import Array

type Arrays = Mapping[str, Array]

_STEP = 1e-5


def plain(model: Model) -> dict[str, np.ndarray]:
    """A flat factor. The last axis of each array is the group.

    The factor's log is ``((pull + lean · shared) · x − x · precision · x / 2) / variance``, for the group's parameters
    x. `tangent` is the plane that is taken out of the bend.
    """
    size, groups = len(model.varying), len(model.layout.groups)
    shapes = {"precision": (size, size), "pull": (size,), "lean": (size, len(_shared(model))), "tangent": (size,)}
    return {name: np.zeros((*shape, groups)) for name, shape in shapes.items()}


def _shared(model: Model) -> list[str]:
    """The population-level quantities that move a group's curve without passing through its own parameters."""
    direct = [f"{name}_population" for name in model.curve.parameters if name not in model.varying]
    direct += [f"{name}_effect_{model.data.covariates.index(column) + 1}" for name, column in model.effects]
    return [name for name in direct if name in model.free]


def _shared_offsets(model: Model, values: Arrays, held: Arrays, xp: Any = np) -> list[Array]:
    linked = {name: link(model.priors[name].distribution, values[name], xp) for name in _shared(model)}
    return [x[..., None] - held["prior_location"][model.free.index(name)] for name, x in linked.items()]


def _variance(model: Model, values: Arrays, held: Arrays) -> Array:
    """The squared relative scatter of each group's typical row. Tables with both kinds of row go by the undated."""
    if "scatter_cv" not in model.priors:
        return values["scatter_dated"][..., None] ** 2
    return likelihood.variance(model, values, "exact", held["typical_value"]) / held["typical_value"] ** 2


def _is_bent(model: Model) -> bool:
    """Whether the curve grows in proportion to its first parameter, and that one is pooled."""
    grows = model.curve.model in ("ik", "chapman-richards", "radiocarbon")
    first = next(iter(model.curve.parameters))
    return grows and model.curve.form not in ("initial", "legacy") and model.varying[0] == first


def _parameter(model: Model, name: str, members: Array, held: Arrays, xp: Any = np) -> Array:
    centre = held["prior_location"][model.free.index(f"{name}_population")]
    return inverse_link(model.prior_of(name).distribution, centre + members, xp)


def _bend(model: Model, others: list[Array], values: Arrays, held: Arrays, xp: Any = np) -> Array:
    """Log of each group's curve at its typical age with the first parameter at 1, less the tangent plane."""
    first, *names = model.varying
    parameters = {name: values[f"{name}_population"][..., None] for name in model.curve.parameters} | {first: 1.0}
    parameters |= {name: _parameter(model, name, row, held, xp) for name, row in zip(names, others, strict=True)}
    progress = xp.log(model.curve.stock(held["typical_age"], parameters, xp=xp) + 1e-12)
    return progress - held["tangent"][0] - sum(held["tangent"][i + 1] * row for i, row in enumerate(others))


def from_free(
    model: Model, free: Array, mean: Array, sd: Array, values: Arrays, held: Arrays, xp: Any = np
) -> tuple[Array, Array]:
    """Members (…, parameter, group) from the sampler's coordinates, and the log Jacobian of each."""
    size, weight = range(len(model.varying)), 1 / _variance(model, values, held)
    shared = _shared_offsets(model, values, held, xp)
    matrix = [[weight * held["precision"][i, j] for j in size] for i in size]
    pull = [weight * (held["pull"][i] + sum(held["lean"][i, j] * x for j, x in enumerate(shared))) for i in size]
    for i in size:  # Gaussian elimination, by elements so that the tape can record it.
        pooling = 1 / sd[..., i, :] ** 2
        matrix[i][i], pull[i] = matrix[i][i] + pooling, pull[i] + pooling * mean[..., i, :]
        for j in size[i + 1 :]:
            ratio = matrix[i][j] / matrix[i][i]
            pull[j] = pull[j] - ratio * pull[i]
            for k in size[j:]:
                matrix[j][k] = matrix[j][k] - ratio * matrix[i][k]
    rows: list[Array] = []
    for i in reversed(size):
        centre = pull[i] - sum(matrix[i][j] * row for j, row in enumerate(rows, start=i + 1))
        if i == 0 and _is_bent(model):
            centre = centre - weight * held["precision"][0, 0] * _bend(model, rows, values, held, xp)
        rows.insert(0, (centre + xp.sqrt(matrix[i][i]) * free[..., i, :]) / matrix[i][i])
    return xp.stack(rows, axis=-2), -0.5 * xp.log(xp.stack([matrix[i][i] for i in size], axis=-2))


def _log_likelihood(model: Model, members: np.ndarray, values: Arrays, held: Arrays) -> np.ndarray:
    """Each group's log likelihood (draw, group), with `members` in place of its parameters."""
    moved = {name: _parameter(model, name, members[:, i], held) for i, name in enumerate(model.varying)}
    found = np.zeros((len(model.layout.groups), len(members)))
    for block in model.layout.blocks:
        terms = likelihood.row_terms(model, {**values, **moved}, block.kind, block.arrays)
        group = block.arrays["group"][block.arrays.get("cell", ...)]
        np.add.at(found, group, (held[f"{block.kind}_weight"] * terms).T)
    return found.T


def _regress(outcome: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    """For each group, the least-squares slopes of (draw, i, group) on (draw, j, group), as (i, j, group)."""
    centred = np.nan_to_num(predictors - predictors.mean(axis=0), posinf=0, neginf=0)
    return np.einsum("gjd,dig->ijg", np.linalg.pinv(centred.transpose(2, 0, 1), rtol=1e-9), outcome)


def _without_troughs(curvature: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """The nearest matrices (i, j, group) with no negative eigenvalue, in units of the SD between groups."""
    scale = np.outer(sd, sd)
    finite = np.nan_to_num(curvature.T, posinf=0, neginf=0)
    sizes, axes = np.linalg.eigh((finite + finite.mT) / 2 * scale)
    return np.einsum("gik,gk,gjk->ijg", axes, np.maximum(sizes, 0), axes) / scale[..., None]


def learn(model: Model, members: np.ndarray, sd: np.ndarray, values: Arrays, held: Arrays) -> dict[str, np.ndarray]:
    """The factor whose slope best matches the likelihood's over draws (draw, …), which need not have converged."""
    found, size = plain(model), len(model.varying)

    def bend(x: np.ndarray) -> np.ndarray:
        rows = np.zeros_like(x)
        if _is_bent(model):
            rows[:, 0] = _bend(model, list(x.swapaxes(0, 1)[1:]), values, {**held, **found})
        return rows

    found["tangent"][1:] = _regress(bend(members)[:, :1], members[:, 1:])[0]
    found["tangent"][0] = bend(members)[:, 0].mean(axis=0)
    straight, level = members + bend(members), _log_likelihood(model, members, values, held)
    moved = (straight + step[:, None] for step in _STEP * np.eye(size))
    rises = np.stack([_log_likelihood(model, x - bend(x), values, held) - level for x in moved], axis=1)
    slope = rises / _STEP * _variance(model, values, held)[:, None]
    shared = [np.broadcast_to(x[:, None], members[:, :1].shape) for x in _shared_offsets(model, values, held)]
    predictors = np.concatenate([straight, *shared], axis=1)
    fitted = _regress(slope, predictors)
    fitted[:, :size] = -_without_troughs(-fitted[:, :size], sd.mean(axis=0))
    found["precision"], found["lean"] = -fitted[:, :size], fitted[:, size:]
    found["pull"] = slope.mean(axis=0) - np.einsum("ijg,jg->ig", fitted, predictors.mean(axis=0))
    return {name: np.where(np.isfinite(found["pull"]).all(axis=0), array, 0.0) for name, array in found.items()}
