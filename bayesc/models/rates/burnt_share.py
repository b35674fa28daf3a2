"""The share of a region that burns in a span of years, given that any does. It lies between 0 and 1.

The share is ``B ** power``, where B is beta with the shapes a and b: the generalised beta of the first kind. While
shares are small, that is the generalised gamma with a scale `sd` of the log and a `shape` from log-normal (0) to
lighter tails, for which ``a = 1 / shape²`` and ``power = sd / shape``. The mean share then fixes b.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from bayesc.process.curves import Array

WHOLE = 0.999
"""A larger share only says that about all of the region burnt."""
_LARGE = 1e6
_REFINEMENTS = 4


def log_gamma(x: Array, xp: Any) -> Array:
    """The log of the gamma function, in NumPy or in PyTensor."""
    return special.gammaln(x) if xp is np else xp.gammaln(x)


def _log_rising(x: Array, step: Array, xp: Any) -> Array:
    """``ln Γ(x + step) − ln Γ(x)``. For a large x that would lose its digits, and it grows as ``step ln x``."""
    capped = xp.minimum(x, _LARGE)
    return log_gamma(capped + step, xp) - log_gamma(capped, xp) + step * xp.log(x / capped)


@dataclass(frozen=True)
class BurntShare:
    """The distribution, in NumPy or in PyTensor as `xp` says."""

    a: Array
    b: Array
    power: Array
    xp: Any

    @classmethod
    def with_mean(cls, log_mean: Array, sd: Array, shape: Array, xp: Any) -> Self:
        """Solve for b. ``mean ** (−1 / power) − 1`` is nearly proportional to it, so a few rescalings are enough."""
        a = 1 / shape**2
        power = sd / shape
        wanted = xp.expm1(xp.minimum(-log_mean / power, 300.0))
        b = a * wanted
        for _ in range(_REFINEMENTS):
            reached = xp.expm1((_log_rising(a + b, power, xp) - _log_rising(a, power, xp)) / power)
            b = b * (wanted / xp.maximum(reached, 1e-12))
        return cls(a, b, power, xp)

    def log_density(self, share: Array, is_whole: np.ndarray) -> Array:
        """The log density of shares; or, where `is_whole` is 1, the log chance of one above `WHOLE`."""
        xp = self.xp
        log_share = xp.log(xp.minimum(share, WHOLE))
        log_beta_variate = log_share / self.power
        log_beta_function = log_gamma(self.a, xp) - _log_rising(self.b, self.a, xp)
        kernel = self.a * log_beta_variate + (self.b - 1) * xp.log1p(-xp.exp(log_beta_variate))
        density = kernel - log_beta_function - xp.log(self.power) - log_share
        return density + is_whole * xp.log((1 - WHOLE) / self.b)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        """Random shares."""
        burnt = rng.gamma(self.a, size=size) + 1e-300
        return np.maximum((burnt / (burnt + rng.gamma(self.b, size=size))) ** self.power, 1e-300)


@dataclass(frozen=True)
class UnboundedShare:
    """The generalised gamma itself, on which fits of formats 3 and 4 were made. It can pass 1."""

    log_mean: Array
    sd: Array
    shape: Array
    xp: Any

    @property
    def _location(self) -> Array:
        a = 1 / self.shape**2
        power = self.sd / self.shape
        return self.log_mean - _log_rising(a, power, self.xp) + power * self.xp.log(a)

    def log_density(self, share: Array, is_whole: np.ndarray) -> Array:
        """The log density of shares, whole or not."""
        xp = self.xp
        a = 1 / self.shape**2
        score = xp.minimum(self.shape * (xp.log(share) - self._location) / self.sd, 200.0)
        return a * (score - xp.exp(score) + xp.log(a)) - log_gamma(a, xp) + xp.log(self.shape / self.sd / share)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        """Random shares."""
        variate = rng.gamma(1 / self.shape**2, self.shape**2, size) + 1e-300
        return np.exp(self._location + self.sd / self.shape * np.log(variate))
