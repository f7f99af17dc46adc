"""Point fits, against closed forms, SciPy and published optima."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayes_epi as be
from bayes_epi.infer.point_estimates.bounded_parameters import BoundedParameters
from bayes_epi.infer.point_estimates.least_squares import LeastSquares
from bayes_epi.infer.point_estimates.likelihood import Likelihood, LogPosterior
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.model.load import ModelText
from bayes_epi.options.fitting import FitOptions

TIME = np.arange(1, 31)
NOISE = np.random.default_rng(0).normal(size=30)
# One kernel serves as a line, a sine wave or a lag behind a ramp, by which values are fixed.
MODEL = """
flows = [{ to = "A", rate = "slope" }, { to = "B", rate = "pace * (A - B)" }]
compartments = { A = "", B = "" }
initial = { A = 0, B = 0 }
[parameters]
slope = { prior = "uniform(0, 50)" }
offset = { prior = "uniform(0, 1000)" }
sd = { prior = "lognormal(median=1, sigma=3)" }
line = { value = 1 }
swing = { value = 0 }
lag = { value = 0 }
pace = { value = 0.5 }
[streams.y]
level = "offset + line * A + swing * sin(A) + lag * (A - B)"
noise = "normal"
spread = "sd"
"""
LINE = 200 + 5 * TIME + 4 * NOISE
DESIGN = np.column_stack([TIME, np.ones(30)])
BEST, (SSE,), *_ = np.linalg.lstsq(DESIGN, LINE)
WAVE = 20 + 3 * np.sin(1.2 * TIME) + NOISE
AS_WAVE = {"line": 0, "swing": 3, "offset": 20, "sd": 1}
# Its prior leads away from the true frequency, of 1.2.
WAVE_MODEL = MODEL.replace(
    '"uniform(0, 50)"', '"lognormal(median=0.3, sigma=0.3)", bounds = [0.1, 2]'
)


def arguments(values, model=MODEL):
    data = be.read({"step": TIME, "y": values}, population=1e4, streams={"y": "y"}, census=["y"])
    return ModelText("shapes", model), data


def point_fit(values, model=MODEL, starts=8, **options):
    return be.point_fit(*arguments(values, model), starts=starts, keep_outliers=True, **options)


def warnings(fit):
    return " ".join(each for each in fit.summary() if each.startswith("Warning"))


@pytest.mark.slow
def test_least_squares_is_the_regression_line():
    fit = point_fit(LINE)
    assert fit.table.parameter.tolist() == ["slope", "offset"]
    assert fit.table.estimate.to_numpy() == pytest.approx(BEST, rel=1e-6)
    assert fit.loss == pytest.approx(SSE, rel=1e-9)
    assert fit.reached == 8 and not warnings(fit)
    fitted = fit.fitted()
    assert list(fitted) == ["stream", "start", "end", "observed", "value"]
    assert fitted.value.to_numpy() == pytest.approx(DESIGN @ BEST, rel=1e-6)
    assert fitted.observed.to_numpy() == pytest.approx(LINE)


def test_the_likelihood_has_its_constants_and_estimates_the_noise():
    fit, sd = point_fit(LINE, loss="likelihood"), np.sqrt(SSE / 30)
    assert fit.table.estimate.to_numpy() == pytest.approx([*BEST, sd], rel=1e-5)
    assert fit.loss == pytest.approx(-stats.norm.logpdf(LINE, DESIGN @ BEST, sd).sum(), abs=1e-7)


def test_the_map_with_normal_priors_is_ridge_regression():
    priors = {"slope": "normal(4, 0.1)", "offset": "normal(190, 5)"}
    means, sds = np.array([4, 190]), np.array([0.1, 5])
    precision = DESIGN.T @ DESIGN / 16 + np.diag(sds**-2)
    exact = np.linalg.solve(precision, DESIGN.T @ LINE / 16 + means / sds**2)
    fit = point_fit(LINE, loss="map", priors=priors, fix={"sd": 4})
    assert fit.table.estimate.to_numpy() == pytest.approx(exact, rel=1e-5)
    logs = stats.norm.logpdf(LINE, DESIGN @ exact, 4), stats.norm.logpdf(exact, means, sds)
    assert fit.loss == pytest.approx(-np.concatenate(logs).sum(), abs=1e-6)


@pytest.mark.parametrize(("loss", "scheme"), [("sse", "block"), ("likelihood", "parametric")])
def test_bootstraps_give_the_regression_s_intervals(loss, scheme):
    table = point_fit(LINE, loss=loss, bootstraps=1000).table[:2]
    width = 3.92 * np.sqrt(np.diag(np.linalg.inv(DESIGN.T @ DESIGN)) * SSE / 30)
    for name, tolerance in {scheme: 0.35, "parametric": 0.1}.items():
        found = table[f"{name}_q97.5"] - table[f"{name}_q2.5"]
        assert found.to_numpy() == pytest.approx(width, rel=tolerance)


@pytest.mark.parametrize(("low", "high", "bound"), [(10, 150, 150), (250, 900, 250)])
def test_an_optimum_on_a_bound_is_exact_and_warned_of(low, high, bound):
    fit = point_fit(LINE, priors={"offset": f"uniform({low}, {high})"})
    slope = TIME @ (LINE - bound) / (TIME @ TIME)
    assert fit.table.estimate.to_numpy() == pytest.approx([slope, bound], rel=1e-6)
    assert "at a bound: offset." in warnings(fit)


def test_a_parameter_that_the_data_cannot_determine_is_named():
    fit = point_fit(LINE, priors={"line": "lognormal(median=1, sigma=0.1)"})
    assert "do not determine line." in warnings(fit)


def wave_squares(frequencies):
    return np.sum((WAVE - 20 - 3 * np.sin(np.outer(frequencies, TIME))) ** 2, axis=1)


def test_starts_span_the_bounds_and_not_only_the_prior():
    grid = np.linspace(0.1, 2, 19_001)
    fit = point_fit(WAVE, WAVE_MODEL, starts=32, fix=AS_WAVE)
    assert fit.table.estimate[0] == pytest.approx(grid[wave_squares(grid).argmin()], abs=1e-4)
    assert 1 < fit.reached < 32
    assert "only one start" in warnings(point_fit(WAVE, WAVE_MODEL, starts=1, fix=AS_WAVE))


def test_the_seed_decides_the_result():
    first, again, other = (point_fit(LINE, bootstraps=5, seed=seed).table for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


@pytest.mark.slow
def test_compare_warns_of_a_mode_that_the_sampler_missed(capsys):
    fit = be.fit(*arguments(WAVE, WAVE_MODEL), fix=AS_WAVE, keep_outliers=True, draws=200)
    grid = np.linspace(0.1, 2, 19_001)
    heights = stats.lognorm.logpdf(grid, 0.3, scale=0.3) - wave_squares(grid) / 2
    sampled = np.abs(grid - fit.constants().q50[0]) < 0.05
    gain = heights.max() - heights[sampled].max()
    assert gain > 20
    warning = be.compare(fit, bootstraps=2).summary()[-1]
    assert "better mode than the sampler's, at slope = 1.2" in warning
    assert f"higher by {gain:.1f}," in warning and warning in capsys.readouterr().err

    near = {"slope": "lognormal(median=1.2, sigma=0.3)"}
    fit = be.fit(*arguments(WAVE, WAVE_MODEL), fix=AS_WAVE, priors=near, keep_outliers=True)
    assert "better mode" not in " ".join(be.compare(fit, bootstraps=2).summary())


def lag_fit(pace):
    """Fit a lag whose `pace` is far above its prior's median, for which one step would do."""

    def lag(pace):
        return 1000 * (1 - np.exp(-pace * TIME)) / pace

    values = lag(pace) * (1 + 0.001 * NOISE)
    exact = optimize.least_squares(lambda x: lag(x[0]) - values, [pace], xtol=1e-14).x[0]
    fix = {"slope": 1, "line": 0, "offset": 0, "lag": 1000}
    return point_fit(values, fix=fix, priors={"pace": "lognormal(median=0.1, sigma=1)"}), exact


