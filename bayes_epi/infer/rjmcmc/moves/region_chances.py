"""This module assigns states to regions, and weights them to keep chains longer in slow regions.

The moves keep the posterior times the weight, as in umbrella sampling (Torrie and Valleau, 1977).
A move then counts towards a draw with a chance of one over the weight, which undoes that exactly.
"""

import math

import numpy as np

from bayes_epi.infer.rjmcmc.moves.array_types import Vector
from bayes_epi.infer.rjmcmc.moves.compilation import lean, njit
from bayes_epi.infer.rjmcmc.moves.linear_model import loaded
from bayes_epi.infer.rjmcmc.moves.space import Space
from bayes_epi.infer.rjmcmc.moves.state import State
from bayes_epi.infer.rjmcmc.moves.tuning import Regions


@njit
def chances_at(space: Space, regions: Regions, state: State, sharpness: float) -> Vector:
    """Return the probability of each region, given this state."""
    chances, nearest, total = np.zeros(len(regions.centres)), math.inf, 0.0
    for axis in range(len(regions.projection)):
        place = loaded(space, regions.projection[axis], state.point, state.days)
        for region in range(len(chances)):
            chances[region] += sharpness * (place - regions.centres[region, axis]) ** 2
    for region in range(len(chances)):
        nearest = min(nearest, chances[region])
    for region in range(len(chances)):
        chances[region] = regions.weights[region] * math.exp((nearest - chances[region]) / 2)
        total += chances[region]
    for region in range(len(chances)):
        chances[region] /= total
    return chances


@njit
def weight_at(space: Space, regions: Regions, state: State) -> float:
    """Return the state's umbrella weight: a mean of the regions' weights, and so at least 1."""
    chances, total = chances_at(space, regions, state, np.float64(1)), 0.0
    for region in range(len(chances)):
        total += chances[region] / regions.weights[region]
    return 1 / total


@lean
def drawn(chances: Vector) -> int:
    index, rest = 0, np.random.random() - chances[0]
    while rest > 0 and index < len(chances) - 1:
        index += 1
        rest -= chances[index]
    return index
