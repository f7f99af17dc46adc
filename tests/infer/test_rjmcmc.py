"""The posterior over segmentations, against brute force and against its own prior."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import factorial

import bayes_epi as be
from bayes_epi.api.fit import posterior_of
from bayes_epi.infer.rjmcmc.adaptation import Chains
from bayes_epi.infer.rjmcmc.clusters import clusters_of
from bayes_epi.infer.rjmcmc.coordinates import Coordinates
from bayes_epi.infer.rjmcmc.moves.surrogate_move import TRANSITIONS
from bayes_epi.infer.rjmcmc.moves.sweep import MOVES
from bayes_epi.infer.rjmcmc.run import explore
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.model.load import load_model

SMALL_SIR = Path(__file__).parents[1] / "small-sir.toml"
# Synthetic, and chosen so that none, one and two changes are all plausible.
WEEKS = np.array([4, 6, 7, 8, 6, 3, 2, 2, 2, 3, 5, 7])
DAYS, TRANSITION, POPULATION = 84, 28, 1000


def weekly_cases():
    return be.read(
        {"step": 7 * np.arange(1, 13), "cases": WEEKS}, population=POPULATION, cumulative=False
    )


def prior_dates(count, first, last, gap, rng):
    """A Poisson process, by rejection of the draws with changes too close. Padded with infinity."""
    numbers = rng.poisson((last - first) / 90, (count, 1))
    days = rng.uniform(first, last, (count, numbers.max()))
    days = np.sort(np.where(np.arange(days.shape[1]) < numbers, days, np.inf), axis=1)
    with np.errstate(invalid="ignore"):
        return days[~(np.diff(days, axis=1) < gap).any(axis=1)]


def frequent_dates(count, first, last, gap, rng):
    """The same at a rate of 0.2, where rejection would never end.

    With the gaps taken out, k ordered dates fill a simplex, whose volume is that length^k / k!.
    """
    numbers = np.arange(int(np.ceil((last - first) / gap)) + 1)
    lengths = last - first - (numbers - 1) * gap
    weights = (0.2 * lengths) ** numbers / factorial(numbers)
    drawn = rng.choice(numbers, (count, 1), p=weights / weights.sum())
    days = np.where(numbers[:-1] < drawn, rng.random((count, numbers[-1])) * lengths[drawn], np.inf)
    return first + np.sort(days, axis=1) + gap * numbers[:-1]


def brute_force(days, numbers, transition, rng, correlation=0):
    """Weight draws of the prior by their likelihoods, with nothing taken from the package."""
    size, error = len(days), 1
    period, infected = rng.lognormal(np.log(8), 0.3, size), rng.lognormal(np.log(5), 0.5, size)
    susceptible, weights, week, daily = POPULATION - infected, np.zeros(size), 0, {}
    for day in range(DAYS):
        along = np.clip((day + 0.5 - days) / transition + 0.5, 0, 1)
        number = numbers[:, 0] + (along**2 * (3 - 2 * along) * np.diff(numbers)).sum(axis=1)
        new = np.minimum(number / period * infected / POPULATION, 1) * susceptible
        susceptible, infected = susceptible - new, infected + new - infected / period
        week = week + new + 1e-300
        if day % 7 == 6:
            mean, count = week * error**correlation, WEEKS[day // 7]
            weights += count * np.log(mean) - mean
            week, error, daily[day] = 0, (count + 1) / (week + 1), number.astype("f4")
    weights = np.exp(weights - weights.max())
    assert weights.sum() ** 2 / np.sum(weights**2) > 1000
    return period, daily, weights / weights.sum()


@pytest.mark.long
def test_the_probabilities_of_a_few_changes_match_brute_force():
    rng, prior = np.random.default_rng(0), "lognormal(median=1.3, sigma=0.3)"
    days = prior_dates(1_500_000, 14, 70, TRANSITION, rng)[:, :2]
    numbers = rng.lognormal(np.log(1.3), 0.3, (len(days), 3))
    period, _, weights = brute_force(days, numbers, TRANSITION, rng)
    priors = {"R0.first": prior, "R0": prior}
    fit = be.fit(SMALL_SIR, weekly_cases(), transition=TRANSITION, draws=2000, priors=priors)
    exact = np.bincount(np.isfinite(days).sum(axis=1), weights)
    found = fit.change_counts().probability.to_numpy()
    print("Brute force:", exact.round(3), "Sampled:", found.round(3))
    assert exact.min() > 0.1
    assert found == pytest.approx(exact, abs=0.05)
    edges = np.arange(14, 71, 7)
    by_week = fit.change_probabilities().probability.to_numpy()[14:70].reshape(-1, 7).sum(axis=1)
    assert by_week == pytest.approx(
        sum(np.histogram(d, edges, weights=weights)[0] for d in days.T), abs=0.03
    )
    drawn = posterior_of(fit).trace.jumps.values["period"]
    mean = weights @ period
    assert drawn.mean() == pytest.approx(mean, rel=0.03)
    assert drawn.std() == pytest.approx(np.sqrt(weights @ (period - mean) ** 2), rel=0.1)


@pytest.mark.long
def test_frequent_steps_and_correlated_noise_match_brute_force():
    rng, size = np.random.default_rng(0), 1_000_000
    days = frequent_dates(size, 10.5, DAYS + 10.5, 21, rng)
    drift, correlation = rng.lognormal(np.log(0.2), 0.5, size), rng.random(size)
    steps = drift[:, None] * rng.standard_t(4, days.shape)
    logs = np.column_stack([rng.normal(np.log(1.3), 0.3, size), steps]).cumsum(axis=1)
    period, numbers, weights = brute_force(days, np.exp(logs.clip(max=20)), 21, rng, correlation)
    priors = {"R0_drift": "lognormal(median=0.2, sigma=0.5)", "cases_correlation": "uniform(0, 1)"}
    fit = be.fit(SMALL_SIR, weekly_cases(), transition=21, draws=2000, priors=priors)
    posterior = posterior_of(fit)
    jumps, rates = posterior.trace.jumps, posterior.problem.rates(posterior.draws)[:, :, 0]
    exact = np.bincount(np.isfinite(days).sum(axis=1), weights)
    assert np.bincount(jumps.counts, minlength=5) / 8000 == pytest.approx(exact, abs=0.025)
    largest = np.nan_to_num(np.abs(np.diff(np.log(jumps.values["R0"])))).max(axis=1)
    pairs = [
        (period, jumps.values["period"]),
        (drift, jumps.values["R0_drift"]),
        (correlation, jumps.values["cases_correlation"]),
        (np.abs(steps * np.isfinite(days)).max(axis=1), largest),
        *((numbers[day], rates[:, day]) for day in (6, 41, 83)),
    ]
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    for prior, drawn in pairs:
        shares = [weights @ (prior < each) for each in np.quantile(drawn, levels)]
        assert shares == pytest.approx(levels, abs=0.03)


@pytest.mark.long
def test_the_chains_return_the_prior_when_the_likelihood_is_off():
    problem = prepare("seird", be.dataset("three-waves", end="2024-03-24")).problem
    problem, rng = replace(problem.until(0), population=1e12), np.random.default_rng(0)
    start = {each.name: np.full((1,) * each.by_wave, each.value) for each in problem.model.free}
    values = explore(problem, [start | {"change_day": np.empty(0)}] * 4, 1500, rng).jumps.values
    expected, days = frequent_dates(100_000, 3.5, 87.5, 7, rng), values["change_day"]
    counts = [np.bincount(np.isfinite(d).sum(1), minlength=13) / len(d) for d in (days, expected)]
    assert counts[0] == pytest.approx(counts[1], abs=0.025)
    stated = ChangePointPrior.of(problem).count_probabilities()
    assert stated == pytest.approx(counts[1], abs=0.006)
    assert stats.ks_2samp(days[days < np.inf], expected[expected < np.inf]).statistic < 0.03
    steps = np.diff(np.log(values["fatality"] / (1 - values["fatality"])))
    uniforms = [
        stats.lognorm(np.log(4 / 1.4) / 3.92, scale=5.6**0.5).cdf(values["R0"][:, 0]),
        stats.t(4).cdf(np.diff(np.log(values["R0"])) / values["R0_drift"][:, None]),
        stats.beta(0.4 * 47 / 3, 0.6 * 47 / 3).cdf(values["reported"]),
        stats.lognorm(0.7, scale=0.1).cdf([values["fatality_drift"], values["R0_drift"]]),
        stats.norm.cdf(steps / values["fatality_drift"][:, None]),
    ]
    for each in uniforms:
        assert stats.kstest(each[np.isfinite(each)], "uniform").statistic < 0.04


@pytest.mark.extended
def test_the_weights_of_clusters_change_the_effort_and_not_the_posterior(monkeypatch):
    def by_period(*arguments):
        """Long periods get five times the weight of short ones."""
        clusters, sides = clusters_of(*arguments), np.array([-1.0, 1.0])
        return clusters._replace(
            projection=np.eye(1, clusters.projection.shape[1]) / 0.3,
            centres=np.log(8) / 0.3 + sides[:, None],
            proposed=np.array([0.3, 0.7]),
            weights=3 + 2 * sides,
            tables=clusters.tables[[0, 0]],
            priors=clusters.priors[[0, 0, 0, 0]],
            log_jacobians=np.zeros(2),
        )

    monkeypatch.setattr("bayes_epi.infer.rjmcmc.adaptation.clusters_of", by_period)
    problem = prepare(load_model(SMALL_SIR), weekly_cases())[0].until(0)
    start = {each.name: np.full((1,) * each.by_wave, each.value) for each in problem.model.free}
    starts = [start | {"change_day": np.empty(0)}] * 4
    jumps = explore(problem, starts, 500, np.random.default_rng(0)).jumps
    found = stats.kstest(jumps.values["period"], stats.lognorm(0.3, scale=8).cdf).statistic
    assert found < 0.05
    # With no weights, each of the 580 sweeps of the four chains would make 6 transitions.
    assert jumps.moves.tried.sel(move=list(TRANSITIONS)).sum() > 2 * 580 * 4 * 6


def test_chains_that_start_alike_have_clusters_of_ordinary_width():
    problem = prepare(load_model("seird"), be.dataset("three-waves"))[0]
    start = {each.name: np.full((1,) * each.by_wave, each.value) for each in problem.model.free}
    starts = [start | {"change_day": np.empty(0)}] * 6
    chains = Chains(Coordinates(problem), starts, np.random.default_rng(0))
    chains.advance(30)
    assert chains.tallies[:, MOVES.index("surrogate transition"), 1].all()


def test_a_change_needs_evidence_beyond_the_prior():
    # There is room for one change at most, with prior odds of 180 / 90 = 2. A Bayes factor of 3
    # makes them 6, which leaves "none" a seventh.
    prior = ChangePointPrior(0, 180, 200)
    assert not prior.is_change_evident(1 / 3)
    assert not prior.is_change_evident(1 / 7 + 0.001)
    assert prior.is_change_evident(1 / 7 - 0.001)
    assert ChangePointPrior(7, 1000, 14).is_change_evident(0.001)
