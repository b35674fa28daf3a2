"""Dead wood that crosses transects: logs one by one, and fine wood as counts by size class."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from nsvb.tables import REF_SPECIES

from bayesc.core import wording
from bayesc.core.errors import InputError, listing
from bayesc.data.field import species
from bayesc.data.field.coefficients import NSVB, bundled, decay_multipliers
from bayesc.data.field.plots import Plots
from bayesc.data.field.sheets import FieldSheet
from bayesc.data.field.trees import decay_classes
from bayesc.data.tables.sheet import Source, key

COARSE = "coarse"
_THICKEST = 500
_THICKEST_USUAL = 90
"""Diameters in cm above which a log, and a sheet's median log, must be in another unit."""


@dataclass(frozen=True)
class Transects:
    """The `pieces` by row number, and which plots were `measured`.

    A row has its ``plot``, its ``size_class``, the ``squared_diameters`` of all its pieces in cm², the ``length`` of
    its plot's lines for that class, and the ``density`` and ``carbon_fraction`` of its wood.
    """

    sheet: FieldSheet
    pieces: pd.DataFrame
    measured: pd.Series


def _size_class(label: str) -> str:
    """A class as the table of fine wood calls it, from 10-hr or from its diameters. Any other keeps its label."""
    hours = re.fullmatch(r"(10*)(?:h|hr|hrs|hours?)?", key(label))
    if hours:
        return COARSE if len(hours[1]) > 3 else f"{hours[1]}h"
    ends = [float(end) for end in re.findall(r"\d+(?:\.\d+)?", label.replace(",", "."))]
    for row in bundled("fine_wood").itertuples():
        if len(ends) == 2 and np.allclose(ends, [row.smallest, row.largest], atol=0.05):
            return str(row.size_class)
    return COARSE if key(label) in ("", COARSE, "cwd", "log") else label


def _listed_lengths(sheet: FieldSheet, lines: pd.DataFrame) -> pd.Series:
    """For each row, the mean length that the sheet gives its plot's lines of its size class. One row may give it."""
    stated = sheet.own_numbers("length")
    stated = stated.where(lines.size_class == COARSE, sheet.own_numbers("fine_length").fillna(stated))
    of_class = [lines["plot"], lines.size_class]
    of_line = stated.groupby([*of_class, lines.line]).transform("first")
    sheet.refuse(
        stated.notna() & (stated != of_line),
        "length",
        "differs from the length that an earlier row gives this line. Name each line in a column 'transect'; or if "
        f"these are lengths of logs, give --ignore '{sheet.column('length')}'.",
    )
    mean = of_line.mask(lines.duplicated()).groupby(of_class).transform("mean")
    sheet.refuse(of_line.isna() & mean.notna(), "length", "is missing for this line. Give it.")
    return mean


def _named_lines(lines: pd.DataFrame) -> pd.Series:
    """How many lines the sheet names for each row's plot and class. A line with only fine wood was empty of logs."""
    of_class = lines.groupby(["plot", "size_class"]).line.transform("nunique")
    of_plot = lines.line.where(lines.line != "").groupby(lines["plot"]).transform("nunique")
    return of_class.mask((lines.size_class == COARSE) & (lines.line != ""), of_plot)


def _line_lengths(sheet: FieldSheet, plots: Plots, size_class: pd.Series) -> pd.Series:
    """For each row, the length of all its plot's lines on which its size class was tallied, the empty ones too."""
    is_coarse = size_class == COARSE
    lines = pd.DataFrame({"plot": sheet.plot, "size_class": size_class, "line": sheet.labels("transect")})
    listed = _listed_lengths(sheet, lines)
    of_plot = sheet.plot_numbers("length").where(is_coarse, sheet.plot_numbers("fine_length"))
    count = sheet.plot_numbers("transects")
    named = _named_lines(lines)
    sheet.refuse(count < named, "transects", "is fewer than the lines that the wood names. Correct it.")
    sheet.refuse_rows(
        listed.isna() & of_plot.notna() & count.isna() & (named > 1),
        "is in a plot with several lines, so its length could be that of one or of all. Give the length of each, and "
        f"their number in a column 'transects' of {plots.table.sheet.source}, or by --set transects=N.",
    )
    total = listed.fillna(of_plot) * count.fillna(named)
    problem = "has no line length above 0. Add a column 'length', or give --set {}=M."
    sheet.refuse_rows(~(total > 0) & is_coarse, problem.format("length"))
    sheet.refuse_rows(~(total > 0), problem.format("fine_length"))
    return total


def _listed(code: int, name: str) -> float:
    """A number from the US inventory's table of species, or NaN where it has none."""
    return float(REF_SPECIES[code][name] or "nan")


def _carbon_fraction(code: int) -> float:
    """That of a species' downed wood, or else that of any softwood or hardwood."""
    generic = species.ANY_SOFTWOOD if species.is_softwood(code) else species.ANY_HARDWOOD
    return _listed(code if REF_SPECIES[code]["DWM_CARBON_RATIO"] else generic, "DWM_CARBON_RATIO")


