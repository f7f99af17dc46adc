"""Stages, generation intervals, diseases and prior immunity, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import bayes_epi as be
from bayes_epi.functions import evaluator
from bayes_epi.infer.specification.overrides import overrides_of
from bayes_epi.model.load import ModelText, load_model
from bayes_epi.model.reproduction import basic_number, effective_number, growth_rate
from bayes_epi.options.fitting import FitOptions
from bayes_epi.toml_file import catalogue

PERIODS = {"latent_period": 8, "infectious_period": 4}
SLOW_DISEASE = 'title = "Slow"\n[parameters.infectious_period]\nprior = "gamma(mean=25, sd=5)"\n'
STAGES = [(1, 3), (4, 1), (5, 3)]


def loaded(name, **options):
    return load_model(name, overrides_of(FitOptions(**options)))


def first_state(model, population=1e12, **values):
    values = model.defaults(1) | {"N": population, "t": 0} | values
    return values | dict(
        zip(model.initial, evaluator([*model.initial.values()])(values), strict=True)
    )


def euler_lotka(number, m, n, wait=8, stay=4):
    """The growth rate, from the Laplace transform of the generation interval."""

    def implied(rate):
        return rate * stay * (1 + rate * wait / m) ** m / (1 - (1 + rate * stay / n) ** -n)

    return optimize.brentq(lambda rate: implied(rate) - number, -0.1, 1.001)


@pytest.mark.parametrize(("m", "n"), STAGES)
@pytest.mark.parametrize("number", [0.7, 4])
def test_growth_follows_the_euler_lotka_equation_from_the_first_day(number, m, n):
    stages, rate = {"E": m, "I": n}, euler_lotka(number, m, n)
    course = be.simulate(
        "seir", days=80, set=PERIODS | {"R0": number}, stages=stages, population=1e15
    )
    growth = np.diff(np.log(course.I))
    assert growth[-1] == pytest.approx(rate, rel=1e-3)
    assert growth == pytest.approx(rate, rel=0.05)  # the first state takes the interval as gamma
    assert list(course) == ["time", "S", "E", "I", "R", "infections"]
    assert course.I[0] == pytest.approx(100)
    model = loaded("seir", stages=stages, fix=PERIODS)
    assert growth_rate(model, first_state(model, R0=number)) == pytest.approx(rate)


@pytest.mark.slow
@pytest.mark.parametrize(("m", "n"), STAGES)
def test_the_final_size_and_r_do_not_depend_on_the_stages(m, n):
    stages, values = {"E": m, "I": n}, PERIODS | {"R0": 2, "initial_infected": 1}
    course = be.simulate("seir", days=900, set=values, stages=stages, population=1e7)
    escaped = optimize.brentq(lambda s: s - np.exp(-2 * (1 - s)), 0, 0.9)
    assert course.S.iloc[-1] / 1e7 == pytest.approx(escaped, rel=1e-5)
    assert course[list("SEIR")].sum(axis=1).to_numpy() == pytest.approx(1e7)
    model = loaded("seir", stages=stages)
    state = first_state(model, R0=2) | {"S": 0.4e12}
    assert basic_number(model, state) == pytest.approx(2)
    assert effective_number(model, state) == pytest.approx(0.8)


@pytest.mark.slow
def test_each_way_out_of_a_staged_compartment_keeps_its_share(tmp_path):
    text = catalogue("models")["sird"].read_text().replace("flows =", "stages = { I = 4 }\nflows =")
    (tmp_path / "staged.toml").write_text(text)
    options = {"set": {"R0": 0, "fatality": 0.2, "infectious_period": 8}, "initial": {"I": 1000}}
    course = be.simulate(tmp_path / "staged.toml", days=200, **options)
    assert course.D.iloc[-1] == pytest.approx(200)
    random = be.simulate(tmp_path / "staged.toml", days=9, method="gillespie", **options)
    assert random.I[0] == 1000


@pytest.mark.parametrize(
    ("name", "mean", "sd"), [("seir", 12, 2.5), ("seird", 5, 4), ("seir", 3, 1.5), ("sir", 6, 4.6)]
)
def test_a_generation_interval_has_its_mean_and_sd(name, mean, sd):
    """The moments are those of a phase-type distribution, from the flows themselves."""
    model = loaded(name, generation_interval=f"gamma(mean={mean}, sd={sd})")
    infected, values = list(model.infected), model.defaults(1) | {"N": 1.0, "S": 1.0}
    transfers, infectiousness = np.zeros((len(infected),) * 2), np.zeros(len(infected))
    for column, own in enumerate(infected):
        state = dict.fromkeys(model.compartments, 0.0) | values | {own: 1.0}
        for flow in model.flows:
            rate = evaluator([flow.rate])(state)[0]
            infectiousness[column] += rate * flow.infects
            for end, sign in ((flow.source, 1), (flow.target, -1)):
                if end in infected and not flow.infects:
                    transfers[infected.index(end), column] += sign * rate
    inverse = np.linalg.inv(transfers)
    total, first, second = (
        (infectiousness @ np.linalg.matrix_power(inverse, k))[0] for k in (1, 2, 3)
    )
    assert first / total == pytest.approx(mean)
    assert np.sqrt(2 * second / total - mean**2) == pytest.approx(sd, rel=0.02)


def test_a_fixed_period_is_kept_by_a_generation_interval():
    model = loaded("seir", generation_interval="gamma(mean=12, sd=3)", fix={"latent_period": 8})
    stages, stay = len(model.stages["I"]), model.parameters["infectious_period"].value
    assert 8 + stay * (stages + 1) / (2 * stages) == pytest.approx(12)


def test_the_immune_start_recovered_and_r0_is_for_the_fully_susceptible():
    model = loaded("seir", immune=0.75)
    state = first_state(model, R0=8)
    assert state["R"] == pytest.approx(0.75e12)
    assert sum(state[name] for name in model.compartments) == pytest.approx(1e12, rel=1e-14)
    assert basic_number(model, state) == pytest.approx(8)
    assert effective_number(model, state) == pytest.approx(2)


@pytest.mark.parametrize("disease", catalogue("diseases"))
def test_every_disease_sets_a_model_and_gives_its_sources(disease):
    model, table = loaded("seird", disease=disease), be.diseases(disease)
    assert table[["source", "derivation"]].map(len).to_numpy().all()
    priors = dict(zip(table.parameter, table.prior, strict=True))
    for name in ("R0", "latent_period", "infectious_period", "reported", "fatality"):
        assert model.parameters[name].prior.text == priors[name]
    assert not any("COVID" in each.source for each in model.free)


@pytest.mark.parametrize("name", sorted(catalogue("models").keys() - {"tuberculosis"}))
def test_a_disease_applies_to_any_model_in_days_and_says_what_it_did(name):
    assert loaded(name, disease="measles").notes[0].startswith("Measles sets ")


def test_the_users_own_settings_come_before_a_disease_file():
    path = Path(__file__).parents[1] / "fixtures/disease-format-1.toml"
    model = loaded("seir", disease=path, priors={"reported": "beta(5, 5)"}, stages={"I": 1})
    assert model.parameters["reported"].prior.text == "beta(5, 5)"
    assert model.parameters["latent_period"].prior_text == "6"
    assert model.compartments == ("S", "E.1", "E.2", "E.3", "I", "R")
    assert model.notes == (
        "Mine sets the priors or values of latent_period; 3 stages in E. This model does not use "
        "its waning.",
    )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("seir", {"disease": "measels"}, "Did you mean 'measles'"),
        ("seir", {"generation_interval": "gamma(mean=12, sd=1)"}, "no stages match.*nearest"),
        ("seir", {"generation_interval": "gamma(mean=3, sd=6)"}, "no stages match"),
        ("sir", {"generation_interval": "gamma(mean=12, sd=2.5)"}, "Use seir"),
        ("matrix-sir", {"generation_interval": "gamma(mean=5, sd=3)"}, "continuous time"),
        ("seir", {"stages": {"X": 2}}, "unknown compartment 'X'"),
        ("seir", {"stages": {"S": 2}}, "not by infection"),
        ("seir", {"stages": {"E": 2.5}}, "whole number"),
        ("seirs-saturated", {"stages": {"I": 2}}, "not in proportion"),
        ("sis", {"immune": 0.5}, "cannot take `immune`"),
        ("seir", {"immune": 30}, "takes a number from 0 to 1"),
        ("seir", {"immune": 0.6, "fix": {"immune": 0.2}}, "Drop it from `fix`"),
        ("seir", {"disease": SLOW_DISEASE}, "bounds of 0 to 20 would cut off"),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(be.InputError, match=message):
        loaded(name, **options)


def seir_with(old, flows, compartment):
    text = load_model("seir").text
    assert old in text
    text = text.replace(old, flows).replace("[compartments]", f"[compartments]\n{compartment}")
    return ModelText("mine", text.replace('["E", "I"]', '["E", "I", "P"]'))


def test_a_generation_interval_is_refused_where_a_further_compartment_lengthens_it():
    flows = '{ from = "E", to = "P", rate = "E / 4" },\n{ from = "P", to = "I", rate = "sigma * P"'
    model = seir_with('{ from = "E", to = "I", rate = "sigma * E"', flows, 'P = "waiting"')
    with pytest.raises(be.InputError, match="one latent compartment and then one infectious"):
        loaded(model, generation_interval="gamma(mean=8, sd=4)")


def test_no_one_starts_immune_where_they_may_yet_die():
    flows = (
        '{ from = "P", to = "D", rate = "P / 9" },\n{ from = "I", to = "P", rate = "I / 9" },\n'
        '{ from = "I", to = "R"'
    )
    model = seir_with('{ from = "I", to = "R"', flows, 'P = "removed to hospital"\nD = "dead"')
    state = first_state(loaded(model, immune=0.6))
    assert (state["P"], state["R"]) == (0, pytest.approx(0.6e12))
