"""A landscape's table of strata: area, class, stand age and deep stock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesc.core import limits
from bayesc.core.errors import InputError, listing
from bayesc.core.findings import warning
from bayesc.data import numbers, units
from bayesc.data.observations import left_out_lines
from bayesc.data.options import ReadOptions, StrataOptions
from bayesc.data.tables import meaning
from bayesc.data.tables.chronosequence import closed_ranges
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.sheet import Sheet, Source

YES = ("", "yes", "y", "true", "1")
NO = ("no", "n", "false", "0")
_CLASS_NAMES = ("class", "group", "stratum", "cover", "type")
_MOST_STEPS = 300
UNCERTAIN = ("area", "age", "deep_stock")
_ERRORS = {"sd": ("sd", "se"), "low": ("low", "lower", "min"), "high": ("high", "upper", "max")}


@dataclass(frozen=True)
class Strata:
    """`rows` has ``row``, ``class``, ``area`` (km²), ``age``, ``deep_stock`` and ``surface_stock`` (kg/m²),
    ``surface`` and ``deep`` (the names to look up), ``burns``, ``tree_share``, the ``patch`` that burns together,
    and any ``_sd``, ``_low`` and ``_high`` of the `UNCERTAIN` columns.

    `given` names the optional columns that the user has filled. The `sheet` may also have a fit's covariates.
    """

    source: str
    rows: pd.DataFrame
    sheet: Sheet
    given: list[str]
    map_notes: Sequence[str] = ()

    def area_unit(self, given: str | None) -> str:
        """That of the user's areas, or km² for maps."""
        if given:
            return units.require(given, "--area-unit")
        return (self.sheet.has("area") and self.sheet.unit(self.sheet.column("area"))) or "km2"

    def account(self) -> list[str]:
        """What was left out or is in doubt, in sentences. Ask once the fits have read their columns."""
        self.sheet.finish()
        left_out = left_out_lines(pd.DataFrame(self.sheet.left_out, columns=["row", "reason"]))
        return [*left_out, *self.sheet.notes, *self._unread_stocks(), *self.map_notes]

    def _unread_stocks(self) -> list[str]:
        """A stock under a name of the user's own may be the deep stock that the table seems to lack."""
        unread = [f"'{column}'" for column in self.sheet.stock_columns() if column not in self.sheet.usage.read]
        if not unread or "deep_stock" in self.given:
            return []
        text = (
            f"the stocks in {listing(unread)} are not used. If they are those of the deep soil, call their column "
            "'deep_stock' and keep its unit. If not, give its name to --ignore."
        )
        return [warning("unread_stocks", text)]


def measured(sheet: Sheet, column: str | None, unit: str, given: str | None = None, option: str = "") -> pd.Series:
    """A column of amounts that cannot be negative, in `unit`. It must state its own unit, or be `given` one."""
    if column is None:
        return sheet.numbers(None)
    stated_unit = units.require(given, option) if given else sheet.unit(column)
    if stated_unit is None or (scale := units.factor(stated_unit, unit)) is None:
        remedy = f"Write it in the header, as in '{units.split_header(column)[0]} ({unit})'"
        raise InputError(
            f"{sheet.source}, column '{column}' needs a unit like {unit}. {remedy}{option and ', or give '}{option}."
        )
    values = sheet.numbers(column) * scale
    sheet.refuse(values < 0, column, "is negative. Correct it.")
    meaning.require_possible(sheet, column, values, unit)
    return values


def _names(sheet: Sheet, name: str, default: pd.Series) -> pd.Series:
    column = sheet.choose(None, (name,))
    given_names = sheet.labels(column) if column and sheet.unit(column) is None else default
    return given_names.where(given_names != "", default)


def burning(sheet: Sheet) -> pd.Series:
    """Which rows can burn: all, unless a column 'burns' says no."""
    column = sheet.choose(None, ("burns",))
    if not column:
        return pd.Series(True, sheet.cells.index)
    answers = sheet.labels(column).str.casefold()
    sheet.refuse(~answers.isin(YES + NO), column, "must be yes or no.")
    return answers.isin(YES)


