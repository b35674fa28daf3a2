"""The methods of ``bayesc stocks``, worded from what was run."""

from importlib import metadata

import pandas as pd

from bayesc.core import wording
from bayesc.core.errors import counted
from bayesc.core.records import Result
from bayesc.core.version import __version__
from bayesc.data.field.coefficients import CANADA, CHAVE, NSVB, Equations
from bayesc.data.field.wood import COARSE, Transects
from bayesc.propagation.field.ground import SoilStocks
from bayesc.propagation.field.stocks import PlotStocks
from bayesc.propagation.field.trees import TreeStocks

_IPCC_ROOTS = ("boreal", "temperate")
_ROOTS = {
    "li": "by the equations of Li et al. (2003) for softwoods and hardwoods",
    "mokany": "by the equation of Mokany et al. (2006)",
} | {rule: f"by the IPCC's ratios of 2006 for {rule} forest" for rule in _IPCC_ROOTS}


def _equations(equations: Equations) -> str:
    sources = "; ".join(filter(None, equations.table.source.unique()))
    named = {
        NSVB: f"the national equations of Westfall et al. (2024), in the package nsvb {metadata.version('nsvb')}",
        CANADA: "the Canadian national equations (Lambert et al. 2005; Ung et al. 2008)",
        CHAVE: "the pantropical equations of Chave et al. (2014)",
    }
    return named.get(equations.kind, f"the equations in {equations.source}" + (f" ({sources})" if sources else ""))


def _carbon_fraction(live: pd.DataFrame) -> str:
    ends = dict.fromkeys(wording.number(end) for end in (live.carbon_fraction.min(), live.carbon_fraction.max()))
    return f"Carbon was {' to '.join(ends)} of live dry mass{', by species' if len(ends) > 1 else ''}."


def _trees(stocks: TreeStocks, equations: Equations, is_inventory: bool) -> str:
    trees = stocks.trees
    live = trees[trees.decay == 0]
    snags = len(trees) - len(live)
    counts = counted(len(live), "live tree") + (f" and {counted(snags, 'snag')}" if snags else "")
    sentences = [
        f"The dry mass above ground of {counts}, with the live trees' foliage, came from {_equations(equations)}."
    ]
    if len(live):
        sentences.append(_carbon_fraction(live))
    count = (trees.height_source == "curve").sum()
    if count and stocks.height_curves:
        sentences.append(
            f"For {counted(count, 'tree')}, height came from Chapman–Richards curves on diameter, fitted by species to "
            "unbroken live trees (rare species took the curve of all), with a shrunken effect for each plot."
        )
    count = (trees.height_source == "none").sum()
    if count:
        sentences.append(f"For {counted(count, 'tree')} with no height, equations without height were used.")
    if snags:
        sentences.append(
            "Snags lost density, bark and branches by decay class, as tabulated by Westfall et al. (2024)."
        )
    count = trees.broken_height.notna().sum()
    if count and equations.kind != NSVB:
        sentences.append(
            f"The {counted(count, 'broken tree')} lost the top of a paraboloid stem, and of a crown on its upper half."
        )
    elif count:
        sentences.append(f"The {counted(count, 'broken tree')} lost their tops by the same equations' volume ratios.")
    if is_inventory:
        sentences.append("Each forested condition was expanded to a hectare by its share of the inventory's plot.")
    roots = _ROOTS.get(stocks.roots, f"by a ratio of {stocks.roots}")
    return " ".join([*sentences, f"Roots came from each plot's live biomass {roots}."])


def _wood(transects: Transects) -> str:
    pieces = transects.pieces[transects.pieces.squared_diameters > 0]
    sentences = ["The volume of downed wood came from line intersects (Van Wagner 1968)."]
    if (pieces.size_class == COARSE).any():
        sentences.append(
            "Unless it was measured, a log's density was that of its species and decay class in the US inventory's "
            "table of species, which also gave its carbon fraction."
        )
    if (pieces.size_class != COARSE).any():
        sentences.append(
            "Fine wood was counted by size class. Where the sheet gave none, its mean squared diameter, tilt and "
            "density were those of van Wagtendonk et al. (1996)."
        )
    return " ".join(sentences)


def _soil(soil: SoilStocks) -> str:
    text = "Carbon in mineral soil was each layer's mass of fine earth, less any stones, times its carbon content. "
    if soil.mass is None:
        return text + f"It was summed to {soil.depth:g} cm, and averaged over each plot's cores."
    what = "mineral fine earth" if soil.is_mineral_mass else "fine earth"
    return text + (
        f"It was interpolated linearly at an equivalent mass of {soil.mass:.0f} Mg/ha of {what} "
        "(von Haden et al. 2020), and averaged over each plot's cores."
    )


def describe(stocks: PlotStocks) -> Result:
    """The paragraphs of the methods, and the references that they do not cite by one surname and a year."""
    work = stocks.work
    opening = f"We worked out carbon on {counted(len(work.plots.rows), 'plot')} with bayesc {__version__}."
    result = Result("", methods=[opening])
    if stocks.trees and work.equations:
        result.methods.append(_trees(stocks.trees, work.equations, work.plots.is_inventory))
        if stocks.trees.roots in _IPCC_ROOTS:
            result.citations.append("ipcc2006")
    if work.wood:
        result.methods.append(_wood(work.wood))
        result.citations.append("vanwagner1968")
    if "floor" in stocks.pools:
        result.methods.append(
            "Carbon in the forest floor was its dry mass times its carbon content, summed over layers and averaged "
            "over each plot's samples."
        )
    if stocks.soil:
        result.methods.append(_soil(stocks.soil))
    if stocks.errors:
        result.methods.append(
            "Errors that all plots share were independent log-normal multipliers, which are tabulated with their "
            "sources. The interval of a mean combined them with its sampling error, on the log scale."
        )
    return result
