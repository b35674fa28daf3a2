"""The conditions of ``--where``."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, listing, nearest
from bayesc.data import numbers
from bayesc.data.tables.sheet import Sheet, as_text, cleaned_cell, comparable

_SIGNS = {"==": "=", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">="}
_ORDERS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}


def _equal(sheet: Sheet, column: str, value: str) -> pd.Series:
    """Where a column holds `value`: the same text in any letter case, or the same number however it is written."""
    same = sheet.cells[column].map(comparable) == comparable(value)
    with suppress(numbers.Unreadable):
        number = numbers.parse(value, ".")
        decimal = sheet.decimal(column)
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


def select(sheet: Sheet, conditions: list[str]) -> None:
    """Values after ``=`` are alternatives within a column; every other condition must hold."""
    wanted: dict[tuple[str, str], list[str]] = {}
    for condition in conditions:
        signs = list(re.finditer("!=|<>|<=|>=|==|[=<>≠≤≥]", condition))
        if not signs:
            raise InputError(f"--where '{condition}' must have the form COLUMN=VALUE, or use !=, <, <=, > or >=.")
        # A column's own name may hold a sign, as in "stems >10 cm", and so may a value, as in "age=>90".
        named = [sign for sign in signs if sheet.has(condition[: sign.start()].strip())]
        exact = [sign for sign in named if condition[: sign.start()].strip() in sheet.cells]
        sign = (exact or named or signs)[0]
        column = sheet.column(condition[: sign.start()].strip())
        wanted.setdefault((column, _SIGNS.get(sign[0], sign[0])), []).append(cleaned_cell(condition[sign.end() :]))
    whole = replace(sheet)
    for (column, operator), values in sorted(wanted.items(), key=lambda item: item[0][1] in _ORDERS):
        if operator in _ORDERS:
            keep = pd.concat([_compared(sheet, column, operator, value) for value in values], axis=1).all(axis=1)
        else:
            holds = {value: _equal(whole, column, value) for value in values}
            for value in (value for value, rows in holds.items() if not rows.any()):
                hint = nearest(value, whole.cells[column].map(as_text).unique())
                raise InputError(f"{sheet.source}, column '{column}' never holds '{value}' (--where). {hint}")
            keep = pd.concat(holds, axis=1).any(axis=1) == (operator == "=")
        sheet.leave_out(~keep, f"not selected by {column}{operator}{listing(values)}")
