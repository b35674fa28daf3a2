"""What the dates of a fit's cores say: each layer's age, the dates that are out of sequence, and accumulation rates."""

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesc.core import limits, seeds, wording
from bayesc.core.errors import InputError, counted, listing
from bayesc.core.findings import Check
from bayesc.core.records import Interval
from bayesc.data.observations import Observations
from bayesc.data.tables.layers import date_of
from bayesc.inference.fit import CurveFit, Fit, require_curve
from bayesc.inference.idata import DRAW_DIMS
from bayesc.process.dates import MEASURED
from bayesc.process.radiocarbon import Atmosphere
from bayesc.sampling.diagnostics import Convergence

if TYPE_CHECKING:
    from bayesc.models.age_depth import Core

LOW_WEIGHT = 0.5
RATE_UNIT = "g C/m2/yr"
_ENDS = ["median", "lower", "upper"]


def cores(data: Observations) -> Iterator[tuple[str, pd.DataFrame, "Core"]]:
    """Each profile's name, dated rows and model. Formats 1 and 2 knew only measured radiocarbon."""
    from bayesc.models.age_depth import Core

    atmosphere = Atmosphere(**data.dating["atmosphere"])
    rows = data.rows[data.rows.dated]
    for group, layers in data.dating["layers"].groupby("group", sort=False):
        core_rows = rows[rows.group == group].assign(kind=rows.get("kind", MEASURED))
        core_rows["year"] = core_rows.row.map(layers.set_index("row").year)
        listed = [date_of(row) for row in core_rows.itertuples()]
        yield (
            group,
            core_rows,
            Core(atmosphere, listed, core_rows.value.to_numpy(), layers.cumulative.to_numpy(), data.dating["buried"]),
        )


def sample(data: Observations, draws: int, seed: int) -> xr.Dataset:
    """The ``age`` of every point of every core, and the chance that each date is ``wrong``."""
    from bayesc.sampling import tempering

    ages = []
    points = []
    wrong = {}
    diagnostics = []
    for group, rows, core in cores(data):
        levels, volatility, worst = tempering.sample(core, draws, seeds.derive(seed, "ages", group))
        filled = core.fill(
            levels.reshape(volatility.size, -1), volatility.ravel(), seeds.generator(seed, "fill", group)
        )
        ages.append(filled.reshape(*volatility.shape, -1).astype(np.float32))
        points.append(pd.DataFrame({"profile": group, "cumulative": core.points}))
        for row, date, level in zip(rows.row, core.dates, core.level_of, strict=True):
            right, anything = core.chances(date, levels[..., level])
            wrong[row] = np.mean(anything / (right + anything))
        diagnostics.append(worst)
    place = pd.concat(points)
    table = pd.DataFrame(map(vars, diagnostics))
    return xr.Dataset(
        {"age": ((*DRAW_DIMS, "point"), np.concatenate(ages, axis=-1)), "wrong": ("date", list(wrong.values()))},
        {"profile": ("point", list(place.profile)), "cumulative": ("point", place.cumulative), "date": list(wrong)},
        {"r_hat": table.r_hat.max(skipna=False), "ess_bulk": table.ess_bulk.min(), "ess_tail": table.ess_tail.min()},
    )


def _ages(fit: CurveFit) -> xr.Dataset:
    if "ages" not in fit.idata.children:
        fit.idata["ages"] = sample(fit.model.data, fit.settings["draws"], fit.settings["seed"])
    return fit.idata["ages"].to_dataset()


def _of_core(ages: xr.Dataset, group: object) -> tuple[np.ndarray, np.ndarray]:
    """The cumulative carbon of a core's points, and their ages (draw, point)."""
    is_of_core = ages.profile.values == group
    return ages["cumulative"].values[is_of_core], ages.age.values[..., is_of_core].reshape(-1, is_of_core.sum()).astype(
        float
    )


def require_cores(fit: Fit) -> CurveFit:
    """Refuse a fit without dated layers."""
    if "layers" not in fit.model.data.dating:
        raise InputError(f"The {fit.result.title} has no dated layers. Give a fit of the model radiocarbon.")
    return require_curve(fit)


def layer_ages(fit: CurveFit) -> pd.DataFrame:
    """The `of_layers` of a fit."""
    return of_layers(fit.model.data, _ages(fit), fit.interval)


def of_layers(data: Observations, sampled: xr.Dataset, interval: Interval) -> pd.DataFrame:
    """Every layer's age, and whether that is from its own date, or interpolated or extrapolated from the others."""
    layers = data.dating["layers"].drop(columns=["downward", "year"])
    trusted = layers.row.map(sampled.wrong.to_series()) < 1 - LOW_WEIGHT
    for group, profile in layers.groupby("group"):
        carbon, ages = _of_core(sampled, group)
        for name, values in interval.of(ages[:, np.searchsorted(carbon, profile.cumulative)], axis=0).items():
            layers.loc[profile.index, name] = values
    deepest = layers.cumulative.where(trusted).groupby(layers.group).transform("max")
    layers["age_from"] = np.select([trusted, layers.cumulative <= deepest], ["date", "interpolated"], "extrapolated")
    return layers


