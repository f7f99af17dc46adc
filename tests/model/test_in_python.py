"""A model written in Python is its model file, wherever it goes."""

import datetime
import pickle
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import bayes_epi as be
from bayes_epi.experiments.task import checked_for_workers
from bayes_epi.model.description.layout import laid_out
from bayes_epi.model.description.notation import formula
from bayes_epi.model.load import load_model
from bayes_epi.model.python.keys import as_text

CATALOGUE = sorted((Path(__file__).parents[2] / "models").glob("*.toml"))
SVG = "{http://www.w3.org/2000/svg}"
DECAY = {
    "compartments": {"A": "", "B": ""},
    "flows": [{"from": "A", "to": "B", "rate": "k * A"}],
    "initial": {"A": 100},
    "parameters": {"k": {"value": 0.1}},
}


def diagram_of(model):
    page = model._repr_html_()
    return ElementTree.fromstring(page[page.index("<svg") : page.index("</svg>") + 6])


@pytest.mark.parametrize("path", CATALOGUE, ids=lambda path: path.stem)
def test_the_keys_of_each_catalogue_model_make_that_model(path, tmp_path):
    keys = tomllib.loads(path.read_text("utf-8"))
    model = be.Model(**keys)
    model.save(tmp_path / path.name)
    assert tomllib.loads((tmp_path / path.name).read_text("utf-8")) == keys
    assert load_model(model).flows == load_model(path).flows
    boxes = [each.attrib for each in diagram_of(model).iter(f"{SVG}rect")][1:]
    assert len({(each["x"], each["y"]) for each in boxes}) == len(boxes) > 1


def test_it_goes_where_a_name_does():
    model = be.Model(**DECAY | {"parameters": {"k": {"value": np.float32(0.25), "prior": None}}})
    assert be.simulate(model, days=4).A.iloc[-1] == pytest.approx(100 / np.e, rel=1e-6)
    assert list(be.models(model).parameter) == ["k"]
    text, _, _ = checked_for_workers(pickle.loads(pickle.dumps(model)), {}, None)
    assert text.text == str(model)


@pytest.mark.parametrize(
    "wrong",
    [
        {"flow": []},
        {"flows": [{"from": "A", "to": "C", "rate": "A"}]},
        {"flows": [{"from": "A", "rate": "kk * A"}]},
        {"parameters": {"k": {"prior": "normal(1)"}}},
        {"infected": ["A"]},
        {"format": 99},
    ],
)
def test_it_has_the_errors_of_its_file(wrong, tmp_path):
    (tmp_path / "custom.toml").write_text(as_text(DECAY | wrong, ""))
    with pytest.raises(be.InputError) as of_file:
        be.models(tmp_path / "custom.toml")
    with pytest.raises(be.InputError) as of_keys:
        be.Model(**DECAY | wrong)
    assert str(of_keys.value) == str(of_file.value)


def test_code_is_refused_with_the_way_to_write_it():
    with pytest.raises(be.InputError, match=r"flows\.1\.rate: .* not a function\. Write a rate"):
        be.Model(**DECAY | {"flows": [{"from": "A", "rate": lambda a: a}]})
    with pytest.raises(be.InputError, match=r"Model\.from_ode"):
        be.fit(lambda t, y: -y, be.dataset("boarding-school"))


def test_any_text_is_written_as_it_was_given():
    keys = {"a b": {'"\n': ['x"\\\n\x00é', float("inf"), datetime.date(2020, 3, 1), True, {}]}}
    assert tomllib.loads(as_text(keys, "")) == {"format": 2, **keys}


def test_the_view_has_the_equations_and_keeps_text_as_text():
    model = be.Model(**DECAY | {"compartments": {"A": "<script>{}", "B": ""}})
    page = model._repr_html_()
    assert "dA/dt = − k A<" in page
    assert "dB/dt = k A<" in page
    assert "A</var> (&lt;script&gt;{})" in page
    assert [each.text for each in diagram_of(model).iter(f"{SVG}text")] == ["k", "A", "B"]


@pytest.mark.parametrize(
    ("text", "shown", "tex"),
    [
        ("a - (b - c)", "a − (b − c)", r"a - \left(b - c\right)"),
        ("a / (b * c)", "a / (b c)", r"\frac{a}{b \, c}"),
        ("a / b / c", "a / (b c)", r"\frac{a}{b \, c}"),
        ("a / b * c", "a / b · c", r"\frac{a}{b} \cdot c"),
        ("(-a)^2", "(−a)<sup>2</sup>", r"{\left(-a\right)}^{2}"),
        ("a * 2", "a · 2", r"a \cdot 2"),
        ("a / 2e-9", "a / (2 × 10<sup>-9</sup>)", r"\frac{a}{2 \times 10^{-9}}"),
        ("lambda_v * mean_stay", "λ<sub>v</sub> · mean_stay", None),
    ],
)
def test_notation_keeps_the_meaning(text, shown, tex):
    assert formula(text).html == shown
    assert tex in (None, formula(text).tex)


def test_no_arrow_passes_behind_a_box():
    rng, names = np.random.default_rng(0), list("ABCDEFGH")
    for _ in range(50):
        links = [(a, b) for a in names for b in names if a != b and rng.random() < 0.2]
        cells, routes = laid_out(names, links)
        taken = [*cells.values(), *(cell for route in routes.values() for cell in route)]
        assert len({*taken}) == len(taken)
        for (a, b), route in routes.items():
            steps = np.diff([column for column, _ in (cells[a], *route, cells[b])])
            assert {*steps} in ({1}, {-1})
