"""This module recentres a random walk's normal approximation on the draws of an earlier run."""

import numpy as np

from bayes_epi.infer.logdensity.log_density import Density
from bayes_epi.infer.numerics.mode_finding import Mode, mode_of_some
from bayes_epi.simulate.kernel import Array


def mode_among(density: Density, draws: Array) -> Mode:
    """Return the rates' conditional mode, with the constants held at their mean in `draws`.

    In its covariance factor, the constants have the sds that they have in `draws`.
    """
    vector, centre = density.vector, draws.mean(axis=0)
    moving = vector.rates_and_seeds()
    mode = mode_of_some(density, centre, moving, rounds=8, tolerance=0.1)
    mode.factor[~moving, ~moving] = np.maximum(draws[:, ~moving].std(axis=0), 1e-6)
    # How the rates follow the constants, from which the ridge is first traced.
    for index in np.flatnonzero(~moving):
        step = 1e-6 * np.eye(vector.size)[index]
        pull = (density(mode.unconstrained + step)[1] - density(mode.unconstrained)[1])[
            moving
        ] / 1e-6
        own = mode.factor[np.ix_(moving, moving)]
        mode.factor[moving, index] = mode.factor[index, index] * own @ (own.T @ pull)
    return mode
