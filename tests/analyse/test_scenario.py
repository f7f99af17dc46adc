"""Policies and outcomes, beside SciPy's solution of the same equations."""

import io
import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import bayes_epi as be

PLANNING = Path(__file__).parents[1] / "fixtures/planning"
FITTED, AHEAD, TOMORROW = 45, 200, "2024-02-15"
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("scenarios")]


@pytest.fixture(scope="module")
def rising():
    """A synthetic SEIR with R0 1.8, before its peak."""
    data = be.read(PLANNING / "pulse.csv", cases="cases", population=1e6, end="2024-02-14")
    fixed = {"latent_period": 3, "infectious_period": 5, "reported": 0.4}
    return be.fit("seir", data, fix=fixed, change_points=0, seed=1)


def by_hand(paths, draw, policy, *, gamma=lambda day, state: 1 / 5, moved=lambda day: 0):
    """Return S, E, I, R and the infections on each day to come, from one draw's last state."""
    last = paths.sel(scenario="baseline").isel(draw=draw, date=FITTED - 1)
    beta = float(last.reproduction / last.S) * 1e6 / 5
    states = [[float(last[name]) for name in ("S", "E", "I", "R", "infections")]]
    for day in range(AHEAD):
        rates = beta * policy(day, states[-1]), gamma(day, states[-1]), moved(day)

        def slopes(t, y, beta, gamma, moved):
            new = beta * y[0] * y[2] / 1e6
            return -new - moved, new - y[1] / 3, y[1] / 3 - gamma * y[2], gamma * y[2] + moved, new

        states.append(solve_ivp(slopes, (0, 1), states[-1], args=rates, rtol=1e-9).y[:, -1])
    return np.array(states[1:]).T


def switched(on, off):
    """Return a policy that cuts transmission from when I passes `on` until it is under `off`."""
    is_on = False

    def policy(day, state):
        nonlocal is_on
        is_on = state[2] >= off and (is_on or state[2] > on)
        return 0.4 if is_on else 1

    return policy


@pytest.fixture(scope="module")
def plans(rising):
    cut = {"scale": {"transmission": 0.7}, "start": TOMORROW}
    doses = {"move": {"from": "S", "to": "R", "per_day": 5000}, "end": "2024-03-15"}
    policies = {
        "now": cut,
        "wait": cut | {"start": "2024-03-01"},
        "ramped": cut | {"ramp": 20},
        "triggered": {"scale": {"transmission": 0.4}, "when": "I > 20000", "until": "I < 5000"},
        "doses": doses,
        "stacked": [cut, cut | {"end": "2024-02-24"}, doses],
        "isolation": {"scale": {"gamma": 2}, "start": TOMORROW},
        "unsure": cut | {"scale": {"transmission": "uniform(0.6, 0.8)"}},
        "nothing": cut | {"scale": {"transmission": 1}},
    }
    return be.scenarios(rising, policies, days=AHEAD, thresholds={"I": 40_000})


BY_HAND = {
    "baseline": lambda: {"policy": lambda day, state: 1},
    "now": lambda: {"policy": lambda day, state: 0.7},
    "wait": lambda: {"policy": lambda day, state: 0.7 if day >= 15 else 1},
    "ramped": lambda: {"policy": lambda day, state: 1 - 0.3 * min((day + 0.5) / 20, 1)},
    "triggered": lambda: {"policy": switched(20_000, 5_000)},
    "doses": lambda: {"policy": lambda day, state: 1, "moved": lambda day: 5000 * (day < 30)},
    "stacked": lambda: {
        "policy": lambda day, state: 0.49 if day < 10 else 0.7,
        "moved": lambda day: 5000 * (day < 30),
    },
    "isolation": lambda: {"policy": lambda day, state: 1, "gamma": lambda day, state: 2 / 5},
}


@pytest.mark.parametrize("name", BY_HAND)
def test_a_policy_gives_the_course_that_scipy_does(plans, name):
    for draw in (0, 517):
        expected = by_hand(plans.trajectories, draw, **BY_HAND[name]())
        found = plans.trajectories.sel(scenario=name).isel(draw=draw, date=slice(FITTED, None))
        for index, each in enumerate(["S", "E", "I", "R", "infections"]):
            assert found[each].values == pytest.approx(expected[index], rel=1e-3, abs=0.01)


