"""A table of drivers: inputs, weather and rate factors by year or month, and by group."""

import calendar
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, listing
from bayesc.data import units
from bayesc.data.drivers import INPUT, Drivers
from bayesc.data.options import ReadOptions
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.sheet import Sheet, Source, comparable
from bayesc.process.pools.weather import COVER, EVAPORATION, PRECIPITATION, TEMPERATURE

_PET = "pet"
_AMPLITUDE = "temperature_amplitude"
_WATER = (PRECIPITATION, EVAPORATION, _PET)
_SPELLINGS = {
    TEMPERATURE: ("temperature_c", "temp", "temp_c", "air temperature", "tmean"),
    PRECIPITATION: ("rain", "rainfall", "precip"),
    EVAPORATION: ("open pan evaporation", "pan evaporation", "evap"),
    _PET: ("potential evapotranspiration",),
    COVER: ("plant cover", "soil cover"),
}
_COVER_WORDS = {"yes": 1, "true": 1, "covered": 1, "no": 0, "false": 0, "bare": 0}
_MONTH_NAMES = "january february march april may june july august september october november december".split()  # noqa: SIM905
_TYPICAL, _WHOLE_YEAR, _ALL_GROUPS = -1, 0, ""
"""What stands for an empty year, month and group."""
_PET_PER_PAN = 0.75
_MOST_YEARS = 5000
_NORMAL_YEARS = 30
_TEMPERATURES, _WATER_A_YEAR, _MOST_INPUT = (-60, 50), (50, 15_000), 100
"""Beyond these, in °C, mm and Mg C/ha/yr, a column with no stated unit is taken to be in another."""


@dataclass(frozen=True)
class Wanted:
    """What a system can take from a table: its `numbers` with their units, and its columns of `weather`.

    Those in `monthly` must be given by month, and those in `at_start` only for the typical year. A column of `climate`
    that has no typical year gets the mean of the first years.
    """

    numbers: Mapping[str, str]
    weather: Sequence[str] = ()
    monthly: Sequence[str] = ()
    at_start: Sequence[str] = ()
    climate: Sequence[str] = ()
    signed: Sequence[str] = ()


def _years(sheet: Sheet) -> pd.DataFrame:
    """The first and the last year of each row. A cell may hold a range, such as 1900-1919."""
    column = sheet.choose(None, ("year", "years"))
    if column is None:
        return pd.DataFrame({"first": _TYPICAL, "last": _TYPICAL}, sheet.cells.index)
    parsed = sheet.parsed(column)
    ends = pd.DataFrame({"first": parsed.value, "last": parsed.high.fillna(parsed.value)})
    is_bad = (ends % 1 > 0).any(axis=1) | (ends < 0).any(axis=1) | parsed.spread.notna()
    sheet.refuse(is_bad, column, "is not a whole year. Give the months in a column 'month'.")
    too_late = ends["last"] > ends["first"].min() + _MOST_YEARS
    sheet.refuse(too_late, column, f"is over {_MOST_YEARS:,} years after the first. Correct it.")
    return ends.fillna(_TYPICAL).astype(int)


def _month_number(text: str) -> float:
    names = [name for name in _MONTH_NAMES if len(text) >= 3 and name.startswith(text.rstrip("."))]
    return _MONTH_NAMES.index(names[0]) + 1 if names else pd.to_numeric(text.replace(",", "."), errors="coerce")


def _months(sheet: Sheet) -> pd.Series:
    column = sheet.choose(None, ("month",))
    if column is None:
        return pd.Series(_WHOLE_YEAR, sheet.cells.index)
    sheet.use(column)
    is_blank = sheet.missing(column)
    months = sheet.cells[column].map(comparable).map(_month_number)
    sheet.refuse(~is_blank & ~months.isin(range(1, 13)), column, "is not a month. Give 1 to 12, or its name.")
    return months.where(~is_blank, _WHOLE_YEAR).astype(int)


