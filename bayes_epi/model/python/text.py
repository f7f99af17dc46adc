"""A traced formula in the language of a model file."""

import math

import sympy as sp

_SHORT = 8  # characters in a number


class Writer:
    """A printer that puts numbers first, then parameters, and compartments in their own order."""

    def __init__(self, compartments: list[str], *, has_own_pi: bool) -> None:
        self._rank = {name: index for index, name in enumerate(compartments, start=1)}
        self._pi = repr(math.pi) if has_own_pi else "pi"

    def __call__(self, formula: sp.Expr) -> str:
        if formula.is_Add:
            terms = sorted(formula.args, key=lambda x: (_is_negative(x), self._order(x)))
            later = (
                f" - {self._factor(-x)}" if _is_negative(x) else f" + {self(x)}" for x in terms[1:]
            )
            return self(terms[0]) + "".join(later)
        if formula.is_Function:
            return f"{formula.func.__name__}({', '.join(map(self, formula.args))})"
        if formula.is_Symbol:
            return formula.name
        return self._pi if formula is sp.pi else self._product(formula)

    def _order(self, formula: sp.Expr) -> tuple[int, bool, str]:
        ranks = [self._rank.get(each.name, 0) for each in formula.free_symbols]
        return max(ranks, default=-1), not formula.is_Atom, str(formula)

    def _factor(self, formula: sp.Expr) -> str:
        return f"({self(formula)})" if formula.is_Add else self(formula)

    def _product(self, formula: sp.Expr) -> str:
        number, rest = formula.as_coeff_Mul()
        above, below = _fraction(abs(number))
        for factor in sorted({*sp.Mul.make_args(rest)} - {sp.S.One}, key=self._order):
            base, power = factor.as_base_exp()
            side, power = (below, -power) if _is_negative(power) else (above, power)
            side.append(
                self._factor(base) if power == 1 else f"{self._atom(base)}^{self._atom(power)}"
            )
        return "-" * bool(number < 0) + " / ".join([" * ".join(above) or "1", *below])

    def _atom(self, formula: sp.Expr) -> str:
        text = self(formula)
        return text if formula.is_Function or not {*text} & {*" -"} else f"({text})"


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def _fraction(number: sp.Rational) -> tuple[list[str], list[str]]:
    """Return a number as its factors above and below the line, in the shortest exact form."""
    if not number.is_Rational:  # SymPy's infinity or NaN, which the parser then refuses
        return ["1"], ["0"]
    direct, inverse = (
        repr(float(x)).removesuffix(".0") for x in (number, 1 / (number or sp.S.One))
    )
    if number == 1:
        return [], []
    if len(direct) > _SHORT >= len(inverse):
        return [], [inverse]
    if len(direct) > _SHORT >= len(f"{number.p}{number.q}"):
        return [str(number.p)], [str(number.q)]
    return [direct], []
