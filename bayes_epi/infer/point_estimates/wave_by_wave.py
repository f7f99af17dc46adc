"""Sequential least squares: one wave at a time, with the dates held."""

import numpy as np

from bayes_epi.infer.point_estimates.least_squares import LeastSquares
from bayes_epi.infer.point_estimates.objective import Solution
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY
from bayes_epi.simulate.kernel import Array


def in_turn(objective: LeastSquares, change_days: Array) -> Solution:
    """Fit each wave from the last one's rates, and the first from the model's defaults.

    The loss that is returned is that of the whole period.
    """
    bounded, problem = objective.bounded, objective.problem
    point = bounded.pack(problem.model.defaults(len(change_days) + 1) | {CHANGE_DAY: change_days})
    names = np.array([name for name, _ in bounded.entries])
    waves = np.array([0 if name == CHANGE_DAY else wave or 1 for name, wave in bounded.entries])
    report_waves = 1 + np.searchsorted(change_days, objective.target.intervals[:, 2])
    for wave in range(1, len(change_days) + 2):
        weights = objective.weights_for(report_waves == wave)
        part = objective.but(moving=waves == wave, weights=weights)
        # The next wave's rates already show at the end of this one, so they follow its own.
        for _ in range(2):
            point = part.solve(point, tolerance=1e-5, patience=60).point
            for index in np.flatnonzero(part.moving):
                point[(names == names[index]) & (waves > wave)] = point[index]
    return Solution(point, objective.value(point))
