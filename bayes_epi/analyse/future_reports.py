"""Draws of future reports from the posterior predictive distribution."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_epi.analyse.future.changes import with_future_changes
from bayes_epi.errors import InputError
from bayes_epi.infer.results.posterior import Posterior, once_per_posterior
from bayes_epi.infer.specification.solver_step import refined
from bayes_epi.model.schema import DAYS_IN
from bayes_epi.observe.observations import Observations, Series
from bayes_epi.observe.slicing import span_of
from bayes_epi.simulate.kernel import Array

DRAWS = 4000
HUB_QUANTILES = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)


def future_reports(
    posterior: Posterior, days: int, seed: int | None, future_changes: bool, back: int = 0
) -> tuple[Observations, dict[str, Array]]:
    """Return the future intervals, and each stream's reports in the finite draws.

    The intervals begin `back` days before the end of the data.
    """
    if (days, seed, future_changes, back) == (posterior.problem.clock.horizon, None, True, 0):
        return _usual(posterior)
    return _drawn(posterior, days, seed, future_changes, back)


@once_per_posterior
def _usual(posterior: Posterior) -> tuple[Observations, dict[str, Array]]:
    """Return the default forecast's reports, which its check also needs."""
    return _drawn(posterior, posterior.problem.clock.horizon, None, True, 0)


def _drawn(
    posterior: Posterior, days: int, seed: int | None, future_changes: bool, back: int
) -> tuple[Observations, dict[str, Array]]:
    rng, future = posterior.generator(seed), future_intervals(posterior, days, back)
    draws = posterior.sample(DRAWS, rng)
    if future_changes:
        draws = with_future_changes(posterior.problem, draws, days, rng)
    draws = posterior.problem.continued(
        draws, span_of(future)[1] + 1 - posterior.problem.origin, rng
    )
    problem, drawn = refined(replace(posterior.problem, data=future), draws[:200]), {}
    noises = problem.predict(draws)
    # Compounding rates can overflow the solver, or the sampler of counts.
    is_sane = [np.abs(each.mean) < (1e15 if each.whole else 1e30) for each in noises.values()]
    if (usable := np.all(is_sane, axis=(0, 2))).mean() < 0.9:
        raise InputError(
            f"{problem.model.name} blows up within {problem.clock.span(days)}. Check its "
            "formulas for times after the data, or forecast fewer days."
        )
    for name, noise in noises.items():
        error: Array | float = 1.0
        if noise.correlation is not None:
            fitted = posterior.problem.predict(draws[usable])[name]
            error = fitted.errors(posterior.problem.data.streams[name].value)[:, -1:]
        past = int(np.sum(future.streams[name].end <= posterior.problem.last))
        drawn[name] = noise[usable].sample_series(rng, error, past)
    return future, drawn


def quantile_table(data: Observations, name: str, series: Series, draws: Array) -> pd.DataFrame:
    """Tabulate the quantiles of draws (draws, reports) as `stream, start, end, quantile, value`."""
    quantiles = np.quantile(draws, HUB_QUANTILES, axis=0, method="inverted_cdf")
    columns = {
        "stream": name,
        "start": np.repeat([data.label(time) for time in series.start], len(HUB_QUANTILES)),
        "end": np.repeat([data.label(time) for time in series.end], len(HUB_QUANTILES)),
        "quantile": np.tile(HUB_QUANTILES, len(series.end)),
        "value": quantiles.T.ravel(),
    }
    return pd.DataFrame(columns)


def interval_days(posterior: Posterior) -> int:
    """Return the steps that each forecast report covers. A month has its usual length."""
    model = posterior.problem.model
    usual = round(model.week) if posterior.options.cadence == "weekly" else 1
    return math.lcm(usual, model.step_days)


def _edges(posterior: Posterior, days: int, back: int) -> Array:
    """Return the last day before the future reports, and the last of each."""
    problem, step = posterior.problem, interval_days(posterior)
    edges, following = problem.last + np.arange(-back, days + step, step), problem.last + 1
    months, month = round(step / DAYS_IN["month"]), np.datetime64(following, "D").astype("M8[M]")
    is_monthly = problem.data.dated and problem.clock.period in ("month", "quarter")
    if is_monthly and month.astype("M8[D]").astype(int) == following and not back:
        return (month + months * np.arange(len(edges))).astype("M8[D]").astype(int) - 1
    return edges


def future_intervals(posterior: Posterior, days: int, back: int = 0) -> Observations:
    """Return empty reports for the future intervals, with other columns at their last values."""
    problem, edges = posterior.problem, _edges(posterior, days, back)
    streams, end = {}, edges[1:]
    for name, stream in problem.model.streams.items():
        start = end if stream.signal.is_level else edges[:-1] + 1
        last = posterior.reports.streams[name].columns.items()
        columns = {role: np.full(len(end), values[-1]) for role, values in last}
        streams[name] = Series(start, end, np.zeros(len(end)), columns=columns)
    return replace(problem.data, streams=streams)
