"""A search of the posterior from independent starts, for a mode that the sampler missed."""

from typing import NamedTuple

import numpy as np

from bayes_epi.infer.point_estimates.bounded_parameters import BoundedParameters
from bayes_epi.infer.point_estimates.likelihood import LogPosterior
from bayes_epi.infer.point_estimates.multi_start import (
    optima_from,
    spread_starts,
    with_fitted_noise,
)
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.specification.parameter_vector import Values

_STARTS = 16
_BETTER = 3.0  # in log-density, so a factor of 20


class OtherMode(NamedTuple):
    gain: float
    """Its log-density, less that of the sampler's mode."""
    beyond_draws: dict[str, float]
    """Its values that lie outside the range of the draws."""


def better_mode(posterior: Posterior, at_map: Values, rng: np.random.Generator) -> OtherMode | None:
    """Return the highest mode found, if it is clearly above the MAP and no draw has been there."""
    if posterior.is_stochastic:  # its density is not that of the ODEs
        return None
    bounded = BoundedParameters(posterior.problem.model, posterior.windows, with_noise=True)
    objective = LogPosterior(posterior.problem, bounded, at_map)
    starts = with_fitted_noise(objective, spread_starts(objective, _STARTS, rng))
    starts = np.vstack([bounded.pack(at_map), starts])
    points, losses = objective.solve_all(starts, tolerance=1e-4, patience=60)
    if not losses.min() < losses[0] - _BETTER:
        return None
    # The fit's step was chosen for its own draws, so the gain may be the solver's error.
    other = optima_from(objective, points[[losses.argmin()]])
    gain, point = other.objective.solve(points[0]).loss - other.losses[0], other.points[0]
    draws = bounded.pack(posterior.values)
    beyond = ((point < draws.min(axis=0)) | (point > draws.max(axis=0))) & bounded.shapes_curve
    if not (gain > _BETTER and other.is_resolved and beyond.any()):
        return None
    values = zip(bounded.names(beyond), bounded.natural(point)[beyond], strict=True)
    return OtherMode(float(gain), dict(values))
