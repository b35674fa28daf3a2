"""exp, log, log-add-exp and log-gamma of whole arrays, in loops that the compiler turns into vector instructions.

Numba calls the C library one element at a time, which would take most of a gradient's time. These agree with it to a
few units in the last place, and hand it any element that is extreme or not finite.

exp and log take three passes, as a processor overlaps many turns of a short loop, and few of a long one.
"""

import math

import numpy as np
from numba import njit

from bayesc.core.caches import cached

compiled = cached(njit, error_model="numpy", fastmath={"contract"}, _nrt=False)
"""For functions that allocate nothing, and so need not count references to their arrays."""
inlined = njit(error_model="numpy", fastmath={"contract"}, inline="always")
"""For small parts of those."""

_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
_BIAS = 1023
_MANTISSA_BITS = 52
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS
"""Adding this rounds a number to a whole one, which is then in the sum's lowest bits."""
_EXPM1_SERIES = tuple(1 / math.factorial(n) for n in range(13, 0, -1))
_ATANH_SERIES = tuple(2 / n for n in range(21, 0, -2))
_STIRLING = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_STIRLING_SLOPE = tuple(term * power for term, power in zip(_STIRLING, range(13, 0, -2), strict=True))
_LOG_ROOT_TAU = math.log(2 * math.pi) / 2


@inlined
def _rounded(x: float) -> np.float64:
    """The k of x = k ln 2 + r, plus `_ROUNDER`."""
    return np.float64(x * (1 / math.log(2)) + _ROUNDER)


@inlined
def _remainder(x: float) -> float:
    """The r of x = k ln 2 + r."""
    k = _rounded(x) - _ROUNDER
    return x - k * _LN2_HIGH - k * _LN2_LOW


@inlined
def _small_expm1(r: float) -> float:
    series = 0.0
    for n in range(len(_EXPM1_SERIES)):
        series = (series + _EXPM1_SERIES[n]) * r
    return series


@inlined
def _exp_from(x: float, small: float, less: float) -> float:
    """``exp(x) − less``, given the `small` e^r − 1 of its remainder. It is ``2^k (e^r − 1) + 2^k − less``."""
    scale = np.int64((_rounded(x).view(np.int64) + _BIAS) << _MANTISSA_BITS).view(np.float64)
    return scale * small + (scale - less)


@compiled
def exp(x: np.ndarray, out: np.ndarray, less: float) -> None:
    """``exp(x) − less``, where `less` is 0 or 1."""
    ordinary = True
    for i in range(len(out)):
        ordinary &= abs(x[i]) < 700
        out[i] = _remainder(x[i])
    for i in range(len(out)):
        out[i] = _small_expm1(out[i])
    for i in range(len(out)):
        out[i] = _exp_from(x[i], out[i], less)
    for i in range(0 if ordinary else len(out)):
        if not abs(x[i]) < 700:
            out[i] = math.exp(x[i]) - less


@inlined
def _doublings(x: float) -> np.int64:
    """The k of x = 2^k m, for m between √½ and √2."""
    return (np.float64(x).view(np.int64) - _ROOT_HALF) >> _MANTISSA_BITS


@inlined
def _tanh_of_half_log(x: float, plus: float) -> float:
    """The ``(m − 1)/(m + 1)`` of plus + x = 2^k m."""
    k = _doublings(plus + x)
    m = np.int64(np.float64(plus + x).view(np.int64) - (k << _MANTISSA_BITS)).view(np.float64)
    excess = x - (1 - plus) if k == 0 else m - 1  # 1 + x would lose the last digits of a small x.
    return excess / (excess + 2)


@inlined
def _twice_atanh(s: float) -> float:
    series = 0.0
    for n in range(len(_ATANH_SERIES)):
        series = series * (s * s) + _ATANH_SERIES[n]
    return s * series


@inlined
def _log(x: float, plus: float) -> float:
    """``log(plus + x)``, where `plus` is 0 or 1. With plus + x = 2^k m, it is ``k ln 2 + 2 atanh((m − 1)/(m + 1))``."""
    return np.int32(_doublings(plus + x)) * math.log(2) + _twice_atanh(_tanh_of_half_log(x, plus))


@compiled
def log(x: np.ndarray, out: np.ndarray, plus: float) -> None:
    """`_log` of each element."""
    ordinary = True
    for i in range(len(out)):
        out[i] = _tanh_of_half_log(x[i], plus)
    for i in range(len(out)):
        out[i] = _twice_atanh(out[i])
    for i in range(len(out)):
        ordinary &= bool((plus + x[i] > 1e-300) & (plus + x[i] < 1e300))
        out[i] += np.int32(_doublings(plus + x[i])) * math.log(2)
    for i in range(0 if ordinary else len(out)):
        if not 1e-300 < plus + x[i] < 1e300:
            out[i] = np.log(plus + x[i])


@inlined
def _lesser(x: float, y: float) -> float:
    """The smaller of exp(x) and exp(y), over the larger."""
    gap = abs(x - y)
    ratio = _exp_from(-gap, _small_expm1(_remainder(-gap)), 0.0)
    return ratio if gap < 700 else 0.0


@compiled
def log_add_exp(x: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    """``log(exp(x) + exp(y))``."""
    for i in range(len(out)):
        out[i] = np.maximum(x[i], y[i]) + _log(_lesser(x[i], y[i]), 1.0)


@compiled
def add_share(x: np.ndarray, y: np.ndarray, times: np.ndarray, out: np.ndarray) -> None:
    """Add the slope of `log_add_exp` in x, multiplied by `times`."""
    for i in range(len(out)):
        ratio = _lesser(x[i], y[i])
        out[i] += times[i] * (1.0 if x[i] >= y[i] else ratio) / (1 + ratio)


@compiled
def log_gamma(x: np.ndarray, out: np.ndarray) -> None:
    """``log Γ(x)`` for x above 0: Stirling's series at x + 8, less the log of ``x (x + 1) … (x + 7)``."""
    ordinary = True
    for i in range(len(out)):
        ordinary &= bool((x[i] > 1e-300) & (x[i] < 1e30))
        pair = x[i] * (x[i] + 7)
        shifted = x[i] + 8
        r = 1 / shifted
        series = 0.0
        for n in range(len(_STIRLING)):
            series = series * (r * r) + _STIRLING[n]
        rising = _log(pair * (pair + 6) * (pair + 10) * (pair + 12), 0.0)
        out[i] = (shifted - 0.5) * _log(shifted, 0.0) - shifted + _LOG_ROOT_TAU + r * series - rising
    for i in range(0 if ordinary else len(out)):
        if not 1e-300 < x[i] < 1e30:
            out[i] = math.lgamma(x[i]) if x[i] > 0 else np.nan


@compiled
def add_digamma(x: np.ndarray, times: np.ndarray, out: np.ndarray) -> None:
    """Add the slope of `log_gamma`, multiplied by `times`, wherever those are not 0."""
    for i in range(len(out)):
        pair = x[i] * (x[i] + 7)
        r = 1 / (x[i] + 8)
        first = pair * (pair + 12)
        second = (pair + 6) * (pair + 10)
        series = 0.0
        for n in range(len(_STIRLING_SLOPE)):
            series = series * (r * r) + _STIRLING_SLOPE[n]
        rising = (2 * x[i] + 7) * ((2 * pair + 12) / first + (2 * pair + 16) / second)
        slope = _log(x[i] + 8, 0.0) - r / 2 - r * r * series - rising
        out[i] += times[i] * slope if times[i] != 0 else 0.0
