"""What a raster's metadata say by the CF conventions: its calendar, units, packing and coordinates."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesc.core.errors import InputError
from bayesc.data import units

_NORTHWARD = re.compile(r"y|lat|(grid_)?latitude|northing|degrees?_?n(orth)?|projection_y_coordinate", re.IGNORECASE)
_LENGTHS = re.compile(r"(?i)^(k?)(?:ilo)?met(?:er|re)s?$")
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


def says_latitude(unit: str) -> bool:
    """Whether a unit is one of CF's spellings of degrees north."""
    return bool(re.fullmatch(r"degrees?(_north|_?N)", unit))


def _is_of_values(ends: list[float], stored: np.dtype, scale: Any, offset: Any, float_range: bool) -> bool:
    """Whether a valid range is of the unpacked values: it is in floats, as they are, and within what can be packed."""
    if stored.kind not in "iu":
        return False
    finite = [end for end in ends if np.isfinite(end)]
    if any(end % 1 for end in finite):
        return True
    reach = np.max(np.abs(scale) * 256**stored.itemsize + np.abs(offset))
    return float_range and all(abs(end) <= reach for end in finite)


def unpacked(
    raw: np.ndarray, stored: np.dtype, tags: Mapping[str, str], scale: float, offset: float, float_range: bool = False
) -> np.ndarray:
    """The values of a band that is `stored` in some type, with NaN for fill codes and outside the valid range.

    `float_range` says that the file stores that range as floats, which `tags` do not show.
    """
    ends = numbers_in(tags.get("valid_range"))[:2]
    if len(ends) < 2:
        ends = [(numbers_in(tags.get(f"valid_{end}")) or [far])[0] for end, far in (("min", -np.inf), ("max", np.inf))]
    codes = numbers_in(tags.get("_FillValue")) + numbers_in(tags.get("missing_value"))
    if stored.kind == "u" or (stored.kind == "i" and tags.get("_Unsigned", "").lower() == "true"):
        wrap = 256**stored.itemsize  # netCDF-3 has no unsigned types, so their attributes may be negative.
        raw = raw % wrap
        codes = [code % wrap if -wrap / 2 <= code < 0 else code for code in codes]
        ends = [ends[0], ends[1] % wrap] if ends[1] < 0 else ends
    values = raw * scale + offset
    checked = values if _is_of_values(ends, stored, scale, offset, float_range) else raw
    is_code = np.isin(raw.astype(np.float32), np.array(codes, np.float32))
    return np.where((checked < ends[0]) | (checked > ends[1]) | is_code, np.nan, values)


