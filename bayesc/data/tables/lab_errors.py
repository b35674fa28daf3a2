"""Which of a sheet's errors belongs to which of its dates."""

import re
from collections.abc import Mapping

import pandas as pd

from bayesc.core.errors import InputError
from bayesc.data.tables.sheet import Sheet, plain_name

_WORDS = ("sigma", "error", "err", "sd", "se", "uncertainty", "±")
_PLAIN = re.compile(r"(?i)(±|\+/?-)?\s*(1\s*)?(sigma|σ|error|err|sd|se|uncertainty)?\.?(?<=.)")
_IN_YEARS = ("c14_age", "calendar_year", "cal_bp", "years_before_sampling")
_FOR_UNIT = {"permil": ("delta14c", "uncorrected_d14c"), "percent": ("percent_modern",), "yr": _IN_YEARS}
_CREDIBLE = {"delta14c": (0.05, float("inf")), "fraction_modern": (0, 0.5)}
_ALSO = {"c14_age": ("age err", "age error", "age sd", "age se")}


def _named(sheet: Sheet, column: str, role: str) -> str | None:
    """The error that has a date's name in its own."""
    stem = re.sub(r"\s*[(\[].*", "", column)
    wanted = [f"{stem} {word}" for word in _WORDS[:-1]] + list(_ALSO.get(role, ()))
    beside = (name for name in sheet.cells if re.fullmatch(rf"(?i){re.escape(stem)}\s*(±|\+/?-)", name))
    return next(beside, None) or sheet.choose(None, wanted)


def _owners(sheet: Sheet, error: str, dates: Mapping[str, str], plain: list[str]) -> list[str]:
    """The dates that a plain error could belong to, the likeliest first.

    They are those on its left, back to the last such error. A sheet's only one may also serve dates on its right: those
    in the same unit, or any if there is none on its left.
    """
    stated = re.search(r"[(\[](.*)[)\]]", plain_name(error))
    unit = sheet.unit(error) or (stated and ("yr" if re.search(r"(?i)\b(yrs?|years?|bp)\b", stated[1]) else ""))
    able = [column for column, role in dates.items() if not unit or role in _FOR_UNIT.get(unit, (role,))]
    if not able:
        raise InputError(f"{sheet.source}, column '{error}' is in {unit}, as no date is. Give it in its date's unit.")
    place = list(sheet.cells).index
    start = max((place(other) for other in plain if place(other) < place(error)), default=-1)
    left = sorted((column for column in able if start < place(column) < place(error)), key=place, reverse=True)
    right = sorted((column for column in able if place(column) > place(error)), key=place)
    in_years = bool(left) and dates[left[0]] in _IN_YEARS
    return left + [
        column for column in right if len(plain) == 1 and (not left or (in_years and dates[column] in _IN_YEARS))
    ]


def by_column(sheet: Sheet, dates: Mapping[str, str], given: list[str]) -> dict[str, pd.Series]:
    """The errors of each column of `dates`, which has their roles.

    One that is `given`, or has only a plain name, belongs in each row to the nearest date that is filled there.
    """
    named = {column: _named(sheet, column, role) for column, role in dates.items()}
    errors = {column: sheet.numbers(None if given else error_column) for column, error_column in named.items()}
    plain = given or [name for name in sheet.cells if _PLAIN.fullmatch(re.sub(r"\s*[(\[].*", "", plain_name(name)))]
    for name in plain:
        left = sheet.numbers(name)
        sheet.refuse(left < 0, name, "is a negative error. Correct it.")
        for owner in _owners(sheet, name, dates, plain):
            is_filled = ~sheet.missing(owner)
            least, most = _CREDIBLE.get(dates[owner], (0, float("inf")))
            problem = f"cannot be the error of '{owner}'. Name it after its date, as in 'Fm error'."
            sheet.refuse(is_filled & (left > 0) & ~left.between(least, most), name, problem)
            errors[owner] = errors[owner].fillna(left.where(is_filled))
            left = left.mask(is_filled)
    return errors
