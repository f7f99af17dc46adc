"""The examples in the manual and the notebooks run as they are printed."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import bayes_epi as be

ROOT = Path(__file__).parents[1]


def blocks(page):
    """Each one's language and text."""
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def run_in(folder, examples):
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, text in examples:
        program = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}[language]
        subprocess.run([*program, text], cwd=folder, env=os.environ | path, check=True)


@pytest.mark.examples
def test_the_tutorial(tmp_path):
    run_in(tmp_path, blocks("docs/tutorial.md"))
    assert "Scenario policy" in (tmp_path / "policy.html").read_text()
    assert (tmp_path / "reproduction.png").is_file()


@pytest.mark.examples
def test_the_readme(tmp_path):
    (tmp_path / "counts.csv").write_bytes((ROOT / "data/three-waves.csv").read_bytes())
    run_in(tmp_path, [each for each in blocks("README.md") if not each[1].startswith("make ")])
    assert be.load(tmp_path / "results/mine").converged


@pytest.mark.examples
def test_the_page_on_small_outbreaks(tmp_path):
    (tmp_path / "ward.csv").write_bytes((ROOT / "tests/fixtures/small.csv").read_bytes())
    run_in(tmp_path, blocks("docs/small-outbreaks.md"))
    assert (tmp_path / "results/ward/final_size.csv").is_file()


@pytest.mark.examples
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.delenv("BAYES_EPI_DATA", raising=False)
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=1200, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", ())]
    assert any("image/png" in each.get("data", {}) for each in outputs)


def test_the_example_model(tmp_path):
    text = next(text for language, text in blocks("docs/models.md") if language == "toml")
    (tmp_path / "mine.toml").write_text(text)
    table = be.simulate(tmp_path / "mine.toml", days=20)
    assert table[list("SIHR")].sum(axis=1).to_numpy() == pytest.approx(1e6)


def test_links_between_pages():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in titles]
                assert anchor in slugs, (page.name, target, anchor)
