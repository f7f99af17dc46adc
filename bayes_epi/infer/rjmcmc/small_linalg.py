"""Algebra on matrices so small that a call to LAPACK would cost more than the work."""

import math

import numpy as np

from bayes_epi.infer.rjmcmc.state import inlined, njit
from bayes_epi.simulate.kernel import Array


@inlined
def add(total: Array, part: Array, factor: float) -> None:
    for i in range(len(total)):
        total[i] += factor * part[i]


@inlined
def dot(one: Array, other: Array) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@njit
def cholesky(matrix: Array) -> float:
    """In place, on the lower triangle. Returns the log of the factor's determinant."""
    total = 0.0
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = math.sqrt(rest) if i == j else rest / matrix[j, j]
        total += math.log(matrix[i, i])
    return total


@njit
def solve_lower(factor: Array, vector: Array) -> None:
    for i in range(len(vector)):
        for k in range(i):
            vector[i] -= factor[i, k] * vector[k]
        vector[i] /= factor[i, i]


@njit
def solve_upper(factor: Array, vector: Array) -> None:
    for i in range(len(vector) - 1, -1, -1):
        vector[i] /= factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * vector[i]


@njit
def inverted(columns: Array) -> tuple[Array, float]:
    """The inverse and log-determinant of the square matrix with the first of those columns.

    It is by Gauss–Jordan with no pivoting, so the matrix must be nearly triangular.
    """
    size = columns.shape[1]
    rows, total = np.zeros((size, 2 * size)), 0.0
    for i in range(size):
        rows[i, size + i] = 1
        for j in range(size):
            rows[i, j] = columns[j, i]
    for j in range(size):
        pivot = rows[j].copy()
        total += math.log(abs(pivot[j]))
        for i in range(size):
            add(rows[i], pivot, ((i == j) - rows[i, j]) / pivot[j])
    return rows[:, size:].copy(), total
