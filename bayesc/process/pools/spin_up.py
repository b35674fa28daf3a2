"""Spin-up: the stocks that a disturbance regime leaves in the long run.

As in CBM-CFS3, a stratum starts from the long-run state just before a stand-replacing disturbance, then that
disturbance, then growth to its age. Here no iteration is needed. The stocks at any age are linear in those at age 0,
and those are the mean of what the disturbances leave, over the ages at which they come. So one linear solve gives them.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesc.process.pools.growth import NO_POOL, Growth
from bayesc.process.pools.regimes import (
    HAZARD,
    MAX_AGE,
    MIN_AGE,
    ROTATION,
    SHAPE,
    SHARE,
    Regimes,
    expected_events,
    hazard_shares,
    kernel,
    rotation_shares,
)

_AGES_A_DOUBLING = 5
_OLDEST = 5000
ENDLESS = 1e30
_NO_LOSS = 1e-13
_NEGLIGIBLE = 1e-4
"""The share of the land that is still undisturbed at the age beyond which it is not followed."""


class LongRun(NamedTuple):
    """Land that its regimes have disturbed for ever.

    Attributes
    ----------
    stocks
        (draw, kind, pool, age): those of the land that reaches each age.
    thinned
        The same, after any disturbance that falls due at just that age and leaves the stand standing.
    mean
        (draw, kind, pool): the mean over the land.
    removal
        (draw, kind, pool): the share of each pool that disturbances take in a year.
    """

    stocks: np.ndarray
    thinned: np.ndarray
    mean: np.ndarray
    removal: np.ndarray


def spin_up_ages(yearly_until: int = 0, oldest: int = _OLDEST) -> np.ndarray:
    """The ages over which the long run is summed: each one at first, and then ever further apart."""
    ages = list(range(max(yearly_until, 2 * _AGES_A_DOUBLING) + 1))
    while ages[-1] < oldest:
        gap = 2 ** int(math.log2(ages[-1] / _AGES_A_DOUBLING))
        ages.append(ages[-1] + gap)
    return np.array(ages)


def spin_up(
    growth: Growth, regimes: Regimes, ages: np.ndarray, spun: np.ndarray, wanted: int, among: np.ndarray
) -> LongRun:
    """The long run of each kind of land under hazards and rotations.

    Parameters
    ----------
    growth
        Its course is at the `ages`, which are whole years from 0 up.
    regimes
        Those that are neither hazards nor rotations play no part. Land that none of them resets starts again at the
        last age, undisturbed, which gives a system with constant inputs its steady state.
    spun
        (kind, pool): the pools to solve for. The others start each stand as their course does. A pool that gains
        carbon and never loses any comes out `ENDLESS`.
    wanted
        How many of the ages, from the first, to give the stocks at.
    among
        The places of the kinds that need it. The others keep their course, and have a mean of 0.
    """
    course = growth.course[..., :wanted]
    whole = LongRun(course.copy(), course.copy(), np.zeros(course.shape[:-1]), np.zeros(course.shape[:-1]))
    of_some = regimes._replace(
        when=regimes.when.take(among, axis=2),
        limits=regimes.limits.take(among, axis=2),
        jumps=regimes.jumps[:, :, among],
    )
    for array, part in zip(whole, _long_run(growth.of_kinds(among), of_some, ages, spun[among], wanted), strict=True):
        array[:, among] = part
    return whole


def _long_run(growth: Growth, regimes: Regimes, ages: np.ndarray, spun: np.ndarray, wanted: int) -> LongRun:
    stand = _Stand(growth, regimes, spun.any(axis=0))
    shares = np.zeros((len(ages) - 1, 2, *regimes.limits.shape[:-1]))
    _fill_shares(regimes, ages.astype(float), shares)

    is_thinning = ((regimes.timing == ROTATION) & ~regimes.resets)[:, None, None]
    states = [(stand.state, stand.state)]
    for place, years in enumerate(np.diff(ages).tolist()):
        if len(states) == wanted and stand.standing.max() < _NEGLIGIBLE:
            break
        early, late = shares[place]
        stand.disturb(early, place)
        stand.grow(place, years)
        stand.disturb(late * ~is_thinning, place + 1)
        unthinned = stand.state
        stand.disturb(late * is_thinning, place + 1)
        if len(states) < wanted:
            states.append((unthinned, stand.state))

    start = stand.renewed_start(spun.T[:, None])
    stocks = np.stack([_stocks(state, start) for state, _ in states], axis=-1)
    thinned = np.stack([_stocks(state, start) for _, state in states], axis=-1) if is_thinning.any() else stocks
    mean = _stocks(stand.summed, start) / stand.lifetime
    taken = -np.diagonal(regimes.jumps, axis1=-2, axis2=-1)
    removal = (taken * stand.events[..., None]).sum(axis=0) / stand.lifetime[..., None]
    return LongRun(np.moveaxis(stocks, 0, 2), np.moveaxis(thinned, 0, 2), np.moveaxis(mean, 0, 2), removal)


@kernel
def _fill_shares(regimes: Regimes, ages: np.ndarray, shares: np.ndarray) -> None:
    """The share of each regime between each age and the next, as (age, early or late, regime, draw, kind)."""
    count, draws, kinds = shares.shape[2:]
    for place in range(len(shares)):
        age = ages[place]
        years = ages[place + 1] - age
        for regime in range(count):
            resets = regimes.resets[regime]
            for draw in range(draws):
                for kind in range(kinds):
                    when = regimes.when[regime, draw, kind, 0]
                    limits = regimes.limits[regime, draw, kind]
                    early = late = 0.0
                    if limits[SHARE] == 0 or not limits[MIN_AGE] <= age <= limits[MAX_AGE]:
                        continue
                    if regimes.timing[regime] == HAZARD:
                        events = expected_events(when, limits[SHAPE], age, years)
                        early, late = hazard_shares(events, limits[SHARE], resets)
                        if resets and age == 0:
                            # In the stepper, land is not replaced again in the half year that is left, on average.
                            early = 0.0
                    elif regimes.timing[regime] == ROTATION:
                        early, late = rotation_shares((when - age) / years, limits[SHARE], resets, False)
                    shares[place, 0, regime, draw, kind] = early
                    shares[place, 1, regime, draw, kind] = late


def _pools_first(array: np.ndarray, axes: int) -> np.ndarray:
    """From (draw, kind, …) to (…, draw, kind), so that NumPy's inner loops are long."""
    return np.ascontiguousarray(np.moveaxis(array, (0, 1), (axes, axes + 1)))


