"""The PyMC model's log-density and gradient, as nutpie and the optimisers call it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import njit

from bayes_epi.infer.logdensity.callback_cache import compiled_entry
from bayes_epi.infer.numerics.box_cox_map import NO_WARP, Warp
from bayes_epi.infer.numerics.c_pointers import address_table, call
from bayes_epi.infer.numerics.triangular_map import NO_SHEAR, Shear
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.parameter_vector import Layout
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.parallel import cores, in_parallel
from bayes_epi.simulate.kernel import Array

# The signature and return codes are those that nutpie expects of a log-density.
_SOURCE = """
from bayes_epi.infer.numerics.triangular_map import pull, push
from bayes_epi.infer.numerics.box_cox_map import bend, bend_back


@cfunc(int64(types.uint64, REALS, REALS, REALS, TABLE), cache=True)
def entry(size, point, gradient, value, table):
    own, white = ({own},), carray(point, int64(size))
    shear, warp = own[:-2], own[-2:]
    straight, log_jacobian, kept = push(white, shear)
    free, log_stretch, slopes = bend(straight, warp)
    total, d_free = lowered(free, {data})
    total += log_jacobian + log_stretch
    value[0] = total
    d_white = pull(bend_back(d_free, slopes, warp), white, kept, shear)
    for i in range(len(d_white)):
        gradient[i] = d_white[i]
        total += d_white[i]
    return 0 if math.isfinite(total) else 4
"""
_WORTH_A_THREAD = 40  # points


@njit(cache=True, nogil=True)
def _evaluate(entry: int, table: int, size: int, point: Array, gradient: Array) -> float:
    if len(point) != size:  # the callback would read past the end
        raise ValueError("The point has the wrong number of coordinates.")
    own = np.empty(size + 1)  # a copy of the point, then the value
    for i in range(size):
        own[i] = point[i]
    results = gradient.ctypes.data, own[size:].ctypes.data
    call(entry, np.int64(0), (size, own.ctypes.data, *results, table))
    return own[size]


@njit(cache=True, nogil=True)
def _evaluate_all(entry: int, table: int, size: int, points: Array) -> tuple[Array, Array]:
    values, gradients = np.empty(len(points)), np.empty((len(points), size))
    for i in range(len(points)):
        values[i] = _evaluate(entry, table, size, points[i], gradients[i])
    return values, gradients


class Density:
    """In the model's coordinates or, given a warp and a shear, in the sampler's."""

    def __init__(
        self,
        layout: Layout,
        code: Any,
        data: Sequence[Array],
        shear: Shear = NO_SHEAR,
        warp: Warp = NO_WARP,
    ) -> None:
        self.layout, self.code, self._data, self.warp = layout, code, data, warp
        self.arrays = [*shear, *warp, *data]
        self.table = address_table(self.arrays)
        self._callback = code.address, self.table.ctypes.data, layout.size

    def __call__(self, point: Array) -> tuple[float, Array]:
        gradient = np.empty(len(point))
        return np.float64(_evaluate(*self._callback, point, gradient)), gradient

    def _at(self, points: Array) -> tuple[Array, Array]:
        return _evaluate_all(*self._callback, np.array(points, float, order="C"))

    def sheared(self, shear: Shear) -> "Density":
        return Density(self.layout, self.code, self._data, shear, self.warp)

    def warped(self, warp: Warp) -> "Density":
        return Density(self.layout, self.code, self._data, warp=warp)

    def many(self, points: Array) -> tuple[Array, Array]:
        parts = np.array_split(points, min(cores(), len(points) // _WORTH_A_THREAD + 1))
        values, gradients = zip(*in_parallel(self._at, parts), strict=True)
        return np.concatenate(values), np.concatenate(gradients)


def density_of(problem: Problem, windows: Windows) -> Density:
    code, data = compiled_entry(problem, windows, _SOURCE, "lower", [*NO_SHEAR, *NO_WARP])
    return Density(Layout(problem.model, windows), code, data)
