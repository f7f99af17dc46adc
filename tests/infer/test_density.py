"""The compiled log-density against PyMC's own, SciPy's distributions and the reference solver."""

from ctypes import POINTER, c_double, c_int64, cast

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.special import logit

import bayes_epi as be
from bayes_epi.infer.extension.graph_rewrites import folding_in_python, own_parts
from bayes_epi.infer.logdensity.callbacks import given_sums_code
from bayes_epi.infer.logdensity.log_density import density_of
from bayes_epi.infer.logdensity.noise_kernels import noise_kernel
from bayes_epi.infer.logdensity.pymc_model import Likelihood
from bayes_epi.infer.logdensity.pymc_priors import Priors
from bayes_epi.infer.numerics.box_cox_map import NO_BOX_COX, invert_box_cox_all
from bayes_epi.infer.numerics.triangular_map import push_all
from bayes_epi.infer.nuts.fit_box_cox import fit_box_cox
from bayes_epi.infer.nuts.fit_triangular_map import fit_triangular_map
from bayes_epi.infer.rjmcmc.coordinates import Coordinates
from bayes_epi.infer.select_change_points import find_start
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.infer.specification.prior_sampling import prior_values
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.load import load_model, parse_model
from bayes_epi.model.request import Overrides
from bayes_epi.noise.registry import FAMILIES
from bayes_epi.options.fitting import FitOptions
from bayes_epi.simulate import reference, simd_math

WINDOWS = Windows(np.array([30.0, 100.0]), np.array([90.0, 180.0]))


def robust(count, mean, alpha):
    usual, outlier = (stats.nbinom.pmf(count, a, a / (a + mean)) for a in (alpha, alpha / 10))
    return np.log(0.9 * usual + 0.1 * outlier)


def assert_gradient(density, unconstrained):
    steps = 1e-6 * np.eye(len(unconstrained))
    slopes = [
        (density(unconstrained + step)[0] - density(unconstrained - step)[0]) / 2e-6
        for step in steps
    ]
    assert density(unconstrained)[1] == pytest.approx(slopes, rel=1e-4, abs=1e-3)


def test_seird_written_out_by_hand(three_waves):
    problem = prepare("seird", be.dataset("three-waves"), FitOptions(change_points=2)).problem
    values = three_waves.TRUTH | {
        "fatality": np.array([0.008, 0.009, 0.007]),
        "fatality_drift": 0.3,
        "case_dispersion": 50.0,
        "death_dispersion": 30.0,
        "change_day": np.array(three_waves.CHANGE_DAYS),
    }
    values["R0"] = np.array(values["R0"])
    signals = [each.signal for each in problem.model.streams.values()]
    _, daily = reference.solve(
        problem.model,
        {name: values[name] for name in problem.model.parameters},
        signals,
        population=1e6,
        steps=210,
        change_days=values["change_day"],
        transition=14,
    )
    means, counts = daily.reshape(30, 7, 2).sum(1), three_waves.three_waves()[["cases", "deaths"]]
    expected = robust(counts.to_numpy().reshape(30, 7, 2).sum(1), means, np.array([50, 30])).sum()

    def ranged(low, high):
        return stats.lognorm(np.log(high / low) / 3.919928, scale=(low * high) ** 0.5)

    period = stats.lognorm(0.25, scale=10)
    expected += sum(
        np.sum(term)
        for term in (
            ranged(1.4, 4).logpdf(2.4),
            stats.lognorm(0.5, scale=1.25).logpdf([0.75, 1.6]),
            ranged(0.0005, 0.0154).logpdf(0.008),
            stats.norm(0, 0.3).logpdf(np.diff(logit(values["fatality"]))),
            stats.lognorm(0.5, scale=0.3).logpdf(0.3),
            ranged(4, 5).logpdf(4.5),
            period.logpdf(9) - period.logcdf(20),
            stats.lognorm(0.4, scale=10).logpdf(12),
            ranged(1 / 730, 1 / 120).logpdf(1 / 300),
            stats.beta(0.4 * 47 / 3, 0.6 * 47 / 3).logpdf(0.35),
            stats.lognorm(3, scale=100).logpdf(80),
            stats.lognorm(1.5, scale=20).logpdf([50, 30]),
            -np.log([60, 80]),
        )
    )
    density = density_of(problem, WINDOWS)
    unconstrained = density.vector.pack(values)
    assert density(unconstrained)[0] - density.vector.log_jacobian(unconstrained)[
        0
    ] == pytest.approx(expected, abs=2e-3)
    assert_gradient(density, unconstrained)


