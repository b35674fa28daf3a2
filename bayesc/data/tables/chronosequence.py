"""Plots, published means and age ranges from a sheet."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import limits
from bayesc.core.errors import InputError, counted, listing, nearest, require_choice
from bayesc.core.findings import warning
from bayesc.data import numbers, units
from bayesc.data.observations import NEW_GROUP, POPULATION, Observations, complete
from bayesc.data.options import DataOptions, SampleOptions, StrataOptions
from bayesc.data.tables import dates, meaning, spreads, treatments
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.sheet import Sheet, Source, as_list, key
from bayesc.process.forms import YEARS, Curve

TIME_NAMES = (
    "age",
    "stand age",
    "age range",
    "time since fire",
    "years since fire",
    "time",
    "years",
    "year",
    "months",
    "month",
    "weeks",
    "days",
    "day",
    "t",
)
VALUE_NAMES = (
    "value",
    "carbon",
    "stock",
    "carbon stock",
    "biomass",
    "npp",
    "mass remaining",
    "remaining",
    "pct mass rem",
    "percent remaining",
    "fraction remaining",
    "mass",
    "mean",
    "c",
    "volume",
    "final",
    "final mass",
    "mass loss",
    "mass lost",
    "loss",
)
BURN_NAMES = ("burn year", "fire year", "year burnt", "year burned", "disturbance year")
_SAMPLED_NAMES = ("sampling year", "sample year", "year sampled", "survey year", "year")
_SPREAD_WORDS = {"sd", "se", "sem", "std", "stdev", "error", "deviation", "ci"}
_AGE_CODES = (999, 9999, 99999)


def _sampled(sheet: Sheet, given: object, obvious: Sequence[str]) -> float | str:
    """The one year of sampling that is given for all rows, or else the column of them."""
    if given is not None and (year := dates.given_year(given)) is not None:
        return year
    name = None if given is None else str(given)
    return sheet.need(name, obvious, "the sampling year", "Give --sampling-year a column or a year")


def sampling_years(sheet: Sheet, options: SampleOptions, obvious: Sequence[str]) -> pd.Series:
    """Each row's year of sampling."""
    sampled = _sampled(sheet, options.sampling_year, obvious)
    if isinstance(sampled, str):
        return dates.years(sheet, [sampled], options.date_order)[0]
    return pd.Series(sampled, index=sheet.cells.index)


def _elapsed(sheet: Sheet, start: str, options: DataOptions) -> pd.Series:
    sampled = _sampled(sheet, options.sampling_year, _SAMPLED_NAMES)
    if isinstance(sampled, str):
        began, ended = dates.years(sheet, [start, sampled], options.date_order)
        return ended - began
    return sampled - dates.years(sheet, [start], options.date_order)[0]


def read_levels(sheet: Sheet, columns: list[str]) -> pd.DataFrame:
    """Group names for each level. Rows without one are left out."""
    for column in columns:
        sheet.leave_out(sheet.labels(column) == "", f"no group in '{column}'")
        reserved = sheet.labels(column).str.casefold().isin([POPULATION, NEW_GROUP, "average over groups"])
        sheet.refuse(reserved, column, "is a name that results give to what is not a fitted group. Rename the group.")
    return pd.DataFrame({f"level:{c}": sheet.labels(c) for c in columns}, index=sheet.cells.index)


def time_scale(sheet: Sheet, column: str, given: str | None, axis_unit: str) -> float:
    """The number that turns a column of times into the unit of the axis."""
    name = key(units.split_header(column)[0])
    unit = units.require(given, "--time-unit") if given else sheet.unit(column)
    if unit is None and axis_unit != YEARS:
        return 1.0
    unit = unit or next((word for word in ("month", "week", "day", "year") if word in name), None)
    if unit is None and "age" not in name:
        raise InputError(f"{sheet.source}, column '{column}' has no unit. Give --time-unit years, months or days.")
    scale = units.factor(unit or YEARS, axis_unit)
    if scale is None:
        raise InputError(f"{sheet.source}, column '{column}' is in {unit}, not {axis_unit}. Check --time.")
    return scale