def _cover(sheet: Sheet, column: str) -> pd.Series:
    words = sheet.cells[column].map(comparable).map(_COVER_WORDS)
    sheet.cells[column] = words.astype(object).where(words.notna(), sheet.cells[column])
    cover = sheet.numbers(column)
    sheet.refuse(cover.notna() & ~cover.isin([0, 1]), column, "must be 1 under plants, or 0 for bare soil.")
    return cover


def _per_year(sheet: Sheet, column: str, unit: str, months: pd.Series) -> pd.Series:
    """Amounts as rates per year. With no time in its unit, a cell is the amount of its row's month or year."""
    stated = sheet.unit(column)
    if stated and units.factor(stated, f"{unit}/yr"):
        return sheet.numbers(column, f"{unit}/yr")
    # A system that names no unit takes the table's.
    amounts = sheet.numbers(column, None if unit == "1" else unit)
    if stated and stated.endswith("/yr"):
        return amounts
    return amounts.where(months == _WHOLE_YEAR, 12 * amounts)


def _values(sheet: Sheet, column: str, name: str, wanted: Wanted, months: pd.Series) -> pd.Series:
    """A column in the unit that `Drivers` keeps."""
    if name == COVER:
        return _cover(sheet, column)
    if name == TEMPERATURE:
        degrees = sheet.numbers(column, "degC")
        is_odd = degrees.notna() & ~degrees.between(*_TEMPERATURES)
        sheet.refuse(is_odd, column, "is not a mean temperature in °C. Convert it from kelvin or °F.")
        return degrees
    if name in _WATER:
        values = _per_year(sheet, column, "mm", months) / 12
    elif name.endswith(INPUT):
        values = _per_year(sheet, column, wanted.numbers[name].removesuffix("/yr"), months)
    else:
        values = sheet.numbers(column, wanted.numbers.get(name, "degC"))
    if name not in wanted.signed:
        sheet.refuse(values < 0, column, "is negative. Correct it.")
    if wanted.numbers.get(name) == "fraction":
        sheet.refuse(values > 1, column, "is a share, and cannot pass 1. Give fractions, or put (%) in the heading.")
    return values


def _when(group: str, year: int, month: int = _WHOLE_YEAR) -> str:
    text = "the typical year" if year == _TYPICAL else str(year)
    if month != _WHOLE_YEAR:
        text = f"{calendar.month_name[month]} of {text}"
    return f"{text} in the group '{group}'" if group else text


@dataclass(frozen=True)
class _Layout:
    """When and where each row holds. A row for a range of years stands in `rows` once for each year."""

    sheet: Sheet
    rows: pd.DataFrame
    groups: list[str]
    years: range

    def grid(self, column: str, values: pd.Series) -> np.ndarray:
        """A column as (group, year, month), with the typical year first and all other groups last."""
        rows = self.rows.assign(value=values).dropna(subset="value")
        self._require_once(column, rows)
        grid = np.full((len(self.groups) + 1, len(self.years) + 1, 12), np.nan)
        group = pd.Index([*self.groups, _ALL_GROUPS]).get_indexer(rows.group)
        year = np.where(rows.year == _TYPICAL, 0, rows.year - self.years.start + 1)
        month = rows.month.to_numpy()
        value = rows.value.to_numpy()
        is_whole = month == _WHOLE_YEAR
        grid[group[is_whole], year[is_whole]] = value[is_whole, None]
        grid[group[~is_whole], year[~is_whole], month[~is_whole] - 1] = value[~is_whole]
        grid = np.where(np.isnan(grid), grid[-1], grid)
        self._require_whole(column, grid[:, :1], [_TYPICAL])
        self._require_whole(column, grid[:, 1:], self.years)
        return grid

    def _require_once(self, column: str, rows: pd.DataFrame) -> None:
        is_whole = rows.month == _WHOLE_YEAR
        has_months = (~is_whole).groupby([rows.group, rows.year]).transform("any")
        again = rows[rows.duplicated(["group", "year", "month"]) | (is_whole & has_months)]
        for row in again.head(1).itertuples():
            when = _when(row.group, row.year, row.month)
            remedy = "Keep one of the rows, or tell them apart by a column 'year', 'month' or 'group'."
            raise self.sheet.error(row.Index, column, f"gives {when} a second time. {remedy}")

    def _require_whole(self, column: str, grid: np.ndarray, years: Sequence[int]) -> None:
        """Refuse a gap. A group for which the column says nothing at all is refused when a run asks for it."""
        for group, months in zip([*self.groups, _ALL_GROUPS], grid, strict=True):
            gaps = np.isnan(months)
            is_only_fallback = group == _ALL_GROUPS and bool(self.groups)
            if gaps.all() or not gaps.any() or is_only_fallback:
                continue
            year, month = np.argwhere(gaps)[0]
            when = _when(group, years[year], _WHOLE_YEAR if gaps[year].all() else month + 1)
            raise InputError(
                f"{self.sheet.source}, column '{column}' has no value for {when}. Fill every gap, with 0 where nothing "
                "was added. One row may cover several years, as in 1900-1919."
            )


