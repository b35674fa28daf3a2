"""The radiocarbon of well-mixed pools at steady state, under a changing atmosphere. Times are in years."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayesc.process.curves import Array
from bayesc.process.radiocarbon import MEAN_LIFE, Atmosphere

_SOLUTIONS = np.geomspace(0.5, 200_000, 1500)


@dataclass(frozen=True)
class Past:
    """The air's ¹⁴C, as 1000 + Δ, for each year of sampling and each span of ages between `edges`."""

    edges: np.ndarray
    air: np.ndarray

    @classmethod
    def of(cls, atmosphere: Atmosphere, sampled: np.ndarray, step: float = 1.0) -> Self:
        """Spans of `step` years through the bomb era, and longer ones before."""
        recent = np.arange(0, 80, step)
        edges = np.concatenate([recent, np.geomspace(80, 60_000, round(50 / step)), [1e9]])
        inside = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(16) + 0.5) / 16
        air = [np.interp(year + 0.5 - inside, atmosphere.year, atmosphere.delta).mean(axis=1) for year in sampled]
        return cls(edges, 1000 + np.array(air))

    def held(self, turnover: Array, xp: Any = np) -> Array:
        """``∫ air(t) exp(−t/turnover − t/8267) dt``: the ¹⁴C in a pool that takes in one unit of carbon a year.

        `turnover` is (…, 1), and the result (…, year of sampling).
        """
        loss = 1 / turnover + 1 / MEAN_LIFE
        left = xp.exp(-xp.minimum(loss * self.edges, 600.0))
        spans = (left[..., :-1] - left[..., 1:]) / loss
        return spans @ self.air.T if xp is np else (spans[..., None, :] * self.air).sum(axis=-1)


def reading(turnover: Array, held: Array, arrival: Array, held_on_arrival: Array) -> Array:
    """Δ¹⁴C of a pool fed from another, whose turnover time is the mean age of carbon on `arrival`.

    Ages in the pool have the density ``(exp(−t/turnover) − exp(−t/arrival)) / (turnover − arrival)``.
    """
    return (held - held_on_arrival) / (turnover - arrival) - 1000


def pool_reading(atmosphere: Atmosphere, turnover: np.ndarray, sampled: float, arrival: float = 0.0) -> np.ndarray:
    """Δ¹⁴C of one pool at each turnover time."""
    past, arrival = Past.of(atmosphere, np.array([sampled]), step=0.1), arrival + 1e-7
    return reading(turnover, past.held(turnover[:, None])[:, 0], arrival, past.held(np.array([arrival]))[0])


def readings(atmosphere: Atmosphere, sampled: float, arrival: float = 0.0) -> np.ndarray:
    """What `solutions` searches, for one year of sampling."""
    return pool_reading(atmosphere, _SOLUTIONS, sampled, arrival)


def solutions(expected: np.ndarray, delta: float, error: float) -> list[tuple[float, float, float]]:
    """Every turnover time whose `expected` reading is `delta`, with the span that stays within 1.96 errors of it.

    Two solutions whose spans meet over the top of the bomb curve share one span.
    """
    miss, turnover, found = expected - delta, _SOLUTIONS, []
    outside = np.flatnonzero(np.abs(miss) > 1.96 * error)
    for i in np.flatnonzero(np.sign(miss[:-1]) != np.sign(miss[1:])):
        root = turnover[i] + (turnover[i + 1] - turnover[i]) * miss[i] / (miss[i] - miss[i + 1])
        below, above = outside[outside <= i], outside[outside > i]
        found.append((root, turnover[below[-1] if len(below) else 0], turnover[above[0] if len(above) else -1]))
    return found


def fast_share(slow: Array, fast: Array, to_slow: Array) -> Array:
    """The share of the stock in the fast one of two pools with these turnover times, which split the input."""
    return (1 - to_slow) * fast / ((1 - to_slow) * fast + to_slow * slow)
