"""How the expected reports respond to a small step in each rate on each day.

All the segmentations that fit the data have nearly the same curve, so one such table, taken at
any of them, tells what rates would suit any other.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_epi.infer.rjmcmc.coordinates import Coordinates
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.simulate.kernel import Array, Draws
from bayes_epi.simulate.schedule import daily_rates

_STEP = 1e-6
_MOST_DAYS = 400
_LEAST_INFORMATION = 1e-3


class Sensitivity(NamedTuple):
    """Changes in the expected reports or their logs, in sds of their noise."""

    by_step: Array
    """(days, varying, intervals): per unit of a step on each of an even grid of days."""
    by_whole: Array
    """(varying, intervals): per unit throughout, the initial state included."""
    by_constant: Array
    """(constants, intervals): per unit on the unconstrained scale."""
    link_slopes: Array
    """(days, varying): the rates' derivatives by their unconstrained scales."""
    weights: Array
    """(intervals,): one over the sd of each level's noise."""
    constants: Array
    """Those at which the table was taken."""


def sensitivity(coordinates: Coordinates, point: Array, days: Array) -> Sensitivity:
    problem, space = coordinates.problem, coordinates.space
    model, logged = problem.model, space.floors > 0

    def levels(draws: Draws) -> Array:
        expected = problem.expect(draws)
        return np.where(logged, np.log(np.maximum(expected, 0) + space.floors + ~logged), expected)

    def draws_at(points: Array) -> Draws:
        return problem.draws(coordinates.vector.unpack(points, np.tile(days, (len(points), 1))))

    here = draws_at(point[None])
    base, weights = levels(here), _weights(problem, here)

    def response(draws: Draws, step: float) -> Array:
        return np.nan_to_num((levels(draws) - base) * weights / step, posinf=0, neginf=0)

    count = min(int(4 * (space.last - space.first) / space.gap) + 2, _MOST_DAYS)
    grid = np.linspace(space.first, space.last, count)
    wave_slopes = (draws_at(point[None] + _STEP).waves[0] - here.waves[0]) / _STEP
    daily_slopes = daily_rates(wave_slopes[None], days[None], problem.transition, problem.days)[0]
    columns = [model.varying.index(name) for name in model.free_varying]
    by_step, by_whole = [], []
    for column in columns:
        sizes = np.abs(wave_slopes[:, column])
        step = _STEP * max(sizes.min(), 1e-3 * np.median(sizes), 1e-100)
        unit = step * (np.arange(len(model.varying)) == column)
        by_whole.append(response(replace(here, waves=here.waves + unit), step)[0])
        # A schedule adds up its changes in any order, so the step can go after the last.
        stepped = here.padded(len(days) + 1)[np.zeros(count, int)]
        stepped.waves[:, -1] += unit
        stepped.change_days[:, -1] = grid
        by_step.append(response(stepped, step))
    nudged = point + _STEP * np.eye(len(point))[: space.constants]
    return Sensitivity(
        np.stack(by_step, axis=1),
        np.array(by_whole),
        response(draws_at(nudged), _STEP),
        np.ascontiguousarray(daily_slopes[grid.astype(int)][:, columns]),
        weights,
        point[: space.constants].copy(),
    )


def _weights(problem: Problem, here: Draws) -> Array:
    operator = problem.operator
    information = np.empty(len(operator.intervals))
    for name, noise in problem.predict(here).items():
        in_mean, in_spread = noise[0].information()
        information[operator.means[name]] = in_mean + _LEAST_INFORMATION * bool(noise.floor)
        if name in operator.spreads:
            information[operator.spreads[name]] = in_spread + _LEAST_INFORMATION
    return np.sqrt(information)
