"""A model's functions as straight-line code, with a variable for each value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from bayes_epi.functions import Printer, symbols_in
from bayes_epi.model.definition import TIME, Model, Signal, moved
from bayes_epi.model.expression import symbol
from bayes_epi.simulate.event_code import SIDE, SUBSTEP, moved_by


@dataclass(frozen=True)
class Block:
    """The body of a generated function."""

    lines: list[str]
    results: list[str]


def scalar_blocks(
    model: Model, signals: Sequence[Signal], neutral: Mapping[sp.Symbol, sp.Symbol], template: str
) -> dict[str, Block]:
    symbols = list(neutral.values())
    states, parameters = symbols[: len(model.compartments)], symbols[len(model.compartments) :]
    moving = {*states, symbol(TIME), SUBSTEP, SIDE}
    # The constant keeps every tuple in the generated code from being empty.
    hoisted = {sp.Float(1): sp.Symbol("c0")}

    def prepare(expression: sp.Expr) -> sp.Expr:
        return hoist(expression.xreplace(neutral), moving, hoisted, "c")

    sums = [index for index, signal in enumerate(signals) if not signal.is_level]
    levels = [index for index, signal in enumerate(signals) if signal.is_level]
    rates = [prepare(flow.rate) for flow in model.flows]
    slopes = [
        sp.Add(
            *(
                ((flow.target == name) - (flow.source == name)) * rate
                for flow, rate in zip(model.flows, rates, strict=True)
            )
        )
        for name in model.compartments
    ] + [prepare(signals[index].expression) for index in sums]
    level_values = [prepare(signals[index].expression) for index in levels]
    jumps = []
    for index, flow in ((i, each) for i, each in enumerate(model.flows) if each.event):
        people = moved_by(flow)
        only = {moved(i): people * int(i == index) for i in range(len(model.flows))}
        changes = [((flow.target == x) - (flow.source == x)) * people for x in model.compartments]
        counted = [sp.S(signals[i].events).xreplace(only) for i in sums]
        jumps.append([prepare(each) for each in changes + counted])
    step_inputs = states + list(hoisted.values())
    functions = {
        "coefficients": (list(hoisted), parameters),
        "start": (
            [model.initial[name].xreplace(neutral) for name in model.compartments],
            parameters,
        ),
        "slopes": (slopes, step_inputs),
        "levels": (level_values, step_inputs),
    }
    functions |= {f"jump{index}": (each, step_inputs) for index, each in enumerate(jumps)}
    blocks = {name: block_of(results) for name, (results, _) in functions.items()}
    if model.file.equilibrium:
        net = [x * int(is_left) for x, is_left in zip(slopes, are_left(model), strict=False)]
        blocks["balance"] = block_of([*net, *(derivative(f, x) for f in net for x in states)])
    if template == "adjoint":
        blocks |= {f"{name}_back": block_of(_pull_back(*each)) for name, each in functions.items()}
    if template == "batched":  # the compiler cannot take these out of a loop over lanes
        fixed, by_step = {sp.Float(1): sp.Symbol("f0")}, {p for p in parameters if p.name[0] == "r"}
        stepwise = [hoist(each, by_step, fixed, "f") for each in hoisted]
        blocks |= {"fixed": block_of(list(fixed)), "stepwise": block_of(stepwise)}
    return blocks


def are_left(model: Model) -> list[bool]:
    """Tell which compartments have an outflow. The others only gather, and have no equilibrium."""
    sources = {flow.source for flow in model.flows if not flow.event}
    return [name in sources for name in model.compartments]


def numbered(prefix: str, count: int) -> list[sp.Symbol]:
    return [sp.Symbol(f"{prefix}{index}") for index in range(count)]


def hoist(
    expression: sp.Expr, moving: set[sp.Symbol], hoisted: dict[Any, Any], prefix: str
) -> sp.Expr:
    """Replace subexpressions with no `moving` symbol by names, to compute them outside a loop."""
    if expression.is_number:
        return expression
    if not symbols_in(expression) & moving:
        return hoisted.setdefault(expression, sp.Symbol(f"{prefix}{len(hoisted)}"))
    if expression.is_Symbol:
        return expression
    parts = list(expression.args)
    if expression.is_Add or expression.is_Mul:
        still = [part for part in parts if not symbols_in(part) & moving]
        parts = [expression.func(*still), *(part for part in parts if part not in still)]
    return expression.func(*(hoist(part, moving, hoisted, prefix) for part in parts))


def _pull_back(results: list[sp.Expr], inputs: list[sp.Symbol]) -> list[sp.Expr]:
    """Return the vector-Jacobian product: each input's cotangent, from the results' w0, w1, ..."""
    # A flow is a term of two slopes. Collecting its weights differentiates it only once.
    weight_of: dict[sp.Expr, sp.Expr] = {}
    for weight, result in zip(numbered("w", len(results)), results, strict=True):
        for term in sp.Add.make_args(result):
            factor, rest = term.as_coeff_Mul()
            weight_of[rest] = weight_of.get(rest, 0) + factor * weight
    parts: dict[sp.Symbol, list[sp.Expr]] = {each: [] for each in inputs}
    for term, weight in weight_of.items():
        for each in symbols_in(term) & parts.keys():
            parts[each].append(weight * derivative(term, each))
    return [sp.Add(*terms) for terms in parts.values()]


def block_of(results: list[sp.Expr], printer: Printer | None = None) -> Block:
    shared, reduced = sp.cse(results, symbols=sp.numbered_symbols("s"))
    code = (printer or Printer()).doprint
    return Block(
        lines=[f"{name} = {code(value)}" for name, value in shared],
        results=[repr(float(each)) if each.is_number else code(each) for each in reduced],
    )


def derivative(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    # powsimp turns x**a * a / x into a * x**(a - 1), which is defined at x = 0.
    return sp.powsimp(expression.diff(variable), combine="exp")


class ScalarPrinter(Printer):
    """A printer that also knows the special functions in the noise families' formulas."""

    def _print_loggamma(self, call: sp.Expr) -> str:
        return f"math.lgamma({self._print(call.args[0])})"

    def _print_LogErfc(self, call: sp.Expr) -> str:
        return f"simd_math.log_erfc({self._print(call.args[0])})"


class VectorPrinter(ScalarPrinter):
    """A printer that avoids the C library, whose calls would keep a loop from vectorising."""

    def _print_Pow(self, power: sp.Expr, rational: bool = False) -> str:
        if not (power.exp.is_Number and float(2 * power.exp) % 1 == 0 and abs(power.exp) <= 4):
            return str(super()._print_Pow(power, rational))
        base, (whole, half) = self._print(power.base), divmod(abs(int(2 * power.exp)), 2)
        product = "*".join([f"({base})"] * whole + [f"math.sqrt({base})"] * half)
        return f"({product})" if power.exp > 0 else f"(1.0/({product}))"

    def _print_log(self, call: sp.Expr) -> str:
        return self._call("log", call.args[0])

    def _print_exp(self, call: sp.Expr) -> str:
        return self._call("exp", call.args[0])

    def _print_loggamma(self, call: sp.Expr) -> str:
        return self._call("log_gamma_and_digamma", call.args[0]) + "[0]"

    def _print_polygamma(self, call: sp.Expr) -> str:
        assert call.args[0] == 0
        return self._call("log_gamma_and_digamma", call.args[1]) + "[1]"

    def _call(self, name: str, argument: sp.Expr) -> str:
        return f"simd_math.{name}(1.0*({self._print(argument)}))"
