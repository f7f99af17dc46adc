"""What the model lacks is not reported as a change in transmission."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.options.fitting import FitOptions

FILES = Path(__file__).parents[1] / "fixtures/changes"


def fitted(file, options=None, **reading):
    data = be.read(FILES / file, population=1e6, **reading)
    return be.fit("sir", data, fix={"infectious_period": 7}, **options or {})


def fitted_level(file, population, **options):
    reading = {"streams": {"infected": "active"}, "census": ["infected"]}
    data = be.read(FILES / file, population=population, **reading)
    return be.fit("sir", data, fix={"infectious_period": 10}, **options)


def holds(row, truth):
    return row["q2.5"] < truth < row["q97.5"]


def check(fit, name):
    return fit.checks().set_index("check").loc[name]


def reported(fit, tmp_path):
    be.report(fit, tmp_path / "report.html")
    return (tmp_path / "report.html").read_text()


def first_wave(fit):
    return fit.summary().query("parameter == 'R0'").iloc[0]


def daily(counts):
    dates = pd.date_range("2024-01-01", periods=len(counts))
    return be.read(pd.DataFrame({"date": dates, "cases": counts}), population=1e7, cumulative=False)


def days_left_out(data, model="sir", **options):
    return (
        prepare(model, data, FitOptions(**options)).problem.origin - data.streams["cases"].start[0]
    )


@pytest.mark.long
def test_a_trailing_mean_gives_no_change():
    fit = fitted("averaged.csv", averaged={"cases": 7})
    assert fit.changes().empty
    assert first_wave(fit)["q2.5"] < 1.3 < first_wave(fit)["q97.5"]


@pytest.mark.long
def test_zeros_before_an_outbreak_give_no_change():
    fit = fitted("leading-zeros.csv")
    assert fit.changes().empty
    assert first_wave(fit)["q2.5"] < 2.5 < first_wave(fit)["q97.5"]
    week = be.forecast(fit, days=7, future_changes=False).table.query("quantile == 0.5")
    assert week.value.sum() == pytest.approx(10_662, rel=0.25)


@pytest.mark.long
def test_a_peak_among_few_at_risk_is_ambiguous_and_a_wide_prior_finds_the_truth():
    told = check(fitted("at-risk.csv"), "immunity")
    assert told.status == "warn"
    assert "immune='uniform(0, 1)', or population=20000." in told.message
    fit = fitted("at-risk.csv", {"immune": "uniform(0, 1)"})
    assert fit.converged
    assert fit.changes().empty
    assert holds(fit.reproduction().iloc[-1], 0.29)


@pytest.mark.long
def test_errors_that_accumulate_in_a_level_give_no_change(tmp_path):
    fit = fitted_level("active-all-found.csv", 5e6)
    assert fit.converged
    assert fit.changes().empty
    assert holds(fit.reproduction().iloc[-1], 1.49)
    assert "no interval, as it assumes that everyone in I is found" in reported(fit, tmp_path)


@pytest.mark.extended
def test_a_level_that_holds_only_a_share_is_named_and_its_remedy_gives_the_truth():
    told = check(fitted_level("active.csv", 2e5), "immunity").message
    assert "priors={'infected_reported': 'uniform(0, 1)'}" in told
    fit = fitted_level("active.csv", 2e5, priors={"infected_reported": "uniform(0, 1)"})
    assert fit.changes().empty
    assert holds(fit.constants().set_index("parameter").loc["infected_reported"], 0.3)
    assert holds(fit.attack_rates().iloc[-1], 0.64)
    assert holds(fit.reproduction().iloc[-1], 0.79)


@pytest.mark.long
def test_a_sudden_fall_among_many_cases_is_not_put_down_to_immunity():
    means = 100 * np.exp(np.cumsum(np.repeat([0.1, -0.05], [35, 30])))
    fit = be.fit(
        "sir", daily(np.random.default_rng(0).poisson(means)), fix={"infectious_period": 7}
    )
    assert len(fit.changes())
    assert check(fit, "immunity").message.startswith("A smaller population at risk would not")


@pytest.mark.long
def test_a_slow_trend_is_told_as_one_and_least_squares_says_that_it_cannot_follow(tmp_path):
    numbers = np.interp(np.arange(105), [20, 90], [2, 0.7])
    means = 20 * numbers * np.exp(np.cumsum(numbers - 1) / 7)
    data = replace(daily(np.random.default_rng(0).poisson(means)), population=1e10)
    fit = be.fit("sir", data, fix={"infectious_period": 7})
    (change,) = fit.changes().itertuples()
    assert change.days == pytest.approx(70, rel=0.25)
    assert "In a slow trend over about" in reported(fit, tmp_path)
    assert "fewer steps" in be.compare(fit, bootstraps=2).summary()[1]


@pytest.mark.extended
def test_a_ward_that_starts_full_is_named_and_its_remedy_gives_the_truth(tmp_path):
    data = be.read(
        FILES / "ward.csv", population=5e5, streams={"patients": "patients"}, census=["patients"]
    )
    checks = be.fit(FILES / "hospital.toml", data, draws=100).checks().set_index("check")
    assert "first report is 299, but the model starts it at 0" in checks.message["data"]
    text = (FILES / "hospital.toml").read_text().replace('I = "seed"', 'I = "seed", H = "beds"')
    beds = '[parameters]\nbeds = { prior = "lognormal(median=300, sigma=1)" }'
    (tmp_path / "full.toml").write_text(text.replace("[parameters]", beds))
    fit = be.fit(tmp_path / "full.toml", data)
    assert fit.changes().empty
    assert fit.checks().set_index("check").status["data"] == "pass"
    assert first_wave(fit)["q2.5"] < 1.8 < first_wave(fit)["q97.5"]


def test_the_fit_starts_after_the_last_quiet_spell_with_only_strays_before_it():
    data = daily([0, 1, *[0] * 15, 2, *[0] * 14, *(3 * 1.2 ** np.arange(30)).round()])
    assert days_left_out(data) == 32
    for options in (
        {"keep_outliers": True},
        {"change_points": 1},
        {"stochastic": True},
        {"imported": 0.1},
        {"fix": {"initial_infected": 1}},
    ):
        assert days_left_out(data, **options) == 0


def test_an_earlier_wave_is_no_stray():
    assert days_left_out(daily([5, 9, 4, *[0] * 20, *(3 * 1.2 ** np.arange(40)).round()])) == 0


@pytest.mark.parametrize(("level", "left_out"), [(500, 2), (10, 0)])
def test_a_first_part_of_a_week_is_left_out_unless_chance_hides_its_weekdays(level, left_out):
    assert days_left_out(daily(np.random.default_rng(0).poisson(level, 86))) == left_out


@pytest.mark.extended
def test_a_weekend_at_the_start_in_los_angeles_is_no_change(public_data):
    data = be.read(
        public_data / "cdph/covid19cases_test.csv", where={"area": "Los Angeles"},
        population=10_257_557, start="2020-08-15", end="2020-11-15",
    )  # fmt: skip
    assert not (be.fit("seird", data, disease="covid-19").changes().q50 < "2020-09-01").any()
