"""The forest floor and the mineral soil, from frames and from the layers of cores."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, listing
from bayesc.data.field.plots import Plots
from bayesc.data.field.sheets import FieldSheet
from bayesc.data.tables.sheet import Source, key
from bayesc.process.field.ground import mass_from_density, mass_from_frame

_FLOOR = re.compile(
    r"o[a-z]?\d?|o[iealfh]{2,3}|[lfh]{1,3}\d?|ff|(forest)?floor|litter|duff|humus|moss|organic.*|fermentation"
)
"""The names of horizons that are forest floor."""
_SOIL = re.compile(r"[abce]{1,2}[a-z]?\d?|.*(soil|mineral).*")
_MOST_CARBON = 65
_DENSEST = 2.65
"""No organic matter has more carbon, in per cent; and no soil is denser than its minerals, in g/cm³."""


@dataclass(frozen=True)
class Layers:
    """The `layers` by row number.

    Each has its ``plot``, ``core``, ``layer``, ``is_floor``, ``top`` and ``bottom`` in cm, its ``mass`` of fine
    earth and its ``mineral_mass`` in Mg/ha, its ``carbon`` in Mg C/ha, and whether it ends ``on_bedrock``.
    """

    sheet: FieldSheet
    layers: pd.DataFrame


def _depths(sheet: FieldSheet) -> pd.DataFrame:
    """Each layer's ``top`` and ``bottom``, from two columns or from ranges such as 0-10."""
    depths = pd.DataFrame({"top": sheet.own_numbers("top"), "bottom": sheet.own_numbers("bottom")})
    if depths.bottom.isna().all() and (column := sheet.column("depths")):
        ranges = sheet.sheet.parsed(column) * sheet.scale("depths")
        sheet.refuse(
            ranges.value.notna() & ranges.high.isna(), "depths", "is not a range. Write both ends, as in 0-10."
        )
        return pd.DataFrame({"top": ranges.value, "bottom": ranges.high})
    return depths


def _is_floor(sheet: FieldSheet, depths: pd.DataFrame, has_frame: pd.Series) -> pd.Series:
    """A layer is floor by its name; or if it lies above depth 0, or was weighed from a frame and has no depths."""
    names = sheet.labels("layer")
    is_named_floor = names.map(lambda name: bool(_FLOOR.fullmatch(key(name)))).astype(bool)
    is_above = (depths.top < 0) & (depths.bottom <= 0)
    is_named_soil = names.map(lambda name: bool(_SOIL.fullmatch(key(name)))).astype(bool)
    is_from_frame = has_frame & depths.bottom.isna() & sheet.own_numbers("thickness").isna()
    is_floor = is_named_floor | is_above | (is_from_frame & ~is_named_soil)
    for pool, members in (("floor", is_floor), ("mineral soil", ~is_floor)):
        named = [name for name in names[members].unique() if name]
        if named:
            sheet.note("layers", f"Read as {pool}: {listing(named, 12)}.")
    return is_floor


def _from_surface(sheet: FieldSheet, layers: pd.DataFrame) -> pd.DataFrame:
    """Mineral layers with depths from the top of the mineral soil. Those with only a thickness follow one another."""
    cores = [layers["plot"], layers.core]
    mineral = ~layers.is_floor
    stacked = layers.thickness.where(mineral).groupby(cores).cumsum()
    lacks_depths = mineral & layers.bottom.isna()
    is_repeated = layers[lacks_depths & (layers.layer != "")].duplicated(["plot", "core", "layer"])
    sheet.refuse(is_repeated, "layer", "comes twice in this core. Name each core in a column 'core'.")
    bottom = layers.bottom.mask(lacks_depths, stacked)
    top = layers.top.fillna(bottom - layers.thickness)
    sheet.refuse_rows(
        mineral & (top.isna() | bottom.isna()), "has no top and bottom. Give them, or the layer's thickness."
    )
    # Some crews measure down from the top of the floor.
    floor_ends = layers.bottom.where(layers.is_floor).groupby(cores).transform("max")
    soil_starts = top.where(mineral).groupby(cores).transform("min")
    surface = soil_starts.where(np.isclose(floor_ends, soil_starts) & mineral, 0.0)
    return layers.assign(top=top - surface, bottom=bottom - surface)


def _percentages(sheet: FieldSheet, role: str) -> pd.Series:
    values = sheet.numbers(role)
    owner = next((each for each in (sheet, sheet.plots) if each and each.column(role)), None)
    if owner and 0 < owner.own_numbers(role).max() < 1 and not owner.unit(role):
        problem = (
            f"could be a fraction or per cent. Put the unit in the header, or give --unit {role}=fraction or percent."
        )
        owner.refuse(owner.own_numbers(role) > 0, role, problem)
    sheet.refuse(values > 100, role, f"is over 100%. Correct it, or give --unit {role}=g/kg.")
    return values


