"""Counts whose noise is an autoregression."""

import numpy as np
import pytest
from scipy import stats

from bayes_epi.noise.negative_binomial import NegativeBinomial
from bayes_epi.noise.poisson import Poisson


def test_each_mean_takes_a_power_of_the_last_error():
    values, noise = np.array([199, 0, 30]), Poisson(np.array([99.0, 49, 40]), correlation=0.5)
    expected = stats.poisson.logpmf(values, [99, 49 * 2**0.5, 40 / 50**0.5])
    assert noise.given(values).log_probability(values) == pytest.approx(expected, rel=1e-6)


def test_large_counts_have_the_moments_of_a_gaussian_autoregression():
    noise = NegativeBinomial(np.full((20_000, 30), 1e7), 400.0, correlation=0.8)
    logs = np.log(noise.sample_series(np.random.default_rng(0), np.exp(0.5)) / 1e7)
    assert logs.mean(axis=0)[:3] == pytest.approx(0.5 * 0.8 ** np.arange(1, 4), abs=0.005)
    assert logs[:, -1].std() == pytest.approx(0.05 / 0.6, rel=0.02)
    assert np.corrcoef(logs[:, -1], logs[:, -3])[0, 1] == pytest.approx(0.64, abs=0.02)