@pytest.mark.parametrize("pace", [2, 30])
def test_the_step_follows_the_rates_at_the_optimum(pace):
    fit, exact = lag_fit(pace)
    assert fit.table.estimate[0] == pytest.approx(exact, rel=1e-5)
    assert "too fast" not in warnings(fit)


def test_rates_beyond_the_finest_step_are_warned_of():
    assert "too fast for the solver" in warnings(lag_fit(400)[0])


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["sse", "relative-norm", "likelihood", "map"])
def test_gradients_match_central_differences(loss):
    options = FitOptions(change_points=2, priors={"cases_correlation": "uniform(0, 1)"})
    problem = prepare("seird", be.dataset("three-waves"), options).problem
    windows = Windows.given(np.array([60.0, 130.0]), np.array([7.0, 7.0]), problem.days)
    bounded = BoundedParameters(problem.model, windows, with_noise=True)
    objective = Likelihood(problem, bounded)
    if loss == "map":
        objective = LogPosterior(problem, bounded, problem.model.defaults(1))
    elif loss != "likelihood":
        objective = LeastSquares(problem, bounded, objective.target, loss).but(is_exact=True)
    point = bounded.pack(problem.model.defaults(3) | {"change_day": [55.3, 133.6]})
    point += 0.1 * np.random.default_rng(0).normal(size=len(point))
    steps = 1e-5 * np.eye(len(point))[objective.moving]
    differences = (objective.values(point + steps) - objective.values(point - steps)) / 2e-5
    gradient = objective.derivatives(point[None], objective.observed[None])[0][0]
    assert gradient == pytest.approx(differences, rel=1e-5, abs=1e-8 * np.abs(differences).max())


