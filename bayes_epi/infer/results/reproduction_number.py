"""R_t and the growth rate in each of a set of draws."""

from collections.abc import Callable

import numpy as np

from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.reproduction import (
    effective_number,
    generation_time,
    growth_rate,
    strain_numbers,
)
from bayes_epi.parallel import in_parallel
from bayes_epi.simulate.dynamics import Dynamics
from bayes_epi.simulate.kernel import Array, Draws


def reproduction_draws(problem: Problem, draws: Draws, which: slice = slice(None)) -> Array:
    """Return R_t at the end of each of the days that `which` selects: (draws, days)."""
    return reproduction_along(problem.dynamics(draws), np.arange(problem.days)[which])


def reproduction_along(dynamics: Dynamics, days: Array) -> Array:
    """Return R_t at the end of each ascending day: (draws, days)."""
    parts = in_parallel(lambda rows: _measured(dynamics[rows], days), dynamics.draws.batches())
    return np.concatenate(parts)


def strain_draws(problem: Problem, draws: Draws) -> dict[str, Array]:
    """Return each strain's R_t at the end of every day: (draws, days)."""
    dynamics, days, parts = problem.dynamics(draws), np.arange(problem.days), []
    for some in (dynamics[rows] for rows in draws.batches()):
        found = strain_numbers(problem.model, some.values(days))
        parts.append([np.broadcast_to(x, (len(some.draws), len(days))) for x in found.values()])
    return dict(zip(found, np.concatenate(parts, axis=1), strict=True))


def last_growth_rates(problem: Problem, draws: Draws) -> Array:
    """Give each draw's daily growth rate at the end of the data."""
    return _measured(problem.dynamics(draws), np.array([problem.days - 1]), growth_rate)[:, 0]


def last_generation_times(problem: Problem, draws: Draws) -> Array:
    """Give each draw's mean generation interval at the end of the data."""
    return _measured(problem.dynamics(draws), np.array([problem.days - 1]), generation_time)[:, 0]


def _measured(
    dynamics: Dynamics, days: Array, measure: Callable[..., Array] = effective_number
) -> Array:
    found = measure(dynamics.kernel.model, dynamics.values(days))
    return np.broadcast_to(found, (len(dynamics.draws), len(days)))
