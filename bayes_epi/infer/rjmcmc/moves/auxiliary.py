"""Auxiliary variables that keep a move near its start (Titsias and Papaspiliopoulos, 2018).

The linear model is fitted to the bulk of the posterior. Far from that, as where a run of reports
is taken for outliers, it would propose only what is rejected. The auxiliary variable is a noisy
copy of the state's levels and constants. The model is fitted around it, and it counts as data.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_epi.infer.rjmcmc.moves.compilation import njit
from bayes_epi.infer.rjmcmc.moves.state import State, to_levels
from bayes_epi.infer.rjmcmc.moves.step_scales import StepScales, log_step_scales
from bayes_epi.infer.rjmcmc.moves.target import Target
from bayes_epi.infer.rjmcmc.moves.tuning import Tuning
from bayes_epi.simulate.array_types import Vector

CONSTANTS_PRECISION = 2.0
"""A constant's copy has this precision, in units of the posterior's, times the strength."""


class Auxiliary(NamedTuple):
    strength: float
    """The precision of each level's copy, over `Quadrature.auxiliary_precision`, or 0 for none."""
    levels: Vector
    constants: Vector
    """The noisy copy of the curve's constants."""
    step_scales: StepScales
    """These are used whatever the strength."""


@njit
def auxiliary_at(
    target: Target, tuning: Tuning, state: State, strength: float, step_scales: StepScales
) -> Auxiliary:
    levels, constants = tuning.quadrature.centres.copy(), np.zeros(len(target.of_curve))
    if strength:
        to_levels(target, state.sums, levels)
        for i in range(len(levels)):
            precision = strength * tuning.quadrature.auxiliary_precision[i]
            levels[i] += np.random.standard_normal() / math.sqrt(precision)
        for i, index in enumerate(target.of_curve):
            sd = tuning.sds[index] / math.sqrt(strength * CONSTANTS_PRECISION)
            constants[i] = state.point[index] + sd * np.random.standard_normal()
    return Auxiliary(strength, levels, constants, step_scales)


@njit
def log_auxiliary(target: Target, tuning: Tuning, auxiliary: Auxiliary, state: State) -> float:
    """Return the log-density of the auxiliary variable given the state, up to a constant."""
    levels, total = np.empty(len(state.sums)), 0.0
    to_levels(target, state.sums, levels)
    for i in range(len(levels)):
        total += tuning.quadrature.auxiliary_precision[i] * (auxiliary.levels[i] - levels[i]) ** 2
    for i, index in enumerate(target.of_curve):
        total += (
            CONSTANTS_PRECISION
            * ((auxiliary.constants[i] - state.point[index]) / tuning.sds[index]) ** 2
        )
    of_steps = log_step_scales(target, auxiliary.step_scales, state.point, state.days)
    return of_steps - auxiliary.strength * total / 2