def closed_ranges(cells: pd.Series, options: DataOptions | StrataOptions) -> list[Any]:
    """Cells of ages, in which an open range such as ">90" ends at ``--oldest``."""
    closed = [numbers.close_range(cell, None) for cell in cells]
    return [numbers.close_range(cell, options.oldest) if numbers.is_open(cell) else cell for cell in closed]


def look_like_years(times: pd.Series) -> bool:
    """Whether times in years are calendar years: nearly all of them fall in the last centuries, up to about now."""
    recent = times.dropna().between(1400, 2200)
    return bool(recent.mean() >= 0.8 and times[recent.index[recent]].max() >= 1850)


def require_ages(sheet: Sheet, column: str, ages: pd.Series, time_unit: str | None = None) -> None:
    """Refuse calendar years for ages, unless both the column's name and ``--time-unit`` say that they are ages."""
    is_named_age = re.search(r"(?i)(?<![a-z])(stand)?age|since", column)
    if look_like_years(ages) and not (is_named_age and time_unit):
        raise sheet.error(
            ages.idxmax(),
            column,
            "looks like a calendar year, and not an age. Give the years of disturbance to --burn-year, and those of "
            "measuring to --sampling-year. If these are ages, call the column 'age' and give --time-unit years.",
        )


def read_ages(sheet: Sheet, options: DataOptions, curve: Curve) -> tuple[pd.DataFrame, str]:
    """Each row's ``age``, with the ends of its range, and the table's own unit. Rows without one are left out."""
    axis, axis_unit = curve.axis
    written_unit = axis_unit
    names = TIME_NAMES if axis == "age" else (axis,)
    by_name = options.time or (not options.burn_year and sheet.has(*names[:5]))
    if not by_name and (column := sheet.choose(options.burn_year, BURN_NAMES)):
        low = _elapsed(sheet, column, options)
        sheet.refuse(low < 0, column, "is after the sampling year. Correct one of the two.")
        high = low
    else:
        column = sheet.need(options.time, names, f"the {axis}", "Give --time")
        filled = ~sheet.missing(column)
        sheet.cells.loc[filled, column] = closed_ranges(sheet.cells[column][filled], options)
        scale = time_scale(sheet, column, options.time_unit, axis_unit)
        written_unit = next((unit for unit in units.SHORT_TIMES if units.factor(unit, axis_unit) == scale), axis_unit)
        parsed = sheet.parsed(column) * scale
        sheet.refuse(parsed.spread.notna(), column, "has a spread. Write an uncertain age as a range, as in 22-40.")
        sheet.refuse(parsed.value < 0, column, "is negative. Correct it, or give it to --na if it means missing.")
        sheet.refuse(parsed.high < parsed.value, column, "runs backwards. Put the lower end first.")
        low = parsed.value
        high = parsed.high.fillna(parsed.value)
        if axis_unit == YEARS and scale == 1:
            require_ages(sheet, column, low, options.time_unit)
    sheet.leave_out(low.isna(), f"no {axis} in '{column}'")
    return pd.DataFrame({"age": (low + high) / 2, "age_low": low, "age_high": high}), written_unit


def _cells_hold_errors(sheet: Sheet, column: str, given: str | None) -> bool:
    """Whether what follows the mean in a column's cells is a standard error, and not a standard deviation."""
    if given is not None:
        return require_choice("--spread", given, ("sd", "se")) == "se"
    is_se = bool({"se", "sem"} & set(re.findall(r"[a-z]+", column.casefold())))
    kind, other = ("errors", "sd") if is_se else ("deviations", "se")
    sheet.notes.append(f"Spreads in '{column}' are read as standard {kind}. If not, give --spread {other}.")
    return is_se


