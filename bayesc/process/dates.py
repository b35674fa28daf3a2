"""One date of any kind, as a likelihood over ages in years before sampling."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesc.process.radiocarbon import Atmosphere, blur

MEASURED, CALENDAR, MODERN, OLDER, YOUNGER = "radiocarbon", "calendar", "modern", "older than", "younger than"
WRONG = 0.05
"""The prior chance that a date has nothing to do with its layer."""
_FIRST_BOMB_YEAR, _RANGE = 1950, 2000.0


@dataclass(frozen=True)
class Date:
    """A Δ¹⁴C in ‰, a bound on one, or a calendar age in years; with its error, and the year of sampling."""

    kind: str
    value: float
    error: float
    sampled: float

    def expected(self, atmosphere: Atmosphere, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and SD of the measurement at each age. A layer mixes years, which counts only in the bomb era."""
        if self.kind == CALENDAR:
            return age, np.full(np.shape(age), self.error)
        delta, curve_error = atmosphere.reading(age, self.sampled)
        mixing = blur(delta) * np.clip((self.sampled - age - _FIRST_BOMB_YEAR) / 10, 0, 1)
        return delta, np.sqrt(self.error**2 + curve_error**2 + mixing**2)

    def log_likelihood(self, atmosphere: Atmosphere, age: np.ndarray) -> np.ndarray:
        """The log density of the measurement, or the log probability of the bound, if the date is right."""
        from scipy.special import log_ndtr

        if self.kind == MODERN:
            return log_ndtr((self.sampled + 0.5 - _FIRST_BOMB_YEAR - age) / 2)
        mean, sd = self.expected(atmosphere, age)
        score = (self.value - mean) / sd
        if self.kind in (OLDER, YOUNGER):
            return log_ndtr(score if self.kind == OLDER else -score)
        return -0.5 * score**2 - np.log(sd * np.sqrt(2 * np.pi))

    @property
    def span(self) -> float:
        """The width of the range from which a wrong date comes: all Δ¹⁴C, or a thousand errors of a calendar date."""
        return {MEASURED: _RANGE, CALENDAR: 1000 * self.error}.get(self.kind, 50.0)

    def ages(self, atmosphere: Atmosphere) -> np.ndarray:
        """Ages that cover all that is possible, and are dense where the date is likely."""
        oldest = self.value + 10 * self.error if self.kind == CALENDAR else atmosphere.oldest(self.sampled)
        coarse = np.concatenate([[0], np.geomspace(0.25, max(oldest, 1), 20_000)])
        if self.kind == CALENDAR:
            return np.union1d(coarse, np.maximum(self.value + self.error * np.linspace(-6, 6, 200), 0))
        return coarse

    def quantiles(self, atmosphere: Atmosphere, shares: list[float]) -> np.ndarray:
        """The calibrated age of this date alone, under a prior uniform in age. A bound has none."""
        ages = self.ages(atmosphere)
        log_likelihood = self.log_likelihood(atmosphere, ages)
        mass = np.cumsum(np.exp(log_likelihood - log_likelihood.max()) * np.gradient(ages))
        return np.interp(shares, mass / mass[-1], ages) * (1 if self.kind in (MEASURED, CALENDAR) else np.nan)

    def simulated(self, atmosphere: Atmosphere, age: float, rng: np.random.Generator) -> Self:
        """A new radiocarbon measurement of a layer of this age."""
        mean, sd = self.expected(atmosphere, np.array(age))
        value = rng.uniform(-_RANGE / 2, _RANGE / 2) if rng.random() < WRONG else rng.normal(mean, sd)
        return replace(self, value=float(value))