def _logs(sheet: FieldSheet, is_log: pd.Series, usual_species: str, us_codes: bool) -> pd.DataFrame:
    """The species, density and carbon fraction of logs. A density that was measured is that of the log as it lay."""
    measured = sheet.numbers("log_density")[is_log]
    names = species.recorded_names(sheet)[is_log]
    if ((names == "") & measured.isna()).any():
        sheet.note("log_species", f"Logs with no species are taken as {usual_species}.")
    names = names.replace("", usual_species)
    matches = species.match_species(sheet, names, None, us_codes)
    renamed = [f"{row.Index} as {row.read_as}" for row in matches.itertuples() if row.Index != row.read_as]
    if renamed:
        sheet.note("log_names", f"Species are read thus: {listing(renamed, 20)}.")
    logs = names.to_frame("species").join(matches, on="species")
    decay = decay_classes(sheet, measured.isna(), "log").clip(lower=1)
    by_species = [_listed(code, f"CWD_DECAY_RATIO{number}") for code, number in zip(logs.equation, decay, strict=True)]
    multiplier = pd.Series(by_species, logs.index).fillna(decay_multipliers(logs.is_softwood, decay).log_density)
    sound = logs.equation.map(lambda code: _listed(code, "WOOD_SPGR_GREENVOL_DRYWT"))
    return logs.assign(density=measured.fillna(sound * multiplier), carbon_fraction=logs.equation.map(_carbon_fraction))


def _check_diameters(sheet: FieldSheet, diameter: pd.Series) -> None:
    sheet.refuse(diameter > _THICKEST, "diameter", "is thicker than any log. Correct it, or give --unit diameter=mm.")
    if len(diameter) and not sheet.unit("diameter") and not 1 <= diameter.median() <= _THICKEST_USUAL:
        raise InputError(
            f"{sheet.sheet.source}: the usual log would be {wording.number(diameter.median())} cm thick. Put the unit "
            "in the header, or give --unit diameter=UNIT."
        )


def _refuse_wide_counts(sheet: FieldSheet) -> None:
    for column in sheet.sheet.cells:
        if re.fullmatch(r"[a-z]*10{0,2}(h|hr|hour)[a-z]*", key(column)):
            raise InputError(
                f"{sheet.sheet.source}, column '{column}' looks like counts of fine wood. Give each class a row, with "
                f"the columns size_class, count and length; or give --ignore '{column}'."
            )


def _measured(plots: Plots, is_listed: pd.Series) -> pd.Series:
    """Which plots had lines. One with no rows had, if it is marked so or is given their length."""
    table = plots.table
    marks = table.flags("wood_measured")
    table.refuse((marks == 0) & is_listed, "wood_measured", "says that wood was not measured, but the plot has some.")
    measured = is_listed | (marks == 1) | (marks.isna() & (table.numbers("length") > 0))
    plots.record_gaps("dead_wood", marks == 0, "marked as not measured")
    plots.record_gaps("dead_wood", ~measured, "no wood and no line length")
    plots.warn(
        "no_wood",
        measured & ~is_listed & marks.isna(),
        "the sheet of wood has no row for {}, which count as 0. If wood was not measured there, write no in a column "
        f"wood_measured of {table.sheet.source}.",
    )
    return measured


def read_wood(source: Source, plots: Plots, usual_species: int, kind: str | None) -> Transects:
    """Read a sheet of wood. Logs of no species are of the `usual_species`, and `kind` is that of any tree equations."""
    sheet = plots.place(source, ("transect", "size class", "diameter"))
    if not sheet.column("size_class"):
        _refuse_wide_counts(sheet)
        sheet.need("diameter", "the logs' diameters")
    labels = sheet.labels("size_class")
    size_class = labels.map({label: _size_class(label) for label in labels.unique()})
    is_coarse = size_class == COARSE
    diameter = sheet.own_numbers("diameter")
    count = sheet.own_numbers("count")
    is_empty = is_coarse & ~(diameter > 0)
    is_described = ~sheet.names_nothing() | (count > 0) | (sheet.own_labels("decay") != "")
    sheet.refuse(is_empty & is_described & diameter.isna(), "diameter", "is missing. Estimate it, or delete the row.")
    sheet.refuse(~is_coarse & count.isna(), "count", "is missing. Give the number of pieces, which may be 0.")
    is_log = is_coarse & ~is_empty
    _check_diameters(sheet, diameter[is_log])

    fine = bundled("fine_wood").set_index("size_class").reindex(size_class).set_axis(sheet.rows)
    mean_square = (diameter**2).fillna(fine.mean_square)
    problem = (
        "is not 1h, 10h or 100h. For a class of your own, give its quadratic mean diameter in a column 'diameter'."
    )
    sheet.refuse(~is_coarse & mean_square.isna(), "size_class", problem)
    density = sheet.numbers("log_density")
    sheet.refuse(density > 1.5, "log_density", "is denser than wood. Correct it, or give --unit log_density=kg/m3.")
    fine_density = fine.density.fillna(bundled("fine_wood").density.mean())
    pieces = pd.DataFrame(
        {
            "plot": sheet.plot,
            "size_class": size_class,
            "squared_diameters": mean_square.fillna(0) * count.fillna(1) * fine.tilt.fillna(1),
            "length": _line_lengths(sheet, plots, size_class),
            "density": sheet.own_numbers("log_density").fillna(fine_density),
            "carbon_fraction": _carbon_fraction(usual_species),
        }
    )
    if is_log.any():
        logs = _logs(sheet, is_log, species.latin_name(usual_species), us_codes=kind in (NSVB, None))
        pieces = logs.combine_first(pieces)
    is_listed = plots.has_rows_in(sheet.plot)
    for name, members in pieces.groupby("size_class"):
        text = f"no row for {name} wood is given for {{}}, though other wood is. That class counts as 0 there."
        plots.warn("class_not_tallied", is_listed & ~plots.has_rows_in(members["plot"]), text)
    sheet.sheet.finish()
    return Transects(sheet, pieces, _measured(plots, is_listed))
