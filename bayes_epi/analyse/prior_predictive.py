"""The prior predictive distribution of a problem that has not been fitted."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.errors import InputError
from bayes_epi.infer.pmcmc.suitability import check_suitable
from bayes_epi.infer.results.inference_data import observed_data
from bayes_epi.infer.results.trajectories import bands, replicate
from bayes_epi.infer.specification import solver_step
from bayes_epi.infer.specification.change_point_options import interpret
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY
from bayes_epi.infer.specification.prepare import Prepared
from bayes_epi.infer.specification.prior_sampling import prior_values
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.infer.specification.process_step import substeps_for
from bayes_epi.infer.specification.variation import Wanted
from bayes_epi.notes import note
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Array, Draws
from bayes_epi.simulate.markov.process import random_keys

_USUAL_DRAWS, _TRIAL_DRAWS = 1000, 100
_LARGEST_REPORT = 1e12
_MOST_REFINED = 16  # times the step that suits the priors' medians


@dataclass(frozen=True, eq=False)
class PriorPredictive:
    """Reports that were simulated from the priors. `prior_predictive` makes one.

    Attributes:
        draws: A `Dataset` by `draw`. It has each free parameter's value at the start, and each
            stream's reports, with their noise, by `STREAM_end`.
        table: The columns `stream, start, end, observed`, and the quantiles `q2.5, q5, q10, q25,
            q50, q75, q90, q95, q97.5` of each fitted report.

    Example:
        print(prior.draws.cases.sum("cases_end").quantile([0.025, 0.5, 0.975]))
    """

    draws: xr.Dataset = field(repr=False)
    table: pd.DataFrame = field(repr=False)

    def __repr__(self) -> str:
        table = self.table
        inside = table.observed.between(table["q2.5"], table["q97.5"]).sum()
        return (
            f"<PriorPredictive: {self.draws.sizes['draw']:,} draws, whose 95% bands hold {inside} "
            f"of {len(table)} reports>"
        )


def simulated_from_prior(prepared: Prepared) -> PriorPredictive:
    problem, options = solver_step.stable_start(prepared.problem), prepared.options
    rng, count = np.random.default_rng(options.seed), options.draws or _USUAL_DRAWS
    days = _change_days(problem, interpret(options.change_points, problem), count, rng)
    values = prior_values(problem.model, days, rng)
    draws = problem.draws(values)
    problem = _refined(problem, draws)
    rows = np.flatnonzero(_is_possible(problem, draws))
    if not len(rows):
        raise InputError(
            "No draw from the priors could be solved. Check that the initial state is within "
            f"{Setting('population')}, and narrow the priors of the rates."
        )
    if len(rows) < count:
        note(
            f"{count - len(rows):,} of {count:,} draws are left out, as they seed more people than "
            "there are, or the solver cannot follow them."
        )
    draws = draws[rows]
    if options.stochastic:
        check_suitable(problem)
        keys = random_keys((len(rows), problem.days), rng)
        draws = problem.with_paths(draws, keys, substeps_for(problem, draws[:_TRIAL_DRAWS]))
    reports = replicate(problem, draws, problem.data, rng)
    starts = {k: x.reshape(count, -1)[rows, 0] for k, x in values.items() if k != CHANGE_DAY}
    variables = {name: (["draw"], each) for name, each in starts.items()}
    variables |= {name: (["draw", f"{name}_end"], each) for name, each in reports.items()}
    dataset = xr.Dataset(variables, observed_data(problem.data).coords)
    return PriorPredictive(dataset, _table(problem, reports))


def _change_days(problem: Problem, wanted: Wanted, count: int, rng: np.random.Generator) -> Array:
    """Draw the days of change: (draws, changes), with infinity for those that a draw lacks."""
    if isinstance(wanted, Windows):
        return wanted.sample(count, rng)
    prior = ChangePointPrior.of(problem)
    if wanted == "auto":
        return prior.samples(count, rng)
    if isinstance(wanted, int) and wanted > prior.most:
        raise InputError(
            f"{wanted} change-points do not fit in these data. Ask for at most {prior.most}, or "
            f"shorten {Setting('transition')}."
        )
    changes = wanted if isinstance(wanted, int) else None
    return np.array([problem.variation.sample_days(rng, changes) for _ in range(count)])


def _refined(problem: Problem, draws: Draws) -> Problem:
    """Shorten the step, as priors reach far faster rates than their medians."""
    trial = draws[:_TRIAL_DRAWS]
    finest = replace(problem, substeps=_MOST_REFINED * problem.substeps)
    possible = np.flatnonzero(_is_possible(finest, trial))
    return solver_step.refined(problem, trial[possible]) if len(possible) else problem


def _is_possible(problem: Problem, draws: Draws) -> Array:
    return np.all(np.abs(problem.expect(draws)) < _LARGEST_REPORT, axis=1)


def _table(problem: Problem, reports: dict[str, Array]) -> pd.DataFrame:
    parts = []
    for name, simulated in reports.items():
        series = problem.data.streams[name]
        times = {k: [*map(problem.data.label, getattr(series, k))] for k in ("start", "end")}
        parts.append(
            pd.DataFrame({"stream": name, **times, "observed": series.value, **bands(simulated)})
        )
    return pd.concat(parts, ignore_index=True)
