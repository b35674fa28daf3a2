"""netCDF maps that differ from GDAL's own in their order of rows, their valid range or their units of latitude."""

from contextlib import ExitStack

import pytest
import xarray as xr

from bayesc.data.grids.rasters import Raster, Window
from tests.helpers import CASES

FILES = CASES / "files"


def read(path):
    with ExitStack() as stack:
        raster = Raster(path, "", None, stack)
        return raster.grid.extent, raster.read(Window(0, 0, 3, 2)).round(3).tolist()


@pytest.mark.parametrize("name", ["south-up.nc", "sorted-by-y.nc"])
def test_the_northern_row_comes_first(name):
    assert read(FILES / name) == read(FILES / "north-up.nc")
    assert read(FILES / name)[1][0] == [5, 5]


def test_a_valid_range_in_floats_is_of_the_unpacked_values():
    assert read(FILES / "npp-packed.nc") == read(FILES / "npp-float.nc")


@pytest.mark.parametrize("spelling", ["degree_{word}", "degrees_{letter}", "degree{letter}"])
def test_cfs_spellings_of_latitude(tmp_path, spelling):
    grid = xr.load_dataset(FILES / "npp-float.nc").sortby("lat").rename(lat="j", lon="i")
    grid.j.attrs["units"] = spelling.format(word="north", letter="N")
    grid.i.attrs["units"] = spelling.format(word="east", letter="E")
    grid.to_netcdf(tmp_path / "map.nc", engine="h5netcdf")
    assert read(tmp_path / "map.nc") == read(FILES / "npp-float.nc")
