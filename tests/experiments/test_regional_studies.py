"""Studies of many regions: on three synthetic ones, and on Flaxman and others' countries."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import bayes_epi as be
from bayes_epi.experiments.studies.regions import RegionalStudy
from bayes_epi.experiments.studies.run import read_study
from bayes_epi.toml_file import catalogue

MODEL = """
infected = ["I"]
flows = [
    { from = "S", to = "I", rate = "R0 * S * I / N / 4", name = "infection", infects = true },
    { from = "I", to = "R", rate = "I / 4" },
]
compartments = { S = "susceptible", I = "infectious", R = "removed" }
initial = { S = "rest", I = "seed" }
streams.cases = { flow = "infection", reported = "found", noise = "poisson" }

[parameters]
R0 = { prior = "lognormal(median=2, sigma=0.4)" }
seed = { prior = "lognormal(median=100, sigma=1.5)" }
found = { value = 1, bounds = [0, 1] }
"""
TABLE = """name,population,found,first,closed,masks
East,1000000,0.2,2024-01-01,2024-01-15,2024-01-10
North,2000000,0.5,2024-01-06,2024-01-21,
West,500000,0.1,,,2024-01-25
"""
STUDY = """
model = "sir.toml"
horizon = 7
data = { files = ["counts.csv"], cumulative = false }
fit = { change_points = 0, weekday = [], covariate = { R0 = "closure" }, draws = 60, chains = 2 }

