"""The negative binomial's log-probability and both derivatives in one pass.

PyMC's own calls log-gamma and digamma several times for each report, which costs as much as
solving the model. Here one Stirling series gives both.
"""

import math

import numpy as np
from numba import njit

from bayes_epi.simulate.kernel import Array


@njit(error_model="numpy", fastmath={"contract"})
def _log_gamma_and_digamma(x: float) -> tuple[float, float]:
    """To about 1e-11, for positive `x`."""
    product, reciprocals = 1.0, 0.0
    for _ in range(8):
        if x >= 8:
            break
        product *= x
        reciprocals += 1 / x
        x += 1
    log, r = math.log(x), 1 / x
    s = r * r
    series = r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188))))
    log_gamma = (x - 0.5) * log - x + 0.9189385332046727 + series
    digamma = log - r / 2 - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return log_gamma - (math.log(product) if reciprocals else 0.0), digamma - reciprocals


@njit(error_model="numpy", fastmath={"contract"})
def negative_binomial_terms(counts: Array, means: Array, dispersions: Array) -> tuple[Array, Array, Array]:
    size = len(counts)
    logp, d_mean, d_dispersion = np.empty(size), np.empty(size), np.empty(size)
    alpha = constant = d_constant = 0.0
    for i in range(size):
        if i == 0 or len(dispersions) > 1:
            # Beyond this it is Poisson in all but rounding error, which would swamp the result.
            alpha = min(dispersions[i], 1e8)
            log_gamma, digamma = _log_gamma_and_digamma(alpha)
            constant, d_constant = alpha * math.log(alpha) - log_gamma, math.log(alpha) - digamma
        count, mean = float(counts[i]), means[i]
        log_gamma, digamma = _log_gamma_and_digamma(count + alpha)
        log_total, excess = math.log(mean + alpha), (count - mean) / (mean + alpha)
        logp[i] = constant + log_gamma - _log_gamma_and_digamma(count + 1)[0]
        logp[i] += count * math.log(mean) - (count + alpha) * log_total
        d_mean[i] = excess * alpha / mean
        d_dispersion[i] = d_constant + digamma - log_total - excess if alpha < 1e8 else 0.0
    return logp, d_mean, d_dispersion
