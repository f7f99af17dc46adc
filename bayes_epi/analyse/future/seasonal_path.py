"""Projection of R_t in a seasonal model, from earlier years and the growth pooled over regions."""

import numpy as np

from bayes_epi.infer.results.reproduction_number import last_growth_rates
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.infer.specification.random_walk_prior import variance_factors
from bayes_epi.infer.specification.seasons import WEEKS_IN_A_YEAR, unit_of, weekly_counts
from bayes_epi.simulate.kernel import Array, Draws

# Growth is the weekly change in the log counts. The constants were tuned on FluSight's rounds.
_OWN_PERSISTENCE = 0.2  # of a region's deviation from the pooled growth
_SEASONAL_PULL = 0.3
_BANDWIDTH = 2.5  # weeks, in the time of year
_USUAL_STEP, _USUAL_WEEKS = 0.18, 10
_POOLED_STEP, _POOLED_DISPERSION = 0.2, 200
_LARGE_COUNT = 1000  # below which a week's growth is mostly sampling noise


def seasonal_moves(
    problem: Problem, draws: Draws, excess: Array, reversion: float, count: int,
    rng: np.random.Generator,
) -> Array:  # fmt: skip
    """Return each week's offset of log R_t from its last value, `excess`: (draws, count)."""
    seasons, source = problem.model.seasons, problem.source
    assert seasons is not None
    series, last = source.streams[seasons.stream], problem.last
    if pooled := source.all_regions:  # its weeks may end on another day than this region's
        last += (int(pooled.end[-1]) - last + 3) % 7 - 3
    counts = weekly_counts(pooled or series, last) / unit_of(series)
    rates = 7 * last_growth_rates(problem, draws[:200])
    per_growth = float(np.median(excess[:200] / rates))  # about a generation, in weeks
    shared = excess
    if pooled and np.isfinite(counts[-2:]).any():
        mean, sd = _last_growth(counts[-seasons.fitted_weeks :])
        shared = per_growth * rng.normal(mean, sd, len(draws))
    own, path = excess - shared, []
    step_sd = _step_sd(counts[: -seasons.fitted_weeks], 1 - reversion)
    sds = step_sd * np.sqrt(variance_factors(len(draws), rng))
    has_earlier = problem.model.record.season_size is not None
    # The pull is random, because seasons differ in how closely they follow the calendar.
    pulls = rng.uniform(0, 2 * _SEASONAL_PULL, len(draws)) * has_earlier
    spacing = problem.variation.forecast_step / 7
    for step in range(1, count + 1):
        pull = pulls * _usual_growth(counts, spacing * step)
        shared = (1 - reversion) * shared + per_growth * rng.normal(pull, sds)
        own = _OWN_PERSISTENCE * own
        path.append(shared + own)
    return np.column_stack(path) - excess[:, None]


def _last_growth(counts: Array) -> tuple[float, float]:
    """Return the posterior mean and sd of the last slope in a local linear trend of log counts."""
    weeks, known = np.arange(len(counts)), np.isfinite(counts)
    # The unknowns are the last level, the last growth, and each week's step in the growth.
    back = weeks[::-1, None]
    design = np.hstack([back**0, -back, np.maximum(weeks[1:] - 0.5 - weeks[:, None], 0)])[known]
    weights = 1 / (1 / (counts[known] + 0.7) + 1 / _POOLED_DISPERSION)
    prior = np.diag([0, 1, *[_POOLED_STEP**-2] * (len(counts) - 1)])
    covariance = np.linalg.inv(design.T * weights @ design + prior)
    mean = covariance @ design.T @ (weights * np.log(counts[known] + 0.5))
    return float(mean[1]), float(np.sqrt(covariance[1, 1]))


def _usual_growth(counts: Array, week: float) -> float:
    """Return the kernel-smoothed growth in earlier years, at the time of year `week` weeks on."""
    growth = np.diff(np.log(counts + 0.5))
    ages, half = len(growth) - np.arange(len(growth)) - 0.5, WEEKS_IN_A_YEAR / 2
    distances = (ages + week + half) % WEEKS_IN_A_YEAR - half
    weights = np.exp(-((distances / _BANDWIDTH) ** 2) / 2) * (ages > half) * np.isfinite(growth)
    # With a total weight under one week, the estimate shrinks towards zero.
    return float(np.nansum(weights * growth) / max(weights.sum(), 1))


def _step_sd(counts: Array, persistence: float) -> float:
    """Return the innovation sd of weekly growth in earlier seasons, shrunk towards its prior."""
    growth = np.diff(np.log(counts + 0.5))
    steps = (growth[1:] - persistence * growth[:-1])[
        np.minimum(counts[2:], counts[:-2]) > _LARGE_COUNT
    ]
    steps = steps[np.isfinite(steps)]
    return float(
        np.sqrt((steps @ steps + _USUAL_WEEKS * _USUAL_STEP**2) / (len(steps) + _USUAL_WEEKS))
    )
