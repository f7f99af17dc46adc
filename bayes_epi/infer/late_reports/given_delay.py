"""The completeness of recent counts, from a delay distribution that is given."""

import numpy as np
import scipy

from bayes_epi.errors import InputError
from bayes_epi.infer.late_reports.mixed_model import Array
from bayes_epi.model.prior import Prior, uncertain_distribution
from bayes_epi.model.streams.reporting import LONGEST_DELAY

_DRAWS = 255
_NEGLIGIBLE = 0.001
_MOST_BELOW_ZERO = 0.05
# Dates censor a delay to whole days. If it was measured between dates, or from the true time of
# the event, then a day's events have waited half a day less than if it was measured from the
# day's start. Users seldom know which, so this part of a day is uncertain.
_TIME_OF_DAY = Prior("", "normal", (0.25, 0.2), (0, 0.75))


def given_completeness(name: str, spec: str) -> Array:
    """Return the share that is reported by the end of each day since the event: (draws, days)."""
    where = f"The delay of late {name}"
    points = scipy.stats.qmc.Halton(3, scramble=False).random(_DRAWS + 1)[1:]
    delays = uncertain_distribution(spec, points[:, 1:], where)
    waits = np.arange(1, LONGEST_DELAY + 2) - _TIME_OF_DAY.quantile(points[:, :1])
    parts = zip(delays, np.split(waits, len(delays)), strict=True)
    shares = np.vstack([delay.cdf(own) for delay, own in parts])
    if np.mean([delay.cdf(0) for delay in delays]) > _MOST_BELOW_ZERO:
        raise InputError(
            f"{where}: {spec} allows delays below zero. Use a gamma or a lognormal distribution."
        )
    if shares[:, -1].mean() < 0.9:
        raise InputError(
            f"{where}: over a tenth of {spec} is beyond {LONGEST_DELAY:g} days. Give the delay in "
            "days, as in lognormal(median=4, sigma=0.5)."
        )
    return shares[:, : max(np.sum(shares.mean(axis=0) < 1 - _NEGLIGIBLE), 1)]
