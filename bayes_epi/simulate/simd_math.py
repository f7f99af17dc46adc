"""Log, exp and log-gamma in plain arithmetic, so that loops over them vectorise.

A call to the C library's versions keeps a loop scalar, and Numba ships no vector library.
"""

import math

import numpy as np
from numba import njit

inlined = njit(error_model="numpy", fastmath={"contract"}, forceinline=True)

_FRACTION_BITS, _BIAS = 52, 1023
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_ROUNDER = 1.5 * 2**_FRACTION_BITS  # a number of this size has no fraction
_LOG_TWO = math.log(2)
_ATANH_SERIES = tuple(2 / n for n in range(21, 0, -2))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))


@inlined
def log(x: float) -> float:
    """Return log(x) to within rounding from 1e-307 up, and NaN below that or at infinity."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> _FRACTION_BITS
    near_one = np.int64(bits - (exponent << _FRACTION_BITS)).view(np.float64)
    ratio, total = (near_one - 1) / (near_one + 1), 0.0
    for coefficient in _ATANH_SERIES:
        total = total * (ratio * ratio) + coefficient
    found = np.int32(exponent) * _LOG_TWO + ratio * total
    return found if (x >= 1e-307) & (x < math.inf) else math.nan


@inlined
def exp(x: float) -> float:
    """Return exp(x) to a relative error of 1e-13, with x clipped to between -700 and 700."""
    x = 700.0 if x > 700 else -700.0 if x < -700 else x
    rounded = x * (1 / _LOG_TWO) + _ROUNDER
    rest, total = x - (rounded - _ROUNDER) * _LOG_TWO, 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    power = np.int64((np.float64(rounded).view(np.int64) + _BIAS) << _FRACTION_BITS)
    return float(total * power.view(np.float64))


@inlined
def log_gamma_and_digamma(x: float) -> tuple[float, float]:
    """Return the log-gamma and digamma functions of a positive `x`, to about 1e-11."""
    # A small x is raised by 8. The factors x, ..., x + 7 pair up as y, y + 6, y + 10 and y + 12.
    small, y = x < 8, x * (x + 7)
    outer, inner = y * (y + 12), (y + 6) * (y + 10)
    product = outer * inner if small else 1.0
    slope = (2 * x + 7) * ((2 * y + 12) * inner + (2 * y + 16) * outer) if small else 0.0
    x = x + 8 if small else x
    log_x, r = log(x), 1 / x
    s = r * r
    series = r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s * (1 / 1188)))))
    tail = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s * (1 / 132)))))
    log_gamma = (x - 0.5) * log_x - x + 0.9189385332046727 + series
    return log_gamma - log(product), log_x - r / 2 - tail - slope / product


@inlined
def log_erfc(x: float) -> float:
    """Return log(erfc(x)), from its asymptotic series where erfc itself would underflow."""
    if x < 25:
        return math.log(math.erfc(x))
    s = 0.5 / (x * x)
    return math.log((1 - s * (1 - 3 * s * (1 - 5 * s))) / (x * math.sqrt(math.pi))) - x * x
