"""What would be measured in a constant system: a stock, a respiration, the Δ¹⁴C of either, or the CO₂ so far."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesc.process.curves import Array
from bayesc.process.pools import ladder, linear
from bayesc.process.pools.declarations import Pool
from bayesc.process.pools.ladder import Air, Ladder
from bayesc.process.radiocarbon import Atmosphere

_STEADY_LEVEL, _TICKS, _TICKS_OF_TOTALS = -4, 16, 24
"""At steady state, times count to 2^level years. After a start, they count to 2^−ticks of the longest.

A running total is in proportion to the time at first, and so needs more.
"""


@dataclass(frozen=True)
class Sampling:
    """For each observation: its group, its pools as a row of `chosen`, its time, and what kind it is.

    `times` are calendar years at steady state, and else years since the `start`. No rate is much above `fastest`, and
    carbon from more than `memory` years ago does not count.
    """

    groups: np.ndarray
    chosen: np.ndarray
    times: np.ndarray
    respired: np.ndarray
    radiocarbon: np.ndarray
    cumulative: np.ndarray
    fastest: float
    memory: float
    has_start: bool
    start: float | None = None
    atmosphere: Atmosphere | None = None

    @cached_property
    def _finest(self) -> int:
        if not self.has_start:
            return _STEADY_LEVEL
        ticks = _TICKS_OF_TOTALS if self.cumulative.any() else _TICKS
        return min(int(np.ceil(np.log2(max(self.times.max(), 1e-6)))) - ticks, 0)

    def _distinct(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times of some rows as far as they count, and the place among them of every row."""
        rounded = np.round(self.times / 2.0**self._finest) * 2.0**self._finest
        distinct = np.unique(rounded[rows])
        return distinct, np.searchsorted(distinct, rounded) * rows

    def _picked(self, amounts: Array, places: np.ndarray) -> Array:
        """Amounts (…, group, time, pool), with a group of one for all, as (…, observation, pool)."""
        count = amounts.shape[-3] if isinstance(amounts, np.ndarray) else amounts.type.shape[-3]
        return amounts[..., self.groups * (count != 1), places, :]

    def _stocks(self, pools: Mapping[str, Pool], rates: Array, inputs: Array, xp: Any) -> Array:
        if not self.has_start:
            return self._picked(linear.solve(-rates, inputs, xp)[..., None, :], 0 * self.groups)
        ages, places = self._distinct(np.ones(len(self.times), dtype=bool))
        start = linear.initial(pools)[..., None, :] + np.zeros((len(ages), 1))
        steps = Ladder(rates, inputs, self.fastest, self._finest, xp)
        return self._picked(steps.after(start, ages, np.ones(len(ages)), 0 * ages), places)

    def _held(
        self, pools: Mapping[str, Pool], ratios: Mapping[str, Array], rates: Array, inputs: Array, xp: Any
    ) -> Array:
        times, places = self._distinct(self.radiocarbon)
        years = times + (self.start or 0.0)
        rates = ladder.decaying(rates, len(pools))
        air = Air.of(self.atmosphere, years, self.start, self.memory)  # type: ignore[arg-type]
        if self.has_start:
            start = linear.initial(pools) * linear.vector(ratios[name] for name in pools)
        else:
            start = linear.solve(-rates, inputs * air.first[0], xp)
        return self._picked(air.held(Ladder(rates, inputs, self.fastest, self._finest, xp), start, years), places)

    def _of_rows(self, number: Array, xp: Any) -> Array:
        """A number (…, group) as (…, observation)."""
        return self._picked((number + xp.zeros(1))[..., None, None], 0 * self.groups)[..., 0]

    def expected(
        self, pools: Mapping[str, Pool], inert: Mapping[str, Array], ratios: Mapping[str, Array], xp: Any = np
    ) -> Array:
        """Each observation, where numbers are (…, group). `chosen` has the `pools` and then the `inert` stocks.

        `ratios` has 1 + the Δ¹⁴C/1000 of each inert stock, and of each initial one.
        """
        rates = linear.rates(pools)
        inputs = linear.inputs(pools)
        parts = (rates.sum(axis=-1), inputs, linear.initial(pools), *(linear.vector([x]) for x in ratios.values()))
        zero = sum(0 * part for part in parts) + xp.zeros((1, len(pools)))
        rates = rates + zero[..., None]
        inputs = inputs + zero
        losses = self._picked(-rates.sum(axis=-2)[..., None, :], 0 * self.groups)
        weights = self.chosen[:, : len(pools)] * xp.where(self.respired[:, None], losses, 1.0)

        def of_inert(amounts: Mapping[str, Array]) -> Array:
            counted = self.chosen[:, len(pools) :].T * ~self.respired
            return sum(self._of_rows(amount, xp) * rows for amount, rows in zip(amounts.values(), counted, strict=True))

        active = (weights * self._stocks(pools, rates, inputs, xp)).sum(axis=-1)
        carbon = active + of_inert(inert)
        if self.cumulative.any():
            at_start = self._of_rows(linear.initial(pools).sum(axis=-1), xp)
            added = self._of_rows(inputs.sum(axis=-1), xp) * self.times
            carbon = xp.where(self.cumulative, at_start + added - active, carbon)
        if not self.radiocarbon.any():
            return carbon
        held = (weights * self._held(pools, ratios, rates, inputs, xp)).sum(axis=-1)
        held = held + of_inert({name: stock * ratios[name] for name, stock in inert.items()})
        return xp.where(self.radiocarbon, 1000 * (held / (carbon + 1e-300) - 1), carbon)
