"""A tree list as one row for each standing tree, in cm and m, with the stems a hectare that it stands for."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from nsvb.tables import ECO_DIV_PROV

from bayesc.core import wording
from bayesc.core.errors import InputError
from bayesc.data.field import fia, sampling, species
from bayesc.data.field.coefficients import CHAVE, NSVB, Equations
from bayesc.data.field.plots import Plots
from bayesc.data.field.sheets import FieldSheet
from bayesc.data.tables.sheet import Source
from bayesc.process.field.heights import BREAST_HEIGHT

_LIVE = "live"
_DEAD = "dead"
_GONE = "gone"
_STATUS = (
    dict.fromkeys(("live", "l", "alive", "a", "living"), _LIVE)
    | dict.fromkeys(("dead", "d", "snag", "standingdead", "deadstanding"), _DEAD)
    | dict.fromkeys(("cut", "stump", "harvested", "removed", "down", "downed", "fallen"), _GONE)
)
_DECAY = {str(number): number for number in range(6)} | {"i": 1, "ii": 2, "iii": 3, "iv": 4, "v": 5}
_USUAL_DECAY = 2
_MOST_STRESS = 3
_THICKEST = 1200
_TALLEST = 120
"""No tree is larger, in cm and m."""
_USUAL_SLENDERNESS = (0.15, 1.7)
_ANY_SLENDERNESS = (0.08, 3.5)
"""Metres above breast height for each cm of diameter: the median of a tree list, and any one live tree."""


@dataclass(frozen=True)
class TreeList:
    """The `trees` by row number, and which plots were `measured`. A `decay` class of 0 marks a live tree.

    `states_breaks` says whether the sheet records broken tops, so that a snag with no such mark is whole. Unless it
    `states_deaths`, it is a list of live trees, and says nothing of snags.
    """

    sheet: FieldSheet
    trees: pd.DataFrame
    measured: pd.Series
    states_breaks: bool
    states_deaths: bool


def _stated_decay(sheet: FieldSheet) -> pd.Series:
    stated = sheet.meanings("decay", _DECAY, "is not a decay class from 1 to 5. Correct it.").astype(float)
    return stated.where(stated > 0)


def decay_classes(sheet: FieldSheet, is_dead: pd.Series, noun: str) -> pd.Series:
    """The classes 1 to 5 of dead wood, and 0 for the rest. A missing one is the median of the others."""
    stated = _stated_decay(sheet)[is_dead.index]
    known = stated[is_dead].dropna()
    usual = int(known.median()) if len(known) else _USUAL_DECAY
    sheet.warn(
        "no_decay_class", is_dead & stated.isna(), noun, f"no decay class is given for {{}}. Class {usual} is used."
    )
    return stated.fillna(usual).where(is_dead, 0).astype(int)


def _status(sheet: FieldSheet) -> pd.Series:
    remedy = (
        "is not live, dead or cut. Write one of those; for a column of 0 and 1, give --column dead=COL or alive=COL."
    )
    status = sheet.meanings("status", _STATUS, remedy).astype(object)
    status = status.fillna(sheet.flags("dead").map({1: _DEAD, 0: _LIVE}))
    status = status.fillna(sheet.flags("alive").map({1: _LIVE, 0: _DEAD}))
    has_decay = _stated_decay(sheet).notna() & (sheet.own_labels("decay") != "")
    sheet.warn("live_with_decay", has_decay & (status == _LIVE), "live tree", "the decay class of {} is not used.")
    if status.isna().any() and (status.notna().any() or has_decay.any()):
        rule = "dead if they have a decay class, and live otherwise" if has_decay.any() else "live"
        sheet.note("no_status", f"Trees with no status are taken as {rule}.")
    return status.fillna(has_decay.map({True: _DEAD, False: _LIVE}))


def _diameters(sheet: FieldSheet) -> pd.Series:
    if not sheet.column("girth"):
        sheet.need("dbh", "the diameters")
    return sheet.own_numbers("dbh").fillna(sheet.own_numbers("girth") / np.pi)


def _keep_standing(sheet: FieldSheet, dbh: pd.Series) -> pd.Series:
    """Leave out the rows that are no standing tree, and say which of the rest are dead."""
    is_empty = ~(dbh > 0) & ~(sheet.own_numbers("height") > 0) & sheet.names_nothing()
    is_empty &= (sheet.own_labels("tree") == "") & (sheet.own_labels("status") == "")
    sheet.sheet.leave_out(is_empty, "marks a plot with no trees")
    status = _status(sheet)
    sheet.sheet.leave_out(status == _GONE, "cut or fallen")
    sheet.sheet.leave_out(dbh == 0, "a diameter of 0, so below breast height")
    sheet.refuse(dbh[sheet.rows].isna(), "dbh", "is missing. Estimate the diameter, or delete the row.")
    return status[sheet.rows] == _DEAD


def _check_sizes(sheet: FieldSheet, trees: pd.DataFrame) -> None:
    """Refuse sizes that can only be in another unit, and name the trees whose height and diameter disagree."""
    role = "dbh" if sheet.column("dbh") else "girth"
    sheet.refuse(trees.dbh > _THICKEST, role, f"is thicker than any tree. Correct it, or give --unit {role}=mm.")
    sheet.refuse(
        trees.height > _TALLEST, "height", "is taller than any tree. Correct it, or give --unit height=ft or cm."
    )
    if trees.dbh.max() < 1.5 and not sheet.unit(role):
        sheet.refuse(
            trees.dbh > 0, role, f"would be thinner than 1.5 cm, like all the rest. Give --unit {role}=m or cm."
        )
    whole = trees[(trees.decay == 0) & (trees.dbh >= 2) & trees.broken_height.isna()].dropna(subset="height")
    slenderness = (whole.height - BREAST_HEIGHT) / whole.dbh
    is_stated = sheet.unit(role) and sheet.unit("height")
    least, most = _ANY_SLENDERNESS if is_stated else _USUAL_SLENDERNESS
    if len(whole) and not least < slenderness.median() < most:
        raise InputError(
            f"{sheet.sheet.source}: the usual tree would be {wording.number(whole.dbh.median())} cm thick and "
            f"{wording.number(whole.height.median())} m tall, so one of the units is wrong. Put them in the headers, "
            "as in 'dbh (in)' and 'height (ft)', or give --unit dbh=UNIT and --unit height=UNIT."
        )
    is_odd = ~slenderness.between(*_ANY_SLENDERNESS)
    sheet.warn(
        "odd_size", is_odd, "tree", "height and diameter do not go together in {}. Look for a slip or a wrong unit."
    )


def _breaks(sheet: FieldSheet, height: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Each tree's whole height where it is known, and the height of any break."""
    height = height.where(height > 0)
    stated = sheet.own_numbers("broken_height")
    stated = stated.where(stated > 0)
    sheet.refuse(stated > height * 1.001, "broken_height", "is above the tree's whole height. Correct one of the two.")
    is_marked = sheet.flags("broken") == 1
    sheet.refuse(
        is_marked & stated.isna() & height.isna(), "broken", "marks a tree with no height. Give that of the break."
    )
    ends_at_break = is_marked & ~(stated < height)
    broken_height = stated.mask(stated >= height).mask(ends_at_break, stated.fillna(height))
    return height.mask(ends_at_break), broken_height


