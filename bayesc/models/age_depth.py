"""The ages of a core's layers, from their dates and their order alone. No curve of accumulation is assumed.

The dated levels divide the core into sections. A section's pace is the log of its years for each kg C/m²:

    pace of the first ~ Normal(log 25, 2)
    pace − pace of the section above ~ Student-t(3, 0, volatility × √(their length over the usual length))
    log volatility ~ Normal(log 0.3, 0.7)
    date ~ its own likelihood at its level's age, or, with a chance of 5%, anything at all

Ages rise with depth in every draw. Within a section the pace wanders, as much as it changes at the section's two ends.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numba import njit

from bayesc.core.caches import cached
from bayesc.process.dates import WRONG, Date
from bayesc.process.radiocarbon import Atmosphere

PACE, VOLATILITY = (math.log(25), 2.0), (math.log(0.3), 0.7)
"""Means and SDs of logs."""
BURIED_TOP = 5000.0
"""The mean of the exponential prior of the age at the top of a buried section, which is thus nearly flat."""
TAIL_DF = 3.0
_LARGEST_STEP = 4.0
_PIECES = 6


class Evidence(NamedTuple):
    """The levels as flat arrays. Level i's table runs from `starts[i]` to `starts[i + 1]`; level 0 is the top.

    `log_likelihood` holds from each of the `ages` to the next, and `alone` is the distribution function of the age
    that the level's dates give on their own. `spans` scale the steps of the pace.
    """

    carbon: np.ndarray
    spans: np.ndarray
    starts: np.ndarray
    ages: np.ndarray
    log_likelihood: np.ndarray
    alone: np.ndarray
    buried: bool


@cached(njit, nogil=True)
def log_prior(ages: np.ndarray, volatility: float, first: int, last: int, core: Evidence) -> float:
    """The terms of the log prior density that hold the ages of the levels from `first` to `last`."""
    total = 0.0
    above = np.nan
    if first == 0 and core.buried:
        if not ages[0] > 0:
            return -np.inf
        total -= ages[0] / BURIED_TOP
    for i in range(max(first - 1, 1), min(last + 3, len(ages))):
        if not ages[i] > ages[i - 1]:
            return -np.inf
        pace = math.log((ages[i] - ages[i - 1]) / (core.carbon[i] - core.carbon[i - 1]))
        if i == 1:
            total -= 0.5 * ((pace - PACE[0]) / PACE[1]) ** 2
        elif not math.isnan(above):
            total -= (TAIL_DF + 1) / 2 * math.log1p(((pace - above) / (volatility * core.spans[i])) ** 2 / TAIL_DF)
        total = total - pace
        above = pace
    return total


@cached(njit, nogil=True)
def log_prior_of_volatility(log_volatility: float, sections: int) -> float:
    """What `log_prior` leaves out: the prior of the volatility's log, and the scales of the steps."""
    return -0.5 * ((log_volatility - VOLATILITY[0]) / VOLATILITY[1]) ** 2 - (sections - 1) * log_volatility


