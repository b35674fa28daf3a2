"""The one reader behind every command: any spreadsheet to named columns that know their row numbers."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, counted, listing, nearest, require_choice
from bayesc.data import cells, numbers, units
from bayesc.data.observations import left_out_lines
from bayesc.data.options import ReadOptions

type Source = str | Path | pd.DataFrame

_FOOTERS = ("total", "totals", "grandtotal", "sum", "mean", "average")
_SIGNS = {"==": "=", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">="}
_ORDERS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_NARROW = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


def as_list(value: Any) -> list[str]:
    """Let a caller give one string, several, or a mapping for NAME=VALUE pairs."""
    if isinstance(value, Mapping):
        return [f"{name}={item}" for name, items in value.items() for item in as_list(items)]
    if value is None:
        return []
    return [_text(item) for item in value] if isinstance(value, list | tuple | set) else [_text(value)]


def _folded(name: str) -> str:
    """A name in lower case, with full-width letters as plain ones. Superscripts stay: plot 1² is not plot 12."""
    return name.translate(_NARROW).casefold()


def key(name: str) -> str:
    """A column name without case, spaces or punctuation."""
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", name).casefold())


def _clean(cell: Any) -> Any:
    if isinstance(cell, str):
        if not cell.isascii():
            cell = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", cell))
        return " ".join(cell.split())
    if isinstance(cell, numbers.Percent):
        return cell
    if pd.isna(cell) is True:
        return ""
    return float(cell) if isinstance(cell, int | float | np.number) and not isinstance(cell, bool) else str(cell)


def _text(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _same(cell: Any) -> str:
    return numbers.plain(_text(cell)).casefold()


@dataclass
class Sheet:
    """Cells under their column names, indexed by row number in the file."""

    source: str
    cells: pd.DataFrame
    units: dict[str, str] = field(default_factory=dict)
    options: ReadOptions = field(default_factory=ReadOptions)
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    left_out: list[tuple[int, str]] = field(default_factory=list)

    def error(self, row: object, column: str, problem: str) -> InputError:
        """An error that names the file, row, column and cell."""
        cell = _text(self.cells.at[row, column])[:60]
        return InputError(f"{self.source}, row {row}, column '{column}': '{cell}' {problem}")

    def refuse(self, bad: pd.Series, column: str, problem: str) -> None:
        """Raise for the first row where `bad` is true."""
        if bad.any():
            raise self.error(bad.idxmax(), column, problem)

    def leave_out(self, which: pd.Series, reason: str) -> None:
        """Drop the rows where `which` is true, and record why."""
        rows = self.cells.index.intersection(which.index[which])
        self.left_out += [(int(row), reason) for row in rows]
        self.cells = self.cells.drop(rows)

    def account(self) -> list[str]:
        """The rows left out and the notes, each under the file's name, for a command that reads several tables."""
        lines = left_out_lines(pd.DataFrame(self.left_out, columns=["row", "reason"])) + self.notes
        return [f"{self.source}: {line.rstrip('.')}." for line in lines]

    def require_rows(self) -> None:
        """Refuse a table of which nothing is left."""
        if self.cells.empty:
            reasons = Counter(reason for _, reason in self.left_out)
            why = "; ".join(f"{counted(n, 'row')}: {reason}" for reason, n in reasons.items()) or "it has no rows"
            raise InputError(f"{self.source} has no usable rows ({why}). Check the columns and --where.")

    def matches(self, name: str) -> list[str]:
        """Columns called `name`, with or without their unit."""
        for names in (str, key, lambda column: key(units.split_header(column)[0])):
            found = [
                c for c in self.cells if names(c.removesuffix(" (again)")) == (name if names is str else key(name))
            ]
            if found:
                return found
        return []

    def column(self, name: str) -> str:
        """The column that the user named."""
        found = self.matches(name)
        if not found:
            raise InputError(f"{self.source} has no column '{name}'. {nearest(name, self.cells.columns)}")
        if len(found) > 1:
            raise InputError(f"{self.source} has several columns called '{name}': {listing(found)}. Rename one.")
        return found[0]

    def choose(self, given: str | None, obvious: Iterable[str]) -> str | None:
        """The column that the user named, or else the first with an obvious name."""
        return self.column(name) if (name := given or next((n for n in obvious if self.matches(n)), None)) else None

    def need(self, given: str | None, obvious: Sequence[str], what: str, remedy: str) -> str:
        """`choose`, for a column that must be there."""
        if (column := self.choose(given, obvious)) is None:
            hint = nearest(obvious[0], self.cells.columns)
            raise InputError(f"{self.source}: cannot tell which column holds {what}. {remedy}. {hint}")
        return column

    def unit(self, column: str) -> str | None:
        """The unit that a column's cells show, or else that under or in its header."""
        return "percent" if self.in_percent(column) else self.units.get(column) or units.split_header(column)[1]

    def in_percent(self, column: str) -> bool:
        """Whether a column's numbers have per cent signs, typed or by a workbook's format."""
        return any(
            isinstance(cell, numbers.Percent)
            or (isinstance(cell, str) and cell.endswith("%") and numbers.looks_numeric(cell))
            for cell in self.cells[column]
        )

    def missing(self, column: str, codes: frozenset[str] = numbers.MISSING_NUMBER) -> pd.Series:
        """Where a column is blank or holds a missing code."""
        extra = [_same(_clean(code)) for code in as_list(self.options.na)]
        extra += [f"{code}{zeros}" for code in extra if code.lstrip("-").isdigit() for zeros in (".0", ",0", ".00")]
        return self.cells[column].map(_same).isin([*codes, *extra]).astype(bool)

    def labels(self, column: str) -> pd.Series:
        """A column as names, "" where missing. Spellings that differ only in case or width take the commonest."""
        text = self.cells[column].map(_text).where(~self.missing(column, numbers.MISSING - {"none"}), "")
        spelling: dict[str, str] = {}
        for name, _ in Counter(text).most_common():
            spelling.setdefault(_folded(name), name)
        return text.map(lambda name: spelling[_folded(name)]).astype(object)

    @cached_property
    def _file_marks(self) -> set[str]:
        return numbers.decimal_marks(self.cells.head(2000).to_numpy().ravel())

    def decimal(self, column: str) -> str | None:
        """A column's decimal mark, or None where the file does not show it."""
        if self.options.decimal:
            return {"point": ".", "comma": ","}[require_choice("--decimal", self.options.decimal, ("point", "comma"))]
        cells = self.cells[column]
        used = {mark for cell in cells if isinstance(cell, str) for mark in ".," if mark in cell}
        own = numbers.decimal_marks(cells)
        if len(own) == 1:
            return own.pop()
        usual = "," if self.delimiter == ";" else "."
        if own or not used:
            return None if own else usual
        if used == {"."} and self.delimiter == ",":
            return "."
        if len(self._file_marks) == 1:
            mark = next(iter(self._file_marks))
            # Lone "1.234" cells among decimal commas, or the reverse, could still be either.
            return mark if mark in used or mark == usual == "." else None
        return usual if used == {usual} and not self._file_marks else None

    def parsed(self, column: str) -> pd.DataFrame:
        """A column as ``value``, ``spread`` and ``high``, NaN where missing."""
        decimal, missing = self.decimal(column), self.missing(column)
        seen: dict[Any, numbers.Number] = {}
        for row, cell in self.cells[column][~missing].drop_duplicates().items():
            try:
                seen[cell] = numbers.parse(cell, decimal)
            except numbers.Unreadable as error:
                raise self.error(row, column, str(error)) from None
        found = [seen.get(cell, numbers.Number()) for cell in self.cells[column]]
        return pd.DataFrame(found, index=self.cells.index, columns=list(numbers.Number._fields), dtype=float)

    def numbers(self, column: str | None, unit: str | None = None) -> pd.Series:
        """A column of single numbers, converted to `unit` if it states its own. No column gives NaN."""
        if column is None:
            return pd.Series(np.nan, index=self.cells.index)
        parsed = self.parsed(column)
        self.refuse(parsed.spread.notna() | parsed.high.notna(), column, "must be a single number.")
        own = self.unit(column)
        scale = units.factor(own, unit) if own and unit else 1.0
        if scale is None:
            raise InputError(f"{self.source}, column '{column}' is in {own}. Give it in {unit} or a unit like it.")
        return parsed.value * scale


