"""The call of a user's function: its arguments, its arrays, and errors that name its lines."""

import inspect
import traceback
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
import scipy
import sympy as sp

from bayes_epi.errors import InputError
from bayes_epi.model.definition import POPULATION, TIME
from bayes_epi.model.expression import symbol
from bayes_epi.model.python.values import Traced, Untraceable, as_traced, summands_of

Rhs = Callable[..., Any]
_LIBRARIES = (
    *(Path(str(each.__file__)).parent for each in (np, scipy, sp)),
    Path(__file__).parents[2],
)
_CLOCKS = "t", "time"
_BLANKS = "zeros", "ones", "empty", "full", "zeros_like", "ones_like", "empty_like", "full_like"


class Call:
    """A function `rhs(t, y, *parameters)`, with the name in the model of each further argument."""

    def __init__(
        self,
        rhs: Rhs,
        parameters: Sequence[str],
        derived: Collection[str],
        used_elsewhere: Collection[str],
        where: str,
    ) -> None:
        self.rhs, self.where = rhs, where
        try:
            self.signature = inspect.signature(rhs)
        except (TypeError, ValueError):
            raise InputError(f"{where}: give a function rhs(t, y, ...), not {rhs!r}.") from None
        listed = list(self.signature.parameters.values())
        if len(listed) > 1 and listed[1].name in _CLOCKS and listed[0].name not in _CLOCKS:
            raise InputError(
                f"{where}: the function takes ({listed[0].name}, {listed[1].name}), which is "
                "odeint's order. Put the time first, as for solve_ivp: rhs(t, y, ...)."
            )
        further = [each for each in listed[2:] if each.kind != each.VAR_KEYWORD]
        further += [each for each in listed[:2] if each.kind == each.VAR_POSITIONAL]
        self.arguments = self._matched(further, parameters, derived, used_elsewhere)

    def _matched(
        self,
        further: list[inspect.Parameter],
        parameters: Sequence[str],
        derived: Collection[str],
        used_elsewhere: Collection[str],
    ) -> dict[inspect.Parameter, list[str]]:
        """Give each argument what has its name or, unless all are named so, the next parameter."""
        known = {*parameters, *derived, POPULATION}
        named = [each for each in further if each.name in known]
        others = [each for each in further if each not in named]
        if named and all(each.default is not each.empty for each in others):
            return {each: [each.name] for each in named}
        left, found = list(parameters), {}
        for each in further:
            if each.name in known - {*parameters}:
                found[each] = [each.name]
            elif each.kind == each.VAR_POSITIONAL:
                found[each] = [name for name in left if name not in used_elsewhere] or left
            elif each.default is not each.empty and (not left or left[0] in used_elsewhere):
                continue
            elif not left or (each in named and each.name != left[0]):
                raise InputError(
                    f"{self.where}: the function takes {', '.join(x.name for x in further)}, and "
                    f"`parameters` has {', '.join(parameters) or 'none'}. List one for each "
                    "argument, under the same name or in the same order."
                )
            else:
                found[each] = [left.pop(0)]
        return found

    def __call__(self, values: Mapping[str, Any], state: Any, rhs: Rhs | None = None) -> list[Any]:
        positional, keywords = [values[TIME], state], {}
        for each, names in self.arguments.items():
            if each.kind in (each.POSITIONAL_ONLY, each.VAR_POSITIONAL) or self._is_variadic:
                positional += [values[name] for name in names]
            else:
                keywords[each.name] = values[names[0]]
        try:
            with np.errstate(all="ignore"):
                result = (rhs or self.rhs)(*positional, **keywords)
        except Exception as error:
            raise self._explained(error) from error
        slopes = [] if result is None else list(np.array(result, object).flat)
        if len(slopes) != len(state):
            raise InputError(
                f"{self.where}: the function returns {len(slopes)} value(s), for {len(state)} "
                "compartment(s). Return a derivative for each, in the order of `compartments`."
            )
        return slopes

    @property
    def _is_variadic(self) -> bool:
        return any(each.kind == each.VAR_POSITIONAL for each in self.arguments)

    def traced(self, compartments: Sequence[str]) -> dict[str, list[sp.Expr]]:
        """Return the summands of each compartment's derivative."""
        names = [TIME, *compartments, *(x for each in self.arguments.values() for x in each)]
        values = {name: Traced(symbol(name)) for name in names}
        state = as_traced(np.array([values[name] for name in compartments], object))
        slopes = self(values, state, _with_traced_arrays(self.rhs))
        try:
            return dict(zip(compartments, map(summands_of, slopes), strict=True))
        except Untraceable as error:
            raise InputError(f"{self.where}, in what the function returns: {error}.") from None

    def _explained(self, error: Exception) -> InputError:
        frames = traceback.extract_tb(error.__traceback__)
        own = [x for x in frames if not any(map(Path(x.filename).is_relative_to, _LIBRARIES))]
        place = self.where
        if own:
            code = f", `{own[-1].line}`" if own[-1].line else ""
            place = f"{Path(own[-1].filename).name}, line {own[-1].lineno}{code}"
        for each in (error, error.__cause__, error.__context__):
            if isinstance(each, Untraceable):
                return InputError(f"{place}: {each}.")
        return InputError(
            f"{place}: the function raised {type(error).__name__}: {error}. It is called as "
            "rhs(t, y, *parameters), with a value in y for each compartment and each parameter by "
            "itself, and may use arithmetic and NumPy's elementary functions."
        )


class _NumPy:
    """NumPy, except that its new arrays of floats can hold traced values."""

    def __getattr__(self, name: str) -> Any:
        original = getattr(np, name)

        def blank(*arguments: Any, **keywords: Any) -> Any:
            made = original(*arguments, **keywords)
            return as_traced(made.astype(object) if made.dtype == float else made)

        def converted(content: Any, *arguments: Any, **keywords: Any) -> Any:
            objects = np.array(content, object)
            if any(isinstance(each, Traced) for each in objects.flat):
                return as_traced(objects)
            return original(content, *arguments, **keywords)

        return blank if name in _BLANKS else converted if name in ("array", "asarray") else original


def _with_traced_arrays(rhs: Rhs) -> Rhs:
    """Copy a function, and those of its module, with `_NumPy` in place of NumPy.

    NumPy cannot pass np.zeros(4) to another type, as no argument has that type.
    """
    if not isinstance(rhs, FunctionType):
        return rhs
    scope, stand_in = dict(rhs.__globals__), _NumPy()

    def copied(function: FunctionType) -> FunctionType:
        parts = function.__name__, function.__defaults__, function.__closure__
        copy = FunctionType(function.__code__, scope, *parts)
        copy.__kwdefaults__ = function.__kwdefaults__
        return copy

    makers = {id(getattr(np, name)): name for name in (*_BLANKS, "array", "asarray")}
    for name, value in rhs.__globals__.items():
        if value is np:
            scope[name] = stand_in
        elif id(value) in makers:
            scope[name] = getattr(stand_in, makers[id(value)])
        elif isinstance(value, FunctionType) and value.__globals__ is rhs.__globals__:
            scope[name] = copied(value)
    return copied(rhs)
