"""Trajectories by draw, day and quantity, of which states, outcomes and scenarios are summaries."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bayes_epi.analyse.future.changes import with_future_changes
from bayes_epi.analyse.future_reports import future_intervals
from bayes_epi.errors import InputError, whole_number
from bayes_epi.infer.results.course_kernel import Course, course_kernel
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.results.reproduction_number import reproduction_along
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.infer.specification.solver_step import refined
from bayes_epi.model.definition import Model
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.observe.observations import Observations
from bayes_epi.simulate.dynamics import Dynamics
from bayes_epi.simulate.kernel import Array, Draws

LONGEST_HORIZON = 3660
REPRODUCTION = "reproduction"
_DRAWS = 1000
_AXES = "scenario", "date", "end"


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Draws over `days` from the model's start. They are large, so are solved on demand."""

    problem: Problem
    dynamics: Dynamics
    days: int
    past: Dynamics | None = None
    """What gives the fitted days, if a future change begins within them."""

    @classmethod
    def of(cls, problem: Problem, draws: Draws, days: int) -> "Trajectories":
        kernel = course_kernel(problem.model)[0]
        return cls(problem, problem.completed.dynamics(draws, kernel), days)

    @property
    def model(self) -> Model:
        return self.dynamics.kernel.model

    def __len__(self) -> int:
        return len(self.dynamics.draws)

    def __getitem__(self, rows: Array | slice) -> "Trajectories":
        past = None if self.past is None else self.past[rows]
        return replace(self, dynamics=self.dynamics[rows], past=past)

    def daily(self, courses: Iterable[Course], first: int = 0) -> dict[Course, Array]:
        """Return each level, or each day's events, from day `first` on: (draws, days)."""
        courses, known = list(courses), course_kernel(self.model)[1]
        signals, parts = [known.index(each) for each in courses], []
        for dynamics, days in self._stretches(first):
            signal, day = (each.ravel() for each in np.meshgrid(signals, days, indexing="ij"))
            sums = dynamics.sums(np.column_stack([signal, day, day + 1]).astype(np.int64))
            parts.append(sums.reshape(len(self), len(courses), len(days)))
        whole = np.concatenate(parts, axis=2) if len(parts) > 1 else parts[0]
        return dict(zip(courses, whole.swapaxes(0, 1), strict=True))

    def running(self, courses: Iterable[Course]) -> dict[Course, Array]:
        """Return the same for every day, but with each tally as its running total."""
        found, opening = self.daily(courses), self.dynamics.start()
        return {
            each: opening[each.name][:, None] + x.cumsum(axis=1) if each.kind == "tally" else x
            for each, x in found.items()
        }

    def named(self, names: Collection[str]) -> dict[str, Array]:
        """Return the `running` quantities and R_t, by the names that `variables` lists."""
        own = {name: each for name, each in quantities(self.model).items() if name in names}
        solved = self.running(own.values())
        found = {name: solved[each] for name, each in own.items()}
        if REPRODUCTION in names:
            parts = [reproduction_along(*each) for each in self._stretches(0)]
            found[REPRODUCTION] = np.hstack(parts)
        return found

    def dataset(self) -> xr.Dataset:
        dates = coordinate(self.problem.data, self.problem.origin + np.arange(self.days))
        found = {k: (("draw", "date"), x) for k, x in self.named(variables(self.model)).items()}
        return xr.Dataset(found, {"draw": np.arange(len(self)), "date": dates})

    def _stretches(self, first: int) -> list[tuple[Dynamics, Array]]:
        end = self.problem.days
        if self.past is None or first >= end:
            return [(self.dynamics, np.arange(first, self.days))]
        return [(self.past, np.arange(first, end)), (self.dynamics, np.arange(end, self.days))]


def trajectories_of(
    posterior: Posterior, horizon: int | None, future_changes: bool, seed: int | None = None
) -> Trajectories:
    """Return a sample of the draws, to `horizon` days after the data."""
    horizon = posterior.problem.clock.horizon if horizon is None else horizon
    whole_number(horizon, "days", least=0, most=LONGEST_HORIZON)
    problem, rng = posterior.problem, posterior.generator(seed)
    draws = fitted = posterior.sample(_DRAWS, rng)
    if future_changes and horizon:
        draws = with_future_changes(problem, fitted, horizon, rng)
    is_changed, days = draws is not fitted, problem.days + horizon
    draws = problem.continued(draws, days, rng)
    if horizon:  # rates to come may need a shorter step
        ahead = replace(problem, data=future_intervals(posterior, horizon))
        problem = replace(problem, substeps=refined(ahead, draws[:50]).substeps)
    found = Trajectories.of(problem, draws, days)
    if is_changed:
        found = replace(found, past=replace(found.dynamics, draws=fitted))
    # Rates that compound after the data can overflow the solver.
    last = found.daily(course_kernel(problem.model)[1], days - 1)
    usable = np.isfinite([*last.values()]).all(axis=(0, 2))
    if usable.mean() < 0.9:
        raise InputError(
            f"{problem.model.name} blows up within {horizon} days of the data's end. Check its "
            "formulas for times after the data, or ask for fewer days."
        )
    return found[np.flatnonzero(usable)]


def quantities(model: Model) -> dict[str, Course]:
    """Return the streams, tallies and compartments. One whose name is taken is NAME.KIND."""
    found: dict[str, Course] = {}
    for kind in ("stream", "tally", "compartment"):
        for each in (each for each in course_kernel(model)[1] if each.kind == kind):
            is_taken = each.name in (*found, *_AXES, REPRODUCTION)
            found[f"{each.name}.{kind}" if is_taken else each.name] = each
    return found


def variables(model: Model) -> list[str]:
    return [*quantities(model), *[REPRODUCTION] * (not why_no_reproduction_number(model))]


def is_level(model: Model, course: Course) -> bool:
    if course.kind == "stream":
        signal = model.streams[course.name].signal
        return signal.is_level or bool(signal.among)
    return course.kind == "compartment"


def coordinate(data: Observations, times: Array) -> Array:
    """Return times as xarray's dates, or as step numbers."""
    return times.astype("datetime64[D]").astype("datetime64[s]") if data.dated else times
