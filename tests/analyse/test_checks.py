"""Each check warns of its own fault, on synthetic data, and passes a sound fit."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_epi as be
from bayes_epi.analyse.checks.late_reports import _LEAST_BAYES_FACTOR
from bayes_epi.analyse.checks.registry import CHECKS
from bayes_epi.analyse.checks.sampling import check_sampling
from bayes_epi.analyse.checks.truncation import truncation_of
from bayes_epi.analyse.forecast_doubts import doubts_about
from bayes_epi.api.fit import posterior_of
from bayes_epi.observe.guesses import guesses

TESTS = Path(__file__).parents[1]
SMALL_SIR = TESTS / "small-sir.toml"
NAMES = ["sampling", "solver", "data", "fit", "late-reports", "small-counts", "immunity"]
NAMES += ["priors", "forecast"]


def warnings(fit):
    checks = fit.checks()
    assert not checks.message.str.contains("could not be run").any(), checks.message.tolist()
    return dict(checks[checks.status != "pass"][["check", "message"]].to_numpy())


def infections(numbers, population=1e7):
    """Each day's, under the small model."""
    susceptible, infected, found = population - 8, 8, []
    for number in numbers:
        found.append(number / 8 * susceptible * infected / population)
        susceptible, infected = susceptible - found[-1], infected + found[-1] - infected / 8
    return np.array(found)


def frame(means):
    cases = np.random.default_rng(0).poisson(means)
    return pd.DataFrame({"date": pd.date_range("2024-01-01", periods=len(means)), "cases": cases})


def daily(means, population=1e7):
    return be.read(frame(means), population=population, cumulative=False)


def arrived(days):
    """The share of each day's cases that has been reported, after a delay of 4 days on average."""
    return stats.gamma(2, scale=2).cdf(np.arange(days, 0, -1))


GROWING = infections(np.full(56, 1.7))
WIDE = {"R0": "lognormal(median=1, sigma=0.8)", "seed": "lognormal(median=300, sigma=1)"}


def test_a_sound_fit_passes_every_check(waves_fit):
    assert waves_fit.checks().check.tolist() == NAMES
    assert warnings(waves_fit) == {}


def test_an_r_far_from_1_is_doubted_if_no_one_chose_the_generation_interval(two_changes_fit):
    told = warnings(two_changes_fit)["priors"]
    # In an SEIR it is the sum of the periods, which were 4.5 and 9 days.
    assert float(re.search(r"interval of ([\d.]+) days", told)[1]) == pytest.approx(13.5, abs=2)
    assert "that you did not choose" in told


def test_chains_that_disagree_fail_and_are_told_how_many_draws_to_ask_for(waves_fit):
    posterior = posterior_of(waves_fit)
    draws = posterior.trace.draws.isel(draw=slice(300)).copy(deep=True)
    # One chain's R0 is moved by several sds, so that the ESS is about the number of chains.
    draws["R0"][0] += 5 * draws["R0"].std(("chain", "draw"))
    verdict = check_sampling(replace(posterior, trace=replace(posterior.trace, draws=draws)))
    assert verdict.status == "fail"
    assert "The chains disagree about R0 in wave" in verdict.message
    assert "kept 300 draws. Try draws=20000." in verdict.message
    assert len(re.findall(r"draws=\d", verdict.message)) == 1


@pytest.mark.parametrize("path", sorted(TESTS.glob("fixtures/fit-*.nc")), ids=lambda p: p.stem)
def test_a_saved_fit_is_checked_when_it_is_loaded(path):
    fit = be.load(path)
    assert fit.checks().check.tolist() == NAMES
    assert warnings(fit).keys() <= {"sampling", "priors"}
    assert warnings(fit)["priors"].startswith("R was ")  # far from 1, with the model's own periods


