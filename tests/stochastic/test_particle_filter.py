"""The filter's likelihood and paths, against the master equation and published values."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import expm
from scipy.special import logsumexp

import bayes_epi as be
from bayes_epi.infer.pmcmc.likelihood import Likelihood
from bayes_epi.infer.specification.process_step import substeps_for
from bayes_epi.model.load import ModelText
from bayes_epi.noise.registry import FAMILIES

MODELS = Path(__file__).parents[2] / "studies/models"
PEOPLE, CASES, GAMMA = 12, [1, 0, 2, 3, 1, 0, 1, 0], 0.4
TINY = f"""
    infected = ["I"]
    flows = [
        {{ from = "S", to = "I", rate = "beta * S * I / N", name = "infection", infects = true }},
        {{ from = "I", to = "R", rate = "{GAMMA} * I" }},
    ]
    compartments = {{ S = "susceptible", I = "infectious", R = "removed" }}
    initial = {{ S = "rest", I = 2 }}
    streams.cases = {{ flow = "infection", reported = 0.8, noise = "poisson" }}
    parameters.beta = {{ prior = "lognormal(0, 0.7)" }}
"""
STATES = np.array([each for each in itertools.product(range(13), repeat=2) if sum(each) <= PEOPLE])


def master_equation(beta):
    """The likelihood, and the mean of I on each day given all the reports."""
    (s, i), (later_s, later_i) = STATES.T[:, :, None], STATES.T[:, None, :]
    rates = beta * s * i / PEOPLE * ((later_s == s - 1) & (later_i == i + 1))
    rates += GAMMA * i * ((later_s == s) & (later_i == i - 1))
    one_day, means = expm(rates - np.diag(rates.sum(axis=1))), np.maximum(0.8 * (s - later_s), 1e-3)
    steps = [one_day * stats.poisson.pmf(count, means) for count in CASES]
    start = (STATES == [PEOPLE - 2, 2]).all(axis=1) * 1.0
    forward = list(itertools.accumulate(steps, np.matmul, initial=start))[1:]
    backward = itertools.accumulate(steps[:0:-1], lambda b, m: m @ b, initial=np.ones(len(start)))
    smoothed = np.array(forward) * np.array(list(backward))[::-1] / forward[-1].sum()
    return forward[-1].sum(), smoothed @ STATES[:, 1]


def estimates(problem, values, runs, particles, substeps=None):
    draws = problem.draws({"change_day": np.empty((runs, 0))} | values)
    likelihood = Likelihood(problem, particles, substeps or substeps_for(problem, draws[:1]))
    found = likelihood.estimate(draws, np.random.default_rng(0))
    return found.log_likelihoods, problem.with_paths(draws, found.keys, likelihood.substeps)


@pytest.mark.parametrize("beta", [0.5, 1.5])
@pytest.mark.parametrize("particles", [32, 256])
def test_the_likelihood_and_paths_of_a_tiny_sir_are_unbiased(problem_of, beta, particles):
    problem = problem_of(TINY, {"cases": CASES}, population=PEOPLE)
    logs, draws = estimates(problem, {"beta": beta}, 2**20 // particles, particles, substeps=8)
    (exact, infected), weights = master_equation(beta), np.exp(logs)
    assert weights.mean() == pytest.approx(exact, rel=0.025)
    assert weights.mean() != pytest.approx(master_equation(0.85 * beta)[0], rel=0.025)
    found = np.average(problem.states(draws)[:, :, 1], axis=0, weights=weights)
    assert found == pytest.approx(infected, abs=0.1)


@pytest.mark.long
def test_the_posterior_of_a_tiny_sir_is_the_exact_one():
    grid = np.exp(np.linspace(-2.5, 2.5, 61))
    likelihoods, infected = map(np.array, zip(*map(master_equation, grid), strict=True))
    weights = likelihoods * stats.norm.pdf(np.log(grid), 0, 0.7)
    mean = np.average(grid, weights=weights)
    sd = np.average((grid - mean) ** 2, weights=weights) ** 0.5
    data = be.read({"step": range(1, 9), "cases": CASES}, population=PEOPLE, cumulative=False)
    fit = be.fit(ModelText("tiny", TINY), data, stochastic=True, draws=3000)
    found = fit.summary().set_index("parameter").loc["beta"]
    assert fit.converged
    assert abs(found["mean"] - mean) < 0.07 * sd
    assert found.sd == pytest.approx(sd, rel=0.07)
    posterior = fit._posterior
    paths = posterior.problem.states(posterior.draws)[:, :, 1]
    assert paths.mean(axis=0) == pytest.approx(np.average(infected, 0, weights), abs=0.12)


def certain(noise, more=""):
    """All of A moves on each day, and so there is only one path."""
    spread = ', spread = "spread"' if FAMILIES[noise].default_spread else ""
    return f"""
        time = "discrete"
        flows = [
            {{ from = "A", to = "B", rate = "A", name = "first" }},
            {{ from = "B", to = "C", rate = "B" }},
            {{ from = "C", to = "A", rate = "C" }},
        ]
        compartments = {{ A = "a", B = "b", C = "c" }}
        initial = {{ A = 30, B = 11, C = 4 }}
        streams.seen = {{ noise = "{noise}"{spread}, {more} }}
        parameters.spread = {{ prior = "lognormal(1, 1)" }}
        parameters.share = {{ prior = "beta(3, 3)" }}
    """


def assert_agrees_with_the_solver(problem, values):
    logs, draws = estimates(problem, values, 2, 64)
    observed = problem.data.streams["seen"].value
    for each in (draws, replace(draws, paths=None)):
        expected = problem.predict(each)["seen"].log_probability(observed).sum(axis=1)
        assert logs == pytest.approx(expected, rel=1e-6)


SEEN = np.array([14, 3, 1, 20, 6, 2, 9, 4, 3, 17, 5, 1, 12, 7, 2, 15, 6, 1, 13, 3, 2])
DATES = pd.date_range("2025-01-08", periods=len(SEEN))


@pytest.mark.parametrize("noise", FAMILIES)
def test_every_noise_family_is_weighed_as_the_solver_weighs_it(problem_of, noise):
    table, more, options = {"date": DATES, "seen": SEEN}, 'flow = "first", reported = "share"', {}
    if FAMILIES[noise].of_a_share:
        table["tested"], more, options = (
            SEEN + 9,
            'level = "share * A / 45"',
            {"out_of": {"seen": "tested"}},
        )
    elif noise == "censored-lognormal":
        table["seen"] = SEEN * (SEEN > 2)
    data = be.read(table, streams={"seen": "seen"}, population=450, cumulative=False, **options)
    assert_agrees_with_the_solver(problem_of(certain(noise, more), data, weekday=()), {})


def test_an_enormous_dispersion_is_poisson(problem_of):
    more, data = 'flow = "first", reported = "share"', {"seen": SEEN}
    poisson, negative_binomial = (
        estimates(problem_of(certain(noise, more), data, 450), {"spread": 1e20}, 1, 32)[0]
        for noise in ("poisson", "negative-binomial")
    )
    assert negative_binomial == pytest.approx(poisson, abs=1e-3)


@pytest.mark.parametrize("cadence", ["daily", "weekly"])
def test_so_are_delays_weekdays_gaps_and_late_reports(problem_of, cadence):
    more = 'flow = "first", reported = "share", delay = "4 * share", modulation = "1 + t / 30"'
    table = pd.DataFrame({"date": pd.date_range("2025-01-08", periods=42), "seen": [*SEEN] * 2})
    data = be.read(table.drop(9), streams={"seen": "seen"}, population=450, cumulative=False)
    problem = problem_of(
        certain("negative-binomial", more), data, cadence=cadence,
        weekday=["seen"] * (cadence == "daily"), incomplete={"seen": "gamma(mean=3, sd=2)"},
    )  # fmt: skip
    assert_agrees_with_the_solver(problem, {"seen_monday_weight": 3, "seen_friday_weight": 0.2})


def test_delayed_signals_follow_their_particles_through_resampling(problem_of):
    """Simple Monte Carlo over whole paths needs no resampling."""
    problem = problem_of(TINY, {"cases": CASES}, population=PEOPLE, delay={"cases": 1.5})
    logs, draws = estimates(problem, {"beta": 1.0}, 4000, 64, substeps=2)
    many = draws[np.zeros(200_000, int)]
    keys = np.random.default_rng(1).integers(2**64, size=(len(many), problem.days), dtype=np.uint64)
    noise = problem.predict(problem.with_paths(many, keys, 2))["cases"]
    simple = np.exp(noise.log_probability(np.array(CASES)).sum(axis=1)).mean()
    assert np.exp(logs).mean() == pytest.approx(simple, rel=0.03)


@pytest.mark.usefixtures("public_data")
@pytest.mark.parametrize(
    ("country", "population", "values", "published"),
    [  # King and others, 2015, recomputed in steps of 0.01 weeks
        ("Guinea", 10_628_972, (1.21501, 1 / 0.37374, 5, 35), -152.25),
        ("Liberia", 4_092_310, (1.90452, 1 / 0.23620, 8, 47), -88.12),
        ("SierraLeone", 6_190_280, (1.32161, 1 / 0.03848, 0, 511), -77.69),
    ],
)
def test_the_likelihood_of_ebola(problem_of, country, population, values, published):
    data = be.dataset("ebola-2014", where={"country": country}, population=population)
    names = "R0", "dispersion", "initial_latent", "initial_infected"
    problem = problem_of(MODELS / "ebola.toml", data)
    logs, _ = estimates(problem, dict(zip(names, values, strict=True)), 8, 2048)
    assert logsumexp(logs) - np.log(8) == pytest.approx(published, abs=0.3)


@pytest.mark.usefixtures("public_data")
def test_the_likelihood_of_measles_in_consett(problem_of):
    problem = problem_of(MODELS / "consett.toml", be.dataset("consett", end=42))
    logs, _ = estimates(problem, {"beta": 3.788053, "rho": 0.0578516, "eta": 0.588462}, 8, 8192)
    assert logsumexp(logs) - np.log(8) == pytest.approx(-104.36, abs=0.3)
