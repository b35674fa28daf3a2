"""What every family has: a density about the curve, for one plot or for a published mean with its SD."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesc.process.curves import Array
from bayesc.process.formula import function_of

type Scatter = Mapping[str, Array]
"""A family's parameters by name."""


@dataclass(frozen=True)
class Rows:
    """What is known of rows before they are measured, as columns.

    Each is the mean of `n` plots, whose variance is divided by `weight`. A printed SD of 0 is below `rounding`.
    The fitted scatter is multiplied by `wider`. The error of rounding is not, so rows that agree exactly stay finite.
    """

    n: np.ndarray
    weight: np.ndarray
    rounding: float = 0.0
    wider: Array = 1.0


ONE_PLOT = Rows(np.ones(1), np.ones(1))


def log_gamma(x: Array, xp: Any = np) -> Array:
    """The log of the gamma function."""
    return function_of("gammaln", xp)(x)


@dataclass(frozen=True)
class Family(ABC):
    """The scatter of rows about the curve's value, `mean`. Its fields are settings that are saved with a fit.

    The sample variance of a published row is a scaled chi-squared, given the row's mean.
    """

    name: ClassVar[str]
    follows_mean: ClassVar[bool] = True
    """Whether the curve estimates the arithmetic mean of skewed plots."""
    norm: ClassVar[int] = 2
    """The power in which the floor and the CV's part add up to the SD."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of its priors."""
        return "scatter_cv", "scatter_floor"

    @property
    def has_point_mass(self) -> bool:
        """Whether some values have a probability, which cannot be compared with a density."""
        return False

    @property
    def noise(self) -> float:
        """The variance of a normal plot that would say as much about the curve, over `variance`."""
        return 1.0

    @abstractmethod
    def words(self) -> str:
        """A sentence for the methods."""

    @abstractmethod
    def variance(self, mean: Array, scatter: Scatter, rows: Rows) -> Array:
        """The variance of one plot, or roughly that."""

    @abstractmethod
    def log_density(self, value: Array, mean: Array, scatter: Scatter, rows: Rows, xp: Any = np) -> Array:
        """The log density of each row's value."""

    @abstractmethod
    def cdf(self, value: np.ndarray, mean: np.ndarray, scatter: Scatter, rows: Rows) -> np.ndarray:
        """The probability of a lower value, with half that of an equal one."""

    @abstractmethod
    def draw(self, mean: np.ndarray, scatter: Scatter, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        """A new value for each row."""

    def reach(self, mean: Array) -> Array:
        """What ``scatter_cv`` multiplies."""
        return mean

    def least_ratio(self, values: np.ndarray) -> float:
        """The ``scatter_floor / scatter_cv`` below which some of these values would be impossible."""
        return 0.0

    def sample_variance(
        self, value: Array, mean: Array, scatter: Scatter, rows: Rows, xp: Any = np
    ) -> tuple[Array, Array]:
        """The expected sample variance of a row with this value, and its degrees of freedom."""
        return self.variance(mean, scatter, rows), rows.n - 1

    def log_density_of_sd(
        self, sd: Array, value: Array, mean: Array, scatter: Scatter, rows: Rows, xp: Any = np
    ) -> Array:
        """The log density of each row's SD, given its value."""
        expected, df = self.sample_variance(value, mean, scatter, rows, xp)
        log_power, square = printed(sd, df, rows, xp)
        rate = df / 2 / expected
        return np.log(2) + df / 2 * xp.log(rate) - log_gamma(df / 2, xp) + log_power - rate * square

    def draw_sd(
        self, value: np.ndarray, mean: np.ndarray, scatter: Scatter, rows: Rows, rng: np.random.Generator
    ) -> np.ndarray:
        """A new SD for each row, given its value."""
        expected, df = self.sample_variance(value, mean, scatter, rows)
        return np.sqrt(expected * rng.chisquare(df, np.shape(value)) / df)


def printed(sd: Array, df: Array, rows: Rows, xp: Any = np) -> tuple[Array, Array]:
    """The two terms through which an SD enters its density: ``log sd^(df − 1)`` and ``sd²``.

    For an SD printed as 0, the first is integrated up to the rounding, and the second is its mean below that.
    """
    shown = xp.where(sd > 0, sd, rows.rounding or 1.0)
    log_power = (df - 1) * xp.log(shown) + xp.where(sd > 0, 0.0, xp.log(shown / df))
    return log_power, shown**2 * xp.where(sd > 0, 1.0, df / (df + 2))
