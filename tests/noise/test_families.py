"""Every registered noise family against SciPy."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import sympy as sp
from scipy import stats

from bayes_epi.infer.logdensity.negative_binomial_op import fused_negative_binomial
from bayes_epi.noise.registry import FAMILIES

MEANS = np.array([4.0, 30.0, 350.0])
VALUES = np.array([1.0, 41.0, 333.0])
COLUMNS = {"out_of": np.array([20.0, 1000.0, 400.0]), "detection_limit": np.full(3, 0.5)}


def negative_binomial(mean, alpha):
    return stats.nbinom(alpha, alpha / (alpha + mean))


def robust(mean, alpha):
    counts = np.arange(20_000)
    usual, outlier = (negative_binomial(mean, a).pmf(counts) for a in (alpha, alpha / 10))
    return stats.rv_discrete(values=(counts, 0.9 * usual + 0.1 * outlier))


def beta_binomial(mean, concentration, total):
    share = mean / total
    return stats.betabinom(int(total), concentration * share, concentration * (1 - share))


# A spread for each family, and its SciPy distribution given a mean, a spread and a total.
SCIPY = {
    "poisson": (1.0, lambda mean, spread, total: stats.poisson(mean)),
    "negative-binomial": (25.0, lambda mean, spread, total: negative_binomial(mean, spread)),
    "robust-negative-binomial": (25.0, lambda mean, spread, total: robust(mean, spread)),
    "normal": (3.0, lambda mean, spread, total: stats.norm(mean, spread)),
    "student-t": (3.0, lambda mean, spread, total: stats.t(4, mean, spread)),
    "scaled-student-t": (2.0, lambda mean, spread, total: stats.t(4, mean, spread * mean**0.5)),
    "lognormal": (0.2, lambda mean, spread, total: stats.lognorm(spread, scale=mean)),
    "censored-lognormal": (0.2, lambda mean, spread, total: stats.lognorm(spread, scale=mean)),
    "binomial": (1.0, lambda mean, spread, total: stats.binom(int(total), mean / total)),
    "beta-binomial": (150.0, beta_binomial),
}

pytestmark = pytest.mark.parametrize("name", FAMILIES)


def references(name, means=MEANS):
    spread, make = SCIPY[name]
    return [make(mean, spread, total) for mean, total in zip(means, COLUMNS["out_of"], strict=True)]


def log_probability(name, reference, value):
    return reference.logpmf(value) if FAMILIES[name].whole else reference.logpdf(value)


def expected_log_probabilities(name):
    return [log_probability(name, *each) for each in zip(references(name), VALUES, strict=True)]


def pymc_distributions(name):
    columns = {role: pt.as_tensor(each) for role, each in COLUMNS.items()}
    noise = FAMILIES[name](pt.as_tensor(MEANS), pt.as_tensor(np.float64(SCIPY[name][0])), columns)
    yield noise.distribution()
    if "negative-binomial" in name:
        yield fused_negative_binomial(noise)


def assert_draws_follow_scipy(name, draws):
    """By the Dvoretzky–Kiefer–Wolfowitz bound, a right sampler fails under once in 100,000."""
    for column, reference in zip(draws.T, references(name), strict=True):
        points = np.quantile(column, np.linspace(0.001, 0.999, 200), method="nearest")
        found = np.searchsorted(np.sort(column), points, side="right") / len(column)
        assert np.abs(found - reference.cdf(points)).max() < 2.5 / len(column) ** 0.5


def test_log_probability(name):
    found = FAMILIES[name](MEANS, SCIPY[name][0], COLUMNS).log_probability(VALUES)
    assert found == pytest.approx(expected_log_probabilities(name), rel=1e-6)


def test_the_formula_of_the_log_probability(name):
    def formula(mean, value, row):
        columns = {role: sp.Float(each[row]) for role, each in COLUMNS.items()}
        noise = FAMILIES[name](sp.Float(mean), sp.Float(SCIPY[name][0]), columns)
        return float(noise.log_probability_formula(sp.Float(value)))

    found = [formula(*each, row) for row, each in enumerate(zip(MEANS, VALUES, strict=True))]
    assert found == pytest.approx(expected_log_probabilities(name), rel=1e-6)


def test_sd(name):
    found = FAMILIES[name](MEANS, SCIPY[name][0], COLUMNS).sd()
    assert found == pytest.approx([each.std() for each in references(name)], rel=1e-6)


def test_draws(name):
    noise = FAMILIES[name](np.tile(MEANS, (100_000, 1)), SCIPY[name][0], COLUMNS)
    assert_draws_follow_scipy(name, noise.sample(np.random.default_rng(0)))


def test_the_pymc_distribution(name):
    values = VALUES.astype(int) if FAMILIES[name].whole else VALUES
    for distribution in pymc_distributions(name):
        found = pm.logp(distribution, values).eval(mode="FAST_COMPILE")
        assert found == pytest.approx(expected_log_probabilities(name), rel=1e-6)
        draws = pm.draw(distribution, 3000, random_seed=0, mode="FAST_COMPILE")
        assert_draws_follow_scipy(name, draws)


def test_the_information_is_near_the_variance_of_the_score(name):
    family, step = FAMILIES[name], 1e-5
    moved = MEANS * np.exp(step) if family.floor else MEANS + step
    variances = []
    for here, there in zip(references(name), references(name, moved), strict=True):
        values = here.ppf(np.linspace(0.001, 0.999, 500))
        scores = (log_probability(name, there, values) - log_probability(name, here, values)) / step
        variances.append(scores.var())
    found = family(MEANS, SCIPY[name][0], COLUMNS).information()[0]
    assert found == pytest.approx(variances, rel=0.3)


def test_a_report_is_possible_where_none_is_expected(name):
    noise = FAMILIES[name](0 * MEANS, SCIPY[name][0], COLUMNS)
    assert np.isfinite(noise.log_probability(VALUES)).all()
