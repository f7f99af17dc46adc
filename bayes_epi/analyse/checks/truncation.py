"""This module weighs the evidence that the last reports are right-truncated: still filling in.

A real fall bends the log of the counts once, to a new slope. Missing reports bend it ever more
steeply, right up to the last day. So the last weeks are fitted by a negative binomial regression
with a smooth trend that may bend, with and without the completeness that a gamma delay would give.
Each model's marginal likelihood is found by Laplace's method, and averaged over a grid.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import gammaln, logsumexp, softmax

from bayes_epi.observe.observations import Series
from bayes_epi.observe.slicing import select
from bayes_epi.simulate.kernel import Array

_LEAST_DAYS, _LEAST_REPORTS, _LONGEST_REPORT = 28, 8, 14
_LEAST_RECENT_COUNT = 20  # in the later half of the window
_DELAYS = list(itertools.product((1.5, 2.5, 4, 6, 9), (1, 2, 4)))  # means in days, and shapes
_DISPERSIONS = 3, 15, 100
_WEEKDAY_SDS = 0.01, 0.3, 1.5
# The priors' sds on the log scale: of the level, the growth per day, its steady change per day,
# and its change at a bend.
_TREND_SDS = 3.0, 0.1, 0.005, 0.12
_BENDS, _BEND_DAYS = 8, 2.5


class Truncation(NamedTuple):
    log_bayes_factor: float
    """The log Bayes factor for incomplete reports, against complete ones."""
    days: int
    """How many of the last days are under 90% complete: the median over the delays."""
    last_share: float
    """The share of the last report that has come in: the median over the delays."""


def truncation_of(series: Series) -> Truncation | None:
    """Test the last reports for right truncation, with a Bayes factor.

    Return None if the series is too short, too coarse or too sparse to tell.
    """
    usual = np.median(series.end - series.start + 1)
    window = max(_LEAST_DAYS, _LEAST_REPORTS * usual)
    series = select(series, series.end > series.end[-1] - window)
    recent = series.value[series.end > series.end[-1] - window / 2].sum()
    if len(series.end) < 5 or usual > _LONGEST_REPORT or recent < _LEAST_RECENT_COUNT:
        return None
    days = np.arange(series.start[0], series.end[-1] + 1)
    # (reports, days): each report's mean over its days.
    within = (series.start[:, None] <= days) & (days <= series.end[:, None])
    lengths = within.sum(axis=1)
    averaging, waited = within / lengths[:, None], series.end[-1] + 1 - days
    complete = np.array(
        [np.ones(len(days)), *(stats.gamma.cdf(waited, k, scale=mean / k) for mean, k in _DELAYS)]
    )
    offsets = np.log(complete @ within.T * series.value.sum() / lengths.sum())
    designs, weights = _designs(days, averaging)
    evidence = np.array(
        [_log_evidence(series.value, designs, offsets, each) for each in _DISPERSIONS]
    )
    by_delay = logsumexp(evidence + np.log(weights)[:, None], axis=(0, 1))
    days_short, share = np.quantile(
        [np.sum(complete[1:] < 0.9, axis=1), complete[1:] @ averaging[-1]],
        0.5,
        axis=1,
        weights=softmax(by_delay[1:]),
        method="inverted_cdf",
    )
    log_bayes_factor = logsumexp(by_delay[1:]) - np.log(len(_DELAYS)) - by_delay[0]
    return Truncation(float(log_bayes_factor), int(days_short), float(share))


def _designs(days: Array, averaging: Array) -> tuple[Array, Array]:
    """Return the design matrix of each candidate trend, and the trends' prior weights.

    The matrices are (trends, reports, terms), scaled so that each coefficient has a standard normal
    prior.
    """
    time = days - days.mean()
    places = np.linspace(time[0], time[-1], _BENDS + 2)[1:-1]
    bends = [
        0 * time,
        *(_BEND_DAYS * np.logaddexp(0, (time - each) / _BEND_DAYS) for each in places),
    ]
    weekdays = days[:, None] % 7 == np.arange(7)
    daily = np.ptp(averaging @ weekdays, axis=0).max() > 0.1
    designs, weights = [], []
    for (index, bend), sd in itertools.product(enumerate(bends), _WEEKDAY_SDS[: 3 if daily else 1]):
        trend = np.column_stack([np.ones(len(time)), time, time**2 / 2, bend]) * _TREND_SDS
        designs.append(averaging @ np.hstack([trend, sd * weekdays]))
        weights.append(1 if index else _BENDS)  # a bend is as likely as none
    return np.array(designs), np.array(weights)


def _log_evidence(counts: Array, designs: Array, offsets: Array, dispersion: float) -> Array:
    """Return the log marginal likelihood of each trend with each offset: (trends, offsets)."""
    design = designs[:, None]
    transposed, identity = design.swapaxes(-1, -2), np.eye(designs.shape[-1])
    # Iteratively reweighted least squares, from the counts themselves.
    logs = np.log(counts + 0.5) + np.zeros((len(designs), *offsets.shape))
    for _ in range(8):
        mean = np.exp(logs)
        weight = mean * dispersion / (mean + dispersion)
        working = logs - offsets + np.clip((counts - mean) / mean, -1, 3)
        precision = transposed @ (weight[..., None] * design) + identity
        terms = np.linalg.solve(precision, transposed @ (weight * working)[..., None])
        logs = np.clip((design @ terms)[..., 0] + offsets, -30, 30)
    total = np.logaddexp(logs, np.log(dispersion))
    likelihood = gammaln(counts + dispersion) - gammaln(dispersion) + counts * (logs - total)
    likelihood += dispersion * (np.log(dispersion) - total)
    prior = -np.sum(terms[..., 0] ** 2, axis=-1) / 2
    return likelihood.sum(axis=-1) + prior - np.linalg.slogdet(precision)[1] / 2
