"""Reproduction numbers from the next-generation matrix (van den Driessche and Watmough, 2002)."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from bayes_epi.model.definition import POPULATION, TIME, Model
from bayes_epi.model.expression import symbol
from bayes_epi.model.functions import evaluator


def why_no_reproduction_number(model: Model) -> str | None:
    if not model.infected:
        return (
            f"{model.name} has no R0 or R_t: its file marks no flow as infection by the "
            "infected, so it has no next-generation matrix."
        )
    new, transfer = _jacobians(model)
    if all(entry == 0 for entry in new):
        return f"{model.name} has no R0 or R_t: its infections do not depend on the infected."
    if any(entry.has(sp.zoo, sp.nan) for entry in [*new, *transfer]):
        return f"{model.name} has no R0 or R_t: its rates are not smooth when no one is infected."
    if any(entry == 0 for entry in transfer[:: len(model.infected) + 1]):
        return f"{model.name} has no finite R0 or R_t: the infected never stop being so."
    return None


def effective_number(model: Model, values: Mapping[str, Any]) -> NDArray[np.float64]:
    """The spectral radius of F V⁻¹. `values` holds broadcastable states, parameters, N and t."""
    size = len(model.infected)
    new, transfer = _jacobians(model)
    entries = np.stack(np.broadcast_arrays(*evaluator([*new, *transfer])(values)), axis=-1)
    matrices = entries.astype(float).reshape(*entries.shape[:-1], 2, size, size)
    new_infections, transfers = matrices[..., 0, :, :], matrices[..., 1, :, :]
    finite = np.isfinite(matrices).all(axis=(-3, -2, -1))
    with np.errstate(invalid="ignore"):
        usable = finite & (np.linalg.det(transfers) != 0)
    generation = np.linalg.solve(transfers[usable], new_infections[usable])
    radius = np.full(usable.shape, np.nan)
    if len({flow.target for flow in model.flows if flow.infects}) == 1:
        # One way in makes the matrix rank one, and its trace is far cheaper than eigenvalues.
        radius[usable] = np.abs(np.trace(generation, axis1=-2, axis2=-1))
    else:
        radius[usable] = np.abs(np.linalg.eigvals(generation)).max(axis=-1)
    return radius


def basic_number(model: Model, values: Mapping[str, Any]) -> NDArray[np.float64]:
    """R0: everyone is susceptible, shared among the susceptible classes as at the start."""
    susceptible = [
        name
        for name in model.compartments
        if any(flow.infects and flow.source == name for flow in model.flows)
    ]
    counts = evaluator([model.initial[name] for name in susceptible])(values)
    state: dict[str, Any] = dict.fromkeys(model.compartments, 0.0)
    for name, count in zip(susceptible, counts, strict=True):
        state[name] = values[POPULATION] * count / sum(counts)
    return effective_number(model, {**values, **state, TIME: 0.0})


@lru_cache(maxsize=8)
def _jacobians(model: Model) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """F and V, row by row, linearised where no one is infected."""
    infected = [symbol(name) for name in model.infected]
    new, transfer = [], []
    for name in model.infected:
        arriving = [flow for flow in model.flows if flow.target == name]
        gained = sp.Add(*(flow.rate for flow in arriving if flow.infects))
        moved = sp.Add(*(flow.rate for flow in model.flows if flow.source == name))
        moved -= sp.Add(*(flow.rate for flow in arriving if not flow.infects))
        new += [_slope(gained, each) for each in infected]
        transfer += [_slope(moved, each) for each in infected]
    nobody = dict.fromkeys(infected, sp.S.Zero)
    return [each.xreplace(nobody) for each in new], [each.xreplace(nobody) for each in transfer]


def _slope(total: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    # With many groups most terms lack the variable, and SymPy is slow to find that out.
    return sp.Add(
        *(term.diff(variable) for term in sp.Add.make_args(total) if variable in term.free_symbols)
    )
