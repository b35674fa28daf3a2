"""Scatter with heavy tails. The curve follows the bulk of the rows, so on skewed plots it lies below their mean.

The plots of a row are normal, and each row has its own gamma-distributed multiplier on their precision. With that
integrated out, a row's value is Student-t, and its sample variance is F-distributed given that value.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesc.models.families.base import Family, Rows, Scatter, log_gamma, printed
from bayesc.models.families.normal import Normal
from bayesc.process.curves import Array


def _log_t(residual: Array, variance: Array, tail: float, xp: Any) -> Array:
    constant = math.lgamma((tail + 1) / 2) - math.lgamma(tail / 2) - 0.5 * xp.log(np.pi * tail * variance)
    return constant - (tail + 1) / 2 * xp.log1p(residual**2 / (tail * variance))


@dataclass(frozen=True)
class Student(Normal):
    """Student-t with `tail` degrees of freedom. Its `variance` is the squared scale."""

    name: ClassVar[str] = "student"
    follows_mean: ClassVar[bool] = False
    tail: float = 4.0

    @property
    def noise(self) -> float:
        return (self.tail + 3) / (self.tail + 1)

    def words(self) -> str:
        return (
            f"Scatter among plots was Student-t with {self.tail:g} degrees of freedom, with a scale that had a floor "
            "and grew with the mean."
        )

    def log_density(self, value: Array, mean: Array, scatter: Scatter, rows: Rows, xp: Any = np) -> Array:
        return _log_t(value - mean, self.variance(mean, scatter, rows) / rows.n, self.tail, xp)

    def cdf(self, value: np.ndarray, mean: np.ndarray, scatter: Scatter, rows: Rows) -> np.ndarray:
        from scipy.special import stdtr

        return stdtr(self.tail, (value - mean) / np.sqrt(self.variance(mean, scatter, rows) / rows.n))

    def draw(self, mean: np.ndarray, scatter: Scatter, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        return mean + np.sqrt(self.variance(mean, scatter, rows) / rows.n) * rng.standard_t(self.tail, np.shape(mean))

    def _squares(self, value: Array, mean: Array, scatter: Scatter, rows: Rows) -> Array:
        """What the prior and the row's value say of its multiplier, as a sum of squares."""
        return self.tail * self.variance(mean, scatter, rows) + rows.n * (value - mean) ** 2

    def log_density_of_sd(
        self, sd: Array, value: Array, mean: Array, scatter: Scatter, rows: Rows, xp: Any = np
    ) -> Array:
        df, half = rows.n - 1, (self.tail + 1) / 2
        (log_power, square), rate = printed(sd, df, rows, xp), df / self._squares(value, mean, scatter, rows)
        constant = np.log(2) + log_gamma(half + df / 2) - log_gamma(half) - log_gamma(df / 2)
        return constant + df / 2 * xp.log(rate) + log_power - (half + df / 2) * xp.log1p(rate * square)

    def draw_sd(
        self, value: np.ndarray, mean: np.ndarray, scatter: Scatter, rows: Rows, rng: np.random.Generator
    ) -> np.ndarray:
        ratio = rng.f(rows.n - 1, self.tail + 1, np.shape(value))
        return np.sqrt(ratio * self._squares(value, mean, scatter, rows) / (self.tail + 1))


@dataclass(frozen=True)
class Dated(Family):
    """For dated layers, whatever the plots' family: log cumulative carbon is Student-t about the log of the curve."""

    name: ClassVar[str] = "dated"
    tail: float = 4.0

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("scatter_dated",)

    def words(self) -> str:
        return (
            f"A Student-t likelihood of log cumulative carbon ({self.tail:g} degrees of freedom) was summed over them."
        )

    def variance(self, mean: Array, scatter: Scatter, rows: Rows) -> Array:
        return (scatter["scatter_dated"] * mean) ** 2

    def log_density(self, value: Array, mean: Array, scatter: Scatter, rows: Rows, xp: Any = np) -> Array:
        return _log_t(xp.log(value) - xp.log(mean), scatter["scatter_dated"] ** 2, self.tail, xp) - xp.log(value)

    def cdf(self, value: np.ndarray, mean: np.ndarray, scatter: Scatter, rows: Rows) -> np.ndarray:
        from scipy.special import stdtr

        return stdtr(self.tail, np.log(value / mean) / scatter["scatter_dated"])

    def draw(self, mean: np.ndarray, scatter: Scatter, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        return mean * np.exp(np.minimum(scatter["scatter_dated"] * rng.standard_t(self.tail, np.shape(mean)), 50))
