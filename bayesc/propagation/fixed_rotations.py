"""One system under rotations and schedules, year by year from age 0: a landscape of one stand."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayesc.process.pools import linear, stepper
from bayesc.process.pools.declarations import Flows, Hazard, Pool, Regime, Rotation
from bayesc.process.pools.growth import NO_AGEING, GrowthSteps, dense
from bayesc.process.pools.regimes import HAZARD, ROTATION, SCHEDULE, Regimes

_NO_LIMITS = (1.0, 1.0, 0.0, np.inf)


def _timing(regime: Regime, years: int) -> tuple[int, float, np.ndarray]:
    """How a regime is timed, its interval or age, and its extent in each year."""
    if isinstance(regime, Hazard):
        return HAZARD, regime.interval, np.ones(years)
    if isinstance(regime, Rotation):
        return ROTATION, regime.age, np.ones(years)
    spared = np.ones(years)
    for year, share in regime.shares.items():
        spared[int(year) : int(year) + 1] *= 1 - share
    return SCHEDULE, np.inf, 1 - spared


def _as_arrays(pools: Mapping[str, Pool], regimes: list[Regime], years: int) -> Regimes:
    timings, when, extents = zip(*(_timing(regime, years) for regime in regimes), strict=True)
    return Regimes(
        timing=np.array(timings, dtype=np.int64),
        resets=np.array([regime.disturbance.resets_age for regime in regimes]),
        becomes=np.zeros((len(regimes), 1), dtype=np.int64),
        when=dense(np.reshape(when, (-1, 1, 1, 1))),
        limits=dense(np.tile(_NO_LIMITS, (len(regimes), 1, 1, 1))),
        extent=dense(np.array(extents)[:, None]),
        jumps=dense(np.array([linear.jump(pools, regime.disturbance) for regime in regimes])[:, None, None]),
    )


def disturbed_years(
    pools: Mapping[str, Pool], regimes: Mapping[str, Regime], start: np.ndarray, carry: np.ndarray, gains: np.ndarray
) -> Iterator[tuple[np.ndarray, dict[str, Flows]]]:
    """For each year, the stocks at its end, and what each disturbance moved in it.

    Undisturbed, a year takes the stocks x to ``carry[year] x + gains[year]``.
    """
    years, size = gains.shape
    if not years:
        return
    ages = np.append(0, np.arange(years + 1))
    transition = GrowthSteps(
        carry=dense(carry[None, None]),
        uptake=np.zeros((1, 1, 1, size, size)),
        added=dense(gains[None, None]),
        yields=np.zeros((1, 1, size, len(ages))),
        ageing=NO_AGEING,
        ageing_pace=np.ones((1, 1, 1)),
        sheltered=np.zeros((1, 1, size)),
    )
    stand = stepper.Cohorts(np.ones((1, 1, 1)), np.zeros((1, 1, 1)), dense(start[None, None, :, None]))
    tallies = stepper.run(stand, transition, _as_arrays(pools, list(regimes.values()), years), ages, 1, years)
    for year in range(years):
        flows = {
            name: regime.disturbance.flows(linear.named(pools, disturbed[0, year, 0]))
            for (name, regime), disturbed in zip(regimes.items(), tallies.disturbed, strict=True)
        }
        yield tallies.stocks[0, year + 1, 0], flows
