"""Any text gives a model or an InputError, and none of it is ever run."""

import ast
import contextlib
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bayes_epi.errors import InputError
from bayes_epi.model.load import load_model, parse_model
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.model.request import Overrides
from bayes_epi.simulate.codegen import kernel_source

SIR = load_model("sir").text
seeded = settings(
    derandomize=True, max_examples=200, deadline=None, suppress_health_check=list(HealthCheck)
)
WORDS = "S I N t R0 lambda 0 1 2.5 1e308 1e-320 0x1f 1j 99999999999999999999999 β ² __import__"
SIGNS = "+ - * / ** ^ // ( ) , . = [ ] ' # : ; \\\\ \\n exp( log( sqrt( max( abs( if else for"
scraps = st.lists(st.sampled_from([*WORDS.split(), *SIGNS.split(), " "]), max_size=9).map("".join)
formulas = st.recursive(
    st.sampled_from(WORDS.split()[:10]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner),
        st.builds(
            "{}({})".format, st.sampled_from(["exp", "log", "sqrt", "abs", "-", "tanh"]), inner
        ),
        st.builds("min({}, {})".format, inner, inner),
    ),
    max_leaves=8,
)


def accept_or_refuse(text, overrides=None):
    with contextlib.suppress(InputError):
        model = parse_model(text, "m", overrides)
        why_no_reproduction_number(model)
        source = kernel_source(model, [each.signal for each in model.streams.values()], "adjoint")
        modules = {n.module for n in ast.walk(ast.parse(source)) if isinstance(n, ast.ImportFrom)}
        own = "schedule", "lanes", "reporting", "subroutine", "start.equilibrium", "start.run_in"
        assert modules == {"numba", *(f"bayes_epi.simulate.{each}" for each in own)}
        assert "__" not in re.sub("#.*", "", source)


@pytest.mark.slow
@seeded
@given(st.one_of(scraps, formulas))
def test_any_rate(rate):
    accept_or_refuse(SIR.replace("gamma * I", rate))


@pytest.mark.slow
@seeded
@given(st.data())
def test_any_damage_to_a_file(data):
    lines = SIR.splitlines()
    row = data.draw(st.integers(0, len(lines) - 1))
    values = st.sampled_from(
        ["nan", "-inf", "[]", "{}", '""', "true", "1979-05-27", "[1, nan]", "0"]
    )
    junk = data.draw(st.one_of(st.text(max_size=20), values))
    lines[row] = data.draw(st.sampled_from([junk, "", f"{lines[row].partition('=')[0]}= {junk}"]))
    accept_or_refuse("\n".join(lines))


@seeded
@given(
    st.sampled_from(["normal", "lognormal", "beta", "gamma", "uniform", "exponential", "open"]),
    st.lists(st.one_of(scraps, formulas, st.floats().map(repr)), max_size=3),
)
def test_any_prior(family, arguments):
    with contextlib.suppress(InputError):
        model = parse_model(SIR, "m", Overrides({"reported": f"{family}({', '.join(arguments)})"}))
        assert 0 <= model.parameters["reported"].value <= 1


@pytest.mark.parametrize(
    "code",
    [
        "__import__('pathlib').Path('ran').touch()",
        "open('ran', 'w')",
        "(lambda: exec)()",
        "I.__class__",
        "[x for x in (1,)]",
        "eval(I)",
        "I if S else N",
    ],
)
def test_code_is_refused_and_not_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for place in ("gamma * I", "1 / infectious_period", "beta(mean=0.4, sd=0.12)"):
        with pytest.raises(InputError):
            parse_model(SIR.replace(place, code), "m")
    assert not list(tmp_path.iterdir())


def test_names_stay_out_of_generated_code():
    model = parse_model(SIR.replace("infectious_period", "exec"), "m")
    source = kernel_source(model, [], "forward")
    assert "exec" in source
    assert "exec" not in re.sub("#.*", "", source)
