"""Land of several kinds and of all ages, carried through time under its disturbance regimes.

Within a kind, land of one age is one cohort, however many strata it came from. That is exact, since the equations are
linear. In each step, disturbances take their early shares, the land grows, and they take their late shares; `regimes`
says why. Land whose age is reset in a step forms a new cohort.

Cohorts run from the youngest to the oldest, and each step puts a new one in front. Tables by age do the same, after a
first entry that serves the new cohort. So in any step the cohorts line up with the tables from their start. The tables
may skip ages that no cohort will reach.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesc.process.pools.growth import NO_POOL, GrowthSteps
from bayesc.process.pools.regimes import (
    HAZARD,
    MAX_AGE,
    MIN_AGE,
    QUOTA,
    ROTATION,
    SCHEDULE,
    SHAPE,
    SHARE,
    Regimes,
    expected_events,
    hazard_shares,
    kernel,
    rotation_shares,
)


class Cohorts(NamedTuple):
    """Each cohort's share of the `area`, and its `carbon` for a unit of the whole area.

    `ahead` is the part of a step by which it is older than its age in the tables. Each array is (draw, kind, cohort),
    and the carbon has the pool before the cohort.
    """

    area: np.ndarray
    ahead: np.ndarray
    carbon: np.ndarray


class Tallies(NamedTuple):
    """What a run records, for a unit of the whole area.

    Attributes
    ----------
    stocks
        (draw, step, kind, pool), from the start.
    before_growth
        (draw, step): the total once the early shares have been disturbed.
    after_growth
        (draw, step): the total before the late shares are.
    disturbed
        (regime, draw, step, kind, pool): the carbon that the disturbance matrix acted on.
    area, not_found
        (regime, draw, step): the area disturbed, and that which a quota lacked.
    first_shares
        (regime, draw, kind, cohort): the share that a quota took in the first step.
    """

    stocks: np.ndarray
    before_growth: np.ndarray
    after_growth: np.ndarray
    disturbed: np.ndarray
    area: np.ndarray
    not_found: np.ndarray
    first_shares: np.ndarray


class _Work(NamedTuple):
    """One draw's `land`, with room for the cohorts to come; its `early` and `late` shares; its tables; and scratch."""

    land: Cohorts
    early: np.ndarray
    late: np.ndarray
    yields: np.ndarray
    kept: np.ndarray
    grown: np.ndarray
    moving: np.ndarray


def run(
    start: Cohorts, transition: GrowthSteps, regimes: Regimes, ages: np.ndarray, step_years: int, steps: int
) -> Tallies:
    """Carry cohorts through some `steps`. `ages` are those of the tables, in years."""
    draws, kinds, pools, cohorts = start.carbon.shape
    count = len(regimes.timing)
    tallies = Tallies(
        stocks=np.zeros((draws, steps + 1, kinds, pools)),
        before_growth=np.zeros((draws, steps)),
        after_growth=np.zeros((draws, steps)),
        disturbed=np.zeros((count, draws, steps, kinds, pools)),
        area=np.zeros((count, draws, steps)),
        not_found=np.zeros((count, draws, steps)),
        first_shares=np.zeros((count, draws, kinds, cohorts)),
    )
    room = steps + cohorts
    work = _Work(
        land=Cohorts(np.zeros((kinds, room)), np.zeros((kinds, room)), np.zeros((kinds, pools, room))),
        early=np.zeros((kinds, room)),
        late=np.zeros((count, kinds, room)),
        yields=np.zeros((kinds, pools, len(ages))),
        kept=np.zeros((kinds, len(ages))),
        grown=np.zeros((pools, room)),
        moving=np.zeros((kinds, pools + 1, 2)),
    )
    _run(start, transition, regimes, ages.astype(float), float(step_years), work, tallies)
    return tallies


@kernel
def _due(
    regimes: Regimes,
    regime: int,
    draw: int,
    step: int,
    years: float,
    ages: np.ndarray,
    ahead: np.ndarray,
    newest: int,
    end: int,
    early: np.ndarray,
    late: np.ndarray,
) -> None:
    """Fill in the `early` and `late` share of each cohort that falls due. For a quota, that is all it may take."""
    timing = regimes.timing[regime]
    resets = regimes.resets[regime]
    extent = regimes.extent[regime, draw, step]
    for kind in range(len(ahead)):
        when = regimes.when[regime, draw, kind, min(step, regimes.when.shape[-1] - 1)]
        shape = regimes.limits[regime, draw, kind, SHAPE]
        share = regimes.limits[regime, draw, kind, SHARE] * (1.0 if timing == QUOTA else extent)
        youngest = regimes.limits[regime, draw, kind, MIN_AGE]
        oldest = regimes.limits[regime, draw, kind, MAX_AGE]
        shares = (share, share if timing == QUOTA else 0.0)
        if timing == HAZARD:
            shares = hazard_shares(years / when, share, resets)
        for cohort in range(newest, end):
            age = ages[cohort - newest]
            exact_age = age + years * ahead[kind, cohort]
            if timing == ROTATION:
                shares = rotation_shares((when - exact_age) / years, share, resets, step == 0)
            elif timing == HAZARD and shape != 1:
                shares = hazard_shares(expected_events(when, shape, exact_age, years), share, resets)
            is_reached = youngest <= age <= oldest
            early[kind, cohort] = shares[0] * is_reached
            late[kind, cohort] = shares[1] * is_reached
        late[kind, newest] = 0.0


