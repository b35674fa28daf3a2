"""A landscape's table of strata: area, class, stand age and deep stock."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesc.core import limits
from bayesc.core.errors import InputError
from bayesc.data import numbers, units
from bayesc.data.observations import left_out_lines
from bayesc.data.options import ReadOptions
from bayesc.data.tables import meaning
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.sheet import Sheet, Source

_YES, _NO = ("", "yes", "y", "true", "1"), ("no", "n", "false", "0")
_RANGE_STEPS = 5


@dataclass(frozen=True)
class Strata:
    """`rows` has ``row``, ``class``, ``area`` (km²), ``age``, ``deep_stock`` and ``surface_stock`` (kg/m²),
    ``surface`` and ``deep`` (the names to look up), ``burns`` and ``tree_share``."""

    source: str
    rows: pd.DataFrame
    notes: list[str]


def measured(sheet: Sheet, column: str | None, unit: str, given: str | None = None, option: str = "") -> pd.Series:
    """A column of amounts that cannot be negative, in `unit`. It must state its own unit, or be `given` one."""
    if column is None:
        return sheet.numbers(None)
    own = units.require(given, option) if given else sheet.unit(column)
    if own is None or (scale := units.factor(own, unit)) is None:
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
    own = sheet.labels(column) if column and sheet.unit(column) is None else default
    return own.where(own != "", default)


def read_strata(source: Source, options: ReadOptions, area_unit: str | None = None, unit: str | None = None) -> Strata:
    """Read strata. One with an age range is spread evenly over it; one with a surface stock needs no age."""
    sheet = read_sheet(source, options, ["area"])
    limits.enforce("strata", len(sheet.cells), "Merge strata of one class and age.")
    class_column = sheet.need(None, ("class", "group", "stratum", "cover", "type"), "the class", "Call it 'class'")
    area_column = sheet.need(None, ("area",), "the area", "Call it 'area (km2)' or 'area (ha)'")
    age_column = sheet.need(None, ("age", "stand age"), "the stand age", "Call it 'age'")
    rows = pd.DataFrame({"class": sheet.labels(class_column)})
    sheet.refuse(rows["class"] == "", class_column, "is missing. Name the stratum's class.")
    rows["area"] = measured(sheet, area_column, "km2", area_unit, "--area-unit")
    sheet.refuse(rows.area.isna(), area_column, "is missing. Give the stratum's area.")
    if not rows.area.sum() > 0:
        raise InputError(f"{sheet.source}, column '{area_column}' adds up to 0. Give the strata's areas.")
    deep_column = sheet.choose(None, ("deep stock", "deep carbon", "deep c"))
    rows["deep_stock"] = measured(sheet, deep_column, "kg/m2", unit, "--unit")
    if deep_column:
        sheet.refuse(rows.deep_stock.isna(), deep_column, "is missing. Give the deep stock, or 0 for none.")
    else:
        sheet.notes.append(
            "Warning: there is no column 'deep_stock', so the budget leaves out the loss from deep soil."
        )
    rows["surface_stock"] = measured(sheet, sheet.choose(None, ("surface stock",)), "kg/m2", unit, "--unit")
    sheet.cells[age_column] = [numbers.close_range(cell, None) for cell in sheet.cells[age_column]]
    ages = sheet.parsed(age_column) * (units.factor(sheet.unit(age_column) or "yr", "yr") or np.nan)
    sheet.refuse(
        ages.value.isna() & rows.surface_stock.isna(), age_column, "is missing. Give an age, or a steady surface_stock."
    )
    sheet.refuse(
        (ages.value < 0) | (ages.high < ages.value) | ages.spread.notna(),
        age_column,
        "is not an age or a range of ages. Correct it.",
    )
    rows["surface"], rows["deep"] = _names(sheet, "surface", rows["class"]), _names(sheet, "deep", rows["class"])
    rows["burns"] = True
    if column := sheet.choose(None, ("burns",)):
        answers = sheet.labels(column).str.casefold()
        sheet.refuse(~answers.isin(_YES + _NO), column, "must be yes or no.")
        rows["burns"] = answers.isin(_YES)
    column = sheet.choose(None, ("tree share",))
    rows["tree_share"] = sheet.numbers(column, "fraction").fillna(ages.value.notna().astype(float))
    if column:
        sheet.refuse(
            ~rows.tree_share.between(0, 2), column, "is not a share of the fitted trees, from 0 to 2. Correct it."
        )
        sheet.refuse(
            (rows.tree_share > 0) & ages.value.isna(), column, "gives trees to a stratum with no age. Give one."
        )
    steps = np.where(ages.high > ages.value, _RANGE_STEPS, 1)
    rows = rows.assign(area=rows.area / steps, age=ages.value, span=(ages.high - ages.value).fillna(0), steps=steps)
    rows = rows.loc[rows.index.repeat(steps)].fillna({"deep_stock": 0.0})
    rows["age"] += rows.pop("span") * (rows.groupby(level=0).cumcount() + 0.5) / rows.pop("steps")
    notes = left_out_lines(pd.DataFrame(sheet.left_out, columns=["row", "reason"])) + sheet.notes
    return Strata(sheet.source, rows.rename_axis("row").reset_index(), notes)
