"""Values that record the arithmetic that NumPy and Python do with them, as SymPy expressions."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import sympy as sp

_AS_NUMBER = (
    "this needs a plain number, and the model's values are traced as formulas. Use NumPy's "
    "functions, such as np.exp for math.exp, and no float() or int(). Make an array to fill in "
    "with np.zeros_like(y), and look a value up by time with np.interp(t, times, values)"
)
_BRANCH = (
    "a branch on the state, the time or a parameter cannot be traced. Write np.where(t < 50, a, b) "
    "in place of `if`, and np.maximum or np.minimum in place of max or min"
)
_ONE_VALUE = (
    "this takes one value for several. The arguments are t, y, and then each parameter by itself. "
    "If they are in odeint's order, pass `lambda t, y, *p: rhs(y, t, *p)`. If the parameters are "
    "one sequence, pass `lambda t, y, *p: rhs(t, y, p)`"
)


class Untraceable(TypeError):
    """An operation with no formula. Its message gives the way to write it."""


def _refusal(reason: str) -> Callable[..., NoReturn]:
    def refuse(*_: object) -> NoReturn:
        raise Untraceable(reason)

    return refuse


def _call(name: str) -> Callable[..., sp.Expr]:
    """Return a function of the model language. It is opaque, so that SymPy leaves it as written."""
    return sp.Function(name)


_exp, _log, _max, _min, _mod, _step, _tanh = map(
    _call, ("exp", "log", "max", "min", "mod", "step", "tanh")
)
_UFUNCS: dict[str, Callable[..., sp.Expr]] = {
    **{name: _call(name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")},
    **dict.fromkeys(("absolute", "fabs"), _call("abs")),
    **dict.fromkeys(("maximum", "fmax"), _max),
    **dict.fromkeys(("minimum", "fmin"), _min),
    **dict.fromkeys(("power", "float_power"), operator.pow),
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "positive": operator.pos,
    "remainder": _mod,
    "floor": lambda x: x - _mod(x, 1),
    "floor_divide": lambda x, y: (x - _mod(x, y)) / y,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "expm1": lambda x: _exp(x) - 1,
    "log1p": lambda x: _log(1 + x),
    "log10": lambda x: _log(x) / _log(10),
    "expit": lambda x: (1 + _tanh(x / 2)) / 2,
    "heaviside": lambda x, _: _step(x),
    # A comparison is 1 or 0, so that it can multiply a rate or choose between two.
    **dict.fromkeys(("greater", "greater_equal"), lambda x, y: _step(x - y)),
    **dict.fromkeys(("less", "less_equal"), lambda x, y: 1 - _step(x - y)),
    **dict.fromkeys(("bitwise_and", "logical_and"), operator.mul),
    **dict.fromkeys(("bitwise_or", "logical_or"), lambda x, y: x + y - x * y),
    **dict.fromkeys(("invert", "logical_not"), lambda x: 1 - x),
}
_SIGNS: dict[Any, tuple[int, ...]] = {
    operator.add: (1, 1),
    operator.sub: (1, -1),
    operator.neg: (-1,),
}


def formula_of(value: Any) -> sp.Expr:
    """Return a traced value's formula, or a number as an exact one, so that terms cancel."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Traced):
        return sp.Add(*value.summands)
    if not (isinstance(value, Real | np.bool_) and math.isfinite(number := float(value))):
        raise Untraceable(f"{value!r} is not a finite number. Give one, or a formula")
    for unit, most in (sp.S.One, 10**5), (sp.pi, 10**4):
        near = Fraction(number / float(unit)).limit_denominator(most)
        if abs(near.numerator) < 10**7 and math.isclose(near * float(unit), number, rel_tol=1e-15):
            return sp.Rational(near.numerator, near.denominator) * unit
    return sp.Rational(repr(number))


def summands_of(value: Any) -> list[sp.Expr]:
    """Return the terms that were added up to give a value, less those that cancel exactly."""
    found: list[sp.Expr] = []
    for each in value.summands if isinstance(value, Traced) else [formula_of(value)]:
        if -each in found:
            found.remove(-each)
        else:
            found.append(each)
    return found


