"""Whether reports depend on the day of the week."""

import numpy as np
import pandas as pd
from scipy import stats

from bayes_epi.observe.observations import Series

_SIGNIFICANCE = 0.001


def has_weekday_pattern(series: Series) -> bool:
    """By an analysis of variance on each day's log ratio to the week around it."""
    single = series.start == series.end
    if series.kind == "census" or single.sum() < 20 or series.value.min() < 0:
        return False
    logs = pd.Series(np.log(series.value[single] + 1), series.end[single])
    logs = logs.reindex(range(logs.index[0], logs.index[-1] + 1))
    ratios = (logs - logs.rolling(7, center=True, min_periods=5).mean()).dropna()
    days = [each for _, each in ratios.groupby(ratios.index % 7) if len(each) > 1]
    if len(days) < 5 or max(each.std() for each in days) < 1e-9:
        return len(days) >= 5 and bool(np.ptp([each.mean() for each in days]) > 0.01)
    return bool(stats.f_oneway(*days).pvalue < _SIGNIFICANCE)