def test_other_noise_families_given_dates_and_a_spread_that_varies():
    text = """
    flows = [{ from = "A", rate = "k * A", name = "out" }]
    compartments = { A = "" }
    initial = { A = "rest" }
    [parameters]
    k = { prior = "gamma(2, 20)", bounds = [0.01, 0.5] }
    s = { prior = "halfcauchy(2)", varies = "wave" }
    u = { prior = "exponential(2)" }
    [streams]
    a = { flow = "out", noise = "poisson" }
    b = { flow = "out", noise = "negative-binomial", spread = "s" }
    c = { level = "A", noise = "student-t", spread = "s" }
    d = { level = "A", noise = "lognormal", spread = "u" }
    """
    time = np.arange(1, 9)
    level, out = 200 * np.exp(-0.1 * time), 200 * np.exp(-0.1 * time) * np.expm1(0.1)
    counts, census = np.array([20, 15, 19, 12, 9, 14, 8, 11]), np.round(level) + 3
    columns = {"step": time, "a": counts, "b": counts, "c": census, "d": census}
    data = be.read(
        columns, population=200, streams={n: n for n in "abcd"}, census=["c", "d"], cumulative=False
    )
    problem, _, _ = prepare(
        parse_model(text, "m"), data, FitOptions(change_points=1, transition=0.5)
    )
    density = density_of(problem, Windows.given(np.array([3.5]), np.array([2.0]), 8.0))
    unconstrained = density.vector.pack(
        {"k": 0.1, "s": np.array([2.0, 5.0]), "u": 0.3, "change_day": [4.0]}
    )
    spread, rate = np.repeat([2.0, 5.0], 4), stats.gamma(2, scale=1 / 20)
    terms = (
        stats.poisson(out).logpmf(counts),
        stats.nbinom(spread, spread / (spread + out)).logpmf(counts),
        stats.t(4, level, spread).logpdf(census),
        stats.lognorm(0.3, scale=level).logpdf(census),
        rate.logpdf(0.1) - np.log(rate.cdf(0.5) - rate.cdf(0.01)),
        stats.halfcauchy(scale=2).logpdf([2, 5]),
        stats.expon(scale=0.5).logpdf(0.3),
        stats.truncnorm(-1.75, 2.25, 3.5, 2).logpdf(4),
    )
    found = density(unconstrained)[0] - density.vector.log_jacobian(unconstrained)[0]
    assert found == pytest.approx(sum(map(np.sum, terms)), abs=1e-3)
    assert_gradient(density, unconstrained + 0.03)


def test_other_numbers_in_priors_give_their_own_density():
    text = """
    flows = [{ from = "A", rate = "k * u * v * A", name = "out" }]
    compartments = { A = "" }
    initial = { A = "rest" }
    streams.a = { flow = "out", noise = "poisson" }
    [parameters]
    k = { prior = "gamma(2, 20)", bounds = [0.01, 0.5], varies = "wave" }
    u = { prior = "uniform(0.5, 2)", varies = "wave", drift = "s" }
    v = { prior = "beta(2, 2)" }
    s = { value = 0.4 }
    """
    time, counts = np.arange(1, 9), np.array([20, 15, 19, 12, 9, 14, 8, 11])
    data = be.read({"step": time, "a": counts}, population=200, streams={"a": "a"})
    windows = Windows(np.array([1.0, 5.0]), np.array([3.0, 8.0]))
    values = {"k": np.full(3, 0.2), "u": np.ones(3), "v": 0.5, "change_day": [2.0, 6.0]}
    likelihood = stats.poisson(200 * np.exp(-0.1 * time) * np.expm1(0.1)).logpmf(counts).sum()
    for k, u, v in [((2, 20), (0.5, 2), (2, 2)), ((3, 7), (0.2, 5), (1, 6))]:
        priors = {"k": f"gamma{k}", "u": f"uniform{u}", "v": f"beta{v}"}
        problem = prepare(
            parse_model(text, "m", Overrides.of(priors)), data, FitOptions(change_points=2)
        )[0]
        density, rate = density_of(problem, windows), stats.gamma(k[0], scale=1 / k[1])
        prior = (
            3 * (rate.logpdf(0.2) - np.log(rate.cdf(0.5) - rate.cdf(0.01)))
            + stats.uniform(u[0], u[1] - u[0]).logpdf(1)
            + 2 * stats.norm(0, 0.4).logpdf(0)
            + stats.beta(*v).logpdf(0.5)
            - np.log(2 * 3)
        )
        point = density.vector.pack(values)
        found = density(point)[0] - density.vector.log_jacobian(point)[0]
        assert found == pytest.approx(prior + likelihood, abs=1e-3)
        assert_gradient(density, point + 0.03)


