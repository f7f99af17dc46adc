"""The PyMC model that users get, labelled and initialised at the mode."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from bayes_epi.errors import InputError, choices
from bayes_epi.infer.extension.origin import Origin, prefix_of, remember
from bayes_epi.infer.initialise.mode_search import Candidate
from bayes_epi.infer.logdensity.pymc_model import Likelihood
from bayes_epi.infer.logdensity.pymc_priors import Priors
from bayes_epi.infer.results.inference_data import times
from bayes_epi.infer.specification.observation_operator import ObservationOperator, course_signals
from bayes_epi.infer.specification.parameter_vector import blocks_of
from bayes_epi.infer.specification.prepare import Prepared
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.definition import Model
from bayes_epi.simulate.kernel import Kernel


def check_replacements(model: Model, variables: Mapping[str, Any]) -> None:
    """Refuse PyMC variables that cannot take the place of the priors that they are given for."""
    scalars = [each.name for each in blocks_of(model) if not each.per_change]
    outer = pm.Model.get_context(error_if_none=False)
    for name, variable in variables.items():
        if name not in scalars or variable.ndim:
            raise InputError(
                f"A PyMC variable can stand for {name} only if both are single numbers, and "
                f"{name} is free. {choices(name, scalars)}"
            )
        if outer is None or not {*ancestors([variable])} & {*outer.root.free_RVs}:
            raise InputError(
                f"The variable given for {name} is not of the PyMC model in context. Call "
                "pymc_model inside the `with pm.Model():` block that defines it."
            )


def open_model(
    prepared: Prepared, candidate: Candidate, name: str, replacements: Mapping[str, Any]
) -> pm.Model:
    """Build the PyMC model for users, nested in the PyMC model in context if there is one."""
    problem, model = prepared.problem, prepared.problem.model
    starts = {block.name: block.of(candidate.values) for block in blocks_of(model)}
    starts |= {each: candidate.values[each] for each in problem.variation.date_variables}
    with pm.Model(name) as graph:
        if graph.name_for("data.fixed") in graph.root.named_vars:
            raise InputError("Two models from pymc_model need names of their own. Pass name=.")
        given = {each: pm.Deterministic(each, value) for each, value in replacements.items()}
        # With no changes some variables are empty, which PyMC's diagnostics cannot take.
        given |= {
            each: pm.Data(each, value) for each, value in starts.items() if not np.size(value)
        }
        priors = Priors(problem, candidate.windows, given=given)
        likelihood = Likelihood(problem, priors.values, priors.changes)
        likelihood.observe(likelihood.expected())
    for each in starts.keys() - given.keys():
        graph.set_initval(graph[graph.name_for(each)], starts[each])
    _add_daily_courses(graph, likelihood, problem)
    _label(graph, problem, len(candidate.windows))
    names = frozenset(graph.named_vars)
    remember(graph, Origin(prepared, candidate, prefix_of(graph), names, tuple(replacements)))
    return graph


def _add_daily_courses(graph: pm.Model, likelihood: Likelihood, problem: Problem) -> None:
    """Add the daily expected reports and compartment sizes to the graph as named variables.

    They are not deterministics, which would be stored in every trace.
    """
    model = problem.model
    courses = {
        "daily.reports": (problem.kernel, list(model.streams)),
        "daily.states": (
            Kernel(model, [*course_signals(model).values()]),
            list(model.wholes),
        ),
    }
    for name, (kernel, series) in courses.items():
        operator = ObservationOperator.daily(kernel, series, problem.days)
        course = likelihood.expected(operator).reshape((len(series), problem.days)).T
        course.name = graph.name_for(name)
        graph.add_named_variable(course)


def _label(graph: pm.Model, problem: Problem, changes: int) -> None:
    model, data = problem.model, problem.data
    coords = {
        "wave": np.arange(1, changes + 2),
        "later_wave": np.arange(2, changes + 2),
        "change": np.arange(1, changes + 1),
        "date": times(problem.origin + np.arange(problem.days), data.dated),
        "stream": list(model.streams),
        "compartment": list(model.wholes),
        **{f"{name}_end": times(each.end, data.dated) for name, each in data.streams.items()},
    }
    dims = {"daily.reports": ["date", "stream"], "daily.states": ["date", "compartment"]}
    dims |= {name: ["wave"] for name in model.free_varying}
    if changes:
        dims |= {each.name: ["later_wave"] for each in blocks_of(model) if each.per_change}
        dims |= {each: ["change"] for each in problem.variation.date_variables}
    for name in model.streams:
        dims |= {each: [f"{name}_end"] for each in (name, f"{name}.mean", f"observed.{name}")}

    def dimension(name: str) -> str:
        full = graph.name_for(name)
        full += "_index" * (full in graph.named_vars)  # a parameter may be called `date`
        graph.add_coord(full, coords[name])
        return full

    for name, own in dims.items():
        graph.named_vars_to_dims[graph.name_for(name)] = tuple(map(dimension, own))
