"""The sampler's coordinates for the size of each pool of a stand.

The plots fix how large a pool is far better than what makes it so: a floor may have survived, or have been shed since.
Its parameters then lie on a sharply curved ridge. Multiplying all of a pool's `amounts` by one factor multiplies the
pool by it, so that factor is used to straighten the ridge: it makes the log of the pool's size linear in the sampled
logs. Ratios within the pool stay as they are, so the Jacobian is 1.

Where the other amounts can stand in for one, its log has a long arm down which nothing else changes, and which only its
prior ends. A chain would linger there, so below a knee each step of the sampler covers more of it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesc.models.hierarchy import Values
from bayesc.priors.distributions import inverse_link, link
from bayesc.process.curves import Array
from bayesc.sampling.structure import Structure

_QUANTILES = (0.1, 0.35, 0.65, 0.9)
"""Of the ages of a pool's rows: those at which its size is taken."""
_STEP = 1e-5
_MOST_STRETCH = 4.0
_KNEE_SDS, _LEAST_KNEE = 1.5, 0.5
"""A knee is so many SDs below the median of an amount's log, and at least so far below it."""
_ROUNDING = 0.3


def _pools(structure: Structure) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each measured pool whose amounts are all free, with those amounts."""
    model = structure.model
    for pool, amounts in model.curve.amounts.items():
        if pool in model.data.pools and not any(model.prior_of(name).fixed for name in amounts):
            yield pool, amounts


def _amounts(structure: Structure) -> list[str]:
    return [name for _, amounts in _pools(structure) for name in amounts]


def _free(structure: Structure) -> list[str]:
    return [name for name in structure.targets if name in structure.model.curve.parameters]


def flat(structure: Structure) -> dict[str, np.ndarray]:
    """No pool is straightened."""
    groups = len(structure.model.groups)
    held = {}
    for pool, _ in _pools(structure):
        held[f"straightened_{pool}"] = np.zeros(1)
        held[f"size_weight_{pool}"] = np.ones((groups, len(_QUANTILES)))
        held[f"size_slope_{pool}"] = np.zeros((len(_free(structure)), groups))
        held[f"size_intercept_{pool}"] = np.zeros(groups)
    for name in _amounts(structure):
        held[f"arm_knee_{name}"] = np.zeros(1)
        held[f"arm_stretch_{name}"] = np.ones(1)
    return held


def _stocks(structure: Structure, pool: str, values: Values, xp: Any) -> Array:
    """The form of a pool (…, group, age) at the ages that its size is taken at."""
    model = structure.model
    ages = np.quantile(model.data.rows.age[model.design.rows_of(pool)], _QUANTILES)
    parameters = {name: values[name][..., None] for name in model.curve.parameters}
    return model.curve.stock(ages, parameters, np.array(model.curve.pools.index(pool)), xp)


def _log_size(structure: Structure, pool: str, values: Values, held: Values, xp: Any = np) -> Array:
    return xp.log((_stocks(structure, pool, values, xp) * held[f"size_weight_{pool}"]).sum(axis=-1))


def _curvature(structure: Structure, pool: str, values: Values, held: Values, xp: Any = np) -> Array:
    """How far the log of each group's pool lies above its tangent plane. Scaling the amounts does not change it."""
    plane = held[f"size_intercept_{pool}"]
    for place, name in enumerate(_free(structure)):
        linked = link(structure.model.distribution_of(name), values[name], xp)
        plane = plane + held[f"size_slope_{pool}"][place] * linked
    return held[f"straightened_{pool}"] * (_log_size(structure, pool, values, held, xp) - plane)


def _over_groups(logs: Array) -> Array:
    """The mean over the last axis, which is kept."""
    return logs.sum(axis=-1, keepdims=True) / logs.shape[-1]


