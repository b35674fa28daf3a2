"""The US Forest Inventory and Analysis: its tables COND and TREE, as they are published."""

import pandas as pd

from bayesc.data.field.sheets import FieldSheet
from bayesc.data.tables.sheet import Sheet

KEYS = ("PLT_CN", "CONDID")
"""A visit to a plot, and a condition within it. Each condition is a row of the stocks."""
UNITS = {"dbh": "inch", "height": "ft", "broken_height": "ft", "cull": "percent", "crown_ratio": "percent"}
SITE = "fia_plot"
"""The column that the stocks gain, which stays the same over the visits to a plot."""
SHARE = "CONDPROP_UNADJ"
_PLOT_NUMBER = ("STATECD", "UNITCD", "COUNTYCD", "PLOT")
_FOREST = 1
_LIVE = 1
_DEAD = 2
_MICROPLOT_TREES = 74.965282
_MACROPLOT_TREES = 0.999188
"""The trees an acre that one stands for on the four microplots, and on the four macroplots."""
_ACRES_IN_HECTARE = 2.4710538146716534


def is_inventory(sheet: Sheet) -> bool:
    """Whether a table has the inventory's keys."""
    return all(map(sheet.has, KEYS))


def _numbers(sheet: Sheet, name: str) -> pd.Series:
    """A column that not every extract keeps."""
    return sheet.numbers(sheet.column(name) if sheet.has(name) else None)


def is_forest(conditions: Sheet) -> pd.Series:
    """Where trees were measured. Other conditions are water, fields, or land that the crew could not reach."""
    return _numbers(conditions, "COND_STATUS_CD").fillna(_FOREST) == _FOREST


def shares(conditions: Sheet) -> pd.Series:
    """The share of its plot that each condition covers."""
    return conditions.numbers(conditions.column(SHARE))


def plot_numbers(conditions: Sheet) -> pd.Series:
    """What is the same at every visit to a plot. Without the plots' numbers, each visit stands alone."""
    names = filter(conditions.has, _PLOT_NUMBER) if conditions.has("PLOT") else KEYS[:1]
    labels = [conditions.labels(conditions.column(name)) for name in names]
    return labels[0].str.cat(labels[1:], sep="_") if labels[1:] else labels[0]


def design(conditions: Sheet) -> dict[str, str]:
    """The options of a fit that suit the inventory. Its stand ages are guesses, so visits are timed by their years."""
    options = {"site": SITE, "weight": SHARE}
    for option, columns in (("time", ["STDAGE"]), ("sampling_year", ["MEASYEAR", "INVYR"])):
        column = next(filter(conditions.has, columns), None)
        if column:
            options[option] = column
    return options


def keep_tallied(trees: FieldSheet) -> None:
    """Leave out the rows that the inventory keeps only to follow a tree from one visit to the next."""
    sheet = trees.sheet
    assert trees.plots is not None
    status = sheet.numbers(sheet.column("STATUSCD"))
    sheet.leave_out(~trees.plot.map(is_forest(trees.plots.sheet)).astype(bool), "not on forest land")
    sheet.leave_out(~status.isin([_LIVE, _DEAD]), "removed, or no longer in the sample (STATUSCD)")
    sheet.leave_out(_numbers(sheet, "STANDING_DEAD_CD") == 0, "dead and no longer standing")
    is_uncounted = ~(sheet.numbers(sheet.column("TPA_UNADJ")) > 0) | sheet.missing(sheet.column("DIA"))
    trees.warn("no_expansion", is_uncounted, "tree", "no expansion factor or diameter is given for {}, left out.")
    sheet.leave_out(is_uncounted, "no expansion factor or diameter")


def is_dead(trees: Sheet) -> pd.Series:
    """Which trees are snags."""
    return trees.numbers(trees.column("STATUSCD")) == _DEAD


def stems(trees: FieldSheet) -> pd.Series:
    """The stems that each tree stands for on a hectare of its condition.

    ``TPA_UNADJ`` is for the whole plot, so it is divided by the condition's share of the subplots, microplots or
    macroplots on which the tree was tallied.
    """
    assert trees.plots is not None
    conditions = trees.plots.sheet
    per_acre = trees.sheet.numbers(trees.sheet.column("TPA_UNADJ"))
    plot = trees.plot[trees.rows]

    def share_of(name: str) -> pd.Series:
        share = _numbers(conditions, name)
        return plot.map(share.where(share > 0, shares(conditions)))

    share = share_of("SUBPPROP_UNADJ")
    share = share.mask((per_acre - _MICROPLOT_TREES).abs() < 0.01, share_of("MICRPROP_UNADJ"))
    share = share.mask((per_acre - _MACROPLOT_TREES).abs() < 0.01, share_of("MACRPROP_UNADJ"))
    trees.refuse_rows(~(share > 0), f"is in a condition with no {SHARE}. Correct {conditions.source}.")
    return _ACRES_IN_HECTARE * per_acre / share
