"""The priors of a forecast's reversion and steps, estimated from many real epidemics.

    BAYES_EPI_DATA=… python benchmarks/persistence.py OUT

It makes 346 short fits, which it keeps in OUT, and prints the figures behind the constants in
analyse/future/persistence.py. No series here is scored in default_forecasts.py or flusight.py.
"""

import logging
import os
import sys
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import bayes_epi as be
from bayes_epi.analyse.future import persistence
from bayes_epi.analyse.future_reports import HUB_QUANTILES, future_reports
from bayes_epi.api.fit import posterior_of
from bayes_epi.observe.slicing import reported_in

DATA = Path(os.environ["BAYES_EPI_DATA"])
STATES = (
    ["California", "Michigan", "Georgia", "Colorado", "New Jersey", "Kansas"],
    ["Texas", "Indiana", "New York", "Missouri", "Arizona", "Illinois", "Pennsylvania"],
)
COUNTRIES = {
    "Italy": 60e6, "Germany": 83e6, "Brazil": 212e6, "India": 1380e6, "Japan": 126e6,
    "South Africa": 59e6, "Poland": 38e6, "Iran": 84e6,
}  # fmt: skip
FADINGS = 0, 0.25, 0.5, 1, 2
FLU_START, FLU_FIRST, FLU_LAST = "2022-08-27", "2022-10-29", "2023-03-01"


def covid(prefix, place, index, counts, people, origins):
    """Yield a place's fits, which take turns with and without the disease's own priors."""
    for turn, origin in enumerate(origins, start=index):
        name = f"{prefix}_{place.replace(' ', '')}_{origin.date()}_{'nd'[turn % 2]}"
        reading = {"population": people, "cumulative": True}
        yield name, "seird", counts, origin, reading, {"disease": [None, "covid-19"][turn % 2]}


def staggered(first, last, index):
    return pd.date_range(first, last, freq="28D") + pd.Timedelta(weeks=index % 4)


def series():
    places = pd.read_csv(DATA / "forecast-hub/locations.csv", dtype={"location": str})
    places = places[places.location.str.len() == 2]
    people, table = (
        places.set_index("location_name").population,
        pd.read_csv(DATA / "nyt/us-states.csv"),
    )
    for index, state in (pair for each in STATES for pair in enumerate(each)):
        counts = table[table.state == state][["date", "cases", "deaths"]]
        origins = staggered("2020-07-04", "2022-03-31", index)
        yield from covid("us", state, index, counts, people[state], origins)

    table = pd.read_csv(DATA / "jhu/Jhu_confirmed_fallback.csv.gz")
    table = table[table["Province/State"].isna()].set_index("Country/Region").iloc[:, 3:]
    dates = pd.to_datetime(table.columns, format="%m/%d/%y").strftime("%Y-%m-%d")
    for index, (country, size) in enumerate(COUNTRIES.items()):
        counts = pd.DataFrame({"date": dates, "cases": table.loc[country]}).query("cases >= 20")
        origins = pd.to_datetime(["2020-03-21", "2020-04-01", "2020-04-12"])
        yield from covid("w", country, index, counts, size, origins)

    folder = DATA / "flusight/2023-24"
    people = pd.read_csv(folder / "locations.csv", dtype={"location": str}).set_index("location")
    table = pd.read_csv(folder / "versions.csv", dtype={"location": str}).dropna()
    table = table.drop_duplicates(["location", "date"], keep="last").sort_values("date")
    options = {"disease": "influenza", "priors": {"reported": "lognormal(median=0.01, sigma=0.7)"}}
    for index, place in enumerate(["06", "48", "36", "26", "13"]):
        counts = table[table.location == place].rename(columns={"value": "cases"})
        reading = {"population": people.population[place], "cumulative": False}
        counts = counts[counts.date >= FLU_START][["date", "cases"]]
        for origin in staggered(FLU_FIRST, FLU_LAST, index):
            if str(origin.date()) <= FLU_LAST:
                yield f"flu_{place}_{origin.date()}_d", "seir", counts, origin, reading, options


def regression(fit):
    """Return a fit's own estimate of the reversion, its precision, and the sd of a week's step."""
    problem, draws = posterior_of(fit).problem, posterior_of(fit).draws
    parameter = persistence.transmission_of(problem.model)
    steps, precisions, scores = persistence.regression(problem, draws, parameter)
    return scores.mean() / precisions.mean(), precisions.mean(), np.sqrt(np.mean(steps**2))


def log_scores(fit, truth):
    """Return the mean WIS of the logs of four weeks' cases, for each value of `FADING`."""
    ends, scores = posterior_of(fit).problem.last + np.arange(7, 29, 7), {}
    observed = np.log1p([reported_in(truth, end - 6, end) for end in ends])
    for persistence.FADING in FADINGS:
        drawn = future_reports(posterior_of(fit), 28, 0, True)[1]["cases"]
        weeks = np.log1p(drawn.reshape(len(drawn), 4, -1).sum(axis=2))
        levels = np.array(HUB_QUANTILES)[:, None]
        errors = observed - np.quantile(weeks, HUB_QUANTILES, axis=0)
        losses = 2 * np.maximum(levels * errors, (levels - 1) * errors).mean(axis=0)
        scores[persistence.FADING] = pd.Series(losses).mean()
    return scores


def main(out):
    rows, scores = [], {}
    for name, model, counts, origin, reading, options in series():
        if not (path := out / f"{name}.nc").exists():
            data = be.read(counts[counts.date <= str(origin.date())], **reading)
            seed = zlib.crc32(name.encode())
            be.fit(model, data, chains=2, draws=100, seed=seed, **options).save(path)
        rows.append(regression(fit := be.load(path)))
        scores[name.split("_")[0], name] = log_scores(
            fit, be.read(counts, **reading).streams["cases"]
        )
    slopes, precisions, sds = np.transpose(rows)

    def deviance(prior):
        variances = prior[1] ** 2 + 1 / precisions
        return np.sum((slopes - prior[0]) ** 2 / variances + np.log(variances))

    mean, sd = minimize(deviance, [0.2, 0.1]).x
    print(f"{len(rows)} fits. Reversion {mean:.2f}, sd {abs(sd):.2f}. Step {np.median(sds):.2f}.")
    table = pd.DataFrame.from_dict(scores, "index").groupby(level=0).mean()
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    print(f"Log WIS, by the fading of fast growth:\n{table.round(3)}")


if __name__ == "__main__":
    logging.getLogger("bayes_epi").setLevel(logging.WARNING)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    main(Path(sys.argv[1]))
