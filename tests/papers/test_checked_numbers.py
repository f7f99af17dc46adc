"""Numbers from the five papers, and independent recomputations of them, through the studies."""

import io

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.analyse.comparison import objective_of
from bayes_epi.analyse.outcomes import outcome_draws
from bayes_epi.analyse.policies.counterfactuals import Counterfactuals
from bayes_epi.analyse.policies.policy import Measure
from bayes_epi.analyse.policies.schema import PolicyTable
from bayes_epi.analyse.trajectories import Trajectories
from bayes_epi.experiments.studies.data import observations
from bayes_epi.experiments.studies.run import read_study
from bayes_epi.infer.point_estimates.bounded_parameters import BoundedParameters
from bayes_epi.infer.point_estimates.fitted_series import Prepared, prepare_series
from bayes_epi.infer.point_estimates.objective import Solution
from bayes_epi.infer.point_estimates.solution import Solved
from bayes_epi.infer.point_estimates.wave_by_wave import in_turn
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.model.load import load_model
from bayes_epi.model.request import Overrides
from bayes_epi.options.fitting import FitOptions
from bayes_epi.toml_file import catalogue

EXAMPLE = {"infection": 0.05, "death": 0.01, "recovery": 0.1, "failed_recovery": 0.04, "waning": 0}
COHEN = {
    "alpha": 0.74966, "beta": 7.8125e-9, "g": 1.3191, "gamma_I": 0.0081, "gamma_R": 0.034524,
    "delta_I": 0.086119, "delta_M": 0.02733, "mu_I": 1.3695e-5, "mu_M": 0.014164,
    "omega_I": 0.059042, "M_max": 2418.6,
}  # fmt: skip
TABLE_2_3 = [
    [9572401, 62340.00, 3117.000, 7809.00, 2071.000, 66.0000, 3528.000],
    [9568638, 63422.94, 3261.243, 10311.20, 2075.331, 95.4040, 4037.325],
    [9564804, 64529.59, 3398.648, 12863.48, 2082.994, 124.8953, 4555.517],
    [9560900, 65659.69, 3530.368, 15466.20, 2093.441, 154.5172, 5082.769],
    [9556923, 66813.10, 3657.409, 18119.79, 2106.193, 184.3057, 5619.269],
    [9552874, 67989.71, 3780.661, 20824.75, 2120.831, 214.2906, 6165.205],
    [9548750, 69189.49, 3900.886, 23581.64, 2137.000, 244.4958, 6720.766],
]
NO_CHANGES = Windows(np.empty(0), np.empty(0))


@pytest.fixture
def objective(public_data):
    """A study's least-squares problem, without its posterior."""

    def build(study, fit, windows=NO_CHANGES):
        path = catalogue("studies")[study]
        analysis = read_study(path)[1][fit]
        model = load_model(analysis.model, Overrides.of(noise=analysis.fit.noise))
        data = observations(analysis.data, analysis.model, path.parent)
        problem, _, _ = prepare(model, data, FitOptions(transition=analysis.fit.transition))
        return objective_of(
            problem, BoundedParameters(problem.model, windows), analysis.compare, None
        )

    return build


def optimum(objective, starts=12):
    bounded, rng = objective.bounded, np.random.default_rng(0)
    scattered = bounded.prior_centre + bounded.prior_sd * rng.normal(
        size=(starts, len(bounded.entries))
    )
    return best_of(objective, np.clip(scattered, bounded.low, bounded.high))


def best_of(objective, starts):
    points, losses = objective.solve_all(np.array(starts))
    return Solution(points[losses.argmin()], losses.min())


def loss_at(objective, name, values):
    model = load_model(name, Overrides.of(fix=values))
    return Solved(objective, np.empty(0), {}).loss_of(model)


def test_linear_example():
    last = be.simulate("linear-sird", days=200, set=EXAMPLE).iloc[-1]
    assert last[list("SIRD")].tolist() == pytest.approx(
        [0.00108, 0.00046, 0.90769, 0.09077], abs=6e-6
    )
    for more in ({"waning": 0.04}, {"reinfection": 0.2}):
        assert be.simulate("linear-sird", days=8000, set=EXAMPLE | more).D.iloc[-1] > 0.999


@pytest.mark.slow
def test_one_wave_in_st_louis(objective):
    assert 1.2 < optimum(objective("st-louis-linear", "one-wave")).loss < 1.285