def _scaled(structure: Structure, amounts: tuple[str, ...], values: Values, log_factor: Array, xp: Any) -> Values:
    """With each group's amounts multiplied by its own factor, and those of the levels above by the mean one."""
    model = structure.model
    mean = xp.exp(_over_groups(log_factor))
    of_groups = xp.exp(log_factor) if set(amounts) <= set(model.varying) else mean
    scaled = dict(values)
    for name in amounts:
        scaled[name] = values[name] * of_groups
        scaled[f"{name}_population"] = values[f"{name}_population"] * mean[..., 0]
    for term in model.terms:
        if term.target in amounts and 0 < term.depth < len(model.design.levels):
            scaled[term.name] = values[term.name] * mean
    return scaled


def onto_ridges(structure: Structure, values: Values, held: Values, xp: Any = np) -> tuple[Values, list[Array]]:
    """The model's values, from the straightened ones; and the terms of the log Jacobian."""
    for pool, amounts in _pools(structure):
        values = _scaled(structure, amounts, values, -_curvature(structure, pool, values, held, xp), xp)
    log_slopes = []
    for name in _amounts(structure):
        above_knee = _over_groups(xp.log(values[name])) - held[f"arm_knee_{name}"]
        half_gain = (held[f"arm_stretch_{name}"] - 1) / 2
        distance = xp.sqrt(above_knee**2 + _ROUNDING**2)
        values = _scaled(structure, (name,), values, half_gain * (above_knee - distance), xp)
        log_slopes.append(xp.log1p(half_gain * (1 - above_knee / distance)))
    return values, log_slopes


def off_ridges(structure: Structure, values: Values, held: Values) -> Values:
    """The inverse of `onto_ridges`."""
    for name in _amounts(structure):
        above_knee = _over_groups(np.log(values[name])) - held[f"arm_knee_{name}"]
        stretch = held[f"arm_stretch_{name}"]
        distance = np.sqrt(above_knee**2 + stretch * _ROUNDING**2)
        values = _scaled(structure, (name,), values, (stretch - 1) / 2 * (distance - above_knee) / stretch, np)
    for pool, amounts in reversed(list(_pools(structure))):
        values = _scaled(structure, amounts, values, _curvature(structure, pool, values, held), np)
    return values


def learnt(structure: Structure, values: Values) -> dict[str, np.ndarray]:
    """Each pool's mean tangent plane over draws (draw, …), and the arm of each amount."""
    model = structure.model
    held = flat(structure)
    for pool, amounts in _pools(structure):
        usual = np.median(_stocks(structure, pool, values, np), axis=0)
        # An age at which the pool is nearly empty says little of its size.
        held[f"size_weight_{pool}"] = usual / (usual**2 + (0.2 * usual.mean(axis=-1, keepdims=True)) ** 2)
        held[f"straightened_{pool}"] = np.ones(1)
        log_size = _log_size(structure, pool, values, held)
        for place, name in enumerate(_free(structure)):
            distribution = model.distribution_of(name)
            nudged = {**values, name: inverse_link(distribution, link(distribution, values[name]) + _STEP)}
            rise = _log_size(structure, pool, nudged, held) - log_size
            held[f"size_slope_{pool}"][place] = rise.mean(axis=0) / _STEP
        # The amounts' slopes must add up to exactly 1, which differences give only nearly.
        of_amounts = np.isin(_free(structure), amounts)
        held[f"size_slope_{pool}"][of_amounts] /= held[f"size_slope_{pool}"][of_amounts].sum(axis=0)
        held[f"size_intercept_{pool}"] = _curvature(structure, pool, values, held).mean(axis=0)
    for name in _amounts(structure):
        median, upper = np.quantile(np.log(values[name]).mean(axis=-1), [0.5, 0.84])
        sd_of_bulk = upper - median
        if sd_of_bulk > 0:
            held[f"arm_knee_{name}"][0] = median - max(_KNEE_SDS * sd_of_bulk, _LEAST_KNEE)
            held[f"arm_stretch_{name}"][0] = np.clip(model.prior_of(name).scale / sd_of_bulk, 1, _MOST_STRETCH)
    return held