def _values(sheet: Sheet, column: str, unit: str | None, options: DataOptions) -> pd.DataFrame:
    parsed = sheet.parsed(column)
    sheet.refuse(parsed.high.notna(), column, "is a range. Give one value, or a mean with its SD.")
    stated = spreads.read_spreads(sheet, options.sd, options.se, unit)
    is_se = stated.se.notna()
    spread = stated.sd.fillna(stated.se)
    sheet.refuse(spread.notna() & parsed.spread.notna(), column, "has a spread, and so has its row. Keep one.")
    if parsed.spread.notna().any():
        is_se |= parsed.spread.notna() & _cells_hold_errors(sheet, column, options.spread)
        spread = spread.fillna(parsed.spread)
    if spread.isna().all() and not options.n:
        if sheet.has("n"):
            sheet.notes.append("With no SD, each row counts as one plot. If rows are means, give --n n.")
        return pd.DataFrame({"value": parsed.value})
    n_column = sheet.need(options.n, ("n", "sample size", "plots", "replicates", "count"), "sample sizes", "Give --n")
    n = sheet.numbers(n_column)
    sheet.refuse(spread < 0, column, "has a negative spread. Correct it.")
    sheet.refuse(n.isna() & spread.notna(), n_column, "is missing, but the row has a spread. Give its sample size.")
    sheet.refuse((n < 1) | (n % 1 > 0), n_column, "is not a whole number of 1 or more. Correct it.")
    n = n.fillna(1)
    unusable = (n == 1) & (spread > 0)
    if unusable.any():
        sheet.notes.append(f"One plot has no SD, so that of rows {listing(n.index[unusable])} is not used.")
    sd = spread.mask(is_se, spread * np.sqrt(n)).where(n > 1)
    return pd.DataFrame({"value": parsed.value, "sd": sd, "n": n.astype(int)})


def _pools(sheet: Sheet, given: str | None, curve: Curve) -> pd.Series:
    column = sheet.need(given, ("pool", "position"), f"the pool ({listing(curve.pools)})", "Give --pool")
    pools = sheet.labels(column).str.casefold()
    known = (*curve.pools, "total")
    unknown = ~pools.isin(known)
    if unknown.any():
        sheet.refuse(unknown, column, f"is not a pool. {nearest(pools[unknown].iloc[0], known)}")
    return pools


def _visits(sheet: Sheet, rows: pd.DataFrame, options: DataOptions) -> tuple[pd.DataFrame, float]:
    """Time the visits to each plot, and place the error of the ages: on each site, or else on each row as a range."""
    visits = options.peek("sampling_year")
    if options.site and visits and not options.burn_year and sheet.has(str(visits)):
        year = sampling_years(sheet, options, ())
        column = sheet.column(str(visits))
        sheet.refuse(year.isna(), column, "is missing. Give the year of the visit, or leave out --sampling-year.")
        rows, notes = treatments.follow_plots(rows, year.set_axis(rows.index))
        sheet.notes += notes
    error = options.age_error or 0.0
    if not 0 <= error < np.inf:
        raise InputError(f"--age-error is {error}. Give a number of years, 0 or more.")
    if not error or rows.site.nunique() > 1:
        return rows, error
    reach = np.minimum(np.hypot(np.sqrt(3) * error, rows.age_high - rows.age), rows.age)
    return rows.assign(age_low=rows.age - reach, age_high=rows.age + reach), 0.0


def _warnings(rows: pd.DataFrame, curve: Curve) -> list[str]:
    remarks: list[str] = []
    for name in ("age", "value"):
        coded = rows[name].abs().isin(_AGE_CODES if name == "age" else _AGE_CODES[1:])
        if coded.any():
            code = f"{rows[name][coded].iloc[0]:g}"
            remarks.append(
                warning(
                    "missing_code",
                    f"the {name} {code} in {counted(coded.sum(), 'row')} ({listing(rows.row[coded])}) looks "
                    f"like a code. It is used as a number; to leave those rows out, give --na {code}.",
                )
            )
    negative = rows.value < 0
    if negative.any():
        remarks.append(
            warning(
                "negative_values",
                f"rows {listing(rows.row[negative])} have negative values, which are used as they are.",
            )
        )
    needed = min(len(curve.parameters), 4) + 1
    ages = rows.age.nunique()
    if ages < needed:
        remarks.append(
            warning(
                "few_ages",
                f"too few ages to fit the curve well ({ages} distinct, {needed} or more advised). "
                "Its shape will lean on the priors.",
            )
        )
    return remarks