def _unit_row(row: list[Any]) -> bool:
    """Whether a row under the header gives units, which may have words or dashes beside them."""
    if any(numbers.looks_numeric(cell) for cell in row):
        return False
    filled = [cell for cell in row if cell.casefold() not in numbers.MISSING]
    return 0 < len(filled) <= 2 * sum(units.tidy(cell.strip("()[]")) is not None for cell in filled)


def _find_header(rows: list[tuple[int, list[Any]]]) -> int | None:
    """The widest all-text row with numbers under it, as a position in `rows`."""
    best, widest = None, 0
    for i, (_, row) in enumerate(rows[:100]):
        names = [cell for cell in row if cell != ""]
        numeric = sum(map(numbers.looks_numeric, names))
        if numeric > len(names) // 4 or (numeric and best is not None and widest >= len(names) - 1):
            continue
        below = [cells for _, cells in rows[i + 1 : i + 5]]
        if below and _unit_row(below[0]):
            below.pop(0)
        data = [any(numbers.looks_numeric(cell) for cell in cells if cell != "") for cells in below]
        # A line of notes as wide as the header has the header, not numbers, right under it.
        gaps = bool(below) and any(_same(cell) in numbers.MISSING for cell in below[0][: len(row)])
        if len(names) > widest and data and (data[0] or (gaps and any(data))):
            best, widest = i, len(names)
    return best