def _times(matrix: np.ndarray, state: np.ndarray) -> np.ndarray:
    return np.einsum("pq...,qc...->pc...", matrix, state)


def _stocks(state: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The stocks (pool, draw, kind) of a state."""
    return state[:, -1] + np.einsum("pc...,c...->p...", state[:, :-1], start)


class _Stand:
    """New land, followed until all of it has been replaced.

    A state (pool, column, draw, kind) gives stocks from those at age 0. It has a column for each pool that is
    `solved` for, and a last one for all that is known.

    Attributes
    ----------
    state, standing
        That of the land which has not yet been replaced, and its share.
    summed, lifetime
        Both, summed over the years.
    met, events
        For each regime: the state of the carbon within its reach, and how often it has come.
    replaced
        The state of all the land that has been replaced, as it was just before.
    """

    def __init__(self, growth: Growth, regimes: Regimes, solved: np.ndarray) -> None:
        self._growth = growth
        self._regimes = regimes
        self._solved = np.flatnonzero(solved)
        self._course = _pools_first(growth.course, 2)
        self._jumps = [_pools_first(jumps, 2) for jumps in regimes.jumps]
        self._carries = [_pools_first(growth.over(1)[0], 2)]
        if growth.ageing.pool != NO_POOL:
            self._kept = np.exp(-np.diff(_pools_first(growth.ageing.decay, 1), axis=0))
            self._exposed = _pools_first(growth.ageing.exposed, 1)

        shape = growth.course.shape[:2]
        self.state = np.zeros((len(solved), len(self._solved) + 1, *shape))
        self.state[self._solved, np.arange(len(self._solved))] = 1.0
        self.state[~solved, -1] = self._course[~solved, 0]
        self.standing = np.ones(shape)
        self.summed = np.zeros_like(self.state)
        self.lifetime = np.zeros(shape)
        self.met = np.zeros((len(regimes.timing), *self.state.shape))
        self.events = np.zeros((len(regimes.timing), *shape))
        self.replaced = np.zeros_like(self.state)

    def disturb(self, shares: np.ndarray, place: int) -> None:
        """Let each regime take its share, at the age in this `place`."""
        for regime in np.flatnonzero(shares.any(axis=(1, 2))):
            resets = self._regimes.resets[regime]
            area = shares[regime] * self.standing
            carbon = self.state * (area if resets else shares[regime])
            self.events[regime] += area
            if resets:
                self.replaced += carbon
                self.standing = self.standing - area
            if self._growth.ageing.pool != NO_POOL:
                carbon[self._growth.ageing.pool] *= self._exposed[place]
            if resets:
                self.met[regime] += carbon
            else:
                self.state = self.state + _times(self._jumps[regime], carbon)

    def grow(self, place: int, years: int) -> None:
        """Go on from the age in this `place` to the next."""
        while len(self._carries) < years.bit_length():
            self._carries.append(_times(self._carries[-1], self._carries[-1]))
        grown = self.state.copy()
        grown[:, -1] -= self._course[:, place]
        for power, carry in enumerate(self._carries):
            if years >> power & 1:
                grown = _times(carry, grown)
        if self._growth.ageing.pool != NO_POOL:
            grown[self._growth.ageing.pool] *= self._kept[place]
        grown[:, -1] += self._course[:, place + 1]

        self.summed += (self.state + grown) * (self.standing * years / 2)
        self.lifetime += self.standing * years
        self.state = grown

    def renewed_start(self, spun: np.ndarray) -> np.ndarray:
        """The stocks (solved pool, draw, kind) at age 0 that the stand's replacement gives back."""
        renewed = self.replaced.copy()
        sheltered = _pools_first(self._growth.sheltered, 1)
        for regime in np.flatnonzero(self._regimes.resets):
            self.met[regime, :, -1] -= self.events[regime] * sheltered
            renewed += _times(self._jumps[regime], self.met[regime])
        is_ever_replaced = self.standing < 1
        renewed = np.where(is_ever_replaced, renewed / np.where(is_ever_replaced, 1 - self.standing, 1), self.state)

        equations = np.where(spun[:, None], renewed, 0.0)[self._solved]
        equations[:, -1] += np.where(spun, 0.0, self._course[:, 0])[self._solved]
        equations[:, :-1] = np.eye(len(equations))[..., None, None] - equations[:, :-1]
        return _solve(equations)


def _solve(equations: np.ndarray) -> np.ndarray:
    """The x for which ``equations[:, :-1] x = equations[:, -1]``, for each of the further axes.

    No pool passes on more than it holds, so elimination needs no pivots. A pool that loses nothing is empty if it
    gains nothing either, and `ENDLESS` if it does.
    """
    size = len(equations)
    for pivot in range(size):
        loss = equations[pivot, pivot]
        factors = equations[:, pivot] / np.where(loss > _NO_LOSS, loss, np.inf)
        factors[pivot] = 0.0
        equations = equations - factors[:, None] * equations[pivot]
    losses = equations[np.arange(size), np.arange(size)]
    gains = equations[:, -1]
    endless = np.where(np.abs(gains) > _NO_LOSS, ENDLESS, 0.0)
    return np.where(losses > _NO_LOSS, gains / np.maximum(losses, _NO_LOSS), endless)
