"""Models with several populations: who counts as people, and R0 against closed forms."""

import re

import numpy as np
import pytest

import bayes_epi as be
from bayes_epi.model.load import parse_model
from bayes_epi.model.populations import counts_people, doubts_about_people
from bayes_epi.model.reproduction import basic_number

HOST_VECTOR = """
infected = ["I", "Ev", "Iv"]
flows = [
    { from = "S", to = "I", rate = "bite * Iv * S / N", infects = true },
    { from = "I", to = "R", rate = "I / 5" },
    { to = "Sv", rate = "ratio * N / 10" },
    { from = "Sv", to = "Ev", rate = "bite * Sv * I / N", infects = true },
    { from = "Ev", to = "Iv", rate = "Ev / 10" },
    { from = "Sv", rate = "Sv / 10" },
    { from = "Ev", rate = "Ev / 10" },
    { from = "Iv", rate = "Iv / 10" },
]
compartments = { S = "", I = "", R = "", Sv = "", Ev = "", Iv = "" }
initial = { S = "rest", I = 10, Sv = "ratio * N" }
parameters = { bite = { value = 0.25 }, ratio = { value = 2 } }
streams = { sick = { level = "I" }, trapped = { level = "Sv" } }
"""
TWO_GROUPS = """
infected = ["Ia", "Ib"]
flows = [
    { from = "Sa", to = "Ia", rate = "(0.9 * Ia + 0.2 * Ib) * Sa / N", infects = true },
    { from = "Sb", to = "Ib", rate = "(0.3 * Ia + 0.5 * Ib) * Sb / N", infects = true },
    { from = "Ia", to = "Ra", rate = "Ia / 4" },
    { from = "Ib", to = "Rb", rate = "Ib / 4" },
]
compartments = { Sa = "", Ia = "", Ra = "", Sb = "", Ib = "", Rb = "" }
initial = { Sa = "rest", Sb = "0.6 * N", Ib = "0.1 * N" }
"""
# People die at a rate mu, and are vaccinated at a rate nu.
VACCINATED = """
infected = ["I"]
flows = [
    { from = "S", to = "I", rate = "0.6 * S * I / N", infects = true },
    { from = "V", to = "I", rate = "leak * 0.6 * V * I / N", infects = true },
    { from = "I", to = "R", rate = "I / 5" },
    { from = "S", to = "V", rate = "nu * S" },
    { to = "S", rate = "births * N" },
    { from = "S", rate = "mu * S" },
    { from = "V", rate = "mu * V" },
    { from = "I", rate = "mu * I" },
    { from = "R", rate = "mu * R" },
]
compartments = { S = "", V = "", I = "", R = "" }
initial = { S = "rest", V = "covered * N" }
[parameters]
leak = { value = 0.2 }
covered = { value = 0 }
nu = { value = 0 }
births = { value = 0 }
mu = { value = 0 }
"""


def number(text, **values):
    model = parse_model(text, "m")
    return basic_number(model, model.defaults(1) | {"N": 1e5} | values)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ('"rest"', '"N - 10"'),
        ('Sv = "ratio * N"', 'Sv = "3 * N"'),
        (', Sv = "ratio * N"', ""),
    ],
    ids=["rest", "explicit", "above its equilibrium", "none at first"],
)
def test_host_and_vector(old, new):
    # A person infects bite × ratio × 5 vectors, half of which go on to infect bite × 10 people.
    bite, ratio = np.array([[0.25, 0.1]]), np.array([[2], [6]])
    expected = (bite * ratio * 5 * 0.5 * bite * 10) ** 0.5
    assert number(HOST_VECTOR.replace(old, new), bite=bite, ratio=ratio) == pytest.approx(expected)


def test_two_groups_keep_their_own_sizes():
    (a, b), (c, d) = 4 * np.array([[0.9 * 0.3, 0.2 * 0.3], [0.3 * 0.7, 0.5 * 0.7]])
    assert number(TWO_GROUPS) == pytest.approx((a + d + ((a - d) ** 2 + 4 * b * c) ** 0.5) / 2)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"covered": 0.4}, 3 * (0.6 + 0.2 * 0.4)),
        ({"covered": 0.4, "nu": 0.01}, 3 * (0.6 + 0.2 * 0.4)),
        ({"births": 0.01, "mu": 0.01}, 0.6 / 0.21),
        ({"births": 0.03, "mu": 0.01}, 3 * 0.6 / 0.21),
        ({"births": 0.01, "mu": 0.01, "nu": 0.03}, 0.6 / 0.21 * (0.25 + 0.2 * 0.75)),
        ({"births": 0.01}, 3),
        ({"mu": 0.01}, 0.6 / 0.21),
    ],
)
def test_vaccination_births_and_deaths(values, expected):
    assert number(VACCINATED, **values) == pytest.approx(expected)


def test_equivalent_ways_to_write_births_and_immunity_agree():
    following = VACCINATED.replace('"births * N"', '"births * (S + V + I + R)"')
    rates = {"births": 0.01, "mu": 0.01, "nu": 0.03}
    assert number(following, **rates) == pytest.approx(0.6 / 0.21 * (0.25 + 0.2 * 0.75))
    perfect = re.sub(r".*leak \* 0.6.*", "", VACCINATED).replace('N" }\n[', 'N", R = "N / 10" }\n[')
    assert number(perfect, covered=0.4) == pytest.approx(3 * 0.6)


def test_a_rest_that_already_allows_for_vectors_keeps_its_meaning(tmp_path):
    (tmp_path / "model.toml").write_text(HOST_VECTOR.replace('"rest"', '"rest + ratio * N"'))
    assert be.simulate(tmp_path / "model.toml", days=1, population=1000).S[0] == 990


@pytest.mark.parametrize(("key", "ratio"), [("", 2), ('people = ["S", "I", "R"]', 0.5)])
def test_vectors_are_not_people(tmp_path, key, ratio):
    path = tmp_path / "model.toml"
    path.write_text(key + HOST_VECTOR)
    options = {"days": 30, "population": 1000, "set": {"ratio": ratio}}
    table = be.simulate(path, **options)
    assert table[["S", "I", "R"]].sum(axis=1).to_numpy() == pytest.approx(1000)
    first = be.simulate(path, initial={"I": 100}, **options).iloc[0]
    assert (first.S, first.Sv) == (900, ratio * 1000)
    model = parse_model(key + HOST_VECTOR, "m")
    assert [counts_people(model, each) for each in model.streams.values()] == [True, False]
    assert bool(doubts_about_people(model)) == (not key)


@pytest.mark.parametrize(
    ("people", "message"),
    [
        ('"S", "I", "Rr"', "Did you mean 'R'"),
        ('"S", "I"', "not conserve people"),
        ('"Sv"', "Add it"),
    ],
)
def test_a_wrong_list_of_people(people, message):
    with pytest.raises(be.InputError, match=message):
        parse_model(f"people = [{people}]{HOST_VECTOR}", "m")
