"""Dates as labs report them: radiocarbon in any unit, "modern", ">45000", and calendar dates."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, counted, listing
from bayesc.core.findings import warning
from bayesc.data import numbers
from bayesc.data.tables import atmosphere as records
from bayesc.data.tables import curve_flags, lab_errors
from bayesc.data.tables.sheet import Sheet, as_text
from bayesc.process import radiocarbon
from bayesc.process.dates import CALENDAR, MEASURED, MODERN, OLDER, YOUNGER

RADIOCARBON = {
    "delta14c": records.DELTA_NAMES,
    "fraction_modern": records.FRACTION_NAMES,
    "uncorrected_d14c": (),
    "percent_modern": ("percent modern", "pmc", "percent modern carbon"),
    "c14_age": (
        "c14 age",
        "14c age",
        "radiocarbon age",
        "14c age bp",
        "14c age yr bp",
        "age bp",
        "14c yr bp",
        "14c bp",
        "conventional age",
        "conventional radiocarbon age",
    ),
}
MEASURES = RADIOCARBON | {
    "calendar_year": ("calendar year", "calendar date", "year ad", "year ce", "date ad", "210pb year", "pb210 year"),
    "cal_bp": ("cal bp", "cal yr bp", "cal age bp", "cal age", "calibrated age bp"),
    "years_before_sampling": ("years before sampling",),
}
_AFTER_1950 = re.compile(r"(?i)>\s*modern|>?\s*post[- ]?(bomb|1950)")
_OLDEST_MODERN = 200.0
"""Labs write "Modern" for any age under this, and ">Modern" for after 1950 (Stuiver and Polach 1977)."""
_BOUND = re.compile(r"([<>≤≥])=?\s*(.+)")
_SUFFIX = re.compile(r"(?i)(.*\d\)?)\s*(%?\s*pmc|f14c|fm|(?:14c\s*)?(?:yrs?\s*|years\s*)?bp|‰)")
_UNITS = {"pmc": "percent_modern", "f14c": "fraction_modern", "fm": "fraction_modern", "bp": "c14_age", "‰": "delta14c"}
_ROUNDING = 10.0
"""The ‰ by which a fraction modern of two decimals may differ from its Δ¹⁴C."""
_COLUMNS = ["kind", "delta14c", "calendar_age", "error"]


def _understood(cell: object, role: str) -> tuple[object, str, str]:
    """A radiocarbon cell's number, the unit that it is in, and its kind."""
    text = numbers.plain(as_text(cell))
    kind = MEASURED
    if not isinstance(cell, str):
        return cell, role, kind
    if text.casefold() == "modern":
        return _OLDEST_MODERN, "c14_age", YOUNGER
    if _AFTER_1950.fullmatch(text):
        return 1.0, "fraction_modern", MODERN
    suffix = _SUFFIX.fullmatch(text)
    if suffix:
        text = suffix[1]
        role = next(unit for ending, unit in _UNITS.items() if suffix[2].casefold().endswith(ending))
    bound = _BOUND.fullmatch(text)
    if bound:
        text = bound[2]
        kind = OLDER if (bound[1] in ">≥") == (role == "c14_age") else YOUNGER
    return text, role, kind


def _with_error(sheet: Sheet, column: str, errors: pd.Series) -> tuple[pd.Series, pd.Series]:
    parsed = sheet.parsed(column)
    sheet.refuse(parsed.high.notna(), column, "is a range. Give one value, with its error after ± if known.")
    error = parsed.spread.fillna(errors[parsed.index])
    sheet.refuse(error < 0, column, "has a negative error. Correct it.")
    return parsed.value, error


def _as_delta(sheet: Sheet, role: str, column: str, errors: pd.Series, year: pd.Series) -> pd.DataFrame:
    """Radiocarbon in one unit as Δ¹⁴C and its error, refusing values that belong in another unit."""
    value, error = _with_error(sheet, column, errors)
    if role == "delta14c":
        modern = value.between(0.01, 2.2)
        # One Δ¹⁴C near 1‰ is ordinary; a column of them, or several in a row, is fraction modern.
        run = modern & modern.shift(-1, fill_value=False) & modern.shift(-2, fill_value=False)
        problem = f"looks like fraction modern, not Δ¹⁴C in ‰. If so, give --column 'fraction_modern={column}'."
        sheet.refuse(modern if modern.sum() > value.count() / 2 else run, column, problem)
        sheet.refuse(value.notna() & ~value.between(-1000, 1500), column, "is not a possible Δ¹⁴C in ‰. Correct it.")
        return pd.DataFrame({"delta14c": value, "error": error})
    if role == "c14_age":
        value, error = curve_flags.without_reservoir(sheet, value, error)
        value = radiocarbon.fraction_from_age(value.clip(lower=-1e5))
        error = value * error / radiocarbon.LIBBY_MEAN_LIFE
    elif role == "uncorrected_d14c":
        value = 1 + value / 1000
        error = error / 1000
    elif role == "percent_modern":
        if value.max() < 2.5:
            problem = f"looks like a fraction. If so, give --column 'fraction_modern={column}'."
            sheet.refuse(value.notna(), column, problem)
        value = value / 100
        error = error / 100
    problem = f"is not a possible {role.replace('_', ' ')}. Correct it, or give --column the column's true role."
    sheet.refuse((value < 0) | (value > 2.5), column, problem)
    delta = radiocarbon.delta_from_fraction(value, year)
    return pd.DataFrame({"delta14c": delta, "error": radiocarbon.delta_from_fraction(value + error, year) - delta})


