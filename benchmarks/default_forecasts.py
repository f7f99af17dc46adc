"""Backtests of the default change-point models, beside the flat baseline and the damped trend.

    BAYES_EPI_DATA=… python benchmarks/default_forecasts.py OUT [PART ...]

cases:   `seird` in eight US states, drawn at random from those that set no default.
disease: the same with COVID-19's own priors.
ebola:   `seir` in three countries, from the last eight weeks that can be scored.
beds:    `seir` with the stream `hospital`, in six of California's counties. beds-daily fits every
         day of the last 12 weeks, and beds-cases adds the cases, in the last 20 weeks.

The fits of COVID-19 have two short chains, as running each to convergence would take a day.
A rerun resumes from OUT.
"""

import logging
import os
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from persistence import STATES
from real_outbreaks import NOT_STATES

import bayes_epi as be

DATA = Path(os.environ["BAYES_EPI_DATA"])
# These shaped earlier defaults, or the sampler.
ALSO_USED = {"Alabama", "Alaska", "Arkansas", "Kentucky", "Montana", "New Mexico", "Rhode Island"}
EBOLA = {"Guinea": 10_628_972, "Liberia": 4_092_310, "SierraLeone": 6_190_280}
SHORT = {"chains": 2, "draws": 100}
SHOWN = ["forecasts", "relative_wis", "coverage_50", "coverage_95"]


def states(**options):
    table = pd.read_csv(DATA / "nyt/us-states.csv", usecols=["date", "state", "cases", "deaths"])
    others = sorted({*table.state} - NOT_STATES - ALSO_USED - {*STATES[0], *STATES[1]})
    table = table[table.state.isin(np.random.default_rng(0).choice(others, 8, replace=False))]
    places = pd.read_csv(DATA / "forecast-hub/locations.csv", dtype={"location": str})
    people = places[places.location.str.len() == 2][["location_name", "population"]]
    data = be.read_many(table, by="state", populations=people, cumulative=True, end="2022-04-30")
    return be.backtest("seird", data, origins="2020-07-04:2022-03-31:28", **SHORT, **options)


def ebola(**options):
    data = be.read_many(
        DATA / "stochastic/ebola-2014.csv", by="country", cumulative=False,
        populations=pd.DataFrame(EBOLA.items(), columns=["country", "population"]),
    )  # fmt: skip
    return be.backtest("seir", data, **options)


def beds(*streams, **options):
    areas = pd.read_csv(DATA / "cdph/covid19cases_test.csv").query("area_type == 'County'")
    people = areas.groupby("area", as_index=False).population.first()
    large = sorted(people.area[people.population > 250_000])
    table = pd.read_csv(DATA / "cdph/covid19hospitalbycounty.csv")
    table = table[table.county.isin(np.random.default_rng(0).choice(large, 6, replace=False))]
    table = table.merge(areas, left_on=["county", "todays_date"], right_on=["area", "date"])
    columns = {"hospital": "hospitalized_covid_confirmed_patients", "cases": "reported_cases"}
    data = be.read_many(
        table[["county", "date", *columns.values()]], by="county", populations=people,
        census=["hospital"], streams={name: columns[name] for name in streams},
    )  # fmt: skip
    origins = "2020-07-04:2021-08-09:28"  # the file ends on 6 September 2021
    return be.backtest("seir", data, origins=origins, disease="covid-19", **SHORT, **options)


def summary(result):
    """Tabulate our scores, and on the log scale their ratios to the damped trend's."""
    table = result.table.query("horizon.isna() and method == 'posterior'").set_index("stream")
    scores = result.scores
    medians = np.maximum(scores.observed + scores.error, 0)
    scores = scores.assign(log_error=(np.log1p(medians) - np.log1p(scores.observed)).abs())
    keys = ["stream", "region", "origin", "horizon"]
    for score in ("log_wis", "log_error"):
        wide = scores.pivot_table(score, keys, "method").dropna()
        for name, rows in {"week 1": wide.query("horizon == 1"), "all": wide}.items():
            means = rows.groupby("stream").mean()
            table[f"{score}, {name}"] = means.posterior / means["damped trend"]
    by_region = scores.pivot_table("wis", ["stream", "region"], "method")
    table["worst region"] = (by_region.posterior / by_region.flat).groupby("stream").max()
    return table[[*SHOWN, *table.columns[-5:]]]


def above_the_median(result):
    """Give the share of cases above the median, after two weeks of growth and two of decline."""
    trends, rows = {}, result.scores.query("stream == 'cases' and method == 'posterior'")
    totals = pd.read_csv(DATA / "nyt/us-states.csv", parse_dates=["date"])
    totals = totals.pivot_table("cases", "date", "state")
    for region, origin in rows[["region", "origin"]].drop_duplicates().itertuples(index=False):
        weeks = np.diff(totals[region][pd.date_range(end=origin, periods=4, freq="7D")])
        trends[region, origin] = {2: "growth", -2: "decline"}.get(np.sign(np.diff(weeks)).sum())
    after = pd.Series(
        [trends[each] for each in zip(rows.region, rows.origin, strict=True)], rows.index
    )
    return (rows.error < 0).groupby([after, rows.horizon]).agg(["mean", "size"]).unstack()


PARTS = {
    "cases": states,
    "disease": partial(states, disease="covid-19"),
    "ebola": ebola,
    "beds": partial(beds, "hospital"),
    "beds-daily": partial(beds, "hospital", cadence="daily", window=84),
    "beds-cases": partial(beds, "hospital", "cases", window=140),
}

if __name__ == "__main__":
    logging.getLogger("bayes_epi").setLevel(logging.WARNING)
    for part in sys.argv[2:] or PARTS:
        found = PARTS[part](progress=Path(sys.argv[1], part), least_squares=False)
        print(part, found.runs.status.value_counts().to_dict(), *found.runs.region.unique())
        print(summary(found).round(3).to_string(), flush=True)
        if part in ("cases", "disease"):
            print(above_the_median(found).round(2).to_string(), flush=True)
