"""Rates by step from rates by wave, and sums of the solver's output over reports.

Both maps are called from generated kernels, and each has its adjoint beside it. An unsigned index
spares Numba's check for a negative one.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from bayes_epi.simulate.cache import EntryPoint
from bayes_epi.simulate.subroutine import subroutine

Array = NDArray[np.float64]
NO_INPUTS = np.empty((1, 0))


@subroutine(forceinline=True)
def ramp_steps(change_day: float, transition: float, steps: int) -> tuple[int, int]:
    """Return the start and stop of the steps whose midpoints lie within a change's transition."""
    if not math.isfinite(change_day):
        return steps, steps
    first = min(max(change_day - transition / 2 - 0.5, 0.0), float(steps))
    last = min(max(change_day + transition / 2 - 0.5, 0.0), float(steps))
    return math.ceil(first), math.ceil(last)


@subroutine()
def schedule(waves: Array, change_days: Array, transition: float, steps: int) -> Array:
    """Interpolate `waves`, (changes + 1, parameters), into rates, (steps, parameters).

    Each change is a smoothstep `transition` days long, centred on its day and read at the middle
    of each step. Ramps may overlap. Only the steps on a ramp cost anything per change.
    """
    count = waves.shape[1]
    rates = np.zeros((steps, count))
    finished, pace = np.zeros((steps + 1, count)), 1 / transition
    for change in range(len(change_days)):
        day = change_days[change]
        first, last = ramp_steps(day, transition, steps)
        for column in range(count):
            size = waves[change + 1, column] - waves[change, column]
            finished[last, column] += size
            for step in range(first, last):
                along = (step + 0.5 - day) * pace + 0.5
                rates[step, column] += size * along * along * (3 - 2 * along)
    for column in range(count):
        level = waves[0, column]
        for step in range(steps):
            level += finished[step, column]
            rates[step, column] += level
    return rates


@subroutine()
def schedule_adjoint(
    waves: Array, change_days: Array, transition: float, d_rates: Array
) -> tuple[Array, Array]:
    steps, count = len(d_rates), waves.shape[1]
    d_waves, d_days = np.zeros(waves.shape), np.zeros(len(change_days))
    from_here_on, pace = np.zeros(steps + 1), 1 / transition
    for column in range(count):
        total = 0.0
        for step in range(steps - 1, -1, -1):
            total += d_rates[step, column]
            from_here_on[step] = total
        d_waves[0, column] += total
        for change in range(len(change_days)):
            day = change_days[change]
            first, last = ramp_steps(day, transition, steps)
            d_size, d_along = from_here_on[last], 0.0
            for step in range(first, last):
                along = (step + 0.5 - day) * pace + 0.5
                d_size += d_rates[step, column] * along * along * (3 - 2 * along)
                d_along += d_rates[step, column] * along * (1 - along)
            d_days[change] -= (
                6 * pace * d_along * (waves[change + 1, column] - waves[change, column])
            )
            d_waves[change + 1, column] += d_size
            d_waves[change, column] -= d_size
    return d_waves, d_days


@subroutine()
def with_inputs(rates: Array, inputs: Array) -> Array:
    """Append `inputs`, (rows, inputs), to the rates as columns, repeating their last row."""
    steps, count = rates.shape
    joined = np.empty((steps, count + inputs.shape[1]))
    for step in range(steps):
        for column in range(count):
            joined[step, column] = rates[step, column]
        for column in range(inputs.shape[1]):
            joined[step, count + column] = inputs[min(step, len(inputs) - 1), column]
    return joined


@subroutine()
def _daily_rates(
    waves: Array, change_days: Array, transition: float, steps: int, inputs: Array
) -> Array:
    rates = np.empty((len(waves), steps, waves.shape[2] + inputs.shape[1]))
    for row in range(len(waves)):
        one = with_inputs(schedule(waves[row], change_days[row], transition, steps), inputs)
        for step in range(steps):
            for column in range(one.shape[1]):
                rates[row, step, column] = one[step, column]
    return rates


_DAILY_RATES = EntryPoint(_daily_rates)


def daily_rates(
    waves: Array, change_days: Array, transition: float, steps: int, inputs: Array = NO_INPUTS
) -> Array:
    """Return many draws' rates by step, for Python callers: (draws, steps, parameters + inputs)."""
    waves, change_days, inputs = (
        np.array(each, float, order="C") for each in (waves, change_days, inputs)
    )
    return _DAILY_RATES(waves, change_days, float(transition), int(steps), inputs)


@njit
def gather(signals: Array, intervals: NDArray[np.int64]) -> Array:
    """Sum the signals over intervals, whose rows are (signal, first step, step after the last)."""
    sums = np.empty(len(intervals))
    for row in range(len(intervals)):
        signal, total = np.uint64(intervals[row, 0]), 0.0
        for step in range(intervals[row, 1], intervals[row, 2]):
            total += signals[np.uint64(step), signal]
        sums[row] = total
    return sums


@subroutine()
def gather_adjoint(d_sums: Array, intervals: NDArray[np.int64], steps: int, count: int) -> Array:
    d_signals = np.zeros((steps, count))
    for row in range(len(intervals)):
        signal, d_sum = np.uint64(intervals[row, 0]), d_sums[row]
        for step in range(intervals[row, 1], intervals[row, 2]):
            d_signals[np.uint64(step), signal] += d_sum
    return d_signals


@subroutine()
def later(intervals: NDArray[np.int64], steps: int) -> NDArray[np.int64]:
    moved = intervals.copy()
    for row in range(len(moved)):
        moved[row, 1] += steps
        moved[row, 2] += steps
    return moved


@subroutine()
def denominators(intervals: NDArray[np.int64], among: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the intervals by whose sums those of shares are divided. The others' are empty."""
    others = intervals.copy()
    for row in range(len(others)):
        others[row, 0] = max(among[intervals[row, 0]], 0)
        others[row, 2] = intervals[row, 2 if among[intervals[row, 0]] >= 0 else 1]
    return others


@subroutine()
def divided(sums: Array, totals: Array) -> Array:
    """Divide the sums by their totals, where they have any."""
    shares = sums.copy()
    for row in range(len(sums)):
        shares[row] /= totals[row] if totals[row] != 0 else 1.0
    return shares