def _with_errors(
    sheet: Sheet, column: str | None, name: str, unit: str, given: str | None, option: str
) -> pd.DataFrame:
    """An amount, and its SD or its 95% range: from its cells, or ``NAME_sd``, ``NAME_low`` and ``NAME_high``."""
    table = pd.DataFrame(np.nan, sheet.cells.index, [name, f"{name}_sd", f"{name}_low", f"{name}_high"])
    if column is None:
        return table
    cells = sheet.parsed(column)
    is_age = name == "age"
    stated_unit = (units.require(given, option) if given else sheet.unit(column)) or ("yr" if is_age else None)
    if is_age:
        scale = units.factor(str(stated_unit), unit) or np.nan
    else:
        middle = replace(
            sheet,
            cells=sheet.cells.assign(
                **{column: ((cells.value + cells.high) / 2).fillna(cells.value).astype(object).fillna("")}
            ),
        )
        table[name] = measured(middle, column, unit, given, option)
        scale = float(units.factor(str(stated_unit), unit) or 1)
        table[f"{name}_low"] = scale * cells.value.where(cells.high.notna())
        table[f"{name}_high"] = scale * cells.high
    table[name] = table[name].fillna(scale * cells.value)
    table[f"{name}_sd"] = scale * cells.spread
    stems = dict.fromkeys([name, units.split_header(column)[0]])
    for end, words in _ERRORS.items():
        extra = sheet.choose(None, [f"{stem} {word}" for stem in stems for word in words])
        if extra:
            table[f"{name}_{end}"] = measured(
                sheet, extra, unit, None if sheet.unit(extra) else stated_unit, option
            ).fillna(table[f"{name}_{end}"])
    value, sd, low, high = (table[each] for each in table)
    sheet.refuse(
        low.notna() != high.notna(), column, f"has only one end of a range. Give both {name}_low and {name}_high."
    )
    sheet.refuse((low > value) | (high < value), column, "is outside its own range. Correct one.")
    sheet.refuse(sd.notna() & low.notna(), column, "has both an SD and a range. Give one.")
    sheet.refuse((sd < 0) | ((sd > 0) & (value == 0)), column, "cannot have that SD. Give a range in its place.")
    return table


def _class_column(sheet: Sheet) -> str:
    """The column with a usual name, or else the only unread one with a name such as 'site type' or 'drainage class'."""
    unread = [column for column in sheet.cells if column not in sheet.usage.read]
    alike = [column for column in unread if re.search(r"(?i)[\s_.](type|class|group)$", column)]
    given = alike[0] if len(alike) == 1 and not sheet.has(*_CLASS_NAMES) else None
    if given:
        sheet.notes.append(f"The classes are those of '{given}'.")
    return sheet.need(given, _CLASS_NAMES, "the class", "Call it 'class'")


def _classes(sheet: Sheet, unit: str | None, aged: pd.Series | None, has_deep: bool = False) -> pd.DataFrame:
    """All that describes a stratum but its area and age. `aged` marks those with an age; a map's all may have one."""
    column: str | None = _class_column(sheet)
    rows = pd.DataFrame({"class": sheet.labels(str(column))})
    sheet.refuse(rows["class"] == "", str(column), "is missing. Name the stratum's class.")
    column = None if has_deep else sheet.choose(None, ("deep stock", "deep carbon", "deep c"))
    rows = rows.join(_with_errors(sheet, column, "deep_stock", "kg C/m2", unit, "--unit"))
    if column:
        sheet.refuse(rows.deep_stock.isna(), column, "is missing. Give the deep stock, or 0 for none.")
    rows["surface_stock"] = measured(sheet, sheet.choose(None, ("surface stock",)), "kg C/m2", unit, "--unit")
    rows["surface"], rows["deep"] = _names(sheet, "surface", rows["class"]), _names(sheet, "deep", rows["class"])
    rows["burns"] = burning(sheet)
    column = sheet.choose(None, ("tree share",))
    rows["tree_share"] = sheet.numbers(column, "fraction").fillna(
        (rows.surface_stock.isna() if aged is None else aged).astype(float)
    )
    if column:
        sheet.refuse(
            ~rows.tree_share.between(0, 2), column, "is not a share of the fitted trees, from 0 to 2. Correct it."
        )
        if aged is not None:
            sheet.refuse((rows.tree_share > 0) & ~aged, column, "gives trees to a stratum with no age. Give one.")
    # A column of names, such as "yes", is a fit's factor and no share.
    column = sheet.choose(None, ("salvage share", "salvage"))
    if column and sheet.cells[column].map(numbers.looks_numeric).any():
        rows["salvage"] = sheet.numbers(column, "fraction").fillna(0)
        sheet.refuse(
            ~rows.salvage.between(0, 1), column, "is not a share of the killed trees, from 0 to 1. Correct it."
        )
    return rows.assign(patch=rows.index)


