"""Simulations from the priors before a fit, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_epi as be

ARRIVALS = be.Model(
    compartments={"A": "", "B": ""},
    flows=[{"from": "A", "to": "B", "rate": "rate * A / N", "name": "arrival"}],
    initial={"A": "rest"},
    parameters={"rate": {"prior": "gamma(4, 0.2)", "varies": "wave"}},
    streams={"cases": {"flow": "arrival", "noise": "poisson"}},
)
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def data():
    table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=60), "cases": 20})
    return be.read(table, population=1e8, cumulative=False)


def test_a_gamma_prior_on_a_poisson_mean_gives_negative_binomial_reports(data):
    prior = be.prior_predictive(ARRIVALS, data, change_points=0, draws=4000, seed=1)
    assert stats.kstest(prior.draws.rate, stats.gamma(4, scale=5).cdf).pvalue > 0.01
    expected = stats.nbinom(4, 0.2 / 1.2).ppf([0.025, 0.5, 0.975])
    assert prior.table[["q2.5", "q50", "q97.5"]].mean().to_numpy() == pytest.approx(
        expected, abs=1.5
    )
    assert np.corrcoef(prior.draws.rate, prior.draws.cases.sum("cases_end"))[0, 1] > 0.99
    assert "hold 60 of 60 reports" in repr(prior)
    (ax,) = be.plot(prior).axes
    assert list(ax.lines[0].get_ydata()) == list(prior.table.q50)


def test_it_takes_the_keywords_of_fit(data):
    def ends_agree(**keywords):
        cases = be.prior_predictive(ARRIVALS, data, **keywords).draws.cases
        return stats.spearmanr(cases[:, :3].sum("cases_end"), cases[:, -3:].sum("cases_end"))[0]

    # Waves are independent, while a walk and frequent steps remember their start.
    assert abs(ends_agree(change_points=1)) < 0.15
    assert abs(ends_agree(change_points=["2024-01-30"])) < 0.15
    assert 0.4 < ends_agree(change_points="walk") < 0.92
    assert 0.4 < ends_agree() < 0.92
    same = [be.prior_predictive(ARRIVALS, data, seed=each).table for each in (3, 3, 4)]
    assert same[0].equals(same[1])
    assert not same[0].equals(same[2])
    with pytest.raises(be.InputError, match="at most"):
        be.prior_predictive(ARRIVALS, data, change_points=40)


def test_a_stochastic_model_adds_the_variance_of_its_events(data):
    narrow = {"change_points": 0, "priors": {"rate": "normal(20, 0.001)"}}
    for stochastic, variance in (False, 20), (True, 40):
        cases = be.prior_predictive(ARRIVALS, data, stochastic=stochastic, **narrow).draws.cases
        assert (cases.mean(), cases.var()) == pytest.approx((20, variance), rel=0.03)
