"""The Box–Cox transform of a random walk's rates, applied after the triangular map.

Counts fix the growth over a run of weeks. That is a sum of powers of their rates: of R0 in an SIR,
and of about its square root in an SEIR. So the ridge, which is curved in the logs, is nearly
straight in those powers. The map is one to one, and its Jacobian is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_epi.simulate.array_types import IndexTable, Matrix
from bayes_epi.simulate.cache import EntryPoint
from bayes_epi.simulate.kernel import Array
from bayes_epi.simulate.subroutine import subroutine

_inlined = subroutine(forceinline=True, fastmath={"contract"})
# A power is positive, but the sampler's coordinates are unbounded, so its floor is rounded off.
_SOFTNESS = 0.01


class BoxCox(NamedTuple):
    places: IndexTable
    """(rates, 2): each one's coordinate, and whether that is a step from the rate before."""
    shapes: Matrix
    """(rates, 2): the value, on the unconstrained scale, that is left as it is; then the power."""


NO_BOX_COX = BoxCox(np.empty((0, 2), np.int64), np.empty((0, 2)))


@_inlined
def invert_box_cox(transformed: Array, box_cox: BoxCox) -> tuple[Array, float, Array]:
    """Map a Box–Cox transformed point back to the model's unconstrained coordinates.

    Return that point, the log Jacobian determinant, and the slopes that `box_cox_gradient` needs.
    """
    places, shapes = box_cox
    unconstrained, slopes = transformed.copy(), np.empty((len(places), 2))
    level, before, log_jacobian = 0.0, 0.0, 0.0
    for k in range(len(places)):
        index, is_step, centre, power = places[k, 0], places[k, 1], shapes[k, 0], shapes[k, 1]
        level = is_step * level + transformed[index]
        ratio = 1 + power * (level - centre)
        hypotenuse = math.sqrt(ratio**2 + _SOFTNESS)
        positive = ratio + hypotenuse if ratio > 0 else _SOFTNESS / (hypotenuse - ratio)
        bent = centre + math.log(positive / (1 + math.sqrt(1 + _SOFTNESS))) / power
        unconstrained[index], before = bent - is_step * before, bent
        log_jacobian -= math.log(hypotenuse)
        slopes[k, 0], slopes[k, 1] = 1 / hypotenuse, -power * ratio / hypotenuse**2
    return unconstrained, log_jacobian, slopes


@_inlined
def box_cox_gradient(gradient: Array, slopes: Array, box_cox: BoxCox) -> Array:
    """Return the gradient in the Box–Cox coordinates, given that in the model's.

    It includes the gradient of the log Jacobian determinant.
    """
    places, d_transformed = box_cox[0], gradient.copy()
    next_step, d_later = 0.0, 0.0
    for k in range(len(places) - 1, -1, -1):
        index, is_step = places[k, 0], places[k, 1]
        d_transformed[index] = (gradient[index] - next_step) * slopes[k, 0] + slopes[k, 1] + d_later
        next_step, d_later = is_step * gradient[index], is_step * d_transformed[index]
    return d_transformed


@subroutine()
def _invert_rows(rows: Array, box_cox: BoxCox) -> Array:
    inverted = np.empty_like(rows)
    for i in range(len(rows)):
        for j, value in enumerate(invert_box_cox(rows[i], box_cox)[0]):
            inverted[i, j] = value
    return inverted


_INVERT_ROWS = EntryPoint(_invert_rows)


def invert_box_cox_all(transformed: Array, box_cox: BoxCox) -> Array:
    if not len(box_cox.places):
        return transformed
    rows = np.array(transformed, order="C").reshape(-1, transformed.shape[-1])
    return _INVERT_ROWS(rows, tuple(box_cox)).reshape(transformed.shape)
