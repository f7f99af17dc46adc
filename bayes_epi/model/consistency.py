"""Checks of the rules that span several tables of a model file."""

import sympy as sp

from bayes_epi.errors import InputError
from bayes_epi.functions import Step
from bayes_epi.model.definition import TIME, Model
from bayes_epi.model.expression import names_in
from bayes_epi.model.names import check_known
from bayes_epi.model.parameters import on_shares, overridden
from bayes_epi.model.populations import populations
from bayes_epi.model.reproduction import transmission_parameters
from bayes_epi.model.request import Request
from bayes_epi.model.streams.reporting import LONGEST_DELAY
from bayes_epi.remedies import Setting


def check_model(model: Model, request: Request) -> None:
    where = request.where
    if model.step_days > 1 and TIME in model.curve_names():
        raise InputError(f"{where}: with `step_days`, t could mean days or steps. Use an input.")
    _check_infection(model.unstaged or model, where)
    _check_reversion(model, where)
    _check_delays(model, where)
    _check_effects(model, request)
    _check_events(model, where)
    _check_steps(model, where)
    _check_equilibrium(model.unstaged or model, where)


def _check_infection(model: Model, where: str) -> None:
    check_known(model.infected, model.compartments, f"{where}, infected: unknown compartment")
    infections = [flow for flow in model.flows if flow.infects]
    if (
        bool(infections) != bool(model.infected)
        or any(flow.target not in model.infected for flow in infections)
        or len(set(model.infected)) < len(model.infected)
    ):
        raise InputError(
            f"{where}: for R0, list each infected compartment once in `infected`, and set "
            "`infects = true` on the flows that bring new infections into them. Or omit both."
        )


def _check_reversion(model: Model, where: str) -> None:
    reverting = [each for each in model.free if each.reversion]
    for each in reverting:
        if len(reverting) > 1 or each not in transmission_parameters(model):
            raise InputError(
                f"{where}, parameter {each.name}: `reversion` draws R_t towards 1, so it is for "
                "the one parameter that multiplies every flow of infection, with a positive prior."
            )


def _changing(model: Model) -> set[str]:
    """Return the parameters that change in time: by wave, or as daily inputs."""
    daily = [p.name for p in model.parameters.values() if p.from_data and p.from_data.each_day]
    return {*model.varying, *daily}


def _check_delays(model: Model, where: str) -> None:
    moving = {*model.compartments, *_changing(model), TIME}
    for name, stream in model.streams.items():
        if (delay := stream.signal.delay) is not None and (
            names_in(delay) & moving or (delay.is_number and not 0 <= delay <= LONGEST_DELAY)
        ):
            raise InputError(
                f"{where}, stream {name}: a delay is from 0 to {LONGEST_DELAY:g} days, and stays "
                "the same throughout. Give a number, or use only constant parameters."
            )


def _check_events(model: Model, where: str) -> None:
    for event in (flow.event for flow in model.flows if flow.event):
        for name in names_in(event.at, event.lasting, event.every) & _changing(model):
            raise InputError(f"{where}: {name} sets the time of an event, so it cannot vary.")


def _check_steps(model: Model, where: str) -> None:
    """Refuse to infer what only moves a step, as every gradient would say that it does nothing."""
    parts = [part for flow in model.flows for part in flow.parts] + [*model.initial.values()]
    parts += [part for each in model.streams.values() for part in each.signal.parts]
    if not (steps := {each: sp.Dummy() for part in parts for each in part.atoms(Step)}):
        return
    only = names_in(*steps) - names_in(*(part.xreplace(steps) for part in parts))
    for name in (each.name for each in model.free if each.name in only):
        raise InputError(
            f"{where}: {name} only moves a step(), which has no gradient, so it cannot be "
            "inferred. Fix it, or write step(x) as (1 + tanh(x)) / 2, or use an event."
        )


def _check_equilibrium(model: Model, where: str) -> None:
    if not model.file.equilibrium:
        return
    if model.file.immune:
        raise InputError(f"{where}: the equilibrium sets who is immune. Drop {Setting('immune')}.")
    entered = {flow.target for flow in model.flows if not flow.source}
    for each in populations(model.compartments, model.flows):
        at_risk = {*each} & {flow.source for flow in model.flows if flow.infects}
        if not entered & {*each} and at_risk and all(model.initial[x] == 0 for x in at_risk):
            raise InputError(
                f"{where}: nothing says how many there are in {', '.join(each)}. Give `initial` "
                "as a table, with `equilibrium = true`."
            )


def _check_effects(model: Model, request: Request) -> None:
    """Refuse a covariate or a setting that would have no effect."""
    reported = names_in(*(part for each in model.streams.values() for part in each.signal.parts))
    after_start = reported | model.flow_names()
    for each in model.file.covariates:
        if each.effect not in after_start:
            raise InputError(
                f"A covariate of {each.parameter} would have no effect: no flow or stream of "
                f"{model.name} uses it after the start. Choose another parameter."
            )
    for name in overridden(on_shares(request)):
        if name not in model.parameters:
            raise InputError(
                f"Setting {name} would have no effect: nothing in {model.name} depends on it, "
                f"given the other settings. Set one of: {', '.join(model.parameters)}."
            )
    for name in (model.seed_names() - reported).intersection(model.varying):
        raise InputError(f"{name} only sets the initial state, so it cannot vary by wave.")
