"""A model's trajectory from chosen parameter values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from bayes_epi.errors import InputError, choices, whole_number
from bayes_epi.functions import evaluator
from bayes_epi.model.definition import ORIGIN, POPULATION, Model
from bayes_epi.model.expression import names_in
from bayes_epi.model.load import Given, load_model
from bayes_epi.model.names import check_known
from bayes_epi.model.parameters import within_bounds
from bayes_epi.model.request import Overrides
from bayes_epi.notes import note
from bayes_epi.remedies import Setting
from bayes_epi.simulate import reference
from bayes_epi.simulate.kernel import Array, Draws, Kernel
from bayes_epi.simulate.schedule import daily_rates
from bayes_epi.simulate.stochastic import random_courses

Solver = Literal["euler", "rk4", "chain-binomial", "gillespie"]

_USUAL_POPULATION = 1_000_000
_MOST_ROWS = 10_000_000
_CHAIN_BINOMIAL_SUBSTEPS = 24
_ROUNDING = 1e-12  # of the population, by which a remainder may fall below zero


def simulate(
    model: Given,
    *,
    days: int,
    set: Mapping[str, Any] | None = None,
    initial: Mapping[str, float] | None = None,
    population: float | None = None,
    change_points: Sequence[float] = (),
    transition: float = 14.0,
    method: Solver | None = None,
    substeps: int | None = None,
    runs: int = 1,
    seed: int = 0,
    stages: Mapping[str, int] | None = None,
) -> pd.DataFrame:
    """Simulate a model's compartments over time from chosen parameter values, with no data.

    Args:
        model: A name in the catalogue, the path of a model file, or a `Model`.
        days: How many days to simulate; or units, if the model has a `time_unit`; or steps, if it
            is in discrete time. The other times here are in the same.
        set: By parameter, a value or a list with one for each wave, in the units that `models`
            lists. The other parameters take the model file's defaults.
        initial: By compartment or tally, its size at time 0. Once any compartment of people is
            given, the others start empty, except that the model's "rest" compartment makes up the
            population. If the model has no "rest", they keep their usual values. It replaces any
            run-in or equilibrium.
        population: The number of people. By default it is the sum of a complete `initial`, or else
            the model's own, or else a million.
        change_points: The days, counted from time 0 and in order, on which one wave gives way to
            the next.
        transition: The days that each change takes, centred on its change-point.
        method: `"euler"` or `"rk4"` for fixed steps, or `"chain-binomial"` or `"gillespie"` for
            random trajectories of whole people. By default, an adaptive ODE solver is used, unless
            the model itself takes Euler steps. `"euler"` with one substep is the discrete map.
        substeps: The steps in a day. By default there is 1 for `"euler"` and `"rk4"`, and there
            are 24 for `"chain-binomial"` in continuous time.
        runs: How many trajectories to draw, with one of the two random methods.
        seed: The seed of the random methods. The same seed gives the same trajectories.
        stages: By compartment, a number of Erlang stages, which makes the time spent in it less
            variable and keeps its mean.

    Returns:
        A row for each time from 0 to `days`, with columns `time` (days or steps), each
        compartment's size, and each tally (a cumulative flow, such as all infections so far).
        Sizes are numbers of people, unless the model's compartment holds something else. With
        several runs, a first column `run` numbers them from 1.

    Raises:
        InputError: If a name or a value is not valid, or the model cannot be solved with them.

    Example:
        course = be.simulate("seird", days=120, set={"R0": [2.5, 0.8]}, change_points=[60])
        peak = course["I"].max()
    """
    steps = whole_number(days, "days", least=1, most=100_000)
    change_days = [within_bounds(day, (0, math.inf), "A change-point") for day in change_points]
    if change_days != sorted(change_days):
        raise InputError("Give the change-points in order of time.")
    transition = within_bounds(transition, (1e-9, math.inf), "The transition")
    overrides = replace(Overrides.of(fix=set), stages=dict(stages or {}))
    for name, listed in overrides.fixed.items():
        if len(listed) not in (1, len(change_days) + 1):
            raise InputError(
                f"{name} has {len(listed)} values, but {len(change_days)} change-points make "
                f"{len(change_days) + 1} wave(s). Give one value, or one for each wave."
            )
    loaded = replace(load_model(model, overrides), step_days=1)
    substeps = _substeps(loaded, method, substeps, steps)
    is_random = method in ("chain-binomial", "gillespie")
    if whole_number(runs, "runs", least=1, most=_MOST_ROWS // steps) > 1 and not is_random:
        raise InputError(f"Runs differ only if {Setting('method')} is chain-binomial or gillespie.")
    whole = loaded.unstaged or loaded
    start, population = _start(whole, initial or {}, population)
    in_rates = loaded.flow_names()
    if ORIGIN in in_rates:
        raise InputError(
            f"An event of {loaded.name} is at a date, and a simulation has no calendar. Give its "
            "`at` as a time since the start."
        )
    if loaded.rest and (initial or {}).keys() & {*whole.people}:
        for name in overrides.fixed.keys() & names_in(*loaded.initial.values()) - in_rates:
            note(f"{name} has no effect, as {Setting('initial')} gives the first state.")
    state, opening = np.split(start, [len(whole.compartments)])
    state = _by_stage(loaded, state, population, is_random) if loaded.stages else state
    if loaded.has_past and not (initial or {}).keys() & {*whole.compartments}:
        state = state_at_time_0(loaded, population, change_days, transition)
    loaded = replace(loaded, run_in=0, file=loaded.file.changed(equilibrium=None))
    signals = [tally.signal for tally in loaded.tallies.values()]

    if method is None:
        states, tallied = reference.solve(
            loaded, {}, signals, population=population, steps=steps, change_days=change_days,
            transition=transition, initial=state,
        )  # fmt: skip
    else:
        draw = Draws.arrange(loaded, {}, np.array([change_days], float), population)
        constants, rates = (
            draw.constants[0],
            daily_rates(draw.waves, draw.change_days, transition, steps)[0],
        )
        if is_random:
            seed = whole_number(seed, "seed", least=0)
            courses = random_courses(
                loaded, state, constants, rates, substeps=substeps, runs=runs, seed=seed
            )
            tables = {n: _table(loaded, x, opening + y) for n, (x, y) in enumerate(courses, 1)}
            return (
                tables[1]
                if runs == 1
                else pd.concat(tables, names=["run", None]).reset_index(0).reset_index(drop=True)
            )
        kernel = Kernel(replace(loaded, method=method), signals)  # type: ignore[arg-type]
        states, tallied = kernel.forward.solve(state, constants, rates, substeps)
        states = states[::substeps]
        if not np.isfinite(states).all():
            raise InputError(
                f"{method} blows up with these values. Raise {Setting('substeps')}, or look for a "
                "division by zero."
            )
    for name, path in zip(loaded.compartments, states.T, strict=True):
        if (below := np.flatnonzero(path < -1e-9 * population)).size:
            note(f"{name} turns negative at time {below[0]} ({path[below[0]]:.4g}).")
    return _table(loaded, states, np.cumsum(np.vstack([opening, tallied]), axis=0))


def state_at_time_0(
    model: Model, population: float, change_days: Sequence[float] = (), transition: float = 1.0
) -> Array:
    """Return the compartments after any equilibrium and run-in, at the parameters' defaults."""
    state = None
    if model.file.equilibrium:
        draw = Draws.arrange(model, {}, np.array([change_days], float), population)
        rates = daily_rates(draw.waves, draw.change_days, transition, 1)[0]
        state = Kernel(model, []).forward.initial_state(draw.constants[0], rates)
        if not np.isfinite(state).all():
            raise InputError(
                f"{model.name} settles at no equilibrium with these values. Look for a population "
                "that grows without end, or use a `run_in`."
            )
    return reference.solve(
        model, {}, [], population=population, steps=0, change_days=change_days,
        transition=transition, initial=state,
    )[0][0]  # fmt: skip


