"""Point out backlog dumps and holiday gaps. No value is changed."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayes_epi.observe.cleaning.raw_series import Reports
from bayes_epi.observe.messages import amount, listing
from bayes_epi.observe.observations import Series

# Below this, chance alone gives threefold jumps and empty days.
SMALLEST = 30


def anomalies(series: Series, reports: Reports) -> Iterator[str]:
    if dumps := _dumps(series):
        found = (f"{reports.when(series.end[i])} ({amount(series.value[i])})" for i in dumps)
        yield f"possible backlog dumps, left as reported: {listing(found, 20)}."
    if reports.dated and (gaps := _gaps(series)):
        found = (reports.when(time) for time in gaps)
        yield f"possible holiday gaps, with little or nothing reported: {listing(found, 12)}."


def _dumps(series: Series) -> list[int]:
    """Reports at least three times as large as each of the seven before and the seven after."""
    if len(series.value) < 8:
        return []
    around = sliding_window_view(np.pad(series.value, 7), 15)
    others = np.delete(around, 7, axis=1).max(axis=1)
    # The last report has nothing after it to tell a dump from the start of a wave.
    return np.flatnonzero((series.value >= np.maximum(3 * others, SMALLEST))[:-1]).tolist()


def _gaps(series: Series) -> list[int]:
    """Days with under a tenth of the same weekday's report, both a week before and a week after."""
    first = series.end[0]
    daily = np.zeros(series.end[-1] - first + 1)
    daily[series.end - first] = series.value
    if len(daily) < 15:
        return []
    usual = np.minimum(daily[:-14], daily[14:])
    return (first + 7 + np.flatnonzero((usual >= SMALLEST) & (daily[7:-7] < usual / 10))).tolist()
