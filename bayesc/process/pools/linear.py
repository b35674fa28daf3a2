"""The equations of a pool system, ``dx/dt = u + B x`` (Sierra et al. 2018), for NumPy or PyTensor.

Vectors are (draws…, pool) and matrices (draws…, pool, pool). Everything is built from sums and products, with no
eigenvalues and no inverse of B. So a rate of 0 and equal rates are ordinary, and the sampler's tape can record it.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesc.process.curves import Array
from bayesc.process.pools.declarations import AIR, AgedPool, Disturbance, Hazard, Pool, PoolSystem, Stocks, at, moved

_TERMS, _SMALL, _DOUBLINGS = 6, 2**-6, 20
"""The terms of the series that is summed where rate × time is small, and how often a tensor's step is halved for it."""
_NOT_TENSORS = (float, int, np.number, np.ndarray)


def linear_pools(system: PoolSystem) -> dict[str, Pool]:
    """The pools that the equations cover, in the order of their vectors."""
    return {name: pool for name, pool in system.items() if isinstance(pool, Pool)}


def vector(values: Iterable[Array]) -> Array:
    """One value for each pool, along a new last axis."""
    listed = list(values)
    if listed and all(isinstance(value, _NOT_TENSORS) for value in listed):
        shapes = {getattr(value, "shape", ()) for value in listed} - {()}
        if not shapes:
            return np.array(listed, dtype=float)
        stacked = np.empty((*(shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)), len(listed)))
        for place, value in enumerate(listed):
            stacked[..., place] = value
        return stacked
    listed = [value[..., None] if hasattr(value, "ndim") else value for value in listed]
    return sum(value * unit for value, unit in zip(listed, np.eye(len(listed)), strict=True))


def named(system: PoolSystem, values: Array) -> Stocks:
    """The inverse of `vector`."""
    return {name: values[..., place] for place, name in enumerate(linear_pools(system))}


def times(matrix: Array, values: Array) -> Array:
    """A matrix times a vector."""
    if isinstance(matrix, np.ndarray) and isinstance(values, np.ndarray):
        return np.einsum("...ij,...j->...i", matrix, values)
    return (matrix * values[..., None, :]).sum(axis=-1)


def size(matrix: Array) -> int:
    """The number of pools."""
    return int(matrix.shape[-1] if isinstance(matrix, np.ndarray) else matrix.type.shape[-1])


def product(first: Array, second: Array, xp: Any) -> Array:
    """A matrix times a matrix."""
    return first @ second if xp is np else (first[..., :, :, None] * second[..., None, :, :]).sum(axis=-2)


def passing(names: Sequence[str], shares: Mapping[str, Mapping[str, Array]]) -> Array:
    """The matrix whose column for each pool has the shares that it sends to the others."""
    columns = (vector(shares.get(name, {}).get(other, 0.0) for other in names) for name in names)
    return vector(columns)


def with_air(pools: Mapping[str, Pool]) -> dict[str, Pool]:
    """The pools, and after them the air as one more, which collects all that they respire."""
    passing_on = {name: replace(pool, to={**pool.to, AIR: 1 - sum(pool.to.values())}) for name, pool in pools.items()}
    return passing_on | {AIR: Pool()}


def rates(system: PoolSystem, time: float = 0.0, hazards: Iterable[Hazard] = ()) -> Array:
    """B. With `hazards`, that of the mean over a landscape that they disturb."""
    pools = linear_pools(system)
    passed = passing(list(pools), {name: pool.to for name, pool in pools.items()})
    matrix = (passed - np.eye(len(pools))) * vector(at(pool.k, time) for pool in pools.values())[..., None, :]
    for hazard in hazards:
        frequency = vector([1 / at(hazard.interval, time)])[..., None]
        matrix = matrix + frequency * jump(system, hazard.disturbance)
    return matrix


def jump(system: PoolSystem, disturbance: Disturbance) -> Array:
    """The matrix that turns stocks into their change in a disturbance."""
    names = list(linear_pools(system))
    taken = vector(sum(disturbance.shares.get(name, {}).values()) for name in names)
    return passing(names, disturbance.shares) - np.eye(len(names)) * taken[..., None, :]


def inputs(system: PoolSystem, age: Array = 0.0) -> Array:
    """u."""
    return vector(at(pool.input, age) for pool in linear_pools(system).values())


def initial(system: PoolSystem) -> Array:
    """The stocks at the start."""
    return vector(pool.initial for pool in linear_pools(system).values())


def respiration(system: PoolSystem, stocks: Array) -> Array:
    """What each pool loses to the air in a year."""
    return -rates(system).sum(axis=-2) * stocks


