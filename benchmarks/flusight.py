"""Backtests of `respiratory` on FluSight's weekly influenza admissions, from real-time data.

    BAYES_EPI_DATA=… python benchmarks/flusight.py OUT [SEASON…] [--tuning]

The settings were tuned on every third round of a season, starting with its first. With --tuning
only those are run. A rerun resumes from OUT.
"""

import logging
import os
import sys
from pathlib import Path

import pandas as pd

import bayes_epi as be
from bayes_epi.experiments.backtests.hub_models import beside, read_hub_models


def scores(out, season, only_tuning):
    folder = Path(os.environ["BAYES_EPI_DATA"], "flusight", season)
    versions, truth = (
        pd.read_csv(folder / name, dtype={"location": str})
        for name in ("versions.csv", "truth.csv")
    )
    origins, theirs = (
        pd.read_csv(folder / "rounds.csv").as_of,
        read_hub_models(folder / "scores.csv"),
    )
    tuning = origins[::3].tolist()
    data = be.read_many(
        versions[versions.location != "US"], by="location", as_of="as_of", cumulative=False,
        populations=folder / "locations.csv", streams={"admissions": "value"},
    )  # fmt: skip
    result = be.backtest(
        "respiratory", data, origins=tuning if only_tuning else origins.tolist(), approximate=True,
        least_squares=False, progress=out / season,
    )  # fmt: skip
    print(season, result.runs.status.value_counts().to_dict())
    # The hub scored the counts of one later version, as they were published.
    ours = result.forecasts.query("method == 'approximate posterior'")
    places = pd.MultiIndex.from_frame(ours[["region", "end"]])
    ours = ours.assign(
        observed=truth.set_index(["location", "date"]).value.reindex(places).to_numpy()
    )
    is_tuning = ours.origin.isin(tuning)
    for name, rows in {"tuning": ours[is_tuning], "other": ours[~is_tuning], "all": ours}.items():
        if len(rows):
            print(f"{name} rounds:")
            print(beside(rows, theirs).round(3).to_string(index=False), flush=True)


if __name__ == "__main__":
    logging.getLogger("bayes_epi").setLevel(logging.WARNING)
    out, *seasons = (each for each in sys.argv[1:] if each != "--tuning")
    for season in seasons or ["2023-24", "2024-25"]:
        scores(Path(out), season, "--tuning" in sys.argv)