@dataclass(frozen=True)
class Core:
    """`dates`, each `at` a cumulative carbon; and the cumulative carbon of all `layers`."""

    atmosphere: Atmosphere
    dates: list[Date]
    at: np.ndarray
    layers: np.ndarray
    buried: bool = False

    @cached_property
    def levels(self) -> np.ndarray:
        """The top, and each depth with a date."""
        return np.union1d([0.0], self.at)

    @cached_property
    def level_of(self) -> np.ndarray:
        """Each date's level."""
        return np.searchsorted(self.levels, self.at)

    def _spans(self, edges: np.ndarray) -> np.ndarray:
        return np.concatenate([[1, 1], np.sqrt((edges[2:] - edges[:-2]) / (2 * np.diff(self.levels).mean()))])

    def chances(self, date: Date, ages: np.ndarray) -> tuple[np.ndarray, float]:
        """A date's density if it is right at these ages, and if it is wrong, each times its prior chance."""
        return (1 - WRONG) * np.exp(date.log_likelihood(self.atmosphere, ages)), WRONG / date.span

    def log_likelihood(self, ages: np.ndarray) -> np.ndarray:
        """Of all dates, at ages (…, level)."""
        each = (self.chances(date, ages[..., level]) for date, level in zip(self.dates, self.level_of, strict=True))
        return np.sum([np.log(right + wrong) for right, wrong in each], axis=0)

    @cached_property
    def evidence(self) -> Evidence:
        """The dates, tabulated for the sampler."""
        tables = [(np.array([0.0, 1e9]), np.zeros(2), np.array([0.0, 1.0]))]
        for level in range(1, len(self.levels)):
            level_dates = [self.dates[i] for i in np.flatnonzero(self.level_of == level)]
            ages = np.unique(np.concatenate([date.ages(self.atmosphere) for date in level_dates]))
            chances = [self.chances(date, np.append((ages[1:] + ages[:-1]) / 2, ages[-1])) for date in level_dates]
            mass = np.cumsum((sum(right for right, _ in chances)[:-1] + 1e-200) * np.diff(ages))  # type: ignore[index]
            table = np.sum([np.log(right + wrong) for right, wrong in chances], axis=0)
            # Where neither changes, one entry serves.
            alone = np.append(0, mass / mass[-1])
            kept = np.diff(table, prepend=np.inf) != 0
            kept[-1] = True
            tables.append((ages[kept], table[kept], alone[kept]))
        starts = np.cumsum([0, *(len(ages) for ages, *_ in tables)])
        ages, table, alone = map(np.concatenate, zip(*tables, strict=True))
        return Evidence(self.levels, self._spans(self.levels), starts, ages, table, alone, self.buried)

    @cached_property
    def points(self) -> np.ndarray:
        """The top, every layer, and enough between them to follow the pace within each section."""
        edges = np.union1d(self.levels, [self.layers.max()])
        between = edges[:-1, None] + np.diff(edges)[:, None] * np.arange(1, _PIECES) / _PIECES
        sparse = np.diff(np.searchsorted(np.unique(self.layers), edges)) < _PIECES
        return np.unique(np.concatenate([edges, self.layers, between[sparse].ravel()]))

    def draw_prior(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """One draw of the levels' ages, and of the volatility."""
        volatility = np.exp(rng.normal(*VOLATILITY))
        spans = self._spans(self.levels)[2:]
        pace = np.cumsum([rng.normal(*PACE), *volatility * spans * rng.standard_t(TAIL_DF, len(spans))])
        top = rng.exponential(BURIED_TOP) * self.buried
        return np.cumsum([top, *np.exp(pace) * np.diff(self.levels)]), volatility

    def resimulated(self, ages: np.ndarray, rng: np.random.Generator) -> Self:
        """The core with new measurements of levels of these ages."""
        dates = [
            date.simulated(self.atmosphere, ages[i], rng) for date, i in zip(self.dates, self.level_of, strict=True)
        ]
        return replace(self, dates=dates)

    def fill(self, ages: np.ndarray, volatility: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The ages (draw, point) of all `points`, from draws (draw, level). Below the last date the pace walks on."""
        edges = self.levels
        pace = np.log(np.diff(ages) / np.diff(self.levels))
        if self.points[-1] > edges[-1]:
            edges = np.append(edges, self.points[-1])
            step = volatility * self._spans(edges)[-1] * rng.standard_t(TAIL_DF, len(ages))
            pace = np.column_stack([pace, pace[:, -1] + np.clip(step, -_LARGEST_STEP, _LARGEST_STEP)])
            ages = np.column_stack([ages, ages[:, -1] + np.exp(pace[:, -1]) * (edges[-1] - edges[-2])])
        steps = np.clip(np.diff(pace), -_LARGEST_STEP, _LARGEST_STEP) if len(edges) > 2 else 0 * pace
        steps = np.pad(steps, ((0, 0), (1, 1)), "edge")
        parts = [ages[:, :1]]
        for i in range(len(edges) - 1):
            share = (self.points[(self.points >= edges[i]) & (self.points <= edges[i + 1])] - edges[i]) / np.diff(
                edges
            )[i]
            middle = (share[1:] + share[:-1]) / 2
            above = steps[:, [i]]
            below = steps[:, [i + 1]]
            # The trend is the harmonic mean of two steps in one direction, as in a monotone spline.
            trend = (above * np.abs(below) + below * np.abs(above)) / (np.abs(above) + np.abs(below) + 1e-12)
            reach = np.sqrt((above**2 + below**2 + volatility[:, None] ** 2) / 3)
            walk = np.cumsum(
                np.sqrt(np.diff(middle, prepend=0)) * rng.standard_normal((len(ages), len(middle))), axis=1
            )
            time = np.cumsum(np.diff(share) * np.exp(trend * middle + reach * walk), axis=1)
            parts.append(ages[:, [i]] + (ages[:, [i + 1]] - ages[:, [i]]) * time / time[:, -1:])
        return np.maximum.accumulate(np.hstack(parts), axis=1)
