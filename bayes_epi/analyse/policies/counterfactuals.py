"""The same draws, run without any policy and then with each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_epi.analyse.policies.levers import lever, with_levers
from bayes_epi.analyse.policies.policy import Measure
from bayes_epi.analyse.trajectories import Trajectories
from bayes_epi.errors import InputError
from bayes_epi.infer.results.course_kernel import course_kernel
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.definition import ADD, KEEP, Model
from bayes_epi.model.prior import Prior
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Array

_MOST_SWITCHES = 100
_TRIAL_DRAWS = 32


class Run(NamedTuple):
    trajectories: Trajectories
    strengths: Sequence[Array]
    """How far each measure was in force: (draws or 1, days)."""


@dataclass(frozen=True, eq=False)
class Counterfactuals:
    problem: Problem
    policies: Mapping[str, Sequence[Measure]]

    @property
    def measures(self) -> list[Measure]:
        return [each for policy in self.policies.values() for each in policy]

    @cached_property
    def model(self) -> Model:
        """One model for all the policies, so that it is compiled once."""
        fitted, measures = self.problem.model, self.measures
        levers = {
            lever(fitted, name) for each in measures for name in (*each.factors, *each.values)
        }
        moves = {move for each in measures for move in each.moves}
        return with_levers(fitted, tuple(sorted(levers)), tuple(sorted(moves)))

    def run(
        self, fitted: Trajectories, rng: np.random.Generator
    ) -> tuple[Trajectories, dict[str, Run]]:
        """Return the baseline, and each policy's run."""
        first, measures = min(each.first for each in self.measures), self.measures
        if fitted.dynamics.is_random and first < self.problem.days and self._has_moves:
            raise InputError(
                "A stochastic fit can move people only in a scenario that starts after its data. "
                f"Set each {Setting('start')} to {self.problem.label(self.problem.days)} or later."
            )
        # A name has the same quantile in every policy, so that their differences are paired too.
        names = sorted({name for each in measures for name in each.factors})
        chances = {name: rng.random((len(fitted), 1)) for name in names}
        substeps = max(self._substeps(fitted, each, chances) for each in self.policies.values())
        fitted = replace(fitted, dynamics=replace(fitted.dynamics, substeps=substeps), past=None)
        baseline = self._under(fitted, [], [], chances)
        runs = {
            name: self._settled(fitted, baseline, each, chances)
            for name, each in self.policies.items()
        }
        least = -1e-9 * self.problem.population
        was_possible = _lowest(baseline[:_TRIAL_DRAWS], first) >= least
        for run in runs.values():
            last = run.trajectories.daily(course_kernel(self.model)[1], fitted.days - 1)
            is_negative = _lowest(run.trajectories[:_TRIAL_DRAWS], first) < least
            if not np.isfinite([*last.values()]).all() or np.any(is_negative & was_possible):
                raise InputError(
                    "Under this scenario, a rate is undefined or a compartment falls below zero. "
                    "Choose a smaller change."
                )
        return baseline, runs

    @property
    def _has_moves(self) -> bool:
        return any(each.moves for each in self.measures)

    def _settled(
        self, fitted: Trajectories, baseline: Trajectories, policy: Sequence[Measure],
        chances: Mapping[str, Array],
    ) -> Run:  # fmt: skip
        """Run a policy until its triggers agree with the course that it brings about.

        A trigger reads only the past, so each round gets at least one more switch right.
        """
        watched, run = {name for each in policy for name in each.watched}, Run(baseline, [])
        for _ in range(_MOST_SWITCHES):
            course = run.trajectories.named(watched) if watched else None
            strengths = [each.strength(fitted.days, course) for each in policy]
            if run.strengths and all(map(np.array_equal, strengths, run.strengths)):
                return run
            run = Run(self._under(fitted, policy, strengths, chances), strengths)
        raise InputError(
            f"A policy switches on and off over {_MOST_SWITCHES} times. Set {Setting('until')} "
            f"further from {Setting('when')}, or run fewer days."
        )

    def _under(
        self, fitted: Trajectories, policy: Sequence[Measure], strengths: Sequence[Array],
        chances: Mapping[str, Array],
    ) -> Trajectories:  # fmt: skip
        own, known = self.problem.model, fitted.dynamics.inputs
        known = known.take(np.arange(fitted.days), axis=0, mode="clip")
        inputs = dict(zip(own.inputs, known.T[:, None], strict=True))
        for name in self.model.inputs[len(own.inputs) :]:
            inputs[name] = np.full((1, fitted.days), float(name.endswith(KEEP)))
        for measure, strength in zip(policy, strengths, strict=True):
            for name, value in measure.values.items():
                inputs[name + KEEP] = inputs[name + KEEP] - strength
                inputs[name + ADD] = inputs[name + ADD] + strength * value
            for move, count in measure.moves.items():
                inputs[move.input] = inputs[move.input] + strength * count
        for measure, strength in zip(policy, strengths, strict=True):
            for name, factor in measure.factors.items():
                size = factor.quantile(chances[name]) if isinstance(factor, Prior) else factor
                for each in (lever(own, name) + KEEP, lever(own, name) + ADD):
                    inputs[each] = inputs[each] * (1 + strength * (size - 1))
        table = np.stack([each.T for each in np.broadcast_arrays(*inputs.values())], axis=2)
        since = min(each.first for each in self.measures)
        dynamics = fitted.dynamics.under(
            course_kernel(self.model)[0], table if table.shape[1] > 1 else table[:, 0], since
        )
        return replace(fitted, dynamics=dynamics)

    def _substeps(
        self, fitted: Trajectories, policy: Sequence[Measure], chances: Mapping[str, Array]
    ) -> int:
        """Return the solver's steps a day, as faster rates than those fitted may need more."""
        strengths = [each.strength(fitted.days, None) for each in policy]
        few = {name: each[:_TRIAL_DRAWS] for name, each in chances.items()}
        trial = self._under(fitted[:_TRIAL_DRAWS], policy, strengths, few)
        outcomes = [each for each in course_kernel(self.model)[1] if each.kind != "compartment"]

        def totals(trajectories: Trajectories) -> Array:
            return np.array([each.sum(axis=1) for each in trajectories.daily(outcomes).values()])

        while (finer := trial.dynamics.finer()) and not np.allclose(
            totals(trial), totals(replace(trial, dynamics=finer)), rtol=1e-4, atol=1e-6
        ):
            trial = replace(trial, dynamics=finer)
        return trial.dynamics.substeps


def _lowest(trajectories: Trajectories, first: int) -> Array:
    """Return the least size of any compartment from day `first` on: (draws,)."""
    return trajectories.dynamics.states(np.arange(first, trajectories.days)).min(axis=(1, 2))