def _layout(sheet: Sheet, months: pd.Series, group_names: Sequence[str]) -> _Layout:
    column = sheet.choose(None, ("group", *group_names, "treatment"))
    groups = sheet.labels(column) if column else pd.Series(_ALL_GROUPS, sheet.cells.index)
    ends = _years(sheet)
    each_year = [list(range(first, last + 1)) for first, last in ends.to_numpy()]
    rows = pd.DataFrame({"group": groups, "month": months, "year": pd.Series(each_year, ends.index)}).explode("year")
    rows = rows.astype({"year": int})
    dated = rows.year[rows.year != _TYPICAL]
    years = range(dated.min(), dated.max() + 1) if len(dated) else range(0)
    return _Layout(sheet, rows, [name for name in groups.unique() if name != _ALL_GROUPS], years)


def _columns(sheet: Sheet, wanted: Wanted) -> dict[str, str]:
    """The column of each driver that the table has."""
    names = [*wanted.weather, *wanted.numbers]
    if EVAPORATION in wanted.weather:
        names.append(_PET)
    if TEMPERATURE in wanted.weather:
        names.append(_AMPLITUDE)
    chosen = {name: sheet.choose(None, (name, *_SPELLINGS.get(name, ()))) for name in names}
    columns = {name: column for name, column in chosen.items() if column and not sheet.missing(column).all()}
    if {EVAPORATION, _PET} <= columns.keys():
        raise InputError(f"{sheet.source} has both evaporation and pet. Keep one.")
    return columns


def _require_plausible(sheet: Sheet, column: str, name: str, grid: np.ndarray, wanted: Wanted) -> None:
    """Refuse yearly amounts that look like another unit, unless the column states its own."""
    if sheet.unit(column):
        return
    yearly = grid.mean(axis=-1)
    yearly = yearly[~np.isnan(yearly)]
    where = f"{sheet.source}, column '{column}'"
    if name in _WATER and not _WATER_A_YEAR[0] <= 12 * yearly.mean() <= _WATER_A_YEAR[1]:
        raise InputError(
            f"{where} adds up to {12 * yearly.mean():.3g} a year, which does not look like mm. Put its unit in the "
            f"heading, as in '{column} (mm)', '{column} (m)' or '{column} (mm/day)'."
        )
    scale = units.factor(wanted.numbers[name], "Mg C/ha/yr") if name.endswith(INPUT) else None
    if scale and scale * yearly.max() > _MOST_INPUT:
        raise InputError(
            f"{where} reaches {yearly.max():.4g} {wanted.numbers[name]}, which is more than any soil gets. Put its "
            f"unit in the heading, as in '{column} (g C/m2)' or '{column} (kg C/ha)'."
        )


