"""Models that go out to PyMC, gain terms, and come back as fits."""

from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from pytensor.compile.ops import wrap_py
from scipy import stats

import bayes_epi as be
from bayes_epi.compat import arviz_data

SMALL_SIR = Path(__file__).parents[1] / "small-sir.toml"
FIXED = {"change_points": 0, "fix": {"period": 8, "seed": 8}}
NUMBERS = np.linspace(1, 3, 4001)
DAYS = 20

pytestmark = pytest.mark.xdist_group("round_trip")


def course(numbers):
    """Each day's infections and susceptibles under the small model: both (days, numbers)."""
    susceptible, infected, rows = 1000 - 8 + 0 * numbers, 8 + 0 * numbers, []
    for _ in range(DAYS):
        new = numbers / 8 * susceptible * infected / 1000
        susceptible, infected = susceptible - new, infected + new - infected / 8
        rows.append((new, susceptible))
    return np.moveaxis(rows, 1, 0)


def cases(seed):
    return np.random.default_rng(seed).poisson(course(np.array(1.8))[0])


def small_data(seed=0):
    frame = {"date": pd.date_range("2024-01-01", periods=DAYS), "cases": cases(seed)}
    return be.read(frame, population=1000, cumulative=False)


def likelihood(seed=0):
    return stats.poisson(course(NUMBERS)[0]).pmf(cases(seed)[:, None]).prod(axis=0)


PRIOR = stats.lognorm(0.3, scale=1.3).pdf(NUMBERS)


def assert_matches_quadrature(fit, weights):
    mean = np.average(NUMBERS, weights=weights)
    sd = np.average((NUMBERS - mean) ** 2, weights=weights) ** 0.5
    found = fit.summary().set_index("parameter").loc["R0"]
    assert abs(found["mean"] - mean) < 4 * sd / found.ess_bulk**0.5
    assert found.sd == pytest.approx(sd, rel=0.15)


def some_draws(**variables):
    posterior = xr.Dataset({name: (("chain", "draw"), each) for name, each in variables.items()})
    return arviz_data({"posterior": posterior})


