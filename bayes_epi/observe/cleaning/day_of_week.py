"""The test for a day-of-week effect in reports, and its estimate."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import fdtrc

from bayes_epi.observe.observations import Series

_SIGNIFICANCE = 0.001


def has_weekday_pattern(series: Series) -> bool:
    """Test for a weekday effect, by one-way ANOVA of each day's log ratio to the week around it."""
    single = series.start == series.end
    if series.kind == "census" or single.sum() < 20 or series.value.min() < 0:
        return False
    days = [each for _, each in _log_ratios(series) if len(each) > 1]
    if len(days) < 5 or max(each.std() for each in days) < 1e-9:
        return len(days) >= 5 and bool(np.ptp([each.mean() for each in days]) > 0.01)
    ratios = pd.concat(days)
    within = sum(each.var() * (len(each) - 1) for each in days)
    between = ratios.var() * (len(ratios) - 1) - within
    freedoms = len(days) - 1, len(ratios) - len(days)
    # The F distribution's tail, without scipy.stats, which is slow to import.
    return bool(fdtrc(*freedoms, between / within * freedoms[1] / freedoms[0]) < _SIGNIFICANCE)


def weekday_factors(series: Series) -> NDArray[np.float64]:
    """Estimate each weekday's count relative to the week's mean, indexed by day number modulo 7."""
    factors = np.exp(_log_ratios(series).mean().reindex(range(7), fill_value=0).to_numpy())
    return factors / factors.mean()


def _log_ratios(series: Series) -> Any:
    """Group each day's log ratio to the week around it by the day of the week."""
    single = series.start == series.end
    logs = pd.Series(np.log(series.value[single] + 1), series.end[single])
    logs = logs.reindex(range(logs.index[0], logs.index[-1] + 1))
    ratios = (logs - logs.rolling(7, center=True, min_periods=5).mean()).dropna()
    return ratios.groupby(ratios.index % 7)
