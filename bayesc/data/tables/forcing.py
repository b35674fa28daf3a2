"""Yearly series of climate, CO₂ and nitrogen deposition. No series is extrapolated."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesc.core import resources
from bayesc.core.errors import InputError, listing
from bayesc.data.options import ReadOptions
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.sheet import Sheet, Source
from bayesc.process.intec import environment

_SERIES = {
    "anomaly": (-15, 15),
    "spring_anomaly": (-20, 20),
    "co2": (150, 2000),
    "deposition": (0, 20),
    "wetness": (0, 20),
}


@dataclass(frozen=True)
class Forcing:
    """Anomalies in °C, CO₂ in ppm, deposition in g N/m²/yr, and a factor on each stand's wetness.

    `spring_anomaly` is None where the annual one stands in. `bundled` names the series that the user did not give.
    """

    years: np.ndarray
    anomaly: np.ndarray
    spring_anomaly: np.ndarray | None
    co2: np.ndarray
    deposition: np.ndarray
    wetness: np.ndarray
    bundled: tuple[str, ...]
    notes: list[str]


def _series(sheet: Sheet, name: str, years: np.ndarray) -> np.ndarray:
    year_column = sheet.need(None, ("year",), "the year", "Call it 'year'")
    column = sheet.column(name)
    year = sheet.numbers(year_column)
    values = sheet.numbers(column)
    (low, high) = _SERIES[name]
    sheet.refuse(year.isna() | year.duplicated(), year_column, "is missing or repeated. Give one row to a year.")
    sheet.refuse((values < low) | (values > high), column, f"is outside {low} to {high}. Check its unit.")
    known = values.set_axis(year).dropna().sort_index()
    if known.empty or years[0] < known.index[0] or years[-1] > known.index[-1]:
        span = f"runs from {known.index[0]:.0f} to {known.index[-1]:.0f}" if len(known) else "is empty"
        raise InputError(
            f"{sheet.source}, column '{column}' {span}, but the run needs {years[0]} to {years[-1]}. "
            f"Change --start or --year, or give --climate a table with a longer '{name}'."
        )
    return np.interp(years, known.index, known)


def read_forcing(
    start: int, end: int, source: Source | None = None, gridded: bool = False, options: ReadOptions | None = None
) -> Forcing:
    """Read the series for a run, and interpolate within their gaps. If `gridded`, a raster holds the temperature."""
    if not 0 <= end - start < 1000:
        raise InputError(f"--year {end} must be from 0 to 999 years after --start {start}. Correct one of them.")
    years = np.arange(start, end + 1)
    series = {}
    notes = []
    if source is not None:
        sheet = read_sheet(source, options, ["year"])
        series = {name: _series(sheet, name, years) for name in _SERIES if sheet.matches(name)}
        notes = sheet.account()
        if not series:
            raise InputError(f"{sheet.source} has no yearly series. Name its columns from: {listing(_SERIES)}.")
        if gridded and "anomaly" in series:
            raise InputError(f"{sheet.source} and the yearly --temperature both give the climate. Leave one out.")
    if gridded:
        series["anomaly"] = np.zeros(len(years))
    bundled = tuple(name for name in ("anomaly", "co2", "deposition") if name not in series)
    defaults = read_sheet(resources.bundled("datasets", "climate"))
    series |= {name: _series(defaults, name, years) for name in bundled if name != "deposition"}
    usual: dict[str, Any] = {
        "spring_anomaly": None,
        "deposition": environment.deposition(years),
        "wetness": np.ones(len(years)),
    }
    return Forcing(years, **usual | series, bundled=bundled, notes=notes)