@pytest.mark.slow
def test_eleven_waves_and_the_mask_policy(objective):
    days = np.linspace(0, 797, 12)[1:-1]
    together = objective("st-louis-linear", "waves", Windows.around(days, 7, 790, 14))
    start = in_turn(together, days).point
    best = together.solve(start, tolerance=1e-4, patience=100)
    assert best.loss < 0.25
    solved = Solved(together, best.point, {})
    problem = together.problem
    table = PolicyTable(scale={"infection": 0.66}, start="2021-05-01", end="2021-11-01")
    masks = Measure.of(table, problem, 797, "")
    baseline, runs = Counterfactuals(problem, {"masks": [masks]}).run(
        Trajectories.of(problem, solved.draw(), masks.stop), np.random.default_rng(0)
    )
    before, after = (outcome_draws(x, masks.first) for x in (baseline, runs["masks"].trajectories))
    fall = {
        k: 100 * (1 - after[k, "total"][0] / before[k, "total"][0]) for k in ("cases", "deaths")
    }
    assert fall["cases"] == pytest.approx(33.65, abs=0.1)
    assert 28 <= round(fall["deaths"]) <= 31


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "fit", "step"), [("vaccine-rollout", "main", 99), ("breakthrough", "linear", 119)]
)
def test_the_best_switch(objective, study, fit, step):
    whole = objective(study, fit, Windows(np.array([1.0]), np.array([360.0])))
    defaults = whole.problem.model.defaults(2)
    starts = [
        whole.bounded.pack(defaults | {"change_day": [day]}) for day in (60, 90, 110, 130, 180)
    ]
    day = whole.bounded.unpack(best_of(whole, starts).point)["change_day"][0]
    assert step <= round(day) <= step + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wave", "matrix", "published", "best"),
    [
        ("initial", [0.0016, 0.0353, 0.0002, 0.8901, 0.0012], 9.26e-3, 9.095e-3),
        ("delta", [0.0204, 0.2745, 0.0002, 0.0937, 0.0473], 5.58e-3, 3.75e-7),
        ("omicron", [0.0284, 0.5312, 0.0001, 0.2635, 0.0001], 3.38e-2, 1.665e-3),
    ],
)
def test_transition_matrices(objective, wave, matrix, published, best):
    sse = objective("st-louis-variants", wave)
    rates = dict(
        zip(["infection", "recovery", "death", "reinfection", "waning"], matrix, strict=True)
    )
    assert loss_at(sse, "matrix-sird", rates) == pytest.approx(published, rel=1e-3)
    assert optimum(sse).loss < best


def test_michigan_s_active_cases(public_data):
    streams = {"cases": "positive", "deaths": "death", "recovered": "recovered"}
    data = be.dataset("michigan", streams=streams, cumulative=True)
    recipe = {"I": Prepared(formula="cases - recovered - deaths")}
    assert prepare_series(data, recipe, data.streams["cases"].end)["I"].max() == 251_631


def test_michigan_with_no_intervention():
    rates = {"beta": 0.6e-8 * 1e7, "gamma": 0.0173}
    assert be.simulate("sir", days=500, set=rates, population=1e7).I.max() == pytest.approx(
        3.53e6, 1e-3
    )


def test_the_matrix_model_turns_negative_and_says_so(cli):
    _, out, err = cli("simulate", "matrix-sir", "--days", 14)
    susceptible = pd.read_csv(io.StringIO(out)).S
    assert susceptible[14] == pytest.approx(-1.954, abs=5e-4)
    assert susceptible[13] > 0
    assert "S turns negative at time 14" in err
    remedy = be.simulate(
        "sir",
        days=200,
        set={"beta": 0.3, "gamma": 0.2},
        initial={"S": 100, "I": 10},
        method="euler",
    )
    assert remedy.S[1] == pytest.approx(100 - 0.3 * 100 * 10 / 110)
    assert (remedy >= 0).all(axis=None)


def test_table_2_3(cli):
    flags = [part for name, value in COHEN.items() for part in ("--set", f"{name}={value}")]
    table = pd.read_csv(io.StringIO(cli("simulate", "seirmd", "--days", 6, *flags)[1]))
    assert table[list("SEIRMDT")].to_numpy() == pytest.approx(np.array(TABLE_2_3), rel=1e-5)


@pytest.mark.slow
def test_los_angeles_in_april(objective):
    april = objective("los-angeles", "april")
    values = april.problem.model.defaults(1)
    assert (values["recent_cases"], 19 * values["earlier_cases"]) == (3117, 7809)
    assert loss_at(april, "seirmd", COHEN) == pytest.approx(1758.8, abs=0.2)
    assert optimum(april).loss < 725.05


@pytest.mark.slow
def test_los_angeles_in_may(objective):
    assert optimum(objective("los-angeles", "may")).loss < 190.45
