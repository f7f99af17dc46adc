"""Future changes in the rates: a random walk in each, with mean reversion of R_t towards 1."""

from dataclasses import replace

import numpy as np

from bayes_epi.analyse.seasonal_path import seasonal_moves
from bayes_epi.infer.results.changes_by_size import LEAST_FACTOR
from bayes_epi.infer.results.reproduction_number import reproduction_draws
from bayes_epi.infer.specification.bijectors import Bijector
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.infer.specification.random_walk_prior import RandomWalkPrior, variance_factors
from bayes_epi.model.definition import Model, Parameter
from bayes_epi.model.expression import names_in
from bayes_epi.model.reproduction import transmission_parameters, why_no_reproduction_number
from bayes_epi.simulate.kernel import Array, Draws

_WEEK = 7
_TREND_STEPS = 8
_USUAL_REVERSION = 0.5
_HALF_LIFE = 84  # days, of a past change's weight
_PRIOR_WEEKS = 4  # the weight of the prior, in weeks of data
# A vague prior on transmission reflects an unknown level, and must not imply large changes.
_WIDEST_PRIOR_STEP = 0.15


def with_future_changes(
    problem: Problem, draws: Draws, horizon: int, rng: np.random.Generator
) -> Draws:
    """Extend the draws to the horizon with a random step in each varying rate, once a week.

    A model with a random walk keeps that walk's own spacing.
    """
    model, variation = problem.model, problem.variation
    if not model.free_varying:
        return draws
    spacing = variation.forecast_step
    # A step that is centred just after the horizon has begun within it.
    knots = problem.days + np.arange(0, horizon + max(spacing, problem.transition / 2), spacing)
    later = np.repeat(draws.waves[:, -1:], len(knots), axis=1)
    reverting = _transmission(model)
    for column, name in enumerate(model.varying):
        if (prior := (parameter := model.parameters[name]).prior) is None:
            continue
        support = Bijector(*prior.support)
        bijector = Bijector(0, np.inf) if parameter is reverting else support
        history = bijector.unconstrain(bijector.inside(draws.waves[:, :, column]))
        if np.isfinite(parameter.degrees_of_freedom):
            # Its prior's median, as the posterior's has the first response in it.
            drift = model.parameters[str(parameter.drift)].value
            steps = _student_steps(problem, draws, parameter, history, drift, len(knots), rng)
        elif parameter.drift:
            constants = dict(zip(model.constants, draws.constants.T, strict=True))
            steps = RandomWalkPrior(parameter).sample_steps(constants, 0 * later[:, :, 0], rng)
            # The drift is the sd of one change, and a step may stand for a fraction of one.
            steps *= np.sqrt(variation.changes_per_step(_per_week(problem, draws, 1, 1)))[:, None]
            steps += _damped_trend(parameter, history, len(knots))
        else:
            sd = np.ptp(bijector.unconstrain(prior.quantile([0.25, 0.75]))) / 1.349
            if parameter is reverting:
                sd = min(sd, _WIDEST_PRIOR_STEP / np.sqrt(_prior_changes(problem)))
            steps = _student_steps(problem, draws, parameter, history, sd, len(knots), rng)
        if parameter is reverting:
            moves = _reverting(problem, draws, parameter, history, steps, rng)
        else:
            moves = np.cumsum(steps, axis=1)
        later[:, :, column] = np.clip(
            bijector.constrain(history[:, -1:] + moves), support.low, support.high
        )
    # Padding changes have zero size, so their position before the new ones has no effect.
    days = np.hstack([draws.change_days, np.tile(knots, (len(draws), 1))])
    waves = np.ascontiguousarray(np.hstack([draws.waves, later]))
    return replace(draws, waves=waves, change_days=days)


def _transmission(model: Model) -> Parameter | None:
    """Return the time-varying parameter to which R_t is proportional, if there is one."""
    if why_no_reproduction_number(model):
        return None
    found = [each for each in transmission_parameters(model) if each.by_wave]
    others = names_in(*(flow.rate for flow in model.flows if not flow.infects))
    chosen = [each for each in found if each.reversion is not None]
    return next(iter(chosen or [each for each in found if each.name not in others]), None)