@pytest.mark.slow
def test_late_reports_give_r_as_it_stood_and_a_remedy_that_works():
    counts = frame(GROWING * arrived(56))
    fit = be.fit(SMALL_SIR, be.read(counts, population=1e7, cumulative=False))
    told = warnings(fit)["late-reports"]
    assert fit.reproduction().q50.iloc[-1] < 1
    assert float(told.partition("R was ")[2].split()[0]) == pytest.approx(1.7, abs=0.3)
    end = re.search(r"end='(.+?)'", told)[1]
    cut = be.fit(SMALL_SIR, be.read(counts, population=1e7, cumulative=False, end=end))
    assert "late-reports" not in warnings(cut)
    assert cut.reproduction()["q2.5"].iloc[-1] > 1


@pytest.mark.parametrize("weekly", [False, True])
def test_a_real_fall_is_told_from_late_reports(weekly):
    def bayes_factor(means):
        table = frame(means)
        if weekly:
            table = table.groupby(table.index // 7).agg({"date": "last", "cases": "sum"})
        return np.exp(
            truncation_of(be.read(table, cumulative=False).streams["cases"]).log_bayes_factor
        )

    days = np.arange(70)
    rising = 50 * np.exp(0.04 * days)
    falling = rising * np.exp(-0.15 * np.logaddexp(0, days - 50))
    assert max(bayes_factor(rising), bayes_factor(falling)) < 1
    assert (
        min(bayes_factor(rising * arrived(70)), bayes_factor(falling * arrived(70)))
        > _LEAST_BAYES_FACTOR
    )


def test_the_end_for_numbered_weeks_is_a_week():
    weeks = np.round(np.append(100 * 1.2 ** np.arange(11), 150))
    data = be.read({"week": range(1, 13), "cases": weeks}, population=1e7, cumulative=False)
    told = warnings(be.fit(SMALL_SIR, data, change_points=0, approximate=True))["late-reports"]
    assert 9 <= int(re.search(r"end='?(\d+)", told)[1]) <= 11


def test_the_return_to_normal_after_a_backlog_is_not_late_reports():
    means = np.full(98, 3.0)
    means[86:90] = 40
    fit = be.fit(SMALL_SIR, daily(means), change_points=0, approximate=True)
    assert not fit.fitted().used.iloc[-2]
    assert "late-reports" not in warnings(fit)


def test_running_totals_that_are_updated_about_weekly_are_not_late_reports():
    batches = np.zeros(84)
    batches[[5, 13, 19, 27, 33, 41, 47, 53, 61, 68, 74, 81]] = 12
    table = {"date": pd.date_range("2024-01-01", periods=84), "cases": 5 + np.cumsum(batches)}
    data = be.read(table, population=1e7, cumulative=True)
    assert "late-reports" not in warnings(
        be.fit(SMALL_SIR, data, change_points=0, approximate=True)
    )


def test_a_weekend_at_the_end_is_not_late_reports():
    means = 300 * np.tile([1.4, 1.3, 1.2, 1.2, 1.1, 0.6, 0.2], 6)
    assert truncation_of(daily(means).streams["cases"]).log_bayes_factor < 0


def test_small_counts():
    assert "chance alone" in warnings(be.fit(SMALL_SIR, daily(np.full(56, 1.5))))["small-counts"]


@pytest.mark.extended
def test_few_deaths_from_a_large_outbreak_are_not_small_counts():
    counts = frame(np.full(84, 2.0)).rename(columns={"cases": "deaths"})
    fit = be.fit("seird", be.read(counts, population=1e7), approximate=True)
    assert "infected at once" in fit.checks().set_index("check").message["small-counts"]


@pytest.mark.slow
@pytest.mark.parametrize(("days", "warns"), [(20, True), (55, False)])
def test_a_change_among_few_cases_is_doubted_unless_a_large_wave_follows(days, warns):
    fall, rise = 30 * 0.92 ** np.arange(50), 30 * 0.92**50 * 1.08 ** np.arange(days)
    fit = be.fit(SMALL_SIR, daily(np.append(fall, rise)), priors=WIDE)
    assert len(fit.change_points())
    assert ("finds a change around" in warnings(fit).get("small-counts", "")) == warns
    # The outbreak is still small at its end, so leaving out its start would not help.
    assert "start=" not in warnings(fit).get("small-counts", "")


@pytest.mark.extended
def test_a_change_among_the_first_few_cases_can_be_left_out():
    growth = np.repeat([0.93, 1.17, 1.03], [30, 11, 90])
    means = 4 * np.cumprod(growth)
    warning = warnings(be.fit(SMALL_SIR, daily(means)))["small-counts"]
    start = re.search(r"pass start='(.+?)'", warning)[1]
    assert start > "2024-01-31"  # the day of the first change
    later = be.read(frame(means), population=1e7, cumulative=False, start=start)
    assert "small-counts" not in warnings(be.fit(SMALL_SIR, later))


def test_a_missed_change():
    fit = be.fit("seird", be.dataset("three-waves"), change_points=0, draws=200)
    assert all(each in warnings(fit)["fit"] for each in ("streaks", "change_points='auto'"))


@pytest.mark.parametrize(("scatter", "warns"), [(0.0, False), (0.15, True)])
def test_poisson_noise_that_leaves_overdispersion_to_the_rates(scatter, warns):
    rng, weeks = np.random.default_rng(0), np.arange(24)
    means = 2000 * 1.05**weeks * rng.lognormal(0, scatter, len(weeks))
    table = pd.DataFrame({"date": pd.date_range("2024-01-07", periods=24, freq="7D")})
    data = be.read(table.assign(cases=rng.poisson(means)), population=1e8, cumulative=False)
    fit = be.fit("seir", data, noise={"cases": "poisson"}, keep_outliers=True, chains=2, draws=150)
    message = fit.checks().set_index("check").message["fit"]
    assert ("allows for no overdispersion" in message and "negative-binomial" in message) == warns


def test_a_prior_that_the_data_contradict():
    priors = {"R0": "lognormal(median=1.1, sigma=0.03)", "period": "lognormal(median=8, sigma=0.1)"}
    told = warnings(be.fit(SMALL_SIR, daily(GROWING), change_points=0, priors=priors))["priors"]
    assert "contradict the prior of R0" in told
    assert "priors={'R0': ...}" in told


@pytest.mark.slow
def test_a_prior_that_decides_the_answer_and_one_that_is_merely_not_identified():
    """Growth of 25% a day gives R0 = 1 + period / 4, so the priors pull against each other."""
    data = daily(infections(np.full(30, 3.0)))
    priors = {"R0": "lognormal(median=1.3, sigma=0.4)", "period": "lognormal(median=20, sigma=0.7)"}
    assert "R now" in warnings(be.fit(SMALL_SIR, data, change_points=0, priors=priors))["priors"]
    priors = {"R0": "lognormal(median=3, sigma=1)", "period": "lognormal(median=8, sigma=0.5)"}
    assert "priors" not in warnings(be.fit(SMALL_SIR, data, change_points=0, priors=priors))


@pytest.mark.extended
@pytest.mark.parametrize(
    ("factor", "words"),
    [
        ("exp(max(t - 56, 0) / 2)", "passes the population"),
        ("sqrt(60 - t) / sqrt(60 - t + 1e-9)", "blows up"),
    ],
)
def test_a_forecast_that_is_impossible(tmp_path, factor, words):
    text = SMALL_SIR.read_text().replace('"poisson"', f'"poisson", modulation = "{factor}"')
    (tmp_path / "model.toml").write_text(text)
    fit = be.fit(tmp_path / "model.toml", daily(GROWING), change_points=0, approximate=True)
    assert words in warnings(fit)["forecast"]


@pytest.mark.parametrize(
    ("low", "high", "says_little"), [(2000, 50_000, False), (0, 40, False), (20, 990_000, True)]
)
def test_a_forecast_that_says_nothing(waves_fit, low, high, says_little):
    bands = pd.DataFrame({"end": ["2024-08-25"], "q10": low, "q75": high / 3, "q90": high})
    doubts = doubts_about(posterior_of(waves_fit), "cases", bands, lost=0.0)
    assert ["says little" in each for each in doubts] == [True] * says_little


DATES = pd.date_range("2024-01-01", periods=42)
RISING = np.arange(1, 43) ** 2


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"date": DATES, "cases": np.tile([5, 9, 7], 14)}, None),
        ({"date": DATES, "total_cases": np.cumsum(np.tile([50, 90, 70], 14))}, None),
        ({"date": DATES[:10], "cases": RISING[:10]}, "cumulative=False"),
        ({"cases": np.tile([5, 9, 7], 14)}, "has no dates"),
        (
            {"date": DATES[:9].strftime("%d.%m.%Y"), "cases": np.tile([5, 9, 7], 3)},
            "dayfirst=False",
        ),
        (
            {"date": DATES, "new_cases": np.where(np.arange(42) % 7 == 6, RISING % 97, np.nan)},
            None,
        ),
        (
            {"date": DATES[np.arange(42) % 4 != 1], "new_cases": np.resize([1, 3, 2, 1], 31)},
            "assume_zeros=True",
        ),
        ({"date": DATES, "total_cases": np.minimum(RISING, 900) + 5000}, "the data end there"),
        ({"date": DATES, "total_cases": np.tile(RISING[20:41], 2)}, "taken as a revision"),
    ],
)
def test_guesses_by_the_reader(table, words):
    data = be.read(table)
    found = guesses(data, data)
    assert words in " ".join(found) if words else not found


