"""The fixed times at which a model's formulas step."""

from types import SimpleNamespace

import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.analyse.checks.data import check_data
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.model.load import load_model
from bayes_epi.model.timing.switches import switch_times
from bayes_epi.options.fitting import FitOptions


@pytest.mark.parametrize(
    ("factor", "times"),
    [
        ("step(t - opens) * step(40 - t)", [20, 40]),
        ("step(2 * t - 39)", [19.5]),
        ("step(mod(t, 7) - 5)", []),
        ("step(t - unknown)", []),
        ("step(t - 1e7)", []),
    ],
)
def test_only_steps_at_a_known_time_are_found(factor, times):
    model = be.Model(
        compartments={"A": ""},
        initial={"A": 0},
        flows=[{"to": "A", "rate": f"opens * unknown * {factor}"}],
        parameters={"opens": {"value": 20}, "unknown": {"prior": "uniform(1, 9)"}},
        streams={"seen": {"level": "A"}},
    )
    assert switch_times(load_model(model)) == times


@pytest.mark.parametrize("delay", [None, {"cases": 5}])
def test_a_delay_that_moves_a_step_is_warned_of(delay):
    model = be.Model(
        compartments={"A": ""},
        initial={"A": 0},
        flows=[{"name": "onset", "to": "A", "rate": "rate * step(t - 20)"}],
        parameters={"rate": {"prior": "uniform(1, 99)"}},
        streams={"cases": {"flow": "onset"}},
    )
    days = pd.date_range("2024-01-01", periods=40)
    frame = pd.DataFrame({"date": days, "cases": [12, 7, 10, 5] * 10})
    data = be.read(frame, population=1e6, cumulative=False)
    problem = prepare(model, data, FitOptions(change_points=0, delay=delay)).problem
    verdict = check_data(SimpleNamespace(problem=problem, reports=problem.data))
    assert verdict.status == ("warn" if delay else "pass")
    if delay:
        moved = pd.Timestamp("2024-01-21") - pd.Timedelta(days=problem.lead)
        assert f"switch on {moved:%Y-%m-%d}" in verdict.message
