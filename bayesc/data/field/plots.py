"""The table of plots, and the plot that each row of another sheet belongs to."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from bayesc.core.errors import InputError, counted, listing, nearest
from bayesc.core.findings import warning
from bayesc.data import numbers
from bayesc.data.field import fia
from bayesc.data.field.sheets import Conventions, FieldSheet, open_sheet, spelling
from bayesc.data.tables.sheet import Sheet, Source, as_list, as_text, key

_VISITS = ("year", "visit", "census", "sampling year", "survey year")
_PLACES = ("site", "stand", "block", "treatment", "fire", "unit")


def _keys(sheet: Sheet, columns: list[str]) -> pd.Series:
    """What tells each row's plot from the others."""
    keys = None
    for column in columns:
        labels = sheet.labels(column)
        sheet.refuse(labels == "", column, "is blank, so the row has no plot. Fill it in on every row.")
        spelt = labels.map({label: spelling(label) for label in labels.unique()})
        keys = spelt if keys is None else keys + " / " + spelt
    assert keys is not None
    return keys


def _key_columns(table: FieldSheet) -> list[str]:
    """The column of plots, with whatever sites or visits it takes to tell its rows apart."""
    sheet = table.sheet
    columns = [table.need("plot", "the plots' names"), *map(sheet.column, as_list(table.conventions.options.key))]
    for name in filter(sheet.has, (*_PLACES, *_VISITS, "date")):
        distinct = _keys(sheet, columns).nunique()
        column = sheet.column(name)
        if distinct < len(table.rows) and _keys(sheet, [*columns, column]).nunique() > distinct:
            columns.append(column)
    return columns


def _with_decimal_point(cell: object) -> object:
    """A cell of a column with decimal commas. A point is dropped only where it marks thousands."""
    if not isinstance(cell, str):
        return cell
    has_thousands = re.fullmatch(r"-?[1-9]\d{0,2}(\.\d{3})+(,\d+)?", cell)
    return (cell.replace(".", "") if has_thousands else cell).replace(",", ".")


def _as_value(cell: object) -> object:
    """A cell as a number, where that would be written as the cell is; so plot 007 and plot 1.10 stay text."""
    if not isinstance(cell, str) or not re.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?", cell):
        return cell
    return float(cell)