def _with_seasons(grids: dict[str, np.ndarray], sheet: Sheet) -> None:
    """Turn a year's mean temperature and its amplitude into the months of a sine wave."""
    if TEMPERATURE not in grids or np.nanmax(np.nan_to_num(np.ptp(grids[TEMPERATURE], axis=-1))) > 0:
        raise InputError(
            f"{sheet.source}: {_AMPLITUDE} goes with a year's mean temperature. Add that, or leave it out."
        )
    amplitude = grids.pop(_AMPLITUDE)
    amplitude = np.where(np.isnan(amplitude), amplitude[:, :1], amplitude)
    grids[TEMPERATURE] = grids[TEMPERATURE] - amplitude * np.cos(np.arange(12) * np.pi / 6)


def _require_monthly(sheet: Sheet, column: str, name: str, is_yearly: pd.Series) -> None:
    remedy = f", or add {_AMPLITUDE}, which is half the range of the months' means" if name == TEMPERATURE else ""
    problem = "is for a whole year, but decay under the mean weather is not the mean decay. Give each month"
    sheet.refuse(is_yearly, column, f"{problem}{remedy}.")


def read_drivers(
    source: Source, wanted: Wanted, options: ReadOptions | None = None, group_names: Sequence[str] = ()
) -> Drivers:
    """Read a table of drivers. Its column of groups is called group, treatment, or one of `group_names`."""
    sheet = read_sheet(source, options, ["year", "month", *wanted.weather, *wanted.numbers])
    if isinstance(source, pd.DataFrame):
        sheet.source = "the table of drivers"
    months = _months(sheet)
    layout = _layout(sheet, months, group_names)
    columns = _columns(sheet, wanted)
    grids = {}
    yearly = []
    for name, column in columns.items():
        values = _values(sheet, column, name, wanted, months)
        is_yearly = values.notna() & (months == _WHOLE_YEAR)
        is_dated = values.notna() & values.index.isin(layout.rows.index[layout.rows.year != _TYPICAL])
        if name in wanted.at_start:
            sheet.refuse(is_dated, column, "holds at the start alone. Give it in a row with no year.")
        is_needed_by_month = (EVAPORATION if name == _PET else name) in wanted.monthly
        if is_needed_by_month and not (name == TEMPERATURE and _AMPLITUDE in columns):
            _require_monthly(sheet, column, name, is_yearly)
        if name.endswith(INPUT) and is_yearly[is_dated].all():
            yearly.append(name)
        grids[name] = layout.grid(column, values)
        _require_plausible(sheet, column, name, grids[name], wanted)
    notes = sheet.account()
    if not grids:
        raise InputError(
            f"{sheet.source} has no column that drives this system. Name its columns from: "
            f"{listing([*wanted.weather, *wanted.numbers], 20)}."
        )
    if _PET in grids:
        grids[EVAPORATION] = grids.pop(_PET) / _PET_PER_PAN
    if _AMPLITUDE in grids:
        _with_seasons(grids, sheet)
    typical = {name: grid[:, 0] for name, grid in grids.items() if not np.isnan(grid[:, 0]).all()}
    dated = {name: grid[:, 1:] for name, grid in grids.items() if not np.isnan(grid[:, 1:]).all()}
    averaged = [name for name in dated if name in wanted.climate and name not in typical]
    for name in averaged:
        mean = dated[name][:, :_NORMAL_YEARS].mean(axis=1)
        typical[name] = 1.0 * (mean >= 0.5) + 0 * mean if name == COVER else mean
    if averaged:
        first_years = layout.years[:_NORMAL_YEARS]
        notes.append(
            f"{sheet.source} has no typical year for {listing(averaged)}, so each month's mean over {first_years[0]} "
            f"to {first_years[-1]} serves as that."
        )
    return Drivers(sheet.source, layout.groups, typical, dated, layout.years.start if dated else None, yearly, notes)
