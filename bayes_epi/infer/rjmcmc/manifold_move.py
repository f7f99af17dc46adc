"""A Metropolis move along a constraint manifold, which follows the posterior's curved ridge.

Some coordinates are proposed. The dependent ones are solved for, so as to keep a fixed projection
of the curve. That map is its own inverse, and its Jacobian is a ratio of two determinants.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_epi.infer.rjmcmc.coordinates import Indices, Space
from bayes_epi.infer.rjmcmc.gaussian_proposal import block_of, grid_position, prior_terms
from bayes_epi.infer.rjmcmc.linearisation import Sensitivity
from bayes_epi.infer.rjmcmc.small_linalg import cholesky, dot, inverted, solve_lower, solve_upper
from bayes_epi.infer.rjmcmc.state import State, accepted, middle_day, njit, state_at
from bayes_epi.simulate.kernel import Array

ALL_DATES = -1
"""A proposed coordinate that shifts all dates, as a longer infectious period does their effect."""
_STEP = 1e-6
_DATES_SD = 0.12  # of a transition
_TOLERANCE = 1e-4  # squared, in sds


class _Projection(NamedTuple):
    indices: Indices
    of_levels: Array
    of_point: Array
    prior: Array
    """The dependent coordinates' precision, in its lower triangle."""
    weights: Array
    days: Array
    """Near the state's own. As the projection must not move with those, they are tied to these."""


class _Ridge(NamedTuple):
    """Its shape at one state."""

    inverse: Array
    """Of the projection's derivative by the dependent coordinates."""
    log_determinant: float
    tangents: Array
    """(proposed, dependent)"""
    factor: Array
    pull: Array
    """The lower factor of the proposed coordinates' precision, and their whitened slope."""


@njit
def manifold_move(
    space: Space, table: Sensitivity, state: State, proposed: Indices, constants: Indices, low: int,
    high: int,
) -> State:  # fmt: skip
    """The dependent coordinates are those constants, and the waves from `low` to before `high`.

    Each step is toward the proposed coordinates' local mode, of any size up to a fresh draw.
    """
    offset = _DATES_SD * space.gap * np.random.standard_normal() * (proposed[-1] == ALL_DATES)
    days = _moved(state.point, state.days, ALL_DATES, offset)[1]
    projection, size = (
        _projection(space, table, state.point, days, constants, low, high),
        len(proposed),
    )
    here = _ridge(space, projection, state, proposed)
    for _ in range(3):
        angle = math.pi / 2 * min(math.exp(0.4 - 1.6 * np.random.random()), 1.0)
        move = np.empty(size)
        for i in range(size):
            move[i] = (1 - math.cos(angle)) * here.pull[i]
            move[i] += math.sin(angle) * np.random.standard_normal()
        solve_upper(here.factor, move)
        new = _followed(space, projection, state, here, proposed, move)
        ratio = _height(space, projection, new) - _height(space, projection, state)
        if not ratio > -25:
            continue
        ratio -= _log_density(here, move, angle)
        there = _ridge(space, projection, new, proposed)
        for i in range(size):
            move[i] = -move[i]
        ratio += _log_density(there, move, angle) + here.log_determinant - there.log_determinant
        if accepted(ratio):
            # The move is reversible only if the solver also finds the way back.
            back, astray = _followed(space, projection, new, there, proposed, move), 0.0
            for index in projection.indices:
                astray = max(astray, abs(back.point[index] - state.point[index]))
            if back.value > -math.inf and astray < 0.05:
                state, here = new, there
    return state


@njit
def _height(space: Space, projection: _Projection, state: State) -> float:
    if not len(state.days):
        return state.value
    if state.days[0] < space.first or state.days[-1] > space.last:
        return -math.inf
    return state.value - ((state.days[0] - projection.days[0]) / (_DATES_SD * space.gap)) ** 2 / 2


@njit
def _moved(point: Array, days: Array, coordinate: int, step: float) -> tuple[Array, Array]:
    point, days = point.copy(), days.copy()
    if coordinate == ALL_DATES:
        for i in range(len(days)):
            days[i] += step
    else:
        point[coordinate] += step
    return point, days


@njit
def _log_density(ridge: _Ridge, move: Array, angle: float) -> float:
    total = 0.0
    for j in range(len(move)):
        whitened = (math.cos(angle) - 1) * ridge.pull[j]
        for i in range(j, len(move)):
            whitened += ridge.factor[i, j] * move[i]
        total += math.log(ridge.factor[j, j]) - (whitened / math.sin(angle)) ** 2 / 2
    return total


