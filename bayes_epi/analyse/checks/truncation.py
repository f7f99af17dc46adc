"""A Bayes factor for right truncation of the last reports.

A real decline changes the slope of the log counts once, whereas truncation steepens it up to the
last day. The last weeks are fitted by negative binomial regression on a quadratic trend with at
most one smooth breakpoint, with and without an offset for the completeness under a gamma delay.
Marginal likelihoods are from Laplace's method, averaged over a grid of hyperparameters.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaln, logsumexp, softmax

from bayes_epi.observe.observations import Series
from bayes_epi.observe.slicing import select
from bayes_epi.simulate.kernel import Array

_LEAST_DAYS, _LEAST_REPORTS, _LONGEST_REPORT = 28, 8, 14
_LEAST_RECENT_COUNT = 20  # in the later half of the window
_DELAYS = list(itertools.product((1.5, 2.5, 4, 6, 9), (1, 2, 4)))  # means in days, and shapes
_DISPERSIONS = 3, 15, 100
_WEEKDAY_SDS = 0.01, 0.3, 1.5
# Prior sds on the log scale: intercept, slope per day, curvature, change of slope at a breakpoint.
_TREND_SDS = 3.0, 0.1, 0.005, 0.12
_BREAKS, _BREAK_DAYS = 8, 2.5


class Truncation(NamedTuple):
    log_bayes_factor: float
    """The log Bayes factor for incomplete reports, against complete ones."""
    days: int
    """The number of days under 90% complete, as a posterior median over the delays."""
    last_share: float
    """The completeness of the last report, as a posterior median over the delays."""


def truncation_of(series: Series) -> Truncation | None:
    """Test for right truncation, or return None if the series is too short, coarse or sparse."""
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
        [np.ones(len(days)), *(gammainc(k, waited * k / mean) for mean, k in _DELAYS)]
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
    places = np.linspace(time[0], time[-1], _BREAKS + 2)[1:-1]
    hinges = [
        0 * time,
        *(_BREAK_DAYS * np.logaddexp(0, (time - each) / _BREAK_DAYS) for each in places),
    ]
    weekdays = days[:, None] % 7 == np.arange(7)
    daily = np.ptp(averaging @ weekdays, axis=0).max() > 0.1
    designs, weights = [], []
    for (at, hinge), sd in itertools.product(enumerate(hinges), _WEEKDAY_SDS[: 3 if daily else 1]):
        trend = np.column_stack([np.ones(len(time)), time, time**2 / 2, hinge]) * _TREND_SDS
        designs.append(averaging @ np.hstack([trend, sd * weekdays]))
        weights.append(1 if at else _BREAKS)  # a breakpoint has prior probability 1/2
    return np.array(designs), np.array(weights)


def _log_evidence(counts: Array, designs: Array, offsets: Array, dispersion: float) -> Array:
    """Return the log marginal likelihood of each trend with each offset: (trends, offsets)."""
    design = designs[:, None]
    transposed, identity = design.swapaxes(-1, -2), np.eye(designs.shape[-1])
    # Iteratively reweighted least squares, initialised at the counts.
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
