"""The mean years between fires at one place. With the Weibull form, the hazard changes with the years since fire.

Areas: in a span of years nothing burns, or else a share between 0 and 1 (see `burnt_share`), whose mean the interval
sets. Each year or age class is one observation, however large its area.

Dated fires: each interval is Weibull, and an open one counts by its chance of lasting so long. Sites that burn together
are not independent, so the log likelihood is divided by the dispersion of the yearly counts of fires. The time
since a plot's last fire is an age in a steady landscape, and a minimum age counts by the chance of being so old.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError
from bayesc.data.fire_records import read_fires
from bayesc.data.observations import Observations
from bayesc.data.options import FireOptions
from bayesc.data.tables.fires import CLASSES, LAST, YEARLY
from bayesc.data.tables.sheet import Source
from bayesc.models.rates.base import RateModel, Values, chosen_priors
from bayesc.models.rates.burnt_share import WHOLE, BurntShare, UnboundedShare, log_gamma
from bayesc.priors.distributions import Prior
from bayesc.priors.files import Priors
from bayesc.process.curves import Array
from bayesc.process.milestones import Milestones

_FURTHER = np.geomspace(1e-4, 300, 48)
"""Nodes of the integral over further years without fire, in units of the Weibull scale."""


@dataclass(frozen=True)
class FireInterval(RateModel):
    """The exponential form is the Weibull one with a shape of 1. Only fits of formats 3 and 4 are not `bounded`."""

    bounded: bool = True

    name = "fire-interval"
    title = "Fire interval"
    options = FireOptions
    forms = ("exponential", "weibull")
    supplies: ClassVar = {"fire": {"fire_interval": ("fire_interval", 1)}}
    parameter_words: ClassVar = {
        "fire_interval": "the fire interval",
        "shape": "how the hazard changes with age",
        "fire_years": "the yearly chance of any fire",
        "size_sd": "how much the area burnt varies",
        "size_shape": "the tail of the largest fires",
    }

    @classmethod
    def read(cls, source: Source, form: str, priors: Priors, options: FireOptions) -> Self:
        data = read_fires(source, options)
        if form == "weibull" and data.label == YEARLY:
            raise InputError(
                f"{data.source} does not say how old the burnt stands were, so it has no Weibull shape. "
                "Leave --form out."
            )
        names = ["fire_interval", "shape"] if form == "weibull" else ["fire_interval"]
        if "closed" not in data.rows:
            names += ["fire_years", "size_sd", "size_shape"]
        chosen = chosen_priors(priors, names)
        zero = [name for name, prior in chosen.items() if not prior.upper]
        if zero:
            raise InputError(f"The prior of '{zero[0]}' is fixed at 0. Give a positive value.")
        return cls(form, data, chosen)

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"bounded": self.bounded}

    @classmethod
    def restore(cls, stored: dict[str, Any], data: Observations, priors: dict[str, Prior]) -> Self:
        return cls(stored["form"], data, priors, stored.get("bounded", False))

    @classmethod
    def example(cls, form: str) -> tuple[pd.DataFrame, dict[str, Any]]:
        if form == "weibull":
            return pd.DataFrame({"interval": np.arange(10.0, 130, 6)}), {}
        return pd.DataFrame({"year": np.arange(1960, 2000), "share burnt": 0.01}), {}

    @property
    def is_timed(self) -> bool:
        """Whether the record holds times without fire, and not shares burnt."""
        return "closed" in self.data.rows

    @cached_property
    def dispersion(self) -> float:
        """How many times the counts of fires vary more, by year or by decade, than among independent sites."""
        rows = self.data.rows
        ratios = [1.0]
        is_last = self.data.label == LAST
        if not self.is_timed or rows.start.isna().any() or (rows.site.nunique() == 1 and not is_last):
            return 1.0
        if is_last:  # Time runs back from the sampling until it meets a fire.
            rows = rows.assign(start=-rows.end, end=-rows.start)
        for width in (1, 10):
            edges = np.arange(np.floor(rows.start.min()), rows.end.max() + width, width) + 1e-6
            edges = np.append(edges, edges[-1] + width)
            watched = np.diff(
                sum(np.clip(edges - start, 0, end - start) for start, end in zip(rows.start, rows.end, strict=True))
            )
            count = np.histogram(rows.end[rows.closed], edges)[0]
            rate = rows.closed.sum() / watched.sum()
            ratios.append(float(((count - rate * watched) ** 2).sum() / count.sum()))
        return max(ratios)

    @property
    def measured(self) -> str:
        return "time without fire" if self.is_timed else "share burnt"

    @property
    def events(self) -> float:
        """The number of equal, independent fires that would say as much as the record."""
        rows = self.data.rows
        return rows.closed.sum() / self.dispersion if self.is_timed else rows.value.sum() ** 2 / (rows.value**2).sum()

    @property
    def plain(self) -> float:
        """The years of the record over its fires, or over the sum of its shares burnt."""
        rows = self.data.rows
        return (
            rows.value.sum() / rows.closed.sum() if self.is_timed else (rows.end - rows.start).sum() / rows.value.sum()
        )

    def _weibull(self, values: Values, xp: Any) -> tuple[Array, Array]:
        shape = values.get("shape", np.ones(1))
        return values["fire_interval"] / xp.exp(log_gamma(1 + 1 / shape, xp if "shape" in values else np)), shape

    def _log_older(self, age: np.ndarray, values: Values, xp: Any) -> Array:
        """The log of the share of a steady landscape that is older than `age`: ``∫ survival / interval`` from there."""
        if "shape" not in values:
            return -age / values["fire_interval"]
        scale, shape = self._weibull(values, xp)
        reached = (age + 1e-6) / scale
        beyond = (reached[..., None] + _FURTHER) ** shape[..., None] - (reached**shape)[..., None]
        further = (xp.exp(-xp.minimum(beyond, 600.0)) * _FURTHER).sum(axis=-1) * np.log(_FURTHER[1] / _FURTHER[0])
        return xp.log(further + _FURTHER[0]) - reached**shape + xp.log(scale / values["fire_interval"])

    @cached_property
    def _at_risk(self) -> np.ndarray:
        """The share of the region that each span describes: for an age class, the land that is at least as old."""
        spared = 1 - self.data.rows.value.to_numpy(float)
        return np.cumprod([1, *spared[:-1]]) if self.data.label == CLASSES else np.ones(len(spared))

    def recorded(self) -> pd.Series:
        """The record as a curve: the share burnt up to each year, added up; or the share unburnt after so many years.

        Times without fire give Kaplan and Meier's estimate, in which an open span counts for as long as it lasted.
        """
        rows = self.data.rows
        if self.data.label == YEARLY:
            return rows.value.cumsum().set_axis(rows.year)
        if self.data.label == CLASSES:
            return (1 - rows.value).cumprod().set_axis(rows.end)
        fires = rows.groupby("value").closed.agg(["sum", "size"])
        at_risk = fires["size"][::-1].cumsum()[::-1]
        return (1 - fires["sum"] / at_risk).cumprod()

    def expected(self, times: np.ndarray, values: Values) -> np.ndarray:
        """What the model expects of the `recorded` curve at these times, as (…, time)."""
        if self.data.label == YEARLY:
            return np.searchsorted(self.data.rows.year, times, side="right") / values["fire_interval"]
        if self.data.label in (CLASSES, LAST):
            return np.exp(self._log_older(times, values, np))
        scale, shape = self._weibull(values, np)
        return np.exp(-((times / scale) ** shape))

    def _shares(self, values: Values, xp: Any) -> tuple[Array, BurntShare | UnboundedShare]:
        """For each span: the log chance of no fire, and the distribution of the share burnt if there is any.

        Fire must come at least as often as if each one burnt everything. `fire_years` is the yearly chance beyond that,
        in the whole region. Fewer fires reach a part of it, and each then burns more of that part.
        """
        start, end = (self.data.rows[name].to_numpy(float) for name in ("start", "end"))
        if self.data.label == YEARLY:
            log_spared = xp.log1p(-xp.minimum(end / values["fire_interval"], WHOLE))
        else:
            log_spared = xp.minimum(self._log_older(end, values, xp) - self._log_older(start, values, xp), -1e-12)
        log_none = (end - start) * xp.log1p(-values["fire_years"] * (1 - 1e-12))
        if self.bounded:
            log_none = log_spared + self._at_risk * log_none
        some = -xp.expm1(log_none)
        # A span that holds several years of fire varies less than one such year does.
        fire_years = (end - start) * -xp.expm1(log_none / (end - start)) / some
        sd = xp.sqrt(xp.log1p(xp.expm1(xp.minimum(values["size_sd"], 15.0) ** 2) / fire_years))
        log_mean = xp.log(-xp.expm1(log_spared) / some)
        if not self.bounded:
            return log_none, UnboundedShare(log_mean, sd, values["size_shape"], xp)
        return log_none, BurntShare.with_mean(xp.minimum(log_mean, -1e-6), sd, values["size_shape"], xp)

    def log_likelihood(self, value: Array, values: Values, xp: Any = np) -> Array:
        rows = self.data.rows
        if self.is_timed:
            (scale, shape) = self._weibull(values, xp)
            closed = rows.closed.to_numpy(float)
            total = closed * (xp.log(shape / scale) + (shape - 1) * xp.log(value / scale)) - (value / scale) ** shape
            if "shape" in values and "first" in rows and (first := rows["first"].to_numpy(float)).any():
                # A record starts at any time within an interval, not at a fire.
                waited = -closed * ((value / scale) ** shape + xp.log(values["fire_interval"]))
                total = total + first * (
                    waited + (1 - closed) * self._log_older(rows.value.to_numpy(float), values, xp) - total
                )
            return total / self.dispersion
        log_none, share = self._shares(values, xp)
        burnt = (rows.value > 0).to_numpy(float)
        density = share.log_density(value + (1 - burnt) / 2, (rows.value >= WHOLE).to_numpy(float))
        return burnt * (xp.log(-xp.expm1(log_none)) + density) + (1 - burnt) * log_none

    def simulate(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        size = (*values["fire_interval"].shape[:-1], len(self.data.rows))
        if self.is_timed:
            scale, shape = self._weibull(values, np)
            return scale * rng.exponential(size=size) ** (1 / shape)
        log_none, share = self._shares(values, np)
        return np.where(rng.random(size) < np.exp(log_none), 0.0, share.draw(rng, size))

    def resimulated(self, values: Values, rng: np.random.Generator) -> Self:
        """Dated fires are simulated as independent whole intervals."""
        rows = self.data.rows.assign(value=self.simulate(values, rng))
        rows = rows.assign(closed=True, first=False, start=np.nan) if self.is_timed else rows
        return replace(self, data=replace(self.data, rows=rows))

    def quantities(self, values: Values, group: str) -> Milestones:
        (scale, shape) = self._weibull(values, np)
        mean = values["fire_interval"][..., 0]
        median = (scale * np.log(2) ** (1 / shape))[..., 0]
        return {
            "fire_interval": (mean, "yr"),
            "median_interval": (median, "yr"),
            "burnt_each_year": (100 / mean, "percent"),
        }


MODEL = FireInterval
