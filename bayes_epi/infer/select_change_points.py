"""The changes of a fit: sampled by reversible jump, or located for a sampler that needs them."""

import numpy as np

from bayes_epi.infer.compile_ahead import compiling_ahead
from bayes_epi.infer.initialise.mode_search import Candidate, Search
from bayes_epi.infer.logdensity.log_density import density_of
from bayes_epi.infer.point_estimates.map import highest_draws
from bayes_epi.infer.results.course_kernel import course_kernel
from bayes_epi.infer.results.trace import Trace
from bayes_epi.infer.rjmcmc.run import explore
from bayes_epi.infer.specification import solver_step
from bayes_epi.infer.specification.change_point_options import interpret
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.notes import note
from bayes_epi.options.fitting import FitOptions

_STARTS = 4


def infers_count(problem: Problem, options: FitOptions) -> bool:
    return interpret(options.change_points, problem) == "auto"


def sample_changes(
    problem: Problem, options: FitOptions, rng: np.random.Generator
) -> tuple[Problem, Trace]:
    """Run reversible-jump MCMC. Return the problem with a fine enough step, and the draws."""
    with compiling_ahead(problem.kernel, course_kernel(problem.model)[0], jumps=True):
        problem = solver_step.stable_start(problem)
        starts = Search(problem, rng).starts(options.chains)
        problem = solver_step.refined(problem, problem.draws(starts[-1]))
        trace = explore(problem, starts, options.draws, rng)
    _note_unused_values(problem, trace.for_kernel(problem).change_days.shape[1])
    return problem, trace


def find_start(
    problem: Problem, options: FitOptions, rng: np.random.Generator
) -> tuple[Problem, Candidate]:
    """Return the problem with a fine enough step, and a mode with a fixed number of changes.

    For "auto" they are the changes that reversible-jump draws support or, for an approximate fit,
    those with the best Laplace evidence.
    """
    if infers_count(problem, options) and not options.approximate:
        problem, trace = sample_changes(problem, options, rng)
        candidate = _mode_among(Search(problem, rng), trace)
    else:
        problem = solver_step.stable_start(problem)
        candidate = _searched(Search(problem, rng), interpret(options.change_points, problem))
        _note_unused_values(problem, len(candidate.days))
    problem = solver_step.refined(problem, problem.draws(candidate.values))
    return problem, Search(problem, rng).settle(candidate.values, candidate.windows)


def _note_unused_values(problem: Problem, changes: int) -> None:
    for name, each in problem.model.parameters.items():
        if name in problem.model.record.given and len(each.later_values) > changes:
            note(f"{name} was given more values than there are waves, so the last are not used.")


def _searched(search: Search, wanted: Windows | str | int) -> Candidate:
    if isinstance(wanted, Windows):
        return search.with_dates(wanted)
    if isinstance(wanted, str):
        return search.with_walk() if wanted == "walk" else search.with_likeliest_count()
    return search.with_count(wanted)


def _mode_among(search: Search, trace: Trace) -> Candidate:
    density = density_of(search.problem, trace.windows)
    starts = highest_draws(density, trace.values(search.problem), _STARTS)
    found = [search.settle(density.vector.unpack(each), trace.windows, rounds=6) for each in starts]
    return max(found, key=lambda each: each.mode.value)
