"""One system under rotations and schedules, year by year from age 0."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from bayesc.process.pools import linear
from bayesc.process.pools.declarations import Flows, Hazard, Pool, Regime, Rotation
from bayesc.process.pools.transitions import Transition


def _disturbed_share(regime: Regime, year: int, ages: np.ndarray) -> np.ndarray:
    """The share of the land of each age that is disturbed at the start of a year."""
    if isinstance(regime, Hazard):
        return np.full(len(ages), -np.expm1(-1 / np.asarray(regime.interval)))
    if isinstance(regime, Rotation):
        return 1.0 * (ages >= regime.age) * (regime.disturbance.resets_age | (ages < regime.age + 1))
    spared = np.prod([1 - share for due, share in regime.shares.items() if year <= due < year + 1])
    return np.full(len(ages), 1 - spared)


def disturbed_years(
    pools: Mapping[str, Pool], regimes: Mapping[str, Regime], start: np.ndarray, years: Iterable[Transition]
) -> Iterator[tuple[np.ndarray, dict[str, Flows]]]:
    """For each year, the stocks at its end, and what each disturbance moved at its start."""
    areas = np.ones(1)
    stocks = start[None]
    for year, growth in enumerate(years):
        flows = {}
        for name, regime in regimes.items():
            share = _disturbed_share(regime, year, np.arange(len(areas)))
            disturbed = share[:, None] * stocks
            flows[name] = regime.disturbance.flows(linear.named(pools, disturbed.sum(axis=0)))
            left = disturbed + linear.times(linear.jump(pools, regime.disturbance), disturbed)
            stocks = stocks - disturbed
            if regime.disturbance.resets_age:
                stocks[0] += left.sum(axis=0)
                cleared = share @ areas
                areas = areas * (1 - share)
                areas[0] += cleared
            else:
                stocks += left
        grown = linear.times(growth.matrix, stocks) + areas[:, None] * growth.gains
        stocks = np.vstack([np.zeros(len(pools)), grown])
        areas = np.append(0.0, areas)
        yield stocks.sum(axis=0), flows
