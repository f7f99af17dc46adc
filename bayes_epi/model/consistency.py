"""This module checks the rules that span several tables of a model file."""

from bayes_epi.errors import InputError, choices
from bayes_epi.model.definition import TIME, Model, Overrides
from bayes_epi.model.expression import names_in
from bayes_epi.model.parameters import overridden
from bayes_epi.model.reproduction import transmission_parameters
from bayes_epi.model.streams.reporting import LONGEST_DELAY


def check_infection(model: Model, where: str) -> None:
    for name in model.infected:
        if name not in model.compartments:
            raise InputError(
                f"{where}, infected: unknown compartment {name!r}. "
                f"{choices(name, model.compartments)}"
            )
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


def check_reversion(model: Model, where: str) -> None:
    reverting = [each for each in model.free if each.reversion]
    for each in reverting:
        if len(reverting) > 1 or each not in transmission_parameters(model):
            raise InputError(
                f"{where}, parameter {each.name}: `reversion` draws R_t towards 1, so it is for "
                "the one parameter that multiplies every flow of infection, with a positive prior."
            )


def check_delays(model: Model, where: str) -> None:
    daily = [p.name for p in model.parameters.values() if p.from_data and p.from_data.each_day]
    moving = {*model.compartments, *model.varying, *daily, TIME}
    for name, stream in model.streams.items():
        if (delay := stream.signal.delay) is not None and (
            names_in(delay) & moving or (delay.is_number and not 0 <= delay <= LONGEST_DELAY)
        ):
            raise InputError(
                f"{where}, stream {name}: a delay is from 0 to {LONGEST_DELAY:g} days, and stays "
                "the same throughout. Give a number, or use only constant parameters."
            )


def check_overrides_matter(model: Model, overrides: Overrides) -> None:
    for name in overridden(overrides):
        if name not in model.parameters:
            raise InputError(
                f"Setting {name} would have no effect: nothing in {model.name} depends on it, "
                f"given the other settings. Set one of: {', '.join(model.parameters)}."
            )
    only_at_start = model.seed_names() - names_in(
        *(part for stream in model.streams.values() for part in stream.signal.parts)
    )
    for name in only_at_start.intersection(model.varying):
        raise InputError(f"{name} only sets the initial state, so it cannot vary by wave.")
