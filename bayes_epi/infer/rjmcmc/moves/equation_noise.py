"""The standard normal noise that randomize-then-optimize adds to the linear model's equations.

The same noise gives nearly the same curve under any dates, so a move keeps most of it.
"""

import math

import numpy as np

from bayes_epi.infer.rjmcmc.moves.compilation import lean, njit
from bayes_epi.infer.rjmcmc.moves.linalg import add, solve_upper
from bayes_epi.infer.rjmcmc.moves.linear_model import LinearModel, whitened
from bayes_epi.infer.rjmcmc.moves.plan import Plan
from bayes_epi.infer.rjmcmc.moves.target import Target
from bayes_epi.simulate.array_types import Vector


@njit
def noise_given(model: LinearModel, coordinates: Vector) -> Vector:
    """Draw the equations' noise, given that `whitened` maps it to `coordinates`."""
    noise = np.empty(model.design.shape[1])
    for i in range(len(noise)):
        noise[i] = np.random.standard_normal()
    excess = whitened(model, noise)
    add(excess, coordinates, -1.0)
    solve_upper(model.factor, excess)
    for i in range(len(excess)):
        add(noise, model.design[i], -excess[i])
    return noise


@njit
def refreshed(
    target: Target, plan: Plan, span: tuple[float, float], noise: Vector, kept: int, more: int
) -> Vector:
    """Take a Crank-Nicolson step in the noise of the priors, and of the reports in the window.

    After `kept` waves, `more` are put in or taken out.
    """
    intervals, added = len(target.report_days), more * len(target.drifts)
    place = intervals + len(target.of_curve) + kept * len(target.drifts)
    of_reports, of_priors = _rotation(plan.refresh_fraction), _rotation(plan.prior_refresh_fraction)
    new = np.empty(len(noise) + added)
    for i in range(len(new)):
        if i < intervals and not span[0] <= target.report_days[i] <= span[1] + target.transition:
            new[i] = noise[i]
        elif place <= i < place + added:
            new[i] = np.random.standard_normal()
        else:
            cosine, sine = of_reports if i < intervals else of_priors
            own = noise[i if i < place else i - added]
            new[i] = cosine * own + sine * np.random.standard_normal()
    return new


@lean
def _rotation(refresh_fraction: float) -> tuple[float, float]:
    return math.cos(refresh_fraction * math.pi / 2), math.sin(refresh_fraction * math.pi / 2)
