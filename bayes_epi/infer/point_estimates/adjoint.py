"""Exact gradients in the bounded coordinates, from the kernel's adjoint."""

import numpy as np

from bayes_epi.infer.point_estimates.objective import Objective
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY
from bayes_epi.simulate.kernel import Array


def gradients(
    objective: Objective, points: Array, by_curve: Array, by_constant: Array | float = 0.0
) -> Array:
    """Return a loss's gradient at each point, in the moving coordinates.

    `by_curve` has its derivatives in the expected values, and `by_constant` those in the kernel's
    constants by any other route.
    """
    problem, bounded, operator = objective.problem, objective.bounded, objective.target.operator
    model, kernel, draws = problem.model, operator.kernel, objective.draws(points)
    by_sum = np.zeros((len(points), len(operator.intervals)))
    by_sum[:, : by_curve.shape[1]] = by_curve
    by_sum *= operator.scale
    inputs = np.ascontiguousarray(problem.inputs)
    rest = float(problem.transition), problem.substeps, operator.intervals, inputs
    found = []
    for *one, own in zip(draws.constants, draws.waves, draws.change_days, by_sum, strict=True):
        _, *solved = kernel.forward.expect(*one, *rest)
        found.append(kernel.adjoint.expect_adjoint(*one, *rest, *solved, own))
    constants, waves, days = map(np.array, zip(*found, strict=True))
    by_name = {CHANGE_DAY: days}
    by_name |= zip(model.constants, (constants + by_constant).T, strict=True)
    by_name |= zip(model.varying, np.moveaxis(waves, 2, 0), strict=True)
    return (bounded.arranged(by_name) * bounded.stretch(points))[:, objective.moving]
