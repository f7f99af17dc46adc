"""R_t beside the truth, and beside other packages' estimates, on four public series.

    BAYES_EPI_DATA=… python benchmarks/rt_peers.py

Each fit is given the generation interval and delay that the series' source states. The peers'
estimates are those that their authors stored.
"""

import logging
import os
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_epi as be

FOLDER = Path(os.environ["BAYES_EPI_DATA"], "rt-benchmarks")
GOSTIC = {"generation_interval": "gamma(mean=8, sd=5.66)"}
# The population, the days that are scored, and the fit's options. RtEval's has no end of people.
SERIES = {
    "rteval": (
        1e9, (8, 53),
        {"generation_interval": "gamma(mean=3.95, sd=1.73)", "total_delay": {"cases": 3.96}},
    ),
    "gostic": (2e6, (20, 143), GOSTIC),  # its cases are onsets, as the model's are
    "cdc_noisy": (2e6, (20, 143), GOSTIC | {"total_delay": {"cases": 0}}),
}  # fmt: skip
GERMANY = {
    "no disease": {},
    "covid-19": {"disease": "covid-19"},
    "EpiNow2's interval and delay": {
        "generation_interval": "gamma(mean=3.64, sd=3.08)",
        "total_delay": {"cases": "gamma(mean=9.8, sd=4.5)"},
    },
}


def scores(bands, truth):
    """Score estimates against the truth, both indexed by day."""
    bands = bands.loc[truth.index]
    low, high = bands["q2.5"], bands["q97.5"]
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return {
        "days": len(truth),
        "error": (bands.q50 - truth).abs().mean(),
        "score": (high - low + 40 * miss).mean(),
        "held": np.mean(miss == 0),
    }


def with_a_truth():
    for name, (population, (first, last), options) in SERIES.items():
        table = pd.read_csv(FOLDER / f"{name}.csv")
        truth = table.set_index("day").true_r.loc[first:last]
        data = be.read(table[["date", "cases"]], population=population, cumulative=False)
        for method in ("auto", "walk"):
            fit = be.fit("seir", data, change_points=method, **options)
            bands = fit.reproduction().merge(table, on="date").set_index("day")
            yield {"series": name, "method": method, "converged": fit.converged} | scores(
                bands, truth
            )
        if name == "rteval":
            peers = pd.read_csv(FOLDER / "rteval_peers.csv").query("input == 'reports'")
            for method, bands in peers.groupby("method"):
                yield {"series": name, "method": method} | scores(bands.set_index("day"), truth)


def germany():
    data = be.read(FOLDER / "germany.csv", population=83e6, end="2020-06-30")
    estimates = dict(list(pd.read_csv(FOLDER / "germany_peers.csv").groupby("method")))
    estimates |= {k: be.fit("seir", data, **each).reproduction() for k, each in GERMANY.items()}
    for method, bands in estimates.items():
        medians = bands.set_index("date").q50.sort_index()
        yield {
            "method": method,
            "6 to 10 March": medians["2020-03-06":"2020-03-10"].mean(),
            "April": medians["2020-04-01":"2020-04-30"].mean(),
        }


if __name__ == "__main__":
    logging.getLogger("bayes_epi").setLevel(logging.ERROR)
    found = pd.DataFrame(with_a_truth())
    print(found.round(3).to_string(index=False))
    for method in ("auto", "walk"):
        own = found[found.method == method]
        print(f"{method}: {np.average(own.held, weights=own.days):.1%} of all days are held.")
    print(pd.DataFrame(germany()).round(2).to_string(index=False))
