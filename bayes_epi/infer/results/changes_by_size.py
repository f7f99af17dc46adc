"""The changes that matter, among frequent steps that are mostly too small to.

A change is a stretch of time over which a rate moves one way by at least `LEAST_FACTOR`, in one
step or in many.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from bayes_epi.infer.results.change_draws import ChangeDraws
from bayes_epi.infer.specification.bijectors import Bijector
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.definition import Model, Parameter
from bayes_epi.model.reproduction import transmission_parameters
from bayes_epi.simulate.kernel import Array

LEAST_FACTOR = 1.15
_LEAST_SIZE = math.log(LEAST_FACTOR)
_SPAN = 4  # transitions, for which a change must last
_LIKELY = 0.75  # The prior alone gives a stretch of a few weeks up to a third.
_CORE = 0.25  # of a stretch's fastest pace. A slower spell separates two changes.


def changes_by_size(problem: Problem, values: Values) -> ChangeDraws:
    """List each stretch that is likely to hold a change, and count any other that lasts."""
    # A step that is under way on the last day counts once it is half done.
    days = np.where(values[CHANGE_DAY] < problem.days, values[CHANGE_DAY], np.inf)
    cells = np.minimum(days, problem.days).astype(int)
    is_free, is_lasting, found = np.ones(problem.days + 1, bool), np.zeros(days.shape, bool), []
    is_free[-1] = False
    for parameter in _watched(problem.model):
        sizes = np.where(np.isfinite(days), np.diff(_logs(parameter, values)), 0)
        pace = np.bincount(cells.ravel(), sizes.ravel(), len(is_free)) / len(days)
        pace = scipy.ndimage.gaussian_filter1d(pace, problem.transition / 2, mode="constant")
        for stretch, sign in _stretches(pace, is_free, round(problem.transition / 2)):
            moves = sign * sizes * ((stretch.start <= cells) & (cells < stretch.stop))
            if np.mean(moves.sum(axis=1) >= _LEAST_SIZE) > _LIKELY:
                found.append((stretch.start, parameter.name, *_timed(days, moves, problem)))
                is_free[stretch] = False
        is_lasting |= _lasting(days, sizes * is_free[cells], problem)
    found.sort(key=lambda each: each[0])
    dates, lengths = (np.reshape([each[i] for each in found], (-1, len(days))).T for i in (2, 3))
    others = np.where(is_lasting & is_free[cells], days, np.inf)
    every = np.sort(np.hstack([np.nan_to_num(dates, nan=np.inf), others]), axis=1)
    return ChangeDraws(dates, lengths, every, tuple(each[1] for each in found))


def _watched(model: Model) -> list[Parameter]:
    """Return transmission and then any other parameter that can jump, or else all that vary."""
    varying = [model.parameters[name] for name in model.free_varying]
    first = [each for each in varying if each in transmission_parameters(model)]
    jumping = [e for e in varying if math.isfinite(e.degrees_of_freedom) and e not in first]
    return [*first, *jumping] or varying


def _logs(parameter: Parameter, values: Values) -> Array:
    assert parameter.prior is not None
    support = parameter.prior.support
    bijector = Bijector(0, np.inf) if support[0] >= 0 else Bijector(*support)
    return bijector.unconstrain(bijector.inside(values[parameter.name]))


def _stretches(pace: Array, is_free: Array, margin: int) -> Iterator[tuple[slice, float]]:
    """Yield the days around each peak of the mean `pace` of change, from the highest, and its sign.

    Days that the caller then takes out of `is_free` are in no later stretch.
    """
    unseen = np.abs(pace) > 1e-9
    while (unseen := unseen & is_free).any():
        peak = int(np.argmax(np.abs(pace) * unseen))
        relative = pace / pace[peak] * is_free
        core, whole = _run(relative > _CORE, peak), _run(relative > 0, peak)
        unseen[core] = False
        start, stop = max(core.start - margin, whole.start), min(core.stop + margin, whole.stop)
        yield slice(start, stop), np.sign(pace[peak])


def _run(mask: Array, index: int) -> slice:
    """Return the run of true entries that holds `index`."""
    breaks = np.flatnonzero(~np.pad(mask, 1)) - 1
    return slice(breaks[breaks < index].max() + 1, breaks[breaks > index].min())


def _lasting(days: Array, sizes: Array, problem: Problem) -> Array:
    """Mark each large step across which the mean over the weeks on either side differs as much.

    The data seldom rule out a step that the next one undoes, and that is no change. Nor has one
    near an end of the data been seen to last, so it counts for the part of those weeks that it has.
    """
    days, shifts = np.minimum(days, problem.days), sizes.copy()
    for lag in range(1, _SPAN):
        weights = np.maximum(1 - (days[:, lag:] - days[:, :-lag]) / (_SPAN * problem.transition), 0)
        shifts[:, lag:] += weights * sizes[:, :-lag]
        shifts[:, :-lag] += weights * sizes[:, lag:]
    shifts *= np.minimum(np.minimum(days, problem.days - days) / (_SPAN * problem.transition), 1)
    return np.minimum(np.abs(sizes), np.sign(sizes) * shifts) >= _LEAST_SIZE


def _timed(days: Array, moves: Array, problem: Problem) -> tuple[Array, Array]:
    """Return the midpoint and length of the even ramp that has the moves' mean and variance."""
    weights = np.maximum(moves, 0) + 1e-300
    days = np.minimum(days, problem.days)
    middles = np.average(days, axis=1, weights=weights)
    variances = np.average((days - middles[:, None]) ** 2, axis=1, weights=weights)
    absent = np.where(moves.sum(axis=1) >= _LEAST_SIZE, 0, np.nan)
    return middles + absent, np.sqrt(problem.transition**2 + 12 * variances) + absent
