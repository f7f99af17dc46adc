"""Units, run-ins, equilibria, events and shares of flows, against SciPy and closed forms."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bayes_epi as be
from bayes_epi.functions import evaluator
from bayes_epi.model.expression import parse, symbol
from bayes_epi.model.load import parse_model
from bayes_epi.model.request import Features
from bayes_epi.simulate.dynamics import Dynamics
from bayes_epi.simulate.kernel import NO_INPUTS, Draws, Kernel

PEOPLE = 1e6
SIRS = """
infected = ["I"]
compartments = { S = "susceptible", I = "infectious", R = "immune" }
flows = [
  { from = "S", to = "I", rate = "beta * S * I / N", name = "infection", infects = true },
  { from = "I", to = "R", rate = "gamma * I" },
  { from = "R", to = "S", rate = "waning * R" },
]
tallies = { infections = "infection" }
streams = { cases = { flow = "infection" }, ill = { level = "I" } }
parameters = { beta = { value = 0.5 }, gamma = { value = 0.2 }, waning = { value = 0.01 } }
"""
SEEDED = 'initial = { S = "rest", I = 100 }\n'
# It has all that the solver does besides its steps, so that one compiled model tests them all.
EVERYTHING = """
time_unit = "week"
run_in = 2
equilibrium = true
infected = ["I", "J"]
initial = { S = "rest", I = 100 }
compartments = { S = "", I = "", J = "", R = "", V = "" }
flows = [
  { from = "S", to = "I", rate = "beta * (1 + t / 50) * S * I / N", name = "one", infects = true },
  { from = "S", to = "J", rate = "2 * beta * S * J / N", name = "two", infects = true },
  { from = "I", to = "R", rate = "gamma * I" },
  { from = "J", to = "R", rate = "gamma * J" },
  { from = "R", to = "S", rate = "waning * R" },
]
events = [
  { at = "day", from = "S", to = "J", number = "seeds" },
  { at = "first", from = "S", to = "V", share = "p", lasting = "d", every = "gap", name = "jab" },
]
[streams]
cases = { flow = ["one", "two"] }
variant = { flow = "two", among = ["one", "two"], noise = "binomial" }
jabs = { flow = "jab" }
[parameters]
beta = { value = 3, varies = "wave" }
gamma = { value = 1.4 }
waning = { value = 0.3 }
day = { value = 1.23 }
seeds = { value = 200 }
first = { value = -0.52, bounds = [-1, 1] }
p = { value = 0.1 }
d = { value = 0.4 }
gap = { value = 2.1 }
"""
INTERVALS = np.array([(signal, 7 * n, 7 * n + 7) for signal in range(3) for n in range(6)])


@pytest.fixture(scope="module")
def everything():
    model = parse_model(EVERYTHING, "all", features=Features(step="day"))
    draw = Draws.arrange(model, {}, np.empty((1, 0)), PEOPLE)
    return Kernel(model, [each.signal for each in model.streams.values()]), draw


def by_scipy():
    """Return the state at time 0, and each week's cases, variant's share and doses."""

    def slopes(t, y, hazard):
        s, i, j, r = y[:4]
        one, two, jab = 3 * (1 + t / 50) * s * i / PEOPLE, 6 * s * j / PEOPLE, hazard * s
        ill = [one - 1.4 * i, two - 1.4 * j, 1.4 * (i + j) - 0.3 * r]
        return [0.3 * r - one - two - jab, *ill, jab, one + two, two, jab]

    s = PEOPLE * 1.4 / (3 * (1 - 2 / 50))
    i = (PEOPLE - s) / (1 + 1.4 / 0.3)
    y, starts, at = np.array([s, i, 0, PEOPLE - s - i, 0, 0, 0, 0]), -0.52 + 2.1 * np.arange(4), {}
    edges = np.unique([*range(-2, 7), 1.23, *starts, *starts + 0.4])
    for start, end in pairwise(edges):
        y[[0, 2]] += np.array([-200, 200]) * (start == 1.23)
        hazard = -np.log(0.9) / 0.4 * any((starts <= start) & (start < starts + 0.4))
        y = solve_ivp(slopes, (start, end), y, args=(hazard,), rtol=1e-11, atol=1e-9).y[:, -1]
        at[end] = y.copy()
    cases, two, jabs = np.diff([at[week][5:] for week in range(7)], axis=0).T
    return at[0][:5], np.concatenate([cases, two / cases, jabs])


@pytest.mark.slow
@pytest.mark.xdist_group("timing")
def test_both_solvers_match_scipy_to_second_order(everything):
    (kernel, draw), (start, sums) = everything, by_scipy()
    one, many = (Dynamics(kernel, draw[[0] * n], 7.0, 32, NO_INPUTS) for n in (1, 20))
    for found in (one.sums(INTERVALS)[0], many.sums(INTERVALS)[-1]):
        assert found[:12] == pytest.approx(sums[:12], rel=2e-4)
        assert found[12:] == pytest.approx(sums[12:], rel=2e-4, abs=1e-4)  # some weeks have none
    assert [many.start()[name][-1] for name in "SIJRV"] == pytest.approx(start, rel=1e-4)
    coarse, fine = (
        np.abs(kernel.expect(draw, 7.0, n, INTERVALS)[0, :6] / sums[:6] - 1).max() for n in (2, 16)
    )
    assert coarse > 20 * fine


@pytest.mark.slow
@pytest.mark.xdist_group("timing")
def test_the_adjoint_matches_finite_differences(everything):
    kernel, draw = everything
    values = [draw.constants[0], np.array([[3.0], [2.5]]), np.array([2.2])]
    rest = 7.0, 2, INTERVALS, NO_INPUTS
    sums, *kept = kernel.forward.expect(*values, *rest)
    weights = np.random.default_rng(0).normal(size=len(sums)) / np.maximum(sums, 0.01)
    gradients = kernel.adjoint.expect_adjoint(*values, *rest, *kept, weights)
    for which, gradient in enumerate(gradients):
        for index in np.ndindex(gradient.shape):
            step, ends = 1e-4 * values[which][index], []
            for sign in (1, -1):
                moved = [each.copy() for each in values]
                moved[which][index] += sign * step
                ends.append(weights @ kernel.forward.expect(*moved, *rest)[0])
            assert gradient[index] * step == pytest.approx((ends[0] - ends[1]) / 2, 1e-3, 1e-9)
    assert np.all(gradients[0][: kernel.model.constants.index("N")])


@pytest.fixture
def simulate(tmp_path):
    def run(text, **options):
        (tmp_path / "m.toml").write_text(text)
        return be.simulate(tmp_path / "m.toml", population=PEOPLE, **options)

    return run


@pytest.mark.slow
@pytest.mark.xdist_group("timing")
def test_a_simulation_has_the_run_in_and_the_events(simulate):
    course = simulate(EVERYTHING, days=6)
    start, sums = by_scipy()
    assert course.loc[0, [*"SIJRV"]].tolist() == pytest.approx(start, rel=1e-6)
    assert np.diff(course.V) == pytest.approx(sums[12:], rel=1e-6, abs=1e-3)


@pytest.mark.parametrize(
    ("event", "moved"),
    [
        ("share = 0.4", [0, 0.4, 0.4, 0.4]),
        ("share = 1", [0, 1, 1, 1]),
        ("share = 0.75, lasting = 2", [0, 0.5, 0.75, 0.75]),
        ("number = 6e5, every = 1", [0, 0.6, 1, 1]),
        ("number = 3e6, lasting = 4", [0, 0.75, 1, 1]),
    ],
)
def test_an_event_takes_no_more_than_there_are(simulate, event, moved):
    text = f'initial = {{ S = "N" }}\nevents = [{{ at = 1, from = "S", to = "R", {event} }}]{SIRS}'
    course = simulate(text, days=4, set={"waning": 0})
    assert course.R[1:].tolist() == pytest.approx(PEOPLE * np.array(moved), rel=1e-6, abs=1e-3)


def test_a_run_in_is_the_start_of_a_longer_run(simulate):
    whole, late = (
        simulate(SEEDED + SIRS, days=40),
        simulate(f"run_in = 30\n{SEEDED}{SIRS}", days=10),
    )
    assert late.I.tolist() == pytest.approx(whole.I[30:].tolist())
    assert late.infections.iloc[-1] == pytest.approx(np.diff(whole.infections[[30, 40]])[0])


@pytest.mark.parametrize("waning", [0.01, 4e-5])  # the second's troughs are far under one person
@pytest.mark.parametrize("beta", [0.21, 3.0])
def test_the_equilibrium_of_sirs(simulate, beta, waning):
    course = simulate(
        'initial = "equilibrium"' + SIRS, days=1, set={"beta": beta, "waning": waning}
    )
    susceptible = PEOPLE * 0.2 / beta
    expected = [susceptible, (PEOPLE - susceptible) / (1 + 0.2 / waning)]
    assert [course.S[0], course.I[0]] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("step(t - 2)", [0, 0.5, 1]),
        ("mod(t, 3)", [2, 2, 1]),
        ("interpolate(t, 0, 10, 1, 20, 3, 0)", [10, 10, 0]),
        ("cos(pi * t)", [-1, 1, -1]),
    ],
)
def test_functions_of_time(text, expected):
    found = evaluator([parse(text, {"t": symbol("t")}, "here")])({"t": [-1, 2, 7]})[0]
    assert found == pytest.approx(expected)


def test_the_time_of_a_step_cannot_be_inferred():
    text = SEEDED + SIRS.replace("waning * R", "step(t - waning) * R")
    with pytest.raises(be.InputError, match="waning only moves a step"):
        parse_model(text.replace("value = 0.01", 'prior = "normal(9, 1)"'), "m")


def test_a_models_own_name_wins_over_a_built_in_one(simulate):
    own = SIRS.replace("beta", "pi").replace("gamma", "step").replace("waning", "mod")
    assert simulate(SEEDED + own, days=5).equals(simulate(SEEDED + SIRS, days=5))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('events = [{ at = 1, from = "S", to = "R" }]', "either a `number`"),
        ('events = [{ at = 1, to = "R", share = 0.1 }]', "a `share` of its `from`"),
        ('events = [{ at = 1, from = "S", share = 40 }]', "is 40, and must be from 0 to 1"),
        ('events = [{ at = "I", to = "I", number = 1 }]', "no compartment or t"),
        ('events = [{ at = 1, to = "X", number = 1 }]', "unknown compartment 'X'"),
        ('events = [{ at = "2021-02-30", to = "I", number = 1 }]', "is no date"),
        ('events = [{ at = 2021-02-03, to = "I", number = 1 }]', "has no calendar"),
        ('events = [{ at = 1, to = "I", number = 1, lasting = 3, every = 2 }]', "lasts for longer"),
        ('time = "discrete"\nevents = [{ at = 1, to = "I", number = 1 }]', "continuous time"),
        ('time = "discrete"\ntime_unit = "year"', "rates are per step"),
        ('time_unit = "years"', "'day', 'week', 'month' or 'year'"),
        ("run_in = 1e9", "Shorten it"),
        ('derived.x = { formula = "interpolate(t, 2, 0, 1, 1)" }', "each x above the one before"),
    ],
)
def test_errors_name_the_fix(simulate, keys, message):
    with pytest.raises(be.InputError, match=message):
        simulate(f"{keys}\n{SEEDED}{SIRS}", days=2)
