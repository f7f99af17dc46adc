"""This module finds the changes that the posterior supports, across all sets of changes."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.signal import argrelmin

from bayes_epi.infer.results.model_average import any_between
from bayes_epi.infer.results.posterior import Posterior, once_per_posterior
from bayes_epi.infer.results.trajectories import sampled_reproduction
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.simulate.kernel import Array

_LEVELS = {"q2.5": 0.025, "q50": 0.5, "q97.5": 0.975}
_COLUMNS = [
    "probability",
    *_LEVELS,
    *(f"r_{side}_{level}" for side in ("before", "after") for level in _LEVELS),
]
_BINS = 8  # to a transition
# Two peaks are dates for one change if draws have both less than this often, against independence.
_EXCLUSIVE = 0.5


@once_per_posterior
def supported_changes(posterior: Posterior) -> pd.DataFrame:
    problem, days = posterior.problem, posterior.draws.change_days
    if posterior.average:
        stretches = supported_stretches(ChangePointPrior.of(problem), days)
        choices: list[Any] = [
            lambda each, s=stretch: date_within(each, *s) for stretch in stretches
        ]
    else:
        count = 0 if problem.model.walks else days.shape[1]
        choices = [lambda each, c=change: each[:, c] for change in range(count)]
    rows = []
    for chosen in choices:
        dates = chosen(days)
        row: dict[str, Any] = {
            "probability": np.isfinite(dates).mean() if posterior.average else np.nan
        }
        row |= {name: problem.label(np.nanquantile(dates, q)) for name, q in _LEVELS.items()}
        if why_no_reproduction_number(problem.model) is None:
            some, numbers = sampled_reproduction(posterior)
            row |= _either_side(numbers, chosen(some.change_days), problem.transition)
        rows.append(row)
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table.insert(0, "change", np.arange(1, len(table) + 1))
    return table


def supported_stretches(prior: ChangePointPrior, days: Array) -> list[tuple[float, float, float]]:
    """Return the start, peak and end of each stretch of time that holds a supported change.

    Time is cut at the troughs in the density of the draws' `days`. Neighbours are then joined if
    they seldom both hold a change, as they are then rival dates for one.
    """
    bins = np.arange(prior.first, prior.last + prior.gap / _BINS, prior.gap / _BINS)
    density = gaussian_filter1d(np.histogram(days[np.isfinite(days)], bins)[0] * 1.0, _BINS / 4)
    # A slight slope gives a stretch with no change at all one trough.
    troughs = argrelmin(density + 1e-9 * np.arange(len(density)))[0]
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
        dates = date_within(days, *stretch)
        if (chance := np.isfinite(dates).mean()) > 0.5:
            width = np.diff(np.nanquantile(dates, [0.025, 0.975]))[0]
            if prior.is_evident_within(width, chance):
                found.append(stretch)
    return found


def date_within(days: Array, start: float, peak: float, end: float) -> Array:
    """Return the day of each draw's change nearest to `peak` in a stretch, or NaN if none."""
    distances = np.where((start <= days) & (days < end), np.abs(days - peak), np.inf)
    rows, nearest = np.arange(len(days)), distances.argmin(axis=1)
    return np.where(np.isfinite(distances[rows, nearest]), days[rows, nearest], np.nan)


def _either_side(numbers: Array, dates: Array, transition: float) -> dict[str, float]:
    """Return quantiles of R_t as each draw's own transition begins, and as it ends."""
    rows = np.flatnonzero(np.isfinite(dates))
    found: dict[str, float] = {}
    for side, offset in (("before", -transition / 2 - 1), ("after", transition / 2)):
        day = np.clip(np.round(dates[rows] + offset).astype(int), 0, numbers.shape[1] - 1)
        found |= {f"r_{side}_{k}": np.quantile(numbers[rows, day], q) for k, q in _LEVELS.items()}
    return found
