"""A fitted system's series, beside its rows."""

import numpy as np
import pandas as pd
from scipy import stats

from bayesc.core import wording
from bayesc.core.findings import Check
from bayesc.data.observations import POPULATION
from bayesc.data.tables.pool_series import CUMULATIVE, PER_CARBON, RADIOCARBON, STOCK
from bayesc.inference import identifiability, sample_means
from bayesc.inference.fit import Fit
from bayesc.models.base import Draws
from bayesc.models.rates.base import in_batches
from bayesc.models.rates.pools import Pools
from bayesc.process.pools.weather import TEMPERATURE

_DRAWS = 300
_POINTS = 40
_LEVEL = 0.02
_MATTERS = 0.1
_DEGREE, _COURSE_LEVEL, _COURSE_MATTERS, _FAILING_LEVEL = 3, 0.01, 0.03, 0.001
"""Residuals are set against a polynomial in the order of the samplings, of up to this degree."""


def series_columns(rows: pd.DataFrame) -> list[str]:
    """The columns that tell one series from another."""
    return [name for name in ("group", "pool", "quantity", TEMPERATURE, PER_CARBON) if name in rows]


def _some(fit: Fit[Pools]) -> Draws:
    """A few hundred draws, as one chain."""
    flat = {name: draws.reshape(1, -1, draws.shape[-1]) for name, draws in fit.values.items()}
    return {name: draws[:, :: max(draws.shape[1] // _DRAWS, 1)] for name, draws in flat.items()}


def courses(fit: Fit[Pools]) -> tuple[str, pd.DataFrame]:
    """The axis, "year" or "age"; and along it, the median and interval of each series."""
    model = fit.model
    rows = model.data.rows
    axis = "year" if rows.year.notna().all() and (np.ptp(rows.year) > 1 or rows.age.isna().any()) else "age"
    first = 0.0 if axis == "age" else model.start
    if axis == "year" and model.is_steady:
        first = rows.year.min() - 10 * (np.ptp(rows.year) < 5)
    times = np.linspace(first, rows[axis].max(), _POINTS)
    if model.drivers.names and np.ptp(times) > 2:
        # At one date of each year, the line shows the trend and not the seasons.
        phase = (rows[axis] % 1).mode().iloc[0]
        times = np.unique(np.clip(np.round(times - phase) + phase, first, times[-1]))
    grid = rows[series_columns(rows)].drop_duplicates().merge(pd.DataFrame({axis: times}), how="cross")
    start = (rows.year - rows.age).iloc[0]
    grid = grid.assign(age=grid.year - start) if axis == "year" else grid.assign(year=grid.age + start)
    draws = model.of_draws(_some(fit), model.expectation(grid))[0]
    return axis, grid.assign(**fit.interval.of(draws, axis=0))


def fitted_rows(fit: Fit[Pools]) -> pd.DataFrame:
    """The rows, with what the system gives when it is ``fitted``, and ``unfitted`` at the centres of its priors."""
    model = fit.model
    draws = in_batches(lambda batch: {"value": model.expected(batch)}, _some(fit))["value"][0]
    return model.data.rows.assign(fitted=draws.mean(axis=0), unfitted=model.expected(model.centres))


def beside_observed(rows: pd.DataFrame) -> pd.DataFrame:
    """For each series of `fitted_rows`: its sample mean and error, the fit's mean, and root mean square residuals."""
    table = []
    keys = [name for name in series_columns(rows) if name != PER_CARBON]
    for names, series in rows.groupby(keys, sort=False):
        stated = np.sqrt((series.error**2).sum()) / len(series)
        table.append(
            dict(zip(keys, names, strict=True))
            | {
                "rows": len(series),
                "plain": series.value.mean(),
                "se": max(np.nan_to_num((series.value - series.fitted).sem()), stated) or np.nan,
                "fitted": series.fitted.mean(),
                "miss": np.sqrt(((series.value - series.fitted) ** 2).mean()),
                "miss_unfitted": np.sqrt(((series.value - series.unfitted) ** 2).mean()),
            }
        )
    columns = ["group", "pool", "quantity", "rows", "plain", "se", "fitted", "miss", "miss_unfitted", *keys[3:]]
    return pd.DataFrame(table, columns=columns)


def _in_words(row: pd.Series) -> str:
    """The name of a row's series."""
    text = f"the {row.quantity} of {'all pools' if row.pool == 'all' else row.pool}"
    if row.group != POPULATION:
        text += f" in {wording.group(row.group)}"
    return f"{text} at {row[TEMPERATURE]:g} °C" if TEMPERATURE in row else text


def check_means(beside: pd.DataFrame) -> Check:
    """Warn of a series whose mean the fit misses by more than chance, and by a tenth or 10‰."""
    multiple = stats.t.isf(_LEVEL / 2 / len(beside), beside.rows.where(beside.rows > 1, 31) - 1)
    size = beside.plain.abs().where(~beside.quantity.isin(RADIOCARBON), 100)
    # A lone row with no stated error has nothing to judge chance by.
    chance = (multiple * beside.se).fillna(3 * _MATTERS * size)
    missed = beside[(beside.plain - beside.fitted).abs() > np.maximum(chance, _MATTERS * size)]
    if missed.empty:
        text = "The fit misses no series' mean by a tenth, or 10‰, and beyond chance."
        return Check(sample_means.NAME, "pass", text, key=sample_means.KEY)
    said = [
        f"{_in_words(row)} averages {wording.number(row.plain)} and the fit gives {wording.number(row.fitted)}"
        for _, row in missed.head(3).iterrows()
    ]
    advice = "The system cannot give all the series at once. Check their units, widen its ranges, or free more numbers."
    text = f"The fit misses {len(missed)} of {len(beside)} series: {'; '.join(said)}."
    return Check(sample_means.NAME, "warn", text, advice, key=sample_means.KEY)


def _relative_residuals(model: Pools, rows: pd.DataFrame) -> pd.Series:
    """Residuals as shares of the fit, or of 100‰. Those of a running total are of its increments."""
    residuals = (rows.value - rows.fitted).to_numpy(copy=True)
    sizes = np.where(rows.quantity.isin(RADIOCARBON), 100, np.hypot(rows.fitted, rows.floor))
    if model.jars:
        jars = model.jars

        def increments(totals: np.ndarray) -> np.ndarray:
            return np.diff(totals[jars.rows], axis=0, prepend=0).ravel()[jars.places]

        residuals = np.where(jars.is_total, increments(residuals), residuals)
        sizes = np.where(jars.is_total, np.hypot(increments(rows.fitted.to_numpy()), rows.floor / 10), sizes)
    return pd.Series(residuals / sizes, rows.index)


def _pattern(times: pd.Series, residuals: pd.Series) -> tuple[float, float] | None:
    """The root mean square of the smooth course in some residuals, and its p by an F test; if there are enough."""
    degree = min(_DEGREE, times.nunique() - 1, len(times) - 3)
    if degree < 1:
        return None
    order = times.rank(method="dense").to_numpy()
    smooth = np.polynomial.Polynomial.fit(order, residuals, degree)(order)
    freedom = len(times) - degree - 1
    ratio = len(times) * smooth.var() / degree / (((residuals - smooth) ** 2).sum() / freedom + 1e-300)
    return float(smooth.std()), float(stats.f.sf(ratio, degree, freedom))


def check_courses(model: Pools, rows: pd.DataFrame) -> Check | None:
    """Whether each series follows the fit through time. A stock that is far off its course fails the fit."""
    rows = rows.assign(time=model.times(rows), residual=_relative_residuals(model, rows))
    tested = []
    for _, series in rows.groupby(series_columns(rows), sort=False):
        pattern = _pattern(series.time, series.residual)
        if pattern:
            tested.append((_in_words(series.iloc[0]), series.quantity.iloc[0], *pattern))
    if not tested:
        return None
    table = pd.DataFrame(tested, columns=["series", "quantity", "size", "p"]).sort_values("size", ascending=False)
    matters = np.where(table.quantity.isin([STOCK, CUMULATIVE]), _COURSE_MATTERS, _MATTERS)
    off = table[(table.p < _COURSE_LEVEL / len(table)) & (table["size"] > matters)]
    if off.empty:
        text = "No series departs from the fit along its course by more than chance, and by enough to matter."
        return Check("Course", "pass", text)
    said = [
        f"{row.series}, by about {100 * row.size:.0f}{'‰' if row.quantity in RADIOCARBON else '%'}"
        for row in off.head(3).itertuples()
    ]
    text = f"The fit does not follow {len(off)} of {len(table)} series through time: {'; '.join(said)}."
    advice = (
        "Something changed that the system does not know of. Give the changing inputs or weather as --drivers, widen "
        "the ranges, or add a pool."
    )
    is_far = (off.quantity == STOCK) & (off["size"] > _MATTERS) & (off.p < _FAILING_LEVEL / len(table))
    return Check("Course", "fail" if is_far.any() else "warn", text, advice)


def identified(fit: Fit[Pools]) -> Check | None:
    """Judged in the group with most rows."""
    group = str(fit.model.data.rows.group.value_counts().idxmax())
    numbers = fit.model.of_group(fit.values, group)
    drawn = {name: (name, numbers[name]) for name in fit.model.main}
    return identifiability.check(fit, drawn, group)
