"""A table as named columns that know their row numbers."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, counted, listing, nearest, require_choice
from bayesc.core.findings import Finding, as_finding
from bayesc.data import numbers, units
from bayesc.data.observations import DATA_FRAME, left_out_lines
from bayesc.data.options import ReadOptions
from bayesc.data.tables.usage import Usage, looks_like

type Source = str | Path | pd.DataFrame

UNUSED = "unused_columns"
"""The key of the note that names them."""
_NARROW = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


def as_list(value: Any) -> list[str]:
    """Let a caller give one string, several, or a mapping for NAME=VALUE pairs."""
    if isinstance(value, Mapping):
        return [f"{name}={item}" for name, items in value.items() for item in as_list(items)]
    if value is None:
        return []
    return [as_text(item) for item in value] if isinstance(value, list | tuple | set) else [as_text(value)]


def _folded(name: str) -> str:
    """A name in plain lower case, without a full stop. Superscripts stay: plot 1² is not plot 12."""
    return re.sub(r"(?<=\w)\.$", "", name.translate(_NARROW).casefold())


def key(name: str) -> str:
    """A column name without case, spaces or punctuation."""
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", name).casefold())


def plain_name(column: str) -> str:
    """A column's name as the file has it, without the mark that tells it from an earlier one of that name."""
    return re.sub(r"( \(again\))+$", "", column)


def cleaned_cell(cell: Any) -> Any:
    """A cell as a float, or as text without stray spaces. An empty one is ""."""
    if isinstance(cell, str):
        if not cell.isascii():
            cell = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", cell))
        return " ".join(cell.split())
    if isinstance(cell, numbers.Percent):
        return cell
    if pd.isna(cell) is True:
        return ""
    return float(cell) if isinstance(cell, int | float | np.number) and not isinstance(cell, bool) else str(cell)


