"""Bulk radiocarbon samples of soil horizons, with their stocks and any measured fluxes."""

import numpy as np
import pandas as pd

from bayesc.core import limits
from bayesc.core.errors import counted, listing
from bayesc.core.findings import Finding, warning
from bayesc.data.observations import NEST, POPULATION, Observations
from bayesc.data.options import HorizonOptions
from bayesc.data.tables import atmosphere as records
from bayesc.data.tables import lab_sheets, profiles
from bayesc.data.tables.layers import LAB_ERROR
from bayesc.data.tables.sheet import Sheet, Source, as_list
from bayesc.data.tables.strata import measured
from bayesc.process import radiocarbon
from bayesc.process.dates import MEASURED

_ROLES = {
    **lab_sheets.ROLES,
    "horizon": ("horizon", "lyr_hzn"),
    "stock": ("stock", "carbon stock", "c stock", "soc stock"),
    "flux": ("flux", "respiration", "heterotrophic respiration", "co2 flux"),
}
_CREDIBLE_ERROR = 200.0


def _downward(profile: pd.DataFrame) -> pd.DataFrame:
    """Depths in cm below the highest point of the profile, with a missing end taken from the other."""
    ends = pd.DataFrame({"top": profile.top.fillna(profile.bottom), "bottom": profile.bottom.fillna(profile.top)})
    sign = profiles.downward(ends.dropna()) if ends.top.notna().any() else 1
    ends *= sign
    return ends.assign(sign=sign, depth=ends.mean(axis=1) - min(ends.min().min(), 0))


def _within_depths(sheet: Sheet, table: pd.DataFrame, ends: pd.DataFrame, options: HorizonOptions) -> None:
    names = list(table.profile.unique())
    middle = (ends.top + ends.bottom) / 2
    for option, given, side in (("--from-depth", options.from_depth, 1), ("--to-depth", options.to_depth, -1)):
        limit = table.profile.map(profiles.depth_limits(given, names, option)).astype(float) * ends.sign
        sheet.leave_out(side * (middle - limit) < 0, "outside the depths fitted")


def _stocks(table: pd.DataFrame, given: pd.Series, thickness: pd.Series, notes: list[str]) -> pd.DataFrame:
    """Each sample's ``stock``, and whether it is ``filled`` from the others."""
    carbon = table.carbon.fillna(profiles.CARBON_IN_ORGANIC_MATTER * table.loi)
    intercept, slope = radiocarbon.DENSITY_REGRESSIONS["veldhuis"]
    density = table.density.fillna(np.exp(intercept + slope * carbon))
    thickness = thickness.where(thickness > 0).fillna(thickness[thickness > 0].median()).fillna(10.0)
    stock = given.fillna(radiocarbon.layer_carbon(thickness, density, carbon)).where(lambda stock: stock > 0)
    filled = given.isna() & (table.density.isna() | stock.isna())
    if stock.isna().all():
        notes.append(
            warning("stocks", "no row has a stock or %C, so horizons count by their thickness, or equally. Add stocks.")
        )
        return pd.DataFrame({"stock": thickness / 10, "filled": True})
    if filled.any():
        notes.append(
            Finding(
                f"The stock of {counted(filled.sum(), 'sample')} was filled in: a missing density from %C, or a "
                "missing %C "
                "from the table's carbon at that depth. Stocks only weight the horizons' rates.",
                "stocks",
            )
        )
    per_cm = np.log(stock / thickness)
    known = stock.notna()
    trend = np.polyfit(table.position[known], per_cm[known], int(table.position[known].nunique() > 2))
    return pd.DataFrame(
        {"stock": stock.fillna(thickness * np.exp(np.polyval(trend, table.position))), "filled": filled}
    )


