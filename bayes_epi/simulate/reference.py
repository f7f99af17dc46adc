"""A reference solver in SciPy, which checks the kernels and shares no numerical code with them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy
import sympy as sp
from numpy.typing import NDArray

from bayes_epi.errors import InputError
from bayes_epi.functions import evaluator
from bayes_epi.model.definition import POPULATION, TIME, Model, Signal, moved

Array = NDArray[np.float64]


def solve(
    model: Model,
    values: Mapping[str, Any],
    signals: Sequence[Signal],
    *,
    population: float,
    steps: int,
    change_days: Sequence[float] = (),
    transition: float = 1.0,
    initial: Array | None = None,
) -> tuple[Array, Array]:
    """Solve for the states, (steps + 1, compartments), and the signals, (steps, signals).

    A value is a number or one number per wave. Rates are held through each step, as in a kernel.
    Any run-in starts from `initial`.
    """
    waves = model.defaults(len(change_days) + 1) | dict(values)
    size = len(model.compartments)
    rates = evaluator([flow.rate for flow in model.flows])
    measure = evaluator([signal.expression for signal in signals])
    counted = evaluator([sp.S(each.events or 0) for each in signals] if model.has_events else [])
    is_level = np.array([signal.is_level for signal in signals], bool)
    moves = np.array(
        [
            [(f.target == name) - (f.source == name) for f in model.flows]
            for name in model.compartments
        ]
    )

    def scope(time: float, state: Array, step: int) -> dict[str, Any]:
        along = np.clip((max(step, 0) + 0.5 - np.asarray(change_days)) / transition + 0.5, 0, 1)
        done = 3 * along**2 - 2 * along**3
        now = {
            name: value[0] + np.diff(value) @ done if np.ndim(value) else value
            for name, value in waves.items()
        }
        compartments = dict(zip(model.compartments, state, strict=False))
        return {**now, **compartments, POPULATION: population, TIME: time}

    def effect(now: Mapping[str, Any], people: Array) -> Array:
        """Return what those numbers of people, by flow, add to the states and the signals."""
        taken = {moved(index).name: each for index, each in enumerate(people)}
        return np.concatenate([moves @ people, counted({**now, **taken})])

    def slope(time: float, state: Array, step: int, under_way: list[Occurrence]) -> Array:
        now = scope(time, state, step)
        slopes = np.concatenate([moves @ np.array(rates(now), float), measure(now)])
        slopes += sum(effect(now, each.people(model, now)) for each in under_way)
        if not np.isfinite(slopes).all():
            raise InputError(
                f"A rate of {model.name} is infinite or undefined on day {step + 1}. Look for a "
                "parameter or compartment that is zero and divides, or for runaway growth."
            )
        return slopes

    def across(step: int, state: Array) -> Array:
        if model.method == "euler":
            return state + slope(step, state, step, [])
        due = list(occurrences(model, scope(step, state, step), step))
        edges = {step, step + 1, *(x for each in due for x in (each.start, each.end))}
        for start, end in pairwise(sorted(x for x in edges if step <= x <= step + 1)):
            for each in (each for each in due if each.start == each.end == start):
                now = scope(start, state, step)
                state = state + effect(now, each.people(model, now))
            under_way = [each for each in due if each.start <= start < each.end]
            solution = scipy.integrate.solve_ivp(
                slope, (start, end), state, "LSODA", args=(step, under_way), rtol=1e-11,
                atol=1e-16 * population,
            )  # fmt: skip
            if not solution.success:
                raise InputError(
                    f"{model.name} cannot be solved past day {step}. Look for runaway growth."
                )
            state = solution.y[:, -1]
        return state

    states, recorded = np.empty((steps + 1, size)), np.empty((steps, len(signals)))
    if initial is None:
        start = evaluator([model.initial[name] for name in model.compartments])
        initial = np.array(start(scope(0, np.zeros(size), 0)), float)
    states[0] = initial
    for step in range(-model.run_in, steps):
        after = across(step, np.concatenate([states[max(step, 0)], np.zeros(len(signals))]))
        states[max(step + 1, 0)] = after[:size]
        if step >= 0:
            recorded[step] = np.where(is_level, measure(scope(step + 1, after, step)), after[size:])
    return states, recorded


class Occurrence(NamedTuple):
    """One time that an event happens."""

    flow: int
    start: float
    end: float
    size: float

    def people(self, model: Model, now: Mapping[str, Any]) -> Array:
        """Return the people that it moves in each flow: at once, or else in a unit of time."""
        flow, length = model.flows[self.flow], self.end - self.start
        assert flow.event
        there = max(now[flow.source], 0) if flow.source else math.inf
        if flow.event.is_share:
            found = there * (-math.log(max(1 - self.size, 1e-9)) / length if length else self.size)
        else:  # a source that runs out is emptied very fast, and not in an instant
            found = min(self.size / length, 1e6 * there) if length else min(self.size, there)
        return found * (np.arange(len(model.flows)) == self.flow)


def occurrences(model: Model, values: Mapping[str, Any], step: int) -> Iterator[Occurrence]:
    """Yield the occurrences that may fall in a step."""
    for index, flow in enumerate(model.flows):
        if flow.event:
            at, size, lasting, every = map(float, evaluator(flow.parts)(values))
            first, last = ((step + x - at) // every if every else 0 for x in (-lasting, 1))
            for turn in range(max(int(first), 0), int(last) + 1):
                yield Occurrence(index, at + turn * every, at + turn * every + lasting, size)
