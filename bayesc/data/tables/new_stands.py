"""A table of stands to predict for, with the columns of the table that was fitted."""

from dataclasses import dataclass

import pandas as pd

from bayesc.core import limits
from bayesc.core.errors import InputError, listing
from bayesc.data import units
from bayesc.data.observations import NEST, Observations
from bayesc.data.options import NewStandOptions
from bayesc.data.tables.chronosequence import read_ages
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.sheet import Sheet, Source, key
from bayesc.data.tables.strata import measured
from bayesc.process.forms import Curve


@dataclass(frozen=True)
class NewStands:
    """`rows` has ``age``, ``age_high``, ``group``, ``area`` (ha) and ``covariate:NAME``, by row number in the file."""

    source: str
    rows: pd.DataFrame
    covariates: list[str]
    notes: list[str]


def covariate_values(sheet: Sheet, fitted: Observations, name: str) -> pd.Series:
    """The column of one of a fit's covariates, in the unit that it was fitted in."""
    column = sheet.column(name)
    sheet.refuse(sheet.missing(column), column, "is missing. Give the stand's value.")
    return sheet.labels(column) if name in fitted.factors else sheet.numbers(column, units.split_header(name)[1])


def read_new_stands(
    source: Source, curve: Curve, fitted: Observations, given: list[str], options: NewStandOptions
) -> NewStands:
    """Read stands. Each covariate needs a column, unless its value is `given`. A total needs every row."""
    sheet = read_sheet(source, options, [options.time, curve.axis[0]])
    limits.enforce("strata", len(sheet.cells), "Merge stands that are alike.")
    before = len(sheet.left_out)
    rows, _ = read_ages(sheet, options.for_ages(), curve)
    for row, reason in sheet.left_out[before:]:
        raise InputError(f"{sheet.source}, row {row} has {reason}. Give it, or leave the row out with --where.")
    rows["group"] = ""
    for level in fitted.levels:
        if not sheet.matches(level):
            sheet.notes.append(f"There is no column '{level}', so each stand takes the mean over those groups.")
            break
        labels = sheet.labels(sheet.column(level))
        rows["group"] = rows.group.where(labels == "", (rows.group + NEST + labels).str.removeprefix(NEST))
    covariates = [name for name in fitted.covariates if key(name) not in map(key, given)]
    lacking = [name for name in covariates if not sheet.matches(name)]
    if lacking:
        raise InputError(f"{sheet.source} has no column for the covariate {listing(lacking)}. Add it, or give --at.")
    for name in covariates:
        rows[f"covariate:{name}"] = covariate_values(sheet, fitted, name)
    area = sheet.choose(None, ("area",))
    rows["area"] = measured(sheet, area, "ha", options.area_unit, "--area-unit")
    if area:
        sheet.refuse(~(rows.area >= 0) | (rows.area.sum() == 0), area, "is not an area. Give each stand's.")
    else:
        sheet.notes.append("There is no column 'area', so the stands count alike and there is no total.")
    return NewStands(sheet.source, rows, covariates, sheet.account())
