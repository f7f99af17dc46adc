"""The map from the sampler's coordinates to the model's, and its transpose.

    loose = centre + root · u_loose
    tight = polynomial(loose) + root · u_tight

The map is triangular with a constant diagonal, so its Jacobian is constant. Whatever the
polynomial, the sampler therefore has the exact posterior; only its speed depends on the fit.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from bayes_epi.simulate.kernel import Array

_OPTIONS = {"cache": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}


class Shear(NamedTuple):
    order: NDArray[np.int64]
    """The model's coordinates: the loose ones, then the tight."""
    centre: Array
    """(loose,)"""
    root: Array
    """(size, size), block diagonal, in `order`."""
    inputs: Array
    """(loose, 3): whether to apply a sigmoid, then an offset and a scale."""
    terms: NDArray[np.int64]
    """(terms, 3): the inputs that each term multiplies. The index after the last stands for 1."""
    coefficients: Array
    """(terms, tight)"""


NO_SHEAR = Shear(
    np.empty(0, np.int64),
    np.empty(0),
    np.empty((0, 0)),
    np.empty((0, 3)),
    np.empty((0, 3), np.int64),
    np.empty((0, 0)),
)


@njit(**_OPTIONS)
def polynomial_inputs(loose: Array, inputs: Array) -> tuple[Array, Array]:
    """The polynomial's variables, and their derivatives."""
    values, slopes = np.ones(len(loose) + 1), np.zeros(len(loose))
    for i in range(len(loose)):
        value, slope = loose[i], 1.0
        if inputs[i, 0]:
            value = 1 / (1 + math.exp(-value))
            slope = value * (1 - value)
        values[i], slopes[i] = (value - inputs[i, 1]) / inputs[i, 2], slope / inputs[i, 2]
    return values, slopes


@njit(**_OPTIONS)
def push(white: Array, shear: Shear) -> tuple[Array, Array, Array]:
    """The point in the model's coordinates, then what `pull` needs."""
    order, centre, root, inputs, terms, coefficients = shear
    if not len(order):
        return white, centre, centre
    size, loose = len(white), len(centre)
    ordered = np.zeros(size)
    for i in range(size):
        total = centre[i] if i < loose else 0.0
        for j in range(0 if i < loose else loose, i + 1):
            total += root[i, j] * white[j]
        ordered[i] = total
    values, slopes = polynomial_inputs(ordered[:loose], inputs)
    tight = ordered[loose:]
    for k in range(len(terms)):
        term = values[terms[k, 0]] * values[terms[k, 1]] * values[terms[k, 2]]
        for i in range(len(tight)):
            tight[i] += term * coefficients[k, i]
    free = np.empty(size)
    for i in range(size):
        free[order[i]] = ordered[i]
    return free, values, slopes


@njit(**_OPTIONS)
def pull(gradient: Array, values: Array, slopes: Array, shear: Shear) -> Array:
    """A gradient in the model's coordinates, as one in the sampler's."""
    order, centre, root, _, terms, coefficients = shear
    if not len(order):
        return gradient
    size, loose = len(gradient), len(centre)
    ordered, d_values, d_white = np.empty(size), np.zeros(loose + 1), np.zeros(size)
    for i in range(size):
        ordered[i] = gradient[order[i]]
    tight = ordered[loose:]
    for k in range(len(terms)):
        d_term = 0.0
        for i in range(len(tight)):
            d_term += coefficients[k, i] * tight[i]
        a, b, c = terms[k, 0], terms[k, 1], terms[k, 2]
        d_values[a] += d_term * values[b] * values[c]
        d_values[b] += d_term * values[a] * values[c]
        d_values[c] += d_term * values[a] * values[b]
    for i in range(size):
        total = ordered[i] + (d_values[i] * slopes[i] if i < loose else 0.0)
        for j in range(0 if i < loose else loose, i + 1):
            d_white[j] += root[i, j] * total
    return d_white


def push_all(white: Array, shear: Shear) -> Array:
    plain = tuple(shear)
    rows = np.ascontiguousarray(white).reshape(-1, white.shape[-1])
    return np.array([push(row, plain)[0] for row in rows]).reshape(white.shape)
