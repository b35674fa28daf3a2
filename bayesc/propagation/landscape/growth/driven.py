"""A system under weather, changing inputs or a measured total. Its months are folded into annual transitions."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from bayesc.models.systems import annual
from bayesc.models.systems.driven import DrivenSystem
from bayesc.priors.systems import FACTOR
from bayesc.process.pools import linear
from bayesc.process.pools.growth import Growth, Years, repeated_year

type DrivenValues = dict[str, np.ndarray]
"""A system's numbers, each as (draw, kind)."""


def _of_kind(values: DrivenValues, place: int) -> DrivenValues:
    return {name: draws[:, place] for name, draws in values.items()}


def _by_kind(parts: Iterable[np.ndarray], draws: int) -> np.ndarray:
    """From each kind's array (draw, …), which may have one draw for all, to (draw, kind, …)."""
    return np.stack([np.broadcast_to(part, (draws, *part.shape[1:])) for part in parts], axis=1)


@dataclass(frozen=True)
class DrivenPools:
    """The `systems` of the kinds of land, each under its own drivers, for a run that begins in `first_year`."""

    systems: list[DrivenSystem]
    first_year: int

    @property
    def has_total(self) -> bool:
        """Whether the land starts from a measured total, whatever its age."""
        return self.systems[0].declaration.has_total

    def _history(self, place: int, values: DrivenValues) -> tuple[annual.AnnualSystem, np.ndarray]:
        """One kind's typical year; and what the drivers' years before the run add to a start from the steady state."""
        system = self.systems[place]
        began = self.first_year if system.drivers.start is None else min(system.drivers.start, self.first_year)
        count = 0 if system.declaration.has_start else self.first_year - began
        years = annual.annual(system, _of_kind(values, place), self.first_year - count, max(count, 1))
        stocks = years.start
        for year in range(count):
            stocks = years.years.at(year).after(stocks)
        return years, stocks - years.start

    def growth(self, values: DrivenValues, size: np.ndarray, ages: np.ndarray) -> Growth:
        """Growth under the typical year. `size` (draw, kind) multiplies all stocks."""
        draws, kinds = size.shape
        typical, histories = zip(*(self._history(place, values) for place in range(kinds)), strict=True)
        carry = _by_kind((each.typical.matrix for each in typical), draws)
        gains = _by_kind((each.typical.gains for each in typical), draws)
        start = _by_kind((each.start for each in typical), draws)
        added = _by_kind(histories, draws)
        course = (
            np.repeat(start[..., None], len(ages), -1) if self.has_total else repeated_year(carry, gains, start, ages)
        )

        # These rates serve only the deep pool's balance, so the transfers between pools are left out.
        kept = np.clip(np.diagonal(carry, axis1=-2, axis2=-1), 1e-12, 1)
        rates = np.log(kept)[..., None] * np.eye(linear.size(carry))
        return Growth(
            rates,
            course * size[..., None, None],
            sheltered=np.zeros_like(start),
            yearly_carry=carry,
            added_at_start=added * size[..., None],
        )

    def years(self, values: DrivenValues, size: np.ndarray, pace: np.ndarray, count: int) -> Years:
        """Each year of the run. The `pace` (draw, kind, year, pool) multiplies the rates, from the start on."""
        draws, kinds = size.shape
        is_level = (pace == pace[:, :, :1]).all()
        spans = [(0, count)] if is_level else [(year, 1) for year in range(count)]
        pace = np.broadcast_to(pace, (draws, kinds, *pace.shape[2:]))
        carries = []
        gains = []
        for first, length in spans:
            of_kinds = [self._paced(place, values, pace[:, place, first], first, length) for place in range(kinds)]
            carries.append(_by_kind((each.years.matrix for each in of_kinds), draws))
            gains.append(_by_kind((each.years.gains for each in of_kinds), draws))
        return Years(np.concatenate(carries, axis=2), np.concatenate(gains, axis=2) * size[..., None, None])

    def _paced(self, place: int, values: DrivenValues, pace: np.ndarray, first: int, count: int) -> annual.AnnualSystem:
        """Some years of one kind, in which each pool's rate is multiplied by its `pace` (draw, pool)."""
        system = self.systems[place]
        numbers = _of_kind(values, place)
        factors = set()
        for pool, multiple in zip(system.declaration.declared.pools.values(), pace.T, strict=True):
            name = pool.numbers["k"] + FACTOR
            if (multiple != 1).any() and name not in factors:
                numbers[name] = numbers.get(name, 1.0) * multiple
                factors.add(name)
        system = replace(system, chosen=system.chosen | factors, changes=system.changes | factors)
        return annual.annual(system, numbers, self.first_year + first, count)
