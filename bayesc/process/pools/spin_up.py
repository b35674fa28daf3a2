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
    left
        (draw, kind, pool): the mean of what the replacement of a stand leaves.
    met
        (draw, kind, regime, pool): the carbon that each regime that replaces stands acts on, for each one replaced.
    """

    stocks: np.ndarray
    thinned: np.ndarray
    mean: np.ndarray
    removal: np.ndarray
    left: np.ndarray
    met: np.ndarray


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
    draws, kinds, pools, _ = course.shape
    mean, removal, left = np.zeros((3, draws, kinds, pools))
    met = np.zeros((draws, kinds, len(regimes.timing), pools))
    whole = LongRun(course.copy(), course.copy(), mean, removal, left, met)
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

    is_thinning = (regimes.timing == ROTATION) & ~regimes.resets
    unthinned = np.empty((wanted, *stand.state.shape))
    thinned = np.empty_like(unthinned) if is_thinning.any() else unthinned
    unthinned[0] = thinned[0] = stand.state
    for place, years in enumerate(np.diff(ages).tolist()):
        is_wanted = place + 1 < wanted
        if not is_wanted and stand.standing.max() < _NEGLIGIBLE:
            break
        early, late = shares[place]
        stand.disturb(early, place, np.ones_like(is_thinning))
        stand.grow(place, years)
        stand.disturb(late, place + 1, ~is_thinning)
        if is_wanted:
            unthinned[place + 1] = stand.state
        stand.disturb(late, place + 1, is_thinning)
        if is_wanted and is_thinning.any():
            thinned[place + 1] = stand.state

    renewed, met = stand.renewal()
    start = stand.renewed_start(renewed, np.tile(spun.T, len(growth.course)))
    taken = -np.diagonal(stand.jumps, axis1=1, axis2=2)
    removal = (taken * stand.events[..., None]).sum(axis=0) / stand.lifetime[:, None]

    def by_cell(stocks: np.ndarray) -> np.ndarray:
        """From (…, cell) to (draw, kind, …)."""
        return np.moveaxis(stocks, -1, 0).reshape(*growth.course.shape[:2], *stocks.shape[:-1])

    stocks = by_cell(_stocks(unthinned, start)).swapaxes(2, 3)
    return LongRun(
        stocks=stocks,
        thinned=by_cell(_stocks(thinned, start)).swapaxes(2, 3) if is_thinning.any() else stocks,
        mean=by_cell(_stocks(stand.summed, start) / stand.lifetime),
        removal=by_cell(removal.T),
        left=by_cell(_stocks(renewed, start)),
        met=by_cell(_stocks(met, start)),
    )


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


def _cells_last(array: np.ndarray) -> np.ndarray:
    """From (draw, kind, …) to (…, cell), where a cell is one kind in one draw. The inner loops are then long."""
    by_cell = array.reshape(array.shape[0] * array.shape[1], *array.shape[2:])
    return np.ascontiguousarray(np.moveaxis(by_cell, 0, -1))


def _stocks(state: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The stocks (…, pool, cell) of a state."""
    return state[..., -1, :] + np.einsum("...cn,cn->...n", state[..., :-1, :], start)


