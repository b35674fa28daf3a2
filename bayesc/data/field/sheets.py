"""A field sheet whose columns are asked for by role, in the role's unit."""

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, counted, listing, nearest
from bayesc.core.findings import Finding, warning
from bayesc.core.pairs import Pairs, read_pairs, read_repeated_pairs
from bayesc.data import numbers, units
from bayesc.data.field.options import FieldOptions
from bayesc.data.field.roles import ROLES, SETTABLE
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.selection import select
from bayesc.data.tables.sheet import Sheet, Source, as_list, key, plain_name

_SHORT_UNIT = re.compile(r"(?i)(.+?)(?:[\W_]+(m|m2|ha|ac|acres?|g|in)|[\W_]*([cm]m))\W*")
"""Endings that are units on a field sheet, though in any other table they might be words."""
_EMPTY = ("", "none", "notrees", "notree", "nowood", "nologs", "empty", "treeless")
_YES = ("yes", "y", "true", "t", "1", "x")
_NO = ("no", "n", "false", "f", "0")


def spelling(label: str) -> str:
    """A name as it is compared. A spreadsheet drops the zeros of 007, and a statistics package adds that of 7.0."""
    return re.sub(r"^0*(\d+)(?:[.,]0+)?$", r"\1", numbers.plain(label).casefold())


@functools.cache
def split_header(header: str) -> tuple[str, str | None]:
    """A header's name and unit."""
    name, unit = units.split_header(re.sub(r"(?i)(?<=[(\[])(stems|trees|n) ?(?=/|per )", "1", header))
    if unit is None and (parts := _SHORT_UNIT.fullmatch(header)):
        name = parts[1]
        unit = units.tidy((parts[2] or parts[3]).lower())
    return name.removesuffix(" in"), unit


def _scale(unit: str, role: str, where: str) -> float:
    wanted = str(ROLES[role].unit)
    if wanted == "1/ha" and "/" not in unit:  # As in "stems_ha".
        unit = f"1/{unit}"
    scale = units.factor(unit, wanted)
    if scale is None:
        raise InputError(f"{where} is in {unit}, which does not suit {role}. Give it in {wanted} or a unit like it.")
    return scale


def quantity(text: str, role: str, option: str) -> float:
    """A number that an option gives for a role, perhaps with a unit after it."""
    parts = re.fullmatch(r"\s*([-+−]?[\d.,]+(?:e[-+]?\d+)?)\s*(.*)", text)
    try:
        value = numbers.parse(parts[1] if parts else text, None).value
    except numbers.Unreadable:
        raise InputError(f"{option} gives '{text}', which is not a number. Write it as in 12.5.") from None
    if not (parts and parts[2]):
        return value
    if ROLES[role].unit is None:
        raise InputError(f"{option} gives '{text}', but {role} is a plain number. Correct it.")
    return value * _scale(units.require(parts[2], option), role, option)


@dataclass
class Conventions:
    """What the options say of all the sheets. `unmet` has each thing they said that no sheet has yet had a use for."""

    options: FieldOptions
    columns: dict[str, list[str]]
    units: dict[str, str]
    constants: dict[str, str]
    unmet: dict[str, None] = field(default_factory=dict)

    @classmethod
    def of(cls, options: FieldOptions, settings: Pairs) -> "Conventions":
        """Read ``--column``, ``--unit`` and ``--set``."""
        columns = read_repeated_pairs(options.column, "--column", "ROLE=COLUMN", ROLES)
        with_units = [name for name, role in ROLES.items() if role.unit]
        typed = read_pairs(options.unit, "--unit", "ROLE=UNIT", with_units)
        constants = read_pairs(settings, "--set", "ROLE=VALUE", SETTABLE)
        said = [f"--column {role}={name}" for role, names in columns.items() for name in names]
        said += [f"--unit {role}" for role in typed] + [f"--set {role}" for role in constants]
        said += [f"--where {condition}" for condition in as_list(options.where)]
        stated = {role: units.require(text, f"--unit {role}") for role, text in typed.items()}
        return cls(options, columns, stated, constants, dict.fromkeys(said))

    def met(self, said: str) -> None:
        """Record that an option had its effect."""
        self.unmet.pop(said, None)

    def require_met(self) -> None:
        """Refuse an option that had none."""
        for said in self.unmet:
            raise InputError(
                f"{said} has no effect: no sheet has that column, or needs it. Correct it or leave it out."
            )
        self.options.require_used("these sheets")


