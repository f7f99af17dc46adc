"""A model file's arithmetic as SymPy expressions. It is parsed, and never run as code."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import sympy as sp

from bayes_epi.errors import InputError, choices
from bayes_epi.functions import CONSTANTS, FUNCTIONS, symbols_in

MAX_LENGTH = 2_000
MAX_DEPTH = 60
MAX_TERMS = 5_000

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_GRAMMAR = f"Use numbers, names, + - * / ^, brackets and the functions {', '.join(FUNCTIONS)}."


def symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name)


def names_in(*expressions: sp.Expr) -> set[str]:
    return {found.name for expression in expressions for found in symbols_in(expression)}


def mentioned(text: str) -> set[str]:
    """Return the names that appear in an expression's unparsed text."""
    return set(_NAME.findall(text))


def renamed(text: str, replacements: Mapping[str, str]) -> str:
    return _NAME.sub(lambda found: replacements.get(found[0], found[0]), text)


def syntax_tree(text: str, where: str) -> ast.expr:
    """Parse `text` into a Python syntax tree, taking keywords such as `lambda` as names."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"{where}: the expression has {len(text):,} characters, and the limit is "
            f"{MAX_LENGTH:,}. Move parts of it to [derived]."
        )
    unreadable = InputError(f"{where}: cannot read {text!r}. {_GRAMMAR}")
    if re.search(r"[^\w\s.+\-*/^(),=]|\d(?![eE][-+]?\d)[^\W\d_]", _NAME.sub("n", text)):
        raise unreadable
    names: dict[str, str] = {}
    masked = _NAME.sub(lambda found: names.setdefault(found[0], f"n{len(names)}"), text)
    try:
        tree = ast.parse(" ".join(masked.replace("^", "**").split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise unreadable from None
    original = {mask: name for name, mask in names.items()}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = original.get(node.id, node.id)
        elif isinstance(node, ast.keyword) and node.arg:
            node.arg = original.get(node.arg, node.arg)
    return tree


def parse(text: str, known: Mapping[str, sp.Expr], where: str) -> sp.Expr:
    """Convert `text` to SymPy, replacing each name by its entry in `known`."""
    return convert(syntax_tree(text, where), known, where)


def convert(node: ast.expr, known: Mapping[str, sp.Expr], where: str, depth: int = 0) -> sp.Expr:
    if depth > MAX_DEPTH:
        raise _too_large(where)

    def inner(child: ast.expr) -> sp.Expr:
        return convert(child, known, where, depth + 1)

    match node:
        case ast.Constant(value=int() | float() as number):
            return _apply(float, [number], where)
        case ast.Name(id=name) if name in known:
            return known[name]
        case ast.Name(id=name) if name in CONSTANTS:
            return CONSTANTS[name]
        case ast.Name(id=name):
            raise InputError(f"{where}: unknown name {name!r}. {choices(name, known)}")
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -inner(operand)
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return inner(operand)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _apply(_OPERATORS[type(op)], [inner(left), inner(right)], where)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in FUNCTIONS:
                raise InputError(f"{where}: unknown function {name!r}. {choices(name, FUNCTIONS)}")
            function, count = FUNCTIONS[name]
            values = [inner(argument) for argument in arguments]
            if count is None:
                _check_points(values[1:], f"{where}: {name}")
            elif len(values) != count:
                raise InputError(f"{where}: {name} takes {count} argument(s).")
            return _apply(function, values, where)
    raise InputError(f"{where}: {ast.unparse(node)!r} is not allowed. {_GRAMMAR}")


def _check_points(points: list[sp.Expr], where: str) -> None:
    gaps = [later - earlier for earlier, later in pairwise(points[::2])]
    if len(points) % 2 or not gaps or any(each.is_number and each <= 0 for each in gaps):
        raise InputError(
            f"{where} takes a value and then two points or more, as in (t, x1, y1, x2, y2), with "
            "each x above the one before."
        )


def _apply(function: Callable[..., Any], arguments: list[Any], where: str) -> sp.Expr:
    """Apply one operation, and refuse a result that is undefined or large enough to slow SymPy."""
    undefined = InputError(
        f"{where}: part of the expression is infinite or undefined. Look for a division by "
        "zero, the log or root of a negative number, or a huge power."
    )
    if function is operator.pow and arguments[1].is_number and abs(arguments[1]) > 1_000:
        raise undefined
    try:
        result = sp.sympify(function(*arguments), strict=True)
        if result.is_number:
            value = float(result)
            whole = value.is_integer() and abs(value) < 1e9
            result = sp.Integer(int(value)) if whole else sp.Float(value, 17)
    except (ArithmeticError, TypeError, ValueError):
        raise undefined from None
    _check_size(result, where)
    if result.has(sp.zoo, sp.I) or not all(map(math.isfinite, result.atoms(sp.Number))):
        raise undefined
    return result


def _check_size(expression: sp.Expr, where: str) -> None:
    # Derived names are substituted, so short text can stand for an enormous tree.
    level, terms = [expression], 0
    for _ in range(MAX_DEPTH):
        level = [child for node in level for child in node.args]
        terms += len(level)
        if terms > MAX_TERMS:
            break
        if not level:
            return
    raise _too_large(where)


def _too_large(where: str) -> InputError:
    return InputError(
        f"{where}: with derived names written out, the expression is past the limit of "
        f"{MAX_DEPTH} levels or {MAX_TERMS:,} terms. Simplify it."
    )
