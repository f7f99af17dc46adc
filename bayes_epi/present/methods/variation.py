"""How a fit's parameters vary in time, in words."""

import math
from collections.abc import Iterator

from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.model.definition import Parameter
from bayes_epi.model.description.document import Inline, Text, count, joined, said, series
from bayes_epi.model.description.notation import formula, name_of
from bayes_epi.model.timing.clock import Clock


def variation(posterior: Posterior, clock: Clock) -> Text:
    model = posterior.problem.model
    if not model.varying or not (posterior.infers_count or len(posterior.windows)):
        return said("The parameters have no change-points, and follow no random walk.")
    told = [*_timing(posterior, clock), *(_steps(each) for each in model.free if each.drift)]
    if fresh := [name_of(each.name) for each in model.free if each.by_wave and not each.drift]:
        told.append(said("Each new value of {} is drawn afresh from its prior.", series(fresh)))
    return joined(told)


def _timing(posterior: Posterior, clock: Clock) -> Iterator[Inline]:
    problem, changes = posterior.problem, len(posterior.windows)
    names, length = (
        series(map(name_of, problem.model.varying)),
        clock.span(float(problem.transition)),
    )
    if problem.model.walks:
        yield said("There is a random walk in {}, with a step every {}.", names, length)
    elif posterior.infers_count:
        prior = ChangePointPrior.of(problem)
        yield said(
            "There are steps in {}. Their number and dates are inferred, under a Poisson process "
            "with a rate of {} a {}, given that no two come within {}.",
            names, f"{prior.rate / problem.model.file.step_length:.3g}", clock.unit, length,
        )  # fmt: skip
        yield (
            "In the table, the waves are the periods between the changes that the data support. A "
            "value in a wave is the mean there, outside the transitions."
        )
    else:
        yield said("The period is divided into waves by {} in {}.", count(changes, "change"), names)
        if posterior.windows.centre is None:
            yield "Each lies within its own range of dates, which a search of the data placed."
        if posterior.options.is_automatic and problem.model.free_varying:
            yield "That number was chosen from the data, and the results are conditional on it."
    yield said(
        "Each transition takes {}, along the curve {} from 0 to 1.",
        length,
        formula("3 * x^2 - 2 * x^3"),
    )


def _steps(parameter: Parameter) -> Text:
    name, prior = name_of(parameter.name), parameter.first_wave_prior or parameter.prior
    assert prior and parameter.drift
    low, high = prior.support
    if math.isfinite(low) and math.isfinite(high):
        scale = "logit scale" if (low, high) == (0, 1) else f"logit scale from {low:g} to {high:g}"
    elif math.isfinite(low) or math.isfinite(high):
        scale = "log scale" if low == 0 else "log scale of its distance from its bound"
    else:
        scale = "natural scale"
    size: Inline = name_of(parameter.drift)
    if parameter.earlier_drift:
        earlier = name_of(parameter.earlier_drift)
        size = said("{} for the last {} and {} before", size, str(parameter.recent_steps), earlier)
    family = "normal, with mean 0 and sd"
    if math.isfinite(freedom := parameter.degrees_of_freedom):
        family = f"Student's t with {freedom:g} degrees of freedom, location 0 and scale"
    return said("On the {}, the steps of {} are {} {}.", scale, name, family, size)
