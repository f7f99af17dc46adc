"""Which fits get frequent steps and correlated noise, and which keep independent waves."""

import pytest

import bayes_epi as be
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.model.load import ModelText, load_model
from bayes_epi.options.fitting import FitOptions

LEVEL = {"step": list(range(1, 31)), "active": [round(50 * 1.1**day) for day in range(30)]}


def problem_of(model="seird", data=None, **options):
    return prepare(model, data or be.dataset("three-waves"), FitOptions(**options)).problem


def active():
    return be.read(LEVEL, population=1e6, streams={"infected": "active"}, census=["infected"])


def test_the_default_has_heavy_tailed_steps_of_a_week_unless_told_their_length():
    problem = problem_of(vary=["reported"], priors={"R0.first": "lognormal(1, 1)"})
    steps = {each.name: (each.drift, each.degrees_of_freedom) for each in problem.model.free}
    assert (steps["R0"], steps["reported"]) == (("R0_drift", 4), ("reported_drift", 4))
    assert (problem.transition, problem_of(transition=3).transition) == (7, 3)


@pytest.mark.parametrize(
    "options",
    [
        {"change_points": 2},
        {"change_points": ["2024-03-01"]},
        {"approximate": True},
        {"stochastic": True},
        {"priors": {"R0": "lognormal(0, 1)", "R0.first": "lognormal(1, 1)"}},
        {"priors": {"R0.first": "uniform(1, 5)"}},
        {"fix": {"fatality": [0.01, 0.02]}},
    ],
)
def test_given_changes_and_values_by_wave_keep_independent_waves(options):
    problem = problem_of(**options)
    assert (problem.model.parameters["R0"].drift, problem.transition) == (None, 14)
    is_told = "few-changes" in [each.code for each in problem.model.notes]
    assert is_told == bool(options.keys() & {"priors", "fix"})


def test_a_users_drift_stands_and_one_that_does_not_exist_is_refused():
    model = problem_of(fix={"R0_drift": 0.02}, priors={"fatality_drift": "gamma(2, 9)"}).model
    assert model.parameters["R0_drift"].value == 0.02
    assert model.parameters["fatality_drift"].prior.text == "gamma(2, 9)"
    for options in ({"fix": {"waning_drift": 1}}, {"fix": {"R0_drift": 1}, "change_points": 1}):
        with pytest.raises(be.InputError, match="has no parameter"):
            problem_of(**options)


def test_a_prior_that_holds_only_at_the_start_says_how_to_have_it_in_every_wave():
    (told,) = problem_of("sir", priors={"R0": "gamma(9, 3)"}).model.notes
    assert "priors={'R0.first': 'gamma(9, 3)'}" in told


def test_a_models_own_steps_are_kept_whatever_else_is_set_to_vary():
    text = load_model("sir").text.replace('varies = "wave"', 'varies = "wave"\ndrift = "jump"')
    model = ModelText("own", text + '[parameters.jump]\nprior = "gamma(7, 10)"')
    found = problem_of(model, vary=["reported"]).model
    assert (found.parameters["jump"].prior.text, found.file.change_rate) == ("gamma(7, 10)", None)


def test_a_resolved_model_is_fitted_again_as_it_is():
    model = problem_of().model
    assert problem_of(model).model.file.parameters == model.file.parameters
    with pytest.raises(be.InputError, match="Remove its `degrees_of_freedom`"):
        be.fit(ModelText("again", model.resolved), be.dataset("three-waves"), stochastic=True)


def test_a_level_has_correlated_noise_by_default_and_a_count_if_asked():
    def correlated(problem):
        return [each.correlation for each in problem.model.streams.values()]

    assert correlated(problem_of("sir", active())) == ["infected_correlation"]
    assert correlated(problem_of("sir", active(), change_points=0)) == [None]
    assert correlated(problem_of("sir", active(), fix={"R0": 2})) == [None]
    assert correlated(problem_of(fix={"deaths_correlation": 0.5})) == [None, "deaths_correlation"]
    with pytest.raises(be.InputError, match="normal noise cannot have a correlation"):
        problem_of(fix={"cases_correlation": 0.5}, noise={"cases": "normal"})


def test_only_a_wide_prior_on_immunity_widens_a_stand_in_prior_of_r0():
    def prior(**options):
        return problem_of("sir", **options).model.parameters["R0"].prior.text

    # Minus the log of a uniform share has a mean and an sd of 1: 1.25 e, and the root of 1.25.
    assert prior(immune="uniform(0, 1)") == "lognormal(median=3.4, sigma=1.1)"
    assert prior(immune="beta(mean=0.3, sd=0.1)") == load_model("sir").parameters["R0"].prior.text
    assert prior(immune="uniform(0, 1)", priors={"R0": "gamma(9, 3)"}) == "gamma(9, 3)"