EVERYTHING = """
flows = [{{ from = "A", rate = "k * u * (a+b+c+d+e+f+g+h+i+j) * A", name = "out" }}]
compartments = {{ A = "" }}
initial = {{ A = "rest" }}
[parameters]
k = {{ prior = "gamma(9, 900)", bounds = [0.001, 0.5], varies = "{varies}"{k} }}
u = {{ prior = "uniform(0.5, 2)", varies = "{varies}", drift = "drift"{u} }}
drift = {{ prior = "halfnormal(0.2)" }}
a = {{ prior = "beta(2, 0.7)" }}
b = {{ prior = "beta(2, 3)", bounds = [0.1, 0.8] }}
c = {{ prior = "normal(0.5, 0.1)", bounds = [-inf, inf] }}
d = {{ prior = "normal(0.5, 0.1)", bounds = [-inf, 0.6] }}
e = {{ prior = "lognormal(-1, 0.3)", bounds = [0.2, inf] }}
f = {{ prior = "lognormal(-1, 0.3)" }}
g = {{ prior = "inversegamma(5, 2)" }}
h = {{ prior = "exponential(4)" }}
i = {{ prior = "halfcauchy(0.1)", bounds = [0, 1] }}
j = {{ value = 0.3 }}
s = {{ prior = "lognormal(2, 0.3)" }}
moving = {{ prior = "lognormal(2, 0.3)", varies = "{varies}"{k} }}
rho = {{ prior = "beta(2, 2)", bounds = [0, 1] }}
[streams]
poisson = {{ flow = "out", noise = "poisson", correlation = "rho" }}
nb = {{ flow = "out", noise = "negative-binomial", spread = "moving" }}
robust = {{ flow = "out", noise = "robust-negative-binomial", spread = "s", correlation = "rho" }}
normal = {{ level = "A", noise = "normal", spread = "moving" }}
student = {{ level = "A", noise = "student-t", spread = "s" }}
scaled = {{ level = "A", noise = "scaled-student-t", spread = "s" }}
logs = {{ level = "A", noise = "lognormal", spread = "drift" }}
censored = {{ level = "A", noise = "censored-lognormal", spread = "drift" }}
binomial = {{ level = "A / N", noise = "binomial" }}
dispersed = {{ level = "A / N", noise = "beta-binomial", spread = "s" }}
"""
GIVEN = Windows.given(np.array([6.0, 14.0]), np.array([2.0, 3.0]), 21.0)
DATES = {
    "uniform": Windows(np.array([2.0, 11.0]), np.array([9.0, 19.0])),
    "normal": GIVEN,
    "gaps": GIVEN.with_gaps(1, 30),
    "walk": None,
}


def with_everything(walks):
    """A problem with every family of prior and of noise, on synthetic data."""
    more = {"k": ', drift = "j"' * walks, "u": ", degrees_of_freedom = 4" * (not walks)}
    text = EVERYTHING.format(varies="walk" if walks else "wave", **more)
    model, time = parse_model(text, "m"), np.arange(1, 22)
    assert {each.noise for each in model.streams.values()} == {*FAMILIES.values()}
    level = np.round(200 * np.exp(-0.05 * time) + 5 * np.sin(time))
    counts = {name: np.round(level / 20) + time % 3 for name in ("poisson", "nb", "robust")}
    columns = dict.fromkeys(model.streams, level) | counts | {"censored": level * (level > 90)}
    data = be.read(
        {"step": time, "tested": 0 * time + 200, "limit": 0 * time + 90, **columns},
        population=200,
        streams={name: name for name in columns},
        census=["normal", "student", "scaled", "logs"],
        cumulative=False,
        out_of={"binomial": "tested", "dispersed": "tested"},
        detection_limit={"censored": "limit"},
    )
    return Problem.of(model, data, data, 3.0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("dates", DATES)
def test_the_density_and_its_gradient_are_those_of_the_pymc_model(dates):
    problem, rng = with_everything(dates == "walk"), np.random.default_rng(0)
    windows = DATES[dates] or Windows(problem.variation.knots, problem.variation.knots)
    with folding_in_python(), pm.Model() as graph:
        priors = Priors(problem, windows)
        likelihood = Likelihood(problem, priors.values, priors.changes)
        likelihood.observe(likelihood.expected())
        logp = graph.compile_logp(sum=False)
    density = density_of(problem, windows)

    def by_pymc(point):
        parts = own_parts(graph, problem.model, point, len(windows))
        return sum(map(np.sum, logp({each.name: part for each, part in parts.items()})))

    for point in density.vector.pack(prior_values(problem.model, windows.sample(3, rng), rng)):
        value, gradient = density(point)
        assert value == pytest.approx(by_pymc(point), rel=1e-6)
        assert_gradient(density, point)
        step = 1e-6 * rng.normal(size=len(point))
        rise = by_pymc(point + step) - by_pymc(point - step)
        assert 2 * gradient @ step == pytest.approx(rise, rel=1e-4)


@pytest.mark.slow
def test_reversible_jump_has_the_same_density_but_for_the_dates():
    problem, windows = with_everything(False), DATES["uniform"]
    values = prior_values(problem.model, np.array([[5.0, 15.0]]), np.random.default_rng(0))
    values = {name: each[0] for name, each in values.items()}
    density, coordinates = density_of(problem, windows), Coordinates(problem)
    point, draws = coordinates.vector.pack(values), problem.draws(values)
    sums = problem.dynamics(draws).sums(problem.operator.intervals)[0]
    entry, table = given_sums_code().ctypes, coordinates.target.density_data
    reals = [each.ctypes.data_as(POINTER(c_double)) for each in (point, sums, 0 * sums)]
    found = entry(reals[0], len(point), 2, *reals[1:], len(sums), cast(table, POINTER(c_int64)))
    of_dates = np.log([3 * 4 / 7**2, 4 * 4 / 8**2]).sum()  # uniform, on the scale of their logits
    assert found + of_dates == pytest.approx(density(density.vector.pack(values))[0], rel=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"fix": {"waning": 0}},
        {"fix": {"case_dispersion": 30, "R0_drift": 0.1}},
        {"priors": {"latent_period": "gamma(mean=4, sd=1)"}},
        {"noise": {"cases": "poisson"}},
        {"noise": {"cases": "scaled-student-t", "deaths": "negative-binomial"}},
    ],
    ids=str,
)
def test_a_changed_setting_needs_no_other_solver(options):
    data = be.dataset("three-waves")
    usual, changed = (
        prepare("seird", data, FitOptions(disease="covid-19", **each)).problem.kernel
        for each in ({}, options)
    )
    assert changed.source("forward") == usual.source("forward")
    assert changed.source("batched") == usual.source("batched")


