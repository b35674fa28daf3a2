"""Transects and layers to the carbon in each plot's dead wood, floor and soil."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError
from bayesc.data.field.layers import Layers
from bayesc.data.field.plots import Plots
from bayesc.data.field.wood import COARSE, Transects
from bayesc.process.field import ground

_TOLERANCE = 0.01
"""Layers whose ends differ by less than this, in cm, meet."""


def wood_stocks(transects: Transects) -> pd.DataFrame:
    """Each plot's ``dead_wood``, as ``coarse_wood`` and ``fine_wood`` in Mg C/ha, and its ``wood_volume`` in m³/ha."""
    pieces = transects.pieces
    volume = ground.intersect_volume(pieces.squared_diameters, pieces.length)
    carbon = volume * pieces.density * pieces.carbon_fraction
    is_coarse = pieces.size_class == COARSE
    amounts = {
        "dead_wood": carbon,
        "coarse_wood": carbon.where(is_coarse, 0.0),
        "fine_wood": carbon.mask(is_coarse, 0.0),
        "wood_volume": volume,
    }
    sums = pd.DataFrame(amounts).groupby(pieces["plot"]).sum().reindex(transects.measured.index, fill_value=0.0)
    return sums.where(transects.measured, axis=0)


def _mean_of_cores(carbon: pd.Series, pool: str, plots: Plots, reason: str) -> pd.Series:
    """Each plot's mean over its usable cores, from their `carbon` by plot and core."""
    by_plot = carbon.groupby(level=0)
    means = by_plot.mean().reindex(plots.rows)
    text = f"some cores or frames of {pool} are not used in {{}}: {reason}. The others give the plot's mean."
    plots.warn("unused_cores", by_plot.count().between(1, by_plot.size() - 1), text)
    plots.record_gaps(pool, ~plots.has_rows_in(carbon.index.get_level_values(0)), f"no row of {pool}")
    plots.record_gaps(pool, means.isna(), reason)
    return means


def floor_stocks(sheet: Layers, plots: Plots) -> pd.Series | None:
    """The floor in Mg C/ha: layers are added, and frames are averaged. None if the sheet has no floor."""
    rows = sheet.layers[sheet.layers.is_floor]
    if rows.empty:
        return None
    # Rows of one core, name and depth are repeated samples of one layer.
    by_layer = rows.groupby(["plot", "core", "layer", "top", "bottom"], dropna=False).carbon
    if (by_layer.size() > 1).any():
        text = "Rows of floor with the same plot, core, layer and depths are averaged. Name any that should be added."
        sheet.sheet.note("repeated_layers", text)
    cores = by_layer.mean().groupby(level=["plot", "core"]).sum(skipna=False)
    return _mean_of_cores(cores, "floor", plots, "a layer lacks its mass or its carbon")


@dataclass(frozen=True)
class SoilStocks:
    """Each plot's `carbon` in Mg C/ha, down to a `depth` in cm or else to a `mass` in Mg/ha."""

    carbon: pd.Series
    depth: float | None
    mass: float | None
    is_mineral_mass: bool


def _cores(sheet: Layers) -> dict[tuple[int, str], pd.DataFrame]:
    """Each core's layers from the surface down, as far as they are unbroken and complete."""
    rows = sheet.layers[~sheet.layers.is_floor].reset_index(names="row")
    means = dict.fromkeys(("mineral_mass", "carbon"), "mean") | {"on_bedrock": "any", "row": "first"}
    layers = rows.groupby(["plot", "core", "top", "bottom"], as_index=False).agg(means).set_index("row")
    cores = [layers["plot"], layers.core]
    above = layers.bottom.groupby(cores).shift(fill_value=0.0)
    sheet.sheet.refuse_rows(
        layers.top < above - _TOLERANCE,
        "overlaps the layer above it, or the floor. Correct its depths, or name each core in a column 'core'.",
    )
    is_broken = (layers.top > above + _TOLERANCE) | layers.carbon.isna()
    is_usable = ~is_broken.groupby(cores).cummax()
    return {name: core[is_usable[core.index]] for name, core in layers.groupby(["plot", "core"])}


def _reference_mass(given: str, cores: list[pd.DataFrame], depth: float) -> float:
    if str(given).casefold() == "least":
        masses = [
            ground.carbon_down_to(depth, (core.bottom - core.top).to_numpy(), core.mineral_mass.to_numpy())
            for core in cores
        ]
        return float(pd.Series(masses).min())
    try:
        mass = float(given)
    except ValueError:
        mass = np.nan
    if not 0 < mass < np.inf:
        raise InputError(f"--soil-mass is '{given}'. Give a mass of fine earth in Mg/ha, such as 2000; or least.")
    return mass


def soil_stocks(sheet: Layers, plots: Plots) -> SoilStocks | None:
    """Mineral soil to one depth or one mass. A core that stops short counts only if it ends on bedrock."""
    mineral = sheet.layers[~sheet.layers.is_floor]
    if mineral.empty:
        return None
    options = sheet.sheet.conventions.options
    if options.depth is not None and not 0 < options.depth < np.inf:
        raise InputError(f"--depth is {options.depth:g}. Give a depth above 0, in cm.")
    if options.depth is not None and options.soil_mass not in (None, "least"):
        raise InputError("--depth and --soil-mass each say how much soil to count. Give one of them.")
    cores = _cores(sheet)
    depth = options.depth or float(mineral.groupby(["plot", "core"]).bottom.max().round(6).mode().min())
    mass = None if options.soil_mass is None else _reference_mass(options.soil_mass, list(cores.values()), depth)
    carbon = {}
    for name, core in cores.items():
        amounts = core.bottom - core.top if mass is None else core.mineral_mass
        limit = depth if mass is None else mass
        if core.on_bedrock.any():
            limit = min(limit, amounts.sum())
        carbon[name] = ground.carbon_down_to(limit, amounts.to_numpy(), core.carbon.to_numpy())
    goal = f"{depth:g} cm" if mass is None else f"{mass:.0f} Mg/ha"
    means = _mean_of_cores(pd.Series(carbon), "soil", plots, f"the layers do not run unbroken and complete to {goal}")
    is_mineral_mass = not mineral.mass.equals(mineral.mineral_mass)
    return SoilStocks(means, depth if mass is None else None, mass, is_mineral_mass)
