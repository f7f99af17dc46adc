"""R-hat and the effective sample size (ESS) of Vehtari and others (2021), for many quantities.

They equal ArviZ's, which takes each quantity in turn and is slow to import. A sampler asks for them
at every checkpoint. All arrays of draws are (chains, draws, quantities).
"""

import numpy as np
from scipy.special import ndtri

from bayes_epi.simulate.kernel import Array

_LEAST_DRAWS = 4


def r_hat_and_bulk_ess(draws: Array) -> tuple[Array, Array]:
    """Return the rank-normalised split R-hat and bulk ESS, or NaN where they are undefined."""
    if draws.shape[1] < _LEAST_DRAWS or not draws.size:
        return np.full(draws.shape[2], np.nan), np.full(draws.shape[2], np.nan)
    halves = _halves(draws)
    with np.errstate(all="ignore"):
        scores = normal_scores(halves)
        folded = normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
        bulk, tail = _r_hat(scores), _r_hat(folded)
        unknown = np.where(np.isnan(halves).any(axis=(1, 2)), np.nan, 0)
        return np.where(tail > bulk, tail, bulk) + unknown, _ess(scores) + unknown


def mean_ess(draws: Array) -> Array:
    """Return the ESS of each quantity's mean."""
    if draws.shape[1] < _LEAST_DRAWS:
        return np.full(draws.shape[2], np.nan)
    with np.errstate(all="ignore"):
        return _ess(_halves(draws))


def normal_scores(values: Array) -> Array:
    """Return Blom's scores of the ranks within each `values[i]`. Ties share their mean rank."""
    rows = values.reshape(len(values), -1)
    order, places = np.argsort(rows), np.arange(rows.shape[1])
    rises = np.diff(np.take_along_axis(rows, order, axis=1)) != 0
    firsts = np.where(np.pad(rises, ((0, 0), (1, 0))), places, 0)
    lasts = np.where(np.pad(rises, ((0, 0), (0, 1))), places, places[-1])
    twice = np.maximum.accumulate(firsts, axis=1)
    twice += np.minimum.accumulate(lasts[:, ::-1], axis=1)[:, ::-1]
    table = ndtri((np.arange(2 * len(places) - 1) / 2 + 5 / 8) / (len(places) + 1 / 4))
    scores = np.empty(rows.shape)
    np.put_along_axis(scores, order, table[twice], axis=1)
    return scores.reshape(values.shape)


def _halves(draws: Array) -> Array:
    """Split each chain in two: (quantities, half chains, draws)."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    return np.ascontiguousarray(np.moveaxis(halves, 2, 0), float)


def _r_hat(halves: Array) -> Array:
    within, between = halves.var(axis=2, ddof=1).mean(axis=1), halves.mean(axis=2).var(1, ddof=1)
    return np.sqrt(between / within + 1 - 1 / halves.shape[2])


def _ess(halves: Array) -> Array:
    """Sum the autocorrelations by Geyer's initial monotone sequence."""
    count, chains, length = halves.shape
    means, padded = halves.mean(axis=2), 2 ** int(2 * length - 1).bit_length()
    power = np.mean(np.abs(np.fft.rfft(halves - means[:, :, None], padded)) ** 2, axis=1)
    covariances = np.fft.irfft(power)[:, :length] / length
    within = covariances[:, :1] * length / (length - 1)
    total = covariances[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    correlations = 1 - (within - covariances) / total
    correlations[:, 0] = 1
    last = max((length - 3) // 2, 0)
    pairs = correlations[:, : 2 * last + 2].reshape(count, -1, 2).sum(axis=2)
    is_counted = np.logical_and.accumulate(pairs[:, :last] > 0, axis=1)
    counted = np.sum(np.minimum.accumulate(pairs[:, :last], axis=1), axis=1, where=is_counted)
    rows, stops = np.arange(count), is_counted.sum(axis=1)
    following = correlations[rows, 2 * stops]
    following *= (following > 0) | (pairs[rows, stops] >= 0)
    size = chains * length
    times = np.maximum(2 * counted - 1 + following, 1 / np.log10(size))
    return np.where(np.ptp(halves, axis=(1, 2)) > 0, size / times, size)
