"""What a fitted curve does over the ages that were sampled: its net change, and where it departs from its form."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesc.core.records import Interval
from bayesc.inference.fit import CurveFit
from bayesc.models.means import MeanCurve

_DRAWS = 1000
_DRAWS_OF_SPREAD = 125
_AGES = 40
_CLEAR, _MATTERS = Interval(0.99), 0.03
"""A departure is clear where this interval leaves out 0, and it is this share of the mean's range or more."""


class NetChange(NamedTuple):
    """Draws of a group's mean at the youngest and oldest of its rows."""

    youngest: float
    oldest: float
    first: np.ndarray
    last: np.ndarray

    @property
    def yearly(self) -> np.ndarray:
        """The mean slope between them."""
        return (self.last - self.first) / (self.oldest - self.youngest)


def sampled_ages(fit: CurveFit, group: str) -> tuple[float, float]:
    """The youngest and oldest ages of a fitted group, or else of the whole table."""
    rows = fit.model.data.rows
    ages = rows.age[(rows.group == group) | (group not in fit.groups)]
    return float(ages.min()), float(ages.max())


def net_change(fit: CurveFit, group: str) -> NetChange:
    """That of one group, over its own ages."""
    youngest, oldest = sampled_ages(fit, group)
    curve = fit.curves.curve(group)
    return NetChange(youngest, oldest, curve.stock(youngest), curve.stock(oldest))


def thinned(curve: MeanCurve) -> MeanCurve:
    """Enough draws for a figure, as (draw, 1). Those of different groups stay paired."""
    count = _DRAWS_OF_SPREAD if curve.spread else _DRAWS
    return curve.map(lambda draws: draws.reshape(-1, 1)[:: max(draws.size // count, 1)])


def _mean_and_form(fit: CurveFit, curve: MeanCurve, pool: str, ages: Any) -> tuple[np.ndarray, np.ndarray]:
    """Draws of a pool's mean, and of its form alone."""
    form = fit.model.curve
    place = np.array(form.pools.index(pool)) if pool else None
    bare = replace(curve, typical=form.without_departure(curve.typical))
    return curve.stock(ages, place), bare.stock(ages, place)


def medians_at(fit: CurveFit, group: str, pool: str, age: float) -> tuple[float, float]:
    """The medians of the mean and of the form alone. They come from every draw, as all quoted numbers do."""
    mean, alone = _mean_and_form(fit, fit.curves.curve(group), pool, age)
    return float(np.median(mean)), float(np.median(alone))


def departures(fit: CurveFit, groups: list[str]) -> pd.DataFrame:
    """By group, pool and age: the interval of the mean less the form alone, and whether it is ``clear``."""
    parts = []
    for group in groups:
        curve = thinned(fit.curves.curve(group))
        youngest, oldest = sampled_ages(fit, group)
        ages = youngest + (oldest - youngest) * np.linspace(0, 1, _AGES) ** 1.5
        for departure in fit.model.curve.departures:
            mean, alone = _mean_and_form(fit, curve, departure.pool, ages)
            ends = _CLEAR.of(mean - alone, axis=0)
            matters = np.abs(ends["median"]) > _MATTERS * np.ptp(np.median(mean, axis=0))
            clear = matters & ((ends["lower"] > 0) | (ends["upper"] < 0))
            about = {"group": group, "pool": departure.pool, "age": ages, "clear": clear}
            parts.append(pd.DataFrame(about | fit.interval.of(mean - alone, axis=0)))
    return pd.concat(parts, ignore_index=True)
