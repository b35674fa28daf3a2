"""What drives a system through time: its inputs, weather and rate factors, for each group, year and month."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from bayesc.core.errors import InputError, listing, nearest
from bayesc.data.observations import NEST
from bayesc.process.pools.weather import EVAPORATION, PRECIPITATION, TEMPERATURE

FIRST_CALENDAR_YEAR = 1000
"""Smaller years only count the years of a run."""
REPEATED_YEARS, _REPEATED = 10, (TEMPERATURE, PRECIPITATION, EVAPORATION)
"""After its last year, a table's weather goes through so many of its last years again, and the rest stays as it was."""
INPUT = "_input"
"""The end of the name of every input."""


def shape_of(months: np.ndarray) -> np.ndarray:
    """Each month's input over the mean of the year's. A year with none has an even shape."""
    mean = months.mean(axis=-1, keepdims=True)
    return np.divide(months, mean, out=np.ones(months.shape), where=mean > 0)


@dataclass(frozen=True)
class Drivers:
    """Columns by name: `typical` ones are (group, month), and `dated` ones (group, year, month) from `first_year`.

    An input is at its rate per year in every month, and water is in mm a month. There is a row for each of `groups`
    and then one for any other, which is NaN where the table does not speak of all groups. `yearly` names the dated
    inputs that were given as a year's amount. The `later` tables replace columns from their own first years on.
    """

    source: str = ""
    groups: list[str] = field(default_factory=list)
    typical: dict[str, np.ndarray] = field(default_factory=dict)
    dated: dict[str, np.ndarray] = field(default_factory=dict)
    first_year: int | None = None
    yearly: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    later: tuple["Drivers", ...] = ()

    def stored(self) -> dict[str, Any]:
        """The table as data for JSON, from which ``Drivers(**stored)`` makes it again."""
        return {name: value for name, value in vars(self).items() if name not in ("notes", "later")}

    @property
    def tables(self) -> list["Drivers"]:
        """This one, and those laid over it."""
        return [self, *self.later]

    @property
    def names(self) -> list[str]:
        """Every column."""
        return list(dict.fromkeys(name for table in self.tables for name in (*table.typical, *table.dated)))

    @property
    def start(self) -> int | None:
        """The first year of any of the tables."""
        return min((table.first_year for table in self.tables if table.first_year is not None), default=None)

    @property
    def last_year(self) -> int | None:
        """The last year of this table, if it has years."""
        if self.first_year is None:
            return None
        return self.first_year + next(iter(self.dated.values())).shape[1] - 1

    def _place(self, group: str) -> int:
        """The row of a group, which the table may also know by one part of a nested name."""
        spellings = [name.casefold() for name in (group, *reversed(group.split(NEST)))]
        known = [name.casefold() for name in self.groups]
        return next((known.index(name) for name in spellings if name in known), len(known))

    def require_groups(self, groups: Sequence[str], whose: str = "the data") -> None:
        """Refuse a group of the table that none of these `groups` answers to."""
        used = {self._place(group) for group in groups}
        for place, name in enumerate(self.groups):
            if place not in used:
                raise InputError(f"{self.source} has a group '{name}' that {whose} lack. {nearest(name, groups)}")

    def for_groups(self, groups: Sequence[str]) -> Self:
        """The columns with one row for each of these groups, or a single row where all are alike."""
        places = [self._place(group) for group in groups]

        def chosen(name: str, column: np.ndarray) -> np.ndarray:
            rows = column[places]
            for group, row in zip(groups, rows, strict=True):
                if np.isnan(row).any():
                    raise InputError(
                        f"{self.source} gives no {name} for the group '{group}', only for {listing(self.groups)}. "
                        "Add rows for it, or rows with no group, which serve all the others."
                    )
            return rows[:1] if (rows == rows[:1]).all() else rows

        return replace(
            self,
            groups=[],
            typical={name: chosen(name, column) for name, column in self.typical.items()},
            dated={name: chosen(name, column) for name, column in self.dated.items()},
            later=tuple(table.for_groups(groups) for table in self.later),
        )

    def from_year(self, year: int) -> Self:
        """A table with no years, as one whose typical year begins in this `year` and goes on for ever."""
        dated = {name: column[:, None] for name, column in self.typical.items()}
        return replace(self, typical={}, dated=dated, first_year=year)

    def _places_of(self, name: str, years: np.ndarray) -> np.ndarray:
        """The row of a dated column that holds in each year. It is negative before the first."""
        count = self.dated[name].shape[1]
        places = years - self.first_year
        cycle = min(count, REPEATED_YEARS) if name in _REPEATED else 1
        return np.where(places < count, places, count - cycle + (places - count) % cycle)

    def in_years(self, name: str, years: np.ndarray) -> np.ndarray:
        """A column (group, year, month) in some calendar years. It is NaN where no table dates it."""
        column = np.full((1, len(years), 12), np.nan)
        for table in self.tables:
            if name not in table.dated:
                continue
            places = table._places_of(name, years)
            months = table.dated[name][:, np.maximum(places, 0)]
            if name in table.yearly and name in self.typical:
                months = months * shape_of(self.typical[name])[:, None]
            column = np.where(places[:, None] >= 0, months, column)
        return column

    def beyond(self, year: float) -> list[str]:
        """Say what holds after the last year, for a run that ends at the start of this `year`."""
        notes = []
        for place, table in enumerate(self.tables):
            if not table.source or table.last_year is None or year <= table.last_year + 1:
                continue
            count = min(table.last_year + 1 - (table.first_year or 0), REPEATED_YEARS)
            replaced = {name for later in self.tables[place + 1 :] for name in later.dated}
            names = [name for name in table.dated if name not in replaced]
            repeated = [name for name in names if name in _REPEATED and count > 1]
            held = [name for name in names if name not in repeated]
            parts = []
            if repeated:
                parts.append(f"the weather of its last {count} years is repeated")
            if held:
                parts.append(f"{listing(held)} {'stays' if len(held) == 1 else 'stay'} as in that year")
            if parts:
                notes.append(f"After {table.last_year}, the last year of {table.source}, {', and '.join(parts)}.")
        return notes