def dates(fit: CurveFit) -> pd.DataFrame:
    """Each date's posterior age; its ``weight``, the chance that it is right; and its ``own_…`` range of ages."""
    layers = layer_ages(fit).set_index("row")
    parts = []
    for _, rows, core in cores(fit.model.data):
        calibrated = np.array([date.quantiles(core.atmosphere, [0.5, *fit.interval.tails]) for date in core.dates])
        table = rows[["row", "group", "depth", "value", "delta14c", "error", "kind"]]
        table = table.assign(**{name: rows.row.map(layers[name]) for name in _ENDS})
        parts.append(table.assign(**{f"own_{name}": ends for name, ends in zip(_ENDS, calibrated.T, strict=True)}))
    table = pd.concat(parts)
    return table.assign(weight=1 - table.row.map(_ages(fit).wrong.to_series()))


def _rates(carbon: np.ndarray, ages: np.ndarray, times: Sequence[float]) -> Iterator[tuple[float, float, np.ndarray]]:
    # An age that a draw's core does not reach is carried on at the pace of the core's end.
    top, bottom = (np.diff(carbon)[i] / np.maximum(np.diff(ages)[:, [i]], 1e-9) for i in (0, -1))
    held = np.array([np.interp(times, draw, carbon) for draw in ages])
    held += top * np.minimum(times - ages[:, :1], 0) + bottom * np.maximum(times - ages[:, -1:], 0)
    for i, j in dict.fromkeys([*itertools.pairwise(range(len(times))), (0, len(times) - 1)]):
        yield times[i], times[j], (held[:, j] - held[:, i]) / (times[j] - times[i])


def accumulation(fit: CurveFit, times: Sequence[float], interval: Interval) -> pd.DataFrame:
    """Carbon accumulation between successive `times`, and over all; or else between each core's dates, and over all.

    A core that does not span two of the `times` gets an empty row for them.
    """
    limits.enforce("ages", len(times), "Give fewer --ages.")
    times = sorted(set(times))
    if len(times) == 1 or not all(0 <= time < np.inf for time in times):
        raise InputError("--ages needs two or more ages, in years before sampling, as in 0,1000,2000.")
    rows = []
    layers = layer_ages(fit)
    spans = []
    for group, profile in layers.groupby("group", sort=False):
        carbon, ages = _of_core(_ages(fit), group)
        youngest = np.quantile(ages[:, 0], 0.025)
        oldest = np.quantile(ages[:, -1], 0.975)
        spans.append(f"{wording.number(np.median(ages[:, 0]))} to {wording.number(np.median(ages[:, -1]))}")
        if times:
            rates = list(_rates(carbon, ages, times))
        else:
            at = np.union1d([0], np.searchsorted(carbon, profile.cumulative[profile.age_from == "date"]))
            pairs = dict.fromkeys([*itertools.pairwise(at), (at[0], at[-1] or len(carbon) - 1)])
            middle = np.median(ages, axis=0)
            rates = [
                (middle[i], middle[j], (carbon[j] - carbon[i]) / (ages[:, j] - ages[:, i] + 1e-9)) for i, j in pairs
            ]
        for start, end, rate in rates:
            ends = interval.of(1000 * rate) if youngest <= start and end <= oldest else dict.fromkeys(_ENDS, np.nan)
            rows.append({"group": group, "from_age": start, "to_age": end, "unit": RATE_UNIT} | ends)
    table = pd.DataFrame(rows)
    if table["median"].isna().all():
        raise InputError(f"--ages: no core spans those ages. Give ages within {listing(spans)} years before sampling.")
    return table


def expected_delta(fit: CurveFit, group: str) -> pd.DataFrame:
    """The Δ¹⁴C that the fitted curve expects down one profile, to its deepest date."""
    assert fit.model.curve.age_of
    layers = fit.model.data.dating["layers"].query("group == @group").sort_values("cumulative")
    atmosphere = Atmosphere(**fit.model.data.dating["atmosphere"])
    deepest = layers.cumulative[layers.delta14c.notna()].max()
    stock = np.linspace(layers.cumulative.min(), deepest, 120)
    year = layers.year.median()
    age = fit.model.curve.age_of(stock, {name: x.reshape(-1, 1) for name, x in fit.parameters(group).items()})
    band = fit.interval.of(atmosphere.reading(np.minimum(age, atmosphere.oldest(year)), year)[0], axis=0)
    return pd.DataFrame({"x": np.interp(stock, layers.cumulative, layers.depth)} | band)


def convergence(sampled: xr.Dataset) -> Check:
    """Whether the ages converged."""
    return Convergence(**sampled.attrs, divergences=0).check("Convergence of the ages", " over the dated levels")


def checks(fit: CurveFit, dated: pd.DataFrame) -> list[Check]:
    """Whether the ages converged, and which dates are out of sequence."""
    return [convergence(_ages(fit)), sequence(dated, _ages(fit))]


def sequence(dated: pd.DataFrame, sampled: xr.Dataset) -> Check:
    """Which of the `dated` rows are out of sequence, and so count for little."""
    dated = dated.assign(weight=1 - dated.row.map(sampled.wrong.to_series()))
    odd = dated[dated.weight < LOW_WEIGHT + 0.25]
    if odd.empty:
        return Check("Dates out of sequence", "pass", "The dates are in order with depth.")
    named = listing(f"row {date.row} at {date.depth:g} cm" for date in odd.itertuples())
    text = (
        f"Out of sequence with the others: {counted(len(odd), 'date')} ({named}). "
        "Each counts toward the ages by its weight, the chance that it is right."
    )
    advice = "Look for roots, mixing or a burn layer there."
    table = odd[["row", "group", "depth", "delta14c", "weight"]]
    return Check("Dates out of sequence", "warn", text, advice, table)
