"""A traced formula in the language of a model file."""

import math

import sympy as sp

from bayes_epi.model.definition import POPULATION

_SHORT = 8  # characters in a number


class Writer:
    """A printer that puts numbers first, then parameters, and compartments in their own order."""

    def __init__(self, compartments: list[str], *, has_own_pi: bool) -> None:
        self._rank = {name: rank for rank, name in enumerate([POPULATION, *compartments], start=1)}
        self._pi = repr(math.pi) if has_own_pi else "pi"

    def __call__(self, formula: sp.Expr) -> str:
        if formula.is_Add:
            first, *later = sorted(formula.args, key=lambda x: (_is_negative(x), self._order(x)))
            return self(first) + "".join(map(self._signed, later))
        if formula.is_Function:
            return f"{formula.func.__name__}({', '.join(map(self, formula.args))})"
        if formula.is_Symbol:
            return formula.name
        return self._pi if formula is sp.pi else self._product(formula)

    def _order(self, formula: sp.Expr) -> tuple[int, bool, str]:
        ranks = [self._rank.get(each.name, 0) for each in formula.free_symbols]
        return max(ranks, default=-1), not formula.is_Atom, str(formula)

    def _signed(self, term: sp.Expr) -> str:
        return f" - {self._factor(-term)}" if _is_negative(term) else f" + {self(term)}"

    def _factor(self, formula: sp.Expr) -> str:
        return f"({self(formula)})" if formula.is_Add else self(formula)

    def _product(self, formula: sp.Expr) -> str:
        number, rest = formula.as_coeff_Mul()
        factors = sorted({*sp.Mul.make_args(rest)} - {sp.S.One}, key=self._order)
        if sp.zoo in factors or not number.is_Rational:
            return "1 / 0"  # which the parser refuses, with the reason
        above, below = _fraction(abs(number), is_angle=sp.pi in factors)
        for factor in factors:
            base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
            side, power = (below, -power) if _is_negative(power) else (above, power)
            side += [
                self._factor(base) if power == 1 else f"{self._atom(base)}^{self._atom(power)}"
            ]
        return "-" * bool(number < 0) + " / ".join([" * ".join(above) or "1", *below])

    def _atom(self, formula: sp.Expr) -> str:
        text = self(formula)
        return text if formula.is_Function or not {*text} & {*" -^"} else f"({text})"


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def _fraction(number: sp.Rational, *, is_angle: bool) -> tuple[list[str], list[str]]:
    """Return a number as its factors above and below the line, in a short form if it has one."""
    direct = repr(float(number)).removesuffix(".0")
    if len(direct) <= _SHORT:
        return [direct] * (number != 1), []
    inverse = repr(float(1 / number)).removesuffix(".0")
    if len(inverse) <= _SHORT and (number.p == 1 or not is_angle):
        return [], [inverse]
    if len(f"{number.p}{number.q}") <= _SHORT:
        return [str(number.p)], [str(number.q)]
    return [direct], []
