"""Model files and overrides: what is accepted, and what each mistake is told."""

import math

import numpy as np
import pytest

from bayes_epi.errors import InputError
from bayes_epi.functions import evaluator
from bayes_epi.model.expression import parse, symbol
from bayes_epi.model.load import load_model, parse_model
from bayes_epi.model.prior import parse_prior
from bayes_epi.model.reproduction import basic_number, effective_number, why_no_reproduction_number
from bayes_epi.model.request import Overrides

SIR = load_model("sir").text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("lambda * S + E - I / N", 2 * 3 + 5 - 7 / 11),
        ("gamma ^ 2 + beta ** -1", 13**2 + 1 / 17),
        ("-S ^ 2", -9),
        ("1e-1 * 1_0 + 2.5E+1", 26),
        ("min(S, E) + max(S, 4) + abs(S - I)", 3 + 4 + 4),
        ("exp(log(S)) + sqrt(S * S)\n + tanh(0)", 6),
    ],
)
def test_expressions_mean_what_they_say(text, expected):
    values = {"lambda": 2, "S": 3, "E": 5, "I": 7, "N": 11, "gamma": 13, "beta": 17}
    parsed = parse(text, {name: symbol(name) for name in values}, "here")
    assert evaluator([parsed])(values)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "beta * S * I / N",
            "betta * S * I / N",
            "flow 1: unknown name 'betta'. Did you mean 'beta'",
        ),
        ('to = "R"', 'to = "X"', "flow 2: unknown compartment 'X'"),
        ('to = "R"', 'to = "I"', "two that differ"),
        ('rate = "gamma * I"', 'rte = "gamma * I"', "flows.2.rte: unknown key"),
        ("gamma * I", "gamma I", "cannot read"),
        ("gamma * I", "gamma * I / (1 - 1)", "infinite or undefined"),
        ("gamma * I", "9 ^ 9 ^ 9 ^ 9", "infinite or undefined"),
        ("gamma * I", "I + " * 600 + "I", "the limit is 2,000"),
        ("gamma * I", "exp(" * 70 + "I" + ")" * 70, "60 levels"),
        ('"1 / infectious_period"', '"beta / R0"', "in a circle"),
        ('I = "initial_infected"', 'I = "S / 2"', "no compartment or t"),
        ('I = "initial_infected"', 'I = "rest"', "only one compartment"),
        ('R = "removed"', 'R = "removed"\nN = "all"', "reserved"),
        ('R = "removed"', 'R = "removed"\ngamma = "x"', "two things are called 'gamma'"),
        ('R = "removed"', 'R = "removed"\n"a\\nimport os" = "x"', "cannot be a name"),
        ('flow = "infection"', 'flow = "onset"', "no flow has the name 'onset'"),
        ('spread = "case_dispersion"', 'spread = "I"', "must name a parameter"),
        ('infected = ["I"]', "", "list each infected compartment"),
        ("bounds = [0, 20]", "bounds = [20, 0]", r"bounds must be \[low, high\]"),
        ("format = 1", "format = 3", "Upgrade bayes-epi"),
        ("format = 1", "format =", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(old, new, message):
    assert old in SIR
    with pytest.raises(InputError, match=message):
        parse_model(SIR.replace(old, new), "mine")


def test_derived_names_cannot_multiply_without_limit():
    chain = "".join(f'd{i + 1} = {{ formula = "exp(d{i}) + sin(d{i})" }}\n' for i in range(40))
    with pytest.raises(InputError, match="5,000 terms"):
        parse_model(SIR.replace("[derived]", f'[derived]\nd0 = {{ formula = "I" }}\n{chain}'), "m")


def test_too_many_compartments_are_refused():
    more = "".join(f'X{i} = ""\n' for i in range(200))
    with pytest.raises(InputError, match="at most 200"):
        parse_model(SIR.replace("[compartments]", f"[compartments]\n{more}"), "m")


def test_a_derived_rate_can_replace_its_parameters():
    model = load_model("sir", Overrides({"beta": "normal(2, 1)"}, {"gamma": 0.5}))
    assert not {"R0", "infectious_period"} & model.parameters.keys()
    assert model.varying == ["beta"]
    assert model.parameters["beta"].prior.support == (0, math.inf)
    assert model.parameters["gamma"].value == 0.5


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (Overrides(fixed={"gama": 1}), "Did you mean 'gamma'"),
        (Overrides(fixed={"reported": 1.5}), "outside the bounds 0 to 1"),
        (Overrides(fixed={"reported": "half"}), "not a number"),
        (Overrides(fixed={"R0": 2, "beta": 0.3}), "R0 would have no effect"),
        (Overrides({"R0": "normal(1, 1)"}, {"R0": 2}), "both fixed and given a prior"),
        (Overrides({"reported": "uniform(0, 2)"}), "50.0% of .* outside the bounds 0 to 1"),
        (Overrides({"infectious_period": "lognormal(7, 0.3)"}), "log of its median"),
        (Overrides({"R0": "normal(1, -1)"}), "not a distribution"),
        (Overrides({"R0": "normal(1)"}), "wrong arguments"),
        (Overrides({"R0": "2.5"}), "fix the parameter instead"),
        (Overrides(vary=("initial_infected",)), "only sets the initial state"),
    ],
)
def test_a_bad_override_is_named(overrides, message):
    with pytest.raises(InputError, match=message):
        load_model("sir", overrides)


