"""The examples in the manual run as they are printed."""

import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import bayes_epi as be

ROOT = Path(__file__).parents[1]


def first_block(page, language):
    return re.search(f"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[1]


def notebook_code(name):
    cells = json.loads((ROOT / "notebooks" / name).read_text("utf-8"))["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")


@pytest.mark.slow
@pytest.mark.parametrize(
    "code",
    [first_block("README.md", "python"), notebook_code("first-fit.ipynb")],
    ids=["readme", "notebook"],
)
def test_python_examples(code):
    scope = {}
    exec(code, scope)
    plt.close("all")
    assert scope["fit"].converged


def test_the_example_model(tmp_path):
    (tmp_path / "mine.toml").write_text(first_block("docs/models.md", "toml"))
    table = be.simulate(tmp_path / "mine.toml", days=20)
    assert table[list("SIHR")].sum(axis=1).to_numpy() == pytest.approx(1e6)