@dataclass
class Plots:
    """The plots, by row number. `keys` tell them apart by the `key_columns`, and include those that were not selected.

    `gaps` has, for each pool, the plots where it is unknown and why.
    """

    table: FieldSheet
    key_columns: list[str]
    keys: pd.Series
    gaps: list[tuple[str, int, str]] = field(default_factory=list)

    @property
    def rows(self) -> pd.Index:
        """The rows of the selected plots."""
        return self.table.rows

    @property
    def is_inventory(self) -> bool:
        """Whether this is the US inventory's table of conditions."""
        return fia.is_inventory(self.table.sheet)

    @cached_property
    def names(self) -> pd.Series:
        """What messages call each plot."""
        labels = [self.table.sheet.labels(column) for column in self.key_columns]
        return labels[0].str.cat(labels[1:], sep=" / ") if labels[1:] else labels[0]

    @cached_property
    def places(self) -> pd.Series:
        """What is the same at all visits to a plot."""
        sheet = self.table.sheet
        if self.is_inventory:
            return fia.plot_numbers(sheet)
        times = {key(name) for name in (*_VISITS, "date")}
        return _keys(sheet, [column for column in self.key_columns if key(column) not in times])

    def named(self, which: pd.Series) -> str:
        """Count and name the plots where `which` is true."""
        return f"{counted(int(which.sum()), 'plot')} ({listing(self.names[which.index[which]])})"

    def warn(self, topic: str, which: pd.Series, text: str) -> None:
        """Warn of some plots. The `text` has {} where they are counted and named."""
        if which.any():
            self.table.sheet.notes.append(warning(topic, text.replace("{}", self.named(which), 1)))

    def record_gaps(self, pool: str, which: pd.Series, reason: str) -> None:
        """Record why some plots have no value for a pool. A plot keeps its first reason."""
        explained = {row for other, row, _ in self.gaps if other == pool}
        self.gaps += [(pool, row, reason) for row in which.index[which] if row not in explained]

    def _columns_in(self, other: FieldSheet) -> list[str]:
        sheet = other.sheet
        first, *further = self.key_columns
        columns = [sheet.column(first) if sheet.has(first) else other.need("plot", "the plots' names")]
        for name in further:
            if not sheet.has(name):
                raise InputError(
                    f"{self.table.sheet.source} tells its plots apart by '{name}' too, and {sheet.source} has no such "
                    "column. Add it."
                )
            columns.append(sheet.column(name))
        return columns

    def _require_one_visit(self, other: FieldSheet, columns: list[str]) -> None:
        """Refuse a sheet in which one plot's name covers several visits or sites, which would be added up."""
        sheet = other.sheet
        for name in filter(sheet.has, (*_VISITS, "site")):
            column = sheet.column(name)
            labels = sheet.labels(column)
            labels = labels[labels != ""]
            differs = labels != labels.groupby(other.plot).transform("first")
            if column not in columns:
                problem = (
                    f"differs from the {name} of this plot's earlier rows, and the two would be added up. Give each "
                    f"its own row in {self.table.sheet.source}, with that column; or choose one by --where."
                )
                sheet.refuse(differs, column, problem)

    def place(self, source: Source, telling: tuple[str, ...]) -> FieldSheet:
        """Read another sheet, known in a workbook by a `telling` column, and give each row its plot."""
        conventions = self.table.conventions
        other = FieldSheet(open_sheet(source, conventions.options.for_other_tables(), telling), conventions, self.table)
        other.select()
        other.sheet.require_rows()
        columns = self._columns_in(other)
        keys = _keys(other.sheet, columns)
        plot = keys.map(pd.Series(self.keys.index, self.keys))
        if plot.isna().any():
            unknown = keys[plot.isna()].unique()
            others = f" Nor are {listing(unknown[1:])}." if len(unknown) > 1 else ""
            problem = f"is not a plot of {self.table.sheet.source}.{others} Add it there, or correct it."
            other.sheet.refuse(plot.isna(), columns[0], f"{problem} {nearest(unknown[0], self.keys)}")
        other.sheet.leave_out(~plot.isin(self.rows), "its plot is not selected")
        other.plot = plot[other.rows].astype(int)
        self._require_one_visit(other, columns)
        return other

    def has_rows_in(self, plot: pd.Series) -> pd.Series:
        """Whether each plot is among those of some rows."""
        return pd.Series(self.rows.isin(plot), self.rows)

    def columns(self) -> pd.DataFrame:
        """The table's columns for a result: with decimal points, blanks for missing codes, and units in headers."""
        sheet = self.table.sheet
        columns = {}
        for name in sheet.cells:
            cells = sheet.cells[name].mask(sheet.missing(name, numbers.MISSING - {"none"}))
            filled = cells.dropna()
            is_numeric = name not in self.key_columns and filled.map(numbers.looks_numeric).all()
            if is_numeric and sheet.decimal(name) == ",":
                cells = cells.map(_with_decimal_point)
            values = cells.map(_as_value).infer_objects()
            is_name = values.dtype.kind != "f" or values.nunique() < cells.nunique()
            if is_name:
                values = cells.map(as_text, na_action="ignore")
            elif values.notna().all() and (values % 1 == 0).all():
                values = values.astype(int)
            columns[f"{name} ({sheet.units[name]})" if name in sheet.units else name] = values
        return pd.DataFrame(columns)


def read_plots(source: Source, conventions: Conventions) -> Plots:
    """Read the table of plots. Each row is one visit to one plot."""
    table = FieldSheet(
        open_sheet(source, conventions.options, ("area", "plot area", "baf", "radius", "age", "stand age")), conventions
    )
    sheet = table.sheet
    columns = list(map(sheet.column, fia.KEYS)) if fia.is_inventory(sheet) else _key_columns(table)
    keys = _keys(sheet, columns)
    sheet.refuse(
        keys.duplicated(),
        columns[0],
        "is on an earlier row too. Give each plot one row, or give --key the column that tells the rows apart.",
    )
    table.select()
    sheet.require_rows()
    return Plots(table, columns, keys)
