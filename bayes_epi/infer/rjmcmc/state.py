"""A chain's place, with the exact density there."""

import math
from typing import NamedTuple

import numba
import numpy as np

from bayes_epi.infer.numerics.c_pointers import call
from bayes_epi.infer.numerics.simd_math import log
from bayes_epi.infer.rjmcmc.coordinates import Space
from bayes_epi.simulate.kernel import Array

# The moves are compiled together, and cached together, by adaptation.py.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
njit = numba.njit(**_OPTIONS)
# For small helpers: a call would cost more, in counting its arrays' references, than their work.
inlined = numba.njit(forceinline=True, **_OPTIONS)


class State(NamedTuple):
    point: Array
    days: Array
    value: float
    """The log-density, without the prior on the dates."""
    levels: Array
    """Each expected report, or its log."""
    slopes: Array
    """Of the log-density, by the levels."""


@njit
def state_at(space: Space, point: Array, days: Array) -> State:
    levels, slopes = np.empty(len(space.floors)), np.empty(len(space.floors))
    value = call(
        space.address,
        0.0,
        (
            point.ctypes.data, len(point), days.ctypes.data, len(days), levels.ctypes.data,
            slopes.ctypes.data, space.table.ctypes.data,
        ),
    )  # fmt: skip
    total, floors = value, space.floors
    for i in range(len(levels)):
        level, logged = levels[i], floors[i] > 0
        above = (level + abs(level)) / 2 + floors[i] if logged else 1.0
        levels[i], slopes[i] = log(above) + (0.0 if logged else level), slopes[i] * above
        total += levels[i] + slopes[i]
    return State(point, days, value if math.isfinite(total) else -math.inf, levels, slopes)


@inlined
def prior_row(space: Space, index: int) -> int:
    later = space.constants + len(space.drifts)
    return index if index < later else later + (index - later) % len(space.drifts)


@inlined
def natural(space: Space, index: int, unconstrained: float) -> tuple[float, float]:
    """As `Bijector.constrain`, with its derivative."""
    row = prior_row(space, index)
    low, high = space.priors[row, 0], space.priors[row, 1]
    if math.isfinite(low) and math.isfinite(high):
        share = 1 / (1 + math.exp(-unconstrained))
        return low + (high - low) * share, (high - low) * share * (1 - share)
    if math.isfinite(low):
        return low + math.exp(unconstrained), math.exp(unconstrained)
    if math.isfinite(high):
        return high - math.exp(unconstrained), -math.exp(unconstrained)
    return unconstrained, 1.0


@inlined
def middle_day(space: Space, days: Array, wave: int) -> float:
    start = days[wave - 1] if wave else space.first
    return (start + (days[wave] if wave < len(days) else space.last)) / 2


@njit
def accepted(log_ratio: float) -> bool:
    return math.log(np.random.random()) < log_ratio
