"""The matrices F and V of new infections and of transitions among the infected."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from bayes_epi.functions import evaluator
from bayes_epi.model.definition import Model
from bayes_epi.model.expression import symbol


def matrices_of(model: Model, values: Mapping[str, Any], at_state: bool) -> tuple[Any, Any]:
    """Return F and V. Each has only the axes along which it varies, which for V are often few."""
    size, matrices = len(model.infected), []
    for entries in jacobians(model, at_state):
        stacked = np.stack(np.broadcast_arrays(*evaluator(entries)(values)), axis=-1, dtype=float)
        matrices.append(stacked.reshape(*stacked.shape[:-1], size, size))
    return matrices[0], matrices[1]


@lru_cache(maxsize=8)
def jacobians(model: Model, at_state: bool = False) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Return the entries of the new-infection matrix F and the transition matrix V, row by row.

    They are derivatives where no one is infected, or with `at_state`, rates per infected person.
    """
    infected = [symbol(name) for name in model.infected]
    new: dict[Any, list[sp.Expr]] = {(row, x): [] for row in model.infected for x in infected}
    transfer: dict[Any, list[sp.Expr]] = {key: [] for key in new}
    for flow in model.flows:
        causes = movers = infected
        if at_state and flow.source in model.infected and _is_second_order(flow.rate, infected):
            # In reinfection, those who move are not those who cause it.
            movers = [symbol(flow.source)]
            causes = [each for each in infected if each not in movers] if flow.infects else movers
        if flow.target in model.infected:
            for each, slope in _per_infected(flow.rate, causes, at_state).items():
                terms = new if flow.infects else transfer
                terms[flow.target, each].append(slope if flow.infects else -slope)
        if flow.source in model.infected:
            for each, slope in _per_infected(flow.rate, movers, at_state).items():
                transfer[flow.source, each].append(slope)
    # Expanding cancels shares that only divide a flow between its ends, such as a fatality.
    transfers = [sp.expand_mul(sp.Add(*each)) for each in transfer.values()]
    return [sp.Add(*each) for each in new.values()], transfers


def _is_second_order(rate: sp.Expr, infected: list[sp.Symbol]) -> bool:
    slopes = _per_infected(rate, infected, at_state=False).values()
    return len(slopes) > 1 and all(each == 0 for each in slopes)


def _per_infected(rate: sp.Expr, infected: list[sp.Symbol], at_state: bool) -> dict[Any, sp.Expr]:
    nobody = {each: sp.S.Zero for each in infected if each in rate.free_symbols}
    slopes = {each: rate.diff(each) for each in nobody}
    at_zero = {each: slope.xreplace(nobody) for each, slope in slopes.items()}
    if not at_state or at_zero == slopes:
        return at_zero
    # A rate that saturates is scaled from its tangent to what it really is at this state.
    base = rate.xreplace(nobody)
    guard = sp.Float(1e-9) * base + sp.Float(1e-200)
    ratio = (rate - base + guard) / (sp.Add(*(x * slope for x, slope in at_zero.items())) + guard)
    return {each: slope * ratio for each, slope in at_zero.items()}
