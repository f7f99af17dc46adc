"""How often the 90% intervals by wave hold the truth, in 300 outbreaks from the prior of `seird`.

    python benchmarks/wave_coverage.py OUT

Each outbreak has a file in OUT, and a rerun skips those that are finished.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from false_changes import BLANK, fitted

from bayes_epi.api.fit import posterior_of

OUTBREAKS = 300


def true_means(truth, name, dates, lengths):
    """The true value's mean from the end of each listed change to the start of the next."""
    starts, ends = [0, *(dates + lengths / 2)], [*(dates - lengths / 2), BLANK.days]
    grids = (
        np.linspace(a, b, 2000) if a < b else [(a + b) / 2]
        for a, b in zip(starts, ends, strict=True)
    )
    return [truth[name][0][np.searchsorted(truth["change_day"][0], x)].mean() for x in grids]


def scored(index):
    outbreak, fit = fitted([2, index], None)
    posterior, changes = fit.idata.posterior, posterior_of(fit).changes
    dates, lengths = (np.nanmedian(each, axis=0) for each in (changes.dates, changes.lengths))
    rows = []
    for name in BLANK.model.free_varying:
        lows, highs = posterior[name].quantile([0.05, 0.95], ["chain", "draw"]).to_numpy()
        for true, low, high in zip(
            true_means(outbreak.truth, name, dates, lengths), lows, highs, strict=True
        ):
            rows.append({"parameter": name, "held": low <= true <= high})
    return pd.DataFrame(rows)


def main(out):
    logging.getLogger("bayes_epi").setLevel(logging.WARNING)
    out.mkdir(parents=True, exist_ok=True)
    files = [out / f"{index}.csv" for index in range(OUTBREAKS)]
    for index, file in enumerate(files):
        if not file.exists():
            scored(index).to_csv(file, index=False)
    table = pd.concat(map(pd.read_csv, files))
    print(f"The 90% intervals held {table.held.mean():.1%} of {len(table)} true values.")
    print(table.groupby("parameter").held.agg(["mean", "size"]).round(3).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
