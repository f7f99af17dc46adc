import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_epi as be
from bayes_epi.analyse.future.changes import with_future_changes
from bayes_epi.analyse.future.persistence import FADING, REVERSION, REVERSION_SD, STEP_SD
from bayes_epi.api.fit import posterior_of
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.options.fitting import FitOptions
from bayes_epi.simulate import reference


def test_forecast_has_the_hubs_shape_and_follows_the_true_continuation(waves_fit, three_waves):
    table = be.forecast(waves_fit).table
    assert list(table) == ["stream", "start", "end", "quantile", "value"]
    assert table.groupby(["stream", "end"]).size().tolist() == [23] * 8
    assert table.groupby(["stream", "end"]).value.is_monotonic_increasing.all()
    assert (table.start.min(), table.end.max()) == ("2024-07-29", "2024-08-25")
    model = posterior_of(waves_fit).problem.model
    _, daily = reference.solve(
        model, three_waves.TRUTH, [model.streams["cases"].signal], population=1e6, steps=238,
        change_days=three_waves.CHANGE_DAYS, transition=14,
    )  # fmt: skip
    cases = be.forecast(waves_fit).bands().query("stream == 'cases'")
    unchanged = be.forecast(waves_fit, future_changes=False).bands().query("stream == 'cases'")
    truth = daily[210:].reshape(4, 7).sum(1)
    assert unchanged.q50.to_numpy() == pytest.approx(truth, rel=0.2)
    assert np.all((cases.q10 < truth) & (truth < cases.q90))
    # Changes yet to come make the fourth week far less certain than the first.
    widths = np.log(cases["q97.5"] / cases["q2.5"]).to_numpy()
    assert widths[3] > 2 * widths[0]


def ahead(problem, numbers, change_days, count=20_000, **values):
    """The log of R0 after each week to come, in a population too large for immunity to matter."""
    values |= {"R0": numbers, "fatality": [0.01] * len(numbers), "change_day": change_days}
    problem = replace(problem, population=1e60)
    draws = problem.draws(problem.model.defaults(len(numbers)) | values)[np.zeros(count, int)]
    found = with_future_changes(problem, draws, 28, np.random.default_rng(0))
    return np.log(found.waves[:, len(numbers) :, problem.model.varying.index("R0")])


@pytest.fixture(scope="module")
def problem():
    return prepare("seird", be.dataset("three-waves")).problem


def test_a_decline_that_has_lasted_goes_on(problem):
    # 29 weeks at R 0.6 with no step, so the slope's posterior is normal, cut off at 0.
    variance = 4 * STEP_SD**2 / (29 + 4)
    precision = 29 * np.log(0.6) ** 2 / variance + REVERSION_SD**-2
    mean, sd = REVERSION * REVERSION_SD**-2 / precision, precision**-0.5
    shares = stats.truncnorm(-mean / sd, np.inf, mean, sd)
    kept = [shares.expect(lambda share, week=week: (1 - share) ** week) for week in range(1, 6)]
    logs = ahead(problem, [0.6], [], R0_drift=1e-6)
    assert logs.mean(axis=0) == pytest.approx(np.log(0.6) * np.array(kept), rel=0.005)
    assert np.exp(logs[:, 3].mean()) < 0.65


def test_reversion_is_learnt_from_a_series_that_has_it(problem):
    rng, days = np.random.default_rng(0), np.arange(10.5, 3000, 7)
    long = replace(problem, days=3003, transition=1.0)
    for share in (0.08, 0.3):
        logs = [0.0]
        for step in rng.normal(0, 0.1, len(days)):
            logs.append((1 - share) * logs[-1] + step)
        logs[-1] = -0.3
        after = ahead(long, np.exp(logs), days, count=400, R0_drift=1e-6)
        assert 1 - after[:, 0].mean() / logs[-1] == pytest.approx(share, abs=0.06)


def test_fast_growth_fades_sooner_than_a_decline_as_fast(problem):
    short = replace(problem, days=7)  # with no whole week, so the share has its prior
    up, down = (ahead(short, [each], [], R0_drift=1e-6)[:, 0].mean() for each in (4, 1 / 4))
    weekly = 7 * np.log(4) / (4.472 + 10)  # at the periods' prior medians
    assert down == pytest.approx(-(1 - REVERSION) * np.log(4), rel=0.01)
    assert up == pytest.approx(-down * np.exp(-FADING * weekly**2), rel=0.01)


def test_the_steps_to_come_are_those_that_were_fitted(problem):
    days = np.arange(10, 200, 20)
    steps = ahead(problem, [1] * 11, days, R0_drift=0.2)[:, 0]
    weekly = 7 * (10 + 1) / (210 + 5)
    assert np.mean(np.abs(steps) < 1e-9) == pytest.approx(np.exp(-weekly), abs=0.01)
    # The mean size of a Student's t with 4 degrees of freedom is its scale.
    roots = stats.poisson(weekly).expect(np.sqrt)
    assert np.abs(steps).mean() == pytest.approx(0.2 * roots, rel=0.04)


def test_independent_waves_take_steps_like_their_own_weeks():
    problem = prepare("seird", be.dataset("three-waves"), FitOptions(change_points=2)).problem
    sudden = replace(problem, transition=1.0)
    steps = ahead(sudden, [2, 0.5, 1], [59.5, 129.5])[:, 0]
    past = np.log(4) ** 2 + np.log(2) ** 2
    assert steps.var() == pytest.approx((past + 4 * 0.14**2) / (29 + 4), rel=0.08)


def test_a_growing_outbreak_has_a_rising_median_beside_its_projection(waves_fit, tmp_path):
    forecast = be.forecast(waves_fit)
    assert forecast.bands().query("stream == 'cases'").q50[:3].is_monotonic_increasing
    assert "transmission unchanged" in be.figures.forecast(forecast).get_legend_handles_labels()[1]
    be.report(waves_fit, tmp_path / "report.html", forecast=forecast)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "With transmission unchanged, the projection is" in page and "draws R towards 1" in page
    assert all(f" to 2024-08-{day}" in page for day in ("04", "11", "18", "25"))


def test_a_projection_with_no_further_change_is_narrower_and_says_so(
    two_changes_fit, cli, tmp_path
):
    two_changes_fit.save(tmp_path / "fit.nc")
    _, printed, said = cli("forecast", tmp_path, "--no-future-changes")
    last = pd.read_csv(io.StringIO(printed)).query("stream == 'cases'").tail(23).value
    usual = be.forecast(two_changes_fit).table.query("stream == 'cases'").tail(23).value
    assert np.ptp(last) < 0.7 * np.ptp(usual)
    assert "bands do not allow for a change" in said
