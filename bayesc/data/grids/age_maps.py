"""Maps of stand age, alone or with a map of classes, as areas."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, counted
from bayesc.data import units
from bayesc.data.grids.rasters import Grid, Raster, Window

_OLDEST, _STRIP = 1500, 2**19


def strips(grid: Grid, pixels: int = _STRIP) -> Iterator[Window]:
    """Windows as wide as the grid, from the top down."""
    step = max(pixels // grid.width, 1)
    return (Window(row, 0, min(step, grid.height - row), grid.width) for row in range(0, grid.height, step))


def read_ages(raster: Raster, window: Window, year: float | None) -> np.ndarray:
    """Whole years since fire, NaN for none. With the `year` of the map, the raster holds years of fire."""
    if raster.yearly:
        raise InputError(f"{raster.name} has several bands, but a map of ages has one. Export that band alone.")
    values = raster.read(window)
    ages = values * (units.factor(raster.unit or "yr", "yr") or 1) if year is None else year - values
    if (bad := (ages < 0) | (ages > _OLDEST)).any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"{raster.place(window.row + row, column)}: {values[row, column]:g} gives no age from 0 to {_OLDEST}. Mark "
            "codes for missing data as no-data. Give --sampling-year if the map holds years of fire, and only then."
        )
    return ages.round()


def map_year(given: object) -> float | None:
    """The year to which a map of years of fire is counted."""
    try:
        return None if given is None else float(str(given))
    except ValueError:
        raise InputError(f"--sampling-year is '{given}'. For a map, give one year.") from None


def areas_by_age(path: Path, variable: str, year: object) -> tuple[str, pd.Series, list[str]]:
    """The map's name, the km² of each age, and a note on pixels without one."""
    with ExitStack() as stack:
        raster, areas, unknown = Raster(path, variable, None, stack), np.zeros(_OLDEST + 1), 0
        for window in strips(raster.grid):
            ages, area = read_ages(raster, window, map_year(year)), raster.grid.area(window)
            known = np.isfinite(ages + area)
            areas += np.bincount(ages[known].astype(int), area[known], len(areas))
            unknown += int((~known).sum())
    notes = [f"Left out {counted(unknown, 'pixel')} with no age. If they never burnt, give them a great age."]
    return raster.name, pd.Series(areas)[areas > 0], notes * (unknown > 0)
