"""The compiled log-posterior, which is that of the PyMC model in pymc_priors.py and pymc_model.py.

The solver and the noise are called by their addresses, so none of this depends on the model.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_epi.infer.logdensity.likelihood_terms import SCRATCH_ROWS, log_likelihood
from bayes_epi.infer.logdensity.prior_terms import block_terms, log_dates, log_waves, transformed
from bayes_epi.infer.logdensity.tables import NONE, Tables
from bayes_epi.infer.specification.change_windows import HIGH, LOW
from bayes_epi.simulate.array_types import IndexTable, Matrix
from bayes_epi.simulate.c_pointers import call
from bayes_epi.simulate.kernel import Array
from bayes_epi.simulate.subroutine import subroutine


class Solver(NamedTuple):
    """The addresses of a kernel's `expect` and its adjoint, and their other arguments."""

    forward: int
    adjoint: int
    transition: float
    substeps: int
    intervals: IndexTable
    inputs: Matrix


@subroutine()
def log_posterior(tables: Tables, solver: Solver, point: Array, gradient: Array) -> float:
    """Return the log-density at a point of a `ParameterVector`, and write its gradient."""
    first, varying = len(tables.constant_columns), len(tables.wave_columns)
    changes = len(tables.windows)
    dated = first + (changes + 1) * varying
    constants, waves = tables.fixed_constants.copy(), tables.fixed_waves.copy()
    days, slopes, by_constant = np.empty(changes), np.empty(len(point)), np.zeros(len(constants))
    total = _log_constants(tables, point, constants, slopes, gradient)
    total += log_waves(tables, point, changes, constants, gradient, by_constant)
    for column in range(varying):
        level = 0.0
        for wave in range(changes + 1):
            index, row = first + wave * varying + column, first + min(wave, 1) * varying + column
            level = point[index] + (level if _is_step(tables, wave, column) else 0.0)
            waves[wave, tables.wave_columns[column]], slopes[index], _, _ = transformed(
                tables.priors[row, LOW], tables.priors[row, HIGH], level
            )
    for change in range(changes):
        days[change] = tables.windows[change, LOW]
    total += log_dates(tables, point[dated:], days, slopes[dated:], gradient[dated:])

    given = constants, waves, days, solver.transition, solver.substeps, solver.intervals
    sums, rates, states, signals = call(
        solver.forward, (days, waves, waves, waves), (*given, solver.inputs)
    )
    d_sums, scratch = np.empty(len(sums)), np.empty((SCRATCH_ROWS, len(sums)))
    total += log_likelihood(tables, constants, sums, d_sums, by_constant, scratch)
    d_constants, d_waves, d_days = call(
        solver.adjoint, (days, waves, days), (*given, solver.inputs, rates, states, signals, d_sums)
    )

    for index in range(first):
        column = tables.constant_columns[index]
        gradient[index] += (by_constant[column] + d_constants[column]) * slopes[index]
    for column in range(varying):
        later = 0.0
        for wave in range(changes, -1, -1):
            index = first + wave * varying + column
            later += d_waves[wave, tables.wave_columns[column]] * slopes[index]
            gradient[index] += later
            later = later if _is_step(tables, wave, column) else 0.0
    for index in range(dated, len(point)):
        gradient[index] += d_days[index - dated] * slopes[index]
    return total if math.isfinite(total) else -math.inf


@subroutine()
def log_posterior_given_sums(
    tables: Tables, point: Array, changes: int, sums: Array, d_sums: Array
) -> float:
    """Return the log-density without the dates' prior, and write its gradient in the sums.

    The point has the cumulative `Layout`. The caller solves the model, since a step in the noise
    alone needs no solve.
    """
    first, varying = len(tables.constant_columns), len(tables.wave_columns)
    work = np.empty((SCRATCH_ROWS + 4, max(len(sums), len(point), len(tables.fixed_constants))))
    constants, steps, unused, by_constant = work[-1], work[-2], work[-3], work[-4]
    for column in range(len(tables.fixed_constants)):
        constants[column], by_constant[column] = tables.fixed_constants[column], 0.0
    for wave in range(changes + 1):
        for column in range(varying):
            index = first + wave * varying + column
            before = point[index - varying] if _is_step(tables, wave, column) else 0.0
            steps[index] = point[index] - before
    total = _log_constants(tables, point, constants, unused, unused)
    total += log_waves(tables, steps, changes, constants, unused, by_constant)
    return float(total + log_likelihood(tables, constants, sums, d_sums, by_constant, work))


@subroutine(_nrt=False)
def _log_constants(
    tables: Tables, point: Array, constants: Array, slopes: Array, gradient: Array
) -> float:
    total = 0.0
    for index in range(len(tables.constant_columns)):
        value, slopes[index], own, gradient[index] = block_terms(tables.priors, index, point[index])
        constants[tables.constant_columns[index]], total = value, total + own
    return total


@subroutine(_nrt=False, forceinline=True)
def _is_step(tables: Tables, wave: int, column: int) -> bool:
    return bool(wave > 0 and tables.drifts[wave - 1, column] != NONE)
