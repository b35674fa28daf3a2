"""A table of drivers as any landscape takes it: what multiplies its rates, inputs and hazards in each year."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayesc.data.drivers import FIRST_CALENDAR_YEAR, Drivers
from bayesc.models.systems.annual import yearly_factors
from bayesc.propagation.landscape.inventory import Kind

NPP_FACTOR = "npp_factor"
RATE_FACTOR = "rate_factor"
GROUP_COLUMNS = ("class",)


def interval_factor(disturbance: str) -> str:
    """The name of the column that multiplies a hazard's interval."""
    return f"{disturbance}_interval_factor"


def split(drivers: Drivers, names: Collection[str]) -> tuple[Drivers, Drivers]:
    """A table's columns of these `names`, and then the others."""
    parts = []
    for is_wanted in (True, False):
        typical = {name: column for name, column in drivers.typical.items() if (name in names) == is_wanted}
        dated = {name: column for name, column in drivers.dated.items() if (name in names) == is_wanted}
        parts.append(replace(drivers, typical=typical, dated=dated, first_year=drivers.first_year if dated else None))
    return parts[0], parts[1]


def first_year_of(drivers: Drivers, sampling_year: int | None) -> int:
    """The first year of a run, as a table counts: that after the sampling year, or else the table's own first."""
    is_calendar = drivers.start is None or drivers.start >= FIRST_CALENDAR_YEAR
    if sampling_year is not None and is_calendar:
        return sampling_year + 1
    return drivers.start or 0


@dataclass(frozen=True)
class YearlyFactors:
    """The columns of a `table` that act alike on any source of pools, for a run that begins in `first_year`.

    `source` and `columns` are those of the user's whole table.
    """

    table: Drivers = field(default_factory=Drivers)
    first_year: int = 0
    source: str = ""
    columns: Sequence[str] = ()

    def of(self, name: str, kinds: Sequence[Kind], steps: int) -> np.ndarray:
        """One column as (kind, step). Without that column, a single 1 stands for all."""
        if name not in self.table.names:
            return np.ones((1, 1))
        labels = dict.fromkeys(kind.label for kind in kinds)
        by_class = {label: yearly_factors(self.table, label, self.first_year, steps)[name] for label in labels}
        return np.array([by_class[kind.label] for kind in kinds])