def as_text(cell: Any) -> str:
    """A cell as it is shown."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


@lru_cache(maxsize=4096)
def _comparable_text(text: str) -> str:
    return numbers.plain(text).casefold()


def comparable(cell: Any) -> str:
    """A cell without case or typography."""
    return _comparable_text(as_text(cell))


@dataclass
class Sheet:
    """Cells under their column names, indexed by row number in the file.

    It keeps track of the columns that are read. A reader ends with `finish`, or with `account`, which calls that.
    """

    source: str
    cells: pd.DataFrame
    units: dict[str, str | None] = field(default_factory=dict)
    options: ReadOptions = field(default_factory=ReadOptions)
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    left_out: list[tuple[int, str]] = field(default_factory=list)
    usage: Usage = field(default_factory=Usage)

    def error(self, row: object, column: str, problem: str) -> InputError:
        """An error that names the file, row, column and cell."""
        cell = as_text(self.cells.loc[[row], column].iloc[0])[:60]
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

    def use(self, *columns: str) -> None:
        """Count columns as read. `column`, `need`, `labels`, `parsed` and `numbers` do so by themselves."""
        self.usage.read.update(columns)

    def unused_columns(self) -> list[str]:
        """A note that names the filled columns that were never read. One that looks like a role we lack is refused."""
        unused = [column for column in self.cells if column not in self.usage.read and (self.cells[column] != "").any()]
        for column in unused:
            name = units.split_header(plain_name(column))[0]
            for wanted in self.usage.sought:
                if looks_like(name, wanted):
                    raise InputError(
                        f"{self.source}, column '{column}' would not be used, but looks like '{wanted}', which the "
                        f"table lacks. If it is that, call it '{wanted}'. If not, give --ignore '{column}'."
                    )
        subject = "This column is" if len(unused) == 1 else "These columns are"
        return [Finding(f"{subject} not used: {', '.join(unused)}.", UNUSED)] if unused else []

    def finish(self) -> None:
        """Add the `unused_columns` to the notes, once."""
        self.notes[:] = [note for note in self.notes if getattr(note, "key", "") != UNUSED] + self.unused_columns()

    def account(self) -> list[str]:
        """The rows left out and the notes, each under the file's name, for a command that reads several tables."""
        self.finish()
        lines = left_out_lines(pd.DataFrame(self.left_out, columns=["row", "reason"])) + self.notes
        prefix = "" if self.source == DATA_FRAME else f"{self.source}: "
        return [Finding(f"{prefix}{line.rstrip('.')}.", line.key, line.severity) for line in map(as_finding, lines)]

    def require_rows(self) -> None:
        """Refuse a table of which nothing is left."""
        if self.cells.empty:
            reasons = Counter(reason for _, reason in self.left_out)
            why = "; ".join(f"{counted(n, 'row')}: {reason}" for reason, n in reasons.items()) or "it has no rows"
            raise InputError(f"{self.source} has no usable rows ({why}). Check the columns and --where.")

    def _called(self, name: str) -> list[str]:
        for spelling in (str, key, lambda column: key(units.split_header(column)[0])):
            wanted = name if spelling is str else key(name)
            columns = [column for column in self.cells if spelling(plain_name(column)) == wanted]
            if columns:
                return columns
        return []

    def has(self, *names: str) -> bool:
        """Whether any of these columns is there. This only asks: a column that resembles one is not refused."""
        return any(map(self._called, names))

    def matches(self, name: str) -> list[str]:
        """Columns called `name`, with or without their unit."""
        columns = self._called(name)
        if not columns:
            self.usage.sought[name] = None
        return columns

    def _only(self, name: str) -> str:
        columns = self._called(name)
        if not columns:
            raise InputError(f"{self.source} has no column '{name}'. {nearest(name, self.cells.columns)}")
        if len(columns) > 1:
            raise InputError(f"{self.source} has several columns called '{name}': {listing(columns)}. Rename one.")
        return columns[0]

    def column(self, name: str) -> str:
        """The column that the user named. ``cwd+fwd`` makes a new one, of their sum."""
        is_header = any("+" in column for column in self._called(name))
        is_sum = "+" in name and not is_header and self.has(*name.split("+"))
        column = self._add_sum(name) if is_sum else self._only(name)
        self.use(column)
        return column

    def _add_sum(self, name: str) -> str:
        """Add columns up, in the unit of the first. A row that lacks a part has no sum."""
        parts = [self._only(part.strip()) for part in name.split("+")]
        if len(set(parts)) < len(parts):
            raise InputError(f"The sum '{name}' counts a column twice. Name each once.")
        without_unit = [part for part in parts if self.unit(part) is None]
        if 0 < len(without_unit) < len(parts):
            raise InputError(
                f"{self.source}, column '{without_unit[0]}' has no unit, but others in the sum '{name}' have. Write it "
                "in the header."
            )
        unit = self.unit(parts[0])
        amounts = pd.concat([self.numbers(part, unit) for part in parts], axis=1)
        total = amounts.sum(axis=1, skipna=False)
        incomplete = total.index[total.isna() & amounts.notna().any(axis=1)]
        if len(incomplete):
            self.notes.append(
                f"The sum '{name}' lacks a part, and so is missing, in {counted(len(incomplete), 'row')} "
                f"({listing(incomplete)}). Write 0 where there was none."
            )
        self.cells[name] = total.astype(object).fillna("")
        self.units[name] = unit
        return name

    def choose(self, given: str | None, obvious: Iterable[str]) -> str | None:
        """The column that the user named, or else the first with an obvious name."""
        if given:
            return self.column(str(given))
        names = list(obvious)
        for name in names:
            if self.has(name):
                return self._only(name)
        self.usage.sought.update(dict.fromkeys(names))
        return None

    def need(self, given: str | None, obvious: Sequence[str], what: str, remedy: str) -> str:
        """`choose`, for a column that must be there."""
        column = self.choose(given, obvious)
        if column is None:
            hint = nearest(obvious[0], self.cells.columns)
            raise InputError(f"{self.source}: cannot tell which column holds {what}. {remedy}. {hint}")
        self.use(column)
        return column

    def unit(self, column: str) -> str | None:
        """The unit that a column's cells show, or else that under or in its header."""
        return "percent" if self.in_percent(column) else self.units.get(column, units.split_header(column)[1])

    def stock_columns(self) -> list[str]:
        """The columns whose unit is a mass for each area."""
        return [column for column in self.cells if units.factor(self.unit(column) or "1", "kg/m2")]

    def in_percent(self, column: str) -> bool:
        """Whether a column's numbers have per cent signs, typed or by a workbook's format."""
        return any(
            isinstance(cell, numbers.Percent)
            or (isinstance(cell, str) and cell.endswith("%") and numbers.looks_numeric(cell))
            for cell in self._distinct(column)
        )

    def _distinct(self, column: str) -> list[Any]:
        """Each cell of a column once. A workbook's per cent is equal to a plain number, and so goes by its type too."""
        cells = self.cells[column].to_numpy()
        return [cell for _, cell in dict.fromkeys(zip(map(type, cells), cells, strict=True))]

    def _each(self, column: str, convert: Callable[[Any], Any]) -> pd.Series:
        """`convert` of each cell, worked out once for equal cells."""
        codes, cells = pd.factorize(self.cells[column], use_na_sentinel=False)
        return pd.Series([convert(cell) for cell in cells], dtype=object).take(codes).set_axis(self.cells.index)

    def missing(self, column: str, codes: frozenset[str] = numbers.MISSING_NUMBER) -> pd.Series:
        """Where a column is blank or holds a missing code."""
        extra = [comparable(cleaned_cell(code)) for code in as_list(self.options.na)]
        extra += [f"{code}{zeros}" for code in extra if code.lstrip("-").isdigit() for zeros in (".0", ",0", ".00")]
        every_code = codes.union(extra)
        return self._each(column, lambda cell: comparable(cell) in every_code).astype(bool)

    def labels(self, column: str) -> pd.Series:
        """A column as names, "" where missing. Spellings that differ in case, width or full stop take the commonest."""
        self.use(column)
        text = self._each(column, as_text).where(~self.missing(column, numbers.MISSING - {"none"}), "")
        commonest: dict[str, str] = {}
        spelling = {
            name: commonest.setdefault(_folded(name), name) for name, _ in Counter(text.to_numpy()).most_common()
        }
        return text.map(spelling).astype(object)

    @cached_property
    def _file_marks(self) -> set[str]:
        return numbers.decimal_marks(set(self.cells.head(2000).to_numpy().ravel()))

    def decimal(self, column: str) -> str | None:
        """A column's decimal mark, or None where the file does not show it."""
        if self.options.decimal:
            return {"point": ".", "comma": ","}[require_choice("--decimal", self.options.decimal, ("point", "comma"))]
        cells = self.cells[column].unique()
        used = {mark for cell in cells if isinstance(cell, str) for mark in ".," if mark in cell}
        column_marks = numbers.decimal_marks(cells)
        if len(column_marks) == 1:
            return column_marks.pop()
        usual = "," if self.delimiter == ";" else "."
        if column_marks or not used:
            return None if column_marks else usual
        if used == {"."} and self.delimiter == ",":
            return "."
        if len(self._file_marks) == 1:
            mark = next(iter(self._file_marks))
            # Lone "1.234" cells among decimal commas, or the reverse, could still be either.
            return mark if mark in used or mark == usual == "." else None
        # Beside whole numbers in the hundreds, "1,081" is as likely to be the next of them.
        has_hundreds = any(isinstance(cell, str) and re.fullmatch(r"[1-9]\d\d", cell) for cell in cells)
        return usual if used == {usual} and not self._file_marks and not (usual == "," and has_hundreds) else None

    def parsed(self, column: str) -> pd.DataFrame:
        """A column as ``value``, ``spread`` and ``high``, NaN where missing."""
        self.use(column)
        decimal = self.decimal(column)
        codes, cells = pd.factorize(self.cells[column].mask(self.missing(column)))
        # A missing cell has the code -1, and so takes the last row.
        table = np.full((len(cells) + 1, len(numbers.Number._fields)), np.nan)
        for code, cell in enumerate(cells):
            try:
                table[code] = numbers.parse(cell, decimal)
            except numbers.Unreadable as error:
                raise self.error(self.cells.index[np.argmax(codes == code)], column, str(error)) from None
        return pd.DataFrame(table[codes], index=self.cells.index, columns=list(numbers.Number._fields))

    def numbers(self, column: str | None, unit: str | None = None) -> pd.Series:
        """A column of single numbers, converted to `unit` if it states its own. No column gives NaN."""
        if column is None:
            return pd.Series(np.nan, index=self.cells.index)
        parsed = self.parsed(column)
        self.refuse(parsed.spread.notna() | parsed.high.notna(), column, "must be a single number.")
        stated_unit = self.unit(column)
        scale = units.factor(stated_unit, unit) if stated_unit and unit else 1.0
        if scale is None:
            raise InputError(
                f"{self.source}, column '{column}' is in {stated_unit}. Give it in {unit} or a unit like it."
            )
        return parsed.value * scale