def _describes(row: list[Any], header: list[Any]) -> bool:
    """Whether a row under the header holds only words, about most of the columns."""
    words = [cell for cell in row if _same(cell) not in numbers.MISSING_NUMBER and _text(cell).strip("-–—−")]
    if any(map(numbers.looks_numeric, words)) or row[: len(header)] == header or _text(row[0]).startswith("#"):
        return False
    return len(words) > max(sum(name != "" for name in header) * 0.75, 1)


def _named_above(rows: list[tuple[int, list[Any]]], start: int, expected: list[str]) -> int:
    """The row of names over any rows of descriptions: the nearest with an `expected` column."""
    wanted = set(map(key, expected))
    for place in range(start, max(start - 4, -1), -1):
        if any({key(_text(cell)), key(units.split_header(_text(cell))[0])} & wanted for cell in rows[place][1]):
            between = (row for _, row in rows[place + 1 : start + 1])
            return place if all(_unit_row(row) or _describes(row, rows[place][1]) for row in between) else start
    return start


def _from_grid(grid: cells.Grid, source: str, options: ReadOptions, expected: list[str]) -> Sheet:
    cleaned = ((number, [_clean(cell) for cell in row]) for number, row in enumerate(grid, start=1))
    rows = [(number, row) for number, row in cleaned if any(cell != "" for cell in row)]
    if options.header_row is None:
        start = None if (widest := _find_header(rows)) is None else _named_above(rows, widest, expected)
    else:
        start = next((i for i, (number, _) in enumerate(rows) if number == options.header_row), None)
    if start is None:
        raise InputError(
            f"{source}: found no row of column names with numbers under it. Add one, or give --header-row."
        )
    header, body = [_text(cell) for cell in rows[start][1]], rows[start + 1 :]
    header[0] = header[0].removeprefix("#").strip()
    above = list(itertools.takewhile(lambda line: _unit_row(line[1]) or _describes(line[1], header), body[:3]))
    stated, body = next((row for _, row in above if _unit_row(row)), []), body[len(above) :]
    for number, row in body:
        if any(cell != "" for cell in row[len(header) :]) and not _text(row[0]).startswith("#"):
            raise InputError(
                f"{source}, row {number} has {len(row)} cells under {len(header)} column names. "
                "Put quotation marks around any cell that holds the separator."
            )
    named: dict[str, int] = {}
    for position, name in enumerate(header):
        if name:
            named[f"{name} (again)" if name in named else name] = position
    table = [[row[i] if i < len(row) else "" for i in named.values()] for _, row in body]
    frame = pd.DataFrame(table, index=[number for number, _ in body], columns=list(named), dtype=object)
    found = {name: units.tidy(stated[i].strip("()[]")) for name, i in named.items() if i < len(stated)}
    sheet = Sheet(source, frame, {name: unit for name, unit in found.items() if unit}, options)
    remarks = [_text(row[0]).startswith("#") and not any(map(numbers.looks_numeric, row[1:])) for _, row in body]
    sheet.leave_out(pd.Series(remarks, frame.index, bool), "a comment")
    dashes = [all(isinstance(cell, str) and not cell.strip("-–—−") for cell in row) for _, row in body]
    sheet.leave_out(pd.Series(dashes, frame.index, bool), "only dashes")
    again = [row == [name.removesuffix(" (again)") for name in named] for row in table]
    sheet.leave_out(pd.Series(again, frame.index, bool), "the header again")
    sheet.left_out += [(number, "a description of the columns") for number, row in above if row is not stated]
    if body:
        labels = [key(_text(next((cell for cell in row if cell != ""), ""))) for _, row in body]
        if labels[-1] in _FOOTERS and labels.count(labels[-1]) == 1:
            sheet.leave_out(pd.Series(True, frame.index[-1:]), "a summary of the rows above")
    return sheet


