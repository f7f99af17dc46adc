"""Calls between compiled functions by address, and arrays passed through a table of addresses."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray


def address_table(values: Sequence[Any]) -> NDArray[np.int64]:
    """Return each array's address and shape, and each number's bits.

    The caller must keep the arrays alive meanwhile.
    """
    words: list[Any] = []
    for each in values:
        if isinstance(each, np.ndarray):
            assert each.flags.c_contiguous and each.itemsize == 8
            words += each.ctypes.data, *each.shape
        else:
            words.append(np.float64(each).view(np.int64) if isinstance(each, float) else each)
    return np.array(words, np.int64)


def array_views(*groups: Sequence[Any]) -> list[str]:
    """Return Numba source that recovers each group of values, of those types, from a `table`."""
    words = map("table[{}]".format, itertools.count())

    def view(kind: Any) -> str:
        if not isinstance(kind, types.Array):
            return (
                next(words)
                if kind == types.int64
                else f"numpy.int64({next(words)}).view(numpy.float64)"
            )
        address, *shape = itertools.islice(words, 1 + kind.ndim)
        return f"carray(pointer({address}), ({', '.join(shape)},), {kind.dtype})"

    return [", ".join(map(view, each)) for each in groups]


def address_of(function: Any) -> int:
    """Return the address at which `call` reaches a Numba function that has one signature."""
    (compiled,) = function.overloads.values()
    return int(types.CompileResultWAP(compiled).address)


@intrinsic
def pointer(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return types.voidptr(address), generate


@intrinsic
def call(typing_context: Any, address: Any, like: Any, arguments: Any) -> Any:
    """Call the C function at an address with those values. Its result has the type of `like`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = [builder.extract_value(values[2], i) for i in range(len(arguments))]
        kind = ir.FunctionType(values[1].type, [each.type for each in words])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), words)

    return like(address, like, arguments), generate


@intrinsic
def keep_alive(typing_context: Any, arrays: Any) -> Any:
    """Keep arrays allocated up to this call.

    Numba frees an array after its last use, even if its address is still to be read.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_dummy_value()

    return types.none(arrays), generate
