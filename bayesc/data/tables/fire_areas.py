"""Records of fire that hold areas: what burnt in each year or each fire, or the age classes of a map."""

import re

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, counted, listing, require_choice
from bayesc.data import numbers, units
from bayesc.data.tables.fire_columns import ROLES, FireColumns, require_no_years
from bayesc.data.tables.sheet import Sheet
from bayesc.data.tables.strata import burning, measured

_LEFT_AT_END = 0.05
_MOST_CLASSES = 20


def _whole_area(columns: FireColumns, burnt: str) -> pd.Series | float:
    """The km² that the record covers."""
    sheet = columns.sheet
    given = columns.options.area
    if given is None and (column := columns.take("area")) and column != burnt:
        total = measured(sheet, column, "km2")
        sheet.refuse(~(total > 0), column, "is not an area. Give the area that the record covers.")
        years = columns.whole_years(str(columns.take("year")))
        problem = "differs from the whole area in another row of its year. Fit one region, by --where; or give --area."
        sheet.refuse(total != total.groupby(years).transform("first"), column, problem)
        return total
    parts = re.fullmatch(r"\s*(\d[\d.]*(?:[eE][-+]?\d+)?)\s*([^\d\s,].*)", str(given or ""))
    scale = parts and units.factor(units.require(parts[2], "--area"), "km2")
    if not (parts and scale and parts[1].count(".") < 2 and float(parts[1]) > 0):
        raise InputError(
            f"{sheet.source}: give --area the area that could burn, with its unit, as in --area '5000 km2'."
        )
    return float(parts[1]) * scale


def _shares_burnt(columns: FireColumns, burnt: str) -> pd.Series:
    sheet = columns.sheet
    # A column may be called just 'hectares' or 'share burnt'.
    unit = columns.options.unit or sheet.unit(burnt) or units.tidy(burnt)
    if unit is None and "share" in burnt.casefold():
        unit = "fraction"
    if unit and (scale := units.factor(unit, "fraction")):
        return sheet.numbers(burnt) * scale
    return measured(sheet, burnt, "km2", unit, "--unit") / _whole_area(columns, burnt)


def _with_absent_years(rows: pd.DataFrame, columns: FireColumns, when: str, is_list: bool) -> pd.DataFrame:
    """Add the years that a record lacks, if nothing burnt in them, as is so where it `is_list` of fires."""
    sheet = columns.sheet
    last = columns.sampling_years().max()
    if last < rows.year.max():
        raise InputError(f"{sheet.source} has fires after {last:g}, when its record ends. Correct --sampling-year.")
    last = np.fmax(last, rows.year.max())
    if last - rows.year.min() > 50_000:
        furthest = rows.row[(rows.year - rows.year.median()).abs().idxmax()]
        raise sheet.error(furthest, when, "is far from the other years. Correct it, or --sampling-year.")
    absent = np.setdiff1d(np.arange(rows.year.min(), last + 1), rows.year)
    given = columns.options.missing_years
    lists_zeros = (rows.value == 0).any()
    meaning = given or ("unknown" if lists_zeros else "no-fire")
    require_choice("--missing-years", meaning, ("no-fire", "unknown"))
    if not len(absent):
        return rows
    if given is None and not lists_zeros and not is_list:
        raise InputError(
            f"{sheet.source}, column '{when}' lacks {counted(len(absent), 'year')} ({listing(absent.astype(int))}). "
            "Give --missing-years no-fire if nothing burnt then, or --missing-years unknown."
        )
    sheet.notes.append(f"Years that the table lacks ({listing(absent.astype(int))}) count as {meaning}.")
    if meaning == "unknown":
        return rows
    return pd.concat([rows, pd.DataFrame({"year": absent, "row": 0, "value": 0.0})]).sort_values("year")


def read_yearly(columns: FireColumns) -> pd.DataFrame:
    """The share that burnt in each year, from a row for each year or for each fire."""
    sheet = columns.sheet
    when = sheet.need(columns.take("year"), ROLES["year"], "the years of fire", "Give --column year=COL")
    burnt = columns.take("burnt") or columns.take("area")
    burnt = sheet.need(burnt, ("area burnt", "hectares", "acres"), "the area burnt", "Give --column burnt=COL")
    sheet.leave_out(sheet.missing(when) | sheet.missing(burnt), "no year or no area burnt")
    sheet.require_rows()
    year = columns.whole_years(when)
    sheet.refuse(year != year.round(), when, "is not a whole year. Correct it.")
    share = _shares_burnt(columns, burnt)
    impossible = (share < 0) | (share.groupby(year).transform("sum") > 1)
    sheet.refuse(impossible, burnt, "is not a share of the whole area. Check its unit, and --area.")
    fires = pd.DataFrame({"year": year, "value": share}).rename_axis("row").reset_index()
    rows = fires.groupby("year", as_index=False).agg(row=("row", "first"), value=("value", "sum"))
    is_list = len(rows) < len(fires)
    if is_list:
        sheet.notes.append(f"The areas of its {counted(len(fires), 'row')} were added up for each year.")
    return _with_absent_years(rows, columns, when, is_list).assign(start=0.0, end=1.0)


