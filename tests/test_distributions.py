"""The families of priors against scipy.stats."""

import numpy as np
import pytest
from scipy import stats

from bayes_epi.distributions import FAMILIES, student_t_log_density

SCIPY = {
    "normal": ((1.5, 2), stats.norm(1.5, 2)),
    "lognormal": ((-1, 0.7), stats.lognorm(0.7, scale=np.exp(-1))),
    "halfnormal": ((3,), stats.halfnorm(scale=3)),
    "halfcauchy": ((0.4,), stats.halfcauchy(scale=0.4)),
    "exponential": ((4,), stats.expon(scale=0.25)),
    "gamma": ((0.6, 5), stats.gamma(0.6, scale=0.2)),
    "inversegamma": ((3.5, 2), stats.invgamma(3.5, scale=2)),
    "beta": ((2, 0.7), stats.beta(2, 0.7)),
    "uniform": ((-1, 3), stats.uniform(-1, 4)),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_is_scipys(name):
    arguments, expected = SCIPY[name]
    found, shares = FAMILIES[name](*arguments), np.array([1e-9, 0.02, 0.5, 0.8, 0.99999])
    assert found.quantile(shares) == pytest.approx(expected.ppf(shares), rel=1e-6)
    values = np.append(expected.ppf(shares), [-2, 3.5])
    assert found.log_density(values) == pytest.approx(expected.logpdf(values), rel=1e-6)
    values = np.append(values, [-np.inf, 0, np.inf])
    assert found.cdf(values) == pytest.approx(expected.cdf(values), rel=1e-6)
    assert (found.mean, found.sd) == pytest.approx((expected.mean(), expected.std()))
    assert found.support == expected.support()


@pytest.mark.parametrize("freedom", [1, 4, np.inf])
def test_students_t_is_scipys(freedom):
    values = np.array([-30, 0, 0.7])
    expected = stats.t.logpdf(values, freedom, scale=2)
    assert student_t_log_density(values, freedom, 2) == pytest.approx(expected)
