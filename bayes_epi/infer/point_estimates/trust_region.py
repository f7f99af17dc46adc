"""A bounded trust-region method that advances many starting points at once.

SciPy's optimisers take one point at a time, and spend longer on each step than the kernel does on
its solves. Here the points share each call to the batched kernel and to NumPy.
"""

from typing import NamedTuple, Protocol

import numpy as np

from bayes_epi.simulate.kernel import Array

_SMALLEST_RADIUS, _LARGEST_RADIUS = 1e-10, 100.0
_NEWTON_STEPS, _WINDOW = 6, 10


class Surface(Protocol):
    """A loss at several `points`, each with its own row of `observed` values."""

    def losses(self, points: Array, observed: Array) -> Array: ...

    def derivatives(self, points: Array, observed: Array) -> tuple[Array, Array]:
        """Return the gradients, and positive semi-definite approximations to the Hessians."""

    def sizes(self, losses: Array) -> Array:
        """Return the amounts to which a gain in each loss is compared."""


class Box(NamedTuple):
    """The coordinates that move, with the bounds and a typical distance of each."""

    moving: Array
    low: Array
    high: Array
    scale: Array


def descend(
    surface: Surface, box: Box, starts: Array, observed: Array, tolerance: float, patience: int
) -> tuple[Array, Array]:
    """Return the local minimum from each start, and its loss, which is infinite if the start's is.

    A descent stops when its steps gain less than `tolerance` of the loss's size, or after
    `patience` of them.
    """
    points, losses = starts.copy(), surface.losses(starts, observed)
    count, size = len(points), len(box.scale)
    gradients, hessians = np.empty((count, size)), np.empty((count, size, size))
    radii = np.ones(count)
    rows = moved = np.flatnonzero(np.isfinite(losses) & (size > 0))
    earlier = losses.copy()
    for turn in range(1, patience + 1):
        if not len(rows):
            break
        if len(moved):
            gradient, hessian = surface.derivatives(points[moved], observed[moved])
            gradients[moved] = _finite(gradient * box.scale)
            hessians[moved] = _finite(hessian * np.outer(box.scale, box.scale))
        trials, gradient, hessian = points[rows], gradients[rows], hessians[rows]
        here, radius = trials[:, box.moving], radii[rows]
        room = (box.low - here) / box.scale, (box.high - here) / box.scale
        step, length = _steps(gradient, hessian, *room, radius)
        trials[:, box.moving] = np.clip(here + step * box.scale, box.low, box.high)
        found = surface.losses(trials, observed[rows])
        gain = losses[rows] - found
        promised = -np.vecdot(step, gradient + _times(hessian, step) / 2)
        is_trusted = (gain > 0) & (gain > promised / 4)
        grown = np.where(gain > 0.75 * promised, np.maximum(radius, 2 * length), radius)
        radii[rows] = np.where(is_trusted, np.minimum(grown, _LARGEST_RADIUS), length / 4)
        enough = tolerance * surface.sizes(losses[rows])
        # A step that the radius cut short says nothing of what is left to gain.
        is_small = np.where(is_trusted & (length < 0.9 * radius), gain, np.inf) < enough
        goes_on = ~is_small & (radii[rows] > _SMALLEST_RADIUS)
        goes_on &= np.maximum(np.abs(promised), np.abs(gain)) > enough / 100
        points[rows[gain > 0]], losses[rows[gain > 0]] = trials[gain > 0], found[gain > 0]
        if turn % _WINDOW == 0:  # a crawl along a curved ridge, whose steps are all cut short
            goes_on &= earlier[rows] - losses[rows] > _WINDOW * enough
            earlier = losses.copy()
        rows, moved = rows[goes_on], rows[goes_on & (gain > 0)]
    return points, losses


def _steps(
    gradient: Array, hessian: Array, below: Array, above: Array, radius: Array
) -> tuple[Array, Array]:
    """Return the best step of each quadratic model within its radius and bounds, and its length.

    Coleman–Li scaling slows a coordinate as it nears a bound. Steps that
    ran into the bounds at once would end on the plateaus there.
    """
    distance = np.where(gradient > 0, -below, above)
    squeeze = np.sqrt(np.minimum(distance, 1))
    slope, identity = gradient * squeeze, np.eye(gradient.shape[1])
    matrix = hessian * squeeze[:, :, None] * squeeze[:, None, :]
    matrix += identity * (np.abs(gradient) / np.maximum(distance, 1))[:, None]
    unit = np.maximum(np.abs(matrix).max(axis=(1, 2)), 1e-300)
    slope, matrix = slope / unit[:, None], matrix / unit[:, None, None]
    values, vectors = np.linalg.eigh(matrix)
    along = _times(vectors.mT, slope)
    damping = _damping(np.maximum(values, 0), along, radius)
    step = -_times(vectors, along / (np.maximum(values, 0) + damping))
    length = np.linalg.norm(step, axis=1)
    # Coordinates that would cross a bound stop there, and the others allow for that.
    inside = np.clip(step * squeeze, below, above)
    stopped = inside != step * squeeze
    if (rows := stopped.any(axis=1)).any():
        system = np.where(stopped[:, :, None], identity, matrix + identity * damping[:, None])
        wanted = np.where(stopped, inside / squeeze, -slope)
        step[rows] = np.linalg.solve(system[rows], wanted[rows, :, None])[..., 0]
    return np.clip(step * squeeze, below, above), length


def _damping(values: Array, along: Array, radius: Array) -> Array:
    """Return the shift of the eigenvalues that makes each step as long as its radius: (rows, 1).

    This is Newton's method on the step's inverse length, which is nearly linear in the shift.
    """
    radius = radius[:, None]
    damping = np.max(np.abs(along) / radius - values, axis=1, keepdims=True, initial=1e-14)
    for _ in range(_NEWTON_STEPS):
        squares = (along / (values + damping)) ** 2
        total = squares.sum(axis=1, keepdims=True)
        slope = (squares / (values + damping)).sum(axis=1, keepdims=True)
        damping += np.fmax((np.sqrt(total) / radius - 1) * total / slope, 0)
    return damping


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(matrices @ vectors[..., None])[..., 0]


def _finite(array: Array) -> Array:
    return np.where(np.isfinite(array), array, 0)
