"""Stock against age. Every function takes NumPy arrays, or PyTensor tensors with ``xp=pytensor.tensor``.

Ages are in years and rates per year; stocks are in any one unit.
"""

from typing import Any

import numpy as np

type Array = Any

HINGE_SHARPNESS = 10.0
"""The lag's corner is rounded over a tenth of the lag, so that its gradient is continuous."""
_RELEASE_SHARPNESS = 200.0
"""Trees that are held back and then released turn a sharper corner than moss does."""


def after_lag(age: Array, lag: Array, xp: Any = np, sharpness: float = HINGE_SHARPNESS) -> Array:
    """Years of growth or decay: a smooth ``max(age − lag, 0)`` that is exactly 0 at age 0."""
    width = lag / sharpness
    softplus = xp.logaddexp(0.0, age / width - sharpness)
    return width * (softplus - np.logaddexp(0.0, -sharpness))


def before_lag(years: np.ndarray, lag: Array) -> np.ndarray:
    """The inverse of `after_lag`."""
    width = lag / HINGE_SHARPNESS
    softplus = years / width + np.logaddexp(0.0, -HINGE_SHARPNESS)
    return width * (softplus + np.log(-np.expm1(-softplus)) + HINGE_SHARPNESS)


def power(base: Array, exponent: Array, xp: Any = np) -> Array:
    """``base ** exponent`` for base ≥ 0, masked before and after so that the gradient at 0 is not NaN."""
    positive = base > 0
    return xp.where(positive, xp.exp(exponent * xp.log(xp.where(positive, base, 1.0))), 0.0)


def passed_on(age: Array, first: Array, second: Array, xp: Any = np) -> Array:
    """Share of a pool that has left it at rate `first` and still sits in one that decays at `second`.

    ``first (e^(−second t) − e^(−first t)) / (first − second)``, in a form that holds at equal rates.
    """
    gap = xp.abs(first - second) * age + 1e-30
    ratio = xp.where(gap < 1e-6, 1 - gap / 2, -xp.expm1(-gap) / gap)
    return first * age * xp.exp(-xp.minimum(first, second) * age) * ratio


def ik(age: Array, I: Array, k: Array, xp: Any = np) -> Array:
    """``I/k (1 − e^(−k t))`` (Harden et al. 1997, eq. 2)."""
    return -I / k * xp.expm1(-k * age)


