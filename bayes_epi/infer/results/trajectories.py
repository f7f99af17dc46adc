"""Tables of a posterior over time: predicted reports, R_t and probabilities of change."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.errors import InputError
from bayes_epi.infer.results.change_draws import any_between
from bayes_epi.infer.results.posterior import Posterior, once_per_posterior
from bayes_epi.infer.results.reproduction_number import (
    last_generation_times,
    reproduction_draws,
    strain_draws,
)
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.natural_history.strains import strains
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.observe.observations import Observations
from bayes_epi.simulate.kernel import Array, Draws

BANDS = {
    "q2.5": 0.025, "q5": 0.05, "q10": 0.1, "q25": 0.25, "q50": 0.5,
    "q75": 0.75, "q90": 0.9, "q95": 0.95, "q97.5": 0.975,
}  # fmt: skip


def replicate(
    problem: Problem, draws: Draws, data: Observations, rng: np.random.Generator
) -> dict[str, Array]:
    """Simulate noisy reports on the intervals of `data`: (draws, reports) for each stream."""
    return {name: noise.sample_series(rng) for name, noise in problem.predict(draws, data).items()}


@once_per_posterior
def fitted(posterior: Posterior) -> pd.DataFrame:
    problem, reports = posterior.problem, posterior.reports
    rng = posterior.generator()
    parts = []
    for name, values in replicate(problem, posterior.sample(2000, rng), reports, rng).items():
        series = reports.streams[name]
        columns = {
            "stream": name,
            "start": [reports.label(time) for time in series.start],
            "end": [reports.label(time) for time in series.end],
            "observed": series.value,
            "used": np.isin(series.end, problem.data.streams[name].end),
        }
        parts.append(pd.DataFrame(columns | bands(values)))
    return pd.concat(parts, ignore_index=True)


@once_per_posterior
def reproduction(posterior: Posterior) -> pd.DataFrame:
    problem = posterior.problem
    if reason := why_no_reproduction_number(problem.model):
        raise InputError(reason)
    return _by_date(problem, sampled_reproduction(posterior)[1])


@once_per_posterior
def reproduction_by_strain(posterior: Posterior) -> pd.DataFrame:
    problem, overall = posterior.problem, reproduction(posterior)
    names = [*strains(problem.model.unstaged or problem.model)]
    tables = {names[0]: overall}
    if len(names) > 1:
        draws = strain_draws(problem, posterior.sample(600, posterior.generator()))
        tables = {name: _by_date(problem, each) for name, each in draws.items()}
    return pd.concat(tables, names=["strain", None]).reset_index(0).reset_index(drop=True)


def _by_date(problem: Problem, numbers: Array) -> pd.DataFrame:
    dates = [problem.label(day) for day in range(problem.days)]
    return pd.DataFrame({"date": dates, **bands(numbers), "above_one": (numbers > 1).mean(axis=0)})


@once_per_posterior
def sampled_reproduction(posterior: Posterior) -> tuple[Array, Array]:
    """Return the rows of a sample of the draws, and R_t on every day in each of them."""
    # The ends of a band take more draws to find where steps have heavy tails.
    count = min(2000, len(posterior.draws)) if posterior.problem.model.file.change_rate else 600
    rows = posterior.sample_rows(count, posterior.generator())
    return rows, reproduction_draws(posterior.problem, posterior.draws[rows])


@once_per_posterior
def generation_times(posterior: Posterior) -> Array:
    """Return a sample of the mean generation interval at the end of the data."""
    return last_generation_times(posterior.problem, posterior.sample(200, posterior.generator()))


def change_probabilities(posterior: Posterior) -> pd.DataFrame:
    problem = posterior.problem
    step = round(problem.model.week) if posterior.options.cadence == "weekly" else 1
    edges = np.unique(np.maximum(np.arange(problem.days, -step, -step), 0))
    probability = any_between(posterior.changes.every, edges).mean(axis=0)
    starts, ends = map(problem.label, edges[:-1]), map(problem.label, edges[1:] - 1)
    return pd.DataFrame({"start": list(starts), "end": list(ends), "probability": probability})


def change_counts(posterior: Posterior) -> pd.DataFrame:
    counts = posterior.changes.counts
    numbers = np.arange(counts.min(), counts.max() + 1)
    return pd.DataFrame({"changes": numbers, "probability": (counts[:, None] == numbers).mean(0)})


def bands(draws: Array) -> dict[str, Any]:
    return dict(zip(BANDS, np.quantile(draws, list(BANDS.values()), axis=0), strict=True))
