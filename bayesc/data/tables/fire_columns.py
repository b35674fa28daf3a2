"""Which column of a table of fires plays which role."""

import re
from dataclasses import dataclass, field
from typing import Self

import pandas as pd

from bayesc.core.errors import InputError, listing
from bayesc.core.pairs import read_repeated_pairs
from bayesc.data.options import FireOptions
from bayesc.data.tables import dates
from bayesc.data.tables.chronosequence import look_like_years
from bayesc.data.tables.sheet import Sheet

_BURNT = ("burnt", "burned")
_SIZES = ("area", "share", "fraction", "percent")
ROLES = {
    "burnt": (
        *(name for word in _BURNT for size in _SIZES for name in (f"{word} {size}", f"{size} {word}")),
        *_BURNT,
        "fire size",
        "size",
    ),
    "area": ("total area", "forest area", "area"),
    "year": ("year", "fire year", "burn year", "scar year", "year of fire", "fire date"),
    "last_fire": ("last fire", "last fire year", "year of last fire", "last burn"),
    "dated": ("dated", "fire dated"),
    "before": ("fire age", "cal bp", "cal yr bp", "years bp", "age bp", "years before sampling"),
    "age": ("age", "stand age", "age class", "time since fire", "years since fire", "tsf"),
    "site": ("site", "tree", "plot", "lake", "core", "stand", "sample", "series", "site id", "plot id", "tree id"),
    "start": ("first year", "start year", "record start", "start", "pith year", "inner year"),
    "end": ("sampling year", "last year", "end year", "record end", "end", "year sampled", "outer year"),
    "interval": ("interval", "fire interval", "fire return interval"),
    "open": ("open", "censored", "minimum age"),
}
_YES = ("yes", "y", "true", "t", "1")
_NO = ("no", "n", "false", "f", "0")


def _role_of_time(sheet: Sheet, name: str) -> str:
    """Whether the column that ``--time`` names holds calendar years or ages."""
    column = sheet.column(name)
    if re.search(r"(?i)age|since|tsf", column):
        return "age"
    if look_like_years(sheet.parsed(column).value):
        return "year"
    raise InputError(
        f"{sheet.source}, column '{column}' could hold ages or years. In place of --time, give --column 'age={column}' "
        f"for the ages of stands, 'year={column}' for calendar years of fire, or 'before={column}' for years ago."
    )


def require_no_years(sheet: Sheet, column: str, ages: pd.Series) -> None:
    """Refuse calendar years in a column of ages."""
    if look_like_years(ages):
        remedy = f"If it is the year of the last fire, give --column 'last_fire={column}' and --sampling-year."
        raise sheet.error(ages.idxmax(), column, f"looks like a calendar year, and not an age. {remedy}")


@dataclass
class FireColumns:
    """The columns that the user `named` for each role, and the roles that the reader has `taken` up."""

    sheet: Sheet
    options: FireOptions
    named: dict[str, list[str]]
    taken: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, sheet: Sheet, options: FireOptions) -> Self:
        """Gather the options that name columns."""
        names = read_repeated_pairs(options.column, "--column", "ROLE=COLUMN", ROLES)
        for role, name in (("year", options.burn_year), ("site", options.site), ("burnt", options.value)):
            if name:
                names.setdefault(role, []).append(name)
        if options.time:
            names.setdefault(_role_of_time(sheet, options.time), []).append(options.time)
        named = {role: [sheet.column(name) for name in role_names] for role, role_names in names.items()}
        for role, columns in named.items():
            if len(columns) > 1 and (role not in ("year", "before") or len(set(columns)) < len(columns)):
                raise InputError(
                    f"The role {role} is given twice, to {listing(columns)}. Keep one. Only years of fire can have a "
                    "column for each site."
                )
        return cls(sheet, options, named)

    def _free_names(self, role: str) -> list[str]:
        """The usual names of a role, but for those of columns that the user has given another."""
        given = {column for columns in self.named.values() for column in columns}
        sampled = self.options.peek("sampling_year")
        if sampled:
            given.update(self.sheet.matches(str(sampled)) if self.sheet.has(str(sampled)) else ())
        return [name for name in ROLES[role] if not (self.sheet.has(name) and self.sheet.matches(name)[0] in given)]

    def has(self, *roles: str) -> bool:
        """Whether the table has a column for any of these roles."""
        return any(role in self.named or self.sheet.has(*self._free_names(role)) for role in roles)

    def take(self, role: str) -> str | None:
        """The column of a role, if there is one."""
        self.taken.add(role)
        return self.named[role][0] if role in self.named else self.sheet.choose(None, self._free_names(role))

    def require_taken(self, kind: str) -> None:
        """Refuse a role that the user named, and that this kind of record does not have."""
        for role in self.named.keys() - self.taken:
            raise InputError(
                f"{self.sheet.source} is read as {kind}, in which '{self.named[role][0]}' as {role} would have no "
                "effect. Leave that option out."
            )

    def whole_years(self, column: str) -> pd.Series:
        """A column of calendar years or of dates."""
        if self.sheet.cells[column].map(dates.readings).any():
            return dates.calendar_years(self.sheet, column)
        return self.sheet.numbers(column)

    def sampling_years(self) -> pd.Series:
        """The year in which each row's record ends, NaN if that is not known."""
        given = self.options.sampling_year
        if given is None:
            column = self.take("end")
            return self.whole_years(column) if column else self.sheet.numbers(None)
        if re.fullmatch(r"-?\d+(\.\d*)?", str(given)):
            return pd.Series(float(given), self.sheet.cells.index)
        return self.whole_years(self.sheet.column(str(given)))

    def says_yes(self, column: str, blank: bool | None = None) -> pd.Series:
        """A column of yes and no, or of 1 and 0. An empty cell is refused, unless `blank` says what it means."""
        answers = self.sheet.labels(column).str.casefold()
        if blank is not None:
            answers = answers.replace("", "yes" if blank else "no")
        self.sheet.refuse(~answers.isin(_YES + _NO), column, "must be yes or no, or 1 or 0.")
        return answers.isin(_YES)
