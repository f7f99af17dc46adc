"""A stable equilibrium by pseudo-transient continuation, and its adjoint.

Implicit Euler steps grow until they are Newton's. Unlike Newton's method alone, they follow the
dynamics away from an unstable equilibrium, and conserve whatever the flows do.
"""

import numpy as np

from bayes_epi.simulate.schedule import Array
from bayes_epi.simulate.subroutine import subroutine

MOST_ITERATIONS = 500
_LONGEST = 1e6  # times the shortest stay. A longer step would let rounding change the population.
_FLOOR = 1e-11  # of the population, under which the infected could not be told from none
_TOLERANCE = 1e-8


@subroutine()
def relax(state: Array, net: Array, jacobian: Array, floors: Array, step: float) -> float:
    """Take one step in place, and return the length of the next, or 0 at the equilibrium.

    A length is in units of the shortest stay. `floors` is 1 where a state must stay positive.
    """
    move = _implicit(jacobian, net, step / _fastest(jacobian))
    total, is_settled = np.abs(state).sum(), step == _LONGEST
    for i in range(len(state)):
        # A step that outruns growth turns it into a fall below zero.
        if not state[i] + move[i] >= (floors[i] - 1) * _FLOOR * total:
            return step / 4
    for i in range(len(state)):
        moved = max(state[i] + move[i], floors[i] * _FLOOR * total)
        is_settled &= abs(moved - state[i]) <= _TOLERANCE * (moved + 1e-5 * total)
        state[i] = moved
    return 0.0 if is_settled else min(3 * step, _LONGEST)


@subroutine()
def relax_adjoint(jacobian: Array, d_state: Array) -> tuple[Array, Array]:
    """Return the cotangents of the net rates and of the start, from that of the equilibrium."""
    step, d_net = _LONGEST / _fastest(jacobian), np.zeros(len(d_state))
    for _ in range(8):  # what is left of `d_state` then is what the flows conserve
        part = _implicit(jacobian.T.copy(), d_state, step)
        d_net, d_state = d_net + part, part / step
    return d_net, d_state


@subroutine()
def _fastest(jacobian: Array) -> float:
    fastest = 1e-300
    for i in range(len(jacobian)):
        fastest = max(fastest, abs(jacobian[i, i]))
    return fastest


@subroutine()
def _implicit(jacobian: Array, right: Array, step: float) -> Array:
    """Solve (I / step - J) x = right. Numba's `solve` would raise on a trial point's NaN."""
    size, matrix, x = len(right), -jacobian, right.copy()
    for i in range(size):
        matrix[i, i] += 1 / step
    for i in range(size):
        pivot = i
        for row in range(i + 1, size):
            pivot = row if abs(matrix[row, i]) > abs(matrix[pivot, i]) else pivot
        x[i], x[pivot] = x[pivot], x[i]
        for column in range(size):
            matrix[i, column], matrix[pivot, column] = matrix[pivot, column], matrix[i, column]
        for row in range(i + 1, size):
            factor = matrix[row, i] / matrix[i, i]
            x[row] -= factor * x[i]
            for column in range(i, size):
                matrix[row, column] -= factor * matrix[i, column]
    for i in range(size - 1, -1, -1):
        for column in range(i + 1, size):
            x[i] -= matrix[i, column] * x[column]
        x[i] /= matrix[i, i]
    return x
