"""The changes that draws support, where each is one of a few between independent waves."""

from itertools import pairwise

import numpy as np
import scipy

from bayes_epi.infer.results.change_draws import ChangeDraws, any_between
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.simulate.kernel import Array

Stretch = tuple[float, float, float]
"""The start, peak and end of a period that holds one supported change."""

_BINS = 8  # to a transition
# Two peaks are dates for one change if draws have both less than this often, against independence.
_EXCLUSIVE = 0.5


def changes_by_date(prior: ChangePointPrior, days: Array) -> ChangeDraws:
    return ChangeDraws.sudden(dates_within(days, supported_stretches(prior, days)), prior.gap, days)


def supported_stretches(prior: ChangePointPrior, days: Array) -> list[Stretch]:
    """Return each stretch of time that holds a supported change.

    Time is cut at the troughs in the density of the draws' `days`. Neighbours are then joined if
    they seldom both hold a change, as they are then rival dates for one.
    """
    bins = np.arange(prior.first, prior.last + prior.gap / _BINS, prior.gap / _BINS)
    density = scipy.ndimage.gaussian_filter1d(
        np.histogram(days[np.isfinite(days)], bins)[0] * 1.0, _BINS / 4
    )
    # A slight slope gives a stretch with no change at all one trough.
    troughs = scipy.signal.argrelmin(density + 1e-9 * np.arange(len(density)))[0]
    cuts = [0, *troughs, len(density)]
    while len(cuts) > 2:
        held = any_between(days, bins[cuts])
        chances = held.mean(axis=0)
        together = (held[:, 1:] & held[:, :-1]).mean(axis=0) / (chances[1:] * chances[:-1] + 1e-12)
        if together.min() >= _EXCLUSIVE:
            break
        del cuts[1 + int(np.argmin(together))]
    found = []
    for low, high in pairwise(cuts):
        stretch = bins[low], bins[low + np.argmax(density[low:high])], bins[high]
        dates = dates_within(days, [stretch])
        if (chance := np.isfinite(dates).mean()) > 0.5:
            width = np.diff(np.nanquantile(dates, [0.025, 0.975]))[0]
            if prior.is_evident_within(width, chance):
                found.append(stretch)
    return found


def dates_within(days: Array, stretches: list[Stretch]) -> Array:
    """Return each draw's change nearest to each stretch's peak, or NaN: (draws, stretches)."""
    dates = np.full((len(days), len(stretches)), np.nan)
    for column, (start, peak, end) in enumerate(stretches if days.size else ()):
        distances = np.where((start <= days) & (days < end), np.abs(days - peak), np.inf)
        rows = np.flatnonzero(np.isfinite(distances).any(axis=1))
        dates[rows, column] = days[rows, distances[rows].argmin(axis=1)]
    return dates
