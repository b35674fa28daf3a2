"""Years and calendar dates, as people type them and as workbooks hold them."""

import re
import unicodedata
from contextlib import suppress
from datetime import date
from typing import Any

import pandas as pd

from bayesc.core.errors import InputError, require_choice
from bayesc.data.tables.sheet import Sheet

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"[ t]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|[-+]\d\d:?\d\d)?$"
_ORDERS = ("dmy", "mdy")
_LATEST = 2200
_DAYS = 365.25


def readings(cell: Any) -> dict[str, date]:
    """The date that a cell holds under each order of day and month that is possible. Its year needs four digits."""
    text = re.sub(_CLOCK, "", unicodedata.normalize("NFKC", cell).casefold()) if isinstance(cell, str) else ""
    parts = re.findall(r"[0-9]{1,8}(?=(?:st|nd|rd|th)?\b|[年月日])|(?<![0-9a-z])[a-z]+", text)
    named = [_MONTHS.index(part[:3]) + 1 for part in parts if part[:3] in _MONTHS]
    digits = [part for part in parts if part.isdigit()]
    years = [int(x) for x in digits if len(x) == 4]
    others = [int(x) for x in digits if len(x) < 3]
    if (
        len(parts) != 3
        or len(years) != 1
        or len(others) + len(named) != 2
        or not others
        or (len(parts[1]) == 4 and not named)
    ):
        return {}
    if named or len(parts[0]) == 4:
        orders = dict.fromkeys(_ORDERS, (*named, *others))
    else:
        orders = {"dmy": (others[1], others[0]), "mdy": (others[0], others[1])}
    dates = {}
    for order, (month, day) in orders.items():
        with suppress(ValueError):
            dates[order] = date(years[0], month, day)
    return dates


def _in_years(day: date) -> float:
    """On a scale on which a plain year stands for its middle, and every day is as long."""
    return 2000 + (day - date(2000, 7, 2)).days / _DAYS


def _column(sheet: Sheet, column: str) -> pd.DataFrame:
    """A column's times under each order. That of an impossible date is NaN."""
    sheet.use(column)
    filled = ~sheet.missing(column)
    dates = sheet.cells[column].map(readings)
    dated = dates.map(bool).astype(bool)
    if not dated.any():
        undated = (
            sheet.cells[column].map(lambda cell: bool(re.fullmatch(r"\d+([-/.])\w+\1\d+", str(cell)))).astype(bool)
        )
        sheet.refuse(undated, column, "is not a date with a year of four digits. Write it as 2001-06-15.")
        years = sheet.numbers(column)
        sheet.refuse(years > _LATEST, column, "is not a year. If it is a spreadsheet's date, format it as one.")
        return pd.DataFrame(dict.fromkeys(_ORDERS, years))
    plain = pd.to_numeric(sheet.cells[column].where(filled & ~dated), errors="coerce")
    sheet.refuse(filled & ~dated & ~(plain <= _LATEST), column, "is not a year or a date. Write it as 2001-06-15.")
    by_order = {order: [_in_years(each[order]) if order in each else None for each in dates] for order in _ORDERS}
    return pd.DataFrame(by_order, index=dates.index, dtype=float).apply(lambda times: times.fillna(plain))


def years(sheet: Sheet, columns: list[str], order: str | None) -> list[pd.Series]:
    """Columns of years or dates, as years. Where day and month could be swapped and it matters, `order` must say."""
    tables = {column: _column(sheet, column) for column in columns}
    orders = [require_choice("--date-order", order, _ORDERS)] if order else list(_ORDERS)
    for column, table in tables.items():
        impossible = {name: table[name].isna() & table.notna().any(axis=1) for name in orders}
        possible = [name for name in orders if not impossible[name].any()]
        if not possible:
            sheet.refuse(
                impossible[orders[0]], column, "has its day and month in another order. Write it as 2001-06-15."
            )
        orders = possible
    if len(orders) > 1:
        shifts = [table.dmy - table.mdy for table in tables.values()]
        unclear = (shifts[-1] - sum(shifts[:-1])).abs() > 1.5 / _DAYS
        if unclear.any():
            column = next(name for name, shift in zip(columns, shifts, strict=True) if shift[unclear.idxmax()])
            sheet.refuse(unclear, column, "could have its day or its month first. Give --date-order dmy or mdy.")
    return [table[orders[0]] for table in tables.values()]


def calendar_years(sheet: Sheet, column: str) -> pd.Series:
    """The year of each date in a column, for which the order of day and month does not matter."""
    times = _column(sheet, column).mean(axis=1)
    exact = sheet.cells[column].map(lambda cell: next((day.year for day in readings(cell).values()), None))
    return exact.astype(float).fillna(times)


def given_year(text: object) -> float | None:
    """The one year or date that an option gives for all rows; None if it names a column."""
    if re.fullmatch(r"[0-9]{1,4}(\.[0-9]+)?", str(text)):
        return float(str(text))
    dates = set(readings(str(text)).values())
    if len(dates) > 1:
        raise InputError(f"The date '{text}' could have its day or its month first. Write it as 2001-06-15.")
    return _in_years(dates.pop()) if dates else None
