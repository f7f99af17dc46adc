"""Add, drop or shift changes, and redraw the rates around them from a Gaussian approximation."""

import math

import numpy as np

from bayes_epi.infer.rjmcmc.change_point_proposals import propose_dates
from bayes_epi.infer.rjmcmc.coordinates import Indices, Space
from bayes_epi.infer.rjmcmc.gaussian_proposal import Block, Normal, aim, block_of, normal_of
from bayes_epi.infer.rjmcmc.linearisation import Sensitivity
from bayes_epi.infer.rjmcmc.small_linalg import dot, solve_upper
from bayes_epi.infer.rjmcmc.state import State, accepted, middle_day, njit, state_at
from bayes_epi.simulate.kernel import Array

# Of a Student's t, whose tails let a chain leave places that the normal thinks impossible.
_DEGREES = 20.0
# How many waves on each side of a change are drawn again with it.
_REACHES = np.array([1, 1, 1, 1, 1, 2, 2, 3])
# The share of proposals that spend two more solves on being closer to the posterior.
_CAREFUL = 0.3
# Delayed acceptance's first-stage ratio is tempered by this, as heavy-tailed noise forgives what a
# normal would not.
_TEMPERING = 0.6


@njit
def birth_death_move(
    space: Space, table: Sensitivity, memory: Array, old: State, time_constant_too: bool
) -> State:
    """Delayed acceptance (Christen and Fox, 2005): most proposals fail before any solve."""
    days, at, taken, ratio = propose_dates(space, old.days, memory)
    if ratio == -math.inf:
        return old
    reach, waves, more = (
        _REACHES[np.random.randint(len(_REACHES))],
        len(old.days) + 1,
        len(days) - len(old.days),
    )
    low, high = max(at - reach, 0), min(at + taken + 1 + reach, waves)
    constants = _constants(space, low == 0, time_constant_too and high == waves)
    before = block_of(space, table, old.days, constants, low, high)
    after = block_of(space, table, days, constants, low, high + more)

    ahead, first_stage = _first_stage(space, table, old, before, days, after, low)
    if not accepted(_TEMPERING * (first_stage + ratio)):
        return old
    careful = np.random.random() < _CAREFUL
    if careful:
        ahead = _corrected(space, table, after, ahead, days)
    new = state_at(space, _draw(after, ahead), days)
    threshold = math.log(np.random.random()) + _TEMPERING * min(first_stage + ratio, 0.0)
    threshold -= new.value - old.value + ratio - _log_density(after, ahead, new.point)
    if not math.isfinite(threshold):
        return old
    back, first_stage = _first_stage(space, table, new, after, old.days, before, low)
    if careful:
        back = _corrected(space, table, before, back, old.days)
    gain = _log_density(before, back, old.point) + _TEMPERING * min(first_stage - ratio, 0.0)
    return new if gain > threshold and math.isfinite(first_stage) else old


@njit
def _constants(space: Space, from_start: bool, to_end: bool) -> Indices:
    seeds = len(space.seeds) * from_start
    size = seeds + len(space.time_constant) * (from_start and to_end)
    chosen = np.empty(size, np.int64)
    for i in range(size):
        chosen[i] = space.seeds[i] if i < seeds else space.time_constant[i - seeds]
    return chosen


@njit
def _first_stage(
    space: Space, table: Sensitivity, state: State, own: Block, days: Array, other: Block, low: int
) -> tuple[Normal, float]:
    """The other block's approximation, and the log of its mass over that of the state's own."""
    target = aim(space, table, own, state)
    found = normal_of(space, other, target, _carried(space, state, days, other, low))
    return found, found.log_mass - normal_of(space, own, target, state.point).log_mass


@njit
def _carried(space: Space, state: State, days: Array, block: Block, low: int) -> Array:
    """The state's point for other dates. A wave in the block takes the rates at its middle."""
    varying, more = len(space.drifts), len(days) - len(state.days)
    point = np.empty(len(state.point) + more * varying)
    for i in range(len(point)):
        wave, column = divmod(i - space.constants, varying)
        if i > block.indices[-1]:
            wave -= more
        elif wave >= low:
            middle, wave = middle_day(space, days, wave), 0
            while wave < len(state.days) and state.days[wave] < middle:
                wave += 1
        point[i] = state.point[space.constants + wave * varying + column]
    return point


@njit
def _corrected(
    space: Space, table: Sensitivity, block: Block, normal: Normal, days: Array
) -> Normal:
    """One solve at the approximate mode removes the error of the linearised model."""
    there = state_at(space, normal.point, days)
    if there.value == -math.inf:
        return normal
    return normal_of(space, block, aim(space, table, block, there), normal.point)


@njit
def _draw(block: Block, normal: Normal) -> Array:
    point, step = normal.point.copy(), np.empty(len(block.indices))
    spread = math.sqrt(_DEGREES / (2 * np.random.standard_gamma(_DEGREES / 2)))
    for i in range(len(step)):
        step[i] = spread * np.random.standard_normal()
    solve_upper(normal.factor, step)
    for i, index in enumerate(block.indices):
        point[index] += step[i]
    return point


@njit
def _log_density(block: Block, normal: Normal, point: Array) -> float:
    size = len(block.indices)
    total = math.lgamma((_DEGREES + size) / 2) - size / 2 * math.log(_DEGREES * math.pi)
    whitened = np.zeros(size)
    for i, index in enumerate(block.indices):
        total += math.log(normal.factor[i, i])
        for j in range(i + 1):
            whitened[j] += normal.factor[i, j] * (point[index] - normal.point[index])
    return total - (_DEGREES + size) / 2 * math.log1p(dot(whitened, whitened) / _DEGREES)