def ik_age(stock: Array, I: Array, k: Array) -> Array:
    """The age at which `ik` reaches `stock`; infinite at and above the steady state."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-np.minimum(stock * k / I, 1.0)) / k


def ik_lag(age: Array, I: Array, k: Array, lag: Array, xp: Any = np) -> Array:
    """`ik` that starts after a regrowth lag."""
    return ik(after_lag(age, lag, xp), I, k, xp)


def ik_declining(age: Array, I: Array, k: Array, xp: Any = np) -> Array:
    """``I/k ln(1 + k t)``: decay that slows with age (Harden et al. 1997, eq. 4)."""
    return I / k * xp.log1p(k * age)


def ik_declining_lag(age: Array, I: Array, k: Array, lag: Array, xp: Any = np) -> Array:
    """`ik_declining` that starts after a regrowth lag."""
    return ik_declining(after_lag(age, lag, xp), I, k, xp)


def ik_initial(age: Array, I: Array, k: Array, initial: Array, xp: Any = np) -> Array:
    """`ik` on top of a stock that survived the disturbance."""
    return ik(age, I, k, xp) + decay(age, initial, k, xp)


def chapman_richards(age: Array, asymptote: Array, k: Array, shape: Array, xp: Any = np) -> Array:
    """``asymptote (1 − e^(−k t))^shape`` (as in Sun et al. 2004)."""
    return asymptote * power(-xp.expm1(-k * age), shape, xp)


def regrowth(age: Array, asymptote: Array, k: Array, shape: Array, initial: Array, xp: Any = np) -> Array:
    """`chapman_richards` on top of a stock that survived the disturbance."""
    return initial + chapman_richards(age, asymptote, k, shape, xp)


def late_regrowth(
    age: Array, asymptote: Array, k: Array, shape: Array, initial: Array, lag: Array, xp: Any = np
) -> Array:
    """`regrowth` that starts after a lag."""
    return regrowth(after_lag(age, lag, xp, _RELEASE_SHARPNESS), asymptote, k, shape, initial, xp)


def constant(age: Array, initial: Array, xp: Any = np) -> Array:
    """A stock that does not change."""
    return initial + 0 * age


def line(age: Array, initial: Array, trend: Array, xp: Any = np) -> Array:
    """``initial (1 + trend t)``."""
    return initial * (1 + trend * age)


def legacy(
    age: Array,
    asymptote: Array,
    k: Array,
    shape: Array,
    initial: Array,
    fast_share: Array,
    k_fast: Array,
    k_slow: Array,
    xp: Any = np,
) -> Array:
    """New carbon plus two decaying pools of legacy carbon (Sun et al. 2004)."""
    old = fast_share * decay(age, initial, k_fast, xp) + (1 - fast_share) * decay(age, initial, k_slow, xp)
    return chapman_richards(age, asymptote, k, shape, xp) + old


def decay(age: Array, initial: Array, k: Array, xp: Any = np) -> Array:
    """``initial e^(−k t)``."""
    return initial * xp.exp(-k * age)


def decay_lag(age: Array, initial: Array, k: Array, lag: Array, xp: Any = np) -> Array:
    """`decay` that starts after a lag."""
    return decay(after_lag(age, lag, xp), initial, k, xp)


def two_pools(age: Array, initial: Array, k: Array, fast_share: Array, k_extra: Array, xp: Any = np) -> Array:
    """A slow pool at `k` and a fast one at ``k + k_extra``, so that the two cannot swap names."""
    return decay(age, initial, k, xp) * (1 - fast_share + fast_share * xp.exp(-k_extra * age))


def weibull(age: Array, initial: Array, k: Array, shape: Array, xp: Any = np) -> Array:
    """``initial e^(−(k t)^shape)``: decay that slows with time for a shape below 1, and quickens above it."""
    return initial * xp.exp(-power(k * age, shape, xp))


def asymptotic(age: Array, initial: Array, k: Array, residue: Array, xp: Any = np) -> Array:
    """`decay` of all but a share, the `residue`, that does not decay."""
    return initial * (residue + (1 - residue) * xp.exp(-k * age))


def leaching(age: Array, initial: Array, k: Array, leached: Array, xp: Any = np) -> Array:
    """`decay` of what is left once a share has been washed out, just after age 0."""
    return decay(age, initial, k, xp) * (1 - xp.where(age > 0, leached, 0.0))


def snags(
    age: Array, initial: Array, k: Array, fall_rate: Array, initial_downed: Array, xp: Any = np
) -> tuple[Array, Array]:
    """Standing and downed wood: snags fall at `fall_rate`, then decay at `k` (Manies et al. 2005)."""
    downed = decay(age, initial_downed, k, xp) + initial * passed_on(age, fall_rate, k, xp)
    return decay(age, initial, fall_rate, xp), downed


def npp_age(age: Array, plateau: Array, peak: Array, timescale: Array, shape: Array, xp: Any = np) -> Array:
    """``A (1 + (b (t/c)^d − 1) e^(−t/c))`` (Chen et al. 2003, second eq. 7).

    A is `plateau`, b `peak`, c `timescale` and d `shape`.
    """
    scaled = age / timescale
    return plateau * (1 + (peak * power(scaled, shape, xp) - 1) * xp.exp(-scaled))


def npp_age_initial(
    age: Array, plateau: Array, peak: Array, timescale: Array, shape: Array, initial: Array, xp: Any = np
) -> Array:
    """`npp_age` that starts from the productivity of the plants that survived."""
    return npp_age(age, plateau, peak, timescale, shape, xp) + decay(age, initial, 1 / timescale, xp)
