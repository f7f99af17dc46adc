"""The package as a whole: which way imports run, and what the wheel holds."""

import ast
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import bayes_epi as be

ROOT = Path(__file__).parents[1]
STAGES = {"model": 1, "observe": 1, "simulate": 2, "infer": 3, "analyse": 4, "present": 5, "cli": 6}
STAGES["figures.py"] = STAGES["present"]


def test_no_stage_imports_a_later_one():
    for path in (ROOT / "bayes_epi").rglob("[!_]*.py"):
        own = STAGES.get(path.relative_to(ROOT).parts[1], 0)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bayes_epi."):
                assert STAGES.get(node.module.split(".")[1], 0) <= own, (path, node.module)


def test_every_public_name_is_a_function_or_class():
    assert all(callable(getattr(be, name)) for name in be.__all__)


@pytest.mark.slow
def test_the_wheel_runs_a_study_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    program = (
        "import bayes_epi.cli.app as app; print(app.__file__); app.main(['run', 'three-waves'])"
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True
    )
    assert printed.startswith(str(tmp_path / "site"))
    assert (tmp_path / "results/three-waves/report.html").is_file()
