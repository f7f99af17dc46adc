"""Scalar functions that the generated Numba code calls."""

import math

from bayes_epi.simulate.simd_math import log_gamma_and_digamma
from bayes_epi.simulate.subroutine import subroutine


@subroutine(forceinline=True)
def select(condition: bool, chosen: float, otherwise: float) -> float:
    return chosen if condition else otherwise


@subroutine()
def erfcx(x: float) -> float:
    """Return the scaled complementary error function, exp(x²) erfc(x).

    PyTensor's version calls into SciPy through a pointer, which stops Numba from caching the code.
    """
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    s = 0.5 / (x * x)
    return (1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s)))) / (x * math.sqrt(math.pi))


@subroutine(forceinline=True)
def digamma(x: float) -> float:
    """Return the digamma function of a positive `x`. Unlike PyTensor's, Numba can cache it."""
    return log_gamma_and_digamma(x)[1] if x > 0 else math.nan
