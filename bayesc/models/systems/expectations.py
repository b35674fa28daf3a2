"""What a system gives for some rows of a table: by closed forms if it is constant, and else step by step."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesc.data.tables.pool_series import ALL, CUMULATIVE, PER_CARBON, PLUS, RADIOCARBON, RESPIRATION, RESPIRED
from bayesc.models.systems.driven import DrivenSystem, Period, SystemNumbers
from bayesc.process.curves import Array
from bayesc.process.pools import linear
from bayesc.process.pools.observed import Sampling
from bayesc.process.radiocarbon import Atmosphere

_DAY = 1 / 365.25
_MOST_MATRICES = 20_000


def _of_cases(amounts: Array, cases: np.ndarray, places: np.ndarray) -> Array:
    """Amounts (…, case, time, pool), with one case for all if they are alike, as (…, row, pool)."""
    count = amounts.shape[-3] if isinstance(amounts, np.ndarray) else amounts.type.shape[-3]
    return amounts[..., cases * (count != 1), places, :]


@dataclass(frozen=True)
class Expectation:
    """A `system` whose groups are the cases, and `rows` with a ``case``, ``pool``, ``quantity`` and ``time``.

    Times are in the years of the drivers, and the system starts in the year `start`. Carbon from more than `memory`
    years ago does not count.
    """

    system: DrivenSystem
    rows: pd.DataFrame
    start: float
    memory: float
    atmosphere: Atmosphere | None

    def _is(self, *quantities: str) -> np.ndarray:
        return self.rows.quantity.isin(quantities).to_numpy()

    def _chosen(self, names: list[str]) -> np.ndarray:
        """Which of these pools each row counts."""
        return np.array([[pool == ALL or name in pool.split(PLUS) for name in names] for pool in self.rows.pool], float)

    @cached_property
    def _sampling(self) -> Sampling:
        declaration = self.system.declaration
        has_start = declaration.has_start
        return Sampling(
            groups=self.rows.case.to_numpy(),
            chosen=self._chosen(sorted(self.system.names, key=lambda name: name in declaration.inert)),
            times=self.rows.time.to_numpy(float) - (self.start if has_start else 0),
            respired=self._is(RESPIRATION, RESPIRED),
            radiocarbon=self._is(*RADIOCARBON),
            cumulative=self._is(CUMULATIVE),
            fastest=self.system.fastest,
            memory=self.memory,
            has_start=has_start,
            start=self.start if has_start else None,
            atmosphere=self.atmosphere,
        )

    def _by_closed_forms(self, numbers: SystemNumbers, xp: Any) -> Array:
        system = self.system
        declaration = system.declaration
        pools = system.constant_pools(numbers, xp=xp)
        inert = {name: pools.pop(name).initial for name in declaration.inert}
        ratios = {}
        if self._is(*RADIOCARBON).any() and self.atmosphere:
            if declaration.has_start:
                every = system.radiocarbon_at_start(numbers, self.start, self.atmosphere, xp)
                ratios = {name: every[..., place] for place, name in enumerate(system.names)}
            else:
                deltas = system.initial_deltas(numbers, self._spin_up, xp)
                ratios = {name: 1 + deltas.get(name, -1000.0) / 1000 for name in inert}
        return self._sampling.expected(pools, inert, ratios, xp)

    @cached_property
    def _spin_up(self) -> Period:
        return self.system.spin_up(self.start)

    @cached_property
    def _windows(self) -> tuple[np.ndarray, np.ndarray]:
        """When each row begins and ends.

        A respiration in a whole year is that year's mean. One on a date is that day's, or RothC's month's.
        """
        system = self.system
        times = self.rows.time.to_numpy(float)
        is_yearly = (self.rows.time % 1 == 0).groupby([self.rows.pool, self.rows.quantity]).transform("all").to_numpy()
        is_flux = self._is(RESPIRATION, RESPIRED)
        if system.step == "month":
            times = np.where(is_flux, np.floor(12 * times + 1e-9) / 12, times)
        first = np.maximum(system.rounded(times), system.rounded(np.array(self.start)))
        length = np.where(is_yearly, 1.0, 1 / 12 if system.step == "month" else _DAY)
        return first, system.rounded(first + is_flux * length)

    @cached_property
    def _times(self) -> np.ndarray:
        return np.unique(np.concatenate([self.system.rounded(np.array([self.start])), *self._windows]))

    @cached_property
    def _period(self) -> Period:
        last = self._times[-1] if len(self._times) > 1 else self._times[0] + 1
        return self.system.period(np.union1d(self._times, [last]), by_month=bool(self._is(*RADIOCARBON).any()))

    def _measured(self, course: Array) -> Array:
        """Each row's stock or flux, from the amounts (…, case, time, pool), which may end with the air's."""
        cases = self.rows.case.to_numpy()
        first, last = self._windows
        amounts = _of_cases(course, cases, np.searchsorted(self._times, first))
        is_flux = self._is(RESPIRATION, RESPIRED)
        is_air = is_flux | self._is(CUMULATIVE)
        pools = len(self.system.names)
        stocks = (amounts[..., :pools] * (self._chosen(self.system.names) * ~is_air[:, None])).sum(axis=-1)
        if not is_air.any():
            return stocks
        later = _of_cases(course, cases, np.searchsorted(self._times, last))[..., pools]
        return stocks + (later * is_air - amounts[..., pools] * is_flux) / np.where(is_flux, last - first, 1)

    def _step_by_step(self, numbers: SystemNumbers, xp: Any) -> Array:
        system = self.system
        start = system.start(numbers, self._spin_up, xp)
        times = self._times if len(self._times) > 1 else self._period.edges[[0, -1]]
        with_air = bool(self._is(RESPIRATION, RESPIRED, CUMULATIVE).any())
        carbon = self._measured(system.course(numbers, start, self._period, times, None, with_air, xp))
        is_delta = self._is(*RADIOCARBON)
        if not is_delta.any() or self.atmosphere is None:
            return carbon
        ratios = system.radiocarbon_at_start(numbers, self.start, self.atmosphere, xp)
        start = replace(start, stocks=start.stocks * ratios)
        held = self._measured(system.course(numbers, start, self._period, times, self.atmosphere, with_air, xp))
        return xp.where(is_delta, 1000 * (held / (carbon + 1e-300) - 1), carbon)

    @cached_property
    def _is_closed(self) -> bool:
        """Whether the system stays as it was at its start, or at its steady state."""
        declaration = self.system.declaration
        is_changed = declaration.has_total or (self.system.changes and not declaration.has_start)
        return self.system.is_constant and not is_changed

    @property
    def step_count(self) -> int:
        """How many steps the system takes. Closed forms take none."""
        return 0 if self._is_closed else len(self._period.years)

    def _in_pieces(self, numbers: SystemNumbers) -> np.ndarray:
        """`_step_by_step` for draws (draw, case), a few at a time, so that the steps' matrices stay small."""
        count = max((len(x) for x in numbers.values() if np.ndim(x) > 1), default=0)
        size = max(_MOST_MATRICES // self.step_count, 1)
        if count <= size:
            return self._step_by_step(numbers, np)
        pieces = []
        for first in range(0, count, size):
            piece = {name: x[first : first + size] if np.ndim(x) > 1 else x for name, x in numbers.items()}
            values = self._step_by_step(piece, np)
            pieces.append(np.broadcast_to(values, (min(size, count - first), len(self.rows))))
        return np.concatenate(pieces)

    def __call__(self, numbers: SystemNumbers, xp: Any = np) -> Array:
        """Each row's value (draw, row) from numbers (draw, case), or without the draws."""
        system = self.system
        if self._is_closed:
            values = self._by_closed_forms(numbers, xp)
        else:
            values = self._in_pieces(numbers) if xp is np else self._step_by_step(numbers, xp)
        if PER_CARBON not in self.rows or not self.rows[PER_CARBON].any():
            return values
        carbon = system.start(numbers, self._spin_up, xp).stocks.sum(axis=-1)
        cases = self.rows.case.to_numpy()
        carbon = _of_cases(linear.vector([carbon])[..., None], cases, 0 * cases)[..., 0]
        return xp.where(self.rows[PER_CARBON].to_numpy(bool), 1000 * values / carbon, values)
