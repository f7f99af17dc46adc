"""The prior in NumPy, against the PyMC model's and against its own integral."""

import numpy as np
import pymc as pm
import pytest
from scipy.special import expit

import bayes_epi as be
from bayes_epi.infer.extension.graph_rewrites import folding_in_python, own_parts
from bayes_epi.infer.logdensity.pymc_priors import Priors
from bayes_epi.infer.specification.bijectors import Bijector, constrained
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Layout, ParameterVector
from bayes_epi.infer.specification.prior_sampling import log_prior, prior_values
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.load import parse_model

MODEL = """
flows = [{{ from = "A", rate = "size * share * pace * A", name = "out" }}]
compartments = {{ A = "" }}
initial = {{ A = "rest" }}
streams.a = {{ flow = "out", noise = "poisson" }}
[parameters]
size = {{ prior = "gamma(3, 2)", bounds = [0, 4] }}
drift = {{ prior = "halfnormal(0.5)" }}
pace = {{ prior = "lognormal(-3, 0.5)", varies = "{0}", drift = "drift" }}
share = {{ prior = "beta(2, 5)", first_wave_prior = "beta(9, 3)", varies = "{0}"{1} }}
"""
GIVEN = Windows.given(np.array([20.0, 45.0]), np.array([7.0, 2.0]), 70.0)
WINDOWS = {
    "uniform": Windows(np.array([7.0, 40.0]), np.array([30.0, 63.0])),
    "normal": GIVEN,
    "gaps": GIVEN.with_gaps(3, 30),
}


def problem_of(*varies):
    data = be.read({"step": np.arange(70), "a": [1, 3] * 35}, population=200, streams={"a": "a"})
    return Problem.of(parse_model(MODEL.format(*varies), "m"), data, data, 14.0, 1)


@pytest.mark.parametrize("dates", [*WINDOWS, "walk"])
def test_the_log_prior_is_that_of_the_pymc_model(dates):
    problem = problem_of(*(("walk", ', drift = "drift"') if dates == "walk" else ("wave", "")))
    windows = WINDOWS.get(dates) or Windows(problem.variation.knots, problem.variation.knots)
    rng = np.random.default_rng(0)
    values = prior_values(problem.model, windows.sample(3, rng), rng)
    with folding_in_python(), pm.Model() as graph:
        Priors(problem, windows)
        logp = graph.compile_logp(jacobian=False)
    vector = ParameterVector(problem.model, windows)
    points = (own_parts(graph, problem.model, each, len(windows)) for each in vector.pack(values))
    expected = [logp({each.name: part for each, part in point.items()}) for point in points]
    found = log_prior(problem, values, windows)
    assert found.keys() == {each.name.partition(".")[0] for each in graph.free_RVs}
    assert sum(found.values()) == pytest.approx(np.array(expected), rel=1e-6)


def test_the_changes_that_a_draw_lacks_count_for_nothing():
    problem = problem_of("wave", "")
    values = prior_values(problem.model, np.full((3, 1), 30.0), np.random.default_rng(0))
    padded = {
        name: np.pad(each, ((0, 0), (0, 2)), constant_values=np.nan) if each.ndim == 2 else each
        for name, each in values.items()
    }
    padded[CHANGE_DAY][:, 1:] = np.inf
    for name, each in log_prior(problem, padded, None).items():
        assert each == pytest.approx(log_prior(problem, values, None)[name])


def test_the_density_of_the_dates_integrates_to_one_over_all_counts():
    prior, grid = ChangePointPrior(5, 45, 20.05, rate=0.1), np.arange(0.05, 50, 0.1)
    pairs = np.stack(np.meshgrid(grid, grid), axis=-1).reshape(-1, 2)
    days = [np.full((1, 2), np.inf), np.column_stack([grid, grid + np.inf]), pairs]
    masses = [np.exp(prior.log_density(each)).sum() * 0.1**n for n, each in enumerate(days)]
    assert sum(masses) == pytest.approx(1, abs=1e-3)
    assert masses == pytest.approx(prior.count_probabilities(), abs=1e-3)


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (1, np.inf), (-np.inf, 2), (1, 3)])
def test_a_transform_agrees_with_its_compiled_form_and_its_slope(bounds):
    bijector, points = Bijector(*bounds), np.array([-3.0, 0.2, 4.0])
    compiled = [constrained.py_func(*bounds, each) for each in points]
    assert compiled == pytest.approx(bijector.constrain(points))
    slopes = (bijector.constrain(points + 1e-6) - bijector.constrain(points - 1e-6)) / 2e-6
    assert bijector.log_slope(points) == pytest.approx(np.log(np.abs(slopes)), abs=1e-6)


def test_the_layout_has_the_constants_and_then_each_wave():
    model = problem_of("wave", "").model
    values = {"size": 2.0, "drift": 1.0, "pace": np.exp([1.0, 3, 6]), "share": expit([7.0, 8, 9])}
    values[CHANGE_DAY] = np.array([20.0, 40.0])
    for cumulative, paces in ((False, (1, 2, 3)), (True, (1, 3, 6))):
        layout = Layout(model, cumulative=cumulative)
        point = layout.pack(values)
        assert point == pytest.approx([0, 0, paces[0], 7, paces[1], 8, paces[2], 9])
        for name, each in layout.unpack(point, values[CHANGE_DAY]).items():
            assert each == pytest.approx(values[name])
