"""One chain's run: sweeps of every kind of move, each of which keeps the exact posterior."""

import math
from typing import NamedTuple

import numpy as np

from bayes_epi.infer.rjmcmc.birth_death_move import birth_death_move
from bayes_epi.infer.rjmcmc.coordinates import Space
from bayes_epi.infer.rjmcmc.linearisation import Sensitivity
from bayes_epi.infer.rjmcmc.manifold_move import ALL_DATES, manifold_move
from bayes_epi.infer.rjmcmc.state import State, accepted, njit, prior_row, state_at
from bayes_epi.simulate.kernel import Array


class Tuning(NamedTuple):
    sds: Array
    """Of each constant."""
    memory: Array
    """(draws, most changes): dates, padded with infinity."""


@njit
def run(
    space: Space, tables: tuple[Sensitivity, ...], tuning: Tuning, point: Array, days: Array,
    sweeps: int, seed: int,
) -> tuple[Array, Array]:  # fmt: skip
    """The point and the dates after each sweep, padded with infinity."""
    np.random.seed(seed)
    most = tuning.memory.shape[1]
    points = np.full((sweeps, space.constants + (most + 1) * len(space.drifts)), np.inf)
    dates, state = np.full((sweeps, most), np.inf), state_at(space, point, days)
    for sweep in range(sweeps):
        # A table may be chosen by the time-constant parameters only for moves that keep them.
        table = tables[_near(space, tables, state)]
        for _ in range(7 * most + 20):
            state = birth_death_move(space, table, tuning.memory, state, np.bool_(False))
        state = _move_one(space, table, state)
        table = tables[np.random.randint(len(tables))]
        for _ in range(12):
            state = birth_death_move(space, table, tuning.memory, state, np.bool_(True))
        state = _move_time_constant(space, table, state)
        for index in range(space.constants):
            for _ in range(1 if _is_among(index, space.time_constant) else 3):
                state = _nudge(space, state, index, 2 * tuning.sds[index])
        for _ in range(8):
            index = np.random.randint(len(state.point))
            sd = space.priors[prior_row(space, index), 3]
            state = _nudge(space, state, index, 2 * sd * math.exp(-4 * np.random.random()))
        for i in range(len(state.point)):
            points[sweep, i] = state.point[i]
        for i in range(len(state.days)):
            dates[sweep, i] = state.days[i]
    return points, dates


@njit
def _near(space: Space, tables: tuple[Sensitivity, ...], state: State) -> int:
    """One of the tables that were taken at time-constant parameters most like the state's."""
    best, least = 0, math.inf
    for number in range(len(tables)):
        distance = 3 * np.random.random()
        for index in space.time_constant:
            gap = tables[number].constants[index] - state.point[index]
            distance += (gap / space.priors[index, 3]) ** 2
        if distance < least:
            best, least = number, distance
    return best


@njit
def _move_time_constant(space: Space, table: Sensitivity, state: State) -> State:
    proposed = np.full(len(space.time_constant) + (len(state.days) > 0), ALL_DATES)
    for i, index in enumerate(space.time_constant):
        proposed[i] = index
    if not len(proposed):
        return state
    return manifold_move(
        space, table, state, proposed, space.seeds, np.int64(0), len(state.days) + 1
    )


@njit
def _move_one(space: Space, table: Sensitivity, state: State) -> State:
    """A seed, or one wave's rate, for where the data are too few to make those normal."""
    varying, waves, seeds = len(space.drifts), len(state.days) + 1, len(space.seeds)
    chosen = np.random.randint(seeds + waves * varying)
    index = space.seeds[chosen] if chosen < seeds else space.constants + chosen - seeds
    low = 0 if chosen < seeds else (chosen - seeds) // varying + 1
    constants, high = space.seeds[: seeds * (low == 1)].copy(), min(low + 3, waves)
    return manifold_move(space, table, state, np.full(1, index), constants, low, high)


@njit
def _nudge(space: Space, state: State, index: int, scale: float) -> State:
    point = state.point.copy()
    point[index] += scale * np.random.standard_normal()
    new = state_at(space, point, state.days)
    return new if accepted(new.value - state.value) else state


@njit
def _is_among(index: int, indices: Array) -> bool:
    found = False
    for each in indices:
        found |= each == index
    return found
