"""From the text of a model file to a checked `Model`."""

import os
from collections.abc import Mapping

import sympy as sp

from bayes_epi.errors import InputError, choices
from bayes_epi.model.definition import (
    POPULATION,
    TIME,
    Derived,
    Flow,
    Model,
    Overrides,
    Parameter,
    Signal,
    Stream,
)
from bayes_epi.model.expression import names_in, parse, symbol
from bayes_epi.model.names import check_names
from bayes_epi.model.parameters import derived_order, is_positive, overridden, resolve_parameters
from bayes_epi.model.schema import FORMAT, ModelFile, StreamTable
from bayes_epi.toml_file import locate, read_text, validate

Scope = Mapping[str, sp.Expr]


def load_model(name_or_path: str | os.PathLike[str], overrides: Overrides | None = None) -> Model:
    path = locate(name_or_path, "models")
    return parse_model(read_text(path), path.stem, overrides)


def parse_model(text: str, name: str, overrides: Overrides | None = None) -> Model:
    overrides = overrides or Overrides()
    where = f"Model {name}"
    file = validate(text, ModelFile, where=where, newest_format=FORMAT)
    check_names(file, where)
    if file.time == "discrete" and file.method:
        raise InputError(f"{where}: a discrete model needs no `method`. Remove that line.")
    parameters = resolve_parameters(file, overrides, where)

    scope = {each: symbol(each) for each in [*file.compartments, *parameters, POPULATION, TIME]}
    derived = {}
    for each in derived_order(file, where):
        if each not in parameters:
            table = file.derived[each]
            scope[each] = parse(table.formula, scope, f"{where}, derived {each}")
            derived[each] = Derived(table.meaning, table.unit, scope[each])

    flows = _flows(file, scope, where)
    named = {table.name: flow for table, flow in zip(file.flows, flows, strict=True) if table.name}
    initial, rest = _initial(file, scope, where)
    model = Model(
        name=name,
        text=text,
        overrides=overrides,
        title=file.title,
        discrete=file.time == "discrete",
        method="euler" if file.time == "discrete" else file.method or "rk4",
        default_population=file.population,
        compartments=tuple(file.compartments),
        infected=tuple(file.infected),
        flows=flows,
        initial=initial,
        rest=rest,
        parameters=parameters,
        derived={each: derived[each] for each in file.derived if each in derived},
        tallies={
            each: Signal(_total(listed, named, f"{where}, tally {each}"), is_level=False)
            for each, listed in file.tallies.items()
        },
        streams={
            each: _stream(table, named, parameters, scope, f"{where}, stream {each}")
            for each, table in file.streams.items()
        },
    ).observing(file.streams)
    _check_infection(model, where)
    _check_overrides_matter(model)
    return model


def _flows(file: ModelFile, scope: Scope, where: str) -> tuple[Flow, ...]:
    flows = []
    for number, table in enumerate(file.flows, start=1):
        place = f"{where}, flow {number}"
        for end in (table.source, table.target):
            if end is not None and end not in file.compartments:
                raise InputError(
                    f"{place}: unknown compartment {end!r}. {choices(end, file.compartments)}"
                )
        if table.source == table.target:
            raise InputError(f"{place}: give it a `from`, a `to`, or two that differ.")
        rate = parse(str(table.rate), scope, place)
        flows.append(Flow(table.source, table.target, rate, table.infects))
    return tuple(flows)


def _initial(file: ModelFile, scope: Scope, where: str) -> tuple[dict[str, sp.Expr], str | None]:
    state = dict.fromkeys(file.compartments, sp.S.Zero)
    rests = [name for name, text in file.initial.items() if text == "rest"]
    if len(rests) > 1:
        raise InputError(f'{where}: only one compartment can start with the "rest".')
    for name, text in file.initial.items():
        place = f"{where}, initial {name}"
        if name not in state:
            raise InputError(f"{place}: unknown compartment. {choices(name, state)}")
        if name not in rests:
            state[name] = parse(str(text), scope, place)
            if names_in(state[name]) & {*state, TIME}:
                raise InputError(
                    f"{place}: an initial value can use parameters and N, but no compartment or "
                    't. Write "rest" for everyone who is not elsewhere.'
                )
    for name in rests:
        state[name] = scope[POPULATION] - sp.Add(*state.values())
    return state, rests[0] if rests else None


def _total(listed: str | list[str], named: Mapping[str, Flow], where: str) -> sp.Expr:
    names = [listed] if isinstance(listed, str) else listed
    for name in names:
        if name not in named:
            raise InputError(f"{where}: no flow has the name {name!r}. {choices(name, named)}")
    return sp.Add(*(named[name].rate for name in names))


def _stream(
    table: StreamTable,
    named: Mapping[str, Flow],
    parameters: Mapping[str, Parameter],
    scope: Scope,
    where: str,
) -> Stream:
    if bool(table.flow) == bool(table.level):
        raise InputError(
            f"{where}: give either `flow`, for events counted over an interval, or `level`, for "
            "a census."
        )
    true = parse(table.level, scope, where) if table.level else _total(table.flow, named, where)
    signal = Signal(parse(str(table.reported), scope, where) * true, bool(table.level))
    if table.noise == "poisson":
        if table.spread:
            raise InputError(f"{where}: Poisson noise has no `spread`. Remove that line.")
    elif table.spread not in parameters or not is_positive(parameters[str(table.spread)]):
        raise InputError(
            f"{where}: {table.noise} noise needs `spread`, the name of a parameter that is "
            f"above zero. {choices(table.spread or '', parameters)}"
        )
    return Stream(table.meaning, signal, table.noise, table.spread)


def _check_infection(model: Model, where: str) -> None:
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


def _check_overrides_matter(model: Model) -> None:
    for name in overridden(model.overrides):
        if name not in model.parameters:
            raise InputError(
                f"Setting {name} would have no effect: nothing in {model.name} depends on it, "
                f"given the other settings. Set one of: {', '.join(model.parameters)}."
            )
    only_at_start = names_in(*model.initial.values()) - names_in(
        *(flow.rate for flow in model.flows),
        *(stream.signal.expression for stream in model.streams.values()),
    )
    for name in only_at_start.intersection(model.varying):
        raise InputError(f"{name} only sets the initial state, so it cannot vary by wave.")
