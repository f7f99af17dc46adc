"""A point estimate that rests on no posterior, with its bootstraps."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.infer.point_estimates.bootstrap import Scheme, bootstrap, schemes_for
from bayes_epi.infer.point_estimates.bounded_parameters import BoundedParameters
from bayes_epi.infer.point_estimates.identifiability import unidentified
from bayes_epi.infer.point_estimates.least_squares import LeastSquares
from bayes_epi.infer.point_estimates.likelihood import Likelihood, LogPosterior
from bayes_epi.infer.point_estimates.multi_start import (
    Optima,
    coarsened,
    optima_from,
    spread_starts,
    with_fitted_noise,
)
from bayes_epi.infer.point_estimates.objective import Objective
from bayes_epi.infer.specification import solver_step
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.options.point_fitting import PointFitOptions, PointLoss
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Array

_SDS_OF_A_DATE = 3
_SD_OF_A_FIXED_DATE = 0.01


@dataclass(frozen=True)
class Estimate:
    starts: Array
    optima: Optima
    samples: dict[Scheme, Array]
    unidentified: Array
    """A mask of the coordinates that the loss does not determine."""


def estimate(
    problem: Problem,
    windows: Windows,
    guess: Values | None,
    options: PointFitOptions,
    rng: np.random.Generator,
) -> Estimate:
    """Minimise the loss with one change in each window. `guess` replaces the model's `start`s."""
    windows, is_fixed = _narrowed(windows, options.loss)
    bounded = BoundedParameters(problem.model, windows, with_noise=True)
    likelihood = Likelihood(problem, bounded)
    objective = _objective(likelihood, options.loss)
    held = np.zeros(len(bounded.entries), bool)
    held[bounded.places[CHANGE_DAY]] = is_fixed
    objective.moving = objective.moving & ~held
    if not objective.moving.any():
        raise InputError(
            "Only the noise is free, so least squares has nothing to fit. Pass "
            f"{Setting('loss', 'likelihood')}."
        )
    dates = (windows.low + windows.high) / 2 if windows.centre is None else windows.centre
    usual = bounded.pack(guess or problem.model.defaults(len(windows) + 1) | {CHANGE_DAY: dates})
    starts = np.where(held, usual, spread_starts(objective, options.starts, rng, usual))
    optima = optima_from(coarsened(objective, starts), starts)
    if not np.isfinite(optima.losses[0]):
        raise InputError(
            f"{problem.model.name} gives no finite loss for these data from any start. Narrow the "
            f"bounds or priors, or raise {Setting('starts')}. `simulate` shows the curve."
        )

    best, fine = optima.points[0], optima.objective.problem
    at_best = with_fitted_noise(likelihood.but(problem=fine), best[None], tolerance=1e-8)
    draws = objective.draws(best if options.loss == "map" else at_best)
    noises = {name: each[0] for name, each in fine.predict(draws).items()}
    sd = np.concatenate([each.sd() for each in noises.values()])
    slopes = optima.objective.but(moving=np.ones_like(held)).slopes(best) / sd[:, None]
    is_judged = objective.moving & bounded.shapes_curve & (options.loss != "map")
    unknown = unidentified(bounded, slopes * is_judged) & is_judged

    # Other starts may have needed a far finer step than the refits do.
    refitted = objective.but(problem=solver_step.refined(problem, draws))
    # Resampled reports may be impossible under the noise, such as a zero under a lognormal.
    is_squares = isinstance(objective, LeastSquares)
    schemes = [each for each in schemes_for(problem) if is_squares or each == "parametric"]
    samples = {
        scheme: bootstrap(refitted, best, scheme, noises, options.bootstraps, rng)
        for scheme in (schemes if options.bootstraps else ())
    }
    return Estimate(starts, optima, samples, unknown)


def _objective(likelihood: Likelihood, loss: PointLoss) -> Objective:
    problem, bounded = likelihood.problem, likelihood.bounded
    if loss == "likelihood":
        return likelihood
    if loss == "map":
        return LogPosterior(problem, bounded, problem.model.defaults(1))
    return LeastSquares(problem, bounded, likelihood.target, loss).but(is_exact=True)


def _narrowed(windows: Windows, loss: PointLoss) -> tuple[Windows, Array]:
    """Bound the given dates if the loss has no prior to hold them, and mark the fixed ones."""
    if windows.centre is None or windows.sd is None:
        return windows, np.zeros(len(windows), bool)
    is_fixed = windows.sd <= _SD_OF_A_FIXED_DATE
    reach = np.where(is_fixed | (loss != "map"), _SDS_OF_A_DATE * windows.sd, np.inf)
    low = np.maximum(windows.low, windows.centre - reach)
    return replace(
        windows, low=low, high=np.minimum(windows.high, windows.centre + reach)
    ), is_fixed
