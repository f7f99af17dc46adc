"""The compiled log-density and gradient, for nutpie and the optimisers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit, types

from bayes_epi.infer.logdensity.callbacks import Callback, extended, posterior_code, whitened
from bayes_epi.infer.logdensity.posterior_terms import Solver
from bayes_epi.infer.logdensity.tables import Tables
from bayes_epi.infer.numerics.box_cox_map import NO_BOX_COX, BoxCox
from bayes_epi.infer.numerics.triangular_map import NO_TRIANGULAR_MAP, TriangularMap
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.parameter_vector import ParameterVector
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.parallel import cores, in_parallel
from bayes_epi.simulate.c_pointers import address_of, call
from bayes_epi.simulate.cache import EntryPoint
from bayes_epi.simulate.kernel import Array

_WORTH_A_THREAD = 40  # points


@njit
def _evaluate(entry: int, table: int, size: int, point: Array, gradient: Array) -> float:
    if len(point) != size:  # the callback would read past the end
        raise ValueError("The point has the wrong number of coordinates.")
    own = np.empty(size + 1)  # a copy of the point, then the value
    for i in range(size):
        own[i] = point[i]
    results = gradient.ctypes.data, own[size:].ctypes.data
    call(entry, np.int64(0), (size, own.ctypes.data, *results, table))
    return own[size]


@njit
def _evaluate_all(entry: int, table: int, size: int, points: Array) -> tuple[Array, Array]:
    values, gradients = np.empty(len(points)), np.empty((len(points), size))
    for i in range(len(points)):
        values[i] = _evaluate(entry, table, size, points[i], gradients[i])
    return values, gradients


_EVALUATE, _EVALUATE_ALL = (
    EntryPoint(each, "simulate/c_pointers") for each in (_evaluate, _evaluate_all)
)
_TYPES = *(types.int64,) * 3, types.Array(types.float64, 1, "A", readonly=True), types.float64[::1]


class Density:
    """A callable from a point to the log-density and its gradient.

    The point is in unconstrained coordinates or, given a transport map, in whitened ones.
    """

    def __init__(
        self,
        vector: ParameterVector,
        plain: Callback,
        transport: TriangularMap = NO_TRIANGULAR_MAP,
        box_cox: BoxCox = NO_BOX_COX,
    ) -> None:
        self.vector, self._plain, self.box_cox = vector, plain, box_cox
        is_plain = transport is NO_TRIANGULAR_MAP and box_cox is NO_BOX_COX
        self.callback = plain if is_plain else whitened(plain, transport, box_cox)
        self._callback = *self.callback.addresses, vector.size
        self._evaluate = _EVALUATE.for_types(*_TYPES)

    def __call__(self, point: Array) -> tuple[float, Array]:
        gradient = np.empty(len(point))
        return np.float64(self._evaluate(*self._callback, point, gradient)), gradient

    def _at(self, points: Array) -> tuple[Array, Array]:
        return _EVALUATE_ALL(*self._callback, np.array(points, float, order="C"))

    def with_transport(self, transport: TriangularMap) -> "Density":
        return Density(self.vector, self._plain, transport, self.box_cox)

    def with_box_cox(self, box_cox: BoxCox) -> "Density":
        return Density(self.vector, self._plain, box_cox=box_cox)

    def with_terms(self, terms: Callable[..., Any], added: int) -> "Density":
        """Return this log-density plus further terms, which bring `added` more coordinates.

        `terms` is a Numba function from the whole point to their value and gradient.
        """
        vector = ParameterVector(self.vector.model, self.vector.windows, added)
        return Density(vector, extended(self.callback, self.vector.size, terms))

    def many(self, points: Array) -> tuple[Array, Array]:
        parts = np.array_split(points, min(cores(), len(points) // _WORTH_A_THREAD + 1))
        values, gradients = zip(*in_parallel(self._at, parts), strict=True)
        return np.concatenate(values), np.concatenate(gradients)


def density_of(problem: Problem, windows: Windows) -> Density:
    code, kernel, tables = posterior_code(), problem.kernel, Tables.of(problem, windows)
    solver = Solver(
        address_of(kernel.forward.expect),
        address_of(kernel.adjoint.expect_adjoint),
        float(problem.transition),
        problem.substeps,
        problem.operator.intervals,
        np.ascontiguousarray(problem.inputs),
    )
    return Density(ParameterVector(problem.model, windows), Callback(code, [*tables, *solver]))
