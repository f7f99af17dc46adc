"""The diagnostics and the tables of reversible-jump draws."""

import arviz
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.signal import lfilter

import bayes_epi as be
from bayes_epi.api.fit import Fit, posterior_of
from bayes_epi.infer.results.changes_by_date import dates_within, supported_stretches
from bayes_epi.infer.results.jump_diagnostics import COUNT
from bayes_epi.infer.results.jump_draws import JumpDraws
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.results.trace import Trace
from bayes_epi.infer.results.waves import imputed, wave_means
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.model.load import load_model
from bayes_epi.options.fitting import FitOptions
from bayes_epi.simulate import reference

CHAINS, DRAWS = 4, 1000
PRIOR = ChangePointPrior(7, 700, 14)
# The model's own, which once they are given make the waves few and independent.
BY_WAVE = {"R0.first": "lognormal(low=1.4, high=4.0)", "R0": "lognormal(median=1.25, sigma=0.5)"}


@pytest.fixture(scope="module")
def prepared():
    return prepare("seird", be.dataset("three-waves"), FitOptions(priors=BY_WAVE))


@pytest.fixture(scope="module")
def problem(prepared):
    return prepared.problem


def made_up(problem, rng):
    """Independent draws with changes on days 70 and 140, and too few cases to deplete S."""
    values = {
        each.name: each.value * np.exp(0.01 * rng.normal(size=(CHAINS, DRAWS, *[3] * each.by_wave)))
        for each in problem.model.free
    }
    values["R0"] = rng.normal(0.9, 0.02, (CHAINS, DRAWS, 3))
    return values | {"change_day": rng.normal([70.0, 140.0], 0.01, (CHAINS, DRAWS, 2))}


def trace_of(problem, values):
    return Trace.of_jumps(JumpDraws.of(problem, values), xr.Dataset())


def test_independent_draws_converge_even_if_the_count_never_varies(problem):
    found = trace_of(problem, made_up(problem, np.random.default_rng(0)))
    assert found.converged
    count = found.judged.set_index("parameter").loc[COUNT]
    assert (count.r_hat, count.ess_bulk) == (1, CHAINS * DRAWS)
    assert len(found.sentences()) == 1


def test_a_slow_constant_is_named_with_its_closed_form_ess(problem):
    rng = np.random.default_rng(0)
    values, memory = made_up(problem, rng), 0.9
    values["death_delay"] = 10 + 0.1 * lfilter([1], [1, -memory], rng.normal(size=(CHAINS, DRAWS)))
    found = trace_of(problem, values)
    ess = CHAINS * DRAWS * (1 - memory) / (1 + memory)
    table = found.constants.set_index("parameter")
    assert table.ess_bulk["death_delay"] == pytest.approx(ess, rel=0.3)
    assert not found.converged
    assert "too few independent draws of death_delay:" in found.sentences()[-1]
    # An ESS of 211 from 1,000 draws would reach 800 at 3,800.
    assert found.draws_needed in (3000, 4000, 5000)


def test_a_fit_whose_r_alone_has_not_converged_says_so_and_exits_3(prepared, cli, tmp_path):
    problem, rng = prepared.problem, np.random.default_rng(0)
    values = made_up(problem, rng)
    # Some draws have a third change, too seldom for it to be supported. In the first chain it
    # tilts R within the second wave, and leaves the wave's mean as it was.
    day = np.where(rng.random((CHAINS, DRAWS)) < 0.4, 105.0, np.inf)
    values["change_day"] = np.sort(np.dstack([values["change_day"], day]))
    for name in problem.model.free_varying:
        first, second, third = np.moveaxis(values[name], 2, 0)
        tilt = np.isfinite(day) * (np.arange(CHAINS) == 0)[:, None] * 0.2 * (name == "R0")
        after = np.where(np.isfinite(day), second - tilt, third)
        values[name] = np.dstack([first, second + tilt, after, third])
    trace = trace_of(problem, values)
    fit = Fit(Posterior(problem, trace, reports=prepared.reports, options=prepared.options))
    assert fit.summary().r_hat.max() <= 1.01 and fit.summary().ess_bulk.min() >= 400
    assert not fit.converged
    # The weeks that end from the middle of the first transition to the middle of the last.
    weeks = f"from {problem.label(63)} to {problem.label(139)}"
    assert f"The chains disagree about R_t {weeks}:" in fit.diagnostics()[1]
    fit.save(tmp_path / "fit.nc")
    assert not be.load(tmp_path).converged
    assert cli("forecast", tmp_path)[0] == 3


