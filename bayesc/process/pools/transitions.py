"""What a stretch of time does to a system's stocks, ``x → M x + g``, and many such stretches in a row.

Matrices are (draws…, step, pool, pool) and gains (draws…, step, pool), for NumPy or PyTensor.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesc.process.curves import Array
from bayesc.process.pools import linear
from bayesc.process.radiocarbon import Atmosphere

_TERMS = 6
_BOMB, _LEVELS, _SAMPLES = 1950, 12, 24
"""The air is followed yearly from this year. Before, its mean over so many samples holds in spans that double."""
_SHORT_FOR_ARRAYS, _SHORT_FOR_TENSORS = 2.0**-4, 1.0
"""The rate × time that the series serves. That of a tensor is reached only far out in a prior's tail."""


class Transition(NamedTuple):
    """The `matrix` that carries stocks to the end, and the `gains`: what is then left of the inputs meanwhile."""

    matrix: Array
    gains: Array

    def after(self, stocks: Array) -> Array:
        """The stocks at the end."""
        return linear.times(self.matrix, stocks) + self.gains

    def then(self, later: "Transition", xp: Any = np) -> "Transition":
        """This one, followed by another."""
        return Transition(linear.product(later.matrix, self.matrix, xp), later.after(self.gains))

    def at(self, steps: Any) -> "Transition":
        """One step, or some of them."""
        return Transition(self.matrix[..., steps, :, :], self.gains[..., steps, :])

    def steady_state(self, xp: Any = np) -> Array:
        """The stocks that it leaves unchanged. One linear solve stands for a spin-up of thousands of years."""
        return linear.solve(np.eye(linear.size(self.matrix)) - self.matrix, self.gains, xp)


def continuous(rates: Array, inputs: Array, years: np.ndarray, fastest: float, xp: Any = np) -> Transition:
    """Steps of these `years` under ``dx/dt = u + B x``, by scaling and squaring. No tensor's rate passes `fastest`."""
    if xp is np:
        reach = np.abs(rates * years[:, None, None]).max() / _SHORT_FOR_ARRAYS
    else:
        reach = fastest * years.max() / _SHORT_FOR_TENSORS
    doublings = int(np.ceil(np.log2(max(reach, 1))))
    short = years / 2**doublings
    scaled = rates * short[:, None, None]
    identity = np.eye(linear.size(rates))
    series = identity + scaled / _TERMS
    for term in range(_TERMS - 1, 1, -1):
        series = identity + linear.product(scaled, series, xp) / term
    step = Transition(identity + linear.product(scaled, series, xp), linear.times(series, inputs * short[:, None]))
    for _ in range(doublings):
        step = step.then(step, xp)
    return step


def by_month(passing: Array, decay: Array, inputs: Array, xp: Any = np) -> Transition:
    """RothC's month: each pool loses ``1 − exp(−k/12)``, others get their shares of that, and the inputs come last."""
    lost = -xp.expm1(-decay / 12)
    identity = np.eye(linear.size(passing))
    matrix = identity + (passing - identity) * lost[..., None, :]
    return Transition(matrix, inputs / 12 + 0 * matrix[..., 0, :1])


def joined(steps: Transition, ends: np.ndarray, xp: Any = np) -> Transition:
    """One transition for each run of steps. The runs follow each other, and stop before these `ends`.

    Neighbours are joined in pairs, in all runs at once, so that a century of months takes eleven rounds.
    """
    runs = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
    while len(runs) > len(ends):
        place_in_run = np.arange(len(runs)) - np.searchsorted(runs, runs)
        kept = np.flatnonzero(place_in_run % 2 == 0)
        has_partner = np.append(runs, -1)[kept + 1] == runs[kept]
        firsts = kept[has_partner]
        merged = steps.at(firsts).then(steps.at(firsts + 1), xp)
        if not has_partner.all():
            alone = steps.at(kept[~has_partner])
            order = np.argsort(np.concatenate([firsts, kept[~has_partner]]))
            merged = Transition(
                xp.concatenate([merged.matrix, alone.matrix], axis=-3),
                xp.concatenate([merged.gains, alone.gains], axis=-2),
            ).at(order)
        steps = merged
        runs = runs[kept]
    return steps


def stocks_after(start: Array, steps: Transition, count: int, xp: Any = np) -> Array:
    """The stocks (draws…, time, pool) at the start, and after each of `count` steps."""
    stocks = [start]
    for step in range(count):
        stocks.append(steps.at(step).after(stocks[-1]))
    stocks[0] = start + 0 * stocks[-1]
    return xp.stack(stocks, axis=-2)


def under_history(year: Transition, atmosphere: Atmosphere, end: float, xp: Any = np) -> Array:
    """The radiocarbon that a `year`, repeated for ever, leaves at the `end`. Its gains are those under air of 0‰."""
    recent = max(int(np.ceil(end - _BOMB)), 0) + 2
    levels = np.concatenate([np.repeat(np.arange(_LEVELS - 1, 0, -1), 2), np.zeros(recent, int)])
    widths = 2.0**levels
    starts = end - np.cumsum(widths[::-1])[::-1]
    samples = starts + np.outer((np.arange(_SAMPLES) + 0.5) / _SAMPLES, widths)
    air = 1 + np.interp(samples, atmosphere.year, atmosphere.delta).mean(axis=0) / 1000
    spans = [year]
    while len(spans) < _LEVELS:
        spans.append(spans[-1].then(spans[-1], xp))
    held = year.steady_state(xp) * air[0]
    for level, ratio in zip(levels, air, strict=True):
        held = linear.times(spans[level].matrix, held) + spans[level].gains * ratio
    return held
