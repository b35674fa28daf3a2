"""Atmospheric radiocarbon records: IntCal20, SHCal20, the bomb curve and users' own."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bayesc.core import progress, resources
from bayesc.core.errors import InputError, nearest
from bayesc.core.findings import warning
from bayesc.data import cells
from bayesc.data.options import ReadOptions
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.spreads import SD_NAMES, SE_NAMES
from bayesc.process import radiocarbon
from bayesc.process.radiocarbon import Atmosphere

CALIBRATIONS = ("intcal20", "shcal20")
DELTA_NAMES = ("delta14c", "Δ14C", "d14c", "lyr_14c", "delta 14c permil")
FRACTION_NAMES = ("fraction modern", "f14c", "fm", "f modern", "lyr_fraction_modern")
LAST_MEASURED_YEAR = 2015
_BOMB_CURVE = "northern bomb curve"
_BOMB_BEGINS = 1955
_RECORD_ERROR = 3.0
_PROJECTION_ERROR = 8.0


def _record(year: object, delta: object, error: object) -> pd.DataFrame:
    table = pd.DataFrame({"year": year, "delta": delta, "error": error}).dropna()
    return table.groupby("year", as_index=False).mean()


def _read_14c(path: Path, encoding: str | None = None) -> pd.DataFrame:
    """Read the calibration programs' format: cal BP, ¹⁴C age and its error, with # comments."""
    text, _ = cells.decode(cells.read_bytes(path), path, encoding)
    rows: list[list[float]] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if not line.strip() or line.lstrip()[0] in "#!" or (not rows and line.lstrip(' "')[:1].isalpha()):
            continue
        try:
            before, age, error = map(float, re.split(r"[,;\s]+", line.strip().replace("−", "-"))[:3])
        except ValueError:
            raise InputError(
                f"{path.name}, row {number}: '{line[:60]}' is not three numbers (cal BP, ¹⁴C age, error). Correct it."
            ) from None
        rows.append([before, age, error])
    return _from_ages(*np.array(rows).reshape(-1, 3).T)


def _from_ages(before_present: np.ndarray, ages: np.ndarray, errors: np.ndarray) -> pd.DataFrame:
    year = 1950 - before_present
    delta = radiocarbon.delta_from_fraction(radiocarbon.fraction_from_age(ages), year)
    return _record(year, delta, (1000 + delta) * errors / radiocarbon.LIBBY_MEAN_LIFE)


