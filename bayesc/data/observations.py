"""A checked table, ready for any curve."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core.errors import counted, listing
from bayesc.core.findings import restored_finding, stored_finding
from bayesc.data.shared_errors import SharedError
from bayesc.process.stand import STOCKS

DATA_FRAME = "the DataFrame"
"""What messages call a table that came from no file."""
NEW_GROUP = "new group"
POPULATION = "population"
NEST = " / "
CROSS = "*"


@dataclass(frozen=True)
class Observations:
    """Rows as understood, with what was left out and why.

    `rows` has ``row`` (its number in the file), ``group``, ``site``, ``pool``, ``age``, ``age_low``,
    ``age_high``, ``value``, ``sd``, ``n`` and ``dated``; then ``level:NAME`` for each of `levels`, outermost
    first, and ``covariate:NAME`` for each of `covariates`; and perhaps ``weight``. `dating` holds what radiocarbon rows
    add: ``ages`` and ``weights`` for each dated row, the ``layers`` and the ``atmosphere``. `site` is the column of the
    sites, and `age_error` the SD of the error in the age of each, in years. Each of `pools` has a scatter of its own,
    and its rows name their ``plot``. `shared_errors` are those that all rows have in common. Ages are in years,
    and `time_unit` is the unit in which the table gave them.
    """

    source: str
    rows: pd.DataFrame
    unit: str
    label: str = "value"
    levels: list[str] = field(default_factory=list)
    covariates: list[str] = field(default_factory=list)
    left_out: pd.DataFrame = field(default_factory=lambda: pd.DataFrame({"row": [], "reason": []}))
    notes: list[str] = field(default_factory=list)
    dating: dict[str, Any] = field(default_factory=dict)
    interactions: list[list[str]] = field(default_factory=list)
    site: str = ""
    age_error: float = 0.0
    pools: list[str] = field(default_factory=list)
    shared_errors: list[SharedError] = field(default_factory=list)
    time_unit: str = "yr"

    @property
    def file(self) -> str:
        """The `source`, or "" if that was no file."""
        return "" if self.source == DATA_FRAME else self.source

    @property
    def stock_pools(self) -> list[str]:
        """The `pools` that are stocks, and not fluxes."""
        return [pool for pool in self.pools if pool in STOCKS]

    @property
    def factors(self) -> list[str]:
        """The covariates that are names, not numbers."""
        return [name for name in self.covariates if self.rows[f"covariate:{name}"].dtype.kind not in "fiu"]

    def stored(self) -> dict[str, Any]:
        """The table as data for JSON."""
        notes = list(map(stored_finding, self.notes))
        return vars(self) | {"notes": notes, "shared_errors": list(map(asdict, self.shared_errors))}

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> "Observations":
        """The inverse of `stored`. Formats 1 to 4 had no shared errors."""
        errors = [SharedError(**error) for error in stored.get("shared_errors", [])]
        return replace(cls(**stored), notes=list(map(restored_finding, stored["notes"])), shared_errors=errors)

    def understood(self) -> pd.DataFrame:
        """The rows in a form for people: unused columns dropped, the unit added."""
        rows = self.rows.drop(columns=["dated", *(f"level:{name}" for name in self.levels)], errors="ignore")
        unused = [name for name in ("site", "pool") if name in rows and (rows[name] == "").all()]
        later = rows.filter(["kind", "calendar_age"] if "dated" in self.rows else [])
        return rows.drop(columns=[*unused, *later]).assign(unit=self.unit).join(later)

    def account(self) -> list[str]:
        """What was read and left out, in sentences."""
        used = f"{self.source}: {counted(len(self.rows), 'row')} in {counted(self.rows.group.nunique(), 'group')}"
        return [f"{used}, in {self.unit}.", *left_out_lines(self.left_out), *self.notes]


def left_out_table(left_out: pd.DataFrame) -> pd.DataFrame:
    """One line for each reason that rows were left out."""
    lines = [(reason, len(rows), listing(rows, 12)) for reason, rows in left_out.groupby("reason", sort=False).row]
    return pd.DataFrame(lines, columns=["reason", "count", "rows"])


def left_out_lines(left_out: pd.DataFrame) -> list[str]:
    """`left_out_table` in sentences."""
    lines = left_out_table(left_out).itertuples(index=False)
    return [f"Left out {counted(count, 'row')} ({rows}): {reason}" for reason, count, rows in lines]


def complete(rows: pd.DataFrame, levels: list[str]) -> pd.DataFrame:
    """Give `rows`, indexed by row number, every column of `Observations.rows` in order."""
    nested = rows[[f"level:{name}" for name in levels]]
    defaults = {"site": "", "pool": "", "age": np.nan, "age_low": np.nan, "age_high": np.nan, "value": np.nan}
    defaults |= {"sd": np.nan, "n": 1, "dated": False}
    first = pd.DataFrame({name: rows.get(name, default) for name, default in defaults.items()}, index=rows.index)
    first.insert(0, "group", nested.agg(NEST.join, axis=1) if levels else POPULATION)
    first.insert(0, "row", rows.index)
    return pd.concat([first, rows.drop(columns=first.columns, errors="ignore")], axis=1).reset_index(drop=True)
