"""What a seasonal model's forecast takes from earlier years, and from the other regions."""

import numpy as np

from bayes_epi.analyse.future.persistence import REVERSION, growth_per_log
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.infer.specification.seasons import WEEKS_IN_A_YEAR, unit_of, weekly_counts
from bayes_epi.simulate.kernel import Array, Draws

# Growth is the weekly change in the log counts. These three are the means of the choices that
# benchmarks/flusight.py makes on each season.
GROWTH_WEIGHT = 0.225  # on the growth at this time in earlier years
TURN_WEIGHT = 0.1  # on the sudden changes in it, as at New Year
OWN_PERSISTENCE = 0.0  # of a region's deviation from the pooled growth
_GROWTH_BANDWIDTH, _TURN_BANDWIDTH = 2.5, 0.6  # weeks, in the time of year
_POOLED_DISPERSION = 200


def seasonal_terms(
    problem: Problem, draws: Draws, logs: Array, steps: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return two terms of log R_t, given its last value and the walk's future `steps`.

    The first is added to each step: (draws, steps). The second is the region's deviation from the
    pooled value, before each step and after the last: (draws, steps + 1).
    """
    seasons, source, last = problem.model.seasons, problem.source, problem.last
    weeks = np.arange(steps.shape[1] + 1) * problem.variation.forecast_step / problem.model.week
    forcing, own = np.zeros_like(steps), np.zeros((len(draws), len(weeks)))
    if not (seasons and seasons.stream in problem.model.streams):
        return forcing, own
    if not (pace := growth_per_log(problem, draws)):
        return forcing, own
    series = source.streams[seasons.stream]
    if pooled := source.all_regions:  # its weeks may end on another day than this region's
        last += (int(pooled.end[-1]) - last + 3) % 7 - 3
    counts = weekly_counts(pooled or series, last) / unit_of(series)
    if pooled and np.isfinite(counts[-2:]).any():
        step_sd = max(pace * float(steps[:, 0].std()) / np.sqrt(weeks[1]), 1e-3)
        mean, sd = _last_growth(counts[-seasons.fitted_weeks :], step_sd)
        own = np.outer(logs - rng.normal(mean, sd, len(draws)) / pace, OWN_PERSISTENCE**weeks)
    if problem.model.record.season_size is not None:
        growth = np.diff(np.log(counts + 0.5))
        turns = growth[1:] - (1 - REVERSION) * growth[:-1]
        usual = GROWTH_WEIGHT * _in_earlier_years(growth, weeks[1:] + 0.5, _GROWTH_BANDWIDTH)
        usual += TURN_WEIGHT * _in_earlier_years(turns, weeks[1:], _TURN_BANDWIDTH)
        # The weight is random, because seasons differ in how closely they follow the calendar.
        forcing = np.outer(rng.uniform(0, 2, len(draws)), usual * weeks[1] / pace)
    return forcing, own


def _last_growth(counts: Array, step_sd: float) -> tuple[float, float]:
    """Return the posterior mean and sd of the last slope in a local linear trend of log counts."""
    weeks, known = np.arange(len(counts)), np.isfinite(counts)
    # The unknowns are the last level, the last growth, and each week's step in the growth.
    back = weeks[::-1, None]
    design = np.hstack([back**0, -back, np.maximum(weeks[1:] - 0.5 - weeks[:, None], 0)])[known]
    weights = 1 / (1 / (counts[known] + 0.7) + 1 / _POOLED_DISPERSION)
    prior = np.diag([0, 1, *[step_sd**-2] * (len(counts) - 1)])
    covariance = np.linalg.inv(design.T * weights @ design + prior)
    mean = covariance @ design.T @ (weights * np.log(counts[known] + 0.5))
    return float(mean[1]), float(np.sqrt(covariance[1, 1]))


def _in_earlier_years(weekly: Array, ahead: Array, bandwidth: float) -> Array:
    """Return a kernel's mean of earlier years' values, at each number of weeks after the last."""
    ages, half = np.arange(len(weekly))[::-1], WEEKS_IN_A_YEAR / 2
    distances = (ages + ahead[:, None] + half) % WEEKS_IN_A_YEAR - half
    weights = np.exp(-((distances / bandwidth) ** 2) / 2) * (ages > half) * np.isfinite(weekly)
    # With a total weight under one week, the estimate shrinks towards zero.
    return weights @ np.nan_to_num(weekly) / np.maximum(weights.sum(axis=1), 1)
