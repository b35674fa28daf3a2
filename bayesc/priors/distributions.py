"""A prior: a distribution set by its central 95% range in natural units."""

from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from bayesc.core import wording
from bayesc.process.curves import Array

Z95 = NormalDist().inv_cdf(0.975)
LINKED = ("lognormal", "logitnormal", "normal", "capped")
"""Distributions that are normal on some scale. A fit samples on that scale."""
BETWEEN_ENDS = ("uniform", "loguniform")
"""Distributions whose range is their two ends."""
DISTRIBUTIONS = (*LINKED, "beta", *BETWEEN_ENDS, "fixed")
CAP = 3.0
"""The ceiling of "capped", which is log-normal well below it. With such an SD, ``exp(SD²)`` has a variance."""


def link(distribution: str, value: Array, xp: Any = np) -> Array:
    """Map a value to the scale on which `distribution` is normal."""
    if distribution == "normal":
        return value
    if distribution == "capped":
        return xp.log(value) - xp.log1p(-value / CAP)
    return xp.log(value) - xp.log1p(-value) if distribution == "logitnormal" else xp.log(value)


def inverse_link(distribution: str, value: Array, xp: Any = np) -> Array:
    """The inverse of `link`."""
    if distribution == "normal":
        return value
    if distribution == "capped":
        return 1 / (1 / CAP + xp.exp(-value))
    return 1 / (1 + xp.exp(-value)) if distribution == "logitnormal" else xp.exp(value)


@dataclass(frozen=True)
class Prior:
    """`lower` and `upper` hold the central 95%; for a uniform they are its ends, for "fixed" its value."""

    distribution: str
    lower: float
    upper: float
    unit: str = "1"
    source: str = ""
    reason: str = ""

    def __str__(self) -> str:
        unit = "" if self.unit in ("1", "fraction") else f" {self.unit}"
        if self.fixed:
            return f"fixed at {wording.number(self.lower, 4)}{unit}"
        mass = "" if self.distribution in BETWEEN_ENDS else "95% in "
        return f"{self.distribution}, {mass}{wording.number(self.lower, 4)} to {wording.number(self.upper, 4)}{unit}"

    @property
    def in_words(self) -> str:
        """Its value or its range for a sentence, without the unit."""
        lower = wording.number(self.lower, 4)
        if self.fixed:
            return f"fixed at {lower}"
        mass = "" if self.distribution in BETWEEN_ENDS else "with 95% "
        return f"{self.distribution} {mass}between {lower} and {wording.number(self.upper, 4)}"

    @property
    def fixed(self) -> bool:
        """Whether it is one value."""
        return self.distribution == "fixed"

    @property
    def location(self) -> float:
        """The mean on the link scale."""
        return float(link(self.distribution, self.lower) + link(self.distribution, self.upper)) / 2

    @property
    def scale(self) -> float:
        """The SD on the link scale."""
        return float(link(self.distribution, self.upper) - link(self.distribution, self.lower)) / (2 * Z95)

    @cached_property
    def _beta_shapes(self) -> np.ndarray:
        from scipy import optimize, special

        mean = (self.lower + self.upper) / 2
        sd = (self.upper - self.lower) / (2 * Z95)
        start = np.log(np.array([mean, 1 - mean]) * (mean * (1 - mean) / sd**2))

        def miss(log_shapes: np.ndarray) -> np.ndarray:
            return special.betainc(*np.exp(log_shapes), [self.lower, self.upper]) - [0.025, 0.975]

        return np.exp(optimize.least_squares(miss, start, xtol=1e-14, ftol=1e-14, gtol=1e-14).x)

    def quantile(self, probability: Array) -> np.ndarray:
        """The value below which lies `probability`; this also maps the unit interval to draws."""
        from scipy import special

        probability = np.clip(probability, 1e-12, 1 - 1e-12)
        if self.distribution in LINKED:
            return inverse_link(self.distribution, self.location + self.scale * special.ndtri(probability))
        if self.distribution == "beta":
            return special.betaincinv(*self._beta_shapes, probability)
        if self.distribution == "loguniform":
            return self.lower * (self.upper / self.lower) ** probability
        return self.lower + (self.upper - self.lower) * probability

    def score(self, value: Array) -> Array:
        """How many SDs `value` is from the centre, on the link scale."""
        return (link(self.distribution, value) - self.location) / self.scale

    def draw(self, rng: np.random.Generator, shape: int | tuple[int, ...]) -> np.ndarray:
        """Draw independent values."""
        return self.quantile(rng.random(shape))

    def rescaled(self, factor: float, unit: str) -> Self:
        """The same prior in a unit `factor` times smaller."""
        return replace(self, lower=self.lower * factor, upper=self.upper * factor, unit=unit)
