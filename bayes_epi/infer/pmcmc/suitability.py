"""Errors for a model or data that a Markov process of whole people cannot describe."""

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.definition import Model
from bayes_epi.model.expression import names_in, symbol
from bayes_epi.model.populations import counts_people
from bayes_epi.remedies import Setting
from bayes_epi.simulate.markov.steps import BAD_START
from bayes_epi.simulate.stochastic import check_markov


def check_suitable(problem: Problem) -> None:
    model, stochastic = problem.model, Setting("stochastic")
    check_markov(model, stochastic)
    if model.discrete and _is_linear(model):
        raise InputError(
            f"{model.name} is a linear map: its coefficients move totals from step to step, and "
            f"are not the probabilities of individuals' events. Drop {stochastic}, or choose a "
            "model of transmission, such as sir."
        )
    for each in model.free:
        if np.isfinite(each.degrees_of_freedom):
            raise InputError(
                f"A stochastic fit takes the steps of {each.name} to be normal. Remove its "
                f"`degrees_of_freedom`, or drop {stochastic}."
            )
    if model.has_past or model.days_in_step > 1:
        raise InputError(
            f"A stochastic fit moves day by day from a given first state, and {model.name} has a "
            f"run-in, an equilibrium or longer steps. Drop {stochastic}."
        )
    if problem.population < 2:
        raise InputError(
            f"A stochastic fit counts whole people, and the population is {problem.population:g}. "
            f"Give their number as {Setting('population')}, and the reports as counts."
        )
    for name, stream in model.streams.items():
        if stream.signal.among:
            raise InputError(
                f"{name} is a share of flows over a report's interval, and the particle filter "
                f"keeps only their sums. Leave that stream out, or drop {stochastic}."
            )
        if stream.correlation:
            raise InputError(
                f"A stochastic fit has chance in its paths, in place of correlated noise. Drop "
                f"{stream.correlation}, or {stochastic}."
            )
        series = problem.data.streams[name]
        fractions = np.flatnonzero(series.value % 1)
        if len(fractions) and counts_people(model, stream):
            raise InputError(
                f"{name} has fractional reports, such as {series.value[fractions[0]]:g} on "
                f"{problem.data.label(series.end[fractions[0]])}, and a stochastic fit counts "
                f"whole people. Give the counts, not rates or averages, or drop {stochastic}."
            )


def fault_error(model: Model, fault: int) -> InputError:
    if fault == BAD_START:
        return InputError(
            f"{model.name} starts with a compartment below zero or undefined, which whole people "
            f"cannot be. Check its [initial] values against {Setting('population')}."
        )
    flow = model.flows[fault]
    return InputError(
        f"The flow from {flow.source or 'outside'} to {flow.target or 'outside'} in {model.name} "
        "becomes negative, undefined or enormous, so it cannot be the rate of random events. Write "
        "a flow that changes direction as two, each with max(…, 0), or drop "
        f"{Setting('stochastic')}."
    )


def _is_linear(model: Model) -> bool:
    states = set(model.compartments)
    return not any(
        names_in(flow.rate.diff(symbol(name))) & states
        for flow in model.flows
        for name in names_in(flow.rate) & states
    )
