"""Assignment of states to clusters, and weights that keep chains longer where they mix slowly.

The moves keep the posterior times the weight, as in umbrella sampling (Torrie and Valleau, 1977).
A move then counts towards a draw with a chance of one over the weight, which undoes that exactly.
"""

import math

import numpy as np

from bayes_epi.infer.rjmcmc.moves.compilation import lean, njit
from bayes_epi.infer.rjmcmc.moves.linear_model import loaded
from bayes_epi.infer.rjmcmc.moves.state import State
from bayes_epi.infer.rjmcmc.moves.target import Target
from bayes_epi.infer.rjmcmc.moves.tuning import Clusters
from bayes_epi.simulate.array_types import Vector


@njit
def chances_at(target: Target, clusters: Clusters, state: State, sharpness: float) -> Vector:
    """Return the probability of each cluster, given this state."""
    chances, nearest, total = np.zeros(len(clusters.centres)), math.inf, 0.0
    for axis in range(len(clusters.projection)):
        place = loaded(target, clusters.projection[axis], state.point, state.days)
        for cluster in range(len(chances)):
            chances[cluster] += sharpness * (place - clusters.centres[cluster, axis]) ** 2
    for cluster in range(len(chances)):
        nearest = min(nearest, chances[cluster])
    for cluster in range(len(chances)):
        chances[cluster] = clusters.weights[cluster] * math.exp((nearest - chances[cluster]) / 2)
        total += chances[cluster]
    for cluster in range(len(chances)):
        chances[cluster] /= total
    return chances


@njit
def weight_at(target: Target, clusters: Clusters, state: State) -> float:
    """Return the state's umbrella weight: a mean of the clusters' weights, and so at least 1."""
    chances, total = chances_at(target, clusters, state, np.float64(1)), 0.0
    for cluster in range(len(chances)):
        total += chances[cluster] / clusters.weights[cluster]
    return 1 / total


@lean
def drawn(chances: Vector) -> int:
    index, rest = 0, np.random.random() - chances[0]
    while rest > 0 and index < len(chances) - 1:
        index += 1
        rest -= chances[index]
    return index
