"""How a stream, tally or compartment is named and rounded for a reader."""

from collections.abc import Callable

import numpy as np

from bayes_epi.analyse.outcomes import is_share
from bayes_epi.analyse.trajectories import is_level, quantities
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.messages import number, whole
from bayes_epi.model.definition import Model
from bayes_epi.model.populations import counts_people
from bayes_epi.model.timing.clock import Clock

_LEAST_PEOPLE = 2  # a population under this is of fractions


def meaning(model: Model, name: str) -> str:
    """Return a quantity's name, after its meaning if it is a compartment that has one.

    The stream `hospital` is the one standard name that does not say what is counted.
    """
    course = quantities(model).get(name)
    if course == ("stream", "hospital") and model.streams["hospital"].signal.is_level:
        return "patients in hospital"
    told = course and course.kind == "compartment" and model.file.compartments.get(course.name)
    return f"{told} ({name})" if told and told != name else name


def rate_of(clock: Clock, name: str) -> str:
    """Return the words after a quantity's height, if it is a rate or a share."""
    model = clock.model
    if is_level(model, quantities(model)[name]):
        return " of those tested" * is_share(model, name)
    return f" a {clock.step}" if model.step_days == 1 else " a step"


def passing(clock: Clock, name: str, level: float, verb: str = "will") -> str:
    """Return a clause such as "cases will pass 400 a day"."""
    return f"{meaning(clock.model, name)} {verb} pass {level:,.10g}{rate_of(clock, name)}"


def as_outcome(model: Model, name: str) -> str:
    """Return what a policy averts. A stream of events counts only those that are reported."""
    course = quantities(model)[name]
    return "reported " * (course.kind == "stream" and not is_level(model, course)) + meaning(
        model, name
    )


def state_quantity(model: Model, state: str) -> str:
    """Return a state's name among the quantities, where a stream may have taken its own."""
    known = quantities(model).items()
    return next(name for name, each in known if each.name == state and each.kind != "stream")


def reports_counts(problem: Problem, stream: str) -> bool:
    """Tell whether a stream's reports are counts, and not measurements or rates."""
    own, values = problem.model.streams[stream], problem.data.streams[stream].value
    is_whole = bool(len(values) and (values == np.round(values)).all())
    return own.noise.whole or (is_whole and counts_people(problem.model, own))


def is_count(problem: Problem, name: str) -> bool:
    """Tell whether the model's value of a quantity is a number of people or of events."""
    model = problem.model
    if (course := quantities(model).get(name)) is None:
        return False
    if course.kind == "stream":
        is_share = model.streams[course.name].noise.of_a_share
        return not is_share and reports_counts(problem, course.name)
    is_people = course.kind == "tally" or {*model.wholes[course.name]} <= {*model.people}
    return is_people and problem.population >= _LEAST_PEOPLE


def writer(problem: Problem, name: str) -> Callable[[float], str]:
    """Return the function that writes the model's values of a quantity."""
    return whole if is_count(problem, name) else number
