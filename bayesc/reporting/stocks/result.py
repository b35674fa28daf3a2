"""Carbon per plot as findings, tables and a figure."""

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.errors import counted, listing
from bayesc.core.findings import Finding, as_finding, warning
from bayesc.core.records import Figure, Interval, Result, Table
from bayesc.data import units
from bayesc.data.field import fia
from bayesc.data.field.saved import KEY, POOLS, TABLE, UNIT, Provenance
from bayesc.data.observations import left_out_table
from bayesc.data.tables.sheet import key
from bayesc.propagation.field.stocks import PlotStocks
from bayesc.propagation.field.trees import TreeStocks
from bayesc.reporting.shared_errors import error_table
from bayesc.reporting.stocks import methods

_NAMES = {"live": "live trees", "dead_wood": "downed wood", "floor": "forest floor", "soil": "mineral soil"}
_DETAILS = {
    "stems": "live_stems (1/ha)",
    "basal_area": "basal_area (m2/ha)",
    "foliage": f"foliage ({UNIT})",
    "coarse_roots": f"coarse_roots ({UNIT})",
    "coarse_wood": f"coarse_wood ({UNIT})",
    "fine_wood": f"fine_wood ({UNIT})",
    "wood_volume": "wood_volume (m3/ha)",
}
_DECIMALS = 6


def _spoken(pool: str) -> str:
    return _NAMES.get(pool, pool)


def _stocks(stocks: PlotStocks, provenance: Provenance) -> Result:
    """The table for a fit. A column of the plots with a pool's name gives way, and may fill a pool that is empty."""
    plots = stocks.work.plots
    given = plots.columns()
    pools = stocks.by_plot.reindex(columns=list(POOLS)).round(_DECIMALS)
    findings: list[str] = []
    by_key = {key(pool): pool for pool in POOLS}
    for column, header in zip(plots.table.sheet.cells, list(given), strict=True):
        name, unit = units.split_header(header)
        pool = by_key.get(key(name))
        if pool is None:
            continue
        given = given.rename(columns={header: f"given_{header}"})
        text = f"The plots' column '{header}' is now called 'given_{header}', since {pool} is the name of a pool."
        if pool not in stocks.pools and unit and " C" in unit and units.factor(unit, UNIT):
            pools[pool] = plots.table.sheet.numbers(column, UNIT)
            text += " Its values fill that pool, with no shared error."
        findings.append(Finding(text, "renamed_column"))
    table = given.join(pools)
    details = stocks.by_plot.filter(list(_DETAILS)).dropna(axis=1, how="all").rename(columns=_DETAILS)
    details = plots.names.to_frame("plot").join(details)
    if plots.is_inventory:
        table[fia.SITE] = plots.places
    table = table.reset_index(drop=True)
    table.attrs[KEY] = provenance.stored()
    tables = [
        Table(TABLE, f"Each plot's carbon, in {UNIT}. A blank is a pool that was not measured.", table),
        Table("plot-details", "The parts of each plot's pools.", details.reset_index(drop=True)),
    ]
    return Result("", findings, tables)


