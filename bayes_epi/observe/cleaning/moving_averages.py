"""Counts that were published as trailing means: their detection, and the sums behind them."""

from itertools import product

import numpy as np
import scipy

from bayes_epi.errors import InputError
from bayes_epi.notes import Note
from bayes_epi.observe.cleaning.day_of_week import has_weekday_pattern
from bayes_epi.observe.cleaning.raw_series import Reports
from bayes_epi.observe.observations import Series
from bayes_epi.observe.slicing import select
from bayes_epi.remedies import Setting

_WINDOWS = 3, 4, 5, 7, 10, 14
_FEWEST_DAYS, _LEAST_COUNT = 28, 5
_LOG_LIKELIHOOD_RATIO = 7.0
_VARIANCES = np.append(0, 10.0 ** np.arange(-4, 2.1, 0.5))
_WEIGHTS = np.array([*product(_VARIANCES, [1], _VARIANCES[_VARIANCES <= 1])])


def as_sums(reports: Reports, days: int) -> Series:
    """Return the sums over windows that do not overlap, of which the last ends with the data.

    Means of overlapping windows share their noise. These do not, and they still hold every count.
    """
    time, kept = reports.known_times, list[int]()
    # A daily mean may start from fewer days, as in pandas' `rolling(min_periods=1)`.
    earliest = time[0] + (days - 1) * bool(np.diff(time).min(initial=days) < days)
    for index in np.flatnonzero(time >= earliest)[::-1]:
        if not kept or time[index] <= time[kept[-1]] - days:
            kept.append(index)
    if not kept:
        raise InputError(
            f"{reports.place} covers fewer than {days} days. Check {Setting('averaged')}."
        )
    told = (
        f"column {reports.title} read as trailing means of {days} days. The reports are the sums "
        f"over every {days} days, counting back from {reports.when(time[-1])}."
    )
    reports.tell(Note("averaged", told, values={"days": days}))
    end, sums = time[kept[::-1]], days * reports.known[kept[::-1]]
    return Series(end - days + 1, end, np.round(sums), known_by=reports.known_by)


def window_of(series: Series) -> int | None:
    """Return the days over which daily counts seem to be averaged, if they do.

    A mean of n days has no noise at a period of n days, or at its harmonics. Whittle's likelihood
    sets that spectrum against that of independent noise, each beside a smooth trend.
    """
    usable = select(series, (series.start == series.end) & (series.value >= _LEAST_COUNT))
    runs = np.split(usable.value, np.flatnonzero(np.diff(usable.end) > 1) + 1)
    counts = max(runs, key=len)
    if len(counts) < _FEWEST_DAYS or has_weekday_pattern(series):
        return None
    bends = np.diff(np.log(counts), 2)
    padded = np.pad(bends**2, (_FEWEST_DAYS // 2, (_FEWEST_DAYS - 1) // 2), "symmetric")
    bends /= np.sqrt(np.convolve(padded, np.ones(_FEWEST_DAYS) / _FEWEST_DAYS, "valid") + 1e-20)
    power = scipy.fft.dst(bends, type=1) ** 2 + 1e-20
    half = np.pi * np.arange(1, len(bends) + 1) / (len(bends) + 1) / 2
    walk = 4 * np.sin(half) ** 2  # its spectrum, once differenced twice

    def log_likelihood(own: np.ndarray, other: np.ndarray) -> float:
        """Maximise over a trend of any variance, and `other` noise of up to `own` noise's."""
        spectra = _WEIGHTS @ [1 / walk, own, other] + 1e-12
        scale = np.mean(power / spectra, axis=1)
        return float(np.max(-np.log(spectra * scale[:, None]).sum(axis=1) / 2))

    # Rounding adds independent noise to a mean, and transmission a random walk to counts.
    found = {n: log_likelihood(walk * np.sin(n * half) ** 2, walk**2) for n in _WINDOWS}
    best = max(found, key=found.__getitem__)
    # Second differences of Poisson counts have six times their variance, so less is itself a sign.
    is_quiet = np.mean(np.diff(counts, 2) ** 2 / counts[1:-1]) < 6 / 4
    needed = _LOG_LIKELIHOOD_RATIO / (1 + is_quiet)
    return best if found[best] - log_likelihood(walk**2, walk) > needed else None
