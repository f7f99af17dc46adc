"""A normal approximation to a few neighbouring waves and constants, given all the rest."""

import math
from typing import NamedTuple

import numpy as np

from bayes_epi.infer.rjmcmc.coordinates import INDEPENDENT, Indices, Space
from bayes_epi.infer.rjmcmc.linearisation import Sensitivity
from bayes_epi.infer.rjmcmc.small_linalg import add, cholesky, dot, solve_lower, solve_upper
from bayes_epi.infer.rjmcmc.state import State, inlined, natural, njit, prior_row
from bayes_epi.simulate.kernel import Array


class Block(NamedTuple):
    """The levels are taken as linear in the unconstrained constants and the waves' own values."""

    indices: Indices
    columns: Array
    """(indices, intervals)"""
    gram: Array


class Normal(NamedTuple):
    point: Array
    """The whole point, with the block at its mode."""
    factor: Array
    """The lower Cholesky factor of the precision."""
    log_mass: float


@inlined
def grid_position(space: Space, table: Sensitivity, day: float) -> tuple[int, float]:
    cells = len(table.by_step) - 1
    along = min(max((day - space.first) / (space.last - space.first), 0.0), 1.0) * cells
    cell = min(int(along), cells - 1)
    return cell, along - cell


@njit
def block_of(
    space: Space, table: Sensitivity, days: Array, constants: Indices, low: int, high: int
) -> Block:
    """Those constants, and the waves from `low` to before `high`."""
    varying, intervals, own = len(space.drifts), len(space.floors), len(constants)
    size, steps = own + (high - low) * varying, table.by_step
    indices, columns = np.empty(size, np.int64), np.zeros((size, intervals))
    for i in range(size):
        indices[i] = constants[i] if i < own else space.constants + low * varying + i - own
        if i < own:
            add(columns[i], table.by_constant[constants[i]], 1.0)
            continue
        wave, column = low + (i - own) // varying, (i - own) % varying
        if wave == 0:
            add(columns[i], table.by_whole[column], 1.0)
        for change in range(max(wave - 1, 0), min(wave + 1, len(days))):
            cell, along = grid_position(space, table, days[change])
            sign = 1.0 if change < wave else -1.0
            near, far = sign * (1 - along), sign * along
            for k in range(intervals):
                columns[i, k] += near * steps[cell, column, k] + far * steps[cell + 1, column, k]
    gram = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            gram[i, j] = gram[j, i] = dot(columns[i], columns[j])
    return Block(indices, columns, gram)


@njit
def aim(space: Space, table: Sensitivity, block: Block, state: State) -> Array:
    """What the columns should add up to: as they do at `state`, plus its residuals."""
    target = np.empty(len(state.slopes))
    for i in range(len(target)):
        target[i] = state.slopes[i] / table.weights[i]
    for i, index in enumerate(block.indices):
        add(target, block.columns[i], _linear(space, index, state.point[index])[0])
    return target


@njit
def normal_of(space: Space, block: Block, target: Array, start: Array) -> Normal:
    """By Gauss–Newton from `start`. The mass is comparable between blocks with one target."""
    point, size = start.copy(), len(block.indices)
    pulls, values, slopes = np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        pulls[i] = dot(block.columns[i], target)
    for attempt in range(8):
        height, step, factor = prior_terms(space, block.indices, point)
        for i, index in enumerate(block.indices):
            values[i], slopes[i] = _linear(space, index, point[index])
        for i in range(size):
            fitted = dot(block.gram[i], values)
            height += values[i] * (pulls[i] - fitted / 2)
            step[i] += slopes[i] * (pulls[i] - fitted)
            for j in range(i + 1):
                factor[i, j] += slopes[i] * slopes[j] * block.gram[i, j]
        log_determinant = cholesky(factor)
        solve_lower(factor, step)
        gain = dot(step, step) / 2
        solve_upper(factor, step)
        longest = 1.0
        for i in range(size):
            longest = max(longest, abs(step[i]) if slopes[i] != 1 else 0.0)
        for i, index in enumerate(block.indices):
            point[index] += step[i] / longest
        if not gain > 1 or attempt == 7:
            break
    return Normal(point, factor, height + min(gain, 1.0) - log_determinant)


@njit
def prior_terms(space: Space, indices: Indices, point: Array) -> tuple[float, Array, Array]:
    """Of the priors that involve the block, taken as normal: the log, slope and lower precision."""
    size, varying = len(indices), len(space.drifts)
    height, slope, precision = 0.0, np.zeros(size), np.zeros((size, size))
    for i, index in enumerate(indices):
        row = prior_row(space, index)
        centre, sd = space.priors[row, 2], space.priors[row, 3]
        column = (index - space.constants) % varying
        drift = space.drifts[column]
        if index >= space.constants and drift != INDEPENDENT:
            step_sd = space.priors[space.constants + varying + column, 3]
            if drift >= 0:
                step_sd = natural(space, drift, point[drift])[0]
            if index + varying < len(point):
                ahead = (point[index + varying] - point[index]) / step_sd
                slope[i] += ahead / step_sd
                precision[i, i] += 1 / step_sd**2
                if i + varying < size:
                    precision[i + varying, i] -= 1 / step_sd**2
                else:
                    height -= ahead**2 / 2
            if index >= space.constants + varying:
                centre, sd = point[index - varying], step_sd
        height -= ((point[index] - centre) / sd) ** 2 / 2 + math.log(sd)
        slope[i] -= (point[index] - centre) / sd**2
        precision[i, i] += 1 / sd**2
    return height, slope, precision


@inlined
def _linear(space: Space, index: int, unconstrained: float) -> tuple[float, float]:
    return (unconstrained, 1.0) if index < space.constants else natural(space, index, unconstrained)