@pytest.mark.slow
def test_changes_are_found_or_kept_near_their_given_dates(three_waves):
    def days(**options):
        fit = be.point_fit("seird", be.dataset("three-waves"), starts=8, **options)
        return fit.table.estimate[fit.table.parameter == "change_day"].to_numpy()

    assert days(loss="map") == pytest.approx(three_waves.CHANGE_DAYS, abs=4)
    # These are the middles of days 40 and 100, counted from 0.
    found = days(loss="likelihood", change_points=["2024-02-10+-0", "2024-04-10+-2"])
    assert found[0] == 40.5 and abs(found[1] - 100.5) <= 6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"loss": "weighted-sse"}, "`loss` must be 'sse' or"),
        ({"starts": 0}, "starts must be a whole number"),
        ({"bootstraps": 1}, "One refit gives no interval"),
        ({"fix": {"slope": 5, "offset": 200}}, "loss='likelihood'"),
        ({"vary": ["slope"], "change_points": "walk"}, "has no point fit"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(be.InputError, match=words):
        point_fit(LINE, **options)


def test_the_command_prints_and_writes_the_estimates(cli, tmp_path):
    (tmp_path / "line.toml").write_text(MODEL)
    pd.DataFrame({"step": TIME, "y": LINE}).to_csv(tmp_path / "line.csv", index=False)
    command = [
        "point-fit", tmp_path / "line.csv", "--model", tmp_path / "line.toml", "--stream", "y=y",
        "--population", 1e4, "--starts", 4, "--out", tmp_path / "out",
    ]  # fmt: skip
    status, printed, told = cli(*command)
    assert status == 0 and "4 of 4 starts" in told
    assert printed == (tmp_path / "out/estimates.csv").read_text()
    assert pd.read_csv(tmp_path / "out/estimates.csv").estimate.to_numpy() == pytest.approx(BEST)
    assert pd.read_csv(tmp_path / "out/curves.csv").value.to_numpy() == pytest.approx(DESIGN @ BEST)
    status, _, told = cli(*command)
    assert status == 2 and "--overwrite" in told


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bertozzi", "rahman", "okuonghae"])
def test_the_best_known_optima_of_the_petab_collection(public_data, name):
    petab = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/petab_problems.py"))
    fit = be.point_fit(*petab["model_and_data"](name), loss="likelihood")
    # A loss below the best known would be the solver's error.
    assert -0.01 < fit.loss - petab["BEST"][name] < 1.92
