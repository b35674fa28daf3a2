"""Several pools and fluxes of the same stands, from a wide table or a long one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, counted, listing, nearest
from bayesc.core.pairs import read_pairs
from bayesc.data import units
from bayesc.data.observations import Observations
from bayesc.data.options import DataOptions, StandPlotOptions
from bayesc.data.tables import chronosequence, spreads
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.selection import select
from bayesc.data.tables.sheet import Sheet, Source, as_list, comparable, key
from bayesc.process.forms import Curve
from bayesc.process.stand import FLUXES, NEP, STOCKS

_NAMES = {
    "live": ("live", "live trees", "trees"),
    "snags": ("snags", "snag", "standing dead"),
    "dead_wood": ("dead wood", "cwd", "downed wood"),
    "floor": ("floor", "forest floor", "organic layer"),
    "soil": ("soil", "mineral soil"),
    "npp": ("npp",),
    "nep": ("nep",),
    "rh": ("rh", "heterotrophic respiration"),
}
_UNDISTURBED = ("undisturbed", "control", "reference", "unburned", "unburnt", "uncut", "unlogged", "old growth")
_PLOT_NAMES = ("plot", "plot id", "plot name")
_SPREADS = {"sd": spreads.SD_NAMES, "se": spreads.SE_NAMES, "n": ("n",)}


class Reference(NamedTuple):
    """The 95% range of the stock to be regained, and the undisturbed plots behind it."""

    lower: float
    upper: float
    plots: int = 0


class _Part(NamedTuple):
    """The rows of one pool, the column of its values, and the options that read them."""

    pool: str
    sheet: Sheet
    column: str
    options: DataOptions


def _named(options: StandPlotOptions) -> dict[str, str]:
    """What ``--column`` calls each pool. That may be a sum, such as ``cwd+fwd``."""
    named = read_pairs(options.column, "--column", "POOL=COLUMN", _NAMES)
    parts = [key(part) for name in named.values() for part in name.split("+")]
    if len(set(parts)) < len(parts):
        raise InputError("--column gives one column to two pools, or twice to one. Give each its own.")
    return named


def _copy(sheet: Sheet, rows: pd.Series | None = None) -> Sheet:
    return replace(sheet, cells=(sheet.cells if rows is None else sheet.cells[rows]).copy(), notes=[], left_out=[])


def _unit_for(pool: str, unit: str | None) -> str | None:
    """A table's one unit is that of its stocks, and per year that of its fluxes."""
    is_stock_unit = unit and units.factor(units.require(unit, "--unit"), "kg/m2") is not None
    return f"{units.require(str(unit), '--unit')}/yr" if pool in FLUXES and is_stock_unit else unit


def _wide(sheet: Sheet, options: StandPlotOptions) -> Iterator[_Part]:
    if options.value or options.sd or options.se:
        raise InputError(
            "--value, --sd and --se are for a long table. Give --pool too; or --column, and POOL_sd columns."
        )
    named = {pool: sheet.column(name) for pool, name in _named(options).items()}
    shared = sheet.choose(None, (*_SPREADS["sd"], *_SPREADS["se"]))
    if shared:
        raise InputError(
            f"{sheet.source}, column '{shared}' does not say whose spread it is. Rename it, as in live_sd."
        )
    taken = set(sheet.usage.read)
    for pool, names in _NAMES.items():
        column = named.get(pool) or sheet.choose(None, names)
        if column is None or (pool not in named and column in taken):
            continue
        if sheet.missing(column).all():
            if pool in named:
                raise InputError(f"{sheet.source}, column '{column}' has no values. Leave it out of --column.")
            continue
        stems = dict.fromkeys([units.split_header(column)[0], pool])
        spread = {
            role: sheet.choose(
                None, [f"{a} {b}" for stem in stems for end in ends for a, b in ((stem, end), (end, stem))]
            )
            for role, ends in _SPREADS.items()
        }
        unit = None if sheet.unit(column) else _unit_for(pool, options.unit)
        changed = options.changed(unit=unit, sd=spread["sd"], se=spread["se"], n=spread["n"] or options.n)
        yield _Part(pool, _copy(sheet), column, changed)


def _summed_rows(parts: Sheet, values: str, names: pd.Series, wanted: int, options: StandPlotOptions) -> Sheet:
    """The rows of a long table added up for each visit to a plot, in the first row of each. `names` has their parts."""
    plot = parts.need(options.plot or options.site, _PLOT_NAMES, "the plot whose parts are added up", "Give --plot")
    if spreads.read_spreads(parts, options.sd, options.se).notna().any(axis=None):
        raise InputError(f"{parts.source} has means with spreads, which cannot be added up. Give the sums as rows.")
    time = parts.choose(options.time or options.burn_year, (*chronosequence.TIME_NAMES, *chronosequence.BURN_NAMES))
    design = [*as_list(options.group), *as_list(options.site), "group", str(options.peek("sampling_year")), "year"]
    columns = [plot, *as_list(time), *(parts.matches(name)[0] for name in design if parts.has(name))]
    visit = parts.cells[columns].map(comparable).agg("\n".join, axis=1)
    problem = "comes twice for its plot and age. Keep one row, or tell the plots apart."
    parts.refuse((visit + "\n" + names[visit.index]).duplicated(), values, problem)
    amounts = parts.numbers(values).groupby(visit)
    parts.cells[values] = amounts.transform("sum").astype(object)
    parts.leave_out(amounts.transform("count") < wanted, "its plot lacks a part of the sum")
    parts.cells = parts.cells[~visit[parts.cells.index].duplicated()]
    return parts