def _answer(stocks: PlotStocks, means: pd.DataFrame, interval: Interval) -> list[str]:
    rows = means[means["mean"] > 0].set_index("pool")
    if rows.empty:
        return [Finding("No plot has any carbon in the pools that were measured.", "stocks")]
    name = "total" if "total" in rows.index else str(rows["mean"].idxmax())
    main = rows.loc[name]
    has_interval = np.isfinite(main["lower"])
    ends = (main["lower"], main["upper"]) if has_interval else (main["mean"], main["mean"])
    amount = interval.ends_in_words(main["mean"], *ends, UNIT)
    pools = rows.drop(index="total", errors="ignore")["mean"]
    parts = wording.joined(f"{wording.number(mean, 2)} in {_spoken(str(pool))}" for pool, mean in pools.items())
    if name != "total":
        where = f" in {_spoken(name)}"
    elif rows.plots.nunique() == 1:
        where = f": {parts}"
    else:
        where = f". Other plots lack some pool. With them, the means are {parts}"
    noun = "forested condition" if stocks.work.plots.is_inventory else "plot"
    numbers = main[["mean", "lower", "upper"]].to_dict()
    findings: list[str] = [
        Finding(f"The mean of {counted(int(main['plots']), noun)} is {amount}{where}.", "stocks", numbers=numbers)
    ]
    if stocks.errors:
        shared = main["shared_error_percent"]
        sampling = main["sampling_error_percent"]
        scatter = f", and the scatter among plots by {wording.number(sampling, 2)}%" if has_interval else ""
        text = (
            f"Errors that all plots share leave it uncertain by {wording.number(shared, 2)}%{scatter} (standard "
            "deviations). More plots would not shrink the shared part, and a fit of this result carries it along."
        )
        findings.append(Finding(text, "shared_errors", numbers={"shared": shared, "sampling": sampling}))
    return [*findings, Finding(f"Brackets hold the {interval} of the mean, with both kinds of error.", "interval")]


def _means(means: pd.DataFrame, interval: Interval) -> Result:
    caption = (
        f"Mean carbon over plots in {UNIT}, with its {interval}. The errors are standard deviations, in per cent of "
        "the mean. The total is of the plots that have every pool."
    )
    table = means.drop(columns=["sampling_lower", "sampling_upper"]).assign(pool=means.pool.map(_spoken))
    points = pd.DataFrame({"label": table.pool, "median": means["mean"]})
    scatter_alone = points.assign(series="scatter among plots", lower=means.sampling_lower, upper=means.sampling_upper)
    with_shared = points.assign(series="with shared errors", lower=means.lower, upper=means.upper)
    frame = pd.concat([scatter_alone, with_shared], ignore_index=True)
    figure = Figure("means", f"Mean carbon over plots, with its {interval}.", "intervals", frame, f"carbon ({UNIT})")
    return Result("", tables=[Table("means", caption, table, main=True)], figures=[figure] if len(frame) else [])


def _share_of(trees: pd.DataFrame, which: pd.Series) -> str:
    return f"{wording.number(100 * trees.carbon[which].sum() / trees.carbon.sum(), 2)}% of the trees' carbon"


def _trees(stocks: TreeStocks, source: str) -> Result:
    """What was assumed of trees, and how much carbon rests on each assumption."""
    trees = stocks.trees
    if not trees.carbon.sum():
        return Result("")
    findings: list[str] = []
    has_stand_in = trees.stand_in != ""
    if has_stand_in.any():
        pairs = trees[has_stand_in].drop_duplicates("read_as")
        taken = listing((f"{row.read_as or 'no species'} takes {row.stand_in}" for row in pairs.itertuples()), 20)
        text = f"some species have no equation of their own: {taken}. They hold {_share_of(trees, has_stand_in)}."
        findings.append(warning("stand_ins", f"{text} To choose another, give --species NAME=SPECIES."))
    if trees.is_outside.any():
        outside = trees.dbh[trees.is_outside]
        sizes = " to ".join(dict.fromkeys(map(wording.number, (outside.min(), outside.max()))))
        named = f"{counted(len(outside), 'tree')} ({sizes} cm; rows {listing(outside.index)})"
        text = f"in {source}, the equations are extrapolated beyond their range of diameters for {named}. "
        text += f"That is {_share_of(trees, trees.is_outside)}."
        findings.append(warning("outside_range", text))
    for origin, how in (("curve", "took it from a curve of height on diameter"), ("none", "took equations without it")):
        which = trees.height_source == origin
        if which.any():
            text = f"Of {counted(len(trees), 'tree')}, {which.sum():,} had no whole height and {how}"
            numbers = {"trees": which.sum(), "share": which.mean()}
            findings.append(
                Finding(f"{text}. They hold {_share_of(trees, which)}.", f"heights.{origin}", numbers=numbers)
            )
    by_species = trees.groupby(["species", "read_as", "stand_in"], as_index=False).agg(
        trees=("dbh", "size"),
        smallest_dbh=("dbh", "min"),
        largest_dbh=("dbh", "max"),
        percent_of_carbon=("carbon", "sum"),
    )
    by_species["percent_of_carbon"] *= 100 / trees.carbon.sum()
    by_species = by_species.sort_values("percent_of_carbon", ascending=False, ignore_index=True)
    tables = [Table("species", "Each name in the tree list, and how it was read. Diameters are in cm.", by_species)]
    if stocks.height_curves and (trees.height_source == "curve").any():
        caption = "Height curves H = 1.3 + a (1 − exp(−b D))^c, with H in m and D in cm, and the SD of log heights."
        tables.append(Table("height-curves", caption, stocks.height_curves.curves))
    return Result("", findings, tables)


