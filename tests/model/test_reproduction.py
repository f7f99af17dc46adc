"""R_t with reinfection and with several strains, against what its definition requires."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from bayes_epi.functions import evaluator
from bayes_epi.model.load import load_model, parse_model
from bayes_epi.model.reproduction import basic_number, effective_number, growth_rate, strain_numbers

HOST_VECTOR = """
infected = ["I", "Y"]
people = ["S", "I"]
compartments = { S = "", I = "", X = "susceptible vectors", Y = "infected vectors" }
initial = { S = "rest", I = 100, X = "2 * N" }
flows = [
  { from = "S", to = "I", rate = "0.1 * S * Y / N", infects = true },
  { from = "X", to = "Y", rate = "0.2 * X * I / N", infects = true },
  { from = "I", to = "S", rate = "0.05 * I" },
  { from = "Y", to = "X", rate = "0.1 * Y" },
]
"""
TUBERCULOSIS = load_model("tuberculosis").text
# Reinfection that brings illness at once is no new infection, but it still moves people.
EXOGENOUS = TUBERCULOSIS.replace(
    '{ from = "LA", to = "LB"',
    '{ from = "LB", to = "I", rate = "LB * I / N" },\n{ from = "LA", to = "LB"',
)


@pytest.mark.parametrize(
    "text", [load_model("sis").text, load_model("sirs").text, TUBERCULOSIS, EXOGENOUS, HOST_VECTOR],
    ids=["sis", "sirs", "tuberculosis", "exogenous", "host-vector"],
)  # fmt: skip
def test_r_is_one_at_an_endemic_equilibrium(text):
    model = parse_model(text, "m")
    given, names = model.defaults(1) | {"N": 1e6, "t": 0}, model.compartments
    moves = np.array([[(f.target == x) - (f.source == x) for f in model.flows] for x in names])
    rates = evaluator([flow.rate for flow in model.flows])
    end = solve_ivp(
        lambda _, y: moves @ rates(given | dict(zip(names, y, strict=True))),
        (0, 1e5), evaluator([model.initial[x] for x in names])(given), "LSODA",
        rtol=1e-9, atol=1e-9,
    ).y[:, -1]  # fmt: skip
    state = dict(zip(names, end, strict=True))
    assert min(state[name] for name in model.infected) > 100
    assert effective_number(model, given | state) == pytest.approx(1, abs=1e-5)
    assert growth_rate(model, given | state) == pytest.approx(0, abs=1e-5)


def test_r_is_that_of_the_strains_that_are_there():
    model = load_model("two-strain")
    values = model.defaults(1) | {"R0": 1.25, "advantage": 2, "N": 1e6, "t": 0, "S": 8e5}
    values |= {"E1": 5, "I1": np.array([30, 30, 0, 0]), "E2": 0, "I2": np.array([0, 10, 10, 0])}
    # The infections in one infectious period, over the people who cause them.
    assert effective_number(model, values) == pytest.approx([1, (30 + 2 * 10) / 40, 2, 2])
    assert strain_numbers(model, values) == pytest.approx({"E1": 1, "E2": 2})
    assert growth_rate(model, values)[0] == pytest.approx(0, abs=1e-9)
    assert basic_number(model, values) == pytest.approx(2.5)