def _strata(sheet: Sheet, rows: pd.DataFrame) -> Strata:
    given = [name for name in ("deep_stock", "surface_stock", "salvage") if rows.get(name, pd.Series()).notna().any()]
    given += [name for name in ("surface", "deep") if (rows[name] != rows["class"]).any()]
    if sheet.has("tree share"):
        given.append("tree_share")
    return Strata(sheet.source, rows.rename_axis("row").reset_index(), sheet, given)


def read_strata(source: Source, options: StrataOptions) -> Strata:
    """Read strata. One with a surface stock needs no age. One with a range of ages is spread evenly over its years."""
    sheet = read_sheet(source, options, ["area"])
    limits.enforce("strata", len(sheet.cells), "Merge strata of one class and age.")
    area_column = sheet.need(None, ("area",), "the area", "Call it 'area (km2)' or 'area (ha)'")
    age_column = sheet.need(None, ("age", "stand age", "age class"), "the stand age", "Call it 'age'")
    areas = _with_errors(sheet, area_column, "area", "km2", options.area_unit, "--area-unit")
    sheet.refuse(areas.area.isna(), area_column, "is missing. Give the stratum's area.")
    if not areas.area.sum() > 0:
        raise InputError(f"{sheet.source}, column '{area_column}' adds up to 0. Give the strata's areas.")
    sheet.cells[age_column] = closed_ranges(sheet.cells[age_column], options)
    cells = sheet.parsed(age_column) * (units.factor(sheet.unit(age_column) or "yr", "yr") or np.nan)
    sheet.refuse(
        (cells.value < 0) | (cells.high < cells.value), age_column, "is not an age or a range of ages. Correct it."
    )
    rows = _classes(sheet, options.unit, cells.value.notna()).join(
        [areas, _with_errors(sheet, age_column, "age", "yr", None, "")]
    )
    sheet.refuse(
        rows.age.isna() & rows.surface_stock.isna(), age_column, "is missing. Give an age, or a steady surface_stock."
    )
    sheet.refuse(cells.high.notna() & rows.age_low.notna(), age_column, "is a range already. Give its error as age_sd.")
    parts = np.ceil((cells.high - cells.value).clip(upper=_MOST_STEPS).fillna(1)).astype(int)
    steps = pd.Series(np.where(cells.high > cells.value, parts, 1), rows.index)
    rows[list(areas)] = areas.div(steps, axis=0)
    rows = rows.assign(span=(cells.high - cells.value).fillna(0), steps=steps).loc[rows.index.repeat(steps)]
    rows["age"] += rows.pop("span") * (rows.groupby(level=0).cumcount() + 0.5) / rows.pop("steps")
    return _strata(sheet, rows)


def read_legend(source: Source, options: ReadOptions, unit: str | None, has_deep: bool) -> Strata:
    """Read what each ``code`` of a map is: strata with no areas, and with ages only to tell rows apart."""
    sheet = read_sheet(source, options, ["code"])
    limits.enforce("strata", len(sheet.cells), "Merge classes.")
    column = sheet.need(None, ("code", "value"), "the map's codes", "Call it 'code'")
    rows = _classes(sheet, unit, None, has_deep).assign(code=sheet.numbers(column), age=np.nan)
    sheet.refuse(rows.code.isna(), column, "is missing. Give the class's code in the map.")
    if rows.code.duplicated().any() and (ages := sheet.choose(None, ("age", "stand age"))):
        rows["age"] = sheet.numbers(ages, "yr")
    sheet.refuse(
        rows.duplicated(["code", "age"]), column, "comes twice. Keep one row, or tell them apart by a column 'age'."
    )
    sheet.refuse(
        rows.groupby("code")["class"].transform("first") != rows["class"], column, "has two classes. Correct it."
    )
    if rows.filter(regex="_(sd|low)$").notna().any(axis=None):
        sheet.notes.append(
            warning("legend_errors", "the errors in a legend are not used. Give a table of strata to count them.")
        )
    return _strata(sheet, rows.drop(columns=rows.filter(regex="_(sd|low|high)$").columns))
