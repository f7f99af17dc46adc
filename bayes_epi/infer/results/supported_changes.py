"""The table of supported changes: their probabilities, dates, lengths and R_t on either side."""

import numpy as np
import pandas as pd

from bayes_epi.infer.results.posterior import Posterior, once_per_posterior
from bayes_epi.infer.results.trajectories import sampled_reproduction
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.simulate.kernel import Array

_LEVELS = {"q2.5": 0.025, "q50": 0.5, "q97.5": 0.975}
_COLUMNS = [
    "change",
    "probability",
    *_LEVELS,
    *(f"r_{side}_{level}" for side in ("before", "after") for level in _LEVELS),
    "days",
]


@once_per_posterior
def supported_changes(posterior: Posterior) -> pd.DataFrame:
    problem, changes = posterior.problem, posterior.changes
    rows: list[dict[str, object]] = []
    for dates, lengths in zip(changes.dates.T, changes.lengths.T, strict=True):
        row: dict[str, object] = {
            "change": len(rows) + 1,
            "probability": np.isfinite(dates).mean() if posterior.infers_count else np.nan,
            "days": np.nanmedian(lengths),
        }
        row |= {name: problem.label(np.nanquantile(dates, q)) for name, q in _LEVELS.items()}
        if why_no_reproduction_number(problem.model) is None:
            some, numbers = sampled_reproduction(posterior)
            row |= _either_side(numbers, dates[some], lengths[some])
        rows.append(row)
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"change": int, "probability": float})


def _either_side(numbers: Array, dates: Array, lengths: Array) -> dict[str, float]:
    """Return quantiles of R_t as each draw's own change begins, and as it ends."""
    rows = np.flatnonzero(np.isfinite(dates))
    found: dict[str, float] = {}
    for side, times in (("before", dates - lengths / 2 - 1), ("after", dates + lengths / 2)):
        day = np.clip(np.round(times[rows]).astype(int), 0, numbers.shape[1] - 1)
        found |= {f"r_{side}_{k}": np.quantile(numbers[rows, day], q) for k, q in _LEVELS.items()}
    return found
