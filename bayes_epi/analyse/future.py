"""Changes that have not happened yet, drawn to resemble those that have."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayes_epi.infer.results.reproduction_number import reproduction_draws
from bayes_epi.infer.specification.bijectors import Bijector
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.infer.specification.random_walk_prior import RandomWalkPrior
from bayes_epi.model.definition import Parameter
from bayes_epi.simulate.kernel import Array, Draws

_TREND_STEPS = 8


def with_future_changes(
    problem: Problem, draws: Draws, horizon: int, rng: np.random.Generator
) -> Draws:
    """Each draw gets its own Poisson process of changes, at its pace so far. A walk walks on."""
    model = problem.model
    if not model.free_varying:
        return draws
    past = np.isfinite(draws.change_days).sum(axis=1)
    if model.walks:
        knots = problem.days + np.arange(0, horizon + problem.transition, problem.transition)
        days = np.tile(knots, (len(draws), 1))
    else:
        # A change that is centred just after the horizon has begun within it.
        until = problem.days + horizon + problem.transition / 2
        days = ChangePointPrior.of(problem).sample_future(draws.change_days, until, rng)
    happens = np.isfinite(days)

    later = np.empty((*happens.shape, len(model.varying)))
    for column, name in enumerate(model.varying):
        parameter = model.parameters[name]
        if parameter.prior is None:
            later[:, :, column] = draws.waves[:, -1:, column]
            continue
        support = Bijector(*parameter.prior.support)
        bijector = Bijector(0, np.inf) if parameter.reversion else support
        history = bijector.unconstrain(bijector.inside(draws.waves[:, :, column]))
        if parameter.drift:
            constants = dict(zip(model.constants, draws.constants.T, strict=True))
            steps = RandomWalkPrior(parameter).sample_steps(constants, np.zeros_like(happens), rng)
            steps += _carried(parameter, history, days.shape[1])
        else:
            steps = _like_the_past(parameter, bijector, np.diff(history), past, happens.shape, rng)
        moves = np.cumsum(steps * happens, axis=1)
        if parameter.reversion:
            moves = _reverting(problem, draws, steps, parameter.reversion)
        later[:, :, column] = np.clip(
            bijector.constrain(history[:, -1:] + moves), support.low, support.high
        )
    # A padding change has no size, so it makes no difference that it precedes the new ones.
    waves, all_days = np.hstack([draws.waves, later]), np.hstack([draws.change_days, days])
    return replace(draws, waves=np.ascontiguousarray(waves), change_days=all_days)


def _carried(parameter: Parameter, history: Array, count: int) -> Array:
    """A damped trend: (draws, count)."""
    latest = history[:, -_TREND_STEPS - 1 :]
    trend = (latest[:, -1:] - latest[:, :1]) / _TREND_STEPS
    return trend * parameter.momentum ** np.arange(1, count + 1)


def _reverting(problem: Problem, draws: Draws, steps: Array, share: float) -> Array:
    """The moves from the last value, such that the log of R_t keeps fading towards zero."""
    with np.errstate(divide="ignore"):
        now = np.log(reproduction_draws(problem, draws, slice(-1, None)))
    now = np.where(np.isfinite(now), now, 0)
    path = [now[:, 0]]
    for step in steps.T:
        path.append((1 - share) * path[-1] + step)
    return np.column_stack(path[1:]) - now


def _like_the_past(
    parameter: Parameter,
    bijector: Bijector,
    sizes: Array,
    past: NDArray[np.int64],
    shape: tuple[int, ...],
    rng: np.random.Generator,
) -> Array:
    """Each step is one of the draw's past changes, either way up, or else one from the prior."""
    assert parameter.prior is not None
    quartiles = bijector.unconstrain(parameter.prior.quantile([0.25, 0.75]))
    fresh = np.diff(quartiles) / 1.349 * rng.normal(size=shape)
    chosen = rng.integers(past[:, None] + 1, size=shape)
    seen = np.take_along_axis(np.pad(sizes, ((0, 0), (0, 1))), chosen, axis=1)
    return np.where(chosen < past[:, None], seen * rng.choice([-1, 1], shape), fresh)
