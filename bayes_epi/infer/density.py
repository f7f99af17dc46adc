"""The PyMC model's log-density and gradient, as nutpie and the optimisers call it."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_epi.infer.addresses import address_table
from bayes_epi.infer.entry import compiled_entry
from bayes_epi.infer.layout import Layout
from bayes_epi.infer.problem import Problem
from bayes_epi.infer.shear import NO_SHEAR, Shear
from bayes_epi.infer.warp import NO_WARP, Warp
from bayes_epi.infer.windows import Windows
from bayes_epi.parallel import cores, in_parallel
from bayes_epi.simulate.kernel import Array

# The signature and return codes are those that nutpie expects of a log-density.
_SOURCE = """
from bayes_epi.infer.shear import pull, push
from bayes_epi.infer.warp import bend, bend_back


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
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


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
        self._call = _ENTRY(code.address)
        self._table_address = self.table.ctypes.data

    def __call__(self, point: Array) -> tuple[float, Array]:
        size = self.layout.size
        space = np.empty(2 * size + 1)
        space[:size] = point
        start = space.ctypes.data
        self._call(size, start, start + 8 * size, start + 16 * size, self._table_address)
        return space[-1], space[size:-1]

    def sheared(self, shear: Shear) -> "Density":
        return Density(self.layout, self.code, self._data, shear, self.warp)

    def warped(self, warp: Warp) -> "Density":
        return Density(self.layout, self.code, self._data, warp=warp)

    def many(self, points: Array) -> tuple[Array, Array]:
        parts = in_parallel(lambda part: list(map(self, part)), np.array_split(points, cores()))
        values, gradients = zip(*(result for part in parts for result in part), strict=True)
        return np.array(values), np.array(gradients)


def density_of(problem: Problem, windows: Windows) -> Density:
    code, data = compiled_entry(problem, windows, _SOURCE, "lower", [*NO_SHEAR, *NO_WARP])
    return Density(Layout(problem.model, windows), code, data)
