"""The transport map from the linear model's whitened coordinates to the exact parameters.

A point's coordinates are its exact residuals, projected on the linear model's design. Solving for
the point that has given coordinates bends the linear model's draw onto the posterior's curved
ridge, as in randomize-then-optimize (Bardsley, Solonen, Haario and Laine, 2014).
"""

import math

import numpy as np

from bayes_epi.infer.rjmcmc.moves.compilation import lean, njit
from bayes_epi.infer.rjmcmc.moves.linalg import add, dot, log_determinant_of_products, solve_upper
from bayes_epi.infer.rjmcmc.moves.linear_model import (
    Approximation,
    LinearModel,
    decorrelate,
    prior_of,
    residuals,
    whitened,
)
from bayes_epi.infer.rjmcmc.moves.state import State, index_of, sums_at, to_levels
from bayes_epi.infer.rjmcmc.moves.target import Target
from bayes_epi.simulate.kernel import Array

_MOST_SOLVES = 25


@njit
def transported(
    target: Target, linear: Approximation, model: LinearModel, days: Array, wanted: Array,
    origin: State, offsets: Array, tolerance: float,
) -> tuple[Array, Array]:  # fmt: skip
    """Solve for the point with those `days` and the `wanted` coordinates, by Broyden's method.

    It has the scales of `origin`. The first guess is the linear model's, with `offsets` as its
    levels at zero. `tolerance` is the squared distance left, in sds.

    Returns:
        The point, which is empty if the method fails, and the kernel's sums there.
    """
    size, intervals = len(wanted), len(origin.sums)
    observed = np.empty(intervals + size)
    for i in range(intervals):
        observed[i] = linear.weights[i] * (linear.observed[i] - offsets[i])
    for i in range(size):
        centre, sd, _ = prior_of(target, linear, days, i)
        observed[intervals + i] = centre / sd
    step, point = (
        whitened(model, observed),
        np.zeros(target.constants + size - len(target.of_curve)),
    )
    add(step, wanted, 1.0)
    for index in target.scales:
        point[index] = origin.point[index]
    steps, lengths = np.empty((_MOST_SOLVES, size)), np.empty(_MOST_SOLVES)
    for count in range(_MOST_SOLVES):
        solve_upper(model.factor, step)
        for i in range(size):
            point[index_of(target, i)] += step[i]
        sums = sums_at(target, point, days)
        step = whitened(model, residuals(target, linear, point, days, sums))
        for i in range(size):
            step[i] = wanted[i] - step[i]
        gap = dot(step, step)
        if gap < tolerance:
            return point, sums
        if not gap < math.inf:
            break
        # The product form of the inverse Jacobian (Kelley, 1995), which starts as the identity.
        for earlier in range(count - 1):
            add(step, steps[earlier + 1], dot(steps[earlier], step) / lengths[earlier])
        scale = 1 / (1 - dot(steps[count - 1], step) / lengths[count - 1]) if count else 1.0
        for i in range(size):
            step[i] = steps[count, i] = step[i] * scale
        lengths[count] = dot(step, step)
    return point[:0], origin.sums


@njit
def log_jacobian(target: Target, linear: Approximation, model: LinearModel, state: State) -> float:
    """Return the exact log Jacobian determinant of the whitening, less the linear model's own."""
    exact = model.design.copy()
    for i in range(len(exact)):
        for k in range(len(state.sums)):
            exact[i, k] = state.jacobian[i, k]
        decorrelate(linear.correlations, exact[i])
        for k in range(len(state.sums)):
            exact[i, k] *= linear.weights[k]
    products = log_determinant_of_products(target.routines, model.design, exact)
    return products - 2 * log_scale(model)


@lean
def log_scale(model: LinearModel) -> float:
    """Return the log Jacobian determinant of the linear model's whitening."""
    total = 0.0
    for i in range(len(model.factor)):
        total += math.log(model.factor[i, i])
    return total


@njit
def offsets_at(target: Target, linear: Approximation, model: LinearModel, state: State) -> Array:
    """Return the intercepts of the levels with which the linear model is exact at that state."""
    offsets, weighted = np.empty(len(state.sums)), np.zeros(len(state.sums))
    to_levels(target, state.sums, offsets)
    decorrelate(linear.correlations, offsets)
    for i in range(len(model.design)):
        add(weighted, model.design[i], state.point[index_of(target, i)])
    for i in range(len(offsets)):
        offsets[i] -= weighted[i] / linear.weights[i]
    return offsets


@lean
def squared_distance(target: Target, model: LinearModel, one: Array, other: Array) -> float:
    """Return the linear model's squared Mahalanobis distance between two points with its dates."""
    total = 0.0
    for j in range(len(model.factor)):
        whitened_gap = 0.0
        for i in range(j, len(model.factor)):
            index = index_of(target, i)
            whitened_gap += model.factor[i, j] * (one[index] - other[index])
        total += whitened_gap**2
    return total
