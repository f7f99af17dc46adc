"""The ODE solver's step size, chosen by comparison with half the step."""

import math
from dataclasses import replace

import numpy as np

from bayes_epi.functions import evaluator
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.expression import names_in
from bayes_epi.model.natural_history.stages import hazard
from bayes_epi.simulate.dynamics import most_substeps
from bayes_epi.simulate.kernel import Array, Draws

# The squared shift of all reports, in sds of their noise. No posterior mean can move by more
# than the square root of this, in its own sds.
_TOLERANCE = 0.01
_PRIOR_EDGES = 0.0001, 0.9999
# The Runge-Kutta step is stable up to a rate of 2.78 a step, to which infection itself adds.
_MOST_PASSED_IN_A_STEP = 2.0
_MOST_FOR_STAGES = 8


def refined(problem: Problem, draws: Draws) -> Problem:
    """Return the problem with its step halved until it is fine enough for nine draws in ten."""
    while problem.dynamics(draws).finer() and share_fine_enough(problem, draws) < 0.9:
        problem = replace(problem, substeps=2 * problem.substeps)
    return problem


def share_fine_enough(problem: Problem, draws: Draws) -> float:
    """Return the share of the draws whose expected reports hardly move when the step is halved."""
    if problem.model.method != "rk4":  # the step is part of the model
        return 1.0
    finer = replace(problem, substeps=2 * problem.substeps)
    return float(np.mean(squared_shift(problem, finer, draws) < _TOLERANCE))


def squared_shift(problem: Problem, better: Problem, draws: Draws) -> Array:
    """Return the squared distance between their expected reports, in sds of noise: (draws,)."""
    rough, shift = problem.predict(draws), np.zeros(len(draws))
    with np.errstate(all="ignore"):
        for name, fine in better.predict(draws).items():
            shift += np.sum(((rough[name].mean - fine.mean) / fine.sd()) ** 2, axis=1)
    return shift


def stable_start(problem: Problem) -> Problem:
    """Return the problem with a step that is fine enough at the model's default values.

    A search cannot reach rates at which the solver fails, so this comes first.
    """
    defaults = Draws.arrange(problem.model, {}, np.empty((1, 0)), problem.population)
    finer = refined(problem, defaults)
    problem = problem if finer.substeps == most_substeps(problem.model) else finer
    return replace(problem, substeps=max(problem.substeps, _substeps_for_stages(problem)))


def _substeps_for_stages(problem: Problem) -> int:
    """Return the steps a day that keep the solver stable at the shortest stage the priors allow.

    A short stage makes the solver unstable, and a sampler then diverges at that edge of a prior.
    """
    model = problem.model
    if not model.stages or model.method != "rk4":
        return 1
    paces = [hazard(own[0], model.flows) for own in model.stages.values()]
    values = dict.fromkeys(names_in(*paces), 1.0) | model.defaults(1)
    values |= {each.name: each.prior.quantile(_PRIOR_EDGES) for each in model.free if each.prior}
    fastest = max(np.max(each) for each in evaluator(paces)(values))
    needed = np.clip(fastest / _MOST_PASSED_IN_A_STEP, 1, _MOST_FOR_STAGES * model.days_in_step)
    return int(2 ** math.ceil(math.log2(needed)))
