"""Records of fire that hold dates: the fires of each site, the last fire of each plot, or a list of intervals."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, counted, listing
from bayesc.core.findings import warning
from bayesc.data.tables.fire_columns import FireColumns, require_no_years
from bayesc.data.tables.sheet import Sheet, key

SPAN_COLUMNS = ["row", "site", "value", "closed", "first", "start", "end"]
"""A span lasts ``value`` years, and a fire may have ``closed`` it. A ``first`` one has a fire at one end at most."""
_SHORTEST = 0.5
"""The years since a fire in the year of sampling."""


def _take_bounds(sheet: Sheet, column: str, signs: str) -> pd.Series:
    """Which cells start with one of these signs, as ``>80`` does. The signs are taken off."""
    cells = sheet.cells[column]
    is_bound = cells.map(lambda cell: isinstance(cell, str) and cell.startswith(tuple(signs))).astype(bool)
    sheet.cells.loc[is_bound, column] = [cell.lstrip(f"{signs}= ") for cell in cells[is_bound]]
    return is_bound


def _require_years(sheet: Sheet, column: str, years: pd.Series, remedy: str) -> None:
    if years.max() < 1000:
        raise sheet.error(years.idxmax(), column, f"is the latest of its column, and so no calendar year. {remedy}")


def read_intervals(columns: FireColumns) -> pd.DataFrame:
    """Intervals with no dates."""
    sheet = columns.sheet
    column = str(columns.take("interval"))
    sheet.leave_out(sheet.missing(column), "no interval")
    sheet.require_rows()
    is_open = _take_bounds(sheet, column, ">≥")
    flag = columns.take("open")
    if flag:
        is_open |= columns.says_yes(flag, blank=False)
    years = sheet.numbers(column, "yr")
    sheet.refuse(~years.between(1e-3, 1e5), column, "is not a number of years above 0. Correct it.")
    text = "with no years of fire, each interval counts as a fire of its own. If sites share fires, give the years."
    sheet.notes.append(warning("undated_intervals", text))
    rows = pd.DataFrame({"value": years, "closed": ~is_open, "start": np.nan, "end": np.nan})
    return rows.rename_axis("row").reset_index()


def _minimum_ages(columns: FireColumns) -> pd.Series:
    """Which rows are flagged as giving only the least time since fire."""
    flag = columns.take("dated")
    if flag:
        return ~columns.says_yes(flag)
    flag = columns.take("open")
    if flag:
        return columns.says_yes(flag, blank=False)
    return pd.Series(False, columns.sheet.cells.index)


def read_last_fires(columns: FireColumns) -> pd.DataFrame:
    """One span for each plot, from its last fire to its sampling. Where no fire was dated, that is a minimum age.

    A row with no year of fire takes its stand's age.
    """
    sheet = columns.sheet
    age_column = columns.take("age")
    year_column = columns.take("last_fire") or columns.take("year")
    if age_column and key(str(year_column)) == "year" and not columns.named.keys() & {"last_fire", "year"}:
        year_column = None  # Beside ages, that is as likely the year of sampling.
    timed = [column for column in (year_column, age_column) if column]
    if not timed:
        raise InputError(f"{sheet.source} has no last fires. Give --column last_fire=COL, or age=COL for years since.")
    sheet.leave_out(pd.concat(map(sheet.missing, timed), axis=1).all(axis=1), "no year of fire and no age")
    sheet.require_rows()
    is_minimum = _minimum_ages(columns)
    sampled = columns.sampling_years()
    age = sheet.numbers(None)
    if year_column:
        is_minimum |= _take_bounds(sheet, year_column, "<≤")
        year = columns.whole_years(year_column)
        _require_years(sheet, year_column, year, f"For years since fire, give --column 'age={year_column}'.")
        sheet.refuse(year.notna() & sampled.isna(), year_column, "has no sampling year. Give --sampling-year.")
        sheet.refuse(year > sampled, year_column, "is after the sampling year. Correct one of the two.")
        age = sampled - year
    if age_column and age.isna().any():
        is_minimum |= _take_bounds(sheet, age_column, ">≥") & age.isna()
        stated = sheet.numbers(age_column, "yr")
        require_no_years(sheet, age_column, stated)
        if year_column and not columns.has("dated", "open"):
            is_minimum |= age.isna()
        age = age.fillna(stated)
    sheet.refuse(~age.between(0, 20_000), timed[0], "gives no time since fire. Correct it.")
    site = pd.Series("", age.index)
    site_column = columns.take("site")
    if site_column:
        site = sheet.labels(site_column)
    sheet.notes.append(
        f"Of its {counted(len(age), 'plot')}, {(~is_minimum).sum()} have a dated fire, and {is_minimum.sum()} only a "
        "minimum age, which counts as a time without fire."
    )
    end = sampled.fillna(sampled.max()).fillna(0)
    rows = {"site": site, "value": age.clip(lower=_SHORTEST), "closed": ~is_minimum, "first": True}
    spans = pd.DataFrame(rows).assign(start=lambda spans: end - spans.value, end=end)
    return spans.rename_axis("row").reset_index()


def _spans(columns: FireColumns, column: str, role: str, site: pd.Series) -> pd.DataFrame:
    """The spans between the fires of each site, and those at the two ends of its record."""
    sheet = columns.sheet
    start = sheet.numbers(columns.take("start"))
    end = columns.sampling_years()
    if role == "year":
        fire = columns.whole_years(column)
        _require_years(sheet, column, fire, f"For years before the sampling, give --column 'before={column}'.")
    else:
        fire = -sheet.numbers(column)
        start = -start
        # A year of sampling only has a use if the ages are counted from 1950.
        is_bp = "bp" in column.casefold() or (end.notna().any() and not re.search(r"(?i)before|fire.?age", column))
        sheet.refuse(end.isna() & (fire > 0), column, "is after 1950, if it is in cal BP. Give --sampling-year.")
        end = end.fillna(1950) - 1950 if is_bp else end.fillna(0) * 0
    start = start.groupby(site).transform("min")
    end = end.groupby(site).transform("max")
    problem = "has no end to its record, so the years since the last fire are unknown. Give --sampling-year."
    sheet.refuse(end.isna(), column, problem)
    outside = (fire > end) | (fire < start) | (fire < end - 50_000)
    sheet.refuse(outside, column, "lies outside its record's years. Correct it.")
    sheet.leave_out(fire.isna() & (start.isna() | (fire.groupby(site).transform("count") > 0)), "no fire")
    sheet.leave_out(pd.DataFrame({"site": site, "fire": fire}).duplicated(), "the same fire again")
    sheet.require_rows()
    rows = []
    for name, of_site in fire[sheet.cells.index].sort_values().groupby(site, sort=False):
        first = of_site.index[0]
        years = of_site.dropna()
        edges = [(first, start[first]), *years.items(), (first, end[first])]
        for i, ((_, since), (row, until)) in enumerate(itertools.pairwise(edges)):
            if until > since:
                rows.append((row, name, until - since, i < len(years), i == 0, since, until))
    return pd.DataFrame(rows, columns=SPAN_COLUMNS)


def _require_one_site(columns: FireColumns, column: str, role: str) -> None:
    """Refuse to take all rows for the fires of one place, unless the table can mean nothing else."""
    sheet = columns.sheet
    times = {column, columns.take("start"), columns.take("end"), *sheet.usage.read}
    others = [name for name in sheet.cells if name not in times and not sheet.missing(name).all()]
    repeats = sheet.cells[column][~sheet.missing(column)].duplicated().any()
    is_sites_column = role == "before" and role in columns.named
    if (repeats or others) and not is_sites_column and not columns.options.one_site:
        unread = f" (it has {listing(others)})" if others else ""
        raise InputError(
            f"{sheet.source} has years of fire, but no column that says where or how much burnt{unread}. If each row "
            f"is a plot with its last fire, give --column 'last_fire={column}', and --column dated=COL if some are "
            "only minimum ages. If each is a fire or a year with its area, give --column burnt=COL and --area. If the "
            "rows are the fires of several sites, give --site COL; if all burnt the very same spot, give --one-site."
        )


def read_dated(columns: FireColumns) -> pd.DataFrame:
    """The fires of several sites: in one column, beside a column of sites, or in a column for each site."""
    sheet = columns.sheet
    role = "year" if columns.has("year") and "before" not in columns.named else "before"
    column = str(columns.take(role))
    if len(columns.named.get(role, ())) > 1:
        parts = []
        for column in columns.named[role]:
            filled = replace(sheet, cells=sheet.cells[~sheet.missing(column)])
            parts.append(_spans(replace(columns, sheet=filled), column, role, pd.Series(column, filled.cells.index)))
        return pd.concat(parts)
    site_column = columns.take("site")
    if site_column:
        site = sheet.labels(site_column)
        sheet.refuse(site == "", site_column, "is missing. Name the site.")
        return _spans(columns, column, role, site)
    columns.sampling_years()
    _require_one_site(columns, column, role)
    columns.options.use("one_site")
    return _spans(columns, column, role, pd.Series("", sheet.cells.index))
