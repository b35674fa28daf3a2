"""The columns by which Bacon, clam and Plum say what a date's age means: its curve, and any reservoir offset."""

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError
from bayesc.data.tables.sheet import Sheet

CALENDAR, NORTHERN, MARINE, SOUTHERN, OWN = range(5)
_CURVES = {NORTHERN: "intcal20", SOUTHERN: "shcal20"}
_OFFSET = ("dr", "delta r", "res mean", "r mn", "reservoir", "reservoir age", "res", "offset")
_OFFSET_ERROR = ("dstd", "delta std", "res sd", "r std", "reservoir error", "reservoir sd")
_CALENDAR_AGE = "calendar age by cc"


def layout(sheet: Sheet) -> str | None:
    """The column ``age``, if the sheet is laid out as those programs write it."""
    has_all = all(map(sheet.has, ("age", "error", "depth")))
    return sheet.choose(None, ("age",)) if has_all and sheet.has("lab id", "cc") else None


def _flags(sheet: Sheet) -> pd.Series:
    column = sheet.choose(None, ("cc",))
    flags = sheet.numbers(column)
    if column:
        sheet.refuse(flags.notna() & ~flags.isin(range(5)), column, "is no curve. Give 0, 1, 3 or 4, as in Bacon.")
        problem = "asks for the marine curve, which bayesc lacks. Calibrate that date elsewhere, and give it as cc 0."
        sheet.refuse(flags == MARINE, column, problem)
    return flags


def part_calendar_ages(sheet: Sheet, columns: dict[str, list[str]]) -> None:
    """Move the ages that are flagged as calendar ones into a column of their own, beside the one they were in."""
    is_calendar = _flags(sheet) == CALENDAR
    if is_calendar.any() and columns["c14_age"]:
        column = columns["c14_age"][0]
        ages = sheet.cells[column]
        sheet.cells.insert(list(sheet.cells).index(column) + 1, _CALENDAR_AGE, ages.where(is_calendar, ""))
        sheet.cells[column] = ages.mask(is_calendar, "")
        columns["cal_bp"].append(_CALENDAR_AGE)


def without_reservoir(sheet: Sheet, age: pd.Series, error: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Radiocarbon ages less any offset, with its error added to theirs."""
    # These two are too short to mean an offset in any other sheet.
    offset_name, error_name = (["r"], ["std"]) if layout(sheet) else ([], [])
    offset = sheet.numbers(sheet.choose(None, [*_OFFSET, *offset_name])).fillna(0)
    spread = sheet.numbers(sheet.choose(None, [*_OFFSET_ERROR, *error_name])).fillna(0)
    if offset.any() and (note := "Reservoir offsets were taken off the radiocarbon ages.") not in sheet.notes:
        sheet.notes.append(note)
    return age - offset, np.hypot(error, spread)


def curves(sheet: Sheet, given: list[str]) -> list[str]:
    """The calibration curves that are `given`, with the one that the flags name."""
    flags = set(_flags(sheet).dropna()) - {CALENDAR}
    bundled = [name.lower() for name in given if name.lower() in _CURVES.values()]
    wanted = [_CURVES[flag] for flag in flags if flag in _CURVES]
    if len(flags) > 1:
        raise InputError(f"{sheet.source}, column 'cc' names several curves. Fit each curve's dates apart, by --where.")
    if (wanted and bundled and bundled != wanted) or (OWN in flags and len(bundled) == len(given)):
        remedy = "Give --curve its file." if OWN in flags else "Leave --curve out, or correct the column."
        raise InputError(f"{sheet.source}, column 'cc' names another curve than --curve does. {remedy}")
    return given if bundled else wanted + given
