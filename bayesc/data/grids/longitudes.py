"""Resampling from degrees where longitudes wrap: grids from 0° to 360°, and maps that cross 180°."""

from contextlib import ExitStack
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import rasterio
from rasterio.warp import transform_bounds


def _repeated(file: Any) -> str:
    """A virtual raster of `file` and its copies 360° to the west and east."""
    turn = round(abs(360 / file.transform.a))
    root = Element("VRTDataset", rasterXSize=str(file.width + 2 * turn), rasterYSize=str(file.height))
    left, *rest = file.transform.to_gdal()
    SubElement(root, "GeoTransform").text = ",".join(map(repr, [left - turn * file.transform.a, *rest]))
    size = {"yOff": "0", "xSize": str(file.width), "ySize": str(file.height)}
    for index in map(str, file.indexes):
        band = SubElement(root, "VRTRasterBand", dataType="Float64", band=index)
        SubElement(band, "NoDataValue").text = "nan"
        for column in (0, 2 * turn, turn):
            source = SubElement(band, "ComplexSource")
            for tag, text in (("SourceFilename", file.name), ("SourceBand", index), ("UseMaskBand", "true")):
                SubElement(source, tag).text = text
            SubElement(source, "SrcRect", size, xOff="0")
            SubElement(source, "DstRect", size, xOff=str(column))
    return tostring(root, encoding="unicode")


def seamless(file: Any, crs: Any, extent: tuple[float, ...], target_crs: Any, stack: ExitStack) -> tuple[Any, Any]:
    """A raster and its projection, with no seam within a target's `extent` (left, right, bottom, top).

    GDAL finds no data beyond a seam, and gives a pixel that lies on one the mean of the whole way round.
    """
    if not crs.is_geographic:
        return file, crs
    (west, east), (bottom, top) = sorted(extent[:2]), sorted(extent[2:])
    if not target_crs.is_geographic:
        west, _, east, _ = transform_bounds(target_crs, crs, west, bottom, east, top)
        if west > east:
            east += 360
            crs = rasterio.CRS.from_dict(crs.to_dict() | {"lon_wrap": ((west + east) / 2 + 180) % 360 - 180})
    if max(map(abs, (west, east, file.bounds.left, file.bounds.right))) <= 180:
        return file, crs
    return stack.enter_context(rasterio.open(_repeated(file), driver="VRT")), crs
