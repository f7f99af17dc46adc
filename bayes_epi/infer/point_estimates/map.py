"""This module finds the MAP estimate: the posterior's mode on the parameters' natural scale."""

import numpy as np

from bayes_epi.infer.logdensity.log_density import density_of
from bayes_epi.infer.numerics.mode_finding import find_mode, holding
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.specification.parameter_vector import Values
from bayes_epi.simulate.kernel import Array


def map_estimate(posterior: Posterior) -> Values:
    """Find the MAP within the most probable segmentation, starting from its best draws."""
    problem, best = posterior.problem, posterior.best
    density = density_of(problem, best.windows)
    vector = density.vector
    draws = vector.pack(best.values(problem))
    # The density grows without limit as a drift shrinks, so a drift is held at its median.
    moving = np.ones(vector.size, bool)
    moving[list(vector.steps_by_drift())] = False

    def without_jacobian(unconstrained: Array) -> tuple[float, Array]:
        (value, gradient), (jacobian, d_jacobian) = (
            density(unconstrained),
            vector.log_jacobian(unconstrained),
        )
        return value - jacobian, gradient - d_jacobian

    of_part, whole = holding(without_jacobian, np.median(draws, axis=0), moving)
    highest = np.argsort(-density.many(draws)[0])
    starts = draws[highest[: min(best.draws.sizes["chain"], 3)]]
    modes = [find_mode(of_part, s[moving], rounds=30, tolerance=1e-8) for s in starts]
    return vector.unpack(whole(max(modes, key=lambda mode: mode.value).unconstrained))
