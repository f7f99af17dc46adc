"""Whole fits of the synthetic sample, against the truth that made it."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_epi as be
from bayes_epi.api.fit import posterior_of
from bayes_epi.infer.extension.graph_rewrites import own_parts
from bayes_epi.infer.initialise.mode_search import Search
from bayes_epi.infer.logdensity.log_density import density_of
from bayes_epi.infer.nuts.nutpie_driver import Effort
from bayes_epi.infer.nuts.run import sample
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.derived import posterior_dataset
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.model.load import load_model
from bayes_epi.options.fitting import FitOptions
from bayes_epi.simulate import reference

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_auto_recovers_the_waves(waves_fit, two_changes_fit, three_waves):
    assert waves_fit.converged
    summary, given = (
        each.summary().set_index("parameter") for each in (waves_fit, two_changes_fit)
    )
    for name, truth in {
        "change_day": three_waves.CHANGE_DAYS,
        "R0": three_waves.TRUTH["R0"],
    }.items():
        rows = summary.loc[name]
        assert (np.abs(rows["mean"] - np.array(truth)) < 3 * rows.sd).all()
        # A fit that is told the true shape is sharp, and not knowing it costs little.
        assert (given.loc[name].sd < 0.1 * np.array(truth)).all()
        assert (rows.sd.to_numpy() < 2 * given.loc[name].sd.to_numpy()).all()
    dates = pd.to_datetime(waves_fit.change_points().q50) - pd.to_datetime(
        ["2024-03-01", "2024-05-10"]
    )
    assert dates.dt.days.abs().max() <= 4
    counts = waves_fit.change_counts()
    assert counts.changes[counts.probability.argmax()] == 2
    expected = counts.changes @ counts.probability
    assert waves_fit.change_probabilities().probability.sum() == pytest.approx(expected)


def test_r_t_follows_the_susceptible_share(waves_fit, three_waves):
    states, _ = reference.solve(
        load_model("seird"),
        three_waves.TRUTH,
        [],
        population=1e6,
        steps=210,
        change_days=three_waves.CHANGE_DAYS,
        transition=14,
    )
    table = waves_fit.reproduction()
    for day, number in zip((30, 100, 209), three_waves.TRUTH["R0"], strict=True):
        assert table["q2.5"][day] < number * states[day + 1, 0] / 1e6 < table["q97.5"][day]


def test_arviz_takes_the_fit(waves_fit):
    assert len(arviz.summary(waves_fit.idata, var_names=["R0"])) == 3
    assert np.isfinite(arviz.loo(waves_fit.idata, var_name="cases").se)


def test_the_sampler_returns_the_priors_when_the_likelihood_is_off():
    """Through the same density, transport and sampler as a fit, but with no reports left."""
    problem = prepare("seird", be.dataset("three-waves"), FitOptions(change_points=1)).problem
    problem, rng = replace(problem.until(0), population=1e12), np.random.default_rng(0)
    windows = Windows(np.array([30.0]), np.array([90.0]))
    start = {each.name: np.full((2,) * each.by_wave, each.value) for each in problem.model.free}
    candidate = Search(problem, rng).settle(start | {"change_day": np.array([50.0])}, windows)
    density = density_of(problem, windows)

    def labelled(points):
        return posterior_dataset(problem, density.vector.unpack(np.concatenate(points)), 4)

    effort = Effort(checkpoints=(2500,), retries=0)
    draws = sample(density, candidate.mode, labelled, effort, rng)[0].draws
    period = stats.lognorm(0.25, scale=10)
    uniforms = [
        stats.lognorm(np.log(4 / 1.4) / 3.92, scale=5.6**0.5).cdf(draws.R0.sel(wave=1)),
        stats.lognorm(0.5, scale=1.25).cdf(draws.R0.sel(wave=2)),
        period.cdf(draws.infectious_period) / period.cdf(20),
        stats.beta(0.4 * 47 / 3, 0.6 * 47 / 3).cdf(draws.reported),
        stats.norm.cdf(
            np.log(draws.fatality / (1 - draws.fatality)).diff("wave") / draws.fatality_drift
        ),
        (draws.change_day.to_numpy() - 30) / 60,
    ]
    for values in uniforms:
        assert stats.kstest(np.ravel(values), "uniform").statistic < 0.03


@pytest.mark.slow
def test_the_seed_decides_the_result(waves_fit):
    data = be.dataset("three-waves")
    assert be.fit("seird", data, seed=1).summary().equals(waves_fit.summary())
    one, two = (be.fit("seird", data, change_points=2, draws=20, seed=seed) for seed in (1, 2))
    assert not one.summary().equals(two.summary())
    assert len(one.change_points()) == 2
    assert "NOT converged" in one.diagnostics()[0]
    assert any("bulk ESS" in line and "Raise `draws`" in line for line in one.diagnostics())


@pytest.mark.extended
@pytest.mark.parametrize("day", [100, 209])
def test_a_backlog_does_not_become_a_wave(three_waves, day):
    frame = three_waves.three_waves()
    frame.loc[day, "cases"] += 2 * frame.cases[day - 6 : day + 1].sum()
    fit = be.fit("seird", be.read(frame, population=1e6), draws=200)
    assert len(fit.change_points()) == 2


@pytest.mark.extended
def test_given_dates_keep_their_uncertainty():
    dates = ["2024-03-01+-0", ("2024-05-01", 10)]
    table = be.fit(
        "seird", be.dataset("three-waves"), change_points=dates, draws=300
    ).change_points()
    assert table["q2.5"][0] == table["q97.5"][0] == "2024-03-01"
    assert "2024-05-06" < table.q50[1] < "2024-05-15"


@pytest.mark.slow
def test_a_saved_fit_forecasts_alike_in_a_new_process(waves_fit, tmp_path):
    waves_fit.save(tmp_path / "fit.nc")
    program = "import sys, bayes_epi as be; print(be.forecast(be.load(sys.argv[1])).table.to_csv())"
    printed = subprocess.check_output([sys.executable, "-c", program, tmp_path], text=True)
    assert printed.strip() == be.forecast(waves_fit).table.to_csv(lineterminator="\n").strip()
    again = be.load(tmp_path)
    assert again.summary().equals(waves_fit.summary())
    assert posterior_of(again).problem.data.notes == posterior_of(waves_fit).problem.data.notes
    assert arviz.from_netcdf(tmp_path / "fit.nc").posterior["R0"].shape[-1] == 3


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("fit-format-*.nc")), ids=lambda p: p.stem)
def test_every_released_fit_format_opens(path):
    fit = be.load(path)
    assert fit.change_points().q50.str[:7].isin(["2024-02", "2024-03", "2024-05"]).all()
    assert fit.fitted().observed.sum() == be.dataset("three-waves").table().value.sum()
    assert len(be.forecast(fit, days=14).table) == 2 * 2 * 23


def test_a_damaged_fit_is_named(waves_fit, tmp_path):
    waves_fit.save(tmp_path / "fit.nc")
    (tmp_path / "fit.nc").write_bytes((tmp_path / "fit.nc").read_bytes()[:5000])
    with pytest.raises(be.InputError, match="damaged"):
        be.load(tmp_path)


@pytest.mark.extended
def test_every_way_of_reporting_gives_the_same_posterior(waves_fit, three_waves):
    daily = three_waves.three_waves().set_index("date")
    weekdays = daily.index.day_of_week < 5
    forms = {
        "running totals": daily.cumsum(),
        "weekly reports": daily.resample("W").sum(),
        "week numbers": daily.resample("W").sum().set_axis(pd.RangeIndex(1, 31, name="week")),
        "totals on weekdays": daily.cumsum()[weekdays],
        "weekend counts lost": daily[weekdays],
    }
    chosen = "parameter in ['R0', 'change_day', 'fatality', 'infectious_period']"
    expected = waves_fit.summary().query(chosen)
    for form, frame in forms.items():
        fit = be.fit("seird", be.read(frame.reset_index(), population=1e6), seed=2)
        found = fit.summary().query(chosen)
        # Change days count from the first report, and a first total only opens the count.
        late = posterior_of(fit).problem.origin - posterior_of(waves_fit).problem.origin
        found.loc[found.parameter == "change_day", "mean"] += late * (form != "week numbers")
        shift = np.abs(found["mean"].to_numpy() - expected["mean"]) / expected.sd
        # Losing data moves a mean by the root of the variance that it adds: about 2/5 here.
        added = np.maximum((found.sd.to_numpy() / expected.sd) ** 2 - 1, 2 / 5)
        monte_carlo = 0.15  # the means and the sds are both estimates
        limit = monte_carlo + 3 * np.sqrt(added) * ("weekday" in form or "weekend" in form)
        assert (shift < limit).all(), form
        assert (found.sd.to_numpy() / expected.sd).between(0.75, 1.5).all(), form


@pytest.mark.long
def test_the_pymc_model_is_a_plain_model_that_users_can_extend():
    import pymc as pm

    data = be.dataset("three-waves")
    model = be.pymc_model("seird", data, change_points=2)
    assert isinstance(model, pm.Model)
    point = model.initial_point()
    problem = prepare("seird", data, FitOptions(change_points=2)).problem
    windows = Windows(model["data.window_low"].get_value(), model["data.window_high"].get_value())
    density, names = density_of(problem, windows), [each.name for each in model.value_vars]
    places = own_parts(model, problem.model, np.arange(density.vector.size), len(windows))
    places = {variable.name: place for variable, place in places.items()}
    order = np.hstack([places[name] for name in names])
    unconstrained = np.empty(len(order))
    unconstrained[order] = np.hstack([point[name] for name in names])
    value, gradient = density(unconstrained)
    # PyTensor's own evaluation of the graph checks the compiled density.
    assert model.compile_logp(mode="FAST_COMPILE")(point) == pytest.approx(value)
    slopes = model.compile_dlogp(mode="FAST_COMPILE")(point)
    assert slopes == pytest.approx(gradient[order], abs=1e-5)
    with model:
        prior = pm.sample_prior_predictive(
            3, random_seed=0, compile_kwargs={"mode": "FAST_COMPILE"}
        )
        assert prior.prior_predictive["cases"].shape == (1, 3, 30)
        pm.Normal("survey", model["reported"], 0.1, observed=0.3)
    extra = stats.norm(pm.math.sigmoid(point["reported_logodds__"]).eval(), 0.1).logpdf(0.3)
    assert model.compile_logp(mode="NUMBA")(point) == pytest.approx(value + extra)