@kernel
def _fill_quota(
    shares: np.ndarray, area: np.ndarray, wanted: float, oldest_first: bool, newest: int, end: int
) -> float:
    """Cut the `shares` that may be taken down to those that make up the `wanted` area. Returns what is lacking."""
    if not oldest_first:
        available = 0.0
        for kind in range(len(area)):
            for cohort in range(newest, end):
                available += shares[kind, cohort] * area[kind, cohort]
        taken = min(wanted / available, 1.0) if available > 0 else 0.0
        for kind in range(len(area)):
            for cohort in range(newest, end):
                shares[kind, cohort] *= taken
        return max(wanted - available, 0.0)
    for cohort in range(end - 1, newest - 1, -1):
        available = 0.0
        for kind in range(len(area)):
            available += shares[kind, cohort] * area[kind, cohort]
        taken = min(wanted / available, 1.0) if available > 0 else 0.0
        wanted = max(wanted - available, 0.0)
        for kind in range(len(area)):
            shares[kind, cohort] *= taken
    return wanted


@kernel
def _half_quota(
    shares: np.ndarray,
    area: np.ndarray,
    newest: int,
    end: int,
    regimes: Regimes,
    regime: int,
    draw: int,
    step: int,
    tallies: Tallies,
) -> None:
    """An area is taken through the year: half before its growth, and half after. `shares` become those of one half."""
    resets = regimes.resets[regime]
    wanted = regimes.extent[regime, draw, step] / 2
    tallies.not_found[regime, draw, step] += _fill_quota(shares, area, wanted, resets, newest, end)
    if step == 0:
        taken = tallies.first_shares[regime, draw]
        for kind in range(len(area)):
            for cohort in range(end - newest - 1):
                left = 1 - taken[kind, cohort] if resets else 1.0
                taken[kind, cohort] += left * shares[kind, newest + 1 + cohort]


@kernel
def _take(amounts: np.ndarray, shares: np.ndarray) -> float:
    """Remove shares of some amounts, and return their sum."""
    taken = 0.0
    for cohort in range(len(amounts)):
        taken += shares[cohort] * amounts[cohort]
        amounts[cohort] *= 1 - shares[cohort]
    return taken


@kernel
def _join(area: np.ndarray, ahead: np.ndarray, kind: int, cohort: int, more: float, its_ahead: float) -> None:
    """Add some area to a cohort, whose age becomes the mean."""
    area[kind, cohort] += more
    ahead[kind, cohort] += (its_ahead - ahead[kind, cohort]) * more / area[kind, cohort]


@kernel
def _apply_matrix(moving: np.ndarray, jumps: np.ndarray, kind: int, pool: int, carbon: float, reached: float) -> None:
    """Add one pool's `carbon` to the land that is `moving`. The matrix acts on the part that is `reached`."""
    moving[kind, pool, 0] += carbon
    for other in range(jumps.shape[1]):
        moving[kind, other, 0] += jumps[kind, other, pool] * reached


@kernel
def _settle(land: Cohorts, moving: np.ndarray, becomes: np.ndarray, cohort: int) -> float:
    """The land that is `moving` joins one cohort of the kind that it becomes. Returns its area."""
    kinds, pools = land.carbon.shape[:2]
    total = 0.0
    for kind in range(kinds):
        area = moving[kind, pools, 0]
        if area > 0:
            total += area
            _join(land.area, land.ahead, becomes[kind], cohort, area, moving[kind, pools, 1])
            for pool in range(pools):
                land.carbon[becomes[kind], pool, cohort] += moving[kind, pool, 0]
    return total