def _table(model: Model, states: Array, tallies: Array) -> pd.DataFrame:
    firsts = np.cumsum([0, *map(len, model.wholes.values())])[:-1]
    wholes = np.add.reduceat(states, firsts, axis=1)
    table = pd.DataFrame(np.hstack([wholes, tallies]), columns=[*model.wholes, *model.tallies])
    return table.rename_axis("time").reset_index()


def _by_stage(model: Model, wholes: Array, population: float, in_people: bool) -> Array:
    """Share each compartment among its stages as the model's own first state does."""
    scope = {name: each.value for name, each in model.parameters.items()}
    parts = []
    for total, stages in zip(wholes, model.wholes.values(), strict=True):
        usual = evaluator([model.initial[name] for name in stages])(
            {**scope, POPULATION: population}
        )
        weights = np.cumsum(usual if sum(usual) > 0 else np.ones(len(stages)))
        running = total * weights / weights[-1]
        parts.append(np.diff(running.round() if in_people else running, prepend=0))
    return np.concatenate(parts)


def _substeps(model: Model, method: str | None, given: int | None, steps: int) -> int | None:
    if method not in (None, *get_args(Solver)):
        raise InputError(f"Unknown method {method!r}. {choices(str(method), get_args(Solver))}")
    if model.discrete and (method == "rk4" or given not in (None, 1)):
        raise InputError(
            f"{model.name} moves in whole steps. Drop {Setting('method', 'rk4')} and "
            f"{Setting('substeps')}."
        )
    if method in (None, "gillespie"):
        if given is not None:
            raise InputError(
                f"{Setting('substeps')} needs {Setting('method')} to be euler, rk4 or "
                "chain-binomial."
            )
        return None
    usual = _CHAIN_BINOMIAL_SUBSTEPS if method == "chain-binomial" and not model.discrete else 1
    return whole_number(
        usual if given is None else given, "substeps", least=1, most=_MOST_ROWS // steps
    )


def _start(
    model: Model, initial: Mapping[str, float], population: float | None
) -> tuple[Array, float]:
    """Return the compartments and tallies at time 0, and the population."""
    formulas = {**model.initial, **{name: each.start for name, each in model.tallies.items()}}
    check_known(initial, formulas, f"{model.name} has no compartment")
    given = {
        name: within_bounds(v, (0, math.inf), f"Initial {name}") for name, v in initial.items()
    }
    people = [count for name, count in given.items() if name in model.people]
    complete = model.rest in given or len(people) == len(model.people)
    if population is None:
        population = sum(people) if complete else model.file.population or _USUAL_POPULATION
    population = within_bounds(population, (1e-300, math.inf), "The population")
    scope = {name: each.value for name, each in model.parameters.items()}
    with np.errstate(all="ignore"):
        values = evaluator(list(formulas.values()))({**scope, POPULATION: population})
    start = dict(zip(formulas, values, strict=True))
    if people and model.rest:
        start |= dict.fromkeys([*model.people, *model.tallies], 0.0)
        if not complete:
            start[model.rest] = population - sum(people)
    start |= given
    for name, count in start.items():
        if not -_ROUNDING * population <= count < math.inf:
            raise InputError(
                f"{name} would start at {count:g} in a population of {population:g}. Raise "
                f"{Setting('population')}, or give the first state with {Setting('initial')}. If "
                "some compartments hold no people, list those that do as `people` in the model "
                "file."
            )
    return np.maximum(np.array(list(start.values()), float), 0), population
