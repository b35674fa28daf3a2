"""The one reader behind every command: it finds the header and the rows of data in any spreadsheet."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from bayesc.core.errors import InputError
from bayesc.data import cells, numbers, units
from bayesc.data.observations import DATA_FRAME
from bayesc.data.options import ReadOptions
from bayesc.data.tables.selection import select
from bayesc.data.tables.sheet import Sheet, Source, as_list, as_text, cleaned_cell, comparable, key, plain_name

_FOOTERS = ("total", "totals", "grandtotal", "sum", "mean", "average")


def _unit_row(row: list[Any]) -> bool:
    """Whether a row under the header gives units, which may have words or dashes beside them."""
    if any(numbers.looks_numeric(cell) for cell in row):
        return False
    filled = [cell for cell in row if cell.casefold() not in numbers.MISSING]
    return 0 < len(filled) <= 2 * sum(units.tidy(cell.strip("()[]")) is not None for cell in filled)


def _find_header(rows: list[tuple[int, list[Any]]]) -> int | None:
    """The widest all-text row with numbers under it, as a position in `rows`."""
    best = None
    widest = 0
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
        gaps = bool(below) and any(comparable(cell) in numbers.MISSING for cell in below[0][: len(row)])
        if len(names) > widest and data and (data[0] or (gaps and any(data))):
            best = i
            widest = len(names)
    return best


def _describes(row: list[Any], header: list[Any]) -> bool:
    """Whether a row under the header holds only words, about most of the columns."""
    words = [cell for cell in row if comparable(cell) not in numbers.MISSING_NUMBER and as_text(cell).strip("-–—−")]
    if any(map(numbers.looks_numeric, words)) or row[: len(header)] == header or as_text(row[0]).startswith("#"):
        return False
    return len(words) > max(sum(name != "" for name in header) * 0.75, 1)


def _row_of_names(rows: list[tuple[int, list[Any]]], start: int, expected: list[str]) -> int:
    """The nearest row with an `expected` column: over any rows of descriptions, or under a row of titles."""
    wanted = set(map(key, expected))

    def has_names(row: list[Any]) -> bool:
        return any({key(as_text(cell)), key(units.split_header(as_text(cell))[0])} & wanted for cell in row)

    for place in range(start, max(start - 4, -1), -1):
        if has_names(rows[place][1]):
            between = (row for _, row in rows[place + 1 : start + 1])
            return place if all(_unit_row(row) or _describes(row, rows[place][1]) for row in between) else start
    # Names such as 'year' can pass for a row of units.
    below = rows[start + 1][1]
    return start + 1 if _unit_row(below) and has_names(below) else start


def _from_grid(grid: cells.CellGrid, source: str, options: ReadOptions, expected: list[str]) -> Sheet:
    texts = {cell: cleaned_cell(cell) for cell in set(itertools.chain(*grid)) if isinstance(cell, str)}
    cleaned = enumerate(([texts[cell] if cell in texts else cleaned_cell(cell) for cell in row] for row in grid), 1)
    rows = [(number, row) for number, row in cleaned if any(cell != "" for cell in row)]
    if options.header_row is None:
        widest = _find_header(rows)
        start = None if widest is None else _row_of_names(rows, widest, expected)
    else:
        start = next((i for i, (number, _) in enumerate(rows) if number == options.header_row), None)
    if start is None:
        raise InputError(
            f"{source}: found no row of column names with numbers under it. Add one, or give --header-row."
        )
    header = [as_text(cell) for cell in rows[start][1]]
    body = rows[start + 1 :]
    header[0] = header[0].removeprefix("#").strip()
    above = list(itertools.takewhile(lambda line: _unit_row(line[1]) or _describes(line[1], header), body[:3]))
    stated = next((row for _, row in above if _unit_row(row)), [])
    body = body[len(above) :]
    for number, row in body:
        if any(cell != "" for cell in row[len(header) :]) and not as_text(row[0]).startswith("#"):
            raise InputError(
                f"{source}, row {number} has {len(row)} cells under {len(header)} column names. "
                "Put quotation marks around any cell that holds the separator."
            )
    named: dict[str, int] = {}
    for position, name in enumerate(header):
        while name in named:
            name += " (again)"
        if name:
            named[name] = position
    table = [[row[i] if i < len(row) else "" for i in named.values()] for _, row in body]
    frame = pd.DataFrame(table, index=[number for number, _ in body], columns=list(named), dtype=object)
    header_units = {name: units.tidy(stated[i].strip("()[]")) for name, i in named.items() if i < len(stated)}
    sheet = Sheet(source, frame, {name: unit for name, unit in header_units.items() if unit}, options)
    remarks = [as_text(row[0]).startswith("#") and not any(map(numbers.looks_numeric, row[1:])) for _, row in body]
    sheet.leave_out(pd.Series(remarks, frame.index, bool), "a comment")
    dashes = [all(isinstance(cell, str) and not cell.strip("-–—−") for cell in row) for _, row in body]
    sheet.leave_out(pd.Series(dashes, frame.index, bool), "only dashes")
    plain_names = list(map(plain_name, named))
    again = [row == plain_names for row in table]
    sheet.leave_out(pd.Series(again, frame.index, bool), "the header again")
    sheet.left_out += [(number, "a description of the columns") for number, row in above if row is not stated]
    if body:
        labels = [key(as_text(next((cell for cell in row if cell != ""), ""))) for _, row in body]
        if labels[-1] in _FOOTERS and labels.count(labels[-1]) == 1:
            sheet.leave_out(pd.Series(True, frame.index[-1:]), "a summary of the rows above")
    return sheet


def _ignore(sheet: Sheet, names: list[str]) -> None:
    """Take columns out of a sheet. A command may read several tables, so one that has none of them is no fault."""
    for name in filter(sheet.has, names):
        sheet.cells = sheet.cells.drop(columns=sheet.matches(name))
        sheet.options.use_value("ignore", name, names)


def read_sheet(source: Source, options: ReadOptions | None = None, expected: Iterable[str | None] = ()) -> Sheet:
    """Read a file or a DataFrame. In a workbook, the sheet with one of the `expected` columns is taken."""
    options = options or ReadOptions()
    wanted = [name for name in expected if name]
    if isinstance(source, pd.DataFrame):
        body = source.astype(object).map(cleaned_cell).astype(object).set_axis(range(1, len(source) + 1))
        names = [as_text(cleaned_cell(name)) for name in source.columns]
        if len(set(names)) < len(names):
            raise InputError("The DataFrame has two columns of one name. Rename one.")
        sheet = Sheet(DATA_FRAME, body.set_axis(names, axis=1), options=options)
    else:

        def fits(grid: cells.CellGrid) -> bool:
            try:
                candidate = _from_grid(grid[:200], "", options, wanted)
            except InputError:
                return False
            return candidate.has(*wanted)

        grid, delimiter, notes = cells.read_grid(Path(source), options, fits)
        sheet = _from_grid(grid, Path(source).name, options, wanted)
        sheet.delimiter = delimiter
        sheet.notes = notes
    select(sheet, as_list(options.where))
    _ignore(sheet, as_list(options.peek("ignore")))
    sheet.require_rows()
    return sheet
