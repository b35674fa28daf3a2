"""GeoTIFF and netCDF rasters, read a window at a time on one grid."""

import re
import tempfile
import warnings
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesc.core import progress, scratch, storage
from bayesc.core.errors import InputError, listing
from bayesc.data.grids import conventions

_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".nc": "netCDF", ".nc4": "netCDF"}
_RAW = {"netCDF": {"HONOUR_VALID_RANGE": "NO"}}
"""Else GDAL puts 0 in place of values outside that range."""
_PACKING = {"scale_factor": 1.0, "add_offset": 0.0}
_STRIP = 2**22
GDAL_CACHE = 64 * 2**20


class Window(NamedTuple):
    """A rectangle of pixels, from its top left."""

    row: int
    column: int
    height: int
    width: int


@dataclass(frozen=True)
class Grid:
    """The size of a raster, its affine transform and its projection."""

    height: int
    width: int
    transform: Any
    crs: Any

    def __str__(self) -> str:
        t = self.transform
        return (
            f"{self.height} × {self.width} pixels of {t.a:g} × {-t.e:g} from ({t.c:.10g}, {t.f:.10g}) in "
            f"{self.projection.name}"
        )

    @cached_property
    def projection(self) -> Any:
        """The projection as pyproj has it."""
        import pyproj

        return pyproj.CRS.from_wkt(self.crs.to_wkt())

    @cached_property
    def _to_geocentric(self) -> Any:
        import pyproj

        return pyproj.Transformer.from_crs(self.projection, "EPSG:4978", always_xy=True)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The left, right, bottom and top edges."""
        t = self.transform
        return t.c, t.c + t.a * self.width, t.f + t.e * self.height, t.f

    def matches(self, other: "Grid") -> bool:
        """Whether the two are in one projection, with corners within a hundredth of a pixel."""
        return (
            (self.height, self.width) == (other.height, other.width)
            and np.allclose(self.extent, other.extent, rtol=0, atol=abs(self.transform.a) / 100)
            and (self.crs == other.crs or self.projection.equals(other.projection, ignore_axis_order=True))
        )

    def area(self, window: Window) -> np.ndarray:
        """Each pixel's true area on the ellipsoid in km²: half the cross product of its diagonals in space."""
        x = self.transform.c + self.transform.a * (window.column + np.arange(window.width + 1))
        y = self.transform.f + self.transform.e * (window.row + np.arange(window.height + 1))
        x, y = np.meshgrid(x, y)
        corner = np.stack(self._to_geocentric.transform(x, y, np.zeros_like(x)), axis=-1)
        with np.errstate(invalid="ignore"):
            normal = np.cross(corner[1:, 1:] - corner[:-1, :-1], corner[1:, :-1] - corner[:-1, 1:])
        return np.linalg.norm(normal, axis=-1) / 2e6


def split(source: object) -> tuple[Path, str] | None:
    """The file and the variable that `source` names, if it names a raster."""
    if not isinstance(source, str | Path):
        return None
    match = re.fullmatch(r"(.+(?:\.tiff?|\.nc4?))(?::(.+))?", str(source), re.IGNORECASE)
    return (Path(match[1]), match[2] or "") if match else None


def _open(path: Path, variable: str, stack: ExitStack, **settings: str) -> Any:
    try:
        import rasterio
    except ImportError:
        raise InputError(
            "Rasters need the extra 'spatial'. In bayesc's folder, run: pip install '.[spatial]'"
        ) from None
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    stack.enter_context(rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE))
    try:
        with rasterio.Env(**settings), warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            driver = _DRIVERS[path.suffix.lower()]
            # Naming the driver stops a file of another kind, such as a VRT, from reading further files.
            dataset = stack.enter_context(rasterio.open(path.resolve(), driver=driver, **_RAW.get(driver, {})))
            inner = {name.rpartition(":")[2]: name for name in dataset.subdatasets}
            if variable in inner:
                return stack.enter_context(rasterio.open(inner[variable], driver=driver, **_RAW[driver]))
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path} is not a readable GeoTIFF or netCDF raster. Export it again.") from error
    names = list(inner) or [dataset.tags(1).get("NETCDF_VARNAME", "")]
    if not dataset.count or variable not in ("", *names):
        raise InputError(f"{path}: name one of its variables ({listing(names, 30)}), as in {path.name}:{names[0]}.")
    return dataset


