"""A worker's part of a backtest: the forecasts for one region and origin."""

import math
from functools import partial

import numpy as np

from bayes_epi.analyse.future_reports import HUB_QUANTILES, future_intervals, interval_days
from bayes_epi.analyse.hubverse import usual_targets
from bayes_epi.analyse.nowcast import nowcast_draws
from bayes_epi.api.analyses import forecast
from bayes_epi.api.fit import posterior_of
from bayes_epi.cluster import Failure, guarded
from bayes_epi.errors import InputError
from bayes_epi.experiments.backtests import rivals
from bayes_epi.experiments.backtests.result import APPROXIMATE, LEAST_SQUARES, POSTERIOR
from bayes_epi.experiments.backtests.scores import DAMPED_TREND, FLAT
from bayes_epi.experiments.sweep import Result, status_of
from bayes_epi.experiments.task import Task
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.observe.observations import OUT_OF, Series
from bayes_epi.observe.slicing import select


def forecasts_from(task: Task) -> tuple[Result, dict[str, bytes]]:
    """Fit one task's data, and return its status and each method's forecasts.

    Each row holds a method, stream, horizon, start, end, quantile levels and their values.
    """
    fit, origin, horizon = task.fit(), task.extras["origin"], task.extras["horizon"]
    posterior = posterior_of(fit)
    problem, rng = posterior.problem, posterior.generator()
    step, silence = interval_days(posterior), origin - problem.last
    if silence > horizon + 4 * step:
        raise InputError(f"The data end {silence} days before this origin. Choose an earlier one.")
    days = silence + math.ceil(horizon / step) * step
    future = future_intervals(posterior, days)
    table = forecast(fit, days=days).table
    wanted = task.extras["least_squares"]
    curves = guarded(partial(rivals.least_squares, posterior), future) if wanted else {}
    refusals = [f"Least squares failed: {curves.why}"] if isinstance(curves, Failure) else []
    rows, unscored = [], []
    for name, series in future.streams.items():
        if OUT_OF in series.columns:
            unscored.append(f"{name} is not scored, as the numbers tested were not known ahead.")
            continue
        own = table.value[table.stream == name].to_numpy().reshape(len(series.end), -1)
        past = _settled(posterior, name)
        methods = {
            APPROXIMATE if fit.approximate else POSTERIOR: (HUB_QUANTILES, own),
            FLAT: (HUB_QUANTILES, rivals.flat(past, series, step, rng).T),
        }
        if (trend := rivals.damped_trend(past, series, step)) is not None:
            methods[DAMPED_TREND] = HUB_QUANTILES, trend.T
        if not refusals and name in curves and np.isfinite(curves[name]).all():
            methods[LEAST_SQUARES] = (0.5,), curves[name][:, None]
        for index, (start, end) in enumerate(zip(series.start, series.end, strict=True)):
            # Months differ in length, by under a tenth.
            ahead = math.ceil((end - origin) / step - 0.1 * (step > 27))
            if 0 < ahead <= math.ceil(horizon / step):
                rows += [
                    [method, name, ahead, int(start), int(end), levels, values[index].tolist()]
                    for method, (levels, values) in methods.items()
                ]
    found = {"targets": usual_targets(posterior), "notes": problem.data.notes, "rows": rows}
    return status_of(fit, refusals + unscored) | found, {}


def _settled(posterior: Posterior, name: str) -> Series:
    """Return a stream's reports before the first under 90% complete, for the baselines."""
    series = posterior.reports.streams[name]
    if name not in (nowcasts := nowcast_draws(posterior)):
        return series
    recent, finals = nowcasts[name]
    lacking = recent.end[recent.value < 0.9 * finals.mean(axis=0)]
    return select(series, series.end < max(lacking.min(initial=series.end[-1] + 1), series.end[1]))
