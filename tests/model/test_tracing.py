"""Models traced from functions, against SciPy's solution of those functions and closed forms."""

import functools
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit

import bayes_epi as be
from bayes_epi.infer.logdensity.log_density import density_of
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.model.load import load_model
from bayes_epi.model.reproduction import basic_number
from bayes_epi.options.fitting import FitOptions

PEOPLE = 10_000
CONTACTS = np.array([[3.0, 1.0], [0.5, 2.0]])


def traced(rhs, names, values, initial=None, streams=None, **keys):
    parameters = {name: {"value": each} for name, each in values.items()}
    initial = initial or {"S": "rest", "I": 10}
    return be.Model.from_ode(rhs, names.split(), parameters, initial, streams, **keys)


def keys_of(model):
    return tomllib.loads(str(model))


def ends(model):
    return {f"{x.get('from', '')}>{x.get('to', '')}" for x in keys_of(model)["flows"]}


def r0(model):
    loaded = load_model(model)
    return float(basic_number(loaded, loaded.defaults(1) | {"N": PEOPLE}))


def sir(t, y, beta, gamma):
    s, i, _ = y
    return [-beta * s * i / sum(y), beta * s * i / sum(y) - gamma * i, gamma * i]


def seir(t, y, beta, sigma, gamma):
    s, e, i, r, _ = y
    force = beta * i / (s + e + i + r)
    return [-force * s, force * s - sigma * e, sigma * e - gamma * i, gamma * i, sigma * e]


def seasonal(t):
    return 1 + 0.3 * np.cos(2 * np.pi * t / 365)


def branching(t, y, beta, p, fatal):
    s, e, i, a, _, _ = y
    alive, slopes = y[:5].sum(), np.zeros(6)
    infections = beta * seasonal(t) * s * (i + 0.5 * a) / alive
    slopes[0] = 0.001 * alive - infections
    slopes[1] = infections - e / 4
    slopes[2:4] = np.array([p, 1 - p]) * e / 4 - y[2:4] / 7
    slopes[4] = ((1 - fatal) * i + a) / 7
    slopes[5] = fatal * i / 7
    slopes[:5] -= 0.001 * y[:5]
    return slopes


def water(t, y, direct, indirect, shed):
    s, i, _, w = y
    infections = s * (direct * i + indirect * w) / PEOPLE
    return np.array([-infections, infections - i / 5, i / 5, shed * i - w / 30])


def ages(t, y, beta):
    s, i, r = y.reshape(3, 2)
    force = beta * CONTACTS @ (i / (s + i + r))
    return np.concatenate([-force * s, force * s - i / 5, i / 5])


def vectors(t, y, bites):
    host, vector = y
    return bites * vector * (1 - host) - host / 50, bites * host * (1 - vector) - vector / 8


def mosquitoes(t, y, bites):
    s, i, clear, carrying = y
    bitten, fed = bites * s * carrying / PEOPLE, bites * clear * i / PEOPLE
    return (
        i / 9 - bitten,
        bitten - i / 9,
        (clear + carrying) / 8 - fed - clear / 8,
        fed - carrying / 8,
    )


def reinfection(t, y, beta, detect):
    s, early, late, i, r, _ = y
    force = beta * i / PEOPLE
    return [
        -force * s,
        force * (s + 0.2 * (late + r)) - (0.01 + 0.04) * early,
        0.04 * early - (0.001 + 0.2 * force) * late,
        0.01 * early + 0.001 * late - (0.02 + detect) * i,
        (0.02 + detect) * i - 0.2 * force * r,
        detect * i,
    ]


def factored(t, y, beta, birth):
    s, i = y
    return s * (birth - beta * i), i * (beta * s - 0.2)


def by_difference(t, y, beta):
    s, e, i, _ = y
    de, di, dr = beta * s * i / PEOPLE - e / 3, e / 3 - i / 5, i / 5
    return -(de + di + dr), de, di, dr