def _equal(sheet: Sheet, column: str, value: str) -> pd.Series:
    """Where a column holds `value`: the same text in any letter case, or the same number however it is written."""
    same = sheet.cells[column].map(_same) == _same(value)
    with suppress(numbers.Unreadable):
        number, decimal = numbers.parse(value, "."), sheet.decimal(column)
        for cell in sheet.cells[column][~same].unique():
            with suppress(numbers.Unreadable):
                if np.array_equal(numbers.parse(cell, decimal), number, equal_nan=True):
                    same |= sheet.cells[column] == cell
    return same


def _compared(sheet: Sheet, column: str, sign: str, value: str) -> pd.Series:
    """Where a column of numbers meets a bound. A missing cell meets none."""
    try:
        bound = float(numbers.plain(value))
    except ValueError:
        bound = np.nan
    if not np.isfinite(bound):
        raise InputError(f"--where {column}{sign}{value}: give a number after {sign}, with a decimal point if any.")
    parsed = sheet.parsed(column)
    low, high = (_ORDERS[sign](end, bound) for end in (parsed.value, parsed.high.fillna(parsed.value)))
    sheet.refuse(low != high, column, f"lies on both sides of {value} (--where). Move the bound.")
    return low


def _select(sheet: Sheet, conditions: list[str]) -> None:
    """Values after ``=`` are alternatives within a column; every other condition must hold."""
    wanted: dict[tuple[str, str], list[str]] = {}
    for condition in conditions:
        signs = list(re.finditer("!=|<>|<=|>=|==|[=<>≠≤≥]", condition))
        if not signs:
            raise InputError(f"--where '{condition}' must have the form COLUMN=VALUE, or use !=, <, <=, > or >=.")
        # A column's own name may hold a sign, as in "stems >10 cm", and so may a value, as in "age=>90".
        named = [sign for sign in signs if sheet.matches(condition[: sign.start()].strip())]
        exact = [sign for sign in named if condition[: sign.start()].strip() in sheet.cells]
        sign = (exact or named or signs)[0]
        column = sheet.column(condition[: sign.start()].strip())
        wanted.setdefault((column, _SIGNS.get(sign[0], sign[0])), []).append(_clean(condition[sign.end() :]))
    whole = replace(sheet)
    for (column, operator), values in sorted(wanted.items(), key=lambda item: item[0][1] in _ORDERS):
        if operator in _ORDERS:
            keep = pd.concat([_compared(sheet, column, operator, value) for value in values], axis=1).all(axis=1)
        else:
            holds = {value: _equal(whole, column, value) for value in values}
            for value in (value for value, rows in holds.items() if not rows.any()):
                hint = nearest(value, whole.cells[column].map(_text).unique())
                raise InputError(f"{sheet.source}, column '{column}' never holds '{value}' (--where). {hint}")
            keep = pd.concat(holds, axis=1).any(axis=1) == (operator == "=")
        sheet.leave_out(~keep, f"not selected by {column}{operator}{listing(values)}")


def read_sheet(source: Source, options: ReadOptions | None = None, expected: Iterable[str | None] = ()) -> Sheet:
    """Read a file or a DataFrame. In a workbook, the sheet with one of the `expected` columns is taken."""
    options, wanted = options or ReadOptions(), [name for name in expected if name]
    if isinstance(source, pd.DataFrame):
        body = source.astype(object).map(_clean).astype(object).set_axis(range(1, len(source) + 1))
        names = [_text(_clean(name)) for name in source.columns]
        if len(set(names)) < len(names):
            raise InputError("The DataFrame has two columns of one name. Rename one.")
        sheet = Sheet("the DataFrame", body.set_axis(names, axis=1), options=options)
    else:

        def fits(grid: cells.Grid) -> bool:
            try:
                candidate = _from_grid(grid[:200], "", options, wanted)
            except InputError:
                return False
            return any(candidate.matches(name) for name in wanted)

        grid, delimiter, notes = cells.read_grid(Path(source), options.sheet, options.encoding, fits)
        sheet = _from_grid(grid, Path(source).name, options, wanted)
        sheet.delimiter, sheet.notes = delimiter, notes
    _select(sheet, as_list(options.where))
    sheet.require_rows()
    return sheet