def test_the_baseline_keeps_transmission_and_says_so(plans):
    # The truth, from the generator's own values: 720,809 infections, and 369,836 with the cut.
    row = plans.table.query("name == 'now' and outcome == 'infections'").iloc[0]
    assert row.baseline == pytest.approx(720_809, rel=0.1)
    assert row["share_q2.5"] < 1 - 369_836 / 720_809 < row["share_q97.5"]
    assert {*plans.table.assumption} == {"transmission unchanged"}
    assert "keeps transmission unchanged" in repr(plans)


def test_policies_share_a_period_so_that_waiting_averts_less(plans):
    assert plans.table[["start", "end"]].drop_duplicates().to_numpy().tolist() == [
        [TOMORROW, "2024-09-01"]
    ]
    averted = plans.table.query("outcome == 'infections'").set_index("name").averted_q50
    assert averted["now"] > averted["wait"] > 0


def test_draws_are_paired_and_an_uncertain_factor_widens_the_effect(plans):
    rows = plans.table.query("outcome == 'infections'").set_index("name")
    assert not rows.loc["nothing"].filter(like="averted").any()
    numbers = plans.trajectories.reproduction.isel(date=FITTED)
    factors = (numbers.sel(scenario="unsure") / numbers.sel(scenario="baseline")).values
    assert np.quantile(factors, [0.1, 0.5, 0.9]) == pytest.approx([0.62, 0.7, 0.78], abs=0.01)
    widths = rows["share_q97.5"] - rows["share_q2.5"]
    assert widths["unsure"] > 3 * widths["now"]


def test_outcomes_are_summaries_of_the_trajectories(plans):
    table = plans.outcomes().set_index(["scenario", "quantity", "outcome"])
    assert list(table) == ["q2.5", "q50", "q97.5", "probability"]
    ahead = plans.trajectories.sel(scenario="wait").isel(date=slice(FITTED, None))
    assert table.q50["wait", "I", "peak"] == pytest.approx(
        ahead.I.max("date").median().item(), rel=1e-3
    )
    assert table.q50["wait", "I", "peak_day"] == ahead.I.argmax("date").median() + 1
    assert table.q50["wait", "cases", "total"] == pytest.approx(
        ahead.cases.sum("date").median().item(), rel=1e-3
    )
    assert table.probability.dropna().droplevel([1, 2])[["baseline", "now"]].tolist() == [1, 0]
    level = float(ahead.I.max("date").quantile(0.3))
    chances = plans.outcomes(thresholds={"I": level}).dropna(subset="probability")
    assert chances.set_index("scenario").probability["wait"] == pytest.approx(0.7, abs=0.002)


def test_the_figure_and_the_report_hold_every_policy(rising, plans, tmp_path):
    labels = be.figures.scenario(plans, stream="I").get_legend_handles_labels()[1]
    assert labels[0] == "baseline (transmission unchanged)"
    assert {*labels[1:]} == {*plans.table.name, "threshold of 40,000"}
    be.report(rising, tmp_path / "report.html", scenarios=plans)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "lowers the peak of infectious (I) by" in page
    assert "The chance that infectious (I) will pass 40,000" in page


def test_a_period_that_leaves_r0_alone_says_so(rising, caplog):
    with caplog.at_level(logging.INFO, "bayes_epi"):
        be.scenario(rising, scale={"infectious_period": 0.5, "gamma": 1.1}, days=5)
    assert "Changing infectious_period leaves R0" in caplog.text
    assert "Changing gamma" not in caplog.text


def test_a_programme_at_a_fixed_time_is_dated_and_can_be_undone(tmp_path, caplog):
    def sir(t, y, beta, effect):
        new = beta * (1 - np.where(t < 20, 0, effect)) * y[0] * y[1] / (y[0] + y[1] + y[2])
        return [-new, new - y[1] / 5, y[1] / 5]

    course = solve_ivp(sir, (0, 40), [1e8, 200, 0], t_eval=range(41), args=(0.3, 0.5), max_step=0.1)
    cases = np.random.default_rng(0).poisson(-0.5 * np.diff(course.y[0]))
    table = pd.DataFrame({"date": pd.date_range("2024-03-01", periods=40), "cases": cases})
    model = be.Model.from_ode(
        sir, [*"SIR"], initial={"S": "rest", "I": 200},
        parameters={"beta": {"prior": "lognormal(-1.2, 0.5)"}, "effect": {"value": 0.5}},
        streams={"cases": {"flow": "S_to_I", "reported": 0.5, "noise": "poisson"}},
    )  # fmt: skip
    fit = be.fit(model, be.read(table, population=1e8), change_points=0, chains=2, draws=300)
    numbers = fit.reproduction().set_index("date").q50
    assert numbers[["2024-03-20", "2024-03-21"]].tolist() == pytest.approx([1.5, 0.75], rel=0.02)
    with caplog.at_level(logging.INFO, "bayes_epi"):
        without = be.scenario(fit, set={"effect": 0})
    assert "leaves R0" not in caplog.text
    be.report(fit, tmp_path / "report.html", scenarios=without)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "switch at the start of 2024-03-21, as t counts from 2024-03-01" in page
    assert "raises infections by" in page and "raises reported cases by" in page
    baseline = without.table.set_index("outcome").baseline
    assert baseline["cases"] == pytest.approx(baseline["infections"] / 2)