def _elementwise(function: Callable[..., sp.Expr], *arguments: Any) -> Any:
    def one(*values: Any) -> Traced:
        if signs := _SIGNS.get(function):
            pairs = zip(signs, values, strict=True)
            return Traced(*(sign * part for sign, each in pairs for part in summands_of(each)))
        return Traced(function(*map(formula_of, values)))

    return as_traced(np.frompyfunc(one, len(arguments), 1)(*map(_bare, arguments)))


def _bare(value: Any) -> Any:
    """Return a value as one with which NumPy does not call back here."""
    return np.asarray(value, object) if isinstance(value, _Dispatch) else value


def as_traced(value: Any) -> Any:
    is_array = isinstance(value, np.ndarray) and value.dtype == object
    return value.view(TracedArray) if is_array else value


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for function, limit in (_max, a_min), (_max, min), (_min, a_max), (_min, max):
        if isinstance(limit, _Dispatch) or not (limit is None or np.all(np.abs(limit) == np.inf)):
            a = _elementwise(function, a, limit)
    return a


def _where(condition: Any, x: Any, y: Any) -> Any:
    def chosen(is_so: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
        return is_so * a + sp.Add(1, *(-each for each in sp.Add.make_args(is_so))) * b

    return _elementwise(chosen, condition, x, y)


def _interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    if not (left is None and right is None and period is None):
        raise Untraceable("np.interp takes only x, xp and fp here. For a period, write t % period")
    points = [formula_of(each) for pair in zip(xp, fp, strict=True) for each in pair]
    return _elementwise(lambda at: _call("interpolate")(at, *points), x)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {np.clip: _clip, np.where: _where, np.interp: _interp}


class _Dispatch:
    """NumPy's two protocols for overriding its functions."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
        name, (out,) = ufunc.__name__, keywords.pop("out", (None,))
        if name == "clip":
            result = _clip(*inputs)
        elif name in _UFUNCS and method == "__call__" and not keywords:
            result = _elementwise(_UFUNCS[name], *inputs)
        elif name in ("add", "multiply", "matmul"):  # sums and products need only + and ×
            result = as_traced(getattr(ufunc, method)(*map(_bare, inputs), **keywords))
        else:
            raise Untraceable(
                f"this use of {name} has no formula in a model. Write it with arithmetic and "
                "NumPy's exp, log, sqrt, sin, cos, tanh, abs, maximum, minimum, where or interp"
            )
        if out is None:
            return result
        out[...] = result
        return out

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function in _FUNCTIONS:
            return _FUNCTIONS[function](*arguments, **keywords)
        empty = np.empty(0)
        return as_traced(empty.__array_function__(function, (np.ndarray,), arguments, keywords))


class TracedArray(_Dispatch, np.ndarray):
    """An array of `Traced` values and numbers."""


def _operator(name: str, *, is_reflected: bool = False) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        return _elementwise(_UFUNCS[name], *(operands[::-1] if is_reflected else operands))

    return method


def _both_ways(name: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return _operator(name), _operator(name, is_reflected=True)


class Traced(_Dispatch):
    """One number, known only by its formula.

    Its summands are kept apart, as SymPy would merge births of 0.01 × I with a loss of 0.2 × I.
    """

    def __init__(self, *summands: sp.Expr) -> None:
        self.summands = summands

    __add__, __radd__ = _both_ways("add")
    __sub__, __rsub__ = _both_ways("subtract")
    __mul__, __rmul__ = _both_ways("multiply")
    __truediv__, __rtruediv__ = _both_ways("divide")
    __floordiv__, __rfloordiv__ = _both_ways("floor_divide")
    __mod__, __rmod__ = _both_ways("remainder")
    __pow__, __rpow__ = _both_ways("power")
    __and__, __rand__ = _both_ways("logical_and")
    __or__, __ror__ = _both_ways("logical_or")
    __lt__ = __le__ = _operator("less")
    __gt__ = __ge__ = _operator("greater")
    __neg__, __pos__, __abs__ = map(_operator, ("negative", "positive", "absolute"))
    __invert__ = _operator("invert")
    # NumPy calls these on the elements of a plain array of objects.
    exp, log, sqrt, sin, cos, tanh = map(_operator, ("exp", "log", "sqrt", "sin", "cos", "tanh"))

    __bool__ = __eq__ = __ne__ = _refusal(_BRANCH)
    __float__ = __int__ = __index__ = __round__ = _refusal(_AS_NUMBER)
    __iter__ = __getitem__ = _refusal(_ONE_VALUE)
