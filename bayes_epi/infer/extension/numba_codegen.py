"""Generation of one Numba function from a PyTensor graph, with scalars held as scalars.

PyTensor's own Numba backend compiles a function for every operation, and allocates an array for
every scalar. Written out flat, the same graph compiles several times sooner and runs faster.
An operation that is not spelt out here is still left to that backend.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pytensor.graph import Apply, Constant, FunctionGraph, Variable
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_funcify
from pytensor.tensor.subtensor import indices_from_subtensor

from bayes_epi.infer.extension import numba_runtime
from bayes_epi.simulate.op import NumbaOp
from bayes_epi.simulate.subroutine import subroutine

_INFIX = {
    "Add": "+", "Sub": "-", "Mul": "*", "TrueDiv": "/", "IntDiv": "//", "Pow": "**", "AND": "&",
    "OR": "|", "LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NEQ": "!=",
}  # fmt: skip
_SCALAR = {
    "Neg": "-{0}", "Sqr": "{0} * {0}", "Reciprocal": "1.0 / {0}", "Abs": "abs({0})",
    "Exp": "math.exp({0})", "Expm1": "math.expm1({0})", "Log": "math.log({0})",
    "Log1p": "math.log1p({0})", "Sqrt": "math.sqrt({0})", "Sin": "math.sin({0})",
    "Cos": "math.cos({0})", "Erf": "math.erf({0})", "Erfc": "math.erfc({0})",
    "GammaLn": "math.lgamma({0})", "IsNan": "math.isnan({0})", "IsInf": "math.isinf({0})",
    "Sign": "numpy.sign({0})", "Identity": "{0}", "Erfcx": "erfcx({0})",
    "Log1mexp": "math.log(-math.expm1({0}))", "Second": "{1}", "Psi": "digamma({0})",
    "Maximum": "max({0}, {1})", "Minimum": "min({0}, {1})",
    "Switch": "select({0}, {1}, {2})", "Sigmoid": "1.0 / (1.0 + math.exp(-{0}))",
    "Softplus": "max({0}, 0.0) + math.log1p(math.exp(-abs({0})))",
}  # fmt: skip
_PASS_THROUGH = ("ScalarFromTensor", "TensorFromScalar", "SpecifyShape", "ViewOp")


def flat_function(graph: FunctionGraph, name: str) -> Callable[..., Any]:
    writer = _Writer()
    arguments = [writer.name(each) for each in graph.inputs]
    for node in graph.toposort():
        writer.write(node)
    writer.lines.append(f"return {', '.join(map(writer.name, graph.outputs))}")
    source = "\n    ".join([f"def {name}({', '.join(arguments)}):", *writer.lines])
    function = compile_numba_function_src(source, name, writer.globals)
    return subroutine()(function)


def _is_scalar(variable: Variable) -> bool:
    """Return whether the variable is known to hold one number, whatever its dimensions."""
    return all(getattr(variable.type, "broadcastable", ()))


def _dtype(variable: Variable) -> str:
    return "numpy.bool_" if variable.dtype == "bool" else f"numpy.{variable.dtype}"


class _Writer:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.globals: dict[str, Any] = {
            "math": math,
            "numpy": np,
            "select": numba_runtime.select,
            "erfcx": numba_runtime.erfcx,
            "digamma": numba_runtime.digamma,
        }
        self._names: dict[Variable, str] = {}
        self._count = 0

    def fresh(self, value: Any = None) -> str:
        self._count += 1
        if value is not None:
            self.globals[f"v{self._count}"] = value
        return f"v{self._count}"

    def name(self, variable: Variable) -> str:
        if variable not in self._names:
            value = np.asarray(variable.data) if isinstance(variable, Constant) else None
            self._names[variable] = self.fresh(
                value.item() if value is not None and _is_scalar(variable) else value
            )
        return self._names[variable]

    def array(self, variable: Variable) -> str:
        """Return code for the variable with its true dimensions, even if it is held as a scalar."""
        if _is_scalar(variable) and variable.ndim:
            return f"numpy.full({(1,) * variable.ndim}, {self.name(variable)}, {_dtype(variable)})"
        return self.name(variable)

    def assign(self, outputs: Sequence[Variable], code: str) -> None:
        parts = code.split(", ")
        if len(parts) == len(outputs) and all(map(str.isidentifier, parts)):
            # Numba's compile time grows faster than the number of lines, so copies are aliases.
            self._names.update(zip(outputs, parts, strict=True))
        else:
            self.lines.append(f"{', '.join(map(self.name, outputs))} = {code}")

    def assign_arrays(self, outputs: Sequence[Variable], code: str) -> None:
        names = [self.fresh() for _ in outputs]
        self.lines.append(f"{', '.join(names)} = {code}")
        for output, name in zip(outputs, names, strict=True):
            boxed = _is_scalar(output) and hasattr(output.type, "shape") and output.ndim
            self.assign([output], f"{name}[{', '.join('0' * output.ndim)}]" if boxed else name)

    def write(self, node: Apply) -> None:
        kind, first, result = type(node.op).__name__, node.inputs[:1], node.outputs[0]
        if isinstance(node.op, NumbaOp):
            arguments = [
                f"numpy.ascontiguousarray({self.array(each)})" if each.ndim else self.name(each)
                for each in node.inputs
            ]
            call = f"{self.fresh(node.op.function)}({', '.join(arguments)})"
            self.assign_arrays(node.outputs, call)
        elif kind == "Elemwise":
            self._elementwise(node)
        elif kind in (*_PASS_THROUGH, "DimShuffle", "Sum") and all(
            map(_is_scalar, [*first, result])
        ):
            self.assign([result], self.name(first[0]))
        elif kind in ("MakeVector", "Join") and result.ndim == 1 and not _is_scalar(result):
            self._concatenate(result, [each for each in node.inputs if each.ndim or kind != "Join"])
        elif (code := self._array_code(kind, node)) is not None:
            self.assign_arrays(node.outputs, code)
        else:
            self._by_pytensor(node)

    def _array_code(self, kind: str, node: Apply) -> str | None:
        op, result = node.op, node.outputs[0]
        source = self.array(node.inputs[0]) if node.inputs else ""
        if kind in _PASS_THROUGH:
            return source
        if kind == "Shape_i":
            return f"{source}.shape[{op.i}]"
        if kind == "Sum" and result.ndim == 0:
            return f"{source}.sum()"
        if kind == "CumOp" and op.mode == "add" and result.ndim == 1:
            return f"{source}.cumsum()"
        if kind == "Subtensor":
            return f"{source}[{self._index(node, node.inputs[1:])}]"
        if kind == "IncSubtensor":
            target, sign = self.fresh(), "=" if op.set_instead_of_inc else "+="
            place = f"{target}[{self._index(node, node.inputs[2:])}]"
            self.lines.append(f"{target} = {source}.copy()")
            if node.inputs[1].ndim == 1 and not _is_scalar(node.inputs[1]):
                part, values = self.fresh(), self.name(node.inputs[1])
                self.lines.append(f"{part} = {place}")
                self.lines.append(f"for i in range(len({part})): {part}[i] {sign} {values}[i]")
            else:
                self.lines.append(f"{place} {sign} {self.name(node.inputs[1])}")
            return target
        if kind == "Alloc" and _is_scalar(node.inputs[0]):
            shape = "".join(f"{self.name(each)}, " for each in node.inputs[1:])
            return f"numpy.full(({shape}), {self.name(node.inputs[0])}, {_dtype(result)})"
        if kind == "Split" and result.ndim == 1 and not _is_scalar(node.inputs[-1]):
            sizes = [f"{self.name(node.inputs[-1])}[{i}]" for i in range(len(node.outputs))]
            edges = [" + ".join(["0", *sizes[:i]]) for i in range(len(sizes) + 1)]
            return ", ".join(f"{source}[{edges[i]}:{edges[i + 1]}]" for i in range(len(sizes)))
        return None

    def _index(self, node: Apply, inputs: Sequence[Variable]) -> str:
        def part(entry: Any) -> str:
            if isinstance(entry, slice):
                return ":".join(map(part, (entry.start, entry.stop, entry.step))).removesuffix(":")
            return "" if entry is None else self.name(entry)

        return ", ".join(map(part, indices_from_subtensor(inputs, node.op.idx_list)))

    def _concatenate(self, result: Variable, parts: Sequence[Variable]) -> None:
        sizes = ["1" if _is_scalar(each) else f"len({self.name(each)})" for each in parts]
        self.assign([result], f"numpy.empty({' + '.join(sizes) or 0}, {_dtype(result)})")
        for index, each in enumerate(parts):
            place = f"{self.name(result)}[{' + '.join(['0', *sizes[:index]])}"
            if _is_scalar(each):
                self.lines.append(f"{place}] = {self.name(each)}")
            else:
                self.lines.append(
                    f"for i in range({sizes[index]}): {place} + i] = {self.name(each)}[i]"
                )

    def _elementwise(self, node: Apply) -> None:
        scalar_op, result = node.op.scalar_op, node.outputs[0]
        if _is_scalar(result):
            values = self._scalar(scalar_op, node, list(map(self.name, node.inputs)), "")
            self.assign(node.outputs, ", ".join(values))
            return

        def element(variable: Variable) -> str:
            if _is_scalar(variable):
                return self.name(variable)
            axes = (
                "0" if fixed else f"i{axis}" for axis, fixed in enumerate(variable.broadcastable)
            )
            return f"{self.name(variable)}[{', '.join(axes)}]"

        shape = [
            next(
                (
                    f"{self.name(each)}.shape[{axis}]"
                    for each in node.inputs
                    if not each.broadcastable[axis]
                ),
                "1",
            )
            for axis in range(result.ndim)
        ]
        for output in node.outputs:
            self.assign([output], f"numpy.empty(({', '.join(shape)},), {_dtype(output)})")
        self.lines += [
            f"{'    ' * axis}for i{axis} in range({size}):" for axis, size in enumerate(shape)
        ]
        indent = "    " * result.ndim
        values = self._scalar(scalar_op, node, list(map(element, node.inputs)), indent)
        for output, value in zip(node.outputs, values, strict=True):
            self.lines.append(f"{indent}{element(output)} = {value}")

    def _scalar(self, op: Any, node: Apply, arguments: list[str], indent: str) -> list[str]:
        kind = type(op).__name__
        if isinstance(op, ps.Composite):
            known = dict(zip(op.fgraph.inputs, arguments, strict=True))
            for inner in op.fgraph.toposort():
                inputs = [known.get(each) or self.name(each) for each in inner.inputs]
                known |= zip(
                    inner.outputs, self._scalar(inner.op, inner, inputs, indent), strict=True
                )
            return [known.get(each) or self.name(each) for each in op.fgraph.outputs]
        if kind in _INFIX:
            code = f" {_INFIX[kind]} ".join(arguments)
        elif kind in _SCALAR and len(arguments) <= 2 + (kind == "Switch"):
            code = _SCALAR[kind].format(*arguments)
        elif kind == "Cast":
            code = f"{_dtype(node.outputs[0])}({arguments[0]})"
        else:
            scalar_node = op.make_node(*(ps.get_scalar_type(each.dtype)() for each in node.inputs))
            code = f"{self.fresh(numba_funcify(op, node=scalar_node))}({', '.join(arguments)})"
        names = [self.fresh() for _ in node.outputs]
        self.lines.append(f"{indent}{', '.join(names)} = {code}")
        return names

    def _by_pytensor(self, node: Apply) -> None:
        def is_boxed(variable: Variable) -> bool:
            return hasattr(variable.type, "shape") and variable.ndim == 0

        arguments = [
            f"numpy.asarray({_dtype(each)}({self.name(each)}))"
            if is_boxed(each)
            else self.array(each)
            for each in node.inputs
        ]
        names = [self.fresh() for _ in node.outputs]
        function = self.fresh(numba_funcify(node.op, node=node))
        self.lines.append(f"{', '.join(names)} = {function}({', '.join(arguments)})")
        for output, name in zip(node.outputs, names, strict=True):
            self.assign_arrays([output], f"{name}.item()" if is_boxed(output) else name)