def _wood_densities(sheet: FieldSheet, trees: pd.DataFrame) -> pd.Series:
    """Each tree's own, or else the mean of its species, its genus, its plot or the whole list."""
    density = sheet.numbers("wood_density")
    problem = "is not a wood density from 0.05 to 1.5 g/cm3. Correct it, or give --unit wood_density=kg/m3."
    sheet.refuse((density < 0.05) | (density > 1.5), "wood_density", problem)
    if density.isna().all():
        raise InputError(
            f"{sheet.sheet.source} has no wood densities, which these equations need. Add a column wood_density, or "
            "give one for all trees, as in --set wood_density=0.6."
        )
    text = "no wood density is given for {}. Each takes the mean of its species, or else of its genus or its plot."
    sheet.warn("no_wood_density", density.isna(), "tree", text)
    genus = trees.species.map({name: name.partition(" ")[0] for name in trees.species.unique()})
    is_named = trees.species != ""
    filled = density
    for grouping in (trees.species[is_named], genus[is_named], trees["plot"]):
        filled = filled.fillna(density.groupby(grouping).transform("mean"))
    return filled.fillna(density.mean())


def _stress(sheet: FieldSheet) -> pd.Series:
    stress = sheet.numbers("stress")
    sheet.refuse(stress.abs() > _MOST_STRESS, "stress", "is not Chave's E, which lies near 0 to 1. Correct it.")
    return stress


def _region(code: str) -> tuple[str, str] | None:
    """The ecodivision and any province of a code such as 240, M242 or 221Ac."""
    parts = re.fullmatch(r"(M?\d\d)(\d)(?:[A-Z]{0,2}|\.0)", code.upper())
    if not parts or f"{parts[1]}0" not in (*ECO_DIV_PROV, "120", "M120"):
        return None
    return f"{parts[1]}0", "" if parts[2] == "0" else parts[1] + parts[2]