class Raster:
    """One input on disk. Values come with their scale and offset applied, and NaN for no data."""

    def __init__(self, path: Path, variable: str, crs: str | None, stack: ExitStack) -> None:
        self.name = path.name + (f":{variable}" if variable else "")
        self._path = path
        self._stack = stack
        self._file = self._view = _open(path, variable, stack)
        variable = self._file.tags(1).get("NETCDF_VARNAME", variable)
        self.axes = conventions.axes(path, variable) if self._file.driver == "netCDF" else conventions.Axes()
        if self.axes.y is not None and len(self.axes.y) > 1:
            # GDAL would believe a stored transform over the coordinates, and so leave some maps south up.
            is_south_up = "YES" if self.axes.y[0] < self.axes.y[-1] else "NO"
            self._file = self._view = _open(path, variable, stack, GDAL_NETCDF_BOTTOMUP=is_south_up)
        self._steps = [([1], np.ones(1))]
        self._conversion = (1.0, 0.0)
        self.yearly, self.unit = self._file.count > 1, self._file.units[0] or self._tags(1).get("units", "")
        conventions.require_even(self.name, self.axes)
        transform = self._file.transform
        projection = self._file.crs or self._stand_in(crs)
        if crs and projection != self._stand_in(crs):
            progress.say(f"Warning: {self.name} states its own projection, which is used in place of --crs {crs}.")
        if not transform.is_identity or self._has_latitudes:
            transform = conventions.transform_of(transform, *self._coordinates(projection))
        if transform.is_identity or transform.b or transform.d:
            raise InputError(f"{self.name} has no regular, unrotated grid of coordinates. Export it on one.")
        self.grid = Grid(self._file.height, self._file.width, transform, projection)

    def _coordinates(self, projection: Any) -> tuple[Any, Any]:
        """Its own y and x, in the projection's unit."""
        y, x, metres, *_ = self.axes
        if y is None or x is None or not metres:
            return y, x
        if projection.is_geographic:
            raise InputError(f"{self.name} has lengths as coordinates, but a projection in degrees. Correct --crs.")
        scale = metres / projection.linear_units_factor[1]
        return y * scale, x * scale

    @property
    def _has_latitudes(self) -> bool:
        return any(map(conventions.says_latitude, self._file.tags().values()))

    def _stand_in(self, crs: str | None) -> Any:
        import rasterio

        if crs is None and not self._has_latitudes:
            raise InputError(f"{self.name} states no projection, so its pixels have no area. Give --crs.")
        try:
            return rasterio.CRS.from_user_input(crs or "EPSG:4326")
        except rasterio.errors.CRSError as error:
            raise InputError(f"--crs '{crs}' is not a projection. Give one such as EPSG:4326.") from error

    def _tags(self, band: int) -> dict[str, str]:
        """A band's attributes. A GeoTIFF may keep them for the whole file."""
        return ({} if self._file.driver == "netCDF" else self._file.tags()) | self._file.tags(band)

    def convert(self, scale: float, offset: float = 0.0) -> None:
        """Change the unit of all that is read from now on."""
        self._conversion = scale, offset

    def _years(self) -> conventions.Steps:
        tags = self._file.tags()
        axis = tags.get("NETCDF_DIM_EXTRA", "").strip("{}")
        bands = enumerate(self._file.descriptions, start=1)
        try:
            times = [float(self._file.tags(band).get(f"NETCDF_DIM_{axis}", text)) for band, text in bands]
            times = times if self.axes.middles is None else list(self.axes.middles)
            return conventions.steps(times, tags.get(f"{axis}#units", ""), tags.get(f"{axis}#calendar", "standard"))
        except (ValueError, TypeError, OverflowError):
            return {}

    def select(self, years: np.ndarray) -> None:
        """Read the means of these years from now on."""
        band_years = self._years()
        if not band_years:
            raise InputError(
                f"{self.name} must have one band for each year, named by its year; or whole years of steps on a time "
                "axis. Export it so."
            )
        missing = [year for year in years if year not in band_years]
        if missing:
            raise InputError(
                f"{self.name} runs from {min(band_years)} to {max(band_years)} and lacks {listing(missing, 3)}, or "
                "some steps of those years. Change --start or --year."
            )
        self._steps = [band_years[year] for year in years]

    def align(self, grid: Grid, classes: bool) -> None:
        """Resample to `grid` from now on: classes by the nearest pixel, and amounts by their mean."""
        from rasterio.enums import Resampling
        from rasterio.vrt import WarpedVRT

        from bayesc.data.grids.longitudes import seamless

        method = Resampling.nearest if classes else Resampling.average
        target = {"crs": grid.crs, "transform": grid.transform, "width": grid.width, "height": grid.height}
        source, crs = seamless(self._masked(), self.grid.crs, grid.extent, grid.crs, self._stack)
        view = WarpedVRT(source, src_crs=crs, **target, resampling=method, dtype="float64", nodata=np.nan)
        self._view = self._stack.enter_context(view)

    def _masked(self) -> Any:
        """The file as GDAL must see it to resample: on its true grid, unpacked, and with no fill codes."""
        import rasterio

        coded = {"valid_range", "valid_min", "valid_max", "missing_value", "_FillValue", "_Unsigned"} & set(
            self._tags(1)
        )
        if self.grid.transform == self._file.transform and not coded and (self._packing == (1, 0)).all():
            return self._file
        path = Path(self._stack.enter_context(tempfile.TemporaryDirectory(dir=scratch.root()))) / "masked.tif"
        layout = vars(self.grid) | {"count": self._file.count, "dtype": "float32", "nodata": np.nan}
        layout = {name: layout[name] for name in ("height", "width", "transform", "crs", "count", "dtype", "nodata")}
        with rasterio.open(path, "w", "GTiff", **layout, interleave="band", BIGTIFF="IF_SAFER") as copy:
            for band in (band for bands, _ in self._steps for band in bands):
                step = max(_STRIP // self.grid.width, 1)
                for row in range(0, self.grid.height, step):
                    span = (row, min(row + step, self.grid.height)), (0, self.grid.width)
                    copy.write(self._values([band], span)[0].astype(np.float32), band, window=span)
        return self._stack.enter_context(rasterio.open(path, driver="GTiff"))

    def _values(self, bands: list[int], span: Any) -> np.ndarray:
        """The one place where raw values are masked and unpacked. A resampled view has been through it already."""
        raw = self._view.read(bands, window=span, masked=True).astype(float).filled(np.nan)
        if self._view is not self._file:
            return raw
        scale, offset = self._packing[np.subtract(bands, 1)].T[..., None, None]
        tags = {} if self._is_unscaled else self._tags(bands[0])
        return conventions.unpacked(raw, np.dtype(self._file.dtypes[0]), tags, scale, offset, self.axes.float_range)

    @cached_property
    def _is_unscaled(self) -> bool:
        """Whether a GeoTIFF of floats has been unpacked, and has only kept the tags of its packing."""
        file = self._file
        tags = self._tags(1)
        if file.driver == "netCDF" or "float" not in file.dtypes[0] or (file.scales[0], file.offsets[0]) != (1, 0):
            return False
        packing = [(conventions.numbers_in(tags.get(name)) or [usual])[0] for name, usual in _PACKING.items()]
        if packing == list(_PACKING.values()):
            return False
        some = file.read(1, out_shape=(min(file.height, 500), min(file.width, 500)), masked=True).compressed()
        return "NETCDF_VARNAME" in tags or bool((some[np.isfinite(some)] % 1).any())

    @cached_property
    def _packing(self) -> np.ndarray:
        """Each band's scale and offset: GDAL's, or else those in its tags."""
        packing = np.column_stack([self._file.scales, self._file.offsets])
        by_tags = self._file.driver != "netCDF" and not self._is_unscaled
        for band in np.flatnonzero((packing == (1, 0)).all(axis=1) & by_tags):
            tags = self._tags(int(band) + 1)
            packing[band] = [(conventions.numbers_in(tags.get(name)) or [usual])[0] for name, usual in _PACKING.items()]
        return packing

    def read(self, window: Window) -> np.ndarray:
        """Values (row, column), or (row, column, year) if it is yearly."""
        from rasterio.errors import RasterioError

        span = ((window.row, window.row + window.height), (window.column, window.column + window.width))
        years = []
        try:
            for bands, shares in self._steps:
                years.append(np.tensordot(shares, self._values(bands, span), 1))
        except RasterioError as error:
            raise InputError(f"{self.name} is damaged near row {window.row + 1}. Export it again.") from error
        values = np.stack(years, axis=-1) * self._conversion[0] + self._conversion[1]
        return values if self.yearly else values[..., 0]

    def place(self, row: int, column: int) -> str:
        """Where a pixel is, for a message."""
        return f"{self.name}, row {row + 1}, column {column + 1}"

    def digest(self) -> str:
        """What identifies its contents."""
        return f"{self.name} sha256 {storage.file_hash(self._path)}"
