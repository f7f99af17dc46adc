"""A resolved model file is complete: it gives the same model whatever the defaults become."""

import tomllib
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.api.fit import posterior_of
from bayes_epi.functions import evaluator
from bayes_epi.infer.specification.features import migrated_model, read_options_for
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.model import load, schema, steps
from bayes_epi.model.load import ModelText, load_model, parse_model, restore_model
from bayes_epi.model.request import Overrides
from bayes_epi.noise.negative_binomial import NegativeBinomial
from bayes_epi.options.fitting import FitOptions
from bayes_epi.toml_file import bundled, catalogue

FIXTURES = Path(__file__).parents[1] / "fixtures"
MODELS = [*catalogue("models").values(), *sorted(bundled("studies").glob("models/*.toml"))]
SIR = catalogue("models")["sir"].read_text("utf-8")
DATES = pd.date_range("2024-01-01", periods=63)
RISING = np.geomspace(5, 900, 63).round()
BY_WEEKDAY = (RISING * np.tile([8, 7, 6, 5, 5, 2, 1], 9)).round()
CONTACTS = {
    "contacts": pd.DataFrame([[8, 4], [1, 7]], ["a", "b"], ["a", "b"]),
    "group_populations": {"a": 2e5, "b": 8e5},
}


def daily(counts=RISING, **options):
    columns = {"date": DATES, "cases": counts, "few": counts // 9, "tests": 1e4}
    table = pd.DataFrame(columns | {"Temp (C)": np.sin(np.arange(63) / 9)})
    return be.read(table, population=1e6, cumulative=False, **options)


def seasons():
    counts = 50 + 2000 * np.exp(-(((np.arange(130) % 52 - 20) / 5) ** 2))
    weeks = {"date": pd.date_range("2021-10-02", periods=130, freq="7D"), "n": counts.round()}
    return be.read(weeks, streams={"admissions": "n"}, cumulative=False, population=1e7)


def surveillance():
    return daily(
        cases="cases",
        streams=dict.fromkeys(["admissions", "positivity", "seropositive"], "few"),
        out_of=dict.fromkeys(["positivity", "seropositive"], "tests"),
        kind={"Temp (C)": "covariate"},
    )


FEATURES = {
    "disease": ("seird", daily, {"disease": "measles"}),
    "stages": ("seir", daily, {"stages": {"I": 3, "E": 2}}),
    "generation interval": ("seir", daily, {"generation_interval": "gamma(mean=8, sd=3)"}),
    "immune": ("seir", daily, {"immune": "beta(2, 3)"}),
    "imported": ("sir", daily, {"imported": 2}),
    "superspreading": ("sir", daily, {"superspreading": 3, "stochastic": True}),
    "contacts": (
        "sir-by-age",
        lambda: daily(streams={"cases_a": "cases", "cases_b": "few"}),
        CONTACTS | {"immune": 0.2, "imported": 1, "priors": {"relative_reporting_a": "beta(2, 2)"}},
    ),
    "covariate": ("sir", surveillance, {"covariate": {"beta": "Temp (C)"}}),
    "chosen weekday": ("sir", lambda: daily(BY_WEEKDAY), {}),
    "refused weekday": ("sir", lambda: daily(BY_WEEKDAY), {"weekday": []}),
    "delay": ("sir", daily, {"delay": {"cases": "gamma(9, 3)"}, "noise": {"cases": "normal"}}),
    "incomplete": ("sir", daily, {"incomplete": {"cases": "gamma(mean=4, sd=2)"}}),
    "seasons": ("respiratory", seasons, {}),
    "own season's size": ("respiratory", seasons, {"priors": {"admitted": "beta(2, 90)"}}),
    "walk": ("sird", daily, {"change_points": "walk", "priors": {"R0_walk": "halfnormal(0.2)"}}),
    "no first wave": ("sir", lambda: daily(RISING[::-1]), {}),
    "own first wave": ("sir", lambda: daily(RISING[::-1]), {"priors": {"R0.first": "gamma(4, 2)"}}),
    "derived": ("sir", daily, {"priors": {"beta": "gamma(2, 5)"}, "fix": {"gamma": [0.2, 0.3]}}),
}  # fmt: skip


def meaning(model):
    """All of a model that a fit depends on, in order."""
    found = {each.name: getattr(model, each.name) for each in fields(model)}
    found |= {"text": None, "file": None, "unstaged": model.unstaged and meaning(model.unstaged)}
    found["inputs"] = None  # these are bound to the data
    return {key: [*v.items()] if isinstance(v, dict) else v for key, v in found.items()}


def assert_same(one, other):
    assert meaning(one) == meaning(other)
    assert one.resolved == other.resolved


@pytest.mark.slow
@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_every_model_is_read_back_as_it_was(path):
    model = load_model(path)
    assert_same(restore_model(model.resolved), model)
    assert_same(parse_model(model.resolved, model.name), model)


@pytest.mark.parametrize("feature", FEATURES)
def test_every_feature_is_restored_and_fitted_again_without_its_options(feature):
    name, read, options = FEATURES[feature]
    data = read()
    problem = prepare(name, data, FitOptions(**options)).problem
    resolved = problem.model.resolved
    assert_same(restore_model(resolved), problem.model)
    sampler = FitOptions(stochastic="stochastic" in options)
    again = prepare(ModelText(name, resolved), data, sampler).problem
    assert_same(again.model, problem.model)
    assert (again.origin, again.transition) == (problem.origin, problem.transition)
    np.testing.assert_array_equal(again.inputs, problem.inputs)


def test_a_resolved_model_names_its_covariates_to_the_reader_and_takes_each_once():
    name, read, options = FEATURES["covariate"]
    model = prepare(name, read(), FitOptions(**options)).problem.model
    assert read_options_for(model, {})["kind"] == {"Temp (C)": "covariate"}
    assert_same(prepare(model, read(), FitOptions(**options)).problem.model, model)


def test_a_fit_parses_its_model_once(monkeypatch):
    parsed, build = [], load.build
    monkeypatch.setattr(load, "build", lambda *given: parsed.append(given) or build(*given))
    model = prepare("sir", daily(BY_WEEKDAY[::-1] + 500)).problem.model
    assert model.weekday_names()
    assert not model.parameters["R0"].first_wave_prior
    assert len(parsed) == 1


def test_changed_defaults_do_not_alter_a_restored_model(monkeypatch):
    text = SIR.replace('spread = "case_dispersion"', "delay = 3")
    text = text.replace('noise = "robust-negative-binomial", ', "")
    model = parse_model(text, "mine", Overrides(walk=True))
    resolved = model.resolved
    spread = NegativeBinomial.default_spread._replace(prior="gamma(2, 1)")
    monkeypatch.setattr(NegativeBinomial, "default_spread", spread)
    monkeypatch.setattr("bayes_epi.model.variation._RECENT_STEPS", 3)
    monkeypatch.setattr(steps, "STEPS", (*steps.STEPS, lambda f, _: f.changed(method="euler")))
    defaults = [
        (schema.StreamTable, "delay_spread", 0.1),
        (schema.ParameterTable, "bounds", (0, 1e9)),
    ]
    tables = schema.StreamTable, schema.ParameterTable, schema.ModelFile
    try:
        for table, key, value in defaults:
            monkeypatch.setattr(table.model_fields[key], "default", value)
        for table in tables:
            table.model_rebuild(force=True)
        today, restored = parse_model(text, "mine", Overrides(walk=True)), restore_model(resolved)
    finally:
        monkeypatch.undo()
        for table in tables:
            table.model_rebuild(force=True)
    assert_same(restored, model)
    assert today.parameters["cases_dispersion"].prior.text == "gamma(2, 1)"
    assert (today.parameters["R0"].recent_steps, today.parameters["R0"].bounds[1]) == (3, 1e9)
    assert (today.streams["cases"].signal.delay_spread, today.method) == (0.1, "euler")


def test_the_users_text_stays_text():
    odd = '"""\n[parameters.x]\nvalue = 1 # \\ \x1b\x7f\t{{ β }}'
    model = load_model("sir")
    file = model.file.changed(title=odd, compartments=model.file.compartments | {"R": odd})
    restored = restore_model(replace(model, file=file).resolved)
    assert restored.title == restored.file.compartments["R"] == odd
    assert restored.parameters == model.parameters


def test_a_resolved_model_takes_further_options():
    model = load_model(load_model("matrix-sird"), Overrides.of(fix={"death": 0.25}))
    values = model.defaults(1) | {"recovery_share": 0.5}
    assert evaluator([model.derived["recovery"].formula])(values)[0] == 0.375


@pytest.mark.parametrize(
    ("feature", "data", "options", "message"),
    [
        ("covariate", daily, {}, "not read as a covariate"),
        ("superspreading", daily, {}, "needs a stochastic fit"),
        ("imported", daily, {"imported": 3}, "has its own import_rate"),
    ],
)
def test_a_resolved_model_refuses_what_does_not_suit_it(feature, data, options, message):
    name, read, first = FEATURES[feature]
    resolved = prepare(name, read(), FitOptions(**first)).problem.model.resolved
    with pytest.raises(be.InputError, match=message):
        prepare(ModelText("model", resolved), data(), FitOptions(**options))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('immune = { S = "R" }', "needs a parameter called immune"),
        ('covariates = [{ parameter = "R0", effect = "a", input = "b" }]', "covariate of R0"),
    ],
)
def test_a_mistake_in_a_key_of_format_2_is_named(line, message):
    with pytest.raises(be.InputError, match=message):
        parse_model(SIR.replace("format = 1", f"format = 2\n{line}"), "mine")