def _gaps(stocks: PlotStocks) -> Result:
    plots = stocks.work.plots
    gaps = pd.DataFrame(plots.gaps, columns=["pool", "row", "reason"])
    findings: list[str] = []
    for (pool, reason), rows in gaps.groupby(["pool", "reason"], sort=False).row:
        named = plots.named(plots.has_rows_in(rows))
        if plots.is_inventory and pool == "trees":
            findings.append(Finding(f"Left blank: {counted(len(rows), 'condition')}, {reason}.", "gap.trees"))
        else:
            findings.append(warning(f"gap.{pool}", f"there is a gap for {_spoken(str(pool))} in {named}: {reason}."))
    table = gaps.assign(plot=gaps.row.map(plots.names))[["plot", "pool", "reason"]]
    return Result("", findings, [Table("gaps", "Pools that are left blank, and why.", table)] if len(table) else [])


def _sheets(stocks: PlotStocks) -> Result:
    """How each sheet was read: its warnings, the rows left out, and what was assumed."""
    result = Result("")
    remarks = []
    left_out = []
    for sheet in stocks.work.sheets:
        notes = [as_finding(note) for note in sheet.notes]
        result.findings += [note for note in notes if note.severity == "warn"]
        remarks += [f"{sheet.source}: {note}" for note in notes if note.severity != "warn"]
        reasons = left_out_table(pd.DataFrame(sheet.left_out, columns=["row", "reason"]))
        if len(reasons):
            left_out.append(reasons.assign(sheet=sheet.source)[["sheet", *reasons]])
            said = wording.joined(f"{row['count']:,} ({row['reason']})" for _, row in reasons.iterrows())
            text = f"Rows of {sheet.source} that are not used: {said}."
            result.findings.append(Finding(text, "left_out", numbers={"left_out": len(sheet.left_out)}))
    result.findings += [Finding(remark, "reading") for remark in remarks]
    if left_out:
        result.tables.append(
            Table("left-out", "Rows that were left out, and why.", pd.concat(left_out, ignore_index=True))
        )
    return result


def _provenance(stocks: PlotStocks) -> Provenance:
    plots = stocks.work.plots
    design = fia.design(plots.table.sheet) if plots.is_inventory else {}
    return Provenance(stocks.errors, {pool: float(stocks.by_plot[pool].mean()) for pool in stocks.pools}, design)


def describe(stocks: PlotStocks, means: pd.DataFrame, interval: Interval) -> Result:
    """The result of `stocks`, from the carbon on each plot and the `means` of the pools."""
    work = stocks.work
    provenance = _provenance(stocks)
    result = Result(f"Carbon stocks of the plots in {work.plots.table.sheet.source}", _answer(stocks, means, interval))
    result += _means(means, interval)
    if stocks.errors:
        result.tables.append(error_table(stocks.errors))
    result += _stocks(stocks, provenance) + _gaps(stocks)
    if stocks.trees and work.trees:
        result += _trees(stocks.trees, work.trees.sheet.sheet.source)
    result += _sheets(stocks) + methods.describe(stocks)
    result.settings = {KEY: provenance.stored(), "interval": interval.mass}
    result.open_with("stocks", "shared_errors")
    return result
