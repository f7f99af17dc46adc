"""A kernel as a PyTensor operation, compiled into the graph so that no Python runs inside it."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from bayes_epi.compat import with_gradient_hook
from bayes_epi.simulate.kernel import Kernel

_REVISION = 1  # Part of PyTensor's cache key: raise it when a function below changes.


class _KernelOp(Op):
    __props__ = ("key",)

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.key = kernel.key

    def __str__(self) -> str:
        return type(self).__name__

    def function(self) -> Callable[..., Any]:
        raise NotImplementedError

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        for cell, value in zip(outputs, self.function()(*inputs), strict=True):
            cell[0] = value


@with_gradient_hook
class Expect(_KernelOp):
    """(constants, waves, change_days, transition, substeps, probes) to (sums, rates, states)."""

    def make_node(self, *inputs: Any) -> Apply:
        dtypes = ("float64",) * 4 + ("int64",) * 2
        tensors = [pt.as_tensor(x).astype(dtype) for x, dtype in zip(inputs, dtypes, strict=True)]
        return Apply(self, tensors, [pt.dvector(), pt.dmatrix(), pt.dmatrix()])

    def function(self) -> Callable[..., Any]:
        expect, whole = self.kernel.forward.expect, np.ascontiguousarray

        def call(constants: Any, waves: Any, days: Any, ramp: Any, substeps: Any, probes: Any) -> Any:
            return expect(
                whole(constants), whole(waves), whole(days), ramp.item(), substeps.item(),
                whole(probes),
            )  # fmt: skip

        return call

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        # The rates and states are only there for the adjoint.
        return [[index < 4, False, False] for index in range(len(node.inputs))]

    def vector_jacobian(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> Any:
        gradients = _ExpectAdjoint(self.kernel)(*inputs, *outputs[1:], cotangents[0])
        unconnected = [DisconnectedType()() for _ in range(2)]
        return [*gradients, grad_undefined(self, 3, inputs[3]), *unconnected]


class _ExpectAdjoint(_KernelOp):
    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [pt.dvector(), pt.dmatrix(), pt.dvector()])

    def function(self) -> Callable[..., Any]:
        adjoint, whole = self.kernel.adjoint.expect_adjoint, np.ascontiguousarray

        def call(
            constants: Any, waves: Any, days: Any, ramp: Any, substeps: Any, probes: Any,
            rates: Any, states: Any, d_sums: Any,
        ) -> Any:  # fmt: skip
            return adjoint(
                whole(constants), whole(waves), whole(days), ramp.item(), substeps.item(),
                whole(probes), whole(rates), whole(states), whole(d_sums),
            )  # fmt: skip

        return call


@register_funcify_and_cache_key(_KernelOp)
def _as_numba(op: _KernelOp, **_: Any) -> tuple[Callable[..., Any], str]:
    return numba.njit(op.function()), f"bayes_epi_{op}_{op.key}_{_REVISION}"
