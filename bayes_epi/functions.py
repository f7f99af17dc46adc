"""The functions that expressions may call, and the evaluation of SymPy by NumPy."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.numpy import NumPyPrinter


class Step(sp.Function):
    """The Heaviside function. It is a half at zero, so a tie shares its derivative."""

    @classmethod
    def eval(cls, value: sp.Expr) -> sp.Expr | None:
        return (1 + sp.sign(value)) / 2 if value.is_Number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class Floor(sp.Function):
    """The whole part of a value. SymPy's own has no derivative."""

    @classmethod
    def eval(cls, value: sp.Expr) -> sp.Expr | None:
        return sp.floor(value) if value.is_Number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class Greater(sp.Function):
    """The maximum of two values.

    SymPy's own is slow, and its derivative prints as code that Numba cannot compile.
    """

    @classmethod
    def eval(cls, left: sp.Expr, right: sp.Expr) -> sp.Expr | None:
        return max(left, right) if left.is_Number and right.is_Number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return Step(self.args[argindex - 1] - self.args[2 - argindex])


class LogErfc(sp.Function):
    """The log of the complementary error function.

    SymPy rewrites its own erfc(-x) as 2 - erfc(x), which rounds to zero in the tail.
    """

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return -2 / math.sqrt(math.pi) * sp.exp(-(self.args[0] ** 2) - self)

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        return sp.log(sp.erfc(self.args[0])) if self.args[0].is_Number else None


def lesser(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    return -Greater(-left, -right)


def _interpolate(x: sp.Expr, *points: sp.Expr) -> sp.Expr:
    """Join the points x1, y1, x2, y2, … by straight lines, and stay level beyond them."""
    pieces = (
        (y2 - y1) / (x2 - x1) * lesser(Greater(x - x1, 0), x2 - x1)
        for (x1, y1), (x2, y2) in pairwise(zip(points[::2], points[1::2], strict=True))
    )
    return sp.Add(points[1], *pieces)


CONSTANTS = {"pi": sp.Float(math.pi, 17)}
# Each has its number of arguments, or None for a value followed by points.
FUNCTIONS: dict[str, tuple[Callable[..., sp.Expr], int | None]] = {
    "exp": (sp.exp, 1),
    "log": (sp.log, 1),
    "sqrt": (sp.sqrt, 1),
    "sin": (sp.sin, 1),
    "cos": (sp.cos, 1),
    "tanh": (sp.tanh, 1),
    "abs": (lambda value: Greater(value, -value), 1),
    "max": (Greater, 2),
    "min": (lesser, 2),
    "step": (Step, 1),
    "mod": (lambda value, period: value - period * Floor(value / period), 2),
    "interpolate": (_interpolate, None),
}


class Printer(NumPyPrinter):
    """A printer of code that runs on arrays under NumPy and on scalars under Numba."""

    def _print_Greater(self, call: sp.Expr) -> str:
        left, right = (self._print(argument) for argument in call.args)
        return f"{self._module_format('numpy.maximum')}(1.0*({left}), 1.0*({right}))"

    def _print_Step(self, call: sp.Expr) -> str:
        return f"(0.5 + 0.5*{self._module_format('numpy.sign')}({self._print(call.args[0])}))"

    def _print_Floor(self, call: sp.Expr) -> str:
        return f"{self._module_format('numpy.floor')}(1.0*({self._print(call.args[0])}))"

    def _print_Integer(self, number: sp.Integer) -> str:
        # Numba's integers overflow at 64 bits.
        return str(number.p) if abs(number.p) < 2**31 else repr(float(number))

    def _print_Rational(self, number: sp.Rational) -> str:
        return repr(float(number))

    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))


@lru_cache(maxsize=2**14)
def symbols_in(expression: sp.Expr) -> frozenset[sp.Symbol]:
    """Return `free_symbols`, which itself would visit a repeated subexpression every time."""
    if expression.is_Symbol:
        return frozenset([expression])
    return frozenset().union(*map(symbols_in, expression.args))


def evaluator(expressions: Sequence[sp.Expr]) -> Callable[[Mapping[str, Any]], list[Any]]:
    """Return a NumPy function that takes values by name and evaluates each expression."""
    return _evaluator(tuple(expressions))


@lru_cache(maxsize=256)
def _evaluator(expressions: tuple[sp.Expr, ...]) -> Callable[[Mapping[str, Any]], list[Any]]:
    used = sorted({found for each in expressions for found in symbols_in(each)}, key=str)
    # Users' names stay out of the source that lambdify writes.
    neutral = {found: sp.Symbol(f"v{index}") for index, found in enumerate(used)}
    function = sp.lambdify(
        list(neutral.values()),
        [each.xreplace(neutral) for each in expressions],
        modules=[{"numpy": np}],
        printer=Printer(),
        docstring_limit=0,
    )
    return lambda values: function(*(np.asarray(values[found.name], float) for found in used))