def _dates(times: np.ndarray, unit: str, calendar: str) -> list[Any]:
    import cftime

    counted = re.match(r"\s*(month|year)s? since\s*(\d+)(?:-(\d+))?", unit)
    if counted:  # These have no fixed length.
        months = np.floor(times * (12 if counted[1] == "year" else 1) + 1e-3).astype(int)
        months += 12 * int(counted[2]) + int(counted[3] or 1) - 1
        return [cftime.datetime(month // 12, month % 12 + 1, 15, calendar=calendar) for month in months]
    return list(cftime.num2date(times, unit, calendar))


def steps(times: Sequence[float], unit: str, calendar: str) -> Steps:
    """Sort yearly, monthly or finer bands into years. A year that lacks some of its steps is left out."""
    if "since" not in unit:
        single = len(set(times)) == len(times) and all(time % 1 == 0 for time in times)
        return {int(time): ([band], np.ones(1)) for band, time in enumerate(times, start=1)} if single else {}
    dates = _dates(np.asarray(times), unit, calendar.lower())
    bands = dict[int, list[int]]()
    if len(set(dates)) < len(dates):
        return {}
    for band, day in enumerate(dates, start=1):
        bands.setdefault(day.year, []).append(band)
    apart = np.median([gap.total_seconds() / 86400 for gap in np.diff(sorted(dates))] or [365])
    whole = {}
    for year, bands_of_year in bands.items():
        first = dates[bands_of_year[0] - 1].replace(month=1, day=1)
        length = (first.replace(year=year + 1) - first).days
        days = np.array([dates[band - 1].daysinmonth if 27 < apart < 32 else apart for band in bands_of_year], float)
        if abs(days.sum() - length) < max(apart / 2, 0.5) or (1 < apart < 27 and days.sum() > length - apart):
            whole[year] = bands_of_year, days / days.sum()
    return whole


class Axes(NamedTuple):
    """A netCDF variable's own coordinates, and the metres in their unit if they state a length.

    Where its time has bounds: the `middles` of its steps, and the most `days` that they cover in any year.
    `float_range` says that its valid range is stored as floats.
    """

    y: np.ndarray | None = None
    x: np.ndarray | None = None
    metres: float | None = None
    middles: np.ndarray | None = None
    days: float | None = None
    float_range: bool = False


def _days_covered(bounds: np.ndarray, unit: str, calendar: str) -> float | None:
    """The most days that the steps of any one year cover, if they have a length."""
    day = units.factor(unit.partition(" since")[0].strip(), "day") or {"h": 1 / 24, "m": 1 / 1440, "s": 1 / 86400}.get(
        unit[:1]
    )
    years = [date.year for date in _dates(bounds.mean(axis=1), unit, calendar.lower())]
    lengths = np.ptp(bounds, axis=1) * (day or 0)
    return float(np.bincount(np.unique(years, return_inverse=True)[1], lengths).max()) or None


def axes(path: Path, variable: str) -> Axes:
    """What GDAL does not say of a netCDF variable's coordinates.

    GDAL takes the last two dimensions for north and east, whatever they are, so any other order is refused.
    """
    import xarray as xr

    try:
        file = xr.open_dataset(path, decode_times=False)
    except (OSError, ValueError, TypeError):
        return Axes()  # GDAL opens more kinds of netCDF than xarray does.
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
        metres = (
            None if x is None else units.factor(_LENGTHS.sub(r"\1m", str(file[dims[-1]].attrs.get("units", ""))), "m")
        )
        attributes = file[variable].attrs if variable in file else {}
        ends = [attributes[name] for name in ("valid_range", "valid_min", "valid_max") if name in attributes]
        float_range = any(np.asarray(end).dtype.kind == "f" for end in ends)
        times = (
            candidate
            for candidate in file.variables.values()
            if " since" in str(candidate.attrs.get("units")) and set(candidate.dims) <= set(dims)
        )
        for time in (time for time in times if time.attrs.get("bounds") in file):
            bounds = file[time.attrs["bounds"]].values.astype(float).reshape(-1, 2)
            with suppress(ValueError, TypeError, OverflowError):
                days = _days_covered(bounds, time.attrs["units"], time.attrs.get("calendar", "standard"))
                return Axes(y, x, metres, bounds.mean(axis=1), days, float_range)
        return Axes(y, x, metres, float_range=float_range)


def require_even(name: str, axes: Axes) -> None:
    """Refuse coordinates that no transform describes."""
    for axis in (axis for axis in (axes.y, axes.x) if axis is not None and len(axis) > 2):
        axis = np.unwrap(axis, period=360) if axis is axes.x and np.ptp(axis) <= 360 else axis
        even = np.linspace(axis[0], axis[-1], len(axis))
        if np.abs(axis - even).max() > 0.1 * abs(even[1] - even[0]) + 1e-6 * np.abs(axis).max():
            raise InputError(f"{name} has uneven steps between its coordinates. Resample it to a regular grid.")


def transform_of(stated: Any, y: np.ndarray | None, x: np.ndarray | None) -> Any:
    """GDAL's transform, unless the pixels' own coordinates say otherwise, as in a subset that kept its parent's."""
    if y is None or x is None or min(len(y), len(x)) < 2:
        return stated
    x = np.unwrap(x, period=360) if np.ptp(x) <= 360 else x
    width = (x[-1] - x[0]) / (len(x) - 1)
    height = np.ptp(y) / (len(y) - 1)
    from_centres = type(stated)(width, 0, x[0] - width / 2, 0, -height, y.max() + height / 2)
    size = np.array([stated.a / width, stated.e / -height])
    # GDAL may have turned kilometres into metres, or moved longitudes by a full turn.
    for scale in (1, 1000):
        east = (stated.c / scale - from_centres.c + 180) % 360 - 180
        north = stated.f / scale - from_centres.f
        if np.allclose(size, scale, rtol=1e-3) and max(abs(east / width), abs(north / height)) < 0.01:
            return stated
    return from_centres