def age_classes(classes: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Each span of ages, with the share that it holds of the land that is at least as old.

    `classes` has ``row``, ``start``, ``end`` (NaN for a single age) and ``area``. Single ages at even steps are classes
    of that width; at uneven steps they are the years of fires, with none between.
    """
    classes = classes.groupby(["start", "end"], dropna=False, as_index=False).agg(
        row=("row", "first"), area=("area", "sum")
    )
    steps = np.diff(classes.start)
    if (
        len(classes) > 2
        and classes.end.isna().all()
        and np.ptp(steps[:-1]) < 1e-6
        and (len(classes) > 3 or np.ptp(steps) < 1e-6)
    ):
        classes["start"] = steps[0] * np.arange(len(classes)) + max(classes.start[0] - steps[0], 0) * (
            classes.start[0] > steps[0]
        )
        classes["end"] = classes.start + steps[0]
    following = classes.start.astype(float).shift(-1, fill_value=np.inf)
    end = classes.end.fillna(classes.start + 1)
    classes["end"] = np.where(following - end <= 1 * classes.end.notna(), following, end)
    classes = classes[classes.area > 0]
    if len(classes) < 2:
        raise InputError("A map of one age records no interval. Give two or more age classes with an area.")
    older = classes.area[::-1].cumsum()[::-1]
    last = max(min((older > _LEFT_AT_END * older.iloc[0]).sum(), len(classes) - 1), 1)
    # To count the years up to the next fire, but not that fire, would lengthen the interval. Only the oldest class is
    # taken for no fire at all.
    stop = classes.start.iloc[last] if older.iloc[last] > _LEFT_AT_END * older.iloc[0] else classes.end.iloc[last - 1]
    edges = np.unique([0, *classes.start[:last], *classes.end[:last], stop])
    if last > 2 * _MOST_CLASSES:
        inner = np.linspace(0, last, _MOST_CLASSES + 1).astype(int)[1:-1]
        edges = np.unique([0, *classes.end.iloc[inner - 1], stop])
        notes.append(f"The ages were merged into {len(edges) - 1} classes, since one fire can show as several ages.")
    beyond = np.array([classes.area[classes.start >= edge].sum() for edge in edges])
    notes.append(
        f"The {beyond[-1] / beyond[0]:.0%} of the area that is {edges[-1]:g} years or older counts as unburnt since."
    )
    rows = pd.DataFrame({"start": edges[:-1], "end": edges[1:], "value": 1 - beyond[1:] / beyond[:-1]})
    return rows.assign(
        row=rows.start.map(classes.drop_duplicates("start").set_index("start").row).fillna(0).astype(int)
    )


def _has_ranges(sheet: Sheet, column: str) -> bool:
    return bool(sheet.cells[column].astype(str).str.fullmatch(r"\s*\d+\s*(-|–|to)\s*\d+\s*").any())


def _age_column(columns: FireColumns) -> str | None:
    """Beside age classes, a single age only stands for its class, and is no date of a fire."""
    sheet = columns.sheet
    if "age" not in columns.named and sheet.has("age class") and _has_ranges(sheet, sheet.matches("age class")[0]):
        return sheet.column("age class")
    return columns.take("age")


def read_classes(columns: FireColumns) -> pd.DataFrame:
    """`age_classes` of a table of ages, or of years of the last fire, with their areas."""
    sheet = columns.sheet
    age_column = _age_column(columns)
    column = age_column or str(columns.take("last_fire") or columns.take("year"))
    size = columns.take("area") or sheet.choose(None, ("pixels", "count", "share", "percent"))
    sheet.leave_out(~burning(sheet), "land that does not burn")
    sheet.leave_out(sheet.missing(column), "no age")
    sheet.require_rows()
    if age_column:
        sheet.cells[column] = [numbers.close_range(cell, 1e6) for cell in sheet.cells[column]]
        scale = units.factor(sheet.unit(column) or "yr", "yr")
        if not scale:
            raise InputError(f"{sheet.source}, column '{column}' is in {sheet.unit(column)}. Give ages in years.")
        ages = sheet.parsed(column) * scale
        require_no_years(sheet, column, ages.value)
    else:
        ages = pd.DataFrame({"value": columns.sampling_years() - columns.whole_years(column), "high": np.nan})
    sheet.refuse(~ages.value.between(0, 20_000) | (ages.high < ages.value), column, "does not give an age. Correct it.")
    if size:
        area = sheet.numbers(size)
        sheet.refuse(~(area >= 0), size, "is not an area. Correct it.")
    else:
        area = pd.Series(1.0, ages.index)
        sheet.notes.append("With no column 'area', each row counts equally.")
    classes = pd.DataFrame({"start": ages.value, "end": ages.high, "area": area})
    return age_classes(classes.rename_axis("row").reset_index(), sheet.notes)