def with_every_default():
    """The model of a fit of format 2 that relied on nearly every default of its release."""
    text = (FIXTURES / "model-with-defaults-format-1.toml").read_text("utf-8")
    options = FitOptions(
        change_points="walk", weekday=["cases"], delay={"cases": 2}, stages={"I": 2}, immune=0.1,
        incomplete={"cases": "gamma(mean=4, sd=2)"}, covariate={"R0": "Temp (C)"}, imported=1,
        stochastic=True, superspreading="gamma(2, 1)",
    )  # fmt: skip
    saved, data = {"name": "mine", "text": text, "first_wave_priors": []}, surveillance()
    return migrated_model(saved, data, options, [*data.streams, "normal", "scaled", "lognormal"])


def test_format_2_opens_and_old_fits_keep_the_defaults_of_their_release():
    """If a default changes, `migrated_model` must supply the old one. Do not renew the fixture."""
    pinned = restore_model((FIXTURES / "model-format-2.toml").read_text("utf-8"))
    assert meaning(with_every_default()) == meaning(pinned)


@pytest.mark.parametrize("name", ["fit-format-1", "fit-format-2", "stochastic-fit-format-2"])
def test_a_stored_fit_keeps_its_model(name):
    pinned = tomllib.loads((FIXTURES / "models-of-old-fits.toml").read_text("utf-8"))[name]
    model = posterior_of(be.load(FIXTURES / f"{name}.nc")).problem.model
    assert meaning(model) == meaning(restore_model(pinned))
