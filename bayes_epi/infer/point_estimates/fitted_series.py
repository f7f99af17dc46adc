"""The series to which least squares is fitted: reports, running totals, or a paper's own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_epi.errors import InputError, choices
from bayes_epi.functions import evaluator
from bayes_epi.infer.specification.observation_operator import (
    Intervals,
    ObservationOperator,
    course_signals,
)
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.definition import POPULATION
from bayes_epi.model.expression import parse, symbol
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.slicing import between, last_total, total_by
from bayes_epi.simulate.kernel import Array, Draws, Kernel
from bayes_epi.toml_file import Table

Reports = Mapping[str, Array]
"""A value for each fitted report, by stream."""


class Prepared(Table):
    """A recipe for a series from the data, to compare with the compartment of its name."""

    formula: str
    """A formula in the streams' running totals, N, and the series before it."""
    change_over: int | None = None
    """Take its change over this many days."""


@dataclass(frozen=True)
class Target:
    operator: ObservationOperator
    observed: Array
    offset: Array
    """Added to the model's sums: the totals reached before the start."""
    of_reports: Callable[[Reports], Array]
    """The same series from other values of the fitted reports. Only its differences are used."""

    @property
    def slices(self) -> dict[str, slice]:
        return self.operator.means

    @property
    def intervals(self) -> Intervals:
        """The operator's intervals, without those that only read a noise's spread."""
        return self.operator.intervals[: len(self.observed)]

    def expect(self, problem: Problem, draws: Draws) -> Array:
        """Return the model's values of the series: (draws, values)."""
        return problem.expect(draws, self.operator)[:, : len(self.observed)] + self.offset

    def table(self, problem: Problem) -> pd.DataFrame:
        names = [name for name, part in self.slices.items() for _ in range(part.start, part.stop)]
        first = np.minimum(self.intervals[:, 1], self.intervals[:, 2] - 1)
        columns = {
            "stream": names,
            "start": list(map(problem.label, first)),
            "end": list(map(problem.label, self.intervals[:, 2] - 1)),
            "observed": self.observed,
        }
        return pd.DataFrame(columns)


def reports(problem: Problem) -> Target:
    values = {name: problem.data.streams[name].value for name in problem.model.streams}
    observed = _joined(values)
    return Target(problem.operator, observed, 0 * observed, _joined)


def totals(problem: Problem) -> Target:
    """Return a target of running totals and levels, at every report and at the start if known."""
    opened = problem.origin + problem.lead
    source = between(problem.source, opened, problem.last)
    times, intervals, offsets = {}, [], []
    for index, (name, stream) in enumerate(problem.model.streams.items()):
        whole, is_level = problem.source.streams[name], stream.signal.is_level
        if stream.noise.column_roles:
            raise InputError(
                f"{name} has {stream.noise.name} noise, so its reports cannot be added up to a "
                "running total. Drop `series`."
            )
        known = bool(whole.opening or whole.end[0] < opened)
        times[name] = np.append([opened - 1][:known], source.streams[name].end).astype(int)
        stop = times[name] + 1 - problem.origin
        start = np.maximum(stop - 1, 0) if is_level else np.full_like(stop, problem.lead)
        intervals.append(np.column_stack([np.full_like(stop, index), start, stop]))
        offsets.append(total_by(whole, opened - 1) * ((stop == 0) | (not is_level)))

    def series(data: Observations) -> Array:
        return _joined({name: total_by(data.streams[name], each) for name, each in times.items()})

    sizes = {name: len(each) for name, each in times.items()}
    return Target(
        ObservationOperator(problem.kernel, np.concatenate(intervals), sizes),
        series(problem.source),
        np.concatenate(offsets),
        lambda values: series(_with_values(problem, values)),
    )


def prepared(problem: Problem, recipes: Mapping[str, Prepared]) -> Target:
    """Return a target of daily series made by the recipes, each compared with a compartment."""
    model = problem.model
    for name in recipes.keys() - {*model.wholes}:
        raise InputError(f"The series {name!r} is no compartment. {choices(name, model.wholes)}")
    steps = np.arange(problem.days)
    kernel = Kernel(model, [course_signals(model)[name] for name in recipes])

    def series(data: Observations) -> Array:
        return _joined(prepare_series(data, recipes, problem.origin + steps))

    observed = series(problem.source)
    return Target(
        ObservationOperator.daily(kernel, list(recipes), problem.days),
        observed,
        0 * observed,
        lambda values: series(_with_values(problem, values)),
    )


def prepare_series(
    data: Observations, recipes: Mapping[str, Prepared], days: Array
) -> dict[str, Array]:
    """Compute each series at the end of the consecutive `days`, from the totals as they stood."""
    reach = sum(each.change_over or 0 for each in recipes.values())
    times = np.arange(days[0] - reach, days[-1] + 1)
    known = {POPULATION: np.full(len(times), data.population)}
    for name, each in data.streams.items():
        known[name] = last_total(each, times)
    for name, recipe in recipes.items():
        formula = parse(recipe.formula, {each: symbol(each) for each in known}, f"Series {name}")
        values = evaluator([formula])(known)[0] + np.zeros(len(times))
        if lag := recipe.change_over:
            values = values - np.append(np.zeros(lag), values[:-lag])
        known[name] = values
    return {name: known[name][reach:] for name in recipes}


def _with_values(problem: Problem, values: Reports) -> Observations:
    changed = {
        name: replace(problem.data.streams[name], value=each) for name, each in values.items()
    }
    return replace(problem.source, streams={**problem.source.streams, **changed})


def _joined(values: Reports) -> Array:
    return np.concatenate(list(values.values()))
