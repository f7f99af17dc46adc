"""The compiled log-likelihood of the reports, given the kernel's sums, with its gradient."""

import math

import numpy as np

from bayes_epi.infer.logdensity.tables import (
    COLUMN,
    CORRELATION,
    FLOOR,
    NOISE,
    NONE,
    OBSERVED,
    SCALE,
    SPREAD,
    SPREADS_START,
    START,
    STOP,
    Tables,
)
from bayes_epi.simulate.c_pointers import call
from bayes_epi.simulate.kernel import Array
from bayes_epi.simulate.subroutine import subroutine

SCRATCH_ROWS = 3


@subroutine(_nrt=False)
def log_likelihood(
    tables: Tables, constants: Array, sums: Array, d_sums: Array, d_constants: Array, scratch: Array
) -> float:
    """Write the gradient in the sums to `d_sums`, and add that in the constants to `d_constants`.

    `scratch` is (SCRATCH_ROWS, intervals).
    """
    reports, streams, total = tables.reports, tables.streams, 0.0
    means, logs, by_spread = scratch[0], scratch[1], scratch[2]
    for i in range(len(sums)):
        means[i], d_sums[i] = sums[i] * reports[SCALE, i], 0.0
    for row in range(len(streams)):
        start, stop, spread = streams[row, START], streams[row, STOP], streams[row, SPREAD]
        correlation, spreads = streams[row, CORRELATION], streams[row, SPREADS_START]
        for i in range(stop - 1, start if correlation != NONE else stop, -1):
            means[i] *= math.exp(constants[correlation] * _log_error(reports, sums, i - 1)[0])
        # A spread that varies takes a call for each report.
        stride = max(stop - start, 1) if spreads == NONE else 1
        for first in range(start, stop, stride):
            own, size = slice(first, first + stride), 1.0 if spread == NONE else constants[spread]
            if spreads != NONE:
                size = means[spreads + first - start]
            given = reports[OBSERVED][own], means[own], size, reports[COLUMN][own]
            call(streams[row, NOISE], np.int64(0), (*given, logs[own], d_sums[own], by_spread[own]))
        for i in range(start, stop):
            total += logs[i]
            if spreads != NONE:
                d_sums[spreads + i - start] = by_spread[i]
            elif spread != NONE:
                d_constants[spread] += by_spread[i]
        for i in range(start + 1, stop if correlation != NONE else start):
            (log_error, slope), by_log = _log_error(reports, sums, i - 1), d_sums[i] * means[i]
            d_constants[correlation] += by_log * log_error
            d_sums[i - 1] += by_log * constants[correlation] * slope
            d_sums[i] *= math.exp(constants[correlation] * log_error)
    for i in range(len(sums)):
        d_sums[i] *= reports[SCALE, i]
    return total


@subroutine(_nrt=False)
def _log_error(reports: Array, sums: Array, i: int) -> tuple[float, float]:
    """Return the log of `Noise.errors` for one report, and its slope in the report's mean."""
    mean, floor = sums[i] * reports[SCALE, i], reports[FLOOR, i]
    hypotenuse = math.sqrt(mean * mean + floor * floor)
    floored = (hypotenuse + mean + floor * floor / hypotenuse) / 2
    slope = (1 + (mean / hypotenuse) ** 3) / 2
    return math.log((reports[OBSERVED, i] + 1) / (floored + 1)), -slope / (floored + 1)
