"""A reference solver in SciPy, which checks the kernels and shares no numerical code with them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from bayes_epi.errors import InputError
from bayes_epi.functions import evaluator
from bayes_epi.model.definition import POPULATION, TIME, Model, Signal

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
    """
    waves = model.defaults(len(change_days) + 1) | dict(values)
    size = len(model.compartments)
    rates = evaluator([flow.rate for flow in model.flows])
    measure = evaluator([signal.expression for signal in signals])
    is_level = np.array([signal.is_level for signal in signals], bool)
    moves = np.array(
        [
            [(f.target == name) - (f.source == name) for f in model.flows]
            for name in model.compartments
        ]
    )

    def scope(time: float, state: Array, step: int) -> dict[str, Any]:
        along = np.clip((step + 0.5 - np.asarray(change_days)) / transition + 0.5, 0, 1)
        done = 3 * along**2 - 2 * along**3
        now = {
            name: value[0] + np.diff(value) @ done if np.ndim(value) else value
            for name, value in waves.items()
        }
        compartments = dict(zip(model.compartments, state, strict=False))
        return {**now, **compartments, POPULATION: population, TIME: time}

    def slope(time: float, state: Array, step: int) -> Array:
        now = scope(time, state, step)
        slopes = np.concatenate([moves @ np.array(rates(now), float), measure(now)])
        if not np.isfinite(slopes).all():
            raise InputError(
                f"A rate of {model.name} is infinite or undefined on day {step + 1}. Look for a "
                "parameter or compartment that is zero and divides, or for runaway growth."
            )
        return slopes

    states, recorded = np.empty((steps + 1, size)), np.empty((steps, len(signals)))
    if initial is None:
        start = evaluator([model.initial[name] for name in model.compartments])
        initial = np.array(start(scope(0, np.zeros(size), 0)), float)
    states[0] = initial
    for step in range(steps):
        before = np.concatenate([states[step], np.zeros(len(signals))])
        if model.method == "euler":
            after = before + slope(step, before, step)
        else:
            solution = scipy.integrate.solve_ivp(
                slope, (step, step + 1), before, "LSODA", args=(step,), rtol=1e-11,
                atol=1e-16 * population,
            )  # fmt: skip
            if not solution.success:
                raise InputError(
                    f"{model.name} cannot be solved past day {step}. Look for runaway growth."
                )
            after = solution.y[:, -1]
        states[step + 1] = after[:size]
        recorded[step] = np.where(is_level, measure(scope(step + 1, after, step)), after[size:])
    return states, recorded
