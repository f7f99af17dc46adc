"""Rates at each step from rates in each wave, and solver output summed over reports.

Both maps are called from generated kernels, and each has its adjoint beside it.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[np.float64]


@njit(cache=True)
def _ramp_steps(change_day: float, transition: float, steps: int) -> tuple[int, int]:
    """The steps whose midpoints lie on the ramp."""
    if not math.isfinite(change_day):
        return steps, steps
    first = min(max(change_day - transition / 2 - 0.5, 0.0), float(steps))
    last = min(max(change_day + transition / 2 - 0.5, 0.0), float(steps))
    return math.ceil(first), math.ceil(last)


@njit(cache=True, error_model="numpy")
def schedule(waves: Array, change_days: Array, transition: float, steps: int) -> Array:
    """`waves`: (changes + 1, parameters), to rates: (steps, parameters).

    Each change is a smoothstep `transition` days long, centred on its day and read at the middle
    of each step. Ramps may overlap. Only the steps on a ramp cost anything per change.
    """
    count = waves.shape[1]
    rates = np.zeros((steps, count))
    finished = np.zeros((steps + 1, count))
    for change in range(len(change_days)):
        first, last = _ramp_steps(change_days[change], transition, steps)
        for column in range(count):
            jump = waves[change + 1, column] - waves[change, column]
            finished[last, column] += jump
            for step in range(first, last):
                along = (step + 0.5 - change_days[change]) / transition + 0.5
                rates[step, column] += jump * along * along * (3 - 2 * along)
    for column in range(count):
        level = waves[0, column]
        for step in range(steps):
            level += finished[step, column]
            rates[step, column] += level
    return rates


@njit(cache=True, error_model="numpy")
def schedule_adjoint(
    waves: Array, change_days: Array, transition: float, d_rates: Array
) -> tuple[Array, Array]:
    steps, count = len(d_rates), waves.shape[1]
    d_waves, d_days = np.zeros(waves.shape), np.zeros(len(change_days))
    from_here_on = np.zeros(steps + 1)
    for column in range(count):
        total = 0.0
        for step in range(steps - 1, -1, -1):
            total += d_rates[step, column]
            from_here_on[step] = total
        d_waves[0, column] += total
        for change in range(len(change_days)):
            first, last = _ramp_steps(change_days[change], transition, steps)
            jump = waves[change + 1, column] - waves[change, column]
            d_jump = from_here_on[last]
            for step in range(first, last):
                along = (step + 0.5 - change_days[change]) / transition + 0.5
                d_jump += d_rates[step, column] * along * along * (3 - 2 * along)
                d_days[change] -= (
                    d_rates[step, column] * jump * 6 * along * (1 - along) / transition
                )
            d_waves[change + 1, column] += d_jump
            d_waves[change, column] -= d_jump
    return d_waves, d_days


@njit(cache=True)
def with_inputs(rates: Array, inputs: Array) -> Array:
    """`inputs`: (rows, inputs), as further columns. Their last row lasts."""
    steps, count = rates.shape
    joined = np.empty((steps, count + inputs.shape[1]))
    for step in range(steps):
        for column in range(count):
            joined[step, column] = rates[step, column]
        for column in range(inputs.shape[1]):
            joined[step, count + column] = inputs[min(step, len(inputs) - 1), column]
    return joined


@njit(cache=True)
def gather(signals: Array, probes: NDArray[np.int64]) -> Array:
    """Each row of `probes` is a signal, a first step, and the step after the last."""
    sums = np.zeros(len(probes))
    for row in range(len(probes)):
        for step in range(probes[row, 1], probes[row, 2]):
            sums[row] += signals[step, probes[row, 0]]
    return sums


@njit(cache=True)
def gather_adjoint(d_sums: Array, probes: NDArray[np.int64], steps: int, count: int) -> Array:
    d_signals = np.zeros((steps, count))
    for row in range(len(probes)):
        for step in range(probes[row, 1], probes[row, 2]):
            d_signals[step, probes[row, 0]] += d_sums[row]
    return d_signals
