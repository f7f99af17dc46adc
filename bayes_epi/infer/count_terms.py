"""The negative binomial's log-probability and both derivatives in one pass.

PyMC's own calls log-gamma and digamma several times for each report, which costs as much as
solving the model. Here one Stirling series gives both.
"""

import math

import numpy as np
from numba import njit

from bayes_epi.simulate.kernel import Array

WILDNESS = 10.0
# Beyond this dispersion it is Poisson in all but rounding error, which would swamp the result.
_AS_POISSON = 1e8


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
def _shared_terms(alpha: float) -> tuple[float, float]:
    log_gamma, digamma = _log_gamma_and_digamma(alpha)
    return alpha * math.log(alpha) - log_gamma, math.log(alpha) - digamma


@njit(error_model="numpy", fastmath={"contract"})
def _own_terms(
    count: float, mean: float, alpha: float, shared: tuple[float, float]
) -> tuple[float, float, float]:
    """The part of the log-probability that involves alpha; all of both derivatives."""
    log_gamma, digamma = _log_gamma_and_digamma(count + alpha)
    log_total, excess = math.log(mean + alpha), (count - mean) / (mean + alpha)
    logp = shared[0] + log_gamma - (count + alpha) * log_total
    return logp, excess * alpha / mean, shared[1] + digamma - log_total - excess


@njit(error_model="numpy", fastmath={"contract"})
def negative_binomial_terms(
    counts: Array, means: Array, dispersions: Array, wild_share: float
) -> tuple[Array, Array, Array]:
    """A `wild_share` of the reports have their dispersion divided by WILDNESS."""
    size = len(counts)
    logp, d_mean, d_dispersion = np.empty(size), np.empty(size), np.empty(size)
    alpha, usual, wild = 0.0, (0.0, 0.0), (0.0, 0.0)
    log_odds = math.log(wild_share / (1 - wild_share))
    for i in range(size):
        if i == 0 or len(dispersions) > 1:
            alpha = min(dispersions[i], _AS_POISSON)
            usual, wild = _shared_terms(alpha), _shared_terms(alpha / WILDNESS)
        count, mean = float(counts[i]), means[i]
        value, by_mean, by_alpha = _own_terms(count, mean, alpha, usual)
        if wild_share:
            other = _own_terms(count, mean, alpha / WILDNESS, wild)
            gap = other[0] + log_odds - value
            lesser = math.exp(-abs(gap))
            chance = (1.0 if gap > 0 else lesser) / (1 + lesser)
            value += max(gap, 0.0) + math.log((1 + lesser) * (1 - wild_share))
            by_mean += chance * (other[1] - by_mean)
            by_alpha += chance * (other[2] / WILDNESS - by_alpha)
        logp[i] = value + count * math.log(mean) - _log_gamma_and_digamma(count + 1)[0]
        d_mean[i], d_dispersion[i] = by_mean, by_alpha if alpha < _AS_POISSON else 0.0
    return logp, d_mean, d_dispersion
