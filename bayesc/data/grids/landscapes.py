"""A landscape as maps: of class codes, of ages and perhaps of deep stocks, with a legend of the codes."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, counted, listing
from bayesc.core.findings import warning
from bayesc.data import units
from bayesc.data.grids import age_maps, rasters
from bayesc.data.grids.rasters import Grid, Raster, Window
from bayesc.data.grids.stands import Tile, line_up
from bayesc.data.options import MapOptions
from bayesc.data.tables.strata import Strata, read_legend

_AGES = 2048
_MOST_CARBON = 1000
_PIXELS = 2**17


@dataclass
class Mapped:
    """`survey` turns the maps into `strata`, one for each class and age."""

    layers: dict[str, Raster]
    grid: Grid
    legend: Strata
    year: float | None
    notes: list[str]
    names: list[str] = field(default_factory=list)
    _keys: np.ndarray = field(default_factory=lambda: np.zeros(0, int))

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.grid.height, self.grid.width

    def windows(self) -> list[Window]:
        """Strips from the top down."""
        return list(age_maps.strips(self.grid, _PIXELS))

    def _read(self, window: Window) -> Tile:
        codes = self.layers["class"].read(window)
        ages = age_maps.read_ages(self.layers["age"], window, self.year) if "age" in self.layers else codes * np.nan
        legend = self.legend.rows.drop_duplicates("code").sort_values("code")
        place = np.minimum(np.searchsorted(legend.code, codes), len(legend) - 1)
        listed = legend.code.to_numpy()[place] == codes
        steady = (legend.surface_stock.notna() & (legend.tree_share == 0)).to_numpy()[place]
        unlisted = zip(*np.unique(codes[np.isfinite(codes) & ~listed], return_counts=True), strict=True)
        left_out = Counter({f"code {code:g}": int(count) for code, count in unlisted})
        valid = listed & (np.isfinite(ages) | steady)
        ages = np.where(steady, 0, ages)
        left_out["no age"] = int((listed & ~valid).sum())
        values = {"key": place * _AGES + ages}
        deep = self.layers.get("deep_stock")
        if deep:
            values["deep_stock"] = stock = deep.read(window)
            bad = valid & ((stock < 0) | (stock > _MOST_CARBON))
            if bad.any():
                row, column = np.argwhere(bad)[0]
                raise InputError(
                    f"{deep.place(window.row + row, column)}: {stock[row, column]:g} kg C/m² is not a possible stock. "
                    "Check the unit, and mark codes for missing data as no-data."
                )
            left_out["no deep stock"] = int((valid & np.isnan(stock)).sum())
            valid = valid & np.isfinite(stock)
        return Tile(window, valid, {name: x[valid] for name, x in values.items()}, +left_out)

    def block(self, window: Window) -> Tile:
        """The usable pixels of a window, each with its ``stratum``."""
        block = self._read(window)
        block.values["stratum"] = np.searchsorted(self._keys, block.values.pop("key"))
        return block

    def survey(self) -> Strata:
        """Read everything once. Where the legend has several rows for a code, a pixel takes that of the nearest age."""
        codes = np.unique(self.legend.rows.code)
        left_out = Counter[str]()
        area, carbon = np.zeros((2, len(codes) * _AGES))
        for block in map(self._read, self.windows()):
            key = block.values["key"].astype(int)
            cell_areas = self.grid.area(block.window)[block.valid]
            area += np.bincount(key, cell_areas, len(area))
            carbon += np.bincount(key, cell_areas * block.values.get("deep_stock", 0), len(area))
            left_out += block.left_out
        unlisted = {key[5:]: left_out.pop(key) for key in sorted(left_out) if key.startswith("code ")}
        if unlisted:
            left_out[f"codes that the legend does not list ({listing(unlisted, 30)})"] = sum(unlisted.values())
        self.notes += [
            warning("left_out", f"left out {counted(count, 'pixel')}: {reason}.") for reason, count in left_out.items()
        ]
        keys = np.flatnonzero(area > 0)
        if not len(keys):
            raise InputError(
                f"No pixel has both a class and an age. {' '.join(self.notes)} Check the legend and the maps."
            )
        self._keys = keys
        ages = (keys % _AGES).astype(float)
        pairs = pd.DataFrame({"code": codes[keys // _AGES], "mapped": ages}).reset_index().merge(self.legend.rows)
        nearest = (pairs.age - pairs.mapped).abs().fillna(0).groupby(pairs["index"]).idxmin()
        rows = (
            pairs.loc[nearest]
            .drop(columns=["index", "mapped"])
            .reset_index(drop=True)
            .assign(area=area[keys], age=ages)
        )
        if "deep_stock" in self.layers:
            rows["deep_stock"] = carbon[keys] / area[keys]
        given = [*self.legend.given, *self.layers.keys() & {"deep_stock"}]
        return replace(self.legend, rows=rows.assign(patch=rows.index), given=given, map_notes=self.notes)


def open_maps(classes: object, options: MapOptions, unit: str | None, stack: ExitStack) -> Mapped:
    """Open the rasters, which stay open as long as `stack`."""
    if options.legend is None:
        raise InputError("A map of classes needs --legend, a table of code and class, and --age, a map of stand ages.")
    layers = {}
    notes = list[str]()
    for name, source in {"class": classes, "age": options.age, "deep_stock": options.deep_stock}.items():
        if source is not None:
            raster = rasters.split(source)
            if not raster:
                raise InputError(f"--{name.replace('_', '-')} is '{source}'. Give a GeoTIFF or netCDF raster.")
            layers[name] = Raster(*raster, options.crs, stack)
            if layers[name].yearly:
                raise InputError(f"{layers[name].name} has several bands. Export the one that is wanted alone.")
    deep = layers.get("deep_stock")
    if deep:
        stated = units.require(unit, "--unit") if unit else deep.unit
        scale = stated and units.factor(stated, "kg C/m2")
        if not scale:
            raise InputError(f"{deep.name} states no unit of a stock. Give --unit, as in 'kg C/m2'.")
        deep.convert(scale)
    legend = read_legend(options.legend, options, unit, has_deep="deep_stock" in layers)
    aged = legend.rows[legend.rows.surface_stock.isna() | (legend.rows.tree_share > 0)]
    if options.age is None and len(aged):
        raise InputError(
            f"The class '{aged['class'].iloc[0]}' has no steady surface_stock. Give --age, a map of stand ages."
        )
    return Mapped(
        layers, line_up(layers, options.align, notes), legend, age_maps.map_year(options.sampling_year), notes
    )