def every_function(t, y, k):
    s, i = y
    rate = np.interp(t, [0, 20, 40], [0.1, k, 0.2]) * np.where((t > 10) & (t % 30 < 20), 0.5, 1)
    rate *= np.clip(np.sin(t), 0.2, 0.9) + np.heaviside(t - 25, 0.5) + np.abs(np.cos(t)) ** 1.5
    rate /= 1 + np.sqrt(np.sum(y)) * expit(-t) + np.log(1 + i) + np.tanh(t // 7)
    moved = np.minimum(rate * s, 50) * np.exp(-np.maximum(y, 1) / PEOPLE)[1]
    return [-moved, moved]


CASES = {
    "branching": (branching, "S E I A R D", {"beta": 0.5, "p": 0.6, "fatal": 0.1}, None),
    "water": (water, "S I R W", {"direct": 0.3, "indirect": 0.01, "shed": 2}, None),
    "ages": (ages, "S S2 I I2 R R2", {"beta": 0.1}, {"S": "rest", "S2": "N / 2", "I": 10}),
    "vectors": (vectors, "I V", {"bites": 0.1}, {"I": 0.01}),
    "mosquitoes": (mosquitoes, "S I U V", {"bites": 0.2}, {"S": "rest", "U": "2 * N", "I": 9}),
    "reinfection": (reinfection, "S E L I R C", {"beta": 0.9, "detect": 0.03}, None),
    "factored": (factored, "S I", {"beta": 3e-5, "birth": 0.01}, None),
    "by difference": (by_difference, "S E I R", {"beta": 0.5}, None),
    "every function": (every_function, "S I", {"k": 0.3}, None),
    "counter": (seir, "S E I R C", {"beta": 0.6, "sigma": 0.3, "gamma": 0.2}, None),
}


@functools.cache
def case(name):
    return traced(*CASES[name])


@pytest.mark.parametrize("name", CASES)
def test_it_has_the_solution_of_its_function(name):
    rhs, names, values, _ = CASES[name]
    course = be.simulate(case(name), days=60, population=PEOPLE)[names.split()].to_numpy()
    settings = {"t_eval": range(61), "rtol": 1e-10, "atol": 1e-10, "max_step": 0.1}
    expected = solve_ivp(rhs, (0, 60), course[0], args=tuple(values.values()), **settings).y.T
    assert np.ptp(expected, axis=0).min() > 1e-3
    assert course == pytest.approx(expected, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "flows"),
    [
        ("branching", ">S S>E E>I E>A I>R I>D A>R S> E> I> A> R>"),
        ("water", "S>I I>R >W W>"),
        ("reinfection", "S>E E>L E>I L>E L>I I>R R>E"),
        ("mosquitoes", "S>I I>S >U U>V U> V>"),
        ("factored", ">S S>I I>"),
        ("by difference", "S>E E>I I>R"),
        ("counter", "S>E E>I I>R"),
    ],
)
def test_terms_are_paired_into_the_flows_that_were_meant(name, flows):
    assert ends(case(name)) == {*flows.split()}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("counter", 0.6 / 0.2),
        ("branching", 0.5 * 1.3 * (0.25 / 0.251) * (0.6 + 0.5 * 0.4) / (1 / 7 + 0.001)),
        ("water", 5 * (0.3 + 0.01 * 2 * 30)),
        ("ages", 0.1 * 5 * np.linalg.eigvals(CONTACTS).max()),
        ("vectors", math.sqrt(0.1 * 50 * 0.1 * 8)),
        ("mosquitoes", 0.2 * math.sqrt(2 * 9 * 8)),
        ("reinfection", 0.9 / 0.05),
    ],
)
def test_the_infections_that_are_inferred_give_the_textbook_r0(name, expected):
    assert r0(case(name)) == pytest.approx(expected, rel=1e-6)


def test_reinfections_are_infections_and_bacteria_are_not_people():
    marked = {x["name"] for x in keys_of(case("reinfection"))["flows"] if x.get("infects")}
    assert marked == {"S_to_E", "L_to_E", "R_to_E"}
    assert keys_of(case("water"))["people"] == ["S", "I", "R"]


