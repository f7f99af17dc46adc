"""The mode of a random walk's posterior, with its steps integrated out of its drift's."""

import numpy as np

from bayes_epi.infer.density import Density
from bayes_epi.infer.optimise import Mode, find_mode, holding
from bayes_epi.simulate.kernel import Array


def mode_at_given_drifts(density: Density, start: Array, *, rounds: int, tolerance: float) -> Mode:
    """A drift has no joint mode with its steps, as they can shrink to nothing together."""
    moving = np.ones(len(start), bool)
    moving[list(density.layout.steps_by_drift())] = False
    return _mode_of(density, start, moving, rounds=rounds, tolerance=tolerance)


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


def mode_among(density: Density, draws: Array) -> Mode:
    """That of the rates, with the constants held at the mean of `draws` and spread as they are."""
    layout, centre = density.layout, draws.mean(axis=0)
    moving, seeds = np.zeros(layout.size, bool), layout.model.seed_names()
    for block, place in layout.places:
        moving[place] = block.role != "constant" or block.name in seeds
    mode = _mode_of(density, centre, moving, rounds=8, tolerance=0.1)
    mode.root[~moving, ~moving] = np.maximum(draws[:, ~moving].std(axis=0), 1e-6)
    # How the rates follow the constants, from which the ridge is first traced.
    for index in np.flatnonzero(~moving):
        step = 1e-6 * np.eye(layout.size)[index]
        pull = (density(mode.free + step)[1] - density(mode.free)[1])[moving] / 1e-6
        own = mode.root[np.ix_(moving, moving)]
        mode.root[moving, index] = mode.root[index, index] * own @ (own.T @ pull)
    return mode


def _mode_of(
    density: Density, start: Array, moving: Array, *, rounds: int, tolerance: float
) -> Mode:
    part, whole = holding(density, start, moving)
    mode = find_mode(part, start[moving], rounds=rounds, tolerance=tolerance)
    root = np.eye(len(start))
    root[np.ix_(moving, moving)] = mode.root
    return Mode(whole(mode.free), mode.value, root, mode.converged)