def _value_column(sheet: Sheet, given: str | None) -> str:
    """The column that is named or has a usual name; or else the only one of stocks, as 'FF carbon (Mg C/ha)' may be."""
    stocks = [] if given or sheet.has(*VALUE_NAMES) else sheet.stock_columns()
    if len(stocks) == 1:
        words = set(re.findall(r"[a-z]+", units.split_header(stocks[0])[0].casefold()))
        if words & set(VALUE_NAMES) and not words & _SPREAD_WORDS:
            given = stocks[0]
            sheet.notes.append(f"The values are those of '{given}', the only column of stocks.")
    return sheet.need(given, VALUE_NAMES, "the values", "Give --value")


def read_chronosequence(source: Source, curve: Curve, options: DataOptions) -> Observations:
    """Read rows of stock against age."""
    sheet = read_sheet(source, options, [options.value] if options.value else VALUE_NAMES)
    column = _value_column(sheet, options.value)
    data = read_column(sheet, column, curve, options)
    return varied(replace(data, notes=data.notes + sheet.unused_columns()))


def varied(data: Observations) -> Observations:
    """Refuse a covariate that has one value."""
    for name in data.covariates:
        if data.rows[f"covariate:{name}"].nunique() < 2:
            raise InputError(f"{data.source}, column '{name}' never varies, so it cannot be a --covariate.")
    return data


def read_column(sheet: Sheet, column: str, curve: Curve, options: DataOptions) -> Observations:
    """Read one column of values, with the ages and the design of its rows."""
    sheet.leave_out(sheet.missing(column), f"no value in '{column}'")
    cell_unit, unit, scale = meaning.units_of(sheet, column, options)
    sheet.require_rows()
    ages, time_unit = read_ages(sheet, options, curve)
    parts = [ages]
    levels = [sheet.column(name) for name in as_list(options.group) or sheet.matches("group")]
    parts.append(read_levels(sheet, levels))
    columns, covariates, interactions = treatments.read_covariates(sheet, options, curve, levels)
    parts += [columns, treatments.read_sites(sheet, options)]
    sheet.require_rows()
    limits.enforce("rows in a fit", len(sheet.cells), f"Select rows of {sheet.source} with --where.")
    if curve.pools:
        parts.append(_pools(sheet, options.pool, curve).to_frame("pool"))
    values = _values(sheet, column, cell_unit, options)
    values = values.assign(**{name: values[name] * scale for name in ("value", "sd") if name in values})
    parts.append(
        values.assign(value=meaning.as_remaining(sheet, column, values.value, unit)) if options.loss else values
    )
    rows = complete(pd.concat([part.loc[sheet.cells.index] for part in parts], axis=1), levels)
    limits.enforce("groups", rows.group.nunique(), "Check --group: it should name a column of categories.")
    limits.enforce("sites", rows.site.nunique(), "Check --site: it should name a column of categories.")
    rows, age_error = _visits(sheet, rows, options)
    left_out = pd.DataFrame(sheet.left_out, columns=["row", "reason"])
    notes = sheet.notes + treatments.unused_sites(sheet, options, levels) + _warnings(rows, curve)
    notes += meaning.check(sheet, column, rows, unit, curve, options)
    design: dict[str, Any] = {"interactions": interactions, "site": sheet.column(options.site) if options.site else ""}
    design["time_unit"] = time_unit if curve.axis[1] == YEARS else YEARS
    label = "mass remaining" if options.loss or options.initial else units.split_header(column)[0]
    return Observations(
        sheet.source, rows, unit, label, levels, covariates, left_out, notes, age_error=age_error, **design
    )