@njit
def _projection(
    space: Space, table: Sensitivity, point: Array, days: Array, constants: Indices, low: int,
    high: int,
) -> _Projection:  # fmt: skip
    """It depends on nothing that the move changes, and is in sds of the dependent coordinates."""
    block = block_of(space, table, days, constants, low, high)
    size, varying, intervals = len(block.indices), len(space.drifts), len(space.floors)
    precision, slopes = prior_terms(space, block.indices, point)[2], np.ones(size)
    for i, index in enumerate(block.indices):
        if index >= space.constants:
            wave, column = divmod(index - space.constants, varying)
            cell = grid_position(space, table, middle_day(space, days, wave))[0]
            slopes[i] = table.link_slopes[cell, column]
    factor = precision.copy()
    for i in range(size):
        for j in range(i + 1):
            factor[i, j] += slopes[i] * slopes[j] * block.gram[i, j]
    cholesky(factor)
    of_levels, of_point, vector = (
        np.empty((size, intervals)),
        np.empty((size, size)),
        np.empty(size),
    )
    for k in range(intervals + size):
        for i in range(size):
            if k < intervals:
                vector[i] = slopes[i] * block.columns[i, k] * table.weights[k]
            else:
                vector[i] = precision[max(i, k - intervals), min(i, k - intervals)]
        solve_lower(factor, vector)
        for i in range(size):
            if k < intervals:
                of_levels[i, k] = vector[i]
            else:
                of_point[i, k - intervals] = vector[i]
    return _Projection(block.indices, of_levels, of_point, precision, table.weights, days)


@njit
def _gap(projection: _Projection, state: State, origin: State) -> Array:
    size = len(projection.indices)
    levels, point, gap = np.empty(len(state.levels)), np.empty(size), np.empty(size)
    for i in range(len(levels)):
        levels[i] = state.levels[i] - origin.levels[i]
    for i, index in enumerate(projection.indices):
        point[i] = state.point[index] - origin.point[index]
    for i in range(size):
        gap[i] = dot(projection.of_levels[i], levels) + dot(projection.of_point[i], point)
    return gap


@njit
def _ridge(space: Space, projection: _Projection, state: State, proposed: Indices) -> _Ridge:
    size, count = len(projection.indices), len(proposed)
    slopes = np.empty((size + count, size))
    for j in range(size + count):
        index = projection.indices[j] if j < size else proposed[j - size]
        point, days = _moved(state.point, state.days, index, _STEP)
        gap = _gap(projection, state_at(space, point, days), state)
        for i in range(size):
            slopes[j, i] = gap[i] / _STEP
    inverse, log_determinant = inverted(slopes)

    tangents, along = np.empty((count, size)), np.empty((count, len(state.levels)))
    pull, factor = np.empty(count), np.zeros((count, count))
    for a in range(count):
        point, days = _moved(state.point, state.days, proposed[a], _STEP)
        if proposed[a] == ALL_DATES:
            factor[a, a] = 1 / (_DATES_SD * space.gap) ** 2
        else:
            factor[a, a] = prior_terms(space, proposed[a : a + 1], state.point)[2][0, 0]
        for i, index in enumerate(projection.indices):
            tangents[a, i] = -dot(inverse[i], slopes[size + a])
            point[index] += _STEP * tangents[a, i]
        moved = state_at(space, point, days)
        pull[a] = (_height(space, projection, moved) - _height(space, projection, state)) / _STEP
        for k in range(len(state.levels)):
            along[a, k] = (moved.levels[k] - state.levels[k]) / _STEP * projection.weights[k]
        for b in range(a + 1):
            factor[a, b] += dot(along[a], along[b])
            for i in range(size):
                for j in range(size):
                    prior = projection.prior[max(i, j), min(i, j)]
                    factor[a, b] += tangents[a, i] * prior * tangents[b, j]
    cholesky(factor)
    solve_lower(factor, pull)
    return _Ridge(inverse, log_determinant, tangents, factor, pull)


@njit
def _followed(
    space: Space, projection: _Projection, origin: State, ridge: _Ridge, proposed: Indices,
    move: Array,
) -> State:  # fmt: skip
    """Broyden's method, from the ridge's tangent. On failure the value is minus infinity."""
    size, inverse = len(projection.indices), ridge.inverse.copy()
    point, days = origin.point, origin.days
    for a in range(len(proposed)):
        point, days = _moved(point, days, proposed[a], move[a])
        for i, index in enumerate(projection.indices):
            point[index] += move[a] * ridge.tangents[a, i]
    step, row, after = np.zeros(size), np.zeros(size), np.empty(size)
    for attempt in range(30):
        state = state_at(space, point, days)
        gap = _gap(projection, state, origin)
        if dot(gap, gap) < _TOLERANCE or state.value == -math.inf:
            return state
        for i in range(size):
            after[i] = dot(inverse[i], gap)
        if attempt:
            scale = 1 / (dot(step, step) + dot(step, after))
            for j in range(size):
                row[j] = 0.0
                for i in range(size):
                    row[j] += step[i] * inverse[i, j]
            for i in range(size):
                for j in range(size):
                    inverse[i, j] -= after[i] * row[j] * scale
        point = point.copy()
        for i, index in enumerate(projection.indices):
            step[i] = -dot(inverse[i], gap)
            point[index] += step[i]
    return State(point, days, -math.inf, origin.levels, origin.slopes)
