"""A triangular transport map, from whitened coordinates u to the model's unconstrained ones.

The data determine the sloppy coordinates only weakly, but given those they fix the stiff ones:

    sloppy = centre + factor · u_sloppy
    stiff = polynomial(sloppy) + conditional_sd(sloppy) factor · (scale(drifts) u_stiff)

Its Jacobian is the product of the conditional sds and the scales. Whatever the polynomial, the
sampler therefore has the exact posterior; only its speed depends on how well the map fits.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bayes_epi.simulate.array_types import IndexTable, Indices, Matrix, Vector
from bayes_epi.simulate.cache import EntryPoint
from bayes_epi.simulate.kernel import Array
from bayes_epi.simulate.subroutine import subroutine

_inlined = subroutine(forceinline=True, fastmath={"contract", "reassoc"})
_SOFTNESS = 0.2  # of the floor that keeps a root precision positive


class TriangularMap(NamedTuple):
    order: Indices
    """The model's coordinates: the sloppy ones, then the stiff."""
    centre: Vector
    """(sloppy,)"""
    factor: Matrix
    """A covariance factor: (size, size), block diagonal, in `order`."""
    inputs: Matrix
    """(sloppy, 3): whether to apply a sigmoid, then an offset and a scale."""
    terms: IndexTable
    """(terms, 3): the inputs that each term multiplies. The index after the last stands for 1."""
    coefficients: Matrix
    """(terms, stiff)"""
    drifts: Matrix
    """(drifts, 2): each one's place among the sloppy, and its value where the scales are 1."""
    shares: Matrix
    """(drifts, stiff): the share of each u_stiff's precision that comes from each drift."""
    root_precisions: Matrix
    """(sloppy + 1, stiff), or no rows: the reciprocal conditional sds, linear in the inputs."""


NO_TRIANGULAR_MAP = TriangularMap(
    np.empty(0, np.int64),
    np.empty(0),
    np.empty((0, 0)),
    np.empty((0, 3)),
    np.empty((0, 3), np.int64),
    np.empty((0, 0)),
    np.empty((0, 2)),
    np.empty((0, 0)),
    np.empty((0, 0)),
)


@_inlined
def polynomial_inputs(sloppy: Array, inputs: Array) -> tuple[Array, Array]:
    """Return the polynomial's standardised variables, and their derivatives by `sloppy`."""
    values, slopes = np.ones(len(sloppy) + 1), np.zeros(len(sloppy))
    for i in range(len(sloppy)):
        value, slope = sloppy[i], 1.0
        if inputs[i, 0]:
            value = 1 / (1 + math.exp(-value))
            slope = value * (1 - value)
        values[i], slopes[i] = (value - inputs[i, 1]) / inputs[i, 2], slope / inputs[i, 2]
    return values, slopes


@_inlined
def push(whitened: Array, transport: TriangularMap) -> tuple[Array, float, tuple[Array, ...]]:
    """Map a whitened point to the model's unconstrained coordinates.

    Return that point, the log Jacobian determinant, and the intermediate values that `pull` needs.
    """
    order, centre, factor, inputs, terms, coefficients, drifts, shares, root_precisions = transport
    if not len(order):
        return whitened, 0.0, (centre, centre, centre, centre, centre, centre, centre)
    size, sloppy = len(whitened), len(centre)
    ordered, scaled = np.zeros(size), np.empty(size - sloppy)
    for i in range(sloppy):
        total = centre[i]
        for j in range(i + 1):
            total += factor[i, j] * whitened[j]
        ordered[i] = total
    # A smaller drift narrows the steps that the data do not settle, which would make a funnel.
    scales, precisions, log_jacobian = np.ones(size - sloppy), np.empty(len(drifts)), 0.0
    for k in range(len(drifts)):
        precisions[k] = math.exp(2 * (drifts[k, 1] - ordered[int(drifts[k, 0])]))
        for i in range(len(scales)):
            scales[i] += shares[k, i] * (precisions[k] - 1)
    for i in range(len(scales)):
        if len(drifts):
            log_jacobian -= math.log(scales[i]) / 2
            scales[i] = 1 / math.sqrt(scales[i])
        scaled[i] = scales[i] * whitened[sloppy + i]
    values, slopes = polynomial_inputs(ordered[:sloppy], inputs)
    stiff = ordered[sloppy:]
    for i in range(len(stiff)):
        row, total = factor[sloppy + i, sloppy:], 0.0
        for j in range(len(stiff)):
            total += row[j] * scaled[j]
        stiff[i] = total
    # The rate of a longer wave has a smaller conditional sd.
    conditional_sds, falls = np.ones(len(stiff)), np.zeros(len(stiff))
    for i in range(len(stiff) if len(root_precisions) else 0):
        total = 0.0
        for j in range(len(root_precisions)):
            total += root_precisions[j, i] * values[j]
        falls[i] = 1 / math.sqrt(total**2 + _SOFTNESS)
        conditional_sds[i] = 2 / (total + 1 / falls[i])
        log_jacobian += math.log(conditional_sds[i])
        stiff[i] *= conditional_sds[i]
    offsets = stiff.copy()
    for k in range(len(terms)):
        term = values[terms[k, 0]] * values[terms[k, 1]] * values[terms[k, 2]]
        for i in range(len(stiff)):
            stiff[i] += term * coefficients[k, i]
    unconstrained = np.empty(size)
    for i in range(size):
        unconstrained[order[i]] = ordered[i]
    return (
        unconstrained,
        log_jacobian,
        (values, slopes, scales, precisions, conditional_sds, falls, offsets),
    )