def test_a_value_in_a_wave_is_the_mean_between_the_listed_changes(problem):
    assert (problem.days, problem.transition) == (210, 14)
    days = np.array([[70, np.inf, np.inf], [70, 100, np.inf], [30, 80, 180], [np.inf] * 3])
    levels = np.array([[3, 1, np.nan, np.nan], [3, 1, 2, np.nan], [4, 3, 1, 2], [5] + [np.nan] * 3])
    values = dict.fromkeys(problem.model.free_varying, levels) | {"change_day": days}
    dates = np.array([[70.0], [70], [80], [75]])
    found = wave_means(problem, values, dates, np.full((4, 1), 14.0))["R0"]
    expected = [
        [3, 1],
        [3, (23 * 1 + 110 * 2) / 133],
        [(30 * 4 + 43 * 3) / 73, (93 * 1 + 30 * 2) / 123],
        [5, 5],
    ]
    assert found == pytest.approx(np.array(expected))


def test_a_draw_without_a_change_is_lent_a_date_that_leaves_the_quantiles_alone():
    rng = np.random.default_rng(0)
    dates = np.where(rng.random((4000, 1)) < 0.6, rng.exponential(5, (4000, 1)), np.nan)
    filled, levels = imputed(dates), [0.025, 0.5, 0.975]
    assert np.array_equal(filled[np.isfinite(dates)], dates[np.isfinite(dates)])
    assert np.quantile(filled, levels) == pytest.approx(np.nanquantile(dates, levels), rel=0.01)


def test_supported_changes_join_rival_dates_and_leave_out_what_the_prior_gives():
    rng, size = np.random.default_rng(0), 4000

    def change(day, sd, chance):
        return np.where(rng.random(size) < chance, rng.normal(day, sd, size), np.inf)

    rival = change(np.where(rng.random(size) < 0.6, 300, 330), 2, 1)
    background = np.where(rng.random(size) < 0.7, rng.uniform(500, 690, size), np.inf)
    columns = change(100, 1, 1), change(122, 2, 0.8), change(200, 2, 0.3), rival, background
    days = np.sort(np.column_stack(columns), axis=1)
    dates = dates_within(days, supported_stretches(PRIOR, days)).T
    assert np.isfinite(dates).mean(axis=1) == pytest.approx([1, 0.8, 1], abs=0.02)
    ranges = np.nanquantile(dates, [0.025, 0.975], axis=1).T
    assert ranges == pytest.approx(np.array([[98, 102], [118, 126], [296.5, 333]]), abs=0.7)


def test_no_change_in_any_draw_supports_none():
    assert supported_stretches(PRIOR, np.full((100, 1), np.inf)) == []


def test_the_tables_hold_the_truth_and_survive_saving(waves_fit, three_waves, tmp_path):
    changes = waves_fit.changes()
    assert (changes.probability > 0.99).tolist() == [True, True]
    true = pd.to_datetime(["2024-03-01", "2024-05-10"])
    assert (pd.to_datetime(changes["q2.5"]) <= true).all()
    assert (true <= pd.to_datetime(changes["q97.5"])).all()
    states, _ = reference.solve(
        load_model("seird"), three_waves.TRUTH, [], population=1e6, steps=210,
        change_days=three_waves.CHANGE_DAYS, transition=14,
    )  # fmt: skip
    numbers, susceptible = np.array(three_waves.TRUTH["R0"]), states[:, 0] / 1e6
    for side, true in (
        ("before", numbers[:-1] * susceptible[[53, 123]]),
        ("after", numbers[1:] * susceptible[[68, 138]]),
    ):
        assert (changes[f"r_{side}_q2.5"] < true).all()
        assert (true < changes[f"r_{side}_q97.5"]).all()
    constants = waves_fit.constants().set_index("parameter")
    assert "R0" not in constants.index
    assert (constants.ess_bulk >= 400).all()

    waves_fit.save(tmp_path / "fit.nc")
    again = be.load(tmp_path)
    pd.testing.assert_frame_equal(again.changes(), changes)
    moves = posterior_of(again).trace.jumps.moves.sum("chain")
    assert moves.equals(posterior_of(waves_fit).trace.jumps.moves.sum("chain"))
    # A wrong linear model leaves the sampler exact, so only this would show it.
    assert (moves.accepted / moves.tried).sel(move="surrogate transition") > 0.3


