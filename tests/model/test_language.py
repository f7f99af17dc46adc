"""Groups, simplices, values by wave, values from the data, and steps of a week."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_epi as be
from bayes_epi.functions import evaluator
from bayes_epi.infer.specification.derived import with_derived
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.model.load import load_model, parse_model
from bayes_epi.model.reproduction import basic_number
from bayes_epi.model.request import Overrides
from bayes_epi.simulate.codegen import kernel_source

GROUPED = load_model("multi-group").text
CONTACTS = np.array([[28, 8, 4, 2], [8, 17, 8, 3], [4, 8, 11, 4], [2, 3, 4, 10]])
SHARES = np.array([0.25, 0.40, 0.24, 0.11])
GROUPS = ["young", "adult", "older", "oldest"]


def seir_in_groups(count):
    contacts = (1 + np.random.default_rng(0).random((count, count))).round(3).tolist()
    return parse_model(
        f"""
        flows = [
            {{ from = "S", to = "E", rate = "beta * S * I_other / N", contacts = "K" }},
            {{ from = "E", to = "I", rate = "E / 4" }},
        ]
        compartments = {{ S = "", E = "", I = "" }}
        initial = {{ S = "N", I = 1 }}
        parameters.beta.value = 0.1
        groups = {{ names = {[f"g{n}" for n in range(count)]}, matrices.K = {contacts} }}
        """,
        "m",
    )


def test_groups_follow_the_matrix_and_move(tmp_path):
    text = GROUPED.replace("[[28, 8,", "[[28, 1,").replace(
        "moves = [[0, 0, 0, 0], [0,", "moves = [[0, 0, 0, 0], [0.1,"
    )
    (tmp_path / "m.toml").write_text(text)
    values = {"transmission": 0.02, "initial_infected": 1000}
    table = be.simulate(tmp_path / "m.toml", days=1, set=values, method="euler")
    contacts, susceptible = CONTACTS.copy(), SHARES * (1e6 - 1000)
    contacts[0, 1] = 1
    expected = susceptible * (1 - 0.02 * contacts @ (SHARES * 1000) / 1e6)
    expected[:2] += np.array([-0.1, 0.1]) * susceptible[0]
    assert table[[f"S_{each}" for each in GROUPS]].iloc[1].tolist() == pytest.approx(
        expected, 1e-12
    )


def test_r0_of_groups_is_the_leading_eigenvalue():
    model = load_model("multi-group")
    values = model.defaults(1) | {"N": 1e6, "transmission": 0.02, "infectious_period": 8}
    leading = np.linalg.eigvals(SHARES[:, None] * CONTACTS).real.max()
    assert basic_number(model, values) == pytest.approx(0.02 * 8 * leading)


def test_more_groups_make_longer_tables_and_no_more_code():
    def code(count):
        lines = kernel_source(seir_in_groups(count), [], "adjoint").splitlines()
        return [line for line in lines if not line.startswith("#")]

    assert len(code(2)) == len(code(16))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[2, 3, 4, 10]", "[2, 3, 4]", "contacts needs an entry for each of 4 groups"),
        ('contacts = "contacts"', 'contacts = "contact"', "Did you mean 'contacts'"),
        ('"older", "oldest"', '"older", "older"', "same name"),
        ('"young",', '"a b",', "cannot be a name"),
    ],
)
def test_a_mistake_in_the_groups_is_named(old, new, message):
    with pytest.raises(be.InputError, match=message):
        parse_model(GROUPED.replace(old, new), "m")


def test_a_simplex_has_a_dirichlet_prior():
    text = load_model("matrix-sird").text.replace(
        "death = 1, recovery = 1", "death = 3, recovery = 2"
    )
    model, rng = parse_model(text, "m"), np.random.default_rng(0)
    shares = {each.name: each.prior.quantile(rng.random(20_000)) for each in model.free}
    recovery, death = evaluator([model.derived[n].formula for n in ("recovery", "death")])(shares)
    for values, weight in ((recovery, 2), (death, 3), (1 - recovery - death, 1)):
        assert stats.kstest(values, stats.beta(weight, 6 - weight).cdf).statistic < 0.015


def test_fixed_outflows_leave_room_for_the_rest_and_cannot_exceed_one():
    model = load_model("matrix-sird", Overrides.of(fix={"death": 0.75}))
    assert evaluator([model.derived["recovery"].formula])({"death": 0.75, "recovery_share": 1}) == [
        0.25
    ]
    with pytest.raises(be.InputError, match=r"death \+ recovery is 1.2"):
        load_model("matrix-sird", Overrides.of(fix={"death": 0.6, "recovery": 0.6}))


def test_no_one_is_vaccinated_before_the_switch():
    table = be.simulate("linear-sirdv", days=12, change_points=[10], transition=1)
    assert not table.V[:11].any()
    assert table.V[11] == pytest.approx(0.02 * (table.S[10] + table.R[10]))


def test_weekly_steps_with_a_start_and_an_input_from_the_data():
    weeks = pd.date_range("2021-01-03", periods=7, freq="7D")
    imported = np.array([0, 0, 10, 0, 30, 0, 0])
    frame = pd.DataFrame(
        {
            "date": weeks,
            "cases": 500 + 100 * np.arange(7),
            "deaths": 20 + np.arange(7),
            "imported": imported.cumsum(),
        }
    )
    streams = {name: name for name in ("cases", "deaths", "imported")}
    data = be.read(frame, population=1e4, streams=streams, cumulative=True)
    problem, _, _ = prepare(load_model("matrix-sird"), data)
    values = {each.name: np.full((1, 1)[: 1 + each.by_wave], 0.1) for each in problem.model.free}
    values["change_day"] = np.empty((1, 0))
    assert with_derived(problem, values)["recovery"] == pytest.approx(0.09)
    matrix = np.array([[0.9, 0, 0.09, 0], [0.1, 0.81, 0.1, 0], [0, 0.09, 0.81, 0], [0, 0.1, 0, 1]])
    states = [np.array([9480.0, 500, 0, 20])]
    for arrivals in imported[1:]:
        states.append(matrix @ states[-1] + [0, arrivals, 0, 0])
    predicted = problem.predict(problem.draws(values))
    assert predicted["cases"].mean[0] == pytest.approx(np.diff(states, axis=0)[:, 1])
    assert predicted["deaths"].mean[0] == pytest.approx(np.diff(states, axis=0)[:, 3])


def test_a_start_that_needs_a_missing_stream_says_so():
    with pytest.raises(be.InputError, match=r"streams=.'hospital': 'COL'., or fix=.'in_hospital'"):
        prepare(load_model("seirmd"), be.dataset("three-waves"))


@pytest.mark.parametrize("name", be.models().name)
def test_every_model_can_be_set_against_counts(name):
    fix = {"in_hospital": 0} if name == "seirmd" else {}
    model, data = load_model(name, Overrides.of(fix=fix)), be.dataset("three-waves")
    names = "cases", "total_cases", "admissions", "notifications"
    stream = next(each for each in names if each in model.streams)
    streams = {stream: data.streams["cases"], "deaths": data.streams["deaths"]}
    problem, _, _ = prepare(model, replace(data, streams=streams))
    assert stream in problem.model.streams
    assert problem.model.free
