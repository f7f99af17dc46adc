"""Real files, against figures taken from them by other means."""

import pandas as pd
import pytest

from bayes_epi.observe.datasets import dataset, datasets
from bayes_epi.observe.read import read


def sums(observations):
    return observations.table().groupby("stream")["value"].sum().to_dict()


def cases_on(observations, day):
    return observations.table().set_index(["stream", "end"])["value"]["cases", day]


def test_ecdc(public_data):
    path = public_data / "shapes/ecdc-COVID-19-up-to-date.csv"
    found = read(path, where={"countriesAndTerritories": "Germany"})
    assert sums(found) == {"cases": 150_383, "deaths": 5_321}
    assert cases_on(found, "2020-04-03") == 6_174


def test_jhu(public_data):
    path = public_data / "shapes/jhu-wide-time_series_covid19_deaths_global.csv"
    assert sums(read(path, where={"Country/Region": "Spain"})) == {"deaths": 13_341}
    assert sums(read(path, where={"Country/Region": "China"}, sum_rows=True)) == {"deaths": 3_335}


def test_rki(public_data):
    path = public_data / "shapes/rki-Nowcasting_Zahlen_csv.csv"
    found = read(path, cases="Schätzer_Neuerkrankungen")
    assert (len(found.table()), sums(found)) == (360, {"cases": 2_411_556})
    assert cases_on(found, "2020-03-08") == 1_336


def test_ilinet(public_data):
    found = read(public_data / "shapes/ILINet.csv", cases="ILITOTAL")
    assert (len(found.table()), sums(found)) == (26, {"cases": 2_988_736})
    assert found.table().iloc[0][["start", "end"]].tolist() == ["2024-09-29", "2024-10-05"]


def test_sweden(public_data):
    found = read(public_data / "shapes/Folkhalsomyndigheten_Covid19.xlsx")
    assert sums(found)["cases"] == 6_078
    assert any(note.startswith("deaths: 12 with no date") for note in found.notes)


@pytest.mark.parametrize(
    ("mat", "csv", "totals"),
    [
        ("COVIDdata.mat", "metro-daily.csv", {"cases": 663_373, "deaths": 8_308}),
        ("COVID_STL.mat", "city-county-weekly.csv", {"cases": 372_440, "deaths": 4_625}),
    ],
)
def test_st_louis(public_data, mat, csv, totals):
    found = read(public_data / "st-louis" / mat)
    assert found.table().equals(read(public_data / "st-louis" / csv).table())
    assert sums(found) == totals
    assert found.table()["value"].min() >= 0


@pytest.mark.slow
def test_every_state_keeps_its_last_total(public_data):
    for _, state in pd.read_csv(public_data / "nyt/us-states.csv").groupby("state"):
        found = read(state)
        assert sums(found) == state.iloc[-1][["cases", "deaths"]].to_dict()
        assert found.table()["value"].min() >= 0


@pytest.mark.parametrize("row", list(datasets().itertuples()), ids=lambda row: row.name)
def test_registered_data_sets(public_data, row):
    # A file absent from the folder would be downloaded.
    absent = [
        path for path in row.files.split() if "/" in path and not (public_data / path).exists()
    ]
    if absent:
        pytest.skip(f"{absent[0]} is not in BAYES_EPI_DATA")
    found = dataset(row.name, where={"state": "Ohio"} if row.name == "us-states" else None)
    assert found.streams
    assert row.credit in found.source
