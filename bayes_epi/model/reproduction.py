"""Reproduction numbers from the next-generation matrix.

The method is that of van den Driessche and Watmough (2002).
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from bayes_epi.functions import evaluator
from bayes_epi.model.definition import TIME, Model, Parameter
from bayes_epi.model.expression import symbol
from bayes_epi.model.natural_history.disease_free import disease_free_state


def why_no_reproduction_number(model: Model) -> str | None:
    model = model.unstaged or model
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


def transmission_parameters(model: Model) -> list[Parameter]:
    """Return the free, positive parameters that multiply every flow of infection."""
    infections = [flow.rate for flow in model.flows if flow.infects]
    return [
        each
        for each in model.free
        if infections
        and each.prior
        and each.prior.support[0] >= 0
        and not any((rate / symbol(each.name)).has(symbol(each.name)) for rate in infections)
    ]


def effective_number(
    model: Model, values: Mapping[str, Any], at_state: bool = True
) -> NDArray[np.float64]:
    """Return R_t, the spectral radius of the next-generation matrix F V⁻¹.

    `values` holds broadcastable states, parameters, N and t.
    """
    if model.unstaged:  # its matrices are far smaller
        if at_state:
            values = {
                **values,
                **{k: sum(values[s] for s in own) for k, own in model.stages.items()},
            }
        model = model.unstaged
    new_infections, transfers = _matrices(model, values, at_state)
    with np.errstate(invalid="ignore"):
        is_regular = np.isfinite(transfers).all(axis=(-2, -1)) & (np.linalg.det(transfers) != 0)
    sojourns = np.full(transfers.shape, np.nan)
    sojourns[is_regular] = np.linalg.inv(transfers[is_regular])
    with np.errstate(invalid="ignore", over="ignore"):
        if len({flow.target for flow in model.flows if flow.infects}) == 1:
            # One way in makes the matrix rank one, and its trace is far cheaper than eigenvalues.
            trace = np.einsum("...ij,...ji->...", sojourns, new_infections)
            return np.where(np.isfinite(trace), np.abs(trace), np.nan)
        generation = sojourns @ new_infections
    usable = np.isfinite(generation).all(axis=(-2, -1))
    radius = np.full(usable.shape, np.nan)
    radius[usable] = np.abs(np.linalg.eigvals(generation[usable])).max(axis=-1)
    return radius


def basic_number(model: Model, values: Mapping[str, Any]) -> NDArray[np.float64]:
    """Return R0, the next-generation matrix's spectral radius at the disease-free state."""
    state = disease_free_state(model.unstaged or model, values)
    return effective_number(model, {**values, **state, TIME: 0.0}, at_state=False)


def growth_rate(model: Model, values: Mapping[str, Any]) -> NDArray[np.float64]:
    """Return the daily rate at which infections would grow if all else stayed as in `values`."""
    new_infections, transfers = _matrices(model, values, at_state=True)
    roots = np.linalg.eigvals(np.nan_to_num(new_infections - transfers))
    if model.discrete:
        return np.log(np.abs(1 + roots).max(axis=-1)) / model.step_days
    return roots.real.max(axis=-1)


def generation_time(model: Model, values: Mapping[str, Any]) -> NDArray[np.float64]:
    """Return the mean generation interval in days, or NaN where no one can be infected.

    It is the slope of log R against the growth rate at zero (Wallinga and Lipsitch, 2007).
    """
    new_infections, transfers = map(np.nan_to_num, _matrices(model, values, at_state=True))
    rate, identity = 1e-6, np.eye(len(model.infected))
    near, far = (
        np.abs(np.linalg.eigvals(new_infections @ np.linalg.pinv(transfers + each * identity)))
        for each in (0, rate)
    )
    with np.errstate(all="ignore"):
        return np.log(near.max(axis=-1) / far.max(axis=-1)) / rate * model.step_days


def _matrices(model: Model, values: Mapping[str, Any], at_state: bool) -> tuple[Any, Any]:
    """Return F and V. Each has only the axes along which it varies, which for V are often few."""
    size, matrices = len(model.infected), []
    for entries in _jacobians(model, at_state):
        stacked = np.stack(np.broadcast_arrays(*evaluator(entries)(values)), axis=-1, dtype=float)
        matrices.append(stacked.reshape(*stacked.shape[:-1], size, size))
    return matrices[0], matrices[1]


@lru_cache(maxsize=8)
def _jacobians(model: Model, at_state: bool = False) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Return the entries of the new-infection matrix F and the transition matrix V, row by row.

    They are derivatives where no one is infected, or with `at_state`, rates per infected person.
    """
    infected = [symbol(name) for name in model.infected]
    new: dict[Any, list[sp.Expr]] = {(row, x): [] for row in model.infected for x in infected}
    transfer: dict[Any, list[sp.Expr]] = {key: [] for key in new}
    for flow in model.flows:
        for each, slope in _per_infected(flow.rate, infected, at_state).items():
            if flow.target in model.infected:
                terms = new if flow.infects else transfer
                terms[flow.target, each].append(slope if flow.infects else -slope)
            if flow.source in model.infected:
                transfer[flow.source, each].append(slope)
    # Expanding cancels shares that only divide a flow between its ends, such as a fatality.
    transfers = [sp.expand_mul(sp.Add(*each)) for each in transfer.values()]
    return [sp.Add(*each) for each in new.values()], transfers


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