@pytest.mark.parametrize(
    ("text", "levels", "expected"),
    [
        ("lognormal(low=1.4, high=4)", [0.025, 0.975], [1.4, 4]),
        ("LogNormal(log(1.25), 0.5)", [0.5, 0.8413447], [1.25, 1.25 * math.exp(0.5)]),
        ("normal(0, 2)", [0.6826895], [2]),  # cut at zero, so a half-normal
        ("exponential(5)", [0.5], [math.log(2) / 5]),
        ("gamma(mean=2, sd=2)", [0.5], [2 * math.log(2)]),
        ("beta(2, 1)", [0.25], [0.5]),
        ("half_cauchy(3)", [0.5], [3]),
    ],
)
def test_prior_quantiles(text, levels, expected):
    assert parse_prior(text, (0, math.inf), "").quantile(levels) == pytest.approx(expected, 1e-5)


def test_next_generation_matrix_against_closed_forms():
    values = {
        "R0": 2.5,
        "infectious_period": 8,
        "latent_period": 4,
        "initial_infected": 9,
        "N": 1e3,
    }
    state = {"S": np.array([1000, 400]), "E": 3, "I": 5, "R": 0}
    assert effective_number(load_model("seir"), values | state) == pytest.approx([2.5, 1.0])
    # If the exposed are half as infectious, their four days add 0.5 × beta × 4.
    text = load_model("seir").text.replace("S * I / N", "S * (I + E / 2) / N")
    assert basic_number(parse_model(text, "m"), values) == pytest.approx(2.5 + 0.5 * 2.5 / 8 * 4)


def test_r_t_counts_rates_that_are_not_linear_in_the_infected():
    values = {"R0": 3, "infectious_period": 5, "S": 500, "I": np.array([0, 200]), "R": 300, "N": 1}
    textbook = parse_model(SIR.replace("I / N", "I / (S + I + R)"), "m")
    assert effective_number(textbook, values) == pytest.approx([3 * 500 / 800, 3 * 500 / 1000])
    saturating = parse_model(SIR.replace("I / N", "I / 1000 / (1 + I / 100)"), "m")
    assert effective_number(saturating, values) == pytest.approx([1.5, 0.5])


def test_host_and_vector_give_the_geometric_mean():
    text = """
    infected = ["H", "V"]
    flows = [
        { to = "H", rate = "2 * V", infects = true }, { from = "H", rate = "H / 4" },
        { to = "V", rate = "3 * H", infects = true }, { from = "V", rate = "V / 6" },
    ]
    compartments = { H = "", V = "" }
    initial = { H = 1 }
    """
    assert basic_number(parse_model(text, "m"), {"N": 1}) == pytest.approx((2 * 6 * 3 * 4) ** 0.5)


def test_a_model_with_no_next_generation_matrix_says_so():
    assert "no next-generation matrix" in why_no_reproduction_number(load_model("linear-sird"))
