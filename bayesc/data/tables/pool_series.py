"""Stocks, respiration and radiocarbon of a system's pools, by calendar year or since a start."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesc.core import limits
from bayesc.core.errors import InputError, listing, nearest
from bayesc.data import units
from bayesc.data.observations import Observations, complete
from bayesc.data.options import SeriesOptions
from bayesc.data.tables import atmosphere as records
from bayesc.data.tables import chronosequence, dates
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.sheet import Sheet, Source, as_list, key
from bayesc.data.tables.spreads import read_spreads
from bayesc.process.pools.weather import TEMPERATURE

QUANTITIES = STOCK, DELTA, RESPIRATION, RESPIRED, CUMULATIVE = (
    "stock",
    "delta14c",
    "respiration",
    "respired_delta14c",
    "cumulative",
)
RADIOCARBON = (DELTA, RESPIRED)
ALL = "all"
PLUS = " + "
PER_CARBON, PER_CARBON_UNIT = "per_carbon", "mg C/g C"
"""The column that marks rows which are given for each gram of the carbon at the start, and their unit."""
_CALENDAR = (1000, 2200)
_HIGHEST_DELTA = 2000
_TEMPERATURES = (-30, 70)
_TIME_NAMES = ("year", "age", "years", "time", "days", "day", "date")
_SAID_BY_NAME = {CUMULATIVE: r"cumul|^cum|evolved", STOCK: r"stock|^soc$", RESPIRATION: r"respiration"}
"""What the name of a column of values shows them to be."""
_SPELLINGS = {key(name): name for name in QUANTITIES} | {
    "cumulativeco2": CUMULATIVE,
    "cumulativerespiration": CUMULATIVE,
}


def _labels(
    sheet: Sheet, given: str | None, name: str, default: str | None, words: Sequence[str]
) -> tuple[pd.Series, str]:
    """A column of names, or one name for all rows; and what an error calls them. One of the `words` is no column."""
    if given and (key(given) in map(key, words) or not sheet.has(given)):
        return pd.Series(given, sheet.cells.index, object), ""
    if default and not sheet.choose(given, (name,)):
        return pd.Series(default, sheet.cells.index, object), ""
    remedy = f"Give --{name} a column, or one of {listing(QUANTITIES)}; a running total of CO₂ is {CUMULATIVE}"
    column = sheet.need(given, (name,), f"the {name}", remedy)
    return sheet.labels(column), column


def _refuse(sheet: Sheet, bad: pd.Series, labels: pd.Series, column: str, what: str, choices: Sequence[str]) -> None:
    if bad.any():
        problem = f"is not {what}. {nearest(labels[bad].iloc[0], choices)}"
        raise sheet.error(bad.idxmax(), column, problem) if column else InputError(f"'{labels.iloc[0]}' {problem}")


def _quantities(sheet: Sheet, options: SeriesOptions, value_column: str) -> pd.Series:
    name = key(units.split_header(value_column)[0])
    implied = next((quantity for quantity, pattern in _SAID_BY_NAME.items() if re.search(pattern, name)), None)
    if re.search("14c|c14", name):
        implied = None
    labels, column = _labels(sheet, options.quantity, "quantity", implied, QUANTITIES)
    if not column and not options.quantity and name != implied:
        sheet.notes.append(f"By its name, '{value_column}' is read as the quantity {implied}.")
    quantity = labels.map(key).map(_SPELLINGS)
    _refuse(sheet, quantity.isna(), labels, column, "a quantity", QUANTITIES)
    return quantity


def _pools(sheet: Sheet, options: SeriesOptions, pools: Sequence[str]) -> pd.Series:
    labels, column = _labels(sheet, options.pool, "pool", ALL, pools)
    known = {key(name): name for name in pools}

    def spelt(label: str) -> str | None:
        parts = [known.get(key(part)) for part in label.split("+")]
        if key(label) in (ALL, "total"):
            return ALL
        if not all(parts) or len(set(parts)) < len(parts):
            return None
        return PLUS.join(name for name in pools if name in parts)

    pool = labels.map(spelt)
    _refuse(sheet, pool.isna(), labels, column, "a pool of the system, a sum of them, or all", [*pools, ALL])
    return pool


def _times(sheet: Sheet, options: SeriesOptions, first_year: int | None) -> tuple[pd.DataFrame, bool]:
    """Each row's calendar ``year`` or its ``age``; and whether the times were given in years.

    Small numbers in a column 'year' are years of drivers that count from their `first_year`, if none is earlier.
    """
    column = sheet.need(options.time, _TIME_NAMES, "the times", "Give --time")
    name = key(units.split_header(column)[0])
    unit = options.time_unit or sheet.unit(column)
    is_in_years = unit is None or units.factor(units.require(unit, "--time-unit"), "yr") == 1
    is_date = name.endswith("date") and not unit
    times = dates.years(sheet, [column], None)[0] if is_date else sheet.numbers(column)
    is_named_age = bool(options.time_unit and re.search("age|since", name)) or bool(
        re.search("day|week|month|hour", name)
    )
    is_calendar = times.dropna().between(*_CALENDAR).all() if name == "year" else chronosequence.look_like_years(times)
    if is_date or (is_calendar and is_in_years and not is_named_age):
        sheet.refuse(times.notna() & ~times.between(*_CALENDAR), column, "is not a calendar year. Correct it.")
        if options.peek("start") is not None:
            sheet.refuse(times < options.start, column, "is before --start. Correct one of the two.")
        sheet.leave_out(times.isna(), f"no year in '{column}'")
        return pd.DataFrame({"year": times, "age": np.nan}), True
    if name == "year" and is_in_years and chronosequence.look_like_years(times):
        sheet.refuse(times.notna() & ~times.between(*_CALENDAR), column, "is not a calendar year. Correct it.")
    scale = chronosequence.time_scale(sheet, column, options.time_unit, "yr")
    age = times * scale
    sheet.refuse(age < 0, column, "is negative. Correct it.")
    sheet.leave_out(age.isna(), f"no age in '{column}'")
    if name == "year" and first_year is not None and age.min() >= first_year:
        age = age - first_year
    return pd.DataFrame({"year": np.nan, "age": age}), scale == 1


def _temperatures(
    sheet: Sheet, options: SeriesOptions, rows: pd.DataFrame, may_be_jars: bool
) -> tuple[str, pd.Series] | None:
    """The column of the jars' temperatures, and its numbers.

    A column 'temperature' that no option names counts if several temperatures were sampled at the same times, again and
    again. That of a field changes from one date to the next.
    """
    named = as_list(options.covariate)
    if len(named) > 1 or any("temp" not in key(name) and sheet.unit(sheet.column(name)) != "degC" for name in named):
        raise InputError(
            "The only --covariate of pools is the jars' temperature. Give other columns to --group or --drivers."
        )
    obvious = next((name for name in (TEMPERATURE, "temp", "temperature_c", "temp_c") if sheet.has(name)), None)
    if not named and not (obvious and may_be_jars):
        return None
    if not named:
        labels = sheet.cells.loc[rows.index, sheet.matches(str(obvious))[0]].astype(str)
        time = rows.age.fillna(rows.year)
        is_repeated = time.groupby(labels).nunique().min() > 1 and labels.groupby(time).nunique().max() > 1
        if not is_repeated or not labels.str.contains(r"^[-−]?\d+[.,]?\d*$").all():
            return None
    column = sheet.column(named[0] if named else str(obvious))
    degrees = sheet.numbers(column, "degC")
    sheet.refuse(~degrees.between(*_TEMPERATURES), column, "is not a temperature in °C. Correct it.")
    if degrees.nunique() < 2:
        raise InputError(
            f"{sheet.source}, column '{column}' has one temperature, and a Q10 needs two. Leave --covariate out."
        )
    return column, degrees


def _factor(stated: str, wanted: str) -> float | None:
    """As `units.factor`, where a plain gram in one of the two is taken for the other's gram of soil or of carbon."""
    gram_of = r"(/k?g) (soil|C)"
    if bool(re.search(gram_of, stated)) == bool(re.search(gram_of, wanted)):
        return units.factor(stated, wanted)
    return units.factor(*(re.sub(r"g C(?=/k?g\b)", "g", re.sub(gram_of, r"\1", unit)) for unit in (stated, wanted)))


