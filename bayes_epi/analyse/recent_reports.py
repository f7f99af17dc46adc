"""This module tells whether the last two weeks of data are too sparse to say what R is now."""

import numpy as np

from bayes_epi.observe.observations import DETECTION_LIMIT, Observations, Series

_DAYS, _FEW = 14, 10


def has_ended(data: Observations) -> bool:
    """Tell whether every stream ends in a few counts, or in non-detects."""
    return all(map(_ends_in_few, data.streams.values()))


def undetected(data: Observations) -> list[str]:
    """Name the streams that end in non-detects, if no other stream shows the outbreak's course."""
    censored = [name for name, each in data.streams.items() if DETECTION_LIMIT in each.columns]
    return censored if has_ended(data) else []


def _ends_in_few(series: Series) -> bool:
    recent = series.value[series.end > series.end[-1] - _DAYS]
    if DETECTION_LIMIT in series.columns:
        return not recent.any()
    return not np.any(recent % 1) and np.abs(recent).sum() < _FEW