@kernel
def _add_product(total: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for cell in range(len(total)):
        total[cell] += first[cell] * second[cell]


@kernel
def _add_weighted(total: np.ndarray, state: np.ndarray, weight: np.ndarray) -> None:
    """Add a state to a total of states, with a weight for each cell."""
    for pool in range(state.shape[0]):
        for column in range(state.shape[1]):
            _add_product(total[pool, column], state[pool, column], weight)


@kernel
def _add_applied(total: np.ndarray, matrix: np.ndarray, is_used: np.ndarray, state: np.ndarray) -> None:
    """Add a matrix (pool, pool, cell) times a state. Entries that are not used are 0 in every cell."""
    for pool in range(state.shape[0]):
        for source in range(state.shape[0]):
            for column in range(state.shape[1] if is_used[pool, source] else 0):
                _add_product(total[pool, column], matrix[pool, source], state[source, column])


def _times(matrix: np.ndarray, is_used: np.ndarray, state: np.ndarray) -> np.ndarray:
    product = np.zeros_like(state)
    _add_applied(product, matrix, is_used, state)
    return product


class _Stand:
    """New land, followed until all of it has been replaced.

    A state (pool, column, cell) gives stocks from those at age 0. It has a column for each pool that is `solved` for,
    and a last one for all that is known.

    Attributes
    ----------
    state, standing
        That of the land which has not yet been replaced, and its share.
    summed, lifetime
        Both, summed over the years.
    events
        For each regime, how often it has come.
    replaced, out_of_reach
        For each regime: the state of the land that it has replaced, as that was just before; and the part of the
        ageing pool in it that the regime could not reach.
    """

    def __init__(self, growth: Growth, regimes: Regimes, solved: np.ndarray) -> None:
        self._ageing_pool = growth.ageing.pool
        self._resets = regimes.resets
        self._solved = np.flatnonzero(solved)
        self._course = _cells_last(growth.course)
        self._sheltered = _cells_last(growth.sheltered)
        self._carries = [_cells_last(growth.over(1)[0])]
        self._is_carried = [self._carries[0].any(axis=-1)]
        self.jumps = _cells_last(np.moveaxis(regimes.jumps, 0, 2))
        self._is_moved = self.jumps.any(axis=-1)
        if self._ageing_pool != NO_POOL:
            self._kept = np.exp(-np.diff(_cells_last(growth.ageing.decay), axis=0))
            self._exposed = _cells_last(growth.ageing.exposed)

        cells = self._course.shape[-1]
        self.state = np.zeros((len(solved), len(self._solved) + 1, cells))
        self.state[self._solved, np.arange(len(self._solved))] = 1.0
        self.state[~solved, -1] = self._course[~solved, 0]
        self.standing = np.ones(cells)
        self.summed = np.zeros_like(self.state)
        self.lifetime = np.zeros(cells)
        self.events = np.zeros((len(self._resets), cells))
        self.replaced = np.zeros((len(self._resets), *self.state.shape))
        self.out_of_reach = np.zeros((len(self._resets), *self.state.shape[1:]))

    def disturb(self, shares: np.ndarray, place: int, among: np.ndarray) -> None:
        """Let each regime `among` these take its share (regime, draw, kind), at the age in this `place`."""
        for regime in np.flatnonzero(among):
            share = shares[regime].ravel()
            if not share.any():
                continue
            area = share * self.standing
            self.events[regime] += area
            if self._resets[regime]:
                _add_weighted(self.replaced[regime], self.state, area)
                self.standing -= area
                if self._ageing_pool != NO_POOL:
                    self.out_of_reach[regime] += self.state[self._ageing_pool] * (area * (1 - self._exposed[place]))
            else:
                reached = self.state * share
                if self._ageing_pool != NO_POOL:
                    reached[self._ageing_pool] *= self._exposed[place]
                _add_applied(self.state, self.jumps[regime], self._is_moved[regime], reached)

    def grow(self, place: int, years: int) -> None:
        """Go on from the age in this `place` to the next."""
        while len(self._carries) < years.bit_length():
            self._carries.append(_times(self._carries[-1], self._is_carried[-1], self._carries[-1]))
            self._is_carried.append(self._is_carried[-1] @ self._is_carried[-1])
        half_span = self.standing * (years / 2)
        self.lifetime += 2 * half_span
        _add_weighted(self.summed, self.state, half_span)

        self.state[:, -1] -= self._course[:, place]
        for power in range(years.bit_length()):
            if years >> power & 1:
                self.state = _times(self._carries[power], self._is_carried[power], self.state)
        if self._ageing_pool != NO_POOL:
            self.state[self._ageing_pool] *= self._kept[place]
        self.state[:, -1] += self._course[:, place + 1]
        _add_weighted(self.summed, self.state, half_span)

    def renewal(self) -> tuple[np.ndarray, np.ndarray]:
        """For each stand that is replaced: the state that is left, and by regime that of the carbon within reach."""
        met = self.replaced.copy()
        if self._ageing_pool != NO_POOL:
            met[:, self._ageing_pool] -= self.out_of_reach
        renewed = self.replaced.sum(axis=0)
        for regime in np.flatnonzero(self._resets):
            met[regime, :, -1] -= self.events[regime] * self._sheltered
            _add_applied(renewed, self.jumps[regime], self._is_moved[regime], met[regime])
        is_ever_replaced = self.standing < 1
        share_replaced = np.where(is_ever_replaced, 1 - self.standing, 1)
        return np.where(is_ever_replaced, renewed / share_replaced, self.state), met / share_replaced

    def renewed_start(self, renewed: np.ndarray, spun: np.ndarray) -> np.ndarray:
        """The stocks (solved pool, cell) at age 0 that a stand's replacement gives back. `spun` is (pool, cell)."""
        equations = np.where(spun[:, None], renewed, 0.0)[self._solved]
        equations[:, -1] += np.where(spun, 0.0, self._course[:, 0])[self._solved]
        equations[:, :-1] = np.eye(len(equations))[..., None] - equations[:, :-1]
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
