"""Radiocarbon: units and calibration. Δ¹⁴C in ‰ is the one unit inside."""

from dataclasses import dataclass

import numpy as np

from bayesc.process.curves import Array

MEAN_LIFE = 8267.0
LIBBY_MEAN_LIFE = 8033.0
YOUNGEST = 0.25
NODES = 48

DENSITY_REGRESSIONS = {"veldhuis": (0.271, -0.066), "trumbore": (0.132, -0.072)}
"""``ln(bulk density) = a + b %C`` (Rapalee et al. 1998, eqs. 3 and 4)."""


def delta_from_fraction(fraction: Array, year: Array) -> Array:
    """Δ¹⁴C of a sample of this fraction modern in the year of sampling."""
    return 1000 * (fraction * np.exp((1950 - year) / MEAN_LIFE) - 1)


def fraction_from_delta(delta: Array, year: Array) -> Array:
    """The inverse of `delta_from_fraction`."""
    return (1 + delta / 1000) * np.exp((year - 1950) / MEAN_LIFE)


def fraction_from_age(age: Array) -> Array:
    """Fraction modern of a conventional ¹⁴C age."""
    return np.exp(-age / LIBBY_MEAN_LIFE)


def age_from_fraction(fraction: Array) -> Array:
    """The inverse of `fraction_from_age`."""
    return -LIBBY_MEAN_LIFE * np.log(fraction)


def as_delta(
    year: float, error: float, delta: float | None, fraction: float | None, age: float | None
) -> tuple[float, float]:
    """A measurement and its error as Δ¹⁴C, from whichever of the three units is given."""
    ends = np.array([0, error])
    if delta is not None:
        return delta, error
    deltas = delta_from_fraction(fraction_from_age(age + ends) if fraction is None else fraction + ends, year)
    return deltas[0], float(np.ptp(deltas))


def layer_carbon(thickness: Array, bulk_density: Array, percent_carbon: Array) -> Array:
    """kg C/m² from cm, g/cm³ and per cent."""
    return thickness * bulk_density * percent_carbon / 10


def blur(delta: Array) -> Array:
    """Model error of a bulk layer, ‰: it mixes years, which matters most on the bomb peak."""
    return 10 + 0.1 * np.maximum(delta - 100, 0)


@dataclass(frozen=True)
class Atmosphere:
    """Atmospheric Δ¹⁴C and its error against calendar year, ascending. Samples date from mid-year."""

    name: str
    year: np.ndarray
    delta: np.ndarray
    error: np.ndarray

    def oldest(self, sampled: float) -> float:
        """The greatest age that the record covers."""
        return float(sampled + 0.5 - self.year[0])

    def reading(self, age: Array, sampled: Array) -> tuple[np.ndarray, np.ndarray]:
        """Δ¹⁴C, and its error, of carbon fixed `age` years before sampling."""
        fixed, left = sampled + 0.5 - age, np.exp(-age / MEAN_LIFE)
        delta = (1000 + np.interp(fixed, self.year, self.delta)) * left - 1000
        return delta, np.interp(fixed, self.year, self.error) * left

    def log_likelihood(self, age: np.ndarray, delta: float, error: float, sampled: float) -> np.ndarray:
        """Normal log likelihood of a measurement at each age, up to a constant."""
        expected, curve_error = self.reading(age, sampled)
        variance = error**2 + curve_error**2
        return -0.5 * ((delta - expected) ** 2 / variance + np.log(variance))


def age_weights(atmosphere: Atmosphere, delta: float, error: float, sampled: float) -> tuple[np.ndarray, np.ndarray]:
    """Turn one measurement into `NODES` weighted ages, under a prior uniform in log age."""
    age = np.geomspace(YOUNGEST, atmosphere.oldest(sampled), 20_000)
    return weighted_ages(age, atmosphere.log_likelihood(age, delta, error, sampled))


def weighted_ages(age: np.ndarray, log_weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Reduce many ages, evenly spaced in log age, to `NODES`.

    The nodes divide all ages that are at all likely into equal steps of log age, so both limbs of the
    bomb peak keep their weight.
    """
    likely = np.flatnonzero(log_weight >= min(log_weight.max() - 10, np.sort(log_weight)[-NODES]))
    weight = np.exp(np.maximum(log_weight[likely] - log_weight.max(), -50))
    node = np.arange(len(likely)) * NODES // len(likely)
    total = np.bincount(node, weight)
    # A node takes its likeliest member's limb: a mean across the gap between limbs would be on neither.
    limb = np.cumsum(np.diff(likely, prepend=likely[0]) > 1)
    best = np.array([limb[node == i][weight[node == i].argmax()] for i in range(NODES)])
    weight = weight * (limb == best[node])
    return np.bincount(node, weight * age[likely]) / np.bincount(node, weight), total / total.sum()
