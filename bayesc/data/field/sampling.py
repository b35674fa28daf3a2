"""How trees were sampled: on fixed or nested plots, with a prism, or as expansion factors say."""

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.errors import InputError
from bayesc.core.pairs import read_pairs
from bayesc.data.field.plots import Plots
from bayesc.data.field.sheets import FieldSheet, quantity
from bayesc.process.field.trees import basal_area, stems_by_area, stems_by_prism

_LEAST_AREA = 2
_GREATEST_FACTOR = 10
"""With no unit, a smaller area in m² is likely in hectares or acres, and a larger prism factor in ft²/acre."""
_DENSE = 150
_TOO_DENSE = 300
_SPARSE = 0.2
"""Basal areas in m²/ha: of a plot that is named, of a median plot that is refused, and of a densest that is named."""


def _require_clear_units(sheet: FieldSheet) -> None:
    if sheet.column("area") and not sheet.unit("area"):
        problem = "could be in m2, ha or acres. Put the unit in the header, or give --unit area=ha."
        sheet.refuse(sheet.own_numbers("area").between(0, _LEAST_AREA, "neither"), "area", problem)
    if sheet.column("baf") and not sheet.unit("baf"):
        problem = "could be in m2/ha or ft2/acre. Put the unit in the header, or give --unit baf=ft2/acre."
        sheet.refuse(sheet.own_numbers("baf") >= _GREATEST_FACTOR, "baf", problem)


def _require_clear_constants(constants: dict[str, str]) -> None:
    for role, unit in (("area", "ha"), ("baf", "ft2/acre")):
        text = constants.get(role, "")
        if text and not any(map(str.isalpha, text)):
            value = quantity(text, role, f"--set {role}")
            if value < _LEAST_AREA if role == "area" else value >= _GREATEST_FACTOR:
                raise InputError(f"--set {role}={text} needs its unit, as in --set '{role}={text} {unit}'.")


def _nested_areas(sheet: FieldSheet, dbh: pd.Series) -> pd.Series:
    """The area of the smallest nest that each tree is thin enough for."""
    nests = read_pairs(sheet.conventions.options.nest, "--nest", "DBH=AREA")
    areas = {quantity(limit, "dbh", "--nest"): quantity(area, "area", "--nest") for limit, area in nests.items()}
    if min([*areas, *areas.values()], default=1) <= 0:
        raise InputError("--nest needs a diameter and an area above 0, as in 9=50.")
    nested = pd.Series(np.nan, dbh.index)
    for limit in sorted(areas, reverse=True):
        nested[dbh < limit] = areas[limit]
    return nested


def _points(sheet: FieldSheet) -> pd.Series:
    """How many prism points each tree's plot had."""
    stated = sheet.numbers("points")
    labels = sheet.labels("point")
    seen = labels.where(labels != "").groupby(sheet.plot).transform("nunique").clip(lower=1)
    sheet.refuse(stated < seen, "points", "is fewer than the points that the trees name. Correct it.")
    if (stated.isna() & (seen > 1)).any():
        text = (
            "Prism points are counted from the trees. If some had none, give each plot's number in a column 'points'."
        )
        sheet.note("points_counted", text)
    return stated.fillna(seen)


def stems(sheet: FieldSheet, dbh: pd.Series) -> pd.Series:
    """The stems a hectare that each row stands for. What the row says comes before a nest, and that before its plot."""
    assert sheet.plots is not None
    _require_clear_units(sheet)
    _require_clear_units(sheet.plots)
    _require_clear_constants(sheet.conventions.constants)
    if sheet.column("expansion") and not sheet.unit("expansion"):
        raise InputError(
            f"{sheet.sheet.source}, column '{sheet.column('expansion')}' could be stems a hectare or an acre. "
            "Give --unit expansion=1/ha or 1/acre."
        )
    own_area = sheet.own_numbers("area").fillna(np.pi * sheet.own_numbers("radius") ** 2)
    own_factor = sheet.own_numbers("baf")
    plot_area = sheet.plot_numbers("area").fillna(np.pi * sheet.plot_numbers("radius") ** 2)
    plot_factor = sheet.plot_numbers("baf")
    points = _points(sheet) if own_factor.notna().any() or plot_factor.notna().any() else pd.Series(1.0, dbh.index)
    both = "has both an area and a prism factor. Keep the one that it was tallied by; --nest gives small trees an area."
    result = sheet.own_numbers("expansion")
    for area, factor in ((own_area, own_factor), (_nested_areas(sheet, dbh), np.nan * dbh), (plot_area, plot_factor)):
        sheet.refuse_rows(result.isna() & area.notna() & factor.notna(), both)
        result = result.fillna(stems_by_area(area)).fillna(stems_by_prism(dbh, factor, points))
    sheet.refuse_rows(
        ~result.between(0, np.inf, "neither"),
        f"has no plot size above 0. Give {sheet.plots.sheet.source} a column area, radius or baf; or the trees an "
        "area or an expansion factor; or one size for all, as in --set area=400.",
    )
    return result * sheet.own_numbers("count").fillna(1)


def measured_for_trees(plots: Plots, is_listed: pd.Series) -> pd.Series:
    """Which plots were searched. One with no rows was, unless it is marked, or lacks the size that others have."""
    table = plots.table
    marks = table.flags("trees_measured")
    table.refuse(
        (marks == 0) & is_listed, "trees_measured", "says that trees were not measured, but the plot has some."
    )
    has_size = pd.concat([table.own_numbers(role) > 0 for role in ("area", "radius", "baf")], axis=1).any(axis=1)
    is_unsized = ~has_size & ~is_listed & marks.isna() & has_size.any()
    plots.record_gaps("trees", marks == 0, "marked as not measured")
    plots.record_gaps("trees", is_unsized, "no trees and no plot size")
    measured = (marks != 0) & ~is_unsized
    plots.warn(
        "no_trees",
        measured & ~is_listed & marks.isna(),
        "the tree list has no row for {}, which count as 0. If trees were not measured there, write no in a column "
        f"trees_measured of {table.sheet.source}.",
    )
    return measured


def check_basal_areas(sheet: FieldSheet, plots: Plots, trees: pd.DataFrame) -> None:
    """A diameter or a plot size in the wrong unit shows as a basal area that no forest has."""
    per_hectare = (basal_area(trees.dbh) * trees.stems).groupby(trees["plot"]).sum()
    remedy = "Check the units of the diameters and of the plots' size."
    if per_hectare.median() > _TOO_DENSE:
        raise InputError(
            f"{sheet.sheet.source}: the usual plot would have a basal area of {wording.number(per_hectare.median())} "
            f"m²/ha, where a dense forest has 60. {remedy}"
        )
    plots.warn("dense_plots", per_hectare > _DENSE, f"the basal area is over {_DENSE} m²/ha in {{}}. {remedy}")
    if per_hectare.max() < _SPARSE:
        plots.warn("sparse_plots", per_hectare >= 0, f"the basal area is under {_SPARSE} m²/ha in all {{}}. {remedy}")