def _for_nsvb(sheet: FieldSheet) -> dict[str, pd.Series]:
    """What the US equations take beside sizes."""
    codes = sheet.labels("division")
    regions = {code: _region(code) if code else ("", "") for code in codes.unique()}
    is_unknown = codes.isin([code for code, region in regions.items() if region is None])
    sheet.refuse(is_unknown, "division", "is not an ecodivision or province of the United States, such as 240 or M242.")
    if (codes == "").any():
        text = "Trees with no ecodivision take the national coefficients. For regional ones, give --set division=CODE."
        sheet.note("no_division", text)
    percentages = {role: sheet.own_numbers(role) for role in ("cull", "crown_ratio")}
    for role, values in percentages.items():
        sheet.refuse(values > 100, role, "is over 100%. Correct it.")
        if 0 < values.max() < 1 and not sheet.unit(role):
            sheet.refuse(values > 0, role, f"could be a fraction or per cent. Give --unit {role}=fraction or percent.")
    return {
        "division": codes.map({code: region[0] for code, region in regions.items() if region}),
        "province": codes.map({code: region[1] for code, region in regions.items() if region}),
        "planted": sheet.flags("planted").fillna(0),
        "cull": percentages["cull"].fillna(0),
        "crown_ratio": percentages["crown_ratio"],
    }


def _warn_of_repeats(sheet: FieldSheet, trees: pd.DataFrame) -> None:
    tags = sheet.labels("tree")
    if (tags != "").any():
        is_again = trees[["plot", "species", "dbh"]].assign(tag=tags, point=sheet.labels("point")).duplicated()
        text = "the plot, number, species and diameter of an earlier tree come again in {}. Each is counted."
        sheet.warn("repeated_trees", is_again & (tags != ""), "row", text)


def read_trees(source: Source, plots: Plots, equations: Equations) -> TreeList:
    """Read a tree list, with what the `equations` need of each tree."""
    sheet = plots.place(source, ("dbh", "girth", "spcd"))
    is_listed = plots.has_rows_in(sheet.plot)
    if plots.is_inventory:
        sheet.own_units = fia.UNITS
        fia.keep_tallied(sheet)
    dbh = _diameters(sheet)
    names = species.recorded_names(sheet)
    is_dead = fia.is_dead(sheet.sheet) if plots.is_inventory else _keep_standing(sheet, dbh)
    height, broken_height = _breaks(sheet, sheet.own_numbers("height"))
    trees = pd.DataFrame({"plot": sheet.plot, "species": names, "dbh": dbh}).loc[sheet.rows]
    trees = trees.assign(height=height, broken_height=broken_height, decay=decay_classes(sheet, is_dead, "snag"))
    _check_sizes(sheet, trees)
    if (
        equations.kind != CHAVE
        and set(equations.table.species) != {"*"}
        and "species" not in sheet.conventions.constants
    ):
        sheet.need("species", "the species")
    matches = species.match_species(sheet, trees.species, equations, us_codes=equations.kind == NSVB)
    trees = trees.join(matches, on="species").astype({"is_softwood": bool})
    trees["wood_density"] = _wood_densities(sheet, trees) if equations.table.density_power.notna().any() else np.nan
    trees["stress"] = _stress(sheet) if equations.table.stress_slope.notna().any() else np.nan
    if equations.kind == NSVB:
        trees = trees.assign(**_for_nsvb(sheet))
    if plots.is_inventory:
        trees["stems"] = fia.stems(sheet)
        measured = fia.is_forest(plots.table.sheet)
        plots.record_gaps("trees", ~measured, "not forest land, so no trees were measured")
    else:
        trees["stems"] = sampling.stems(sheet, trees.dbh)
        measured = sampling.measured_for_trees(plots, is_listed)
        _warn_of_repeats(sheet, trees)
        sheet.sheet.finish()
    sampling.check_basal_areas(sheet, plots, trees)
    states_breaks = any(map(sheet.column, ("broken", "broken_height")))
    states_deaths = plots.is_inventory or any(map(sheet.column, ("status", "dead", "alive", "decay")))
    if not states_deaths:
        sheet.note(
            "no_snags", "No column tells dead trees from live ones, so all are live, and snags count as not measured."
        )
    return TreeList(sheet, trees, measured, states_breaks, states_deaths)
