"""A tree list to the carbon in each plot's live trees, roots and snags."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, nearest
from bayesc.data.field.coefficients import CHAVE, HARDWOOD, NSVB, SOFTWOOD, TERMS, Equations, bundled, decay_multipliers
from bayesc.data.field.trees import TreeList
from bayesc.process.field import heights, nsvb
from bayesc.process.field import trees as formulas
from bayesc.process.field.trees import PARTS, TOTAL

_KG_IN_MG = 1000
_BROKEN_BELOW = 2 / 3
"""Where a sheet marks no breaks, a snag with less than this share of a live tree's height has lost its top."""
_THICKEST_SPLIT = 60


@dataclass(frozen=True)
class TreeStocks:
    """The `trees` with their ``carbon`` in Mg C/ha, the sums `by_plot`, any height curves, and the rule for `roots`.

    A tree's ``height_source`` is "measured", "curve", "none" or "not needed". It ``is_outside`` if its diameter is
    beyond its equation's range.
    """

    trees: pd.DataFrame
    by_plot: pd.DataFrame
    height_curves: heights.HeightCurves | None
    roots: str


def _with_heights(tree_list: TreeList) -> tuple[pd.DataFrame, heights.HeightCurves | None]:
    """Give each tree its whole height where a curve allows, and the share of it that is still ``standing``."""
    trees = tree_list.trees.copy()
    is_sample = (trees.decay == 0) & trees.broken_height.isna() & (trees.height > heights.BREAST_HEIGHT)
    may_be_broken = (trees.decay > 0) & trees.height.notna() & (not tree_list.states_breaks)
    curves = None
    if is_sample.sum() >= heights.FEWEST and (trees.height.isna() | may_be_broken).any():
        curves = heights.fit_heights(trees.assign(species=trees.read_as), is_sample)
    expected = curves.predicted if curves else heights.rough_height(trees.dbh)
    is_short = may_be_broken & (trees.height < _BROKEN_BELOW * expected)
    text = "the height is under two thirds of a live tree's for {}, which count as broken there. If they are whole, "
    tree_list.sheet.warn("short_snags", is_short, "snag", text + "add a column 'broken' that says no.")
    trees["broken_height"] = trees.broken_height.mask(is_short, trees.height)
    trees["height"] = trees.height.mask(is_short)
    trees["height_source"] = np.where(trees.height.notna(), "measured", "curve" if curves else "none")
    whole = trees.height.fillna(expected)
    trees["standing"] = (trees.broken_height / whole).clip(upper=1).fillna(1)
    trees["height"] = trees.height.fillna(np.fmax(whole, trees.broken_height) if curves else np.nan)
    trees["broken_height"] = trees.broken_height.where(trees.standing < 1)
    return trees, curves