def _long(sheet: Sheet, column: str, options: StandPlotOptions) -> Iterator[_Part]:
    labels = sheet.labels(column)
    present = set(labels.map(key))
    parts = {pool: [name] if key(name) in present else name.split("+") for pool, name in _named(options).items()}
    named = {key(name): pool for pool, names in parts.items() for name in names}
    usual = {key(name): pool for pool, names in _NAMES.items() if pool not in parts for name in names}
    pools = labels.map(key).map(usual | named)
    for name in named.keys() - present:
        raise InputError(f"{sheet.source}, column '{column}' never says '{name}'. {nearest(name, labels.unique())}")
    if named:
        sheet.leave_out(pools.isna(), f"'{column}' is none of the pools in --column")
    elif pools.isna().any():
        problem = f"is not one of {listing(_NAMES, 8)}. Name it by --column POOL=NAME, or leave it out by --where."
        sheet.refuse(pools.isna(), column, problem)
    values = sheet.need(options.value, chronosequence.VALUE_NAMES, "the values", "Give --value")
    unit_column = None if options.unit else sheet.choose(None, ("unit", "units"))
    for pool in (pool for pool in _NAMES if (pools == pool).any()):
        rows = (pools == pool)[sheet.cells.index]
        stated = sheet.labels(unit_column)[rows] if unit_column else pd.Series("", rows.index[rows])
        terms = len(parts.get(pool, [pool]))
        if terms > 1 and stated.nunique() > 1:
            raise InputError(f"{sheet.source} has the parts of {pool} in {listing(stated.unique())}. Use one unit.")
        for unit in stated.unique():
            part = _copy(sheet, rows & (stated == unit).reindex(rows.index, fill_value=False))
            usual_unit = _unit_for(pool, options.unit or sheet.unit(values))
            part_unit = unit or usual_unit
            if part_unit:
                part.units = {**part.units, values: part_unit}
            if terms > 1:
                part = _summed_rows(part, values, labels.map(key), terms, options)
            if part.missing(values).all():
                sheet.leave_out(stated == unit, f"no value in '{values}'")
            else:
                yield _Part(pool, part, values, options.changed(unit=part_unit))


def _undisturbed(sheet: Sheet, options: StandPlotOptions) -> pd.Index:
    """The rows of undisturbed plots. Their age is set to 0, so that they can be read as the others are."""
    column = None if options.burn_year else sheet.choose(options.time, chronosequence.TIME_NAMES)
    rows = sheet.cells.index[sheet.cells[column].map(comparable).isin(_UNDISTURBED)] if column else pd.Index([])
    if options.undisturbed:
        chosen = _copy(sheet)
        select(chosen, as_list(options.undisturbed))
        chosen.require_rows()
        rows = rows.union(chosen.cells.index)
    if len(rows) and not column:
        raise InputError("Undisturbed plots need a table with a column of ages. Give --time, or --reference.")
    if len(rows) and options.reference is not None:
        raise InputError(f"{sheet.source} has undisturbed plots, and --reference gives a stock too. Leave one out.")
    if column:
        sheet.cells.loc[rows, column] = 0.0
    return rows


def _plots(sheet: Sheet, rows: pd.DataFrame, options: StandPlotOptions, is_wide: bool) -> pd.Series:
    """What marks rows from one visit to one plot. Fluxes are left apart."""
    if is_wide:
        names = rows.row.astype(str)
    elif column := sheet.choose(options.plot, _PLOT_NAMES):
        names = rows.row.map(sheet.labels(column)).fillna("")
    else:
        names = rows.site
    visit = rows.group + "|" + rows.site + "|" + names + "|" + rows.age.round(6).astype(str)
    return visit.where((names != "") & rows.pool.isin(STOCKS), "")


def _reference(rows: pd.DataFrame, stocks: list[str], source: str) -> Reference:
    """The mean total of undisturbed plots, with the 95% range that their scatter leaves it."""
    from scipy import stats

    lacking = [pool for pool in stocks if pool not in set(rows.pool)]
    if lacking:
        raise InputError(f"{source}: no undisturbed plot has {listing(lacking)}. Add it, or give --reference instead.")
    variance = 0.0
    counts = []
    for _, pool_rows in rows.groupby("pool"):
        counts.append(int(pool_rows.n.sum()))
        variance += (
            pool_rows.value.var() / len(pool_rows)
            if len(pool_rows) > 1
            else np.nan_to_num(pool_rows.sd.iloc[0] ** 2 / counts[-1])
        )
    whole = rows[rows["plot"] != ""].pivot_table(index="plot", columns="pool", values="value").dropna()
    if whole.size == len(rows) and len(whole) > 1:
        variance = whole.sum(axis=1).var() / len(whole)
    mean = float(rows.groupby("pool").value.mean().sum())
    reach = stats.t.ppf(0.975, max(min(counts) - 1, 1)) * np.sqrt(variance) / mean
    return Reference(mean * np.exp(-reach), mean * np.exp(reach), min(counts))


