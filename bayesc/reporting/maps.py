"""Maps as CF netCDF and GeoTIFF, written a strip at a time, with a small copy for the report."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesc.core import storage
from bayesc.core.version import FORMAT_VERSION, __version__
from bayesc.data.grids.rasters import Grid, Window
from bayesc.data.grids.stands import Stands
from bayesc.propagation.pixels import MAPS

_OVERVIEW_SIDE = 400

type _StripWriter = Callable[[int, np.ndarray], None]


def _attributes(name: str) -> dict[str, str]:
    return {"long_name": MAPS[name], "units": "1" if name == "p_sink" else "g m-2 year-1"}


def _global_attributes(comment: str) -> dict[str, Any]:
    title = "Net biome productivity, as carbon; positive is a gain by the land"
    return {
        "Conventions": "CF-1.10",
        "title": title,
        "source": f"bayesc {__version__}",
        "comment": comment,
        "format_version": FORMAT_VERSION,
    }


@contextmanager
def _files(grid: Grid, folder: Path, comment: str) -> Iterator[_StripWriter]:
    import h5netcdf
    import rasterio

    t, axes = grid.transform, {axis["axis"]: axis for axis in grid.projection.cs_to_cf()}
    centres = {"y": t.f + t.e * (np.arange(grid.height) + 0.5), "x": t.c + t.a * (np.arange(grid.width) + 0.5)}
    with ExitStack() as stack:
        netcdf = stack.enter_context(h5netcdf.File(folder / "nbp.nc", "w"))
        netcdf.attrs.update(_global_attributes(comment))
        netcdf.dimensions = {name: len(values) for name, values in centres.items()}
        for name, values in centres.items():
            netcdf.create_variable(name, (name,), data=values).attrs.update(axes.get(name.upper(), {}))
        mapping = grid.projection.to_cf() | {"GeoTransform": " ".join(map(repr, t.to_gdal()))}
        netcdf.create_variable("crs", (), "i4").attrs.update(mapping)
        layout = {
            "height": grid.height,
            "width": grid.width,
            "crs": grid.crs,
            "transform": t,
            "count": 1,
            "dtype": "float32",
        }
        tiffs = {}
        for name in MAPS:
            variable = netcdf.create_variable(name, ("y", "x"), "f4", fillvalue=np.float32(np.nan))
            variable.attrs.update(_attributes(name) | {"grid_mapping": "crs"})
            tiff = rasterio.open(
                folder / f"{name}.tif", "w", **layout, nodata=np.nan, compress="deflate", bigtiff="if_safer"
            )
            tiffs[name] = stack.enter_context(tiff)
            tiff.descriptions, tiff.units = [MAPS[name]], [_attributes(name)["units"]]
            tiff.update_tags(comment=comment)

        def write(row: int, strip: np.ndarray) -> None:
            for name, values in zip(MAPS, strip, strict=True):
                netcdf[name][row : row + len(values)] = values
                tiffs[name].write(values, 1, window=((row, row + len(values)), (0, grid.width)))

        yield write


class Maps:
    """Takes windows in order. `overview` (map, row, column) is every `step`-th pixel, or every stand of a table."""

    def __init__(self, stands: Stands, folder: Path | None, comment: str, stack: ExitStack) -> None:
        self._stands, self._folder, self._comment = stands, folder, comment
        self._write = stack.enter_context(_files(stands.grid, folder, comment)) if stands.grid and folder else None
        self._strip: list[np.ndarray] = []
        self.step = -(-max(stands.shape) // _OVERVIEW_SIDE) if stands.grid else 1
        self.overview = np.empty((len(MAPS), *(-(-side // self.step) for side in stands.shape)), np.float32)

    def add(self, window: Window, maps: np.ndarray) -> None:
        """Take one window, and write its strip of the map once that is whole."""
        self._strip.append(maps)
        if window.column + window.width == self._stands.shape[1]:
            strip, self._strip = np.concatenate(self._strip, axis=2), []
            shown = strip[:, -window.row % self.step :: self.step, :: self.step]
            self.overview[:, -(-window.row // self.step) :][:, : shown.shape[1]] = shown
            if self._write:
                self._write(window.row, strip)

    def by_stand(self) -> dict[str, np.ndarray]:
        """The maps of a table, one value to a stand."""
        return dict(zip(MAPS, self.overview.reshape(len(MAPS), -1)[:, : len(self._stands.names)], strict=True))

    def finish(self) -> None:
        """Write the netCDF file of a table of stands."""
        if self._folder and not self._stands.grid:
            variables = {name: ("stand", values, _attributes(name)) for name, values in self.by_stand().items()}
            found = xr.Dataset(variables, {"name": ("stand", self._stands.names)}, _global_attributes(self._comment))
            storage.write_netcdf(found, self._folder / "nbp.nc")
