"""What further plots would buy: the width that an interval is expected to have once they are measured.

Each of many posterior draws is taken as the truth in turn. The new plots' mean at each age, and their scatter, are
simulated from it, and the posterior is reweighted by how well each draw predicts those. Where too few draws would keep
their weight, only part of the evidence reweights them, and the rest moves them by an ensemble Kalman step.

New plots are measured as the old ones were, so they say nothing of the errors that all plots share.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayesc.core import limits, seeds
from bayesc.core.errors import InputError, require_choice
from bayesc.core.records import Interval
from bayesc.data.observations import POPULATION
from bayesc.inference import predictions
from bayesc.inference.fit import CurveFit

_TRUTHS = 200
_DRAWS = 4000
_ENOUGH = 400
_MOST_AGES = 20
NEAR_ENOUGH = 1.1
"""An interval that is within this factor of its limit has little to gain from more plots."""
_SCATTER_NOISE = 2.5
"""The variance of the log of a sample variance, times its degrees of freedom: 2 for normal plots, more for skewed."""


@dataclass(frozen=True)
class Aim:
    """The quantity whose interval is to narrow. `index` says which of the fit's draws each of its `draws` rests on.

    `errors` has the draws of each error that plots share, which go with them one by one.
    """

    name: str
    unit: str
    draws: np.ndarray
    index: np.ndarray
    errors: Sequence[np.ndarray] = ()
    rests_on_plots_alone: bool = False


def whose(fit: CurveFit, group: str | None) -> str:
    """The group that gets the new plots. The average stands for plots in new groups."""
    if fit.model.data.rows.dated.all():
        raise InputError(f"The {fit.result.title} has only dated layers, so it does not know how plots scatter.")
    name = fit.curves.name(group or POPULATION)
    return name if name in fit.curves.members else fit.whole


def of_fit(fit: CurveFit, group: str, quantity: str | None, age: float | None) -> Aim:
    """A parameter or derived quantity, or the stock or rate at `age`."""
    if age is None:
        of_group = fit.quantities(group if group in fit.curves.members else POPULATION)
        named = {name: (unit, draws) for name, _, unit, draws in of_group}
        default = "k"
        if quantity in (fit.model.definition.quantity, "rate"):
            raise InputError(f"--quantity {quantity} needs the age at which it is wanted. Give --age.")
    else:
        at_age = predictions.at_age(fit, fit.curves.curve(group), *predictions.require_ages([age]))
        named = {name: (unit, draws) for name, unit, draws in at_age}
        default = at_age[0][0]
    name = require_choice("--quantity", quantity or (default if default in named else next(iter(named))), named)
    unit, draws = named[name]
    label = name if age is None else f"{name} at age {age:g}"
    errors = [each.ravel() for each in fit.shared_errors.values()]
    return Aim(label, unit, draws.ravel(), np.arange(draws.size), errors, rests_on_plots_alone=True)


def _plots_at(fit: CurveFit, group: str, age: float, pool: str) -> np.ndarray:
    """For each draw: the mean and variance of a plot in a new site, and the log variance at the posterior's mean."""
    curve = fit.curves.curve(group)
    place = np.array(fit.model.curve.pools.index(pool)) if pool else None
    level = np.exp(fit.curves.level_sd() ** 2 + fit.curves.pool_site_sd(pool) ** 2)
    family, scatter, size = fit.curves.scatter_of(pool, group, age)

    def variance(scale: np.ndarray | float) -> np.ndarray:
        def square(parameters: dict[str, np.ndarray]) -> np.ndarray:
            plot_means = scale * curve.curve.stock(age, parameters, place)
            return level * (plot_means**2 + family.noise * family.variance(plot_means, scatter, size))

        return curve.mean(square) - (scale * mean) ** 2  # type: ignore[arg-type]

    mean = curve.stock(age, place)
    usual = np.divide(np.median(mean), mean, out=np.ones_like(mean), where=mean != 0)
    return np.stack([mean, variance(1.0), np.log(variance(usual))]).reshape(3, -1)


def _width(draws: np.ndarray, weights: np.ndarray, interval: Interval) -> float:
    lower, upper = np.quantile(draws, interval.tails, weights=weights, method="inverted_cdf")
    return float(upper - lower) if np.isfinite(lower) else np.inf