def test_the_vectorised_log_and_exp_match_the_library():
    for x in [*10 ** np.random.default_rng(0).uniform(-300, 300, 200), 1.0, 1 + 1e-9, 2**0.5]:
        assert simd_math.log(x) == pytest.approx(np.log(x), rel=1e-15, abs=0)
    assert np.isnan([simd_math.log(x) for x in (0.0, -1.0, np.inf, np.nan)]).all()
    for x in np.linspace(-700, 700, 301):
        assert simd_math.exp(x) == pytest.approx(np.exp(x), rel=1e-13, abs=0)


@pytest.mark.long
@pytest.mark.parametrize("change_points", [2, "walk"])
def test_the_samplers_coordinates_keep_the_posterior(change_points):
    """Its density there differs by the log of a Jacobian, which is taken here by differences."""
    model = load_model("seird", Overrides.of(walk=change_points == "walk"))
    problem, rng = prepare(model, be.dataset("three-waves"))[0], np.random.default_rng(0)
    problem, found = find_start(problem, FitOptions(change_points=change_points), rng)
    plain = density_of(problem, found.windows)
    box_cox = fit_box_cox(plain, found.mode, rng) if model.walks else NO_BOX_COX
    transport = fit_triangular_map(plain.with_box_cox(box_cox), found.mode, rng)
    assert len(box_cox.places) if model.walks else len(transport.root_precisions)
    density, gaps = plain.with_box_cox(box_cox).with_transport(transport), []
    for whitened in rng.normal(size=(3, plain.vector.size)):
        steps = 1e-5 * np.eye(len(whitened))
        unconstrained, up, down = (
            invert_box_cox_all(push_all(each, transport), box_cox)
            for each in (whitened, whitened + steps, whitened - steps)
        )
        gaps.append(
            density(whitened)[0] - plain(unconstrained)[0] - np.linalg.slogdet(up - down)[1]
        )
        slopes = (density.many(whitened + steps)[0] - density.many(whitened - steps)[0]) / 2e-5
        assert density(whitened)[1] == pytest.approx(slopes, rel=1e-4, abs=1e-3)
    assert np.ptp(gaps) < 1e-4


def test_negative_binomial_terms_over_many_scales():
    rng = np.random.default_rng(0)
    mean, alpha = 10 ** rng.uniform(-3, 6, 300), 10 ** rng.uniform(-2, 4, 300)
    count = rng.negative_binomial(alpha, alpha / (alpha + mean))
    unfloored, mean = mean, FAMILIES["poisson"].above_floor(mean)
    expected = stats.nbinom.logpmf(count, alpha, alpha / (alpha + mean))
    for name, each in {"": expected, "robust-": robust(count, mean, alpha)}.items():
        kernel = noise_kernel(FAMILIES[f"{name}negative-binomial"])
        found = kernel.vectors(count.astype(float), unfloored, alpha)[0]
        assert found == pytest.approx(each, rel=1e-8, abs=1e-8)
