"""Random courses against closed forms."""

import numpy as np
import pytest

import bayes_epi as be


def last_rows(model, **options):
    return be.simulate(model, **options).groupby("run").last()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gillespie", "chain-binomial"])
def test_a_third_of_outbreaks_die_out_when_r0_is_3(method):
    rates = {"beta": 0.6, "gamma": 0.2}
    options = {"days": 150, "set": rates, "initial": {"I": 1}, "population": 600, "method": method}
    last = last_rows("sir", runs=1500, **options)
    minor = last.infections < 60
    assert minor.mean() == pytest.approx(1 / 3, abs=0.04)
    assert last.R[~minor].mean() / 600 == pytest.approx(0.9405, abs=0.005)  # z = 1 - exp(-3z)
    assert (last.S + last.I + last.R == 600).all()
    assert (last.infections == 599 - last.S).all()
    assert be.simulate("sir", runs=9, seed=1, **options).equals(
        be.simulate("sir", runs=9, seed=1, **options)
    )
    assert not be.simulate("sir", runs=9, seed=1, **options).equals(
        be.simulate("sir", runs=9, **options)
    )


@pytest.mark.slow
def test_a_discrete_step_is_multinomial():
    rates = {"recovery": 0.3, "death": 0.2, "imported": 4}
    last = last_rows(
        "matrix-sird",
        days=1,
        set=rates,
        initial={"S": 0, "I": 100},
        method="chain-binomial",
        runs=4000,
    )
    assert last[["I", "R", "D"]].mean().tolist() == pytest.approx([54, 30, 20], abs=0.3)
    assert np.cov(last.R, last.D) == pytest.approx(np.array([[21, -6], [-6, 16]]), abs=1.5)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("linear-sird", {"method": "chain-binomial"}, "whole people"),
        ("linear-sird", {"method": "gillespie", "population": 100}, "continuous time"),
        ("sir", {"runs": 2}, "Runs differ only"),
        ("sir", {"method": "tau"}, "Unknown method"),
    ],
)
def test_what_cannot_be_run_is_refused(model, options, message):
    with pytest.raises(be.InputError, match=message):
        be.simulate(model, days=5, **options)
