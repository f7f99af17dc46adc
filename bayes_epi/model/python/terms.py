"""A derivative as a sum of terms, each a coefficient times a function of the state."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import sympy as sp


class Term(NamedTuple):
    coefficient: sp.Expr
    """Its sign, and all that does not depend on the state."""
    state: sp.Expr


def totals_in(formulas: Collection[sp.Expr], states: Collection[sp.Symbol]) -> list[sp.Expr]:
    """Return the sums of compartments by which something is divided: the populations' sizes."""
    divisors = {x.base for each in formulas for x in each.atoms(sp.Pow) if x.exp.is_negative}
    return sorted((x for x in divisors if x.is_Add and {*x.args} <= {*states}), key=str)


def terms_of(
    formula: sp.Expr, own: sp.Symbol, states: Collection[sp.Symbol], totals: Collection[sp.Expr]
) -> Iterator[Term]:
    """Multiply out the derivative of `own`, except for the sums that stand for a number of people.

    Those are the `totals`, a population that gives birth, and remainders such as N - I, which would
    else give a false outflow.
    """
    for part in sp.Add.make_args(formula):
        coefficient, state = part.as_independent(*states, as_Add=False)
        factors = sp.Mul.make_args(state)
        sums = [each for each in factors if each.is_Add and each not in totals]
        if state.free_symbols & {*states} != {own} or len(factors) > 1:  # unlike mu * (N - S)
            sums = [each for each in sums if not _is_remainder(each, states)]
        if own in state.args and state.is_Add and {*state.args} <= {*states}:  # as in births
            sums = []
        if sums:
            others = sp.Mul(coefficient, *(each for each in factors if each != sums[0]))
            for each in sums[0].args:
                yield from terms_of(others * each, own, states, totals)
        elif part != 0:
            yield Term(coefficient, state)


def _is_remainder(total: sp.Expr, states: Collection[sp.Symbol]) -> bool:
    """Return whether a sum is like N - I - R, or like 1 - I / K."""
    whole, rest = total.as_independent(*states, as_Add=True)
    parts = [-each for each in sp.Add.make_args(rest)]
    if whole == 0 or any(each.as_coeff_Mul()[0] < 0 for each in parts):
        return False
    return whole == 1 or all({*sp.Add.make_args(each)} <= {*states} for each in parts)