@kernel
def _restart(
    land: Cohorts,
    shares: np.ndarray,
    newest: int,
    end: int,
    jumps: np.ndarray,
    becomes: np.ndarray,
    sheltered: np.ndarray,
    ageing_pool: int,
    exposed: np.ndarray,
    moving: np.ndarray,
    disturbed: np.ndarray,
) -> float:
    """Disturb shares of the cohorts so that they join the newest. Returns their area."""
    kinds, pools = land.carbon.shape[:2]
    for kind in range(kinds):
        due = shares[kind, newest:end]
        area = _take(land.area[kind, newest:end], due)
        moving[kind, pools, 0] = area
        moving[kind, pools, 1] = 0.0
        moving[kind, :pools, 0] = 0.0
        for pool in range(pools if area > 0 else 0):
            out_of_reach = sheltered[kind, pool] * area
            if pool == ageing_pool:
                for place in range(len(due)):
                    out_of_reach += due[place] * land.carbon[kind, pool, newest + place] * (1 - exposed[kind, place])
            carbon = _take(land.carbon[kind, pool, newest:end], due)
            reached = carbon - out_of_reach
            disturbed[kind, pool] += reached
            _apply_matrix(moving, jumps, kind, pool, carbon, reached)
    return _settle(land, moving, becomes, newest)


@kernel
def _disturb_in_place(
    land: Cohorts,
    shares: np.ndarray,
    newest: int,
    end: int,
    jumps: np.ndarray,
    becomes: np.ndarray,
    ageing_pool: int,
    exposed: np.ndarray,
    moving: np.ndarray,
    disturbed: np.ndarray,
) -> float:
    """Disturb shares of the cohorts, which keep their age. Returns their area."""
    kinds, pools = land.carbon.shape[:2]
    total = 0.0
    for cohort in range(newest, end):
        for kind in range(kinds):
            share = shares[kind, cohort]
            moving[kind, pools, 0] = share * land.area[kind, cohort]
            moving[kind, pools, 1] = land.ahead[kind, cohort]
            if moving[kind, pools, 0] > 0:
                land.area[kind, cohort] *= 1 - share
                moving[kind, :pools, 0] = 0.0
                for pool in range(pools):
                    carbon = share * land.carbon[kind, pool, cohort]
                    reached = carbon * exposed[kind, cohort - newest] if pool == ageing_pool else carbon
                    land.carbon[kind, pool, cohort] -= carbon
                    disturbed[kind, pool] += reached
                    _apply_matrix(moving, jumps, kind, pool, carbon, reached)
        total += _settle(land, moving, becomes, cohort)
    return total


@kernel
def _add_multiple(total: np.ndarray, factor: float, amounts: np.ndarray) -> None:
    for place in range(len(total)):
        total[place] += factor * amounts[place]


@kernel
def _tabulate(transition: GrowthSteps, draw: int, step: int, yields: np.ndarray, kept: np.ndarray) -> None:
    """Bring the tables by age up to this step: the `yields`, and the share of the ageing pool that is `kept`."""
    kinds, pools, ages = yields.shape
    for kind in range(kinds):
        if step < transition.uptake.shape[2]:
            yields[kind] = 0.0
            for pool in range(pools):
                for other in range(pools):
                    uptake = transition.uptake[draw, kind, step, pool, other]
                    if uptake != 0:
                        _add_multiple(yields[kind, pool], uptake, transition.yields[draw, kind, other])
        if transition.ageing.pool != NO_POOL and step < transition.ageing_pace.shape[2]:
            pace = transition.ageing_pace[draw, kind, step]
            for age in range(ages):
                kept[kind, age] = math.exp(-pace * transition.ageing.decay[draw, kind, age])


@kernel
def _grow(
    land: Cohorts,
    newest: int,
    end: int,
    transition: GrowthSteps,
    draw: int,
    step: int,
    yields: np.ndarray,
    kept: np.ndarray,
    grown: np.ndarray,
) -> None:
    """One step of growth and decay. A cohort that is ahead of its age takes as much from the tables' next entry."""
    kinds, pools = land.carbon.shape[:2]
    count = end - newest
    carry_step = min(step, transition.carry.shape[2] - 1)
    added_step = min(step, transition.added.shape[2] - 1)
    for kind in range(kinds):
        area = land.area[kind, newest:end]
        ahead = land.ahead[kind, newest:end]
        for pool in range(pools):
            later = grown[pool, :count]
            table = yields[kind, pool]
            added = transition.added[draw, kind, added_step, pool]
            for place in range(count):
                gain = table[place] + ahead[place] * (table[place + 1] - table[place])
                later[place] = area[place] * (gain + added)
            for other in range(pools):
                carried = transition.carry[draw, kind, carry_step, pool, other]
                if carried != 0:
                    _add_multiple(later, carried, land.carbon[kind, other, newest:end])
            if pool == transition.ageing.pool:
                table = kept[kind]
                for place in range(count):
                    later[place] *= table[place] + ahead[place] * (table[place + 1] - table[place])
        for pool in range(pools):
            carbon = land.carbon[kind, pool, newest:end]
            later = grown[pool, :count]
            for place in range(count):
                carbon[place] = later[place]
        land.ahead[kind, newest] = 1.0


