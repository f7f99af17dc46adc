"""Auxiliary variables keep one move near its start (Titsias and Papaspiliopoulos, 2018).

The linear model is fitted to the bulk of the posterior. Far from that, as where a run of reports
is taken for outliers, it would propose only what is rejected. A tether is a noisy copy of the
state's levels and constants. The model is fitted around it, and it counts as further data.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_epi.infer.rjmcmc.moves.array_types import Vector
from bayes_epi.infer.rjmcmc.moves.compilation import njit
from bayes_epi.infer.rjmcmc.moves.space import Space
from bayes_epi.infer.rjmcmc.moves.state import State, to_levels
from bayes_epi.infer.rjmcmc.moves.tuning import Tuning

CONSTANT_TETHER = 2.0
"""A constant's copy has this precision, in units of the posterior's, times the strength."""


class Tether(NamedTuple):
    strength: float
    """The precision of each level's copy, over `Quadrature.tether_precision`, or 0 for none."""
    levels: Vector
    constants: Vector
    """The noisy copy of the curve's constants."""


@njit
def tether_at(space: Space, tuning: Tuning, state: State, strength: float) -> Tether:
    levels, constants = tuning.quadrature.centres.copy(), np.zeros(len(space.of_curve))
    if strength:
        to_levels(space, state.sums, levels)
        for i in range(len(levels)):
            precision = strength * tuning.quadrature.tether_precision[i]
            levels[i] += np.random.standard_normal() / math.sqrt(precision)
        for i, index in enumerate(space.of_curve):
            sd = tuning.sds[index] / math.sqrt(strength * CONSTANT_TETHER)
            constants[i] = state.point[index] + sd * np.random.standard_normal()
    return Tether(strength, levels, constants)


@njit
def log_tether(space: Space, tuning: Tuning, tether: Tether, state: State) -> float:
    """Return the log-density of the tether given the state, up to a constant."""
    levels, total = np.empty(len(state.sums)), 0.0
    to_levels(space, state.sums, levels)
    for i in range(len(levels)):
        total += tuning.quadrature.tether_precision[i] * (tether.levels[i] - levels[i]) ** 2
    for i, index in enumerate(space.of_curve):
        total += (
            CONSTANT_TETHER * ((tether.constants[i] - state.point[index]) / tuning.sds[index]) ** 2
        )
    return -tether.strength * total / 2
