"""A least-squares optimum, kept with its objective for further questions about it."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_epi.infer.point_estimates.bounded_parameters import BoundedParameters
from bayes_epi.infer.point_estimates.least_squares import LeastSquares
from bayes_epi.infer.point_estimates.wave_by_wave import in_turn
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.definition import Model
from bayes_epi.simulate.kernel import Array, Draws, Kernel


@dataclass(frozen=True)
class Solved:
    objective: LeastSquares
    point: Array
    samples: dict[str, Array]
    """Points from each bootstrap, and from the posterior."""

    def values(self) -> Values:
        return self.objective.bounded.unpack(self.point[None])

    def draw(self) -> Draws:
        return self.objective.problem.draws(self.values())

    def loss_in_turn(self) -> float:
        return in_turn(self.objective, self.values()[CHANGE_DAY][0]).loss

    def loss_of(self, model: Model) -> float:
        """Return the loss at the default values of `model`, another setting of the same file."""
        old = self.objective
        model = model.observing(old.problem.model.streams)
        problem = Problem.of(
            model,
            old.problem.data,
            old.problem.source,
            old.problem.transition,
            old.problem.substeps,
        )
        bounded = BoundedParameters(problem.model, Windows(np.empty(0), np.empty(0)))
        kernel = old.target.operator.kernel
        signals = (problem.kernel if kernel is old.problem.kernel else kernel).signals
        operator = replace(old.target.operator, kernel=Kernel(problem.model, signals))
        target = replace(old.target, operator=operator)
        other = old.but(problem=problem, bounded=bounded, target=target)
        return other.value(bounded.pack(model.defaults(1) | {CHANGE_DAY: np.empty(0)}))
