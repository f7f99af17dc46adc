"""The mode of a random walk's posterior, with its steps integrated out of its drift's."""

import numpy as np

from bayes_epi.infer.density import Density
from bayes_epi.infer.optimise import Mode, find_mode, holding
from bayes_epi.simulate.kernel import Array


def mode_at_given_drifts(density: Density, start: Array, *, rounds: int, tolerance: float) -> Mode:
    """A drift has no joint mode with its steps, as they can shrink to nothing together."""
    moving = np.ones(len(start), bool)
    moving[list(density.layout.steps_by_drift())] = False
    part, whole = holding(density, start, moving)
    mode = find_mode(part, start[moving], rounds=rounds, tolerance=tolerance)
    root = np.eye(len(start))
    root[np.ix_(moving, moving)] = mode.root
    return Mode(whole(mode.free), mode.value, root, mode.converged)


def marginal_mode(density: Density, start: Array, *, rounds: int, tolerance: float) -> Mode:
    """Newton's method on each drift, in the Laplace approximation to its marginal density."""
    free, layout = start, density.layout
    priors = {place.start: block for block, place in layout.places if not block.per_change}
    for _ in range(8):
        mode = mode_at_given_drifts(density, free, rounds=rounds, tolerance=tolerance)
        if not np.isfinite(mode.value):
            break
        free, gradient, variance = mode.free.copy(), density(mode.free)[1], (mode.root**2).sum(1)
        for drift, steps in layout.steps_by_drift().items():
            square = priors[drift].link.natural(free[drift]) ** 2
            settled, unsettled = np.sum(free[steps] ** 2) / square, variance[steps].sum() / square
            prior_precision = priors[drift].as_normal()[1] ** -2
            move = (gradient[drift] + unsettled) / (1.5 * settled + prior_precision)
            free[drift] += np.clip(move, -0.7, 0.7)
            mode.root[drift, drift] = (settled + prior_precision) ** -0.5
        if np.abs(free - mode.free).max() < 0.05:
            break
    return mode
