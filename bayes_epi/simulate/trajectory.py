"""A model's course from chosen values."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.errors import InputError, choices, whole_number
from bayes_epi.model.definition import POPULATION, Model, Overrides
from bayes_epi.model.functions import evaluator
from bayes_epi.model.load import load_model
from bayes_epi.model.parameters import within_bounds
from bayes_epi.notes import note
from bayes_epi.simulate import reference
from bayes_epi.simulate.kernel import Array

_USUAL_POPULATION = 1_000_000
_MOST_DAYS = 100_000


def simulate(
    model: str | os.PathLike[str],
    *,
    days: int,
    set: Mapping[str, Any] | None = None,
    initial: Mapping[str, float] | None = None,
    population: float | None = None,
    change_points: Sequence[float] = (),
    transition: float = 14.0,
) -> pd.DataFrame:
    """Columns `time`, then each compartment and each tally.

    Args:
        model: A name in the catalogue, or the path of a model file.
        set: A value for any parameter, or a list with one for each wave. The others take the
            model file's defaults.
        initial: Once any compartment is given, the others start empty, except that the model's
            "rest" compartment makes up the population.
        population: By default the sum of a complete `initial`, the model's own, or a million.
        change_points: The days on which waves change.
        transition: The days that each change takes.
    """
    steps = whole_number(days, "days", least=1, most=_MOST_DAYS)
    change_days = [within_bounds(day, (0, math.inf), "A change-point") for day in change_points]
    if change_days != sorted(change_days):
        raise InputError("Give the change-points in order of time.")
    transition = within_bounds(transition, (1e-9, math.inf), "The transition")
    chosen = {name: np.ravel(np.array(value, object)) for name, value in (set or {}).items()}
    for name, listed in chosen.items():
        if len(listed) not in (1, len(change_days) + 1):
            raise InputError(
                f"{name} has {len(listed)} values, but {len(change_days)} change-points make "
                f"{len(change_days) + 1} wave(s). Give one value, or one for each wave."
            )
    loaded = load_model(model, Overrides(fixed={name: each[0] for name, each in chosen.items()}))
    values = {
        name: np.squeeze([within_bounds(v, loaded.parameters[name].bounds, name) for v in listed])
        for name, listed in chosen.items()
    }
    start = _start(loaded, values, initial or {}, population)
    states, tallied = reference.solve(
        loaded,
        values,
        list(loaded.tallies.values()),
        population=start.population,
        steps=steps,
        change_days=change_days,
        transition=transition,
        initial=start.state,
    )
    for name, path in zip(loaded.compartments, states.T, strict=True):
        if (below := np.flatnonzero(path < -1e-9 * start.population)).size:
            note(f"{name} turns negative at time {below[0]} ({path[below[0]]:.4g}).")
    totals = np.vstack([np.zeros(len(loaded.tallies)), np.cumsum(tallied, axis=0)])
    table = pd.DataFrame(
        np.hstack([states, totals]), columns=[*loaded.compartments, *loaded.tallies]
    )
    return table.rename_axis("time").reset_index()


@dataclass(frozen=True)
class _Start:
    state: Array
    population: float


def _start(
    model: Model, values: Mapping[str, Any], initial: Mapping[str, float], population: float | None
) -> _Start:
    for name in initial:
        if name not in model.compartments:
            raise InputError(
                f"{model.name} has no compartment {name!r}. {choices(name, model.compartments)}"
            )
    given = {
        name: within_bounds(v, (0, math.inf), f"Initial {name}") for name, v in initial.items()
    }
    complete = bool(given) and (model.rest is None or model.rest in given)
    if population is None:
        population = (
            sum(given.values()) if complete else model.default_population or _USUAL_POPULATION
        )
    population = within_bounds(population, (1e-300, math.inf), "The population")
    if given:
        if not complete:
            given[str(model.rest)] = population - sum(given.values())
        state = [given.get(name, 0.0) for name in model.compartments]
    else:
        scope = {
            name: np.ravel(values.get(name, each.value))[0]
            for name, each in model.parameters.items()
        }
        formulas = [model.initial[name] for name in model.compartments]
        with np.errstate(all="ignore"):
            state = evaluator(formulas)({**scope, POPULATION: population})
    for name, count in zip(model.compartments, state, strict=True):
        if not 0 <= count < math.inf:
            raise InputError(
                f"{name} would start at {count:g} in a population of {population:g}. Raise "
                "--population, or give the first state with --initial."
            )
    return _Start(np.array(state, float), population)
