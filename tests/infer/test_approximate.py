"""Laplace's approximation against NUTS, and how a walk is carried forward."""

from pathlib import Path

import numpy as np
import pytest

import bayes_epi as be
from bayes_epi.analyse.future.changes import with_future_changes
from bayes_epi.compat import pareto_k
from bayes_epi.infer.laplace import LaplaceDiagnostics
from bayes_epi.infer.results.reproduction_number import reproduction_draws
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.infer.specification.prior_sampling import prior_values
from bayes_epi.model.load import load_model, parse_model


def test_it_is_near_the_exact_posterior_and_says_what_it_is(two_changes_fit, tmp_path):
    fit = be.fit("seird", be.dataset("three-waves"), approximate=True)
    assert fit.approximate
    assert not two_changes_fit.approximate
    assert "APPROXIMATE" in fit.diagnostics()[0]
    near, exact = (
        each.summary().query("parameter in ['R0', 'change_day']") for each in (fit, two_changes_fit)
    )
    assert len(near) == len(exact)
    assert (np.abs(near.q50 - exact.q50) < 0.6 * exact.sd).all()
    assert (near.sd / exact.sd).between(0.7, 1.4).all()
    assert near.r_hat.isna().all()
    fit.save(tmp_path / "fit.nc")
    assert be.load(tmp_path).diagnostics() == fit.diagnostics()


@pytest.mark.parametrize("shape", [0.2, 1.0])
def test_the_importance_check_finds_the_shape_of_pareto_weights(shape):
    weights = np.random.default_rng(0).random(20_000) ** -shape
    assert pareto_k(np.log(weights)) == pytest.approx(shape, abs=0.15)


@pytest.mark.parametrize(
    ("draws", "k", "doubtful"),
    [(200, 0.55, False), (200, 0.6, True), (10**5, 0.69, False), (10**5, 0.71, True)],
)
def test_the_threshold_of_pareto_k_depends_on_the_number_of_draws(draws, k, doubtful):
    assert LaplaceDiagnostics(True, k, 0.0, draws).doubtful == doubtful


@pytest.fixture(scope="module")
def walk():
    return prepare(load_model("seird-walk"), be.dataset("three-waves"))[0]


def test_only_the_last_steps_have_the_recent_drift(walk):
    values = prior_values(
        walk.model, np.tile(walk.variation.knots, (20_000, 1)), np.random.default_rng(0)
    )
    steps = np.diff(np.log(values["R0"]))
    for part, drift in ((steps[:, -16:], "R0_drift"), (steps[:, :-16], "R0_earlier_drift")):
        assert (part / values[drift][:, None]).std(axis=0) == pytest.approx(1, abs=0.03)


def test_growth_fades_and_a_trend_in_fatality_is_damped(walk):
    weeks = np.arange(len(walk.variation.knots) + 1)
    odds = 0.01 * np.exp(-0.05 * weeks)
    values = {
        "R0": 0.8 + 0 * weeks,
        "fatality": odds / (1 + odds),
        "change_day": walk.variation.knots,
    }
    draws = walk.draws(values | {"R0_drift": 1e-12, "fatality_drift": 1e-12})
    assert reproduction_draws(walk, draws)[0, -1] == pytest.approx(0.8, rel=1e-3)
    ahead = with_future_changes(walk, draws, 21, np.random.default_rng(0)).waves[0, len(weeks) :]
    steps = np.arange(1, 5)
    assert ahead[:, 0] == pytest.approx(0.8 ** (0.65**steps), rel=1e-3)
    fall = 0.05 * np.cumsum(0.75**steps)
    assert ahead[:, 1] / (1 - ahead[:, 1]) == pytest.approx(odds[-1] * np.exp(-fall))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("momentum = 0.75", "reversion = 0.1", "multiplies every flow of infection"),
        ("value = 0.004", "value = 0.004\nmomentum = 0.5", "is for a random walk"),
        ('earlier_drift = "R0_earlier_drift"', 'earlier_drift = "R0"', "must be a positive"),
    ],
)
def test_walk_keys_in_the_wrong_place(old, new, message):
    text = (Path(__file__).parents[2] / "models/seird-walk.toml").read_text("utf-8")
    with pytest.raises(be.InputError, match=message):
        parse_model(text.replace(old, new), "edited")


@pytest.mark.slow
def test_the_forecaster_by_nuts_and_by_laplace():
    data = be.dataset("three-waves")
    exact, near = be.fit("seird-walk", data), be.fit("seird-walk", data, approximate=True)
    assert exact.converged
    assert near.converged
    bands = [be.forecast(each).bands().iloc[:, 3:].to_numpy() for each in (exact, near)]
    assert bands[1] + 5 == pytest.approx(bands[0] + 5, rel=0.25)
    assert (be.scenario(near, scale={"R0": 0.8}).table.share_q50 > 0.3).all()


@pytest.mark.slow
def test_a_steep_rise_after_weeks_of_zeros(public_data):
    """From this start, the first search for Utah's mode leaves the possible range."""
    files = sorted(public_data.glob("forecast-hub/truth-incident-*.csv.gz"))
    data = be.read_many(
        *files, by="location", as_of="as_of", where={"location": "49"}, population=3_205_958
    )
    result = be.backtest("seird-walk", data, origins="2020-11-16", horizon=7, approximate=True)
    assert result.scores.query("method == 'approximate posterior'").coverage_95.all()