@pytest.mark.slow
def test_admissions_that_are_fitted_as_cases(three_waves):
    table = three_waves.three_waves().rename(columns={"cases": "Admissions"})
    data = be.read(table, population=1e6, cases="Admissions", deaths="deaths")
    options = {"change_points": 2, "approximate": True}
    assert "priors={'reported'" in warnings(be.fit("seird", data, **options))["data"]
    told = be.fit("seird", data, priors={"reported": "beta(2, 4)"}, **options)
    assert "data" not in warnings(told)


def test_a_check_that_breaks_warns_and_costs_nothing(monkeypatch):
    monkeypatch.setitem(CHECKS, "fit", lambda posterior: 1 / 0)
    fit = be.load(TESTS / "fixtures/fit-format-1.nc")
    assert fit.checks().set_index("check").loc["fit", "status"] == "warn"


@pytest.mark.slow
def test_strict_turns_a_warning_into_status_3(cli, tmp_path):
    frame(np.full(56, 1.5)).to_csv(tmp_path / "few.csv", index=False)
    flags = [tmp_path / "few.csv", "--model", SMALL_SIR, "--population", 1e5, "--change-points", 0]
    status, out, _ = cli("fit", *flags, "--no-compare", "--out", tmp_path / "out")
    assert status == 0
    assert out.splitlines()[0].endswith("Read the warning first.")
    assert out.index("WARN  small-counts") < out.index("Is it growing?")
    written = pd.read_csv(tmp_path / "out/checks.csv")
    assert list(written) == ["check", "status", "message"]
    assert [each in out for each in written.message] == list(written.status != "pass")
    assert cli("fit", *flags, "--no-compare", "--out", tmp_path / "again", "--strict")[0] == 3
    status, _, err = cli("forecast", tmp_path / "out")
    assert (status, "does not pass these checks: small-counts" in err) == (0, True)
    assert cli("forecast", tmp_path / "out", "--strict")[0] == 3


@pytest.mark.extended
def test_the_overviews_of_many_fits_show_the_checks(cli, tmp_path):
    regions = {"few": frame(np.full(56, 1.5)), "many": frame(GROWING)}
    pd.concat(regions, names=["region"]).reset_index(0).to_csv(tmp_path / "both.csv", index=False)
    flags = [tmp_path / "both.csv", "--by", "region", "--model", SMALL_SIR, "--population", 1e7]
    flags += ["--change-points", 0, "--workers", 1, "--incident"]
    for command, table, more in [
        ("batch", "overview.csv", []),
        ("backtest", "runs.csv", ["--origins", "2024-02-11", "--horizon", 7, "--no-compare"]),
    ]:
        out = tmp_path / command
        assert cli(command, *flags, *more, "--out", out)[0] == 0
        assert pd.read_csv(out / table).warnings.fillna("").tolist() == ["small-counts", ""]
        assert pd.read_csv(out / "checks.csv").check.tolist() == NAMES * 2
        assert cli(command, *flags, *more, "--out", out, "--strict")[0] == 3
