"""Maps as CF netCDF and GeoTIFF, written a strip at a time, with a small copy for the report."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesc.core import storage
from bayesc.core.records import Figure
from bayesc.core.version import FORMAT_VERSION, __version__
from bayesc.data.grids.landscapes import Mapped
from bayesc.data.grids.rasters import Grid, Window
from bayesc.data.grids.stands import Stands
from bayesc.propagation import pixels
from bayesc.propagation.landscape import maps as landscape_maps

_OVERVIEW_SIDE = 400
_HELD_BACK = 2**25

type _StripWriter = Callable[[int, np.ndarray], None]


@dataclass(frozen=True)
class Layout:
    """The name of a set's netCDF file, its title, and each map's description and unit."""

    file: str
    title: str
    maps: Mapping[str, tuple[str, str]]

    def attributes(self, name: str) -> dict[str, str]:
        """Of one map."""
        return dict(zip(("long_name", "units"), self.maps[name], strict=True))

    def header(self, comment: str) -> dict[str, Any]:
        """The file's attributes."""
        about = {"Conventions": "CF-1.10", "title": f"{self.title}, as carbon; a positive flux is a gain by the land"}
        return about | {"source": f"bayesc {__version__}", "comment": comment, "format_version": FORMAT_VERSION}


NBP = Layout(
    "nbp.nc",
    "Net biome productivity",
    {n: (text, "1" if n == "p_sink" else "g m-2 year-1") for n, text in pixels.MAPS.items()},
)


def of_budget(budget: str) -> Layout:
    """The maps of a landscape."""
    return Layout(f"{budget}.nc", f"Stocks and fluxes of the {budget}", landscape_maps.layers(budget))


@contextmanager
def _files(layout: Layout, grid: Grid, folder: Path, comment: str) -> Iterator[_StripWriter]:
    import h5netcdf
    import rasterio

    t = grid.transform
    axes = {axis["axis"]: axis for axis in grid.projection.cs_to_cf()}
    centres = {"y": t.f + t.e * (np.arange(grid.height) + 0.5), "x": t.c + t.a * (np.arange(grid.width) + 0.5)}
    with ExitStack() as stack:
        netcdf = stack.enter_context(h5netcdf.File(folder / layout.file, "w", locking=False))
        netcdf.attrs.update(layout.header(comment))
        netcdf.dimensions = {name: len(values) for name, values in centres.items()}
        for name, values in centres.items():
            netcdf.create_variable(name, (name,), data=values).attrs.update(axes.get(name.upper(), {}))
        mapping = grid.projection.to_cf() | {"GeoTransform": " ".join(map(repr, t.to_gdal()))}
        netcdf.create_variable("crs", (), "i4").attrs.update(mapping)
        form = {
            "height": grid.height,
            "width": grid.width,
            "crs": grid.crs,
            "transform": t,
            "count": 1,
            "dtype": "float32",
        }
        tiffs = {}
        for name in layout.maps:
            variable = netcdf.create_variable(name, ("y", "x"), "f4", fillvalue=np.float32(np.nan))
            variable.attrs.update(layout.attributes(name) | {"grid_mapping": "crs"})
            tiff = rasterio.open(
                folder / f"{name}.tif", "w", **form, nodata=np.nan, compress="deflate", bigtiff="if_safer"
            )
            tiffs[name] = stack.enter_context(tiff)
            tiff.descriptions, tiff.units = ([text] for text in layout.maps[name])
            tiff.update_tags(comment=comment)

        def write(row: int, strip: np.ndarray) -> None:
            for name, values in zip(layout.maps, strip, strict=True):
                netcdf[name][row : row + len(values)] = values
                tiffs[name].write(values, 1, window=((row, row + len(values)), (0, grid.width)))

        yield write


class Maps:
    """Takes windows in order. `overview` (map, row, column) is every `step`-th pixel, or every stand of a table."""

    def __init__(
        self, stands: Stands | Mapped, folder: Path | None, comment: str, stack: ExitStack, layout: Layout = NBP
    ) -> None:
        self._stands = stands
        self._folder = folder
        self._comment = comment
        self._layout = layout
        self._write = (
            stack.enter_context(_files(layout, stands.grid, folder, comment)) if stands.grid and folder else None
        )
        self._strip: list[np.ndarray] = []
        self.step = -(-max(stands.shape) // _OVERVIEW_SIDE) if stands.grid else 1
        self.overview = np.empty((len(layout.maps), *(-(-side // self.step) for side in stands.shape)), np.float32)

    def add(self, window: Window, maps: np.ndarray) -> None:
        """Take one window, and write its strip of the map once that is whole."""
        self._strip.append(maps)
        if window.column + window.width == self._stands.shape[1]:
            strip = np.concatenate(self._strip, axis=2)
            self._strip = []
            shown = strip[:, -window.row % self.step :: self.step, :: self.step]
            self.overview[:, -(-window.row // self.step) :][:, : shown.shape[1]] = shown
            if self._write and self._folder:
                # HDF5 holds some of what it is given, and can crash if the disk has filled when it writes that.
                storage.require_space(self._folder, 2 * strip.nbytes + _HELD_BACK * (window.row > 0), strip.nbytes)
                self._write(window.row, strip)

    def by_stand(self) -> dict[str, np.ndarray]:
        """The maps of a table, one value to a stand."""
        return dict(
            zip(
                self._layout.maps,
                self.overview.reshape(len(self.overview), -1)[:, : len(self._stands.names)],
                strict=True,
            )
        )

    def finish(self) -> None:
        """Write the netCDF file of a table of stands."""
        if self._folder and not self._stands.grid:
            variables = {
                name: ("stand", values, self._layout.attributes(name)) for name, values in self.by_stand().items()
            }
            dataset = xr.Dataset(variables, {"name": ("stand", self._stands.names)}, self._layout.header(self._comment))
            storage.write_netcdf(dataset, self._folder / self._layout.file)

    def figure(self, caption: str, layers: Sequence[tuple[str, str, str]]) -> Figure:
        """Maps by name, each with its label and its kind: "signed", "amount" or "share"."""
        grid = self._stands.grid
        assert grid
        values = dict(zip(self._layout.maps, self.overview.astype(float), strict=True))
        degrees = grid.projection.is_geographic
        shown = []
        for name, label, kind in layers:
            known = np.abs(values[name][np.isfinite(values[name])])
            reach = float(np.quantile(known, 0.9)) or 1 if len(known) else 1
            style = {
                "signed": ("BrBG", -reach, reach, "both"),
                "amount": ("viridis", 0, reach, "max"),
                "share": ("BrBG", 0, 1, "neither"),
            }[kind]
            shown.append(
                {"values": values[name].round(2), "label": label}
                | dict(zip(("colours", "low", "high", "extend"), style, strict=True))
            )
        scale = 1 if degrees else grid.projection.axis_info[0].unit_conversion_factor / 1000
        caption += " Grey has no data." + (f" One pixel in {self.step} is shown each way." if self.step > 1 else "")
        x, y = ("longitude", "latitude") if degrees else ("easting (km)", "northing (km)")
        return Figure(
            "maps",
            caption,
            "map",
            x_label=x,
            y_label=y,
            options={"layers": shown, "extent": [scale * edge for edge in grid.extent]},
        )