def test_a_policy_that_waits_hides_no_earlier_peak(rising):
    late = {"late": {"scale": {"transmission": 0.5}, "start": "+180"}}
    found = be.scenarios(rising, late, days=AHEAD, thresholds={"I": 20_000})
    highest = found.trajectories.I.sel(scenario="baseline").isel(date=slice(FITTED, None))
    assert highest.isel(date=slice(179, None)).max() < 20_000 < highest.max("date").min()
    assert found.outcomes().probability.dropna().tolist() == [1, 1]


def test_a_move_never_takes_more_people_than_there_are(rising, caplog):
    everyone = {"from": "S", "to": "R", "per_day": 100_000}
    with caplog.at_level(logging.INFO, "bayes_epi"):
        paths = be.scenarios(
            rising,
            {"all": {"move": everyone}, "others": {"scale": {"transmission": 1, "gamma": 1}}},
            days=40,
        ).trajectories.sel(scenario="all")
    assert 0 <= paths.S.min() < 1
    assert (paths.S + paths.E + paths.I + paths.R).values == pytest.approx(1e6)
    assert "S runs short" in caplog.text


def test_the_command_compares_a_file_of_policies(cli, rising, plans, tmp_path):
    rising.save(tmp_path / "fit.nc")
    (tmp_path / "plans.toml").write_text(
        f"[scenarios.now]\nscale.transmission = 0.7\nstart = {TOMORROW}\n"
        "[[scenarios.both]]\nscale.gamma = 1\n start = 2024-03-01\n"
        '[[scenarios.both]]\nmove = { from = "S", to = "R", per_day = 5000 }\nend = 2024-03-15\n'
    )
    given = "scenario", tmp_path, "--days", AHEAD
    status, out, said = cli(*given, "--policies", tmp_path / "plans.toml", "--threshold", "I=4e4")
    rows = pd.read_csv(io.StringIO(out)).query("outcome == 'infections'").averted_q50
    expected = plans.table.query("outcome == 'infections'").set_index("name").averted_q50
    assert status == 0 and "keeps transmission unchanged" in said and "(I) will pass 40,000" in said
    assert rows.tolist() == pytest.approx(expected[["now", "doses"]].tolist(), rel=1e-3)
    _, out, _ = cli(*given, "--policies", tmp_path / "plans.toml", "--outcomes")
    assert out.startswith("scenario,quantity,outcome,q2.5,q50,q97.5,probability")
    _, _, said = cli(*given, "--policies", tmp_path / "plans.toml", "--ramp", 3)
    assert "--ramp has no effect with --policies" in said
    (tmp_path / "slip.toml").write_text("days = 9\n[scenarios.a]\nscale.gamma = 2")
    assert "days cannot stand outside" in cli(*given, "--policies", tmp_path / "slip.toml")[2]
    assert "FROM:TO=N" in cli(*given, "--move", "S=5")[2]


def test_a_policy_in_the_past_counts_what_was_averted(cli, rising, tmp_path):
    rising.save(tmp_path / "fit.nc")
    period = "--start", "2024-01-11", "--end", "2024-01-31"
    status, out, _ = cli("scenario", tmp_path, "--scale", "reported=0.25", *period)
    table = pd.read_csv(io.StringIO(out)).set_index(["outcome", "end"])
    assert status == 0
    assert table.loc[("cases", "2024-01-31")].filter(like="share").tolist() == pytest.approx(
        [0.75] * 3
    )
    assert table.loc[("infections", "2024-02-14"), "averted_q97.5"] == 0


