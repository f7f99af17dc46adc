"""How long R_t stays away from 1, learnt from the fitted path of transmission."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_epi.infer.results.reproduction_number import last_generation_times, reproduction_along
from bayes_epi.infer.specification.bijectors import Bijector
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.definition import Model, Parameter
from bayes_epi.model.expression import names_in
from bayes_epi.model.reproduction import transmission_parameters, why_no_reproduction_number
from bayes_epi.simulate.kernel import Array, Draws

LOGS = Bijector(0, np.inf)
# These come from many epidemics, by benchmarks/persistence.py.
REVERSION, REVERSION_SD = 0.16, 0.06  # the prior of the weekly share
STEP_SD = 0.18  # the prior of a week's step in log transmission, whose median was 0.19
FADING = 0.5
_PRIOR_WEEKS = 4  # the degrees of freedom of that sd's prior
_DRAWS = 200  # R_t in every week is costly with many groups


@lru_cache(maxsize=8)
def transmission_of(model: Model) -> Parameter | None:
    """Return the time-varying parameter to which R_t is proportional, if there is one."""
    if why_no_reproduction_number(model):
        return None
    found = [each for each in transmission_parameters(model) if each.by_wave]
    others = names_in(*(flow.rate for flow in model.flows if not flow.infects))
    chosen = [each for each in found if each.reversion is not None]
    return next(iter(chosen or [each for each in found if each.name not in others]), None)


def unconstrained_path(
    problem: Problem, draws: Draws, parameter: Parameter, scale: Bijector, days: Array
) -> Array:
    """Return a parameter on that scale, on each ascending day: (draws, days)."""
    column, dynamics = problem.model.varying.index(parameter.name), problem.dynamics(draws)
    parts = [dynamics[rows].rates(days[-1] + 1)[:, days, column] for rows in draws.batches()]
    return scale.unconstrain(scale.inside(np.concatenate(parts)))


def weekly_steps(problem: Problem, draws: Draws, parameter: Parameter, scale: Bijector) -> Array:
    """Return how far a parameter moved in each fitted week: (draws, weeks)."""
    return np.diff(unconstrained_path(problem, draws, parameter, scale, _week_ends(problem)))


def step_variances(steps: Array, prior_sd: float) -> Array:
    """Return the scale of each draw's posterior for the variance of a weekly step."""
    return ((steps**2).sum(axis=1) + _PRIOR_WEEKS * prior_sd**2) / (steps.shape[1] + _PRIOR_WEEKS)


def log_reproduction(problem: Problem, draws: Draws, days: Array) -> Array:
    """Return log R_t, or 0 where no one is left to infect: (draws, days)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(reproduction_along(problem.dynamics(draws), days))
    return np.where(np.isfinite(logs), logs, 0)


def regression(problem: Problem, draws: Draws, parameter: Parameter) -> tuple[Array, Array, Array]:
    """Regress each week's fall in log transmission on log R_t as that week began.

    Return each draw's steps, the slope's precision, and the slope times that.
    """
    steps = weekly_steps(problem, draws, parameter, LOGS)
    before = log_reproduction(problem, draws, _week_ends(problem))[:, :-1]
    variances = step_variances(steps, STEP_SD)
    return steps, (before**2).sum(axis=1) / variances, -(before * steps).sum(axis=1) / variances


def learnt_reversion(
    problem: Problem, draws: Draws, parameter: Parameter, rng: np.random.Generator
) -> Array:
    """Draw the share of log R_t that a week takes away, from the slope's posterior: (draws,).

    It is near 0 if R_t has long been far from 1, and transmission has not moved.
    """
    _, precisions, scores = regression(problem, draws[:_DRAWS], parameter)
    precisions = precisions + REVERSION_SD**-2
    means = (scores + REVERSION * REVERSION_SD**-2) / precisions
    means, sds = (np.resize(each, len(draws)) for each in (means, precisions**-0.5))
    low, high = (ndtr((bound - means) / sds) for bound in (0, 1))
    chances = np.clip(rng.uniform(low, high), 1e-12, 1 - 1e-12)
    return np.clip(means + sds * ndtri(chances), 0, 1)


def growth_per_log(problem: Problem, draws: Draws) -> float:
    """Return the weekly growth rate for each unit of log R_t, near an R_t of 1."""
    times = last_generation_times(problem, draws[:_DRAWS])
    times = times[np.isfinite(times) & (times > 0)]
    return problem.model.week / float(np.median(times)) if len(times) else 0.0


def lasting(growth: Array) -> Array:
    """Return the share of log R_t that outlasts a week of this growth, apart from reversion.

    Fast growth soon meets a response, and a series that is still growing cannot show that.
    """
    return np.exp(-FADING * np.maximum(growth, 0) ** 2)


def _week_ends(problem: Problem) -> Array:
    return np.arange(problem.days - 1, -1, -round(problem.model.week))[::-1]