def born_infected(t, y, beta):
    s, i, _ = y
    return [-beta * s * i / PEOPLE, beta * s * i / PEOPLE + 0.01 * i - i / 5, i / 5]


def pushed_on(t, y, beta):
    s, e, i = y
    return [-beta * s * i, beta * s * i - e / 9 - beta * e * i, e / 9 + beta * e * i - i / 5]


def test_what_could_be_read_in_two_ways_has_no_r0_until_the_user_says(caplog):
    caplog.set_level("INFO", "bayes_epi")
    assert "infected" not in keys_of(traced(born_infected, "S I R", {"beta": 0.4}))
    assert "has no R0 or R_t, as the inflow to I may or may not be" in caplog.text
    given = functools.partial(traced, born_infected, "S I R", {"beta": 0.4}, infected=["I"])
    assert r0(given()) == pytest.approx(0.41 / 0.2)
    assert r0(given(infects=["S_to_I"])) == pytest.approx(0.4 / 0.19)
    assert "infected" not in keys_of(traced(pushed_on, "S E I", {"beta": 1e-4}))
    with pytest.raises(be.InputError, match=r"from E to I may or may not .* S_to_E, E_to_I"):
        traced(pushed_on, "S E I", {"beta": 1e-4}, infected=["E", "I"])
    assert "infected" not in keys_of(traced(sir, "S I R", {"b": 1, "g": 1}, infected=[]))


def test_the_keys_of_time_and_events_pass_through():
    def sirs(t, y, beta):
        s, i, r, _ = y
        return [r - beta * s * i / sum(y[:3]), beta * s * i / sum(y[:3]) - 9 * i, 9 * i - r, 9 * i]

    model = traced(sirs, "S I R C", {"beta": 27}, "equilibrium", time_unit="year")
    course = be.simulate(model, days=2, population=PEOPLE)
    assert course.S.to_numpy() == pytest.approx(PEOPLE / 3, rel=1e-5)
    assert np.diff(course.C) == pytest.approx(9 * PEOPLE * (2 / 3) / 10, rel=1e-5)
    event = {"at": 3, "from": "S", "to": "R", "share": 0.5}
    given = sir, "S I R", {"b": 1, "g": 1}, None, {"x": {"increase": "R"}}
    named = traced(*given, events=[event | {"name": "campaign"}])
    assert keys_of(named)["streams"]["x"]["flow"] == ["I_to_R", "campaign"]
    with pytest.raises(be.InputError, match="includes an event"):
        traced(*given, events=[event])