@kernel
def _sum(amounts: np.ndarray) -> float:
    total = 0.0
    for place in range(len(amounts)):
        total += amounts[place]
    return total


@kernel
def _total(carbon: np.ndarray, newest: int, end: int, by_pool: np.ndarray) -> float:
    """All the carbon. It is also written `by_pool`, for each kind."""
    total = 0.0
    for kind in range(carbon.shape[0]):
        for pool in range(carbon.shape[1]):
            by_pool[kind, pool] = _sum(carbon[kind, pool, newest:end])
            total += by_pool[kind, pool]
    return total


@kernel
def _disturb(
    land: Cohorts,
    shares: np.ndarray,
    newest: int,
    end: int,
    regimes: Regimes,
    regime: int,
    transition: GrowthSteps,
    draw: int,
    step: int,
    moving: np.ndarray,
    tallies: Tallies,
) -> None:
    """Apply one regime's matrix to shares of the cohorts, and record that."""
    jumps = regimes.jumps[regime, draw]
    becomes = regimes.becomes[regime]
    pool = transition.ageing.pool
    exposed = shares if pool == NO_POOL else transition.ageing.exposed[draw]
    disturbed = tallies.disturbed[regime, draw, step]
    if regimes.resets[regime]:
        sheltered = transition.sheltered[draw]
        area = _restart(land, shares, newest, end, jumps, becomes, sheltered, pool, exposed, moving, disturbed)
    else:
        area = _disturb_in_place(land, shares, newest, end, jumps, becomes, pool, exposed, moving, disturbed)
    tallies.area[regime, draw, step] += area


@kernel
def _run(
    start: Cohorts,
    transition: GrowthSteps,
    regimes: Regimes,
    ages: np.ndarray,
    years: float,
    work: _Work,
    tallies: Tallies,
) -> None:
    """Each draw goes through all its steps while it is in the processor's cache."""
    land, early, late, yields, kept, grown, moving = work
    draws, steps = tallies.before_growth.shape
    room = land.area.shape[1]
    for draw in range(draws):
        _lay_out(start, draw, land)
        end = room
        _total(land.carbon, steps, end, tallies.stocks[draw, 0])
        for step in range(steps):
            newest = steps - 1 - step
            stocks = tallies.stocks[draw, step + 1]
            while end > newest + 1 and _sum(land.area[:, end - 1]) == 0:
                end -= 1
            _tabulate(transition, draw, step, yields, kept)

            for regime in range(len(regimes.timing)):
                if regimes.extent[regime, draw, step] > 0:
                    _due(regimes, regime, draw, step, years, ages, land.ahead, newest, end, early, late[regime])
                    if regimes.timing[regime] == QUOTA:
                        _half_quota(early, land.area, newest, end, regimes, regime, draw, step, tallies)
                    _disturb(land, early, newest, end, regimes, regime, transition, draw, step, moving, tallies)
            tallies.before_growth[draw, step] = _total(land.carbon, newest, end, stocks)

            _grow(land, newest, end, transition, draw, step, yields, kept, grown)
            tallies.after_growth[draw, step] = _total(land.carbon, newest, end, stocks)

            for regime in range(len(regimes.timing)):
                if regimes.extent[regime, draw, step] > 0 and regimes.timing[regime] != SCHEDULE:
                    if regimes.timing[regime] == QUOTA:
                        _half_quota(late[regime], land.area, newest, end, regimes, regime, draw, step, tallies)
                    _disturb(land, late[regime], newest, end, regimes, regime, transition, draw, step, moving, tallies)
            _total(land.carbon, newest, end, stocks)


@kernel
def _lay_out(start: Cohorts, draw: int, land: Cohorts) -> None:
    """Put one draw's cohorts at the end of `land`, with empty room in front for those to come."""
    kinds, pools, present = start.carbon.shape[1:]
    room = land.area.shape[1] - present
    land.area[:] = 0.0
    land.ahead[:] = 0.0
    land.carbon[:] = 0.0
    for kind in range(kinds):
        for cohort in range(present):
            land.area[kind, room + cohort] = start.area[draw, kind, cohort]
            land.ahead[kind, room + cohort] = start.ahead[draw, kind, cohort]
        for pool in range(pools):
            for cohort in range(present):
                land.carbon[kind, pool, room + cohort] = start.carbon[draw, kind, pool, cohort]
