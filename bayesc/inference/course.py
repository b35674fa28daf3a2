"""What a fitted curve does over the ages that were sampled: its net change, and where it departs from its form."""

from dataclasses import replace
from typing import NamedTuple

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


def departures(fit: CurveFit, groups: list[str]) -> pd.DataFrame:
    """By group, pool and age: the ``mean``, the ``form`` alone, their difference's interval, and if it is ``clear``."""
    form = fit.model.curve
    parts = []
    for group in groups:
        curve = thinned(fit.curves.curve(group))
        bare = replace(curve, typical=form.without_departure(curve.typical))
        youngest, oldest = sampled_ages(fit, group)
        ages = youngest + (oldest - youngest) * np.linspace(0, 1, _AGES) ** 1.5
        for departure in form.departures:
            place = np.array(form.pools.index(departure.pool)) if departure.pool else None
            mean = curve.stock(ages, place)
            alone = bare.stock(ages, place)
            ends = _CLEAR.of(mean - alone, axis=0)
            medians = {"mean": np.median(mean, axis=0), "form": np.median(alone, axis=0)}
            matters = np.abs(ends["median"]) > _MATTERS * np.ptp(medians["mean"])
            clear = matters & ((ends["lower"] > 0) | (ends["upper"] < 0))
            about = {"group": group, "pool": departure.pool, "age": ages, "clear": clear}
            parts.append(pd.DataFrame(about | medians | fit.interval.of(mean - alone, axis=0)))
    return pd.concat(parts, ignore_index=True)