def _in_unit(part: _Part, data: Observations, unit: str) -> pd.DataFrame:
    wanted = f"{unit}/yr" if part.pool in FLUXES else unit
    scale = units.factor(data.unit, wanted)
    if scale is None:
        where = f"{data.source}, column '{part.column}'"
        raise InputError(f"{where}: {part.pool} is in {data.unit}, but needs a unit like {wanted}. Correct the unit.")
    return data.rows.assign(pool=part.pool, value=data.rows.value * scale, sd=data.rows.sd * scale)


def read_stand_plots(source: Source, curve: Curve, options: StandPlotOptions) -> tuple[Observations, Reference | None]:
    """Read the pools in the unit of the first, and fluxes in that for each year; and any stock to be regained."""
    if options.loss or options.initial:
        raise InputError("--loss and --initial are for mass remaining, not for a stand. Leave them out.")
    if options.reference is not None and not 0 < options.reference < np.inf:
        raise InputError(f"--reference is {options.reference}. Give a stock above 0, in the unit of the table.")
    sheet = read_sheet(source, options, ["age", "stand age", options.time])
    for column in map(sheet.column, [*as_list(options.group), *as_list(options.site)]):
        sheet.cells[column] = sheet.labels(column)  # So that every pool spells them alike.
    undisturbed = _undisturbed(sheet, options)
    pool_column = sheet.choose(options.pool, ("pool",))
    parts = list(_long(sheet, pool_column, options) if pool_column else _wide(sheet, options))
    if not parts:
        raise InputError(
            f"{sheet.source} has no column named {listing(_NAMES, 8)}. Give --column live=COL for each pool; or for a "
            "long table, --pool."
        )
    # Each pool is read as a plain curve, which may run either way.
    plain = Curve(curve.model, curve.form, curve.function, curve.parameters, curve.equation)
    read = [chronosequence.read_column(part.sheet, part.column, plain, part.options) for part in parts]
    unit = read[0].unit.removesuffix("/yr") if parts[0].pool in FLUXES else read[0].unit
    if units.factor(unit, "kg/m2") is None or units.is_volume(unit):
        raise InputError(f"{sheet.source}, column '{parts[0].column}' is in {unit}. Give carbon for each unit of area.")
    rows = pd.concat([_in_unit(*pair, unit) for pair in zip(parts, read, strict=True)], ignore_index=True)
    rows["plot"] = _plots(sheet, rows, options, not pool_column)
    kept = rows[~rows.row.isin(undisturbed)]
    stocks = [pool for pool in STOCKS if pool in set(rows.pool)]
    if kept.empty:
        raise InputError(f"{sheet.source} holds only undisturbed plots. Check --undisturbed.")
    reference = None if options.reference is None else Reference(options.reference, options.reference)
    notes = list(sheet.notes)
    if len(undisturbed):
        reference = _reference(rows[rows.row.isin(undisturbed) & rows.pool.isin(STOCKS)], stocks, sheet.source)
        notes.append(
            f"One reference for recovery, in all groups, comes from {counted(reference.plots, 'undisturbed plot')}."
        )
    for part, pool_data in zip(parts, read, strict=True):
        passed = ("negative_values",) * (part.pool == NEP) + ("few_ages",) * (part is not parts[0])
        notes += [note for note in pool_data.notes if getattr(note, "key", "") not in passed]
    if not pool_column:
        columns = (part.column + (f" (as {part.pool})" if part.column != part.pool else "") for part in parts)
        notes.append(f"The pools are read from the columns {listing(columns, 8)}.")
    if set(kept.pool) & set(FLUXES):
        notes.append(f"Fluxes are in {unit}/yr. NEP is positive for a sink.")
    notes += sheet.unused_columns()
    set_aside = [*sheet.left_out, *((row, "undisturbed, so it sets the reference") for row in undisturbed)]
    left_out = pd.concat(
        [pd.DataFrame(set_aside, columns=["row", "reason"]), *(pool_data.left_out for pool_data in read)]
    )
    data = replace(
        read[0],
        rows=kept.reset_index(drop=True),
        unit=unit,
        label="carbon",
        left_out=left_out.drop_duplicates().astype({"row": int}).reset_index(drop=True),
        notes=list(dict.fromkeys(notes)),
        pools=[pool for pool in _NAMES if pool in set(kept.pool)],
    )
    return chronosequence.varied(data), reference
