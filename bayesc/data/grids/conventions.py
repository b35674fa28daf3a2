"""What a raster's metadata say by the CF conventions: its calendar, units, packing and coordinates."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayesc.core.errors import InputError

_NORTHWARD = re.compile(r"y|lat|(grid_)?latitude|northing|degrees?_?n(orth)?|projection_y_coordinate", re.IGNORECASE)
_TEMPERATURES = {"k|kelvins?": (1.0, -273.15), "f|fahrenheit": (5 / 9, -160 / 9), "c|celsius|centigrade": (1.0, 0.0)}

type Steps = dict[int, tuple[list[int], np.ndarray]]
"""For each whole year, its bands and their shares of it."""


def numbers_in(text: str | None) -> list[float]:
    """The numbers of an attribute such as ``valid_range``."""
    return [float(part) for part in re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", text or "")]


def in_celsius(unit: str, is_change: bool) -> tuple[float, float] | None:
    """The scale and offset that turn a temperature, or a change in one, into °C. None if the unit is not known."""
    word = re.sub(r"(?i)deg(rees?)?|[°_\s.]", "", unit)
    for spelling, (scale, offset) in _TEMPERATURES.items():
        if re.fullmatch(spelling, word, re.IGNORECASE):
            return scale, 0.0 if is_change else offset
    return None


def invalid(raw: np.ndarray, tags: Mapping[str, str]) -> np.ndarray:
    """Where packed values are fill codes, or outside their valid range."""
    ends = numbers_in(tags.get("valid_range"))[:2]
    low, high = (
        numbers_in(tags.get(f"valid_{end}")) or [default] for end, default in (("min", -np.inf), ("max", np.inf))
    )
    low, high = (ends[:1], ends[1:]) if len(ends) == 2 else (low, high)
    codes = numbers_in(tags.get("_FillValue")) + numbers_in(tags.get("missing_value"))
    return (raw < low[0]) | (raw > high[0]) | np.isin(raw.astype(np.float32), np.array(codes, np.float32))


def _dates(times: np.ndarray, unit: str, calendar: str) -> list[Any]:
    import cftime

    if counted := re.match(r"\s*(month|year)s? since\s*(\d+)(?:-(\d+))?", unit):  # These have no fixed length.
        months = np.floor(times * (12 if counted[1] == "year" else 1) + 1e-3).astype(int)
        months += 12 * int(counted[2]) + int(counted[3] or 1) - 1
        return [cftime.datetime(month // 12, month % 12 + 1, 15, calendar=calendar) for month in months]
    return list(cftime.num2date(times, unit, calendar))


def steps(times: Sequence[float], unit: str, calendar: str) -> Steps:
    """Sort yearly, monthly or finer bands into years. A year that lacks some of its steps is left out."""
    if "since" not in unit:
        single = len(set(times)) == len(times) and all(time % 1 == 0 for time in times)
        return {int(time): ([band], np.ones(1)) for band, time in enumerate(times, start=1)} if single else {}
    dates, bands = _dates(np.asarray(times), unit, calendar.lower()), dict[int, list[int]]()
    if len(set(dates)) < len(dates):
        return {}
    for band, day in enumerate(dates, start=1):
        bands.setdefault(day.year, []).append(band)
    apart, whole = np.median([gap.total_seconds() / 86400 for gap in np.diff(sorted(dates))] or [365]), {}
    for year, own in bands.items():
        first = dates[own[0] - 1].replace(month=1, day=1)
        length = (first.replace(year=year + 1) - first).days
        days = np.array([dates[band - 1].daysinmonth if 27 < apart < 32 else apart for band in own], float)
        if abs(days.sum() - length) < max(apart / 2, 0.5) or (1 < apart < 27 and days.sum() > length - apart):
            whole[year] = own, days / days.sum()
    return whole


def axes(path: Path, variable: str) -> tuple[np.ndarray | None, ...]:
    """A netCDF variable's own y and x coordinates, and the middles of its time steps where it has bounds.

    GDAL takes the last two dimensions for north and east, whatever they are, so any other order is refused.
    """
    import xarray as xr

    try:
        file = xr.open_dataset(path, decode_times=False)
    except (OSError, ValueError, TypeError):
        return None, None, None  # GDAL opens more kinds of netCDF than xarray does.
    with file:
        dims = [str(name) for name in file[variable].dims] if variable in file else []
        for name in dims:
            signs = [name, *(file[name].attrs.get(key, "") for key in ("axis", "units", "standard_name"))]
            if any(_NORTHWARD.fullmatch(str(sign)) for sign in signs) and name != dims[-2]:
                raise InputError(
                    f"{path.name} stores '{variable}' as ({', '.join(dims)}). Export it with any time first, "
                    f"then latitude or y, then longitude or x."
                )
        y, x = (file[name].values.astype(float) if name in file.coords else None for name in (["", "", *dims])[-2:])
        bounds = file[dims[0]].attrs.get("bounds") if len(dims) == 3 else None
        return y, x, file[bounds].values.mean(axis=1) if bounds in file else None


def transform_of(stated: Any, y: np.ndarray | None, x: np.ndarray | None) -> Any:
    """GDAL's transform, unless the pixels' own coordinates say otherwise, as in a subset that kept its parent's."""
    if y is None or x is None or min(len(y), len(x)) < 2:
        return stated
    x = np.unwrap(x, period=360) if np.ptp(x) <= 360 else x
    width, height = (x[-1] - x[0]) / (len(x) - 1), np.ptp(y) / (len(y) - 1)
    own = type(stated)(width, 0, x[0] - width / 2, 0, -height, y.max() + height / 2)
    size = np.array([stated.a / width, stated.e / -height])
    # GDAL may have turned kilometres into metres, or moved longitudes by a full turn.
    for scale in (1, 1000):
        east, north = (stated.c / scale - own.c + 180) % 360 - 180, stated.f / scale - own.f
        if np.allclose(size, scale, rtol=1e-3) and max(abs(east / width), abs(north / height)) < 0.01:
            return stated
    return own
