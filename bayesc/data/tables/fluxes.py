"""A table's fluxes as each tower's yearly NEP: from years or months, typed or as FLUXNET and AmeriFlux write them."""

import calendar

import pandas as pd

from bayesc.core.errors import InputError
from bayesc.data import units
from bayesc.data.tables.sheet import Sheet, key

FLUX = "g C/m2/yr"
_NETWORK = ("nee_vut_ref", "nee_cut_ref")
NAMES = ("nep", "nee", *_NETWORK)
_FINER = ("day", "doy", "date", "week", "season", "hour", "timestamp_start")
_MOST_NEP = 2000
_LEAST_QUALITY = 0.5


def _times(sheet: Sheet) -> tuple[str, pd.Series, pd.Series | None]:
    """The column of the years, the years, and any months."""
    finer = next(filter(sheet.has, _FINER), None)
    if finer and (_is_short(sheet) or not sheet.has("year")):
        raise InputError(
            f"{sheet.source} has a row for each '{finer}'. Give whole years or months, as in a YY or MM file."
        )
    when = sheet.need(None, ("year", "timestamp"), "the year", "Call it 'year'")
    year = sheet.numbers(when)
    column = sheet.choose(None, ("month",))
    month = sheet.numbers(column) if column else None
    if when in sheet.matches("timestamp") and (year > 9999).any():
        year, month = year // 100, year % 100
    sheet.refuse(~year.between(1950, 2200) | (year % 1 != 0), when, "is not a year, or a year and month. Correct it.")
    if month is not None:
        sheet.refuse(~month.isin(range(1, 13)), column or when, "is not a month from 1 to 12. Correct it.")
    return when, year, month


def _is_short(sheet: Sheet) -> bool:
    """Whether the flux is a rate for some time shorter than a year."""
    column = sheet.choose(None, NAMES)
    return not (column and (sheet.unit(column) or "yr").endswith("yr"))


def _amounts(sheet: Sheet, flux: str, given: str | None, days: pd.Series | None) -> pd.Series:
    """Each row's g C/m², over its month of so many `days`, or else its year."""
    stated = units.require(given, "--unit") if given else sheet.unit(flux)
    if stated is None and key(flux) in map(key, _NETWORK):
        stated = FLUX if days is None else "g C/m2/day"
    is_sum = days is not None and stated is not None and units.factor(stated, "g C/m2")
    scale = is_sum or (stated and units.factor(stated, FLUX))
    if not scale:
        raise InputError(
            f"{sheet.source}, column '{flux}' needs a unit like g C/m2/yr. Write it in the header, or give --unit."
        )
    share = 1 if days is None or is_sum else 1 / 12 if str(stated).endswith("month") else days / 365.25
    return sheet.numbers(flux) * scale * share


def yearly(sheet: Sheet, tower: pd.Series, unit: str | None) -> pd.DataFrame:
    """``tower``, ``year`` and ``nep``, by the first row of each year. Years with gaps are left out of the sheet."""
    flux = sheet.need(None, NAMES, "the NEP", "Call it 'nep (g C/m2/yr)', or 'nee …' if uptake is negative")
    sheet.leave_out(sheet.missing(flux), "no flux")
    sheet.require_rows()
    when, year, month = _times(sheet)
    rows = pd.DataFrame({"tower": tower[year.index], "year": year, "month": 0 if month is None else month})
    remedy = "comes twice for its tower. Keep one row, or add a column 'month' if the rows are months."
    sheet.refuse(rows.duplicated(), when, remedy)
    days = (
        None if month is None else rows.apply(lambda row: calendar.monthrange(int(row.year), int(row.month))[1], axis=1)
    )
    flipped = flux not in sheet.matches("nep")
    if flipped:
        sheet.notes.append("NEE is negative for uptake, so NEP is −NEE")
    rows["nep"] = _amounts(sheet, flux, unit, days) * (-1 if flipped else 1)
    rows["quality"] = sheet.numbers(sheet.choose(None, (f"{flux} qc",)))
    years = rows.groupby(["tower", "year"])
    sheet.leave_out((years.nep.transform("size") < 12) & (month is not None), "a year that lacks some months")
    sheet.leave_out(
        years.quality.transform("mean") < _LEAST_QUALITY, "a year of which under half was measured or well filled"
    )
    sheet.require_rows()
    rows = rows.assign(nep=years.nep.transform("sum")).loc[sheet.cells.index].drop_duplicates(["tower", "year"])
    sheet.refuse(rows.nep.abs() > _MOST_NEP, flux, f"gives a year beyond {_MOST_NEP} g C/m². Check the unit.")
    return rows[["tower", "year", "nep"]]