def _density(sheet: FieldSheet, role: str) -> pd.Series:
    density = sheet.own_numbers(role)
    sheet.refuse(density > _DENSEST, role, f"is denser than rock. Correct it, or give --unit {role}=kg/m3.")
    return density


def _masses(sheet: FieldSheet, layers: pd.DataFrame, from_frame: pd.Series) -> pd.Series:
    """Fine earth in Mg/ha. What is weighed from a frame, or over a core's whole volume, already lacks the stones."""
    density = _density(sheet, "density")
    over_whole_core = mass_from_density(_density(sheet, "core_density"), layers.thickness, 0 * layers.thickness)
    without_stones = from_frame.fillna(over_whole_core)
    needs_stones = without_stones.isna() & density.notna() & ~layers.is_floor
    stones = _percentages(sheet, "stones")
    if stones[needs_stones].notna().any():
        text = "Stones are taken as a share of the volume, and the density as that of the fine earth between them."
        sheet.note("stones", f"{text} If it is fine earth over the core's whole volume, call it core_density.")
        sheet.warn(
            "no_stones",
            needs_stones & stones.isna(),
            "layer",
            "no stones are given for {}, which count as free of them.",
        )
    elif needs_stones.any():
        sheet.note("no_stones", "No stones are given, so the soil counts as free of them.")
    return without_stones.fillna(mass_from_density(density, layers.thickness, stones.where(needs_stones).fillna(0)))


def read_layers(source: Source, plots: Plots) -> Layers:
    """Read a sheet of floor and soil. A layer whose carbon cannot be worked out is named, and leaves a gap."""
    sheet = plots.place(source, ("carbon", "bulk density", "layer", "horizon", "top"))
    if "floor_carbon" not in sheet.conventions.constants:
        sheet.need("carbon", "the carbon content")
    if not any(map(sheet.column, ("density", "core_density", "mass"))):
        raise InputError(
            f"{sheet.sheet.source} has no column of bulk density, nor one of dry mass. Give --column density=COL or "
            "--column mass=COL."
        )
    grams = sheet.own_numbers("mass")
    area = sheet.numbers("frame_area") if grams.notna().any() else grams
    depths = _depths(sheet)
    has_density = sheet.own_numbers("density").notna() | sheet.own_numbers("core_density").notna()
    problem = "has a mass but no area above 0. Add a column frame_area, or give --set frame_area=CM2."
    sheet.refuse_rows((grams > 0) & ~(area > 0) & ~has_density, problem)
    if (area < 2).any() and not sheet.unit("frame_area"):
        sheet.refuse((grams > 0) & (area < 2), "frame_area", "is too small for cm2. Give --unit frame_area=m2.")
    from_frame = mass_from_frame(grams, area.where(area > 0)).mask(grams == 0, 0.0)

    layers = depths.assign(plot=sheet.plot, core=sheet.labels("core"), layer=sheet.labels("layer"))
    layers["is_floor"] = _is_floor(sheet, depths, grams.notna())
    backwards = ~layers.is_floor & (depths.bottom <= depths.top)
    sheet.refuse_rows(backwards, "ends at or above its top. Depths in mineral soil run downward from 0.")
    layers["thickness"] = (depths.bottom - depths.top).abs().fillna(sheet.own_numbers("thickness"))
    layers = _from_surface(sheet, layers)
    layers["mass"] = _masses(sheet, layers, from_frame).mask(layers.thickness == 0, 0.0)

    content = _percentages(sheet, "carbon")
    sheet.refuse(
        content > _MOST_CARBON, "carbon", "is more than organic matter holds. Correct it, or give --unit carbon=g/kg."
    )
    if (layers.is_floor & content.isna()).any():
        content = content.fillna(sheet.numbers("floor_carbon").where(layers.is_floor))
    layers["carbon"] = (layers.mass * content / 100).mask(layers.mass == 0, 0.0)
    sheet.warn("incomplete_layers", layers.carbon.isna(), "layer", "the mass or the carbon content is missing for {}.")
    is_peaty = ~layers.is_floor & (content > 20)
    text = "the carbon is over 20% in {} of mineral soil. If that is floor, call its layer O; if it is g/kg, say so."
    sheet.warn("organic_soil", is_peaty, "layer", text)

    layers["mineral_mass"] = layers.mass
    if sheet.conventions.options.peek("soil_mass") is not None and sheet.column("organic_matter"):
        organic = _percentages(sheet, "organic_matter")
        sheet.refuse(
            organic.isna() & ~layers.is_floor, "organic_matter", "is missing. Give it for all layers, or none."
        )
        layers["mineral_mass"] = layers.mass * (1 - organic / 100)
    layers["on_bedrock"] = sheet.flags("bedrock") == 1
    sheet.sheet.finish()
    return Layers(sheet, layers)
