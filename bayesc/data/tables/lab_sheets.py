"""A lab's sheet of layers, or ISRaD's: which column holds what, and each layer's depths, carbon and date."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from bayesc.core.errors import InputError
from bayesc.core.pairs import read_pairs
from bayesc.data import units
from bayesc.data.observations import POPULATION
from bayesc.data.options import HorizonOptions
from bayesc.data.tables import atmosphere as records
from bayesc.data.tables import curve_flags, israd, lab_dates
from bayesc.data.tables.chronosequence import read_levels, sampling_years
from bayesc.data.tables.sheet import Sheet, Source, as_list, key
from bayesc.process.radiocarbon import Atmosphere

type Roles = Mapping[str, tuple[str, ...]]

ROLES: Roles = {
    "profile": ("profile", "pro_name", "core"),
    "top": ("top", "lyr_top", "layer top", "top depth", "depth top", "upper depth"),
    "bottom": (
        "bottom",
        "lyr_bot",
        "layer bot",
        "layer bottom",
        "bottom depth",
        "depth bottom",
        "basal depth",
        "lower depth",
        "base",
    ),
    "depth": ("depth", "mid depth"),
    "density": ("bulk density", "lyr_bd_samp", "lyr_bd_tot", "bd", "density", "dry bulk density"),
    "carbon": ("percent c", "%c", "c%", "lyr_c_org", "c org", "lyr_c_tot", "carbon", "c", "organic carbon", "toc"),
    "loi": ("loi", "lyr_loi", "loss on ignition"),
    **lab_dates.MEASURES,
    "error": (),
    "year": ("sampling year", "lyr_obs_date_y", "year sampled", "sample year", "year", "pro_obs_date_y"),
    "latitude": ("latitude", "site_lat", "pro_lat", "lat"),
}


def _usual_columns(sheet: Sheet, names: Sequence[str]) -> list[str]:
    """Every column that has one of these names, best first."""
    if sheet.choose(None, names) is None:
        return []
    return list(dict.fromkeys(str(sheet.choose(None, [name])) for name in filter(sheet.has, names)))


def open_sheet(source: Source, options: HorizonOptions, roles: Roles = ROLES) -> tuple[Sheet, dict[str, list[str]]]:
    """The sheet, and every column that can play each role, best first."""
    sheet = israd.read_joined(source, options, [name for names in lab_dates.MEASURES.values() for name in names])
    given = read_pairs(options.column, "--column", "ROLE=COLUMN", roles)
    columns = {role: _usual_columns(sheet, () if role in given else names) for role, names in roles.items()}
    if given.keys() & lab_dates.RADIOCARBON:
        columns |= {role: [] for role in lab_dates.RADIOCARBON}
    named = {role: sheet.column(name) for role, name in given.items()}
    if len(set(named.values())) < len(named):
        raise InputError("--column gives one column to two roles. Give each its own.")
    columns = {role: [column for column in usual if column not in named.values()] for role, usual in columns.items()}
    columns |= {role: [column] for role, column in named.items()}
    columns |= {role: [c for c in columns[role] if not sheet.missing(c).all()] for role in lab_dates.MEASURES}
    if not any(columns[role] for role in lab_dates.RADIOCARBON) and (age := curve_flags.layout(sheet)):
        columns["c14_age"] = [age] if all(age not in role_columns for role_columns in columns.values()) else []
    if not any(columns[role] for role in lab_dates.MEASURES):
        likely = [c for c in sheet.cells if re.fullmatch(r"(14c|c14|radiocarbon|age)", key(c))] or ["COL"]
        raise InputError(
            f"{sheet.source}: cannot tell which column holds the radiocarbon, or in what unit. Give --column "
            f"delta14c={likely[0]} if that is Δ¹⁴C in ‰; or else the role fraction_modern, percent_modern, c14_age or "
            "cal_bp."
        )
    curve_flags.part_calendar_ages(sheet, columns)
    return sheet, columns


def _first_filled(sheet: Sheet, columns: list[str], unit: str, most: float) -> pd.Series:
    merged = sheet.numbers(None)
    for column in columns:
        values = sheet.numbers(column, unit)
        problem = f"is outside 0 to {most:g} {unit}. Correct it, or put the column's unit in its header."
        sheet.refuse((values < 0) | (values > most), column, problem)
        merged = merged.fillna(values)
    return merged


def _depths(sheet: Sheet, columns: Mapping[str, list[str]]) -> tuple[pd.Series, pd.Series]:
    if columns["depth"] and not columns["bottom"]:
        column = columns["depth"][0]
        spans = sheet.parsed(column) * (units.factor(sheet.unit(column) or "cm", "cm") or 1)
        return spans.value, spans.high.fillna(spans.value)
    top, bottom = (next(iter(columns[role]), None) for role in ("top", "bottom"))
    for column in filter(None, (top, bottom)):
        # ISRaD writes an infinite depth for a boundary that was not reached.
        sheet.cells[column] = sheet.cells[column].replace(r"(?i)^[-−+]?inf$", "", regex=True)
        sheet.cells[column] = sheet.cells[column].mask(sheet.cells[column].isin([float("inf"), -float("inf")]), "")
    return sheet.numbers(top, "cm"), sheet.numbers(bottom, "cm")


def read_columns(
    sheet: Sheet, columns: Mapping[str, list[str]], options: HorizonOptions
) -> tuple[pd.DataFrame, list[str]]:
    """Each row's groups, depths, density, carbon, year and date; and the columns of its levels, outermost first."""
    levels = [sheet.column(name) for name in as_list(options.group)]
    levels += [name for name in columns["profile"][:1] if name not in levels]
    table = read_levels(sheet, levels)
    sheet.require_rows()
    for outer in (name for name in ("site_name", "entry_name") if name in sheet.cells and "pro_name" in levels[-1:]):
        # ISRaD's names of profiles are unique only within a site of a study.
        reused = sheet.labels(outer).groupby([table[name] for name in table]).transform("nunique") > 1
        table.loc[reused, "level:pro_name"] = (sheet.labels(outer) + ": " + table["level:pro_name"])[reused]
    table["profile"] = table.iloc[:, -1] if levels else POPULATION
    table["top"], table["bottom"] = _depths(sheet, columns)
    table["density"] = _first_filled(sheet, columns["density"], "g/cm3", 3)
    table["carbon"] = _first_filled(sheet, columns["carbon"], "percent", 100)
    table["loi"] = _first_filled(sheet, columns["loi"], "percent", 101)
    table["latitude"] = sheet.numbers(next(iter(columns["latitude"]), None))
    year = sampling_years(sheet, options, columns["year"] or ROLES["year"])
    for other in columns["year"][1:] if options.peek("sampling_year") is None else ():
        year = year.fillna(sampling_years(sheet, options, [other]))
    table["year"] = year.fillna(year.groupby(table.profile).transform("first"))
    return table.join(lab_dates.read(sheet, columns, table.year)), levels


def read_atmosphere(sheet: Sheet, table: pd.DataFrame, options: HorizonOptions) -> Atmosphere:
    """The atmosphere that the options name, which must cover the years in which radiocarbon was sampled."""
    atmosphere = records.read_atmosphere(
        curve_flags.curves(sheet, as_list(options.curve)), sheet.notes.append, options, beside=True
    )
    for row, year in table.year[table.delta14c.notna()].drop_duplicates().items():
        problem = records.year_problem(atmosphere, year)
        if problem:
            raise InputError(f"{sheet.source}, row {row}: {problem}")
    return atmosphere
