"""What a policy would have changed, on paired draws of the posterior."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.analyse.forecast import LONGEST_HORIZON
from bayes_epi.analyse.future import with_future_changes
from bayes_epi.errors import InputError, choices, whole_number
from bayes_epi.infer.curves import bands
from bayes_epi.infer.fit import Fit, posterior_of
from bayes_epi.infer.posterior import Posterior
from bayes_epi.infer.problem import Problem
from bayes_epi.infer.quantities import with_derived
from bayes_epi.infer.step_size import MOST_SUBSTEPS
from bayes_epi.model.definition import ADD, KEEP, Parameter
from bayes_epi.model.expression import names_in
from bayes_epi.model.load import parse_model
from bayes_epi.model.parameters import within_bounds
from bayes_epi.notes import note
from bayes_epi.observe.dates import read_bound
from bayes_epi.simulate.kernel import Array, Draws, Kernel

_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Scenario:
    """Made by `scenario`."""

    table: pd.DataFrame
    """For each outcome and period: median totals, and the number and share averted."""
    curves: pd.DataFrame
    """Daily quantiles of each outcome, in the `baseline` and in the `scenario`."""
    description: str
    _policy: "Policy" = field(repr=False)

    def __repr__(self) -> str:
        return f"{self.description}\n{self.table.to_string(index=False)}"

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False)


def scenario(
    fit: Fit,
    *,
    scale: Mapping[str, float] | None = None,
    set: Mapping[str, float] | None = None,
    start: Any = None,
    end: Any = None,
    days: int = 0,
    seed: int | None = None,
) -> Scenario:
    """Scale or set parameters from `start` to `end`, both included, and count what is averted.

    Every draw is run with and without the policy, so the intervals are those of the difference.
    Outcomes are expected counts, without reporting noise.

    Args:
        scale, set: By parameter or derived rate, a factor or a value.
        start, end: Dates or steps. By default the first day of the data, and the last day run.
        days: How far to run beyond the data, with changes yet to come as in a forecast.
        seed: By default, that of the fit.
    """
    posterior = posterior_of(fit)
    problem, rng = posterior.problem, posterior.generator(seed)
    horizon = whole_number(days, "days", least=0, most=LONGEST_HORIZON)
    policy = Policy(problem, scale or {}, set or {}, start, end, problem.days + horizon)
    if not fit.converged:
        note("This scenario comes from a fit that has NOT converged.")
    _check_scaled(posterior, scale or {})
    draws = posterior.sample(_DRAWS, rng)
    if policy.days > problem.days:
        draws = with_future_changes(problem, draws, policy.days - problem.days, rng)
    baseline, changed = policy.run(draws)
    rows, curves = [], []
    dates = [problem.label(day) for day in range(policy.days)]
    for index, outcome in enumerate(policy.outcomes):
        for stop in dict.fromkeys([policy.stop, policy.days]):
            before, after = (
                each[:, index, policy.first : stop].sum(axis=1) for each in (baseline, changed)
            )
            row = {"outcome": outcome, "start": dates[policy.first], "end": dates[stop - 1]}
            with np.errstate(invalid="ignore", divide="ignore"):
                effects = {"averted": before - after, "share": 1 - after / before}
            rows.append(
                row
                | {"baseline": np.median(before), "scenario": np.median(after)}
                | {
                    f"{name}_q{q:g}": np.percentile(each, q)
                    for name, each in effects.items()
                    for q in (2.5, 50, 97.5)
                }
            )
        for name, paths in (("baseline", baseline), ("scenario", changed)):
            curves.append(
                pd.DataFrame(
                    {"outcome": outcome, "course": name, "date": dates, **bands(paths[:, index])}
                )
            )
    return Scenario(
        pd.DataFrame(rows), pd.concat(curves, ignore_index=True), policy.description, policy
    )


def _check_scaled(posterior: Posterior, scale: Mapping[str, float]) -> None:
    model = posterior.problem.model
    values = model.defaults(1) | with_derived(
        posterior.problem, posterior.best.values(posterior.problem)
    )
    for name in scale.keys() & values.keys():
        table = model.parameters.get(name) or model.derived[name]
        typical = float(scale[name]) * np.max(np.median(np.atleast_1d(values[name]), axis=0))
        if typical > table.bounds[1]:
            raise InputError(
                f"{name} × {scale[name]} would be about {typical:.3g}, above its bound of "
                f"{table.bounds[1]:g}. Choose a smaller factor."
            )


class Policy:
    """The fitted model, with a daily factor and addend on each quantity that is changed."""

    def __init__(
        self, problem: Problem, scale: Mapping[str, float], values: Mapping[str, float],
        start: Any, end: Any, days: int,
    ) -> None:  # fmt: skip
        self.problem, fitted = problem, problem.model
        changes = _changes(problem, scale, values)
        self.first, self.stop = _period(problem, start, end, days)
        self.days = max(days, self.stop)
        said = [
            f"{name} × {keep:g}" if name in scale else f"{name} = {add:g}"
            for name, (keep, add) in changes.items()
        ]
        self.description = (
            f"{', '.join(said)}, from {problem.label(self.first)} to {problem.label(self.stop - 1)}"
        )

        model = parse_model(fitted.text, fitted.name, fitted.overrides, list(changes)).observing(
            fitted.streams
        )
        used = names_in(
            *(flow.rate for flow in model.flows),
            *(each.signal.expression for each in model.streams.values()),
        )
        for name in changes:
            if name + KEEP not in used:
                raise InputError(
                    f"Changing {name} would do nothing: no flow or stream uses it after the start."
                )
        levers = [name + suffix for name in changes for suffix in (KEEP, ADD)]
        added = {
            name: Parameter(name, "", "", (-math.inf, math.inf), None, None, 0, False, None)
            for name in levers
        }
        model = replace(
            model,
            parameters={**fitted.parameters, **added},
            inputs=(*fitted.inputs, *levers),
            step_days=fitted.step_days,
        )
        signals = {
            name: each.signal
            for name, each in model.streams.items()
            if not (each.signal.is_level or each.is_net)
        }
        signals = {name: each.signal for name, each in model.tallies.items()} | signals
        if not signals:
            raise InputError(f"{model.name} counts no events. Add a flow to its [tallies].")
        self.outcomes, self._kernel = list(signals), Kernel(model, list(signals.values()))
        data_inputs = problem.inputs[np.minimum(np.arange(self.days), len(problem.inputs) - 1)]
        self._without = np.hstack([data_inputs, np.tile([1.0, 0.0], (self.days, len(changes)))])
        self._with = self._without.copy()
        self._with[self.first : self.stop, len(fitted.inputs) :] = np.ravel(list(changes.values()))

    def run(self, draws: Draws) -> tuple[Array, Array]:
        """(draws, outcomes, days), without the policy and with it."""
        outcome, day = np.divmod(np.arange(len(self.outcomes) * self.days), self.days)
        probes = np.column_stack([outcome, day, day + 1])

        def solve(some: Draws, inputs: Array, substeps: int) -> Array:
            sums = self._kernel.expect(some, self.problem.transition, substeps, probes, inputs)
            return sums.reshape(len(some), -1, self.days)

        # Faster rates than those fitted may need a shorter step.
        substeps = self.problem.substeps
        while self.problem.model.method == "rk4" and substeps < MOST_SUBSTEPS:
            coarse, fine = (
                solve(draws[:50], self._with, n).sum(axis=2) for n in (substeps, 2 * substeps)
            )
            if np.allclose(coarse, fine, rtol=1e-4, atol=0):
                break
            substeps *= 2
        baseline, changed = (
            solve(draws, self._without, substeps),
            solve(draws, self._with, substeps),
        )
        if not np.isfinite(changed).all() or self._overdrawn(draws[:50], substeps):
            raise InputError(
                "Under this scenario, a rate is undefined or a compartment falls below zero. "
                "Choose a smaller change."
            )
        return baseline, changed

    def _overdrawn(self, draws: Draws, substeps: int) -> bool:
        """Whether the policy drives a compartment below zero."""
        forward, problem = self._kernel.forward, self.problem
        for one in zip(draws.constants, draws.waves, draws.change_days, strict=True):
            whole = np.array([[0, 0, self.days]])
            lowest = [
                forward.expect(*one, problem.transition, substeps, whole, inputs)[2].min()
                for inputs in (self._without, self._with)
            ]
            if lowest[1] < -1e-9 * problem.population <= lowest[0]:
                return True
        return False


def _changes(
    problem: Problem, scale: Mapping[str, float], values: Mapping[str, float]
) -> dict[str, tuple[float, float]]:
    known: dict[str, Any] = {**problem.model.parameters, **problem.model.derived}
    if not scale and not values:
        raise InputError(
            "A scenario changes something. Pass --scale NAME=FACTOR or --set NAME=VALUE."
        )
    for name in [*scale, *values]:
        if name not in known:
            raise InputError(f"The fit has no parameter {name!r}. {choices(name, known)}")
        if name in scale and name in values:
            raise InputError(f"{name} is both scaled and set. Choose one.")
    factors = {
        name: (within_bounds(v, (0, math.inf), f"The factor of {name}"), 0.0)
        for name, v in scale.items()
    }
    return factors | {
        name: (0.0, within_bounds(v, known[name].bounds, name)) for name, v in values.items()
    }


def _period(problem: Problem, start: Any, end: Any, days: int) -> tuple[int, int]:
    since, until = (
        read_bound(each, flag, problem.data.dated, None)
        for each, flag in ((start, "--start"), (end, "--end"))
    )
    first = 0 if since is None else since - problem.origin
    stop = days if until is None else until + 1 - problem.origin
    if not 0 <= first < stop <= problem.days + LONGEST_HORIZON:
        raise InputError(
            f"A scenario cannot run from {problem.label(first)} to {problem.label(stop - 1)}. It "
            f"starts on or after {problem.label(0)}, and ends after that, within ten years of the "
            "data. Correct --start or --end."
        )
    return first, stop
