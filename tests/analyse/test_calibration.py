"""Simulation-based calibration passes what is right, and fails what is wrong."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be

SMALL_SIR = Path(__file__).parents[1] / "small-sir.toml"
SMALL = ["calibrate", SMALL_SIR, "--days", 84, "--population", 1e5, "--draws", 60]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["sir", "seird", "linear-sird"])
def test_the_catalogue_passes(model):
    result = be.calibrate(model, runs=10, days=84, draws=60)
    assert result.passed, result
    assert result.table.coverage_90.mean() > 0.75


def test_the_right_likelihood_passes_and_a_wrong_one_fails(cli, tmp_path):
    flags = [*SMALL, "--change-points", 0, "--days", 168, "--runs", 40]
    status, out, _ = cli(*flags, "--out", tmp_path / "right")
    assert (status, "passed on 40 synthetic" in out) == (0, True)
    wrong = ["--true-noise", "cases=negative-binomial", "--out", tmp_path / "wrong"]
    status, out, _ = cli(*flags, *wrong)
    assert (status, "FAILED" in out) == (3, True)
    coverage = [
        pd.read_csv(tmp_path / name / "calibration.csv").coverage_90.mean()
        for name in ("right", "wrong")
    ]
    assert coverage[0] > 0.8 > coverage[1]
    assert (tmp_path / "wrong/ranks.png").read_bytes().startswith(b"\x89PNG")


def test_it_goes_on_where_it_stopped(cli, tmp_path):
    def runs(folder):
        return json.loads((tmp_path / folder / "runs.json").read_text())["runs"]

    flags = [*SMALL, "--change-points", 0]
    cli(*flags, "--runs", 5, "--out", tmp_path / "parts")
    assert cli(*flags, "--runs", 6, "--out", tmp_path / "parts")[2].count("is fitted") == 1
    cli(*flags, "--runs", 6, "--out", tmp_path / "whole")
    assert runs("parts") == runs("whole")
    status, _, err = cli(*flags, "--runs", 6, "--seed", 1, "--out", tmp_path / "parts")
    assert (status, "--overwrite" in err, len(runs("parts"))) == (2, True, 6)


@pytest.mark.parametrize(
    ("ranks", "passed"),
    [
        (np.linspace(0, 1, 200), True),
        (np.linspace(0, 1, 200) ** 2, False),
        (np.linspace(0.15, 0.85, 200), False),
        (np.sin(np.linspace(0, np.pi / 2, 200)) ** 2, False),
    ],
    ids=["uniform", "biased", "too wide", "too narrow"],
)
def test_the_verdict(ranks, passed):
    assert be.Calibration("made up", [{"ranks": {"x": each}} for each in ranks]).passed == passed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("sir --stream caes", "Did you mean 'cases'"),
        ("sir --change-points 2024-02-01", "no real dates"),
        ("sir --change-points 40", "do not fit"),
        ("seirmd", "earlier data.*--fix"),
        ("sir --true-noise cases=normal", "another --true-noise"),
        ("sir --runs 2", "at least 5"),
    ],
)
def test_bad_input(cli, tmp_path, flags, message):
    status, _, err = cli("calibrate", *flags.split(), "--out", tmp_path)
    assert status == 2
    assert pd.Series([err]).str.contains(message)[0]