def _in_system_units(
    sheet: Sheet, column: str, quantity: pd.Series, unit: str, options: SeriesOptions, yearly: bool
) -> pd.DataFrame:
    """Each row's ``quantity``, its ``scale`` to the system's unit or to ‰, and whether it is per carbon."""
    unit_column = sheet.choose(None, ("unit", "units"))
    by_row = sheet.labels(unit_column) if unit_column else pd.Series("", quantity.index)
    stated = by_row.where(by_row != "", options.unit or sheet.unit(column) or "")
    table = pd.DataFrame({"quantity": quantity, "scale": 1.0, PER_CARBON: False})
    for (kind, text), rows in quantity.groupby([quantity, stated]).groups.items():
        where = f"{sheet.source}, row {rows[0]}, column '{column}'"
        if not text and kind == RESPIRATION and not yearly:
            raise InputError(
                f"{where}: the times are not in years, so say what respiration is per, by --unit '{unit}/day'. If the "
                f"values are running totals, give --quantity {CUMULATIVE} instead."
            )
        # One unit for a table of several quantities is that of its stocks.
        is_general = quantity.nunique() > 1 and (by_row[rows] == "").all()
        if not text or (is_general and kind in RADIOCARBON):
            continue
        text = units.require(str(text), where)
        if kind == RESPIRATION and is_general and yearly and _factor(text, unit):
            text += "/yr"
        elif kind == RESPIRATION and not is_general and not yearly and _factor(text, unit):
            sheet.notes.append(f"Respiration in {text} is an amount and not a rate, so it is read as {CUMULATIVE}.")
            kind = table.loc[rows, "quantity"] = CUMULATIVE
        per_year = "/yr" if kind == RESPIRATION else ""
        wanted = "permil" if kind in RADIOCARBON else unit + per_year
        scale = _factor(text, wanted)
        if scale is None and kind not in RADIOCARBON and re.search(r"/k?g C|^percent", text):
            scale = _factor(text, PER_CARBON_UNIT + per_year)
            table.loc[rows, PER_CARBON] = True
        if scale is None:
            raise InputError(f"{where}: {kind} is in {text}, but the system needs {wanted}. Add a column 'unit'.")
        table.loc[rows, "scale"] = scale
    return table


