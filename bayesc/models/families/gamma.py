"""Skewed scatter for stocks, with true zeros.

A plot is ``y + c ~ Gamma(mean m + c, shape 1/cv²)`` with ``c = floor/cv``, so its SD is ``cv m + floor``. The score is
linear in y, so the curve follows the arithmetic mean of the plots even where they are not gamma.

In a table with zeros, a plot is bare with odds ``o + o₀ (floor/(μ + floor))²``: some at any age, and more where the
curve μ is near 0. The other plots have ``m = μ (1 + odds)``, so that μ is the mean with the zeros counted.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayesc.models.families.base import Family, Rows, Scatter, log_gamma
from bayesc.process.curves import Array

_LEAST_FLOOR = 1e-12


class _Row(NamedTuple):
    """The log chances that a row is 0 and that it is not; and then its gamma's shift, mean and shape."""

    log_bare: Array
    log_stocked: Array
    shift: Array
    mean: Array
    shape: Array


@dataclass(frozen=True)
class Gamma(Family):
    """A shifted gamma, with a hurdle if the table has `zeros`."""

    name: ClassVar[str] = "gamma"
    norm: ClassVar[int] = 1
    zeros: bool = False

    @property
    def parameters(self) -> tuple[str, ...]:
        return super().parameters + ("zero_share", "zero_share_young") * self.zeros

    @property
    def has_point_mass(self) -> bool:
        return self.zeros

    def words(self) -> str:
        text = (
            "Plots followed a shifted gamma distribution whose arithmetic mean was the curve, and whose SD had a floor"
        )
        hurdle = " Zeros had their own probability (a hurdle), higher where the curve was low; the mean includes them."
        return f"{text} and grew in proportion to the mean.{hurdle * self.zeros}"

    def least_ratio(self, values: np.ndarray) -> float:
        return -float(values.min(initial=0))

    def _odds(self, mean: Array, scatter: Scatter) -> Array:
        if not self.zeros:
            return 0.0
        always, young = (scatter[name] / (1 - scatter[name]) for name in ("zero_share", "zero_share_young"))
        return always + young / (1 + mean / (scatter["scatter_floor"] + _LEAST_FLOOR)) ** 2

    def variance(self, mean: Array, scatter: Scatter, rows: Rows) -> Array:
        odds = self._odds(mean, scatter)
        sd = scatter["scatter_cv"] * mean * (1 + odds) + scatter["scatter_floor"] + _LEAST_FLOOR
        return (sd * rows.wider) ** 2 / rows.weight / (1 + odds) + odds * mean**2

    def _row(self, mean: Array, scatter: Scatter, rows: Rows, xp: Any = np) -> _Row:
        shift = (scatter["scatter_floor"] + _LEAST_FLOOR) / scatter["scatter_cv"]
        shape = rows.n * rows.weight / (scatter["scatter_cv"] * rows.wider) ** 2
        if not self.zeros:
            return _Row(-np.inf, 0.0, shift, mean, shape)
        odds = self._odds(mean, scatter)
        log_bare = -rows.n * xp.log1p(1 / odds)
        if (rows.n == 1).all():
            return _Row(log_bare, -xp.log1p(odds), shift, mean * (1 + odds), shape)
        # A mean of several plots is 0 only if all are bare. Otherwise it takes the gamma with its exact two moments.
        stocked = -xp.expm1(log_bare)
        variance = (self.variance(mean, scatter, rows) / rows.n - mean**2 * xp.exp(log_bare) / stocked) / stocked
        return _Row(log_bare, xp.log(stocked), shift, mean / stocked, (mean / stocked + shift) ** 2 / variance)

    def log_density(self, value: Array, mean: Array, scatter: Scatter, rows: Rows, xp: Any = np) -> Array:
        row = self._row(mean, scatter, rows, xp)
        # The textbook form is a difference of huge terms when the shape is, and its rounding can pass for a mode.
        direct = row.shape * (xp.log(row.shape) - 1) - log_gamma(row.shape, xp)
        peak = xp.where(row.shape > 1e4, xp.log(row.shape / (2 * np.pi)) / 2 - 1 / (12 * row.shape), direct)
        excess = (value - row.mean) * (1 / (row.mean + row.shift))
        of_value = row.shape * (xp.log1p(excess) - excess) - xp.log(value + row.shift)
        if not self.zeros:
            return peak + of_value
        bare = xp.equal(value, 0)
        return xp.where(bare, row.log_bare, row.log_stocked + peak) + xp.where(bare, 0.0, of_value)

    def cdf(self, value: np.ndarray, mean: np.ndarray, scatter: Scatter, rows: Rows) -> np.ndarray:
        from scipy.special import gammainc

        row = self._row(mean, scatter, rows)
        below = gammainc(row.shape, row.shape * (value + row.shift) / (row.mean + row.shift))
        return np.exp(row.log_stocked) * below + np.exp(row.log_bare) * np.heaviside(value, 0.5)

    def draw(self, mean: np.ndarray, scatter: Scatter, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        row = self._row(mean, scatter, rows)
        relative = rng.standard_gamma(row.shape, np.broadcast(row.mean, row.shape).shape) / row.shape
        value = np.maximum(relative, 1e-13) * (row.mean + row.shift) - row.shift
        return np.where(rng.random(value.shape) < np.exp(row.log_bare), 0.0, value) if self.zeros else value

    def sample_variance(
        self, value: Array, mean: Array, scatter: Scatter, rows: Rows, xp: Any = np
    ) -> tuple[Array, Array]:
        """A gamma sample's CV is independent of its mean. These give its square the exact mean and variance."""
        row, n = self._row(mean, scatter, rows, xp), rows.n
        df = (n - 1) * (row.shape + 2) * (row.shape + 3) / (row.shape * (row.shape + n))
        return (value + row.shift) ** 2 * n / (row.shape + 1), df

    def log_density_of_sd(
        self, sd: Array, value: Array, mean: Array, scatter: Scatter, rows: Rows, xp: Any = np
    ) -> Array:
        density = super().log_density_of_sd(sd, value, mean, scatter, rows, xp)
        return xp.where(xp.equal(value, 0), 0.0, density) if self.zeros else density

    def draw_sd(
        self, value: np.ndarray, mean: np.ndarray, scatter: Scatter, rows: Rows, rng: np.random.Generator
    ) -> np.ndarray:
        return np.where(value == 0, 0.0, super().draw_sd(value, mean, scatter, rows, rng))