def _errors(error: pd.Series, notes: list[str]) -> pd.Series:
    wild = error.index[error > _CREDIBLE_ERROR]
    if len(wild):
        notes.append(
            warning(
                "lab_error",
                f"an error of over {_CREDIBLE_ERROR:g}‰ is no lab's, so {LAB_ERROR:g}‰ is assumed in "
                f"{counted(len(wild), 'row')} ({listing(wild)}).",
            )
        )
    if error.isna().any():
        notes.append(f"With no lab error given, {LAB_ERROR:g}‰ is assumed for {counted(error.isna().sum(), 'sample')}.")
    return error.where(error <= _CREDIBLE_ERROR).fillna(LAB_ERROR)


def read_horizons(source: Source, options: HorizonOptions) -> Observations:
    """One row for each sample, whose ``value`` is its Δ¹⁴C. Those of one place in other years share a ``horizon``.

    ``position`` is the number of doublings of 10 cm plus the depth; or, with no depths, the place in the profile.
    """
    sheet, columns = lab_sheets.open_sheet(source, options, _ROLES)
    table, levels = lab_sheets.read_columns(sheet, columns, options)
    limits.enforce("rows in a fit", len(table), "Select profiles with --where.")
    groups = [f"level:{name}" for name in levels[: len(as_list(options.group))]]
    table["group"] = table[groups].agg(NEST.join, axis=1) if groups else POPULATION
    nested = table[[f"level:{name}" for name in levels]].agg(NEST.join, axis=1) if levels else table.profile
    ends = pd.concat(_downward(profile) for _, profile in table.groupby(nested)).loc[table.index]
    _within_depths(sheet, table, ends, options)
    sheet.leave_out(table.kind == "", "no radiocarbon")
    sheet.leave_out(table.kind != MEASURED, "a bound or a calendar date, which gives no turnover time")
    by_depth = ends.depth.notna().any()
    sheet.leave_out(ends.depth.isna() & by_depth, "no depth")
    sheet.require_rows()
    table, ends, nested = (each.loc[sheet.cells.index] for each in (table, ends, nested))
    atmosphere = lab_sheets.read_atmosphere(sheet, table, options)
    notes = sheet.notes
    if by_depth:
        place = ends.top.astype(str) + " " + ends.bottom.astype(str)
        table["position"] = np.log2(1 + ends.depth / 10)
    else:
        place = (
            sheet.labels(columns["horizon"][0]) if columns["horizon"] else table.groupby([nested, "year"]).cumcount()
        )
        table["position"] = place.groupby(nested).transform(lambda names: pd.factorize(names)[0]).astype(float)
        if table.position.max() > 0:
            notes.append("With no depths, each profile's horizons are taken to be listed from the top down.")
    given = measured(sheet, next(iter(columns["stock"]), None), "kg C/m2")
    table = table.join(_stocks(table, given, ends.bottom - ends.top, notes))
    flux = next(iter(columns["flux"]), None)
    table["flux"] = measured(sheet, flux, "kg C/m2/yr")
    if flux:
        sheet.refuse(table.flux == 0, flux, "is not a flux that a rate could give. Leave the cell empty.")
        sheet.refuse(
            table.flux.notna() & table.filled, flux, "needs the horizon's stock. Add it, or its density and %C."
        )
    replicate = table.groupby([nested, place, "year"]).cumcount()
    count = replicate.groupby([nested, place]).transform("max") + 1
    table["stock"] /= count
    table["flux"] /= count
    table["horizon"] = table.groupby([nested, place, replicate], sort=False).ngroup()
    notes += records.cautions(atmosphere, table.year.max(), table.groupby("profile").latitude.min().dropna())
    rows = table.assign(profile=nested, value=table.delta14c, error=_errors(table.error, notes))
    shown = ["group", "profile", "horizon", "top", "bottom", "position", "year", "value", "error", "stock", "filled"]
    rows = rows[[*shown, "flux"]].rename_axis("row").reset_index()
    sheet.finish()
    left_out = pd.DataFrame(sheet.left_out, columns=["row", "reason"])
    return Observations(
        sheet.source,
        rows,
        "‰",
        "Δ¹⁴C",
        levels,
        [],
        left_out,
        notes,
        {"atmosphere": vars(atmosphere)},
    )
