"""Reproduction numbers from the next-generation matrix.

The method is that of van den Driessche and Watmough (2002).
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from bayes_epi.model.definition import TIME, Model, Parameter
from bayes_epi.model.expression import symbol
from bayes_epi.model.natural_history.disease_free import disease_free_state
from bayes_epi.model.natural_history.next_generation import jacobians, matrices_of
from bayes_epi.model.natural_history.strains import blocks_by_strain, incidences, strains, weighted


def why_no_reproduction_number(model: Model) -> str | None:
    model = model.unstaged or model
    if not model.infected:
        return (
            f"{model.name} has no R0 or R_t: its file marks no flow as infection by the "
            "infected, so it has no next-generation matrix."
        )
    new, transfer = jacobians(model)
    if all(entry == 0 for entry in new):
        return f"{model.name} has no R0 or R_t: its infections do not depend on the infected."
    if any(entry.has(sp.zoo, sp.nan) for entry in [*new, *transfer]):
        return f"{model.name} has no R0 or R_t: its rates are not smooth when no one is infected."
    if any(entry == 0 for entry in transfer[:: len(model.infected) + 1]):
        return f"{model.name} has no finite R0 or R_t: the infected never stop being so."
    return None


def meaning_of_r(model: Model) -> str:
    if any(flow.infects and flow.target not in model.people for flow in model.flows):
        return (
            "the factor by which infections grow at each passage, as from a person to a vector (a "
            "round trip has its square)"
        )
    return "the number of people that one case infects"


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

    `values` holds broadcastable states, parameters, N and t. With several strains it is the new
    infections over the infectiousness of those who cause them, so an absent strain has no part.
    """
    model, values = _unstaged(model, values) if at_state else (model.unstaged or model, values)
    matrices = matrices_of(model, values, at_state)
    numbers = [_radius(model, *each) for each in blocks_by_strain(model, *matrices)]
    if len(numbers) == 1 or not at_state:
        return reduce(np.maximum, numbers)
    with np.errstate(all="ignore"):
        weights = [x / number for x, number in zip(incidences(model, values), numbers, strict=True)]
    return weighted(numbers, weights)


def strain_numbers(model: Model, values: Mapping[str, Any]) -> dict[str, NDArray[np.float64]]:
    """Return R_t for each of the `strains`. That of an absent one is its first case's."""
    model, values = _unstaged(model, values)
    blocks = blocks_by_strain(model, *matrices_of(model, values, at_state=True))
    return {name: _radius(model, *x) for name, x in zip(strains(model), blocks, strict=True)}


def _unstaged(model: Model, values: Mapping[str, Any]) -> tuple[Model, Mapping[str, Any]]:
    """Add up the stages, as the matrices are then far smaller."""
    wholes = {name: sum(values[each] for each in own) for name, own in model.stages.items()}
    return model.unstaged or model, {**values, **wholes}


def _radius(model: Model, new_infections: Any, transfers: Any) -> NDArray[np.float64]:
    with np.errstate(invalid="ignore"):
        is_regular = np.isfinite(transfers).all(axis=(-2, -1)) & (np.linalg.det(transfers) != 0)
    sojourns = np.full(transfers.shape, np.nan)
    sojourns[is_regular] = np.linalg.inv(transfers[is_regular])
    with np.errstate(invalid="ignore", over="ignore"):
        if len({flow.target for flow in model.flows if flow.infects}) == len(strains(model)):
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
    """Return the rate, per step, at which infections would grow if all else stayed as it is."""

    def rate(new_infections: Any, transfers: Any) -> Any:
        roots = np.linalg.eigvals(new_infections - transfers)
        if model.discrete:
            return np.log(np.abs(1 + roots).max(axis=-1)) / model.step_days
        return roots.real.max(axis=-1)

    return _of_present_strains(rate, model, values)


def generation_time(model: Model, values: Mapping[str, Any]) -> NDArray[np.float64]:
    """Return the mean generation interval in steps, or NaN where no one can be infected.

    It is the slope of log R against the growth rate at zero (Wallinga and Lipsitch, 2007).
    """

    def time(new_infections: Any, transfers: Any) -> Any:
        rate, identity = 1e-6, np.eye(transfers.shape[-1])
        near, far = (
            np.abs(np.linalg.eigvals(new_infections @ np.linalg.pinv(transfers + x * identity)))
            for x in (0, rate)
        )
        with np.errstate(all="ignore"):
            return np.log(near.max(axis=-1) / far.max(axis=-1)) / rate * model.step_days

    return _of_present_strains(time, model, values)


def _of_present_strains(
    measure: Callable[[Any, Any], Any], model: Model, values: Mapping[str, Any]
) -> NDArray[np.float64]:
    matrices = map(np.nan_to_num, matrices_of(model, values, at_state=True))
    found = [measure(*each) for each in blocks_by_strain(model, *matrices)]
    return found[0] if len(found) == 1 else weighted(found, incidences(model, values))
