"""Baseline forecasts."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayes_epi.analyse.future_reports import HUB_QUANTILES
from bayes_epi.infer.point_estimates.weighted_at_map import at_map
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.specification.seasons import unit_of
from bayes_epi.observe.observations import Observations, Series
from bayes_epi.parallel import one_blas_thread
from bayes_epi.simulate.kernel import Array

_PATHS = 10_000
_DAMPING = 0.8  # a week


def flat(past: Series, future: Series, step: int, rng: np.random.Generator) -> Array:
    """Return the flat baseline's forecast: (quantiles, intervals).

    It is a random walk from the last report, whose steps are past differences with random signs.
    This is how the US COVID-19 Forecast Hub made its baseline (Cramer and others, 2022).
    """
    sizes = _per_step(past, step)
    moves = np.diff(sizes) if len(sizes) > 1 else np.zeros(1)
    ahead = np.ceil((future.end - past.end[-1]) / step).astype(int)
    paths = np.cumsum(
        rng.choice(moves, (_PATHS, ahead[-1])) * rng.choice([-1, 1], (_PATHS, ahead[-1])), 1
    )
    paths = paths[:, ahead - 1]
    quantiles = sizes[-1] + np.quantile(np.vstack([paths, -paths]), HUB_QUANTILES, axis=0)
    return np.maximum(quantiles, 0) if sizes.min() >= 0 else quantiles


def damped_trend(past: Series, future: Series, step: int) -> Array | None:
    """Return the damped trend's forecast, (quantiles, intervals), or None if it has no logs.

    Its median is the last week's log count, plus that week's growth times 0.8 + 0.8² + … to the
    horizon. Its bands are its own past errors that far ahead, with both signs.
    """
    times = np.arange(past.end[-1], past.end[0] - 1, -step)[::-1]
    sizes, least = np.interp(times, past.end, _per_step(past, step)), unit_of(past) / 2
    week = max(7 // step, 1)
    width = 1 if past.kind == "census" else week
    if sizes.min() < 0 or not sizes.any() or len(sizes) <= width + week:
        return None
    logs = np.log(np.maximum(sliding_window_view(sizes, width).mean(axis=1), least))
    levels, growth = logs[week:], logs[week:] - logs[:-week]
    seen = np.log(np.maximum(sizes[-len(levels) :], least))

    def trend(ahead: int) -> Array:
        weeks = ahead / week if width == 1 else np.ceil(ahead / week)
        return levels + growth * _DAMPING * (1 - _DAMPING**weeks) / (1 - _DAMPING)

    quantiles = []
    for ahead in np.ceil((future.end - past.end[-1]) / step).astype(int):
        known = min(ahead, len(seen) - 1)  # a short past gives its furthest errors, scaled up
        errors = (seen[known:] - trend(known)[:-known]) * ahead / known
        quantiles.append(trend(ahead)[-1] + np.quantile([*errors, *-errors], HUB_QUANTILES))
    return np.exp(np.column_stack(quantiles))


def _per_step(past: Series, step: int) -> Array:
    return past.value * (1 if past.kind == "census" else step / (past.end - past.start + 1))


@one_blas_thread
def least_squares(posterior: Posterior, future: Observations) -> dict[str, Array]:
    """Forecast each stream by weighted least squares, holding the rates at their last values."""
    start = at_map(posterior)
    objective = start.objective
    objective.moving = ~start.unidentified
    point = objective.solve(start.point, tolerance=1e-4, patience=40).point
    problem = replace(posterior.problem, data=future)
    predicted = problem.predict(problem.draws(objective.bounded.unpack(point)))
    return {name: noise.mean[0] for name, noise in predicted.items()}
