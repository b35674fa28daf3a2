"""The strata at the start as cohorts, and the ages that a run of them needs."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesc.models.base import Draws
from bayesc.propagation.landscape.inventory import Inventory
from bayesc.propagation.landscape.plans import Changes


def aged(ages: np.ndarray, changes: Changes) -> np.ndarray:
    """The ages at the start of a scenario."""
    if changes.age is not None:
        ages = np.full_like(ages, changes.age)
    return np.maximum(ages - changes.years_ago, 0.0)


@dataclass(frozen=True)
class Clock:
    """Some `steps` of `step_years` each, and the ages in years that land passes through in them.

    Ages that no land reaches are left out, so that one very old stratum costs no more than a young one.

    Attributes
    ----------
    ages
        Those at which a step may begin, as the stepper's tables have them: age 0 comes twice.
    cohorts
        How many of them, after the first, a cohort may have at the start.
    course_ages
        All at which the growth is needed: for those steps, and for any spin-up.
    now, later
        The places among the `course_ages` of the `ages`, and of the ages one step later.
    """

    steps: int
    step_years: int
    ages: np.ndarray
    cohorts: int
    course_ages: np.ndarray
    now: np.ndarray
    later: np.ndarray

    @classmethod
    def of(cls, youngest: np.ndarray, oldest: np.ndarray, steps: int, step_years: int, more_ages: np.ndarray) -> Self:
        """For strata whose ages lie between the `youngest` and the `oldest`."""
        first = (youngest // step_years).astype(int)
        last = (oldest // step_years).astype(int)
        is_reached = np.zeros(last.max() + steps + 1, dtype=bool)
        for low, high in {(0, 0), *zip(first.tolist(), last.tolist(), strict=True)}:
            is_reached[low : high + steps + 1] = True
        reached = np.flatnonzero(is_reached)
        ages = step_years * np.append(0, reached)
        course_ages = np.unique(np.concatenate([ages, ages + step_years, more_ages]))
        now = np.searchsorted(course_ages, ages)
        later = np.searchsorted(course_ages, ages + step_years)
        return cls(steps, step_years, ages, int((reached <= last.max()).sum()), course_ages, now, later)

    @property
    def midpoints(self) -> np.ndarray:
        """The years from the start to the middle of each step."""
        return self.step_years * (np.arange(self.steps) + 0.5)

    @property
    def starting_ages(self) -> int:
        """How many of the `course_ages`, from the first, the cohorts need at the start."""
        return int(self.later[self.cohorts]) + 1

    def of_cohorts(
        self, course: np.ndarray, ahead: np.ndarray, just_after: np.ndarray | None = None, steps: int = 0
    ) -> np.ndarray:
        """A course's values for the cohorts after some `steps`. They are `ahead` of their ages by a part of a step.

        A course that jumps at some ages has other values `just_after` them.
        """
        places = slice(1 + steps, 1 + steps + self.cohorts)
        now = course.take(self.now[places], axis=-1)
        if just_after is not None:
            now = np.where(ahead > 0, just_after.take(self.now[places], axis=-1), now)
        return now + ahead * (course.take(self.later[places], axis=-1) - now)


@dataclass(frozen=True)
class Land:
    """Cohorts as (draw, kind, cohort). An array that has no errors has one draw for all.

    Attributes
    ----------
    total_area
        (draw), in km².
    area, ahead
        As the stepper has them.
    deep_carbon
        The strata's, for a unit of the whole area.
    stratum_kinds, stratum_areas, stratum_stocks
        Each stratum's kind; and its share of the area and its deep stock, as (draw, stratum).
    """

    clock: Clock
    total_area: np.ndarray
    area: np.ndarray
    ahead: np.ndarray
    deep_carbon: np.ndarray
    stratum_kinds: np.ndarray
    stratum_areas: np.ndarray
    stratum_stocks: np.ndarray

    @classmethod
    def of(cls, inventory: Inventory, values: Draws, changes: Changes, clock: Clock) -> Self:
        """The whole landscape under some draws."""
        areas, ages, stocks = (inventory.column(name, values) for name in ("area", "age", "deep_stock"))
        kinds = len(inventory.kinds)
        return cls.of_rows(clock, kinds, inventory.places, inventory.patches, areas, aged(ages, changes), stocks)

    @classmethod
    def of_rows(
        cls,
        clock: Clock,
        kinds: int,
        places: np.ndarray,
        strata: np.ndarray,
        areas: np.ndarray,
        ages: np.ndarray,
        stocks: np.ndarray,
    ) -> Self:
        """From rows, each with the place of its kind and the number of its stratum. The amounts are (draw, row)."""
        total_area = areas.sum(axis=1)
        shares = areas / np.maximum(total_area, 1e-300)[:, None]
        whole, part = np.divmod(ages, clock.step_years)
        cells = places * clock.cohorts + np.searchsorted(clock.ages[1:], whole * clock.step_years)

        def by_cohort(amounts: np.ndarray) -> np.ndarray:
            return _sums(amounts, cells, kinds * clock.cohorts).reshape(-1, kinds, clock.cohorts)

        area = by_cohort(shares)
        ahead = by_cohort(shares * part / clock.step_years) / np.maximum(area, 1e-300)
        _, first_rows, strata = np.unique(strata, return_index=True, return_inverse=True)
        stratum_areas = _sums(shares, strata[None], len(first_rows))
        deep_carbon = by_cohort(shares * stocks)
        return cls(
            clock, total_area, area, ahead, deep_carbon, places[first_rows], stratum_areas, stocks[:, first_rows]
        )

    def mean_excess(self, rates: np.ndarray, supplied: np.ndarray) -> np.ndarray:
        """The mean over each kind's strata of ``rates × deep stock − supplied``, which in none is below 0."""
        kinds = self.stratum_kinds
        excess = np.maximum(rates[:, kinds] * self.stratum_stocks - supplied[:, kinds], 0.0)
        total = _sums(self.stratum_areas * excess, kinds[None], rates.shape[1])
        return total / np.maximum(self.area.sum(axis=-1), 1e-300)


def _sums(amounts: np.ndarray, cells: np.ndarray, count: int) -> np.ndarray:
    """For each draw, the sum of the amounts in each of `count` cells. Both arguments broadcast to (draw, row)."""
    amounts, cells = np.broadcast_arrays(amounts, cells)
    offsets = count * np.arange(len(amounts))[:, None]
    return np.bincount((cells + offsets).ravel(), amounts.ravel(), count * len(amounts)).reshape(-1, count)