@dataclass
class FieldSheet:
    """A sheet, and once its rows are placed, the table of `plots` and each row's `plot` in it.

    `own_units` are those that its format implies.
    """

    sheet: Sheet
    conventions: Conventions
    plots: "FieldSheet | None" = None
    plot: pd.Series = field(default_factory=pd.Series)
    own_units: Mapping[str, str] = field(default_factory=dict)

    @property
    def rows(self) -> pd.Index:
        """The numbers of the rows that are still in."""
        return self.sheet.cells.index

    def select(self) -> None:
        """Keep the rows that pass those conditions of ``--where`` whose columns this sheet has."""
        for condition in as_list(self.conventions.options.where):
            if self.sheet.has(re.split("[=!<>]", condition)[0].strip()):
                select(self.sheet, [condition])
                self.conventions.met(f"--where {condition}")

    def column(self, role: str) -> str | None:
        """The column that the user named for a role, or else the first with one of its usual names."""
        for name in self.conventions.columns.get(role, []):
            if self.sheet.has(name):
                self.conventions.met(f"--column {role}={name}")
                return self.sheet.column(name)
        taken = {key(name) for names in self.conventions.columns.values() for name in names}
        spellings = {
            column: {key(plain_name(column)), key(split_header(plain_name(column))[0])} for column in self.sheet.cells
        }
        for name in ROLES[role].names + (ROLES[role].loose if self.plots else ()):
            columns = [column for column, spelt in spellings.items() if key(name) in spelt and not spelt & taken]
            if len(columns) > 1:
                raise InputError(
                    f"{self.sheet.source} has several columns that could hold {role}: {listing(columns)}. "
                    f"Give --column {role}=COLUMN, or rename one."
                )
            if columns:
                return columns[0]
        self.sheet.usage.sought[ROLES[role].names[0]] = None
        return None

    def need(self, role: str, what: str) -> str:
        """`column`, for one that must be there."""
        column = self.column(role)
        if column is None:
            hint = nearest(ROLES[role].names[0], self.sheet.cells.columns)
            raise InputError(
                f"{self.sheet.source}: cannot tell which column holds {what}. Give --column {role}=COL. {hint}"
            )
        return column

    def unit(self, role: str) -> str | None:
        """The unit that is stated for a role's column, if any is."""
        column = self.column(role)
        if column is None:
            return None
        written = self.sheet.unit(column) or split_header(column)[1] or self.own_units.get(role)
        written = written or {"tpa": "1/acre", "tph": "1/ha", "sph": "1/ha"}.get(key(column))
        given = self.conventions.units.get(role)
        self.conventions.met(f"--unit {role}")
        if written and given and units.factor(written, given) != 1:
            raise InputError(
                f"{self.sheet.source}, column '{column}' is in {written}, but --unit says {given}. Keep one."
            )
        return written or given

    def scale(self, role: str) -> float:
        """The number that brings a role's column to the role's unit. A column with no unit is taken to be in it."""
        column = self.column(role)
        if ROLES[role].unit is None or column is None:
            return 1.0
        unit = self.unit(role)
        if unit:
            return _scale(unit, role, f"{self.sheet.source}, column '{column}'")
        self.note("assumed_unit", f"Column '{column}' states no unit, and is read in {ROLES[role].unit}.")
        return 1.0

    def own_numbers(self, role: str) -> pd.Series:
        """A role's numbers in this sheet's own column, and NaN where it has none."""
        column = self.column(role)
        values = self.sheet.numbers(column)
        if values.isna().all():
            return values
        if role not in ("stress", "top", "bottom"):
            self.refuse(values < 0, role, "is negative. Correct it, or give it to --na if it means missing.")
        return values * self.scale(role)

    def plot_numbers(self, role: str) -> pd.Series:
        """A role's numbers that come from the table of plots, or else from ``--set``."""
        values = pd.Series(np.nan, self.rows)
        if self.plots and ROLES[role].by_plot:
            values = self.plot[self.rows].map(self.plots.own_numbers(role))
        if role in self.conventions.constants and values.isna().any():
            self.conventions.met(f"--set {role}")
            constant = quantity(self.conventions.constants[role], role, f"--set {role}")
            if constant < 0 and role != "stress":
                raise InputError(f"--set {role} is negative. Correct it.")
            values = values.fillna(constant)
        return values

    def numbers(self, role: str) -> pd.Series:
        """A role's numbers: the row's own, or else its plot's, or else that of ``--set``."""
        values = self.own_numbers(role)
        return values.fillna(self.plot_numbers(role)) if values.isna().any() else values

    def own_labels(self, role: str) -> pd.Series:
        """A role's names in this sheet's own column, and "" where there is none."""
        column = self.column(role)
        return self.sheet.labels(column) if column else pd.Series("", self.rows, dtype=object)

    def names_nothing(self) -> pd.Series:
        """The rows whose species is blank, or says only that a plot or a line was empty."""
        names = self.own_labels("species")
        return names.isin([name for name in names.unique() if key(name) in _EMPTY])

    def labels(self, role: str) -> pd.Series:
        """A role's names, from the same places as `numbers`."""
        names = self.own_labels(role)
        if self.plots and ROLES[role].by_plot:
            return names.where(names != "", self.plot[self.rows].map(self.plots.labels(role)))
        if role in self.conventions.constants and (names == "").any():
            self.conventions.met(f"--set {role}")
            return names.where(names != "", self.conventions.constants[role])
        return names

    def meanings(self, role: str, words: Mapping[str, object], remedy: str) -> pd.Series:
        """What each of a role's names means among `words`, and NaN where there is none. Any other word is refused."""
        names = self.labels(role)
        meanings = names.map(
            {name: words.get(spelling(name).replace(" ", "").replace("_", "").rstrip(".")) for name in names.unique()}
        )
        self.refuse((names != "") & meanings.isna(), role, remedy)
        return meanings

    def flags(self, role: str) -> pd.Series:
        """A role's yes or no as 1 or 0, and NaN where there is neither."""
        words = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
        return self.meanings(role, words, "is neither yes nor no. Correct it.").astype(float)

    def refuse(self, bad: pd.Series, role: str, problem: str) -> None:
        """Raise for the first row where `bad` is true, at the place that its value came from."""
        if not bad.any():
            return
        row = bad.idxmax()
        column = self.column(role)
        if column and not self.sheet.missing(column)[row]:
            raise self.sheet.error(row, column, problem)
        if self.plots and ROLES[role].by_plot and self.plots.column(role):
            self.plots.refuse(pd.Series(True, [self.plot[row]]), role, problem)
        if role in self.conventions.constants:
            raise InputError(f"--set {role}: '{self.conventions.constants[role]}' {problem}")
        if column:
            raise self.sheet.error(row, column, problem)
        raise InputError(f"{self.sheet.source}, row {row}: {role} {problem}")

    def refuse_rows(self, bad: pd.Series, problem: str) -> None:
        """Raise for the first row where `bad` is true, of a fault that lies in no one cell."""
        if bad.any():
            raise InputError(f"{self.sheet.source}, row {bad.idxmax()} {problem}")

    def note(self, topic: str, text: str) -> None:
        """Say once how the sheet was read."""
        if text not in self.sheet.notes:
            self.sheet.notes.append(Finding(text, topic))

    def warn(self, topic: str, which: pd.Series, noun: str, text: str) -> None:
        """Warn of the rows where `which` is true. The `text` has {} where they are counted and named."""
        if which.any():
            rows = (
                f"{counted(int(which.sum()), noun)} (row{'s' if which.sum() > 1 else ''} {listing(which.index[which])})"
            )
            self.sheet.notes.append(warning(topic, f"in {self.sheet.source}, {text.replace('{}', rows, 1)}"))


def open_sheet(source: Source, options: FieldOptions, telling: tuple[str, ...]) -> Sheet:
    """Read a file, or a workbook's FILE:SHEET. Of several sheets, that with a `telling` column is taken."""
    options = options.changed(where=())
    if isinstance(source, str) and not Path(source).exists():
        book, _, name = source.rpartition(":")
        if Path(book).is_file():
            source = book
            options = options.changed(sheet=name)
    named = read_repeated_pairs(options.column, "--column", "ROLE=COLUMN")
    expected = [*telling, *(name for role in telling for name in named.get(role, []))]
    return read_sheet(source, options, expected)