def _radiocarbon(sheet: Sheet, role: str, column: str, errors: pd.Series, year: pd.Series) -> pd.DataFrame:
    """One column, whose cells may name units of their own."""
    filled = sheet.cells[~sheet.missing(column)]
    cells = pd.DataFrame([_understood(c, role) for c in filled[column]], filled.index, ["number", "unit", "kind"])
    parts = []
    for unit, cells_in_unit in cells.groupby("unit"):
        part = replace(
            sheet, cells=filled.loc[cells_in_unit.index].assign(**{column: cells_in_unit.number.astype(object)})
        )
        parts.append(
            _as_delta(part, str(unit), column, errors, year[cells_in_unit.index]).assign(kind=cells_in_unit.kind)
        )
    dates = pd.concat(parts) if parts else pd.DataFrame(columns=_COLUMNS)
    return dates.assign(error=dates.error.where(dates.kind == MEASURED))


def _calendar(sheet: Sheet, role: str, column: str, errors: pd.Series, year: pd.Series) -> pd.DataFrame:
    value, error = _with_error(sheet, column, errors)
    age = {"calendar_year": year - value, "cal_bp": year - 1950 + value}.get(role, value)
    sheet.refuse(age < -1, column, "is later than the sampling. Correct it, or the sampling year.")
    sheet.refuse(age > 200_000, column, "is over 200,000 years ago. Correct it.")
    return pd.DataFrame({"kind": CALENDAR, "calendar_age": age, "error": error})[age.notna()]


def _measured_delta(dates: pd.DataFrame) -> pd.Series:
    return dates.delta14c[dates.kind == MEASURED].astype(float)


def _is_uncorrected(sheet: Sheet, column: str, others: list[pd.DataFrame], year: pd.Series) -> bool:
    """Whether a column that is named as Δ¹⁴C holds 1000 (F − 1), as some laboratories' D14C does.

    The two differ by the standard's decay since 1950, about 9‰. The sheet's other units tell them apart.
    """
    stated = _measured_delta(_radiocarbon(sheet, "delta14c", column, sheet.numbers(None), year))
    known = pd.concat([stated[:0], *map(_measured_delta, others)]).groupby(level=0).first()
    if known.index.intersection(stated.index).empty:
        if re.match(r"(?i)d14c", column):
            sheet.notes.append(
                f"'{column}' is read as Δ¹⁴C. If your laboratory's is 1000 (F − 1), with no correction for decay since "
                f"1950, give --column 'uncorrected_d14c={column}'."
            )
        return False
    corrected = radiocarbon.delta_from_fraction(1 + stated / 1000, year[stated.index])
    return bool((corrected - known).abs().median() < (stated - known).abs().median() / 2)


def _disagreements(parts: list[pd.DataFrame]) -> list[str]:
    """Name the rows whose radiocarbon in one unit is not that in another."""
    every = pd.concat(parts)
    by_row = every[every.kind == MEASURED].astype({"delta14c": float, "error": float}).groupby(level=0)
    apart = by_row.delta14c.max() - by_row.delta14c.min()
    rows = apart.index[apart > np.fmax(3 * by_row.error.max(), _ROUNDING)]
    text = (
        f"the radiocarbon columns disagree in {counted(len(rows), 'row')} ({listing(rows)}). Of Δ¹⁴C, fraction modern "
        "and age, the first that is filled is used. To use another, name it by --column."
    )
    return [warning("units_disagree", text)] if len(rows) else []


def read(sheet: Sheet, columns: Mapping[str, list[str]], year: pd.Series) -> pd.DataFrame:
    """Each row's ``kind`` of date ("" for none), and its ``delta14c`` or ``calendar_age``, with the ``error`` of that.

    Of several dates in one row, a measured one comes before a bound, and radiocarbon before a calendar date. A
    measurement without an error takes that of the same sample in another unit.
    """
    roles = {column: role for role in MEASURES for column in columns[role]}
    unused = {}
    if not columns["error"]:
        unused = {c: r for r in RADIOCARBON for n in filter(sheet.has, MEASURES[r]) for c in sheet.matches(n)}
    errors = lab_errors.by_column(sheet, unused | roles, columns["error"])
    by_column = {}
    for column, role in roles.items():
        sheet.refuse(year.isna() & ~sheet.missing(column), column, "has no sampling year. Add it.")
        convert = _radiocarbon if role in RADIOCARBON else _calendar
        by_column[column] = convert(sheet, role, column, errors[column], year)
    others = [by_column[column] for column, role in roles.items() if role in RADIOCARBON and role != "delta14c"]
    for column in columns["delta14c"]:
        if _is_uncorrected(sheet, column, others, year):
            by_column[column] = _radiocarbon(sheet, "uncorrected_d14c", column, errors[column], year)
            sheet.notes.append(f"'{column}' holds 1000 (F − 1), and was corrected for decay since 1950 to give Δ¹⁴C.")
    parts = [part.reindex(columns=_COLUMNS) for part in by_column.values()]
    sheet.notes += _disagreements(parts)
    dates = pd.concat(parts)
    for column, role in unused.items():
        if column not in roles:
            with suppress(InputError):  # The user chose another column, perhaps because this one is wrong.
                parts.append(_radiocarbon(sheet, role, column, errors[column], year))
    known = (
        pd.concat(parts).pipe(lambda every: every.error[every.kind == MEASURED]).astype(float).groupby(level=0).first()
    )
    dates["error"] = np.where(dates.error.isna() & (dates.kind == MEASURED), known.reindex(dates.index), dates.error)
    dates = dates.iloc[np.argsort(~dates.kind.isin([MEASURED, CALENDAR]).to_numpy(), kind="stable")]
    dates = dates[~dates.index.duplicated()].reindex(sheet.cells.index)
    return dates.astype(dict.fromkeys(_COLUMNS[1:], float)).assign(kind=dates.kind.astype(object).fillna(""))
