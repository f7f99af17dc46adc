"""Latent scales, given which steps that are Student's t are normal (Andrews and Mallows, 1974).

The linear model needs normal priors. Time is cut into cells that are too short for two changes, and
each cell has a scale, whether or not it holds a change. The scales are drawn for one move, given
the state, so a large step can be moved without being shrunk.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_epi.infer.rjmcmc.moves.compilation import lean, njit
from bayes_epi.infer.rjmcmc.moves.state import natural, prior_row
from bayes_epi.infer.rjmcmc.moves.target import Target
from bayes_epi.infer.specification.change_windows import SD
from bayes_epi.simulate.kernel import Array


class StepScales(NamedTuple):
    start: float
    """The day on which the first cell starts."""
    factors: Array
    """(cells, varying): the sd of a step there, over the drift."""


@njit
def step_scales_at(target: Target, point: Array, days: Array, drawn: bool) -> StepScales:
    """Draw the scales given a state or, unless `drawn`, give each its mean precision."""
    dates = target.dates
    start = dates.first - dates.gap * (np.random.random() if drawn else 0.0)
    factors = np.ones((int((dates.last - dates.first) / dates.gap) + 2, len(target.drifts)))
    for column, freedom in enumerate(target.freedoms):
        change = 0
        for cell in range(len(factors) if freedom < math.inf else 0):
            shape, rate = freedom / 2, freedom / 2
            if change < len(days) and int((days[change] - start) / dates.gap) == cell:
                shape, rate = shape + 0.5, rate + _step(target, point, change, column) ** 2 / 2
                change += 1
            precision = (np.random.gamma(shape, 1.0) if drawn else shape) / rate
            factors[cell, column] = 1 / math.sqrt(precision)
    return StepScales(start, factors)


@lean
def factor_on(target: Target, scales: StepScales, day: float, column: int) -> float:
    return scales.factors[int((day - scales.start) / target.dates.gap), column]


@lean
def log_step_scales(target: Target, scales: StepScales, point: Array, days: Array) -> float:
    """Return the log-density of the scales given a state, over their prior density."""
    total = 0.0
    for column, freedom in enumerate(target.freedoms):
        for change in range(len(days) if freedom < math.inf else 0):
            step, shape = _step(target, point, change, column), freedom / 2
            factor = factor_on(target, scales, days[change], column)
            total += math.lgamma(shape) - math.lgamma(shape + 0.5) - shape * math.log(shape)
            total += (shape + 0.5) * math.log(shape + step**2 / 2)
            total -= math.log(factor) + (step / factor) ** 2 / 2
    return total


@lean
def _step(target: Target, point: Array, change: int, column: int) -> float:
    """Return a step in units of its drift."""
    varying, drift = len(target.drifts), target.drifts[column]
    index = target.constants + (change + 1) * varying + column
    scale = target.priors[prior_row(target, index), SD]
    if drift >= 0:
        scale = natural(target, drift, point[drift])
    return (point[index] - point[index - varying]) / scale
