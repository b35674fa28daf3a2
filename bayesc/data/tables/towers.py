"""Yearly NEP from flux towers, with what the stand model needs to know of each tower."""

from dataclasses import dataclass

import pandas as pd

from bayesc.core import limits
from bayesc.core.errors import InputError
from bayesc.data import units
from bayesc.data.options import ReadOptions
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.sheet import Source

_FLUX, _MOST_NEP, _FEWEST = "g/m2/yr", 2000, 3
_OF_STAND = ("npp", "cover", "temperature", "wetness", "drainage", "silt_clay", "clay", "disturbance")


@dataclass(frozen=True)
class Towers:
    """`rows` has ``tower``, ``year`` and ``nep``. `stands` is a table for `open_stands`, with ages in the last year."""

    source: str
    rows: pd.DataFrame
    stands: pd.DataFrame
    notes: list[str]


def read_towers(source: Source, options: ReadOptions, unit: str | None) -> Towers:
    """Read one row for each tower and year."""
    sheet = read_sheet(source, options, ["nep", "nee"])
    name = sheet.need(None, ("tower", "site", "stand", "plot"), "the tower", "Call it 'tower'")
    when = sheet.need(None, ("year",), "the year", "Call it 'year'")
    flux = sheet.need(None, ("nep", "nee"), "the NEP", "Call it 'nep (g C/m2/yr)', or 'nee …' if uptake is negative")
    since = sheet.need(None, ("age", "stand age", "burn year"), "the stand's age in that year", "Call it 'age'")
    sheet.leave_out(sheet.missing(flux), "no flux")
    sheet.require_rows()
    stated = units.require(unit, "--unit") if unit else sheet.unit(flux)
    if not (scale := stated and units.factor(stated, _FLUX)):
        raise InputError(
            f"{sheet.source}, column '{flux}' needs a unit like g C/m2/yr. Write it in the header, or give --unit."
        )
    if flipped := flux in sheet.matches("nee"):
        sheet.notes.append("NEE is negative for uptake, so NEP is −NEE")
    rows = pd.DataFrame(
        {
            "tower": sheet.labels(name),
            "year": sheet.numbers(when),
            "nep": sheet.numbers(flux) * scale * (-1 if flipped else 1),
        }
    )
    sheet.refuse(rows.tower == "", name, "is missing. Name the tower.")
    sheet.refuse(~rows.year.between(1950, 2200) | (rows.year % 1 != 0), when, "is not a year. Correct it.")
    sheet.refuse(rows.duplicated(["tower", "year"]), when, "comes twice for its tower. Keep one, with --where.")
    sheet.refuse(rows.nep.abs() > _MOST_NEP, flux, f"is beyond {_MOST_NEP} g C/m²/yr. Check the unit.")
    burnt = sheet.numbers(since) if since in sheet.matches("burn year") else rows.year - sheet.numbers(since, "yr")
    sheet.refuse(~(burnt <= rows.year), since, "gives no age in that year. Correct it.")
    usual = burnt.groupby(rows.tower).transform("median")
    sheet.refuse(
        (burnt - usual).abs() > 1,
        since,
        "does not keep step with its tower's other years. Give each year's age, or a column 'burn year'.",
    )
    if (count := rows.tower.nunique()) < _FEWEST:
        raise InputError(f"{sheet.source} has {count} towers. To leave one out in turn, give {_FEWEST} or more.")
    limits.enforce("towers", count, "Select towers with --where.")
    stands = pd.DataFrame({"stand": rows.tower, "age": (rows.year.max() - usual).round()})
    for own in (own for own in _OF_STAND if sheet.matches(own)):
        column = sheet.column(own)
        numeric = own not in ("cover", "disturbance")
        values = sheet.numbers(column, {"npp": _FLUX}.get(own)) if numeric else sheet.labels(column).replace("", None)
        stands[own] = values.groupby(rows.tower).transform("mean" if numeric else "first")
        sheet.refuse(stands[own].isna(), column, "is missing for the whole tower. Give it in one of its rows.")
    return Towers(sheet.source, rows.astype({"year": int}), stands.drop_duplicates("stand"), sheet.account())
