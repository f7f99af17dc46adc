"""Strains, or any separate chains of infection, and averages over those that are present."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_epi.model.definition import Model
from bayes_epi.model.natural_history.next_generation import jacobians, matrices_of


@lru_cache(maxsize=8)
def strains(model: Model) -> dict[str, list[int]]:
    """Return the separate chains of infection, each named by the compartment that it enters first.

    They are the strongly connected sets of infected compartments, by their places in `infected`.
    """
    new, transfer = (np.array([x != 0 for x in each]) for each in jacobians(model))
    size = len(model.infected)
    new, reach = (
        new.reshape(size, size),
        (new | transfer).reshape(size, size) | np.eye(size, dtype=bool),
    )
    for _ in range(size.bit_length()):
        reach = reach @ reach
    found = {}
    for members in dict.fromkeys(tuple(np.flatnonzero(row)) for row in reach & reach.T):
        if entered := [each for each in members if new[each, members].any()]:
            found[model.infected[entered[0]]] = [*map(int, members)]
    return found if len(found) > 1 else {model.infected[0]: [*range(size)]}


def blocks_by_strain(model: Model, *matrices: Any) -> list[tuple[Any, ...]]:
    if len(strains(model)) == 1:
        return [matrices]
    return [tuple(x[..., own, :][..., own] for x in matrices) for own in strains(model).values()]


def incidences(model: Model, values: Mapping[str, Any]) -> list[Any]:
    """Return each strain's rate of new infections by transmission."""
    state = np.stack(np.broadcast_arrays(*(values[name] for name in model.infected)), axis=-1)
    new = (matrices_of(model, values, at_state=True)[0] @ state[..., None])[..., 0]
    return [new[..., own].sum(axis=-1) for own in strains(model).values()]


def weighted(by_strain: Sequence[Any], weights: Sequence[Any]) -> NDArray[np.float64]:
    """Average over the strains. With no infection at all, take the greatest."""
    both = np.array(np.broadcast_arrays(*by_strain, *weights))
    found, weight = both[: len(weights)], np.nan_to_num(both[len(weights) :]).clip(0)
    with np.errstate(all="ignore"):
        mean = np.where(weight > 0, found * weight, 0).sum(axis=0) / weight.sum(axis=0)
    return np.where(weight.any(axis=0), mean, found.max(axis=0))