def gains(system: PoolSystem, stocks: Stocks, age: Array = 0.0) -> Stocks:
    """``dx/dt`` of each pool."""
    pools = linear_pools(system)
    losses = {name: at(pool.k, 0.0) * stocks[name] for name, pool in pools.items()}
    gained = {name: at(pool.input, age) - losses[name] for name, pool in pools.items()}
    for name, pool in pools.items():
        for other, share in pool.to.items():
            gained[other] = gained[other] + share * losses[name]
    return gained


class Span(NamedTuple):
    """What some years do to stocks: `change` is ``exp(B t) − 1``.

    `steady` turns a constant input into what is left of it, and `rising` one that rises evenly from 0.
    """

    change: Array
    steady: Array
    rising: Array

    def after(self, stocks: Array, first_input: Array, last_input: Array | None = None) -> Array:
        """The stocks at the end, under an input that is constant or changes evenly."""
        later = stocks + times(self.change, stocks) + times(self.steady, first_input)
        return later if last_input is None else later + times(self.rising, last_input - first_input)


def short_span(matrix: Array, years: Array, xp: Any = np) -> Span:
    """The `Span` of a time that is short beside every turnover time, by a series."""
    years = vector([years])[..., None]
    eye = np.eye(size(matrix))
    scaled = matrix * years
    rising = eye
    for term in range(_TERMS, 2, -1):
        rising = eye + product(scaled, rising, xp) / term
    steady = eye + product(scaled, rising, xp) / 2
    return Span(product(scaled, steady, xp), steady * years, rising * years / 2)


def doubled(half: Span, xp: Any = np) -> Span:
    """The `Span` of twice the time."""
    change, steady, rising = half
    rising = rising + (product(change, rising, xp) + steady) / 2
    return Span(2 * change + product(change, change, xp), 2 * steady + product(change, steady, xp), rising)


def span(matrix: Array, years: Array, xp: Any = np) -> Span:
    """The exact `Span`, by scaling and squaring. A tensor's rate × years may reach 10,000."""
    doublings = _DOUBLINGS
    if xp is np:
        doublings = int(np.ceil(np.log2(max(2 * np.abs(matrix * vector([years])[..., None]).max() / _SMALL, 1))))
    solution = short_span(matrix, years / 2**doublings, xp)
    for _ in range(doublings):
        solution = doubled(solution, xp)
    return solution


def solve(matrix: Array, values: Array, xp: Any = np) -> Array:
    """``matrix⁻¹ values``. No pool passes on more than it loses, so a tensor's elimination needs no pivots."""
    if xp is np:
        return np.linalg.solve(matrix, values[..., None])[..., 0]
    for place, unit in enumerate(np.eye(size(matrix))):
        factors = (matrix[..., place] - unit) / matrix[..., place, place, None]
        values = values - factors * values[..., place, None]
        matrix = matrix - factors[..., None] * matrix[..., place, None, :]
    return values


def steady_state(system: PoolSystem, hazards: Iterable[Hazard] = (), xp: Any = np) -> Array:
    """``−B⁻¹ u``, for constant inputs. With `hazards`, the long-run mean of a landscape that they disturb."""
    return solve(-rates(system, hazards=hazards), inputs(system), xp)


def stocks_at(system: PoolSystem, ages: Sequence[Array], start: Array, xp: Any = np) -> Array:
    """The stocks at the last of `ages`, from those at the first. Inputs are taken to be straight between the ages."""
    matrix = rates(system)
    stocks = start
    for young, old in itertools.pairwise(ages):
        stocks = span(matrix, old - young, xp).after(stocks, inputs(system, young), inputs(system, old))
    return stocks


def repeating(system: PoolSystem, disturbance: Disturbance, interval: Array, xp: Any = np) -> tuple[Stocks, Stocks]:
    """The stocks just before and just after a disturbance that has come every `interval` years for ever.

    Inputs must be constant, and no `AgedPool` may inherit.
    """
    curves = {name: pool.curve for name, pool in system.items() if isinstance(pool, AgedPool)}
    oldest = {name: curve(interval) for name, curve in curves.items()}
    youngest = {name: curve(0 * interval) for name, curve in curves.items()}
    handed_on = moved(dict.fromkeys(linear_pools(system), 0.0), disturbance.flows(oldest, youngest))
    between = span(rates(system), interval, xp)
    change = jump(system, disturbance)
    grown = times(between.steady, inputs(system))
    lost = -(between.change + change + product(change, between.change, xp))
    after = solve(lost, grown + times(change, grown) + vector(handed_on.values()), xp)
    return named(system, between.after(after, inputs(system))) | oldest, named(system, after) | youngest


def implicit_year(system: PoolSystem, stocks: Array) -> Array:
    """A year's backward Euler step, ``(1 − B)⁻¹ (x + u)``. It conserves carbon and keeps the steady state."""
    matrix = rates(system)
    return solve(np.eye(matrix.shape[-1]) - matrix, stocks + inputs(system))
