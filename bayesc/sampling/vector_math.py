"""exp and log of whole arrays, in loops that the compiler turns into vector instructions.

Numba calls the C library one element at a time, which would take most of a gradient's time. These agree with it to a
few units in the last place, and hand it any element that is extreme or not finite.
"""

import math

import numpy as np
from numba import njit

from bayesc.core.caches import numba_can_cache

compiled = njit(cache=numba_can_cache(), error_model="numpy", fastmath={"contract"}, _nrt=False)
"""For functions that allocate nothing, and so need not count references to their arrays."""

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_BIAS, _MANTISSA_BITS, _ROOT_HALF = 1023, 52, int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS
"""Adding this rounds a number to a whole one, which is then in the sum's lowest bits."""
_EXPM1_SERIES = tuple(1 / math.factorial(n) for n in range(13, 0, -1))
_ATANH_SERIES = tuple(2 / n for n in range(21, 0, -2))


@compiled
def exp(x: np.ndarray, out: np.ndarray, less: float) -> None:
    """``exp(x) − less``, where `less` is 0 or 1. With x = k ln 2 + r, it is ``2^k (e^r − 1) + 2^k − less``."""
    ordinary = True
    for i in range(len(out)):
        ordinary &= abs(x[i]) < 700
        rounded = np.float64(x[i] * (1 / math.log(2)) + _ROUNDER)
        k = rounded - _ROUNDER
        r, series = x[i] - k * _LN2_HIGH - k * _LN2_LOW, 0.0
        for n in range(len(_EXPM1_SERIES)):
            series = (series + _EXPM1_SERIES[n]) * r
        scale = np.int64((rounded.view(np.int64) + _BIAS) << _MANTISSA_BITS).view(np.float64)
        out[i] = scale * series + (scale - less)
    for i in range(0 if ordinary else len(out)):
        if not abs(x[i]) < 700:
            out[i] = math.exp(x[i]) - less


@compiled
def log(x: np.ndarray, out: np.ndarray, plus: float) -> None:
    """``log(plus + x)``, where `plus` is 0 or 1. With plus + x = 2^k m, it is ``k ln 2 + 2 atanh((m − 1)/(m + 1))``."""
    ordinary = True
    for i in range(len(out)):
        whole = np.float64(plus + x[i])
        ordinary &= bool((whole > 1e-300) & (whole < 1e300))
        k = (whole.view(np.int64) - _ROOT_HALF) >> _MANTISSA_BITS
        m = np.int64(whole.view(np.int64) - (k << _MANTISSA_BITS)).view(np.float64)
        excess = x[i] - (1 - plus) if k == 0 else m - 1  # 1 + x would lose the last digits of a small x.
        s, series = excess / (excess + 2), 0.0
        for n in range(len(_ATANH_SERIES)):
            series = series * (s * s) + _ATANH_SERIES[n]
        out[i] = np.int32(k) * math.log(2) + s * series
    for i in range(0 if ordinary else len(out)):
        if not 1e-300 < plus + x[i] < 1e300:
            out[i] = np.log(plus + x[i])
