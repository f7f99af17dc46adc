import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.analyse.future import with_future_changes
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


def ahead(problem, numbers, change_days, count=20_000):
    """The log of R0 after each week to come, in a population too large for immunity to matter."""
    values = {"R0": numbers, "fatality": [0.01] * len(numbers), "change_day": change_days}
    problem = replace(problem, population=1e60)
    draws = problem.draws(problem.model.defaults(len(numbers)) | values)[np.zeros(count, int)]
    found = with_future_changes(problem, draws, 28, np.random.default_rng(0))
    return np.log(found.waves[:, len(numbers) :, problem.model.varying.index("R0")])


@pytest.fixture(scope="module")
def problem():
    return prepare("seird", be.dataset("three-waves"), FitOptions(change_points=2)).problem


def test_growth_fades_as_often_as_transmission_has_changed(problem):
    for days, responding in (([], 1 / 2), ([50, 90, 130, 170], 9 / 10)):
        logs = ahead(problem, [2] * (len(days) + 1), days)
        kept = 1 - responding + responding * 0.5 ** np.arange(1, 6)
        assert logs.mean(axis=0) == pytest.approx(np.log(2) * kept, abs=0.01)


def test_a_step_too_small_to_matter_is_no_response_to_growth():
    problem = prepare("seird", be.dataset("three-waves")).problem
    logs = ahead(problem, [2, 2.1, 2], [50, 90])
    assert logs.mean(axis=0) == pytest.approx(
        np.log(2) * (1 + 0.5 ** np.arange(1, 6)) / 2, abs=0.01
    )


def test_a_first_fall_in_several_steps_does_not_widen_those_to_come():
    problem, days = prepare("seird", be.dataset("three-waves")).problem, [150, 160, 170]
    calm, fallen = (ahead(problem, each, days)[:, 0].var() for each in ([1] * 4, [4, 2.5, 1.5, 1]))
    assert fallen == pytest.approx(calm)


def test_a_decline_ends_only_as_far_as_transmission_was_ever_higher(problem):
    assert ahead(problem, [0.5], []).mean(axis=0) == pytest.approx(np.log(0.5), abs=0.01)
    assert ahead(problem, [3, 0.5], [100])[:, -1].mean() > np.log(0.75)


def test_recent_changes_set_the_size_of_those_to_come_and_the_first_does_not(problem):
    def variance(numbers, days):
        return ahead(problem, numbers, days)[:, 0].var()

    calm = variance([1, 1, 1], [30, 126])
    assert variance([4, 1, 1], [30, 126]) == pytest.approx(calm)
    # One half-life ago, against the prior's 4 weeks and the weighted weeks of the data.
    weeks = 4 + sum(0.5 ** ((np.arange(210) + 0.5) / 84)) / 7
    assert variance([2, 2, 1], [30, 126]) - calm == pytest.approx(
        np.log(2) ** 2 / 2 / weeks, rel=0.05
    )


def test_a_projection_with_no_further_change_is_narrower_and_says_so(
    two_changes_fit, cli, tmp_path
):
    two_changes_fit.save(tmp_path / "fit.nc")
    _, printed, said = cli("forecast", tmp_path, "--no-future-changes")
    last = pd.read_csv(io.StringIO(printed)).query("stream == 'cases'").tail(23).value
    usual = be.forecast(two_changes_fit).table.query("stream == 'cases'").tail(23).value
    assert np.ptp(last) < 0.7 * np.ptp(usual)
    assert "bands do not allow for a change" in said