@pytest.mark.extended
def test_an_audit_moves_the_reported_share_and_the_fit_does_all_that_a_fit_does(tmp_path):
    with be.pymc_model("seir", be.dataset("three-waves")) as model:
        pm.Binomial("audit", n=3000, p=model["reported"], observed=300)
    fit = be.fit(model)
    assert fit.converged
    assert not any("PyMC's own sampler" in line for line in fit.diagnostics())
    reported = fit.summary().set_index("parameter").loc["reported"]
    assert reported["mean"] == pytest.approx(0.1, abs=0.015)
    assert reported.sd == pytest.approx((0.1 * 0.9 / 3000) ** 0.5, rel=0.2)

    fit.save(tmp_path / "fit.nc")
    again = be.load(tmp_path)
    assert again.diagnostics() == fit.diagnostics()
    assert be.forecast(again).table.equals(be.forecast(fit).table)
    assert len(again.reproduction()) == 210
    assert (be.scenario(again, scale={"R0": 0.8}).table.share_q50 > 0).all()
    with pytest.raises(be.InputError, match=r"leave out what was added in PyMC \(audit\)"):
        be.compare(again)
    be.report(again, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert all(each in page for each in ("comparison is left out", "conditional on 2 change(s)"))


def test_a_survey_of_a_compartment_and_added_variables(tmp_path):
    model = be.pymc_model(SMALL_SIR, small_data(), **FIXED)
    assert model.named_vars_to_dims["R0"] == ("wave",)
    assert model.named_vars_to_dims["daily.reports"] == ("date", "stream")
    assert model.coords["date"][-1] == model.coords["cases_end"][-1] == np.datetime64("2024-01-20")
    with model:
        susceptible = model["daily.states"][-1, model.coords["compartment"].index("S")]
        pm.Binomial("survey", n=900, p=1 - susceptible / 1000, observed=110)
        model.add_coord("site", ["north", "south"])
        level = pm.Gamma("level", alpha=[3, 8], beta=2, dims="site")
        pm.Deterministic("from_north", level - level[0], dims="site")
    be.fit(model).save(tmp_path / "fit.nc")
    fit = be.load(tmp_path)
    assert fit.converged
    assert not any("PyMC's own sampler" in line for line in fit.diagnostics())
    survey = stats.binom(900, 1 - course(NUMBERS)[1][-1] / 1000).pmf(110)
    assert_matches_quadrature(fit, PRIOR * likelihood() * survey)
    means = fit.summary().set_index("parameter")["mean"]
    names = ["level[north]", "level[south]", "from_north[north]", "from_north[south]"]
    assert means[names].to_numpy() == pytest.approx([1.5, 4, 0, 2.5], abs=0.2)
    assert fit.idata.posterior["level"].sel(site="south").mean() == pytest.approx(means[names[1]])


@pytest.mark.extended
@pytest.mark.parametrize("addition", ["discrete", "no gradient"])
def test_pymcs_own_sampler_takes_what_the_compiled_one_cannot(addition):
    with be.pymc_model(SMALL_SIR, small_data(), **FIXED) as model:
        if addition == "discrete":
            pm.Normal(
                "study", model["R0.first"], 0.2 + 0.4 * pm.Bernoulli("poor", 0.5), observed=2.3
            )
            study = sum(stats.norm(NUMBERS, sd).pdf(2.3) for sd in (0.2, 0.6))
        else:
            square = wrap_py([pt.dscalar], [pt.dscalar])(lambda x: np.array(x * x))
            pm.Normal("study", square(model["R0.first"]), 0.5, observed=4)
            study = stats.norm(NUMBERS**2, 0.5).pdf(4)
    fit = be.fit(model, chains=2)
    assert any("uses PyMC's own sampler" in line for line in fit.diagnostics())
    assert_matches_quadrature(fit, PRIOR * likelihood() * study)


@pytest.mark.extended
def test_two_regions_that_share_a_parameter():
    with pm.Model() as both:
        shared = {"R0.first": pm.Uniform("shared", 1, 3)}
        regions = [
            be.pymc_model(SMALL_SIR, small_data(seed), name=name, priors=shared, **FIXED)
            for seed, name in enumerate(["north", "south"])
        ]
        idata = pm.sample(800, tune=300, chains=2, cores=1, random_seed=0, progressbar=False)
    for seed, region in enumerate(regions):
        fit = be.from_pymc(region, idata)
        assert fit.summary().parameter.tolist() == ["R0", "shared"]
        assert fit.fitted().observed.tolist() == cases(seed).tolist()
        assert_matches_quadrature(fit, likelihood(0) * likelihood(1))
    with pytest.raises(be.InputError, match=r"several .* north, south"):
        be.from_pymc(both, idata)


def test_draws_are_judged_as_any_are():
    model, rng = be.pymc_model(SMALL_SIR, small_data(), **FIXED), np.random.default_rng(0)
    mixed = rng.normal(1.8, 0.1, (4, 500))
    assert be.from_pymc(model, some_draws(**{"R0.first": mixed})).converged
    apart = be.from_pymc(model, some_draws(**{"R0.first": mixed + 0.1 * np.arange(4)[:, None]}))
    assert "chains disagree about R0" in apart.checks().message[0]
    assert (
        "one chain" in be.from_pymc(model, some_draws(**{"R0.first": mixed[:1]})).diagnostics()[0]
    )


def test_every_random_variable_must_converge_even_another_regions():
    with pm.Model():
        north, _ = (be.pymc_model(SMALL_SIR, small_data(), name=name, **FIXED) for name in "ns")
        pm.Normal("level")
    mixed = np.random.default_rng(0).normal(1.8, 0.1, (4, 500))
    sound = {"n::R0.first": mixed, "s::R0.first": mixed, "level": mixed}
    assert be.from_pymc(north, some_draws(**sound)).converged
    for fault in ({"level": 0 * mixed}, {"s::R0.first": mixed + np.arange(4)[:, None]}):
        assert not be.from_pymc(north, some_draws(**sound | fault)).converged


def test_draws_from_before_an_addition_are_refused():
    posterior = xr.Dataset({"R0.first": (("chain", "draw"), np.full((2, 10), 1.8))})
    observed = xr.Dataset({"cases": ("day", cases(0))})
    with be.pymc_model(SMALL_SIR, small_data(), **FIXED) as model:
        pm.Normal("study", model["R0.first"], 0.1, observed=2)
    with pytest.raises(be.InputError, match="made without study"):
        be.from_pymc(model, arviz_data({"posterior": posterior, "observed_data": observed}))


def test_what_does_not_belong_is_refused():
    model, draws = be.pymc_model(SMALL_SIR, small_data(), **FIXED), np.full((2, 10), 1.8)
    with pm.Model() as foreign:
        outside = pm.Normal("R0.first")
    other_data = arviz_data(
        {
            "posterior": xr.Dataset({"R0.first": (("chain", "draw"), draws)}),
            "observed_data": xr.Dataset({"cases": ("day", cases(1))}),
        }
    )
    refusals = {
        "did not come from bayes_epi.pymc_model": lambda: be.fit(foreign),
        "Model did not come from": lambda: be.from_pymc(foreign, some_draws(R0=draws)),
        "lack the model's variables R0.first": lambda: be.from_pymc(model, some_draws(x=draws)),
        "no posterior draws": lambda: be.from_pymc(model, None),
        "not finite": lambda: be.from_pymc(model, some_draws(**{"R0.first": np.nan * draws})),
        "do not match this model's cases": lambda: be.from_pymc(model, other_data),
        "already has its data": lambda: be.fit(model, small_data()),
        "already has its fix": lambda: be.fit(model, fix={"R0": 2}),
        "Drop `approximate`": lambda: be.fit(model, approximate=True),
        "Choose from: R0.first": lambda: be.pymc_model(
            SMALL_SIR, small_data(), priors={"R0": outside}, **FIXED
        ),
        "not of the PyMC model in context": lambda: be.pymc_model(
            SMALL_SIR, small_data(), priors={"R0.first": outside}, **FIXED
        ),
    }
    for message, call in refusals.items():
        with pytest.raises(be.InputError, match=message):
            call()
    with model:
        pm.set_data({"observed.cases": cases(1)})
        with pytest.raises(be.InputError, match=r"observed\.cases has been changed"):
            be.fit(model)
        pm.Normal("period")
        with pytest.raises(be.InputError, match="period has the name of a quantity"):
            be.fit(model)
