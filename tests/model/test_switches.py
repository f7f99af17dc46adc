"""The fixed times at which a model's formulas step."""

import pytest

import bayes_epi as be
from bayes_epi.model.load import load_model
from bayes_epi.model.timing.switches import switch_times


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