@pytest.mark.parametrize("name", ["C", "R", "L"])
def test_an_increase_is_the_flows_that_raise_the_compartment(name):
    model = traced(*CASES["reinfection"], {"seen": {"increase": name}})
    flows = keys_of(model)["streams"]["seen"]["flow"]
    model = be.Model(**keys_of(model) | {"tallies": {"C": "I_to_R_1", "risen": flows}})
    course = be.simulate(model, days=60, population=PEOPLE)
    assert course.risen.to_numpy() == pytest.approx(course[name].to_numpy(), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(
    ("rhs", "values"),
    [
        (sir, {"b": 0.6, "g": 0.2, "seed": 10}),
        (sir, {"seed": 10, "gamma": 0.2, "beta": 0.6}),
        (lambda t, y, *p: sir(t, y, *p), {"b": 0.6, "g": 0.2, "seed": 10}),
        (lambda t, y, b=9, g=0.2: sir(t, y, b, g), {"beta": 0.6, "seed": 10}),
        (lambda t, y, N, b: sir(t, y, b * N / PEOPLE, 0.2), {"beta": 0.6, "seed": 10}),
        (functools.partial(sir, gamma=0.2), {"beta": 0.6, "seed": 10}),
    ],
)
def test_arguments_are_matched_by_name_or_by_order(rhs, values):
    assert r0(traced(rhs, "S I R", values, {"S": "rest", "I": "seed"})) == pytest.approx(3)


def on_state(t, y, k):
    if y[0] > 100:
        k = k / 2
    return -k * y


def on_time(t, y, k):
    return -k * y if t < 30 else 0 * y


def with_math(t, y, k):
    return -k * math.exp(t) * y


def with_float(t, y, k):
    return -float(k) * y


def with_max(t, y, k):
    return [-max(k, y[0])]


def with_sequence(t, y, p):
    return -p[0] * y


def with_arctan(t, y, k):
    return -k * np.arctan(y)


def with_a_slip(t, y, k):
    return -k * y[3]


@pytest.mark.parametrize(
    ("rhs", "remedy"),
    [
        (on_state, r"np\.where"),
        (on_time, r"np\.where"),
        (with_math, r"np\.exp for math\.exp"),
        (with_float, r"no float\(\)"),
        (with_max, r"np\.maximum"),
        (with_sequence, r"lambda t, y, \*p: rhs\(t, y, p\)"),
        (with_arctan, "arctan has no formula"),
        (with_a_slip, "raised IndexError"),
    ],
)
def test_an_error_names_the_line_and_the_way_to_write_it(rhs, remedy):
    line = rhs.__code__.co_firstlineno + 1
    code = Path(__file__).read_text().splitlines()[line - 1].strip()
    with pytest.raises(be.InputError, match=remedy) as error:
        traced(rhs, "I", {"k": 1}, {"I": 1})
    assert str(error.value).startswith(f"test_tracing.py, line {line}, `{code}`: ")


@pytest.mark.parametrize(
    ("rhs", "keys", "message"),
    [
        (lambda y, t, k: -k * y, {}, "odeint's order"),
        (lambda t, y, k: [1, 2], {}, r"returns 2 value\(s\), for 1"),
        (lambda t, y, k: None, {}, r"returns 0 value\(s\)"),
        (lambda t, y, k: [0], {}, "every derivative is zero"),
        (lambda t, y, k: y / 0, {}, "division by zero"),
        (lambda t, y, k, j: -k * y, {}, "takes k, j, and `parameters` has k"),
        (lambda t, y, j, k: -k * y, {}, "same name or in the same order"),
        (lambda t, y, k: -y * (1 + isinstance(t, float)), {}, "depend on its arguments alone"),
        (lambda t, y, k: -y, {"flows": []}, "drop `flows`"),
        (lambda t, y, k: -y, {"parameters": {"k": 2}}, r"write it as \{'value': 2\}"),
        (lambda t, y, k: -y, {"parameters": {"N": {"value": 9}}}, "N is the population"),
        (lambda t, y, k: -y, {"streams": {"x": {"increase": "C"}}}, "unknown compartment 'C'"),
        (lambda t, y, k: -y, {"infects": ["S_to_I"]}, "Choose from: from_I"),
        ("sir", {}, "give a function"),
    ],
)
def test_other_refusals(rhs, keys, message):
    usual = {"compartments": ["I"], "parameters": {"k": {"value": 1}}, "initial": {"I": 1}}
    with pytest.raises(be.InputError, match=message):
        be.Model.from_ode(rhs, **usual | keys)


@pytest.mark.slow
def test_a_traced_seir_has_the_posterior_of_the_catalogue():
    file = tomllib.loads((Path(__file__).parents[2] / "models/seir.toml").read_text())
    cases = {"increase": "C", "reported": "reported", "spread": "case_dispersion"}
    kept = {key: file[key] for key in ("parameters", "derived", "initial")}
    model = be.Model.from_ode(seir, [*"SEIRC"], streams={"cases": cases}, **kept)
    windows = Windows(np.array([30.0, 100.0]), np.array([90.0, 180.0]))
    ours, known = (
        density_of(
            prepare(each, be.dataset("three-waves"), FitOptions(change_points=2)).problem, windows
        )
        for each in (model, "seir")
    )
    for point in np.random.default_rng(0).normal(0.5, 0.3, (10, known.vector.size)):
        (value, gradient), (expected, slopes) = ours(point), known(point)
        assert np.isfinite(expected)
        assert value == pytest.approx(expected, rel=1e-11)
        assert gradient == pytest.approx(slopes, rel=1e-8, abs=1e-8)
