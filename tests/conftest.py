import os
import runpy
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

import bayes_epi as be
from bayes_epi.cli.app import main

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("BAYES_EPI_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the public data sets: set BAYES_EPI_DATA to their folder")
    return Path(folder)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: (exit status, standard output, standard error)."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        return stop.value.code or 0, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def three_waves():
    """The generator of the synthetic sample, and the truth behind it."""
    return SimpleNamespace(**runpy.run_path(str(ROOT / "data/make_three_waves.py")))


@pytest.fixture(scope="session")
def waves_fit():
    study = tomllib.loads((ROOT / "studies/three-waves.toml").read_text())
    return be.fit("seird", be.dataset("three-waves"), seed=1, **study["fit"])


@pytest.fixture(scope="session")
def two_changes_fit():
    return be.fit("seird", be.dataset("three-waves"), change_points=2, seed=2)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # Tests that share a fit stay on one worker, which then samples it once.
    for item in items:
        if {"waves_fit", "two_changes_fit"} & {*item.fixturenames}:
            item.add_marker(pytest.mark.xdist_group("waves_fit"))