CUT = {"scale": {"beta": 0.5}}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "changes something"),
        ({"scale": {"betta": 1}}, "Did you mean 'beta'"),
        ({"scale": {"R0": -1}}, "outside the bounds"),
        ({"scale": {"R0": "unifrom(0, 1)"}}, "Did you mean 'uniform'"),
        ({"scale": {"reported": 5}}, "above its bound of 1"),
        ({"set": {"reported": 2}}, "outside the bounds 0 to 1"),
        ({"set": {"transmission": 0.5}}, "no value to set"),
        ({"scale": {"initial_infected": 2}}, "would do nothing"),
        (CUT | {"start": "2023-01-01"}, "on or after 2024-01-01"),
        (CUT | {"ramp": -1}, "number of days from 0"),
        (CUT | {"when": "I"}, "one comparison"),
        (CUT | {"when": "I > 1,000"}, "without commas"),
        (CUT | {"when": "H > 5"}, "unknown name 'H'"),
        (CUT | {"until": "1 < 2"}, "does not depend on the outbreak"),
        (CUT | {"thresholds": {"beds": 5}}, "not 'beds'"),
        (CUT | {"thresholds": {"I": "many"}}, "not a number"),
        ({"move": {"from": "S", "to": "V", "per_day": 5}}, "and not 'V'"),
        ({"move": {"from": "S", "to": "S", "per_day": 5}}, "another compartment"),
        ({"move": {"from": "S", "to": "R", "per_day": -5}}, "cannot move"),
        ({"move": {"from": "S", "to": "R", "daily": 5}}, "daily: unknown key"),
    ],
)
def test_a_bad_scenario_is_named(rising, options, message):
    with pytest.raises(be.InputError, match=message):
        be.scenario(rising, **options)


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ({}, "by name"),
        ({"baseline": CUT}, "Rename"),
        ({"a": CUT, "b": {"scal": {}}}, "Scenario b, scal: unknown key"),
        ({"a": CUT, "b": {"scale": {"bet": 1}}}, "Scenario b: .* Did you mean 'beta'"),
        ({"a": [{"scale": {"reported": 2}}] * 2}, "× 4 would be about 1.6"),
        ({"a": {"scale": {"reported": "uniform(1, 3)"}}}, "above its bound"),
        ({"a": {"move": {"from": "S", "to": "R", "per_day": 5}}}, "run further past the data"),
        ({"a": [{"set": {"R0": 1}}, {"set": {"R0": 2}}]}, "set twice at once"),
    ],
)
def test_a_bad_set_of_policies_is_named(rising, policies, message):
    with pytest.raises(be.InputError, match=message):
        be.scenarios(rising, policies)


def test_a_forecast_has_draws_and_outcomes_beside_the_projection(rising):
    forecast = be.forecast(rising, days=70, thresholds={"cases": 4000})
    medians = forecast.draws.cases.quantile(0.5, "draw", method="inverted_cdf")
    assert medians.values.tolist() == forecast.bands().q50.tolist()
    table = forecast.outcomes().set_index(["scenario", "quantity", "outcome"])
    assert table.q50["forecast", "cases", "total"] == pytest.approx(
        forecast.draws.cases.sum("end").median().item(), rel=1e-3
    )
    paths = rising.trajectories(70, future_changes=False)
    ahead = paths.isel(date=slice(FITTED, None))
    assert table.probability["unchanged", "cases", "exceeds"] == np.mean(
        ahead.cases.max("date") > 4000
    )
    assert (paths.reproduction / paths.S).std("date").max() < 1e-15
    assert paths.reproduction.sel(date="2024-02-14").median().item() == pytest.approx(
        rising.reproduction().q50.iloc[-1], rel=0.01
    )


def test_the_beds_peak_is_held_and_is_an_outcome_of_a_policy():
    streams = {"cases": "cases", "beds": "beds"}
    data = be.read(PLANNING / "pulse.csv", streams=streams, census=["beds"], population=1e6)
    fit = be.fit(PLANNING / "pulse.toml", data, change_points=0, seed=1)
    table = be.forecast(fit, days=60).outcomes().set_index(["scenario", "quantity", "outcome"])
    for outcome, truth in ("peak", 290), ("peak_day", 90 - 70):
        row = table.loc["unchanged", "beds", outcome]
        assert row["q2.5"] <= truth <= row["q97.5"]
    rows = be.scenario(fit, scale={"severe": 0.5}).table.set_index("outcome")
    assert (rows.measure["beds"], rows.share_q50["beds"]) == ("peak", pytest.approx(0.5))
