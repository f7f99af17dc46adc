"""Backtests of `respiratory` on FluSight's weekly influenza admissions, from real-time data.

    BAYES_EPI_DATA=… python benchmarks/flusight.py OUT

Settings are chosen on each season alone, and score the other. A rerun resumes from OUT.
"""

import json
import logging
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import bayes_epi as be
from bayes_epi.analyse import future_reports
from bayes_epi.analyse.future import seasonal_path
from bayes_epi.api.fit import posterior_of
from bayes_epi.experiments.backtests import run
from bayes_epi.experiments.backtests.hub_models import beside, read_hub_models
from bayes_epi.model.load import load_model

SEASONS = "2023-24", "2024-25"
# The search starts at the middle values, and takes each of these grids in turn.
GRIDS = (
    {"attack_rate": (0.05, 0.1, 0.2)},
    {"GROWTH_WEIGHT": (0, 0.15, 0.3), "TURN_WEIGHT": (0, 0.2, 0.4)},
    {"OWN_PERSISTENCE": (0, 0.25, 0.5)},
)


def table(season, name):
    path = Path(os.environ["BAYES_EPI_DATA"], "flusight", season, name)
    return path, pd.read_csv(path, dtype={"location": str})


def truth(season):
    """Return the counts of the one later version against which the hub scored."""
    return table(season, "truth.csv")[1].set_index(["location", "date"]).value


def backtest(out, season, attack_rate, **options):
    model, text = out / f"{season}-{attack_rate}.toml", load_model("respiratory").text
    model.write_text(text.replace("attack_rate = 0.1\n", f"attack_rate = {attack_rate}\n"))
    data = be.read_many(
        table(season, "versions.csv")[1].query("location != 'US'"), by="location", as_of="as_of",
        populations=table(season, "locations.csv")[0], streams={"admissions": "value"},
        cumulative=False,
    )  # fmt: skip
    return be.backtest(
        model, data, origins=table(season, "rounds.csv")[1].as_of.tolist(), approximate=True,
        least_squares=False, workers=1, **options,
    )  # fmt: skip


def tuning_fits(out, season, attack_rate):
    """Return a posterior and its next four weeks, for a third of the places in each round."""
    with mock.patch.object(run, "results_of", side_effect=StopIteration) as results_of:
        try:
            backtest(out, season, attack_rate)
        except StopIteration:  # only its tasks are wanted
            entries = results_of.call_args.args[0]
    places = [*table(season, "locations.csv")[1].sort_values("population").location]
    origins, final, found = [*table(season, "rounds.csv")[1].as_of], truth(season), []
    for entry in entries:
        place, origin = entry.label.split(", ")
        if (places.index(place) + origins.index(origin)) % 3 == 0 and hasattr(entry.task, "fit"):
            posterior = posterior_of(entry.task.fit())
            ends = map(posterior.problem.data.label, posterior.problem.last + np.arange(7, 29, 7))
            found.append((posterior, np.array([final.get((place, end), np.nan) for end in ends])))
    return found


def using(settings):
    return mock.patch.multiple(seasonal_path, **{k: x for k, x in settings.items() if k.isupper()})


def loss(fits, settings):
    """Return the product of the mean WIS of the counts, and that of their logs."""
    levels, scores = np.array(future_reports.HUB_QUANTILES), []
    with using(settings), mock.patch.object(future_reports, "DRAWS", 400):
        for posterior, observed in fits:
            drawn = future_reports.future_reports(posterior, 28, 0, True)[1]["admissions"]
            ours, observed = np.quantile(drawn, levels, axis=0).T, observed[:, None]
            errors = np.array([observed - ours, np.log1p(observed) - np.log1p(ours)])
            scores.append(2 * np.maximum(levels * errors, (levels - 1) * errors).mean(axis=2))
    return float(np.nanmean(scores, axis=(0, 2)).prod())


def chosen_on(out, season):
    if not (path := out / f"chosen-on-{season}.json").exists():
        best, fits = {k: x[1] for grid in GRIDS for k, x in grid.items()}, {}
        for grid in GRIDS:
            tried = [best | dict(zip(grid, each, strict=True)) for each in product(*grid.values())]
            for rate in {each["attack_rate"] for each in tried} - fits.keys():
                fits[rate] = tuning_fits(out, season, rate)
            best = min(tried, key=lambda each: loss(fits[each["attack_rate"]], each))
        path.write_text(json.dumps(best))
    return json.loads(path.read_text())


def scores(out, season, settings):
    with using(settings):
        result = backtest(out, season, settings["attack_rate"], progress=out / season)
    ours = result.forecasts.query("method == 'approximate posterior'")
    places = pd.MultiIndex.from_frame(ours[["region", "end"]])
    ours = ours.assign(observed=truth(season).reindex(places).to_numpy())
    theirs = read_hub_models(table(season, "scores.csv")[0])
    lines = [f"{season}, with {settings}: {result.runs.status.value_counts().to_dict()}"]
    turn = ours[ours.origin.str[5:].between("01-01", "01-14")]
    for name, rows in {"All rounds": ours, "The first two of January": turn}.items():
        lines += [f"{name}:", beside(rows, theirs).round(3).to_string(index=False)]
    return "\n".join(lines)


def quietly():
    logging.getLogger("bayes_epi").setLevel(logging.WARNING)


if __name__ == "__main__":
    (out := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(2, initializer=quietly) as pool:
        chosen = list(pool.map(partial(chosen_on, out), SEASONS))
        print(*pool.map(partial(scores, out), SEASONS, chosen[::-1]), sep="\n")