@_inlined
def pull(
    gradient: Array, whitened: Array, kept: tuple[Array, ...], transport: TriangularMap
) -> Array:
    """Return the gradient in the whitened coordinates, given that in the model's.

    It includes the gradient of the log Jacobian determinant.
    """
    order, centre, factor, _, terms, coefficients, drifts, shares, root_precisions = transport
    if not len(order):
        return gradient
    values, slopes, scales, precisions, conditional_sds, falls, offsets = kept
    size, sloppy = len(gradient), len(centre)
    ordered, d_values, d_whitened = np.empty(size), np.zeros(sloppy + 1), np.zeros(size)
    for i in range(size):
        ordered[i] = gradient[order[i]]
    stiff, d_stiff = ordered[sloppy:], d_whitened[sloppy:]
    for k in range(len(terms)):
        d_term = 0.0
        for i in range(len(stiff)):
            d_term += coefficients[k, i] * stiff[i]
        a, b, c = terms[k, 0], terms[k, 1], terms[k, 2]
        d_values[a] += d_term * values[b] * values[c]
        d_values[b] += d_term * values[a] * values[c]
        d_values[c] += d_term * values[a] * values[b]
    for j in range(len(root_precisions)):
        total = 0.0
        for i in range(len(stiff)):
            total += root_precisions[j, i] * falls[i] * (stiff[i] * offsets[i] + 1)
        d_values[j] -= total
    for i in range(len(stiff)):
        row, d_offset = factor[sloppy + i, sloppy:], stiff[i] * conditional_sds[i]
        for j in range(len(stiff)):
            d_stiff[j] += row[j] * d_offset
    for i in range(len(stiff)):
        d_stiff[i] *= scales[i]
    for k in range(len(drifts)):
        total = 0.0
        for i in range(len(stiff)):
            total += (d_stiff[i] * whitened[sloppy + i] + 1) * scales[i] ** 2 * shares[k, i]
        ordered[int(drifts[k, 0])] += total * precisions[k]
    for i in range(sloppy):
        total = ordered[i] + d_values[i] * slopes[i]
        for j in range(i + 1):
            d_whitened[j] += factor[i, j] * total
    return d_whitened


@subroutine()
def _push_rows(rows: Array, transport: TriangularMap) -> Array:
    pushed = np.empty_like(rows)
    for i in range(len(rows)):
        for j, value in enumerate(push(rows[i], transport)[0]):
            pushed[i, j] = value
    return pushed


_PUSH_ROWS = EntryPoint(_push_rows)


def push_all(whitened: Array, transport: TriangularMap) -> Array:
    rows = np.array(whitened, order="C").reshape(-1, whitened.shape[-1])
    return _PUSH_ROWS(rows, tuple(transport)).reshape(whitened.shape)


def polynomial_variables(sloppy: Array, inputs: Array) -> Array:
    """Return the values of `polynomial_inputs` for many points: (points, sloppy + 1)."""
    values = (np.where(inputs[:, 0] != 0, expit(sloppy), sloppy) - inputs[:, 1]) / inputs[:, 2]
    return np.column_stack([values, np.ones(len(sloppy))])
