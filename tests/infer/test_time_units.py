"""Fits of a model in years, with an equilibrium and events, to synthetic reports from SciPy."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import bayes_epi as be

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("years")]
PEOPLE, BETA, COVERAGE = 1e6, 3.0, 0.3
MODEL = """
format = 2
time_unit = "year"
initial = "equilibrium"
infected = ["I"]
compartments = { S = "susceptible", I = "infectious", R = "immune" }
flows = [
    { from = "S", to = "I", rate = "beta * S * I / N", name = "infection", infects = true },
    { from = "I", to = "R", rate = "I" },
    { from = "R", to = "S", rate = "R / 10" },
]
events = [{ at = 2008-01-01, every = 6, from = "S", to = "R", share = "coverage" }]
tallies = { infections = "infection" }
streams = { cases = { flow = "infection", reported = 0.1, noise = "poisson" } }
[parameters]
beta = { prior = "lognormal(median=4, sigma=0.3)" }
coverage = { prior = "beta(2, 4)", bounds = [0, 1] }
"""


def expected(edges, coverage=lambda year: COVERAGE):
    """Return the cases between the edges, in years since 2000, with a campaign in 8, 14, …."""

    def slopes(_, y):
        new = BETA * y[0] * y[1] / PEOPLE
        return [(PEOPLE - y[0] - y[1]) / 10 - new, new - y[1], 0.1 * new]

    y, totals = np.array([PEOPLE / BETA, PEOPLE * (1 - 1 / BETA) / 11, 0]), {0: 0}
    for start, end in pairwise(np.union1d(edges, [8, 14, 20])):
        y[0] *= 1 - coverage(start) * (start in (8, 14, 20))
        y = solve_ivp(slopes, (start, end), y, rtol=1e-9).y[:, -1]
        totals[end] = y[2]
    return np.diff([totals[each] for each in edges])


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    (path := tmp_path_factory.mktemp("years") / "endemic.toml").write_text(MODEL)
    return path


def read(times, edges):
    counts = np.random.default_rng(0).poisson(expected(edges))
    return be.read(pd.DataFrame(times | {"cases": counts}), population=PEOPLE, cumulative=False)


@pytest.fixture(scope="module")
def yearly(model):
    return be.fit(model, read({"year": range(2000, 2019)}, np.arange(20)), seed=1)


def test_it_finds_the_rates_and_r_is_one_before_the_campaign(yearly):
    found = yearly.constants().set_index("parameter").loc[["beta", "coverage"]]
    assert np.all(np.abs(found["mean"] - [BETA, COVERAGE]) < 3 * found.sd)
    assert np.all(found.sd < 0.05 * found["mean"])
    assert yearly.reproduction().set_index("date").q50[:"2007"].tolist() == pytest.approx(
        [1] * 8, 1e-4
    )


def test_the_forecast_is_of_four_years_and_has_the_next_campaign(yearly, tmp_path):
    yearly.save(tmp_path / "fit.nc")
    bands = be.forecast(be.load(tmp_path / "fit.nc")).bands()
    assert bands.end.tolist() == ["2019", "2020", "2021", "2022"]
    assert bands.q50.tolist() == pytest.approx(expected(np.arange(24))[19:], rel=0.03)


def test_a_scenario_can_cancel_a_campaign(yearly):
    table = be.scenario(yearly, scale={"coverage": 0}, start=2019, days=4).table.set_index(
        "outcome"
    )
    usual, without = (
        expected(np.arange(24), share)[19:].sum()
        for share in (lambda _: COVERAGE, lambda year: COVERAGE * (year < 20))
    )
    assert table.averted_q50["cases"] == pytest.approx(usual - without, rel=0.05)


def test_the_report_speaks_of_years(yearly, tmp_path):
    be.report(yearly, tmp_path / "report.html", forecast=be.forecast(yearly))
    text = (tmp_path / "report.html").read_text()
    assert "the next 4 years" in text
    assert "in 2019" in text
    assert "this wave has peaked" not in text
    assert yearly.checks().query("status != 'pass'").message.tolist() == []


def test_dated_years_are_numbered(model, yearly):
    dates = pd.date_range("2000-12-31", periods=19, freq="YE")
    dated = be.fit(model, read({"date": dates}, np.arange(20)), seed=1)
    assert dated.constants().equals(yearly.constants())


def test_monthly_dates_give_forecasts_of_calendar_months(model):
    firsts = pd.date_range("2000-01-01", "2010-05-01", freq="MS")
    edges = (firsts - firsts[0]).days.to_numpy() / 365.25
    data = read({"date": firsts[1:-4] - pd.Timedelta(days=1)}, edges[:-4])
    bands = be.forecast(be.fit(model, data, approximate=True)).bands()
    assert bands.end.tolist() == ["2010-01-31", "2010-02-28", "2010-03-31", "2010-04-30"]
    assert bands.q50.tolist() == pytest.approx(expected(edges)[-4:], rel=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stochastic": True}, "has events"),
        ({"disease": "measles"}, "is in days, and endemic is in years"),
        ({"fix": {"beta": 0.9}}, "no endemic equilibrium"),
    ],
)
def test_what_cannot_work_is_refused(model, yearly, options, message):
    with pytest.raises(be.InputError, match=message):
        be.fit(model, yearly.data, **options)


@pytest.mark.extended
@pytest.mark.parametrize(("run_in", "status"), [(1, "warn"), (60, "pass")])
def test_a_run_in_that_is_too_short_for_the_forcing_is_caught(yearly, tmp_path, run_in, status):
    text = MODEL.replace("2008-01-01", "-120").replace(
        "[parameters]", f"run_in = {run_in}\n[parameters]"
    )
    (tmp_path / "early.toml").write_text(text.replace("every = 6", "every = 1"))
    checks = be.fit(tmp_path / "early.toml", yearly.data, approximate=True).checks()
    assert checks.set_index("check").status["solver"] == status
