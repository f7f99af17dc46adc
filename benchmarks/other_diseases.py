"""The default fit of `seir` to real outbreaks of Ebola, measles and influenza.

BAYES_EPI_DATA=… python benchmarks/other_diseases.py
"""

import os
from pathlib import Path

import pandas as pd
from default_forecasts import EBOLA

import bayes_epi as be
from bayes_epi.notes import quietly
from bayes_epi.present.report import coverage

FLUSIGHT = Path(os.environ["BAYES_EPI_DATA"], "flusight/2023-24")
STATES = "Texas", "Florida", "New York", "Michigan", "California"


def outbreaks():
    for country, people in EBOLA.items():
        yield (
            country,
            "ebola",
            be.dataset("ebola-2014", where={"country": country}, population=people),
        )
    yield "Consett", "measles", be.dataset("consett")
    places = pd.read_csv(FLUSIGHT / "locations.csv", dtype={"location": str})
    for place in places[places.location_name.isin(STATES)].itertuples():
        data = be.read(
            FLUSIGHT / "truth.csv", where={"location": place.location}, start="2023-09-01",
            streams={"admissions": "value"}, population=place.population,
        )  # fmt: skip
        yield place.location_name, "influenza", data


if __name__ == "__main__":
    with quietly():
        for place, disease, data in outbreaks():
            fit = be.fit("seir", data, disease=disease)
            r0 = fit.summary().query("parameter == 'R0'")[["q50", "q2.5", "q97.5"]].round(2)
            print(f"{place}, {disease}: converged {fit.converged}, R0 by wave {r0.values.tolist()}")
            warns = fit.checks().query("status != 'pass'").check.tolist()
            held = coverage(fit.fitted())["95%"].iloc[0]
            print(f"  The 95% band holds {held:.0%} of the reports. Warnings: {warns}", flush=True)
