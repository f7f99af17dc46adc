"""R_t and the growth rate in each of a set of draws."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.definition import TIME
from bayes_epi.model.reproduction import effective_number, generation_time, growth_rate
from bayes_epi.parallel import in_parallel
from bayes_epi.simulate.kernel import Array, Draws


def reproduction_draws(problem: Problem, draws: Draws, which: slice = slice(None)) -> Array:
    """Return R_t at the end of each of the days that `which` selects: (draws, days)."""
    return np.concatenate(
        in_parallel(lambda rows: _of_batch(problem, draws[rows], which), draws.batches())
    )


def last_growth_rates(problem: Problem, draws: Draws) -> Array:
    """Give each draw's daily growth rate at the end of the data."""
    return _of_batch(problem, draws, slice(-1, None), growth_rate)[:, 0]


def last_generation_times(problem: Problem, draws: Draws) -> Array:
    """Give each draw's mean generation interval at the end of the data."""
    return _of_batch(problem, draws, slice(-1, None), generation_time)[:, 0]


def _of_batch(
    problem: Problem, draws: Draws, which: slice, measure: Callable[..., Array] = effective_number
) -> Array:
    model, times = problem.model, np.arange(1.0, problem.days + 1)[which]
    states, rates = problem.states(draws, which), problem.rates(draws)[:, which]
    values: dict[str, Any] = {TIME: times}
    values |= zip(model.compartments, np.moveaxis(states, 2, 0), strict=True)
    values |= zip([*model.varying, *model.inputs], np.moveaxis(rates, 2, 0), strict=True)
    values |= zip(model.constants, draws.constants.T[:, :, None], strict=True)
    return np.broadcast_to(measure(model, values), (len(draws), len(times)))