def _read_table(path: Path, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    sheet = read_sheet(path, options, ["year"])
    year = sheet.numbers(sheet.need(None, ("year", "year ad", "date"), "the year", "Call it 'year'"))
    year = year + 0.5 if (year.dropna() % 1 == 0).all() else year
    error = sheet.numbers(sheet.choose(None, ("error", "sigma", *SD_NAMES, *SE_NAMES)))
    if not sheet.choose(None, DELTA_NAMES) and (column := sheet.choose(None, FRACTION_NAMES)):
        delta = radiocarbon.delta_from_fraction(sheet.numbers(column), year)
        error = 1000 * error
    else:
        delta = sheet.numbers(sheet.need(None, DELTA_NAMES, "Δ¹⁴C", "Call it 'delta14c' or 'fraction_modern'"))
    sheet.leave_out(year.isna() | delta.isna(), "no year or no value")
    return _record(year, delta, error.fillna(_RECORD_ERROR)), sheet.account()


def _read_own(path: Path, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    return (_read_14c(path, options.encoding), []) if path.suffix.lower() == ".14c" else _read_table(path, options)


def _read_beside(path: Path, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """Read a record that goes with a main table, whose decimal mark and encoding serve only where they are needed.

    A downloaded record is seldom saved as the user's own table is.
    """
    options.use("encoding", "decimal")
    try:
        return _read_own(path, ReadOptions(na=options.na))
    except InputError:
        return _read_own(path, options.for_other_tables())


def _calibration(name: str) -> pd.DataFrame:
    return _from_ages(*pd.read_csv(resources.bundled("datasets", name)).to_numpy(float).T)


def _bomb_curve() -> pd.DataFrame:
    """The northern record, then the projection shifted to meet it and given a wider error."""
    table = pd.read_csv(resources.bundled("datasets", "atmosphere_14c"), index_col="year")
    shift = table.measured[LAST_MEASURED_YEAR] - table.projected[LAST_MEASURED_YEAR]
    error = np.where(table.measured.isna(), _PROJECTION_ERROR, _RECORD_ERROR)
    return _record(table.index + 0.5, table.measured.fillna(table.projected + shift).to_numpy(), error)


def read_atmosphere(
    curves: Sequence[str] = (),
    tell: Callable[[str], None] = progress.say,
    options: ReadOptions | None = None,
    *,
    beside: bool = False,
) -> Atmosphere:
    """Join records into one. A user's file replaces the years that it covers; and all later ones, unless it ends
    before the bomb tests, as a calibration curve does.

    `tell` is given each note on how a user's table was read. `beside` says that `options` are a main table's.
    """
    bases = [name.lower() for name in curves if name.lower() in CALIBRATIONS] or [CALIBRATIONS[0]]
    if len(bases) > 1:
        raise InputError(f"--curve names two calibration curves, {bases[0]} and {bases[1]}. Keep one.")
    record = pd.concat([_calibration(bases[0]), _bomb_curve()])
    names = [bases[0], _BOMB_CURVE]
    for path in (Path(name) for name in curves if name.lower() not in CALIBRATIONS):
        if not path.exists():
            raise InputError(
                f"--curve '{path}' is neither a file nor a known curve. {nearest(str(path), CALIBRATIONS)}"
            )
        user_record, notes = (_read_beside if beside else _read_own)(path, options or ReadOptions())
        for note in notes:
            tell(note)
        if len(user_record) < 2 or (user_record.delta <= -1000).any():
            raise InputError(f"{path.name} needs two or more years, each with Δ¹⁴C above −1000‰. Check its columns.")
        earlier = record[record.year < user_record.year.min()]
        if user_record.year.max() < _BOMB_BEGINS:
            record = pd.concat([earlier, user_record, record[record.year > user_record.year.max()]])
            names.insert(-1, path.name)
        else:
            record = pd.concat([earlier, user_record])
            names = [*(name for name in names if name != _BOMB_CURVE), path.name]
    name = " + ".join(names)
    return Atmosphere(name, *(record[column].to_numpy() for column in ("year", "delta", "error")))


def year_problem(atmosphere: Atmosphere, year: float) -> str | None:
    """Say why a sampling year cannot be used, if it cannot."""
    first = max(atmosphere.year[0] + 100, 1800)
    last = np.floor(atmosphere.year[-1] - 0.4)
    if first <= year < last + 1:
        return None
    return (
        f"the sampling year {year:g} is outside the years that {atmosphere.name} can serve "
        f"({first:.0f} to {last:.0f}). Correct it, or give a --curve that covers it."
    )


def cautions(atmosphere: Atmosphere, latest: float, latitudes: pd.Series | None = None) -> list[str]:
    """Warn of a curve that may not suit the samples. `latitudes` is indexed by profile."""
    remarks: list[str] = []
    bundled = atmosphere.name.partition(" + ")[0] if atmosphere.name.endswith(_BOMB_CURVE) else None
    if bundled and latest > LAST_MEASURED_YEAR:
        remarks.append(
            warning(
                "projected_atmosphere",
                f"samples from {latest:g} rely on a projected atmosphere after {LAST_MEASURED_YEAR}, "
                "with a wider error. For measured years, give a --curve.",
            )
        )
    southern = "" if latitudes is None else ", ".join(latitudes.index[latitudes < 30])
    if southern and bundled == "intcal20":
        remarks.append(
            warning(
                "southern_site",
                f"{southern} lies south of 30°N, but the curve is the northern one. "
                "Give --curve shcal20 or a curve of your zone.",
            )
        )
    if bundled == "shcal20" and latest > _BOMB_BEGINS:
        remarks.append(
            warning(
                "southern_bomb_curve",
                "SHCal20 ends in 1950, and the northern bomb curve, whose peak is higher, stands in after it. "
                "If any layer holds bomb carbon, add a second --curve with your zone's record.",
            )
        )
    return remarks