def test_every_table_describes_the_one_posterior(waves_fit):
    summary, idata = waves_fit.summary(), waves_fit.idata
    constants = summary[summary.wave.isna()].drop(columns="wave").reset_index(drop=True)
    pd.testing.assert_frame_equal(waves_fit.constants(), constants, check_exact=True)
    columns = ["change", "q2.5", "q50", "q97.5"]
    pd.testing.assert_frame_equal(waves_fit.changes()[columns], waves_fit.change_points()[columns])
    posterior = posterior_of(waves_fit)
    behind_r = posterior.draws.constants[:, posterior.problem.model.constants.index("reported")]
    assert np.array_equal(idata.posterior["reported"].to_numpy().ravel(), behind_r)
    assert constants.set_index("parameter").q50["reported"] == np.quantile(behind_r, 0.5)
    assert not idata.sample_stats["diverging"].any()


def prior_sensitivity(idata, priors=None):
    if hasattr(arviz, "psense"):  # its name in ArviZ 1
        return arviz.psense(idata, group="prior", group_var_names=priors)
    return arviz.psens(idata, component="prior", component_var_names=priors)


def test_arviz_finds_the_cross_validation_and_the_sensitivity_of_the_draws_behind_r(waves_fit):
    idata = waves_fit.idata
    streams = idata.log_likelihood.data_vars
    terms = np.concatenate([each.to_numpy() for each in streams.values()], axis=2)
    total = terms.sum(axis=2) + sum(each.to_numpy() for each in idata.log_prior.data_vars.values())
    assert idata.sample_stats["lp"].to_numpy() == pytest.approx(total)
    # `reported` has the prior beta(mean=0.4, sd=0.12) in the model file.
    size = 0.4 * 0.6 / 0.12**2 - 1
    expected = stats.beta.logpdf(idata.posterior["reported"], 0.4 * size, 0.6 * size)
    assert idata.log_prior["reported"].to_numpy() == pytest.approx(expected)
    scores = [arviz.loo(idata, var_name=name) for name in streams]
    elpd = sum(each.elpd if hasattr(each, "elpd") else each.elpd_loo for each in scores)
    assert elpd == pytest.approx(be.loo({"waves": waves_fit}).elpd[0], abs=0.5)
    assert all(np.isfinite(each).all() for each in prior_sensitivity(idata).data_vars.values())
    # The data settle the dates, and say little about the waning of immunity in 30 weeks.
    own = prior_sensitivity(idata, ["waning"])
    assert own["waning"] > 3 * own["change_day"].max()


@pytest.mark.slow
def test_reversible_jump_agrees_with_nuts_given_the_number_of_changes(two_changes_fit):
    nuts = posterior_of(two_changes_fit)
    fit = be.fit("seird", be.dataset("three-waves"), seed=1, draws=500, priors=BY_WAVE)
    jumps = posterior_of(fit).trace.jumps.values
    inside = nuts.windows.holds(jumps["change_day"])
    assert inside.sum() > 1000
    for name, draws in nuts.values.items():
        other = jumps[name][inside][:, : draws.shape[1]] if draws.ndim == 2 else jumps[name][inside]
        quartiles = np.quantile(other, [0.25, 0.5, 0.75], axis=0)
        shares = np.array([(draws < each).mean(axis=0) for each in quartiles])
        assert np.abs(shares.T - [0.25, 0.5, 0.75]).max() < 0.08, name