def _errors(sheet: Sheet, column: str, options: SeriesOptions, in_cells: pd.Series) -> pd.Series:
    """The known standard error of each value, in its own unit."""
    spreads = read_spreads(sheet, options.sd, options.se)
    n_column = sheet.choose(options.n, ("n",))
    n = sheet.numbers(n_column).fillna(1)
    sheet.refuse(in_cells < 0, column, "has a negative spread. Correct it.")
    sheet.refuse(n < 1, n_column or column, "is not a sample size of 1 or more. Correct it.")
    return (spreads.sd / np.sqrt(n)).fillna(spreads.se).fillna(in_cells / np.sqrt(n)).fillna(0)


def _sites(sheet: Sheet, options: SeriesOptions) -> tuple[str, pd.Series]:
    """The column of the sites, and their names. One that no option names counts if sites have several rows."""
    column = sheet.choose(options.site, ("site",))
    if column is None or (not options.site and not 1 < sheet.cells[column].nunique() < len(sheet.cells)):
        return "", pd.Series("", sheet.cells.index)
    sites = sheet.labels(column)
    sheet.refuse(sites == "", column, "names no site. Fill it in.")
    if sites.nunique() < 2:
        raise InputError(f"{sheet.source}, column '{column}' has one site. Leave --site out.")
    return column, sites


def _require_kinds(sheet: Sheet, column: str, rows: pd.DataFrame) -> None:
    """Refuse values that cannot be the quantity that they are said to be."""
    is_delta = rows.quantity.isin(RADIOCARBON)
    sheet.refuse(is_delta & ~rows.value.between(-1000, _HIGHEST_DELTA), column, "is not a Δ¹⁴C in ‰. Correct it.")
    sheet.refuse((rows.quantity == STOCK) & (rows.value < 0), column, "is a negative stock. Correct it.")
    of_part = (rows.quantity == CUMULATIVE) & (rows.pool != ALL)
    sheet.refuse(of_part, column, "is the cumulative CO₂ of some pools, and only that of all can be fitted.")
    if is_delta.sum() > 2 and rows.value[is_delta].between(0.2, 1.9).all():
        raise InputError(f"{sheet.source}, column '{column}' looks like fraction modern. Give Δ¹⁴C in ‰.")
    for quantity in (RESPIRATION, CUMULATIVE):
        means = rows[rows.quantity == quantity].groupby("age").value.mean()
        if len(means) < 5:
            continue
        if (
            quantity == RESPIRATION
            and means.index.max() < 5
            and means.is_monotonic_increasing
            and means.iloc[-1] > 4 * means.iloc[0]
        ):
            raise InputError(
                f"{sheet.source}, column '{column}' rises at every sampling, as a running total does and a rate does "
                f"not. Give --quantity {CUMULATIVE}, with a unit that is not per day."
            )
        if quantity == CUMULATIVE and means.iloc[-1] < means.iloc[1]:
            raise InputError(
                f"{sheet.source}, column '{column}' falls with time, which a running total cannot. For rates, give "
                f"--quantity {RESPIRATION} and a unit per day."
            )


