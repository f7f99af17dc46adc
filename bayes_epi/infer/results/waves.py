"""Each reversible-jump draw's values in the waves between the listed changes."""

import numpy as np

from bayes_epi.infer.results.jump_draws import JumpDraws
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.simulate.kernel import Array

_INSTANT = 1e-3


def imputed(dates: Array) -> Array:
    """Give each draw that lacks a change one of the other draws' dates for it.

    The dates lent are evenly spaced order statistics, so each column's distribution is that of the
    date given that the change exists. They keep their order, and so mostly stay in their chain.
    """
    dates = dates.copy()
    for column in dates.T:
        missing = np.isnan(column)
        present, count = column[~missing], missing.sum()
        ranks = ((np.arange(count) + 0.5) * len(present) / max(count, 1)).astype(int)
        column[missing] = present[np.sort(np.argsort(present)[ranks])]
    return dates


def wave_means(problem: Problem, values: Values, dates: Array, lengths: Array) -> Values:
    """Return each draw's mean values from the end of one change to the start of the next.

    Where the two overlap, it is the value halfway. A draw with just those changes keeps its values.
    """
    days = values[CHANGE_DAY]
    starts = np.pad(days, ((0, 0), (1, 0)), constant_values=-np.inf)
    ends = np.pad(days, ((0, 0), (0, 1)), constant_values=np.inf)
    firsts = np.pad(dates + lengths / 2, ((0, 0), (1, 0)))
    lasts = np.pad(dates - lengths / 2, ((0, 0), (0, 1)), constant_values=problem.days)
    middles = (firsts + lasts) / 2
    firsts, lasts = np.minimum(firsts, middles - _INSTANT), np.maximum(lasts, middles + _INSTANT)
    varying = {name: np.nan_to_num(values[name]) for name in problem.model.free_varying}
    means = {name: np.empty(firsts.shape) for name in varying}
    for wave in range(firsts.shape[1]):
        overlaps = np.minimum(ends, lasts[:, [wave]]) - np.maximum(starts, firsts[:, [wave]])
        weights = np.maximum(overlaps, 0)
        weights /= weights.sum(axis=1, keepdims=True)
        for name, each in varying.items():
            means[name][:, wave] = np.sum(weights * each, axis=1)
    return values | means | {CHANGE_DAY: dates}


def by_wave(jumps: JumpDraws) -> tuple[Windows, Values]:
    """Return a window for each listed change, and the draws' values in the waves between."""
    dates, lengths = imputed(jumps.changes.dates), imputed(jumps.changes.lengths)
    windows = _windows_holding(ChangePointPrior.of(jumps.problem), dates)
    return windows, wave_means(jumps.problem, jumps.values, dates, lengths)


def _windows_holding(prior: ChangePointPrior, dates: Array) -> Windows:
    """Return disjoint windows that hold every draw, the prior's gap apart where the draws allow."""
    middle, least, most = np.quantile(dates, [0.5, 0, 1], axis=0).reshape(3, -1)
    borders = np.clip((middle[1:] + middle[:-1]) / 2, most[:-1], least[1:])
    low = np.minimum(np.append(prior.first, borders + prior.gap / 2)[: len(least)], least)
    high = np.maximum(np.append(borders - prior.gap / 2, prior.last)[: len(most)], most)
    return Windows(low, high)
