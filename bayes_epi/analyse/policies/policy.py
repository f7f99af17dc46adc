"""A policy: measures that change a fitted model's rates, or move its people, for a time."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_epi.analyse.policies.levers import Move, quantities_to_change
from bayes_epi.analyse.policies.schema import MoveTable, PolicyTable, move_tables
from bayes_epi.analyse.policies.triggers import Trigger
from bayes_epi.analyse.trajectories import LONGEST_HORIZON, variables
from bayes_epi.errors import InputError
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.messages import number
from bayes_epi.model.contacts import refuse_radius
from bayes_epi.model.names import check_known
from bayes_epi.model.parameters import within_bounds
from bayes_epi.model.populations import counted_twice
from bayes_epi.model.prior import Prior, parse_prior
from bayes_epi.observe.cells.date_columns import read_bound
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Array


@dataclass(frozen=True)
class Measure:
    """Changes that share a period, from day `first` to the day before `stop`."""

    factors: Mapping[str, float | Prior]
    values: Mapping[str, float]
    moves: Mapping[Move, float]
    """People a day."""
    first: int
    stop: int
    ramp: float
    when: Trigger | None
    until: Trigger | None

    @classmethod
    def of(cls, table: PolicyTable, problem: Problem, days: int, where: str) -> "Measure":
        """Check a table against a fit that is run for `days` from its start."""
        known, moves = quantities_to_change(problem.model), move_tables(table.move, where)
        if not (table.scale or table.set or moves):
            raise InputError(
                f"A scenario changes something. Pass {Setting('scale', {'NAME': 'FACTOR'})} or "
                f"{Setting('set', {'NAME': 'VALUE'})}, or move people."
            )
        if problem.model.record.contacts:
            refuse_radius([*table.scale, *table.set])
        check_known([*table.scale, *table.set], known, "The fit has no parameter")
        for name in table.scale.keys() & table.set.keys():
            raise InputError(f"{name} is both scaled and set. Choose one.")
        for name in table.set.keys() - {*problem.model.parameters, *problem.model.derived}:
            raise InputError(f"{name} has no value to set. Use {Setting('scale', {name: 0.7})}.")
        when, until = (
            None
            if text is None
            else Trigger.of(text, variables(problem.model), problem.population, f"{where}, {key}")
            for key, text in (("when", table.when), ("until", table.until))
        )
        moved: dict[Move, float] = {}
        for each in moves:
            move = _move(each, problem, where)
            moved[move] = moved.get(move, 0) + each.per_day
        # These describe a plan, so they leave the past alone unless they are given a start.
        is_plan = moves or when or until
        return cls(
            {name: _factor(name, each) for name, each in table.scale.items()},
            {name: within_bounds(each, known[name], name) for name, each in table.set.items()},
            moved,
            *_period(problem, table, problem.days if is_plan else problem.lead, days),
            _ramp(table.ramp),
            when,
            until,
        )

    @property
    def watched(self) -> set[str]:
        """The names that its triggers read."""
        return {name for each in (self.when, self.until) if each for name in each.names}

    def strength(self, days: int, course: Mapping[str, Array] | None) -> Array:
        """Return how far it is in force, from 0 to 1: (draws or 1, days).

        `course` has the `watched` quantities. Without it, the triggers are ignored.
        """
        day = np.arange(days)[None]
        starts, stops = day == self.first, (day < self.first) | (day >= self.stop)
        if course and self.when:
            starts = self.when.held(course)
        if course and self.until:
            stops = stops | self.until.held(course)

        def latest(happens: Array) -> Array:
            return np.maximum.accumulate(np.where(happens, day, -1), axis=1)

        is_on = latest(starts) > latest(stops)
        return (
            is_on * np.minimum((day - latest(~is_on) - 0.5) / self.ramp, 1) if self.ramp else is_on
        )

    def describe(self, problem: Problem) -> str:
        changes = [
            f"{name} × {each.text if isinstance(each, Prior) else format(each, 'g')}"
            for name, each in self.factors.items()
        ]
        changes += [f"{name} = {each:g}" for name, each in self.values.items()]
        changes += [
            f"{number(count)} people a day from {move.source} to {move.target}"
            for move, count in self.moves.items()
        ]
        changes.append(f"from {problem.label(self.first)} to {problem.label(self.stop - 1)}")
        changes += [f"coming in over {self.ramp:g} days"] * bool(self.ramp)
        changes += [f"{k} {x.text}" for k, x in (("when", self.when), ("until", self.until)) if x]
        return ", ".join(changes)


def last_day_asked(table: PolicyTable, problem: Problem) -> int:
    """Return for how many days from the model's start a policy must be run."""
    end = _time(table.end, "end", problem)
    asked = problem.days if end is None else end + 1 - problem.origin
    return min(asked, problem.days + LONGEST_HORIZON)


def _factor(name: str, given: Any) -> float | Prior:
    where = f"The factor of {name}"
    if isinstance(given, str) and "(" in given:
        return parse_prior(given, (0, math.inf), where)
    return within_bounds(given, (0, math.inf), where)


def _ramp(given: Any) -> float:
    try:
        return within_bounds(given, (0, LONGEST_HORIZON), "")
    except InputError:
        raise InputError(
            f"{Setting('ramp')} is a number of days from 0 to {LONGEST_HORIZON:,}, not {given!r}."
        ) from None


def _move(table: MoveTable, problem: Problem, where: str) -> Move:
    model, move = problem.model, Move(table.source, table.target)
    copies = counted_twice(model)
    people = [name for name in (model.unstaged or model).people if name not in copies]
    check_known(move, people, f"{where}: people can move only between compartments, and not")
    if move.source == move.target:
        raise InputError(f"{where}: a move from {move.source} must go to another compartment.")
    if not 0 < table.per_day <= problem.population:
        raise InputError(
            f"{where}: {table.per_day:g} people a day cannot move. Give a number above 0, and "
            f"within the population of {number(problem.population)}."
        )
    return move


def _time(given: Any, key: str, problem: Problem) -> int | None:
    """Read a date or a step. "+N" counts from the data's last, and so serves every week."""
    if isinstance(given, str) and (after := re.fullmatch(r"\+(\d{1,9})", given.strip())):
        return problem.last + int(after[1])
    return read_bound(given, key, problem.data.dated, None)


def _period(problem: Problem, table: PolicyTable, usual: int, days: int) -> tuple[int, int]:
    since, until = _time(table.start, "start", problem), _time(table.end, "end", problem)
    first = usual if since is None else since - problem.origin
    stop = days if until is None else until + 1 - problem.origin
    if not 0 <= first < stop <= problem.days + LONGEST_HORIZON:
        raise InputError(
            f"A scenario cannot run from {problem.label(first)} to {problem.label(stop - 1)}. It "
            f"starts on or after {problem.label(0)}, and ends after that, within ten years of the "
            f"data. Correct {Setting('start')} or {Setting('end')}, or run further past the data "
            f"with {Setting('days')}."
        )
    return first, stop