def _widths(
    aim: np.ndarray, plots: np.ndarray, counts: np.ndarray, interval: Interval, rng: np.random.Generator
) -> np.ndarray:
    """The interval's width under each simulated truth. `plots` is `_plots_at` each age and pool, as (…, 3, draw)."""
    mean, variance, scatter = plots[counts > 0].transpose(1, 2, 0)
    counts = counts[counts > 0]
    scatter = scatter @ counts / counts.sum()
    expected = np.column_stack([mean, scatter])
    of_scatter = _SCATTER_NOISE / max(counts.sum() - len(counts), 1e-6)
    logged = (aim > 0).all()
    widths = []
    for truth in np.argsort(aim)[((np.arange(_TRUTHS) + 0.5) * len(aim) / _TRUTHS).astype(int)]:
        noise = np.append(variance[truth] / counts, of_scatter)
        seen = expected[truth] + np.sqrt(noise) * rng.standard_normal(len(noise))
        wider = np.exp(scatter - scatter[truth])[:, None] ** (np.arange(len(noise)) < len(counts))
        log_weight = -0.5 * ((seen - expected) ** 2 / (noise * wider) + np.log(wider)).sum(axis=1)
        share = 1.0
        while (softmax(share * log_weight) ** 2).sum() > 1 / min(_ENOUGH, len(aim) / 10):
            share *= 0.8
        weights = softmax(share * log_weight)
        moved = aim
        if share < 1 and np.isfinite(aim).all():
            updated = np.log(aim) if logged else aim
            rest = noise / (1 - share)
            covariance = np.cov(np.column_stack([expected, updated]).T, aweights=weights)
            gain = np.linalg.solve(covariance[:-1, :-1] + np.diag(rest), covariance[:-1, -1])
            updated = updated + (seen - expected + np.sqrt(rest) * rng.standard_normal(expected.shape)) @ gain
            moved = np.exp(updated) if logged else updated
        widths.append(_width(moved, weights, interval))
    return np.array(widths)


class _Limit(NamedTuple):
    """The `width` that shared errors leave an interval with any number of plots.

    With about so many `plots` in all, like those that were fitted, it would come within a tenth of that.
    """

    width: float
    plots: float


def _limit(fit: CurveFit, group: str, aim: Aim, interval: Interval) -> _Limit:
    """The part of the aim's spread that follows the errors that plots share, by regression on their draws."""
    is_finite = np.isfinite(aim.draws)
    draws = aim.draws[is_finite]
    is_logged = (draws > 0).all()
    response = np.log(draws) if is_logged else draws
    errors = np.log([each[is_finite] for each in aim.errors]).T
    errors -= errors.mean(axis=0)
    explained = errors @ np.linalg.lstsq(errors, response - response.mean())[0]
    by_chance = errors.shape[1] * response.var() / len(response)
    shared_variance = max(explained.var() - by_chance, 0.0)
    if not shared_variance:
        return _Limit(0.0, np.inf)
    remaining = np.median(response) + explained * np.sqrt(shared_variance / explained.var())
    width = _width(np.exp(remaining) if is_logged else remaining, np.ones(len(remaining)), interval)
    rows = fit.model.data.rows
    rows = rows[rows.group == group] if group in fit.groups else rows
    plots_now = rows.groupby("pool").n.sum().max()
    return _Limit(width, plots_now * (response.var() - shared_variance) / ((NEAR_ENOUGH**2 - 1) * shared_variance))


def designs(
    fit: CurveFit, group: str, aim: Aim, count: int, ages: list[float], interval: Interval, seed: int
) -> pd.DataFrame:
    """The width now, and its median and 10% and 90% points with `count` plots at each age, or spread over all."""
    if count < 1 or count % 1 or len(ages) > _MOST_AGES:
        raise InputError(
            f"--plots must be a whole number of 1 or more, with at most {_MOST_AGES} --ages. Correct them."
        )
    limits.enforce("new plots", count, "Lower --plots.")
    ages = predictions.require_ages(ages) or [
        float(f"{age:.2g}") for age in fit.model.data.rows.age.max() * np.array([0.05, 0.15, 0.35, 0.65, 1])
    ]
    ages = sorted(set(ages))
    step = max(len(aim.draws) // _DRAWS, 1)
    draws = aim.draws[::step]
    index = aim.index[::step]
    now = _width(draws, np.ones(len(draws)), interval)
    if not 0 < now < np.inf:
        raise InputError(f"The interval of {aim.name} has no finite width to narrow. Give another --quantity.")
    series = fit.model.design.series
    rows = []
    plots = np.stack([_plots_at(fit.as_measured, group, float(age), pool)[:, index] for age in ages for pool in series])
    shares = {f"{age:g}": count * np.equal(ages, age) for age in ages}
    if 1 < len(ages) <= count:
        shares[", ".join(shares)] = np.bincount(np.arange(count) % len(ages))
    for label, counts in shares.items():
        widths = _widths(draws, plots, counts.repeat(len(series)), interval, seeds.generator(seed, "plan"))
        median, low, high = np.quantile(widths, [0.5, 0.1, 0.9], method="inverted_cdf")
        rows.append((aim.name, aim.unit, label, count, now, median, low, high, 100 * (1 - median / now)))
    columns = [
        "quantity",
        "unit",
        "ages",
        "plots",
        "width_now",
        "width",
        "width_low",
        "width_high",
        "shrinks_by_percent",
    ]
    table = pd.DataFrame(rows, columns=columns)
    if aim.errors:
        limit = _limit(fit, group, aim, interval)
        table["width_limit"] = min(limit.width, now)
        table["plots_near_limit"] = np.round(limit.plots) if aim.rests_on_plots_alone else np.nan
    return table