def _parts(trees: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Each tree's parts in kg, by the equation with height where there are both. One that it lacks weighs 0."""
    parts = pd.DataFrame(0.0, trees.index, [*PARTS, TOTAL])
    for part, rows in table.groupby("part"):
        mass = pd.Series(np.nan, trees.index)
        for has_height in (True, False):
            coefficients = rows[rows.c.notna() == has_height].set_index("species")[TERMS]
            mass = mass.fillna(formulas.allometric_mass(coefficients.reindex(trees.equation), trees))
        parts[part] = mass.where(trees.equation.isin(rows.species), 0.0)
    return parts


def _split_totals(trees: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    """Share out a total as Canada's equations for any softwood or hardwood do, so that a snag can lose its crown."""
    if (parts[TOTAL] == 0).all():
        return parts[list(PARTS)]
    generic = trees.assign(
        equation=np.where(trees.is_softwood, "UNKN.SWD", "UNKN.HWD"),
        dbh=trees.dbh.clip(upper=_THICKEST_SPLIT),
        height=np.nan,
    )
    shares = _parts(generic, bundled("canada_trees").reindex(columns=["species", "part", *TERMS]))[list(PARTS)]
    return parts[list(PARTS)] + shares.mul(parts[TOTAL] / shares.sum(axis=1), axis=0)


def _weigh(trees: pd.DataFrame, equations: Equations, live_carbon: float) -> pd.DataFrame:
    """As `nsvb.weigh`, by a table of coefficients."""
    whole = _parts(trees, equations.table)
    parts = formulas.below_break(_split_totals(trees, whole), trees.standing)
    is_live = trees.decay == 0
    decay = decay_multipliers(trees.is_softwood, trees.decay)
    fraction = trees.equation.map(equations.table.groupby("species").carbon_fraction.mean()).fillna(live_carbon)
    return pd.DataFrame(
        {
            "mass": parts.sum(axis=1, skipna=False).where(is_live, formulas.snag_mass(parts, decay)),
            "foliage": parts.foliage.where(whole[TOTAL] == 0).where(is_live, 0.0),
            "carbon_fraction": fraction.where(is_live, decay.snag_carbon),
        }
    )


def _require_heights(tree_list: TreeList, lacking: pd.Series, kind: str) -> None:
    remedy = "; or give the site's environmental stress, as in --set stress=0.1" if kind == CHAVE else ""
    tree_list.sheet.refuse_rows(
        lacking,
        f"has no whole height, which its equation needs. Measure {heights.FEWEST} or more live trees, so that a curve "
        f"can give the rest{remedy}.",
    )


def _root_equations(rule: str) -> pd.DataFrame:
    table = bundled("root_equations")
    if rule in set(table.rule):
        return table[table.rule == rule]
    try:
        ratio = float(rule)
    except ValueError:
        ratio = np.nan
    if not 0 <= ratio <= 3:
        raise InputError(f"--roots is '{rule}'. Give a ratio such as 0.25, or a rule. {nearest(rule, table.rule)}")
    return pd.DataFrame({"group": ["all"], "above": 0.0, "a": ratio, "b": 1.0})


def _roots(softwood: pd.Series, hardwood: pd.Series, rule: str) -> pd.Series:
    """Root biomass from that of each plot's live softwoods and hardwoods, all in Mg/ha."""
    equations = dict(list(_root_equations(rule).groupby("group")))
    total = softwood + hardwood
    if "all" in equations:
        return formulas.root_mass(total, equations["all"])
    if rule == "li":
        return formulas.root_mass(softwood, equations[SOFTWOOD]) + formulas.root_mass(hardwood, equations[HARDWOOD])
    # The IPCC's ratios go by the whole stand's biomass, so a mixed stand takes the mean of the two.
    share = (softwood / total).fillna(0)
    as_softwood = formulas.root_mass(total, equations[SOFTWOOD])
    return share * as_softwood + (1 - share) * formulas.root_mass(total, equations[HARDWOOD])


def _by_plot(trees: pd.DataFrame, measured: pd.Series, rule: str) -> pd.DataFrame:
    is_live = trees.decay == 0
    live_stems = trees.stems.where(is_live, 0.0)
    biomass = trees.mass * live_stems / _KG_IN_MG
    amounts = {
        "live": trees.carbon.where(is_live, 0.0),
        "snags": trees.carbon.mask(is_live, 0.0),
        "foliage": trees.foliage * trees.carbon_fraction * live_stems / _KG_IN_MG,
        "stems": live_stems,
        "basal_area": formulas.basal_area(trees.dbh) * live_stems,
        SOFTWOOD: biomass.where(trees.is_softwood, 0.0),
        HARDWOOD: biomass.mask(trees.is_softwood, 0.0),
    }
    sums = (
        pd.DataFrame(amounts, dtype=float)
        .groupby(trees["plot"])
        .sum(skipna=False)
        .reindex(measured.index, fill_value=0.0)
    )
    softwood = sums.pop(SOFTWOOD)
    hardwood = sums.pop(HARDWOOD)
    roots = _roots(softwood, hardwood, rule)
    sums["roots"] = roots * (sums.live / (softwood + hardwood)).fillna(0)
    sums["coarse_roots"] = sums.roots * (1 - formulas.fine_root_share(roots)) if rule == "li" else np.nan
    return sums.where(measured, axis=0)


def tree_stocks(tree_list: TreeList, equations: Equations, live_carbon: float) -> TreeStocks:
    """Weigh each tree, and add them up by plot. `live_carbon` is the carbon fraction where the equations have none."""
    options = tree_list.sheet.conventions.options
    trees, curves = _with_heights(tree_list)
    if equations.kind == NSVB:
        _require_heights(tree_list, trees.height.isna(), NSVB)
        trees = trees.join(nsvb.weigh(trees))
    else:
        trees = trees.join(_weigh(trees, equations, live_carbon))
        _require_heights(tree_list, trees.mass.isna(), equations.kind)
        uses_height = trees.equation.isin(equations.table.species[equations.table.c.notna()])
        trees["height_source"] = trees.height_source.where(uses_height, "not needed")
    if options.carbon_fraction is not None:
        if not 0.3 <= options.carbon_fraction <= 0.7:
            raise InputError(f"--carbon-fraction is {options.carbon_fraction:g}. Give a share such as 0.47.")
        trees.loc[trees.decay == 0, "carbon_fraction"] = options.carbon_fraction
    trees["carbon"] = trees.mass * trees.carbon_fraction * trees.stems / _KG_IN_MG
    least, greatest = equations.diameter_range(trees.equation)
    trees["is_outside"] = (trees.dbh < least * 0.999) | (trees.dbh > greatest)
    rule = str(options.roots).casefold() if options.roots is not None else "mokany" if equations.kind == CHAVE else "li"
    by_plot = _by_plot(trees, tree_list.measured, rule)
    if not tree_list.states_deaths:
        by_plot["snags"] = np.nan
    return TreeStocks(trees, by_plot, curves, rule)