def _damped_trend(parameter: Parameter, history: Array, count: int) -> Array:
    """Return the steps that extrapolate the recent trend: (draws, count)."""
    latest = history[:, -_TREND_STEPS - 1 :]
    trend = (latest[:, -1:] - latest[:, :1]) / _TREND_STEPS
    return trend * parameter.momentum ** np.arange(1, count + 1)


def _prior_changes(problem: Problem) -> float:
    """Return the prior's expected number of changes per week."""
    return _WEEK * ChangePointPrior.of(problem).rate


def _per_week(problem: Problem, draws: Draws, amounts: Array | float, usual: float) -> Array:
    """Return each draw's exponentially weighted weekly mean of `amounts`, one for each change.

    The prior adds a few weeks of pseudo-data, in which each change has the `usual` amount.
    """
    ages = np.where(np.isfinite(draws.change_days), problem.days - draws.change_days, np.inf)
    weeks = _HALF_LIFE / np.log(2) * (1 - 0.5 ** (problem.days / _HALF_LIFE)) / _WEEK
    total = (0.5 ** (ages / _HALF_LIFE) * amounts).sum(axis=1)
    return (total + _PRIOR_WEEKS * _prior_changes(problem) * usual) / (weeks + _PRIOR_WEEKS)


def _student_steps(
    problem: Problem, draws: Draws, parameter: Parameter, history: Array, sd: float,
    count: int, rng: np.random.Generator,
) -> Array:  # fmt: skip
    """Draw Student's t steps with the weekly variance of the recent changes: (draws, count)."""
    squares = np.diff(history) ** 2
    if parameter.first_wave_prior:  # the first response to an outbreak is no guide to the next
        squares[_first_response(problem, draws, history)] = 0
    variances = _per_week(problem, draws, squares, sd**2)
    variances *= variance_factors(len(draws), rng)
    return np.sqrt(variances)[:, None] * rng.normal(size=(len(draws), count))


def _first_response(problem: Problem, draws: Draws, history: Array) -> Array:
    """Mark the steps up to the first change and, if steps are frequent, the rest of that fall."""
    changes = _are_changes(problem, draws, history)
    marked = (np.cumsum(changes, axis=1) == changes) & changes.any(axis=1, keepdims=True)
    if problem.model.file.change_rate:
        marked = np.cumprod(marked | (changes & (np.diff(history) < 0)), axis=1) > 0
    return marked


def _are_changes(problem: Problem, draws: Draws, history: Array) -> Array:
    """Mark the steps that happen, and that are large enough to count as changes."""
    least = np.log(LEAST_FACTOR) if problem.model.file.change_rate else 0
    return np.isfinite(draws.change_days) & (np.abs(np.diff(history)) >= least)


def _reverting(
    problem: Problem, draws: Draws, parameter: Parameter, history: Array, steps: Array,
    rng: np.random.Generator,
) -> Array:  # fmt: skip
    """Return offsets from the last value under which log R_t is an AR(1) process with mean 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = np.log(reproduction_draws(problem, draws, slice(-1, None)))[:, 0]
    excess = np.where(np.isfinite(excess), excess, 0)
    share: Array | float | None = parameter.reversion
    if (seasons := problem.model.seasons) and seasons.stream in problem.model.streams:
        reversion = _USUAL_REVERSION if parameter.reversion is None else parameter.reversion
        return seasonal_moves(problem, draws, excess, reversion, steps.shape[1], rng)
    if share is None:
        # Reversion never exceeds the highest fitted value, so it cannot restart a wave that
        # immunity ended.
        excess = np.maximum(excess, history[:, -1] - history.max(axis=1))
        # An unmitigated outbreak may stay so. The probability of reversion is the posterior mean
        # under Jeffreys's prior, with each past change counted as a response.
        changes = problem.variation.dated(_are_changes(problem, draws, history)).sum(axis=1)
        share = _USUAL_REVERSION * (rng.random(len(draws)) < (changes + 0.5) / (changes + 1))
    path = [excess]
    for step in steps.T:
        path.append((1 - share) * path[-1] + step)
    return np.column_stack(path[1:]) - excess[:, None]