def read_series(
    source: Source, pools: Sequence[str], unit: str, options: SeriesOptions, may_be_jars: bool, first_year: int | None
) -> Observations:
    """Read observations of these pools, whose stocks are in `unit`. Each has a ``year`` or an ``age``.

    ``error`` is the known SE of each value. Jars at several temperatures have a ``temperature``, which is not a level
    of their groups unless it is the only one.
    """
    sheet = read_sheet(source, options, [options.value or "value"])
    column = sheet.need(options.value, ("value", "mean", STOCK, "soc", CUMULATIVE), "the values", "Give --value")
    sheet.leave_out(sheet.missing(column), f"no value in '{column}'")
    sheet.require_rows()
    times, is_yearly = _times(sheet, options, first_year)
    levels = [sheet.column(name) for name in as_list(options.group) or sheet.matches("group")]
    groups = chronosequence.read_levels(sheet, levels)
    sheet.require_rows()
    limits.enforce("rows in a fit", len(sheet.cells), f"Select rows of {sheet.source} with --where.")
    quantity = _quantities(sheet, options, column)
    pool = _pools(sheet, options, pools).rename("pool")
    kinds = _in_system_units(sheet, column, quantity, unit, options, is_yearly)
    rows = pd.concat([kinds.quantity, pool, times, groups], axis=1, join="inner")
    value = sheet.parsed(column)
    sheet.refuse(value.high.notna(), column, "is a range. Give one value, or a mean with its SD.")
    site, rows["site"] = _sites(sheet, options)
    rows["value"] = value.value * kinds.scale
    rows["error"] = _errors(sheet, column, options, value.spread) * kinds.scale
    if kinds[PER_CARBON].any():
        rows[PER_CARBON] = kinds[PER_CARBON]
    jars = _temperatures(sheet, options, rows, may_be_jars)
    if jars:
        rows[TEMPERATURE] = jars[1]
        if jars[0] in levels and len(levels) > 1:
            levels.remove(jars[0])
            rows = rows.drop(columns=f"level:{jars[0]}")
    _require_kinds(sheet, column, rows)
    sheet.leave_out(
        (rows.quantity == CUMULATIVE) & (rows.age == 0) & (rows.value == 0), "a total that is 0 by definition"
    )
    sheet.require_rows()
    sheet.finish()
    left_out = pd.DataFrame(sheet.left_out, columns=["row", "reason"])
    table = complete(rows.loc[sheet.cells.index], levels)
    return Observations(sheet.source, table, unit, "value", levels, [], left_out, sheet.notes, site=site)


def timed(data: Observations, start: float | None, options: SeriesOptions) -> Observations:
    """The rows with both a ``year`` and an ``age``, if the calendar year of the `start` is known; and with the air."""
    rows = data.rows
    if start is not None:
        rows = rows.assign(year=rows.year.fillna(start + rows.age), age=rows.age.fillna(rows.year - start))
    data = replace(data, rows=rows.assign(age_low=rows.age, age_high=rows.age))
    if not rows.quantity.isin(RADIOCARBON).any():
        return data
    if rows.year.isna().any():
        raise InputError(f"Δ¹⁴C depends on the calendar year. Give {data.source} a column 'year', or give --start.")
    atmosphere = records.read_atmosphere(as_list(options.curve))
    last = rows.year.max()
    if last > atmosphere.year[-1]:
        raise InputError(f"{atmosphere.name} ends in {atmosphere.year[-1]:g}, before {last:g}. Give a --curve.")
    notes = data.notes + records.cautions(atmosphere, np.floor(last))
    return replace(data, notes=notes, dating={"atmosphere": vars(atmosphere)})


def unit_of(rows: pd.DataFrame, unit: str) -> pd.Series:
    """The unit of each row's value, where the system's stocks are in `unit`."""
    amounts = pd.Series(np.where(rows.get(PER_CARBON, False), PER_CARBON_UNIT, unit), rows.index, object)
    return amounts.where(rows.quantity != RESPIRATION, amounts + "/yr").where(~rows.quantity.isin(RADIOCARBON), "‰")