[regions]
by = "region"
table = "table.csv"
start = "first"
fix = { found = "found" }
switches = { closure = "closed" }
share = ["R0_closure"]
pool = ["R0"]
"""
PUBLISHED = """
[[published]]
result = "effect"
published = "-1.2"
measure = "posterior-median"
name = "R0_closure"
""" + "".join(
    f'[[published]]\nresult = "{measure} {name}"\npublished = ""\nmeasure = "{measure}"\n'
    + f'fit = "{name}"\n' * (name != "all")
    for measure in ("last-reproduction", "attack-rate")
    for name in ("East", "North", "West", "all")
)
EFFECT, DAYS = -1.2, 35
# R0, the population, the share found, and the day of closure.
TRUTH = {"East": (2.2, 1e6, 0.2, 14), "North": (1.9, 2e6, 0.5, 20), "West": (1.6, 5e5, 0.1, np.inf)}


def susceptible(region):
    """Return the true number at the start, and at the end of each day."""
    number, people, _, closure = TRUTH[region]

    def rates(t, y):
        new = number * np.exp(EFFECT * (t >= closure)) * y[0] * y[1] / people / 4
        return -new, new - y[1] / 4

    days = np.arange(DAYS + 1)
    return solve_ivp(rates, (0, DAYS), (people - 100, 100), t_eval=days, max_step=0.05).y[0]


@pytest.fixture
def study(tmp_path):
    """Write a study of synthetic counts, with any changes to its text or its table."""
    rng, dates = np.random.default_rng(0), pd.date_range("2024-01-01", periods=DAYS)
    means = {name: -np.diff(susceptible(name)) * TRUTH[name][2] for name in TRUTH}
    parts = [{"region": k, "date": dates, "cases": rng.poisson(x)} for k, x in means.items()]
    pd.concat(map(pd.DataFrame, parts)).to_csv(tmp_path / "counts.csv", index=False)
    (tmp_path / "sir.toml").write_text(MODEL)

    def write(text=STUDY, table=TABLE):
        (tmp_path / "table.csv").write_text(table)
        (tmp_path / "study.toml").write_text(text)
        return tmp_path / "study.toml"

    return write


def archive(path):
    return RegionalStudy.of(read_study(path)[0], path, None).data


def first_day_on(data, name):
    series = data.covariates[name]
    assert (np.diff(series.value) >= 0).all() and series.value[0] == 0
    return data.label(series.end[series.value.argmax()]) if series.value.any() else None


def test_each_region_is_read_with_its_own_row(study):
    both = '["closed", "masks"]'
    switches = f'closure = "closed", any.earliest = {both}, last.latest = {both}'
    regions = archive(study(STUDY.replace('closure = "closed"', switches)))
    found = {}
    for name in regions.regions:
        data = regions._read(name)
        days = [first_day_on(data, each) for each in ("closure", "any", "last")]
        first = data.label(data.streams["cases"].start[0])
        found[name] = data.population, regions._fixed(name)["found"], first, *days
    assert found == {
        "East": (1e6, 0.2, "2024-01-01", "2024-01-15", "2024-01-10", "2024-01-15"),
        "North": (2e6, 0.5, "2024-01-06", "2024-01-21", "2024-01-21", "2024-01-21"),
        "West": (5e5, 0.1, "2024-01-01", None, "2024-01-25", "2024-01-25"),
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.2,2024-01-01", ",2024-01-01", "row 2: East has no 'found'. Give it one"),
        ("2024-01-15", "soon", "row 2: column 'closed' holds 'soon'. Write a date"),
        ("North,", "East,1000000,0.2,,,\nNorth,", "has 2 rows for 'East'"),
    ],
)
def test_a_bad_row_fails_only_its_region(study, old, new, message):
    regions = archive(study(table=TABLE.replace(old, new)))
    with pytest.raises(be.InputError, match=message):
        regions._read("East")
    assert regions._read("North").population == 2e6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("horizon = 7", "compare = true", "`compare` is for a study of one region"),
        ("horizon = 7", "fits.other = {}", "`fits` is for a study of one region"),
        ("horizon = 7", "future_changes = false", "`future_changes` is for a study of one"),
        ("horizon = 7", "scenarios.a.scale.R0 = 0.5", "`scenarios` is for a study of one region"),
        ("cumulative = false", 'then = [{ files = ["a"] }]', "`data.then` is for a study of one"),
        ("cumulative = false", "start = 2024-01-02", "either `regions.start` or `data.start`"),
        ("draws = 60", "fix.found = 0.3", "both `regions.fix` and `fit` set found"),
        ("draws = 60", "approximate = true", "`regions.share` and `regions.pool` need MCMC"),
        ('table = "table.csv"', "", "Give its path as `regions.table`"),
        ('"closed"', '"close"', "no column 'close' for `regions.switches.closure`. Did you mean"),
        ('"closed"', '{ earliest = ["a"], latest = ["b"] }', "either `earliest` or `latest`"),
        ('by = "region"', 'by = "county"', "no column 'county' for `regions.by`"),
        ('pool = ["R0"]', 'pool = ["R1"]', "`regions.pool` names 'R1'"),
    ],
)
def test_a_slip_is_refused_with_its_key(study, old, new, message):
    with pytest.raises(be.InputError, match=re.escape(message)):
        be.run(study(STUDY.replace(old, new)))


@pytest.mark.slow
def test_a_joint_study_recovers_its_truth_in_python_and_in_a_folder(study, cli, tmp_path):
    results = be.run(path := study('title = "Closures <2024>"' + STUDY + PUBLISHED))
    assert list(results.regions) == list(TRUTH)
    assert results.tables["pooled"].parameter.tolist() == ["R0_closure", "R0_mean", "R0_sd"]
    ours = results.tables["published"].set_index("result").estimate
    assert ours["effect"] == pytest.approx(EFFECT, abs=0.05)
    left = {name: susceptible(name)[-1] for name in TRUTH}
    for name, (number, people, _, closure) in TRUTH.items():
        last = number * np.exp(EFFECT * (closure < DAYS)) * left[name] / people
        assert ours[f"last-reproduction {name}"] == pytest.approx(last, rel=0.05)
        assert ours[f"attack-rate {name}"] == pytest.approx(1 - left[name] / people, rel=0.07)
    assert ours["last-reproduction all"] == ours["last-reproduction West"]
    assert ours["attack-rate all"] == pytest.approx(1 - sum(left.values()) / 3.5e6, rel=0.03)

    status, printed, _ = cli("run", path, "--out", out := tmp_path / "out")
    assert status == 3  # so few draws cannot converge
    assert results.unconverged == list(TRUTH)
    assert [line.split(",")[0] for line in printed.splitlines()[1:]] == list(TRUTH)
    for name in ("index.html", "pooled.csv", "total/forecast.csv", "regions/West/report.html"):
        assert (out / name).is_file()
    assert "<h1>Closures &lt;2024&gt;</h1>" in (out / "index.html").read_text()
    assert pd.read_csv(out / "published.csv").estimate.tolist() == pytest.approx(ours.tolist())
    assert "Making 0 of 3 fits" in cli("run", path, "--out", out)[2]


@pytest.mark.slow
def test_regions_are_fitted_apart_if_nothing_is_common_and_one_may_be_left_out(study):
    text = STUDY.partition("share =")[0].replace("draws = 60", "approximate = true")
    results = be.run(study(text))
    assert list(results.regions) == ["East", "North"] and not results.tables
    assert re.match("West is left out: .*closure", results.refusals[-1])
    for each in results.regions.values():
        effect = each.fit.constants().set_index("parameter")["mean"]["R0_closure"]
        assert effect == pytest.approx(EFFECT, abs=0.1)


def test_europe_has_the_counts_and_days_that_the_paper_fitted(public_data):
    regions = archive(catalogue("studies")["europe-2020"])
    data = {name: regions._read(name) for name in regions.regions}
    assert sum(len(each.streams["deaths"].end) for each in data.values()) == 569
    for name, each in data.items():
        last = "events" if name == "Sweden" else "lockdown"
        assert first_day_on(each, "last_measure") == first_day_on(each, last)
    assert first_day_on(data["Sweden"], "lockdown") is None


@pytest.mark.extended
def test_europe_agrees_with_the_authors_posterior(public_data, cli, tmp_path):
    assert cli("run", "europe-2020", "--out", tmp_path)[0] == 0
    ours = pd.read_csv(tmp_path / "published.csv").set_index("result").estimate
    assert 70 < ours["Median cut in R by all the measures, %"] < 90
    theirs = pd.read_csv(public_data / "europe-2020/posterior-summary.csv")
    shares = theirs[theirs.quantity == "infected_percent"].set_index("of")["mean"]
    assert len(shares) == 11
    for name, share in shares.rename(lambda name: name.replace("_", " ")).items():
        assert ours[f"Median last R, {name}"] < 1
        assert 1 / 1.5 < ours[f"Median share infected, {name}, %"] / share < 1.5
