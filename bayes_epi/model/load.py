"""This module turns the text of a model file into a checked `Model`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from bayes_epi.errors import InputError, choices
from bayes_epi.model.consistency import (
    check_delays,
    check_infection,
    check_overrides_matter,
    check_reversion,
)
from bayes_epi.model.contacts import with_contacts
from bayes_epi.model.covariates import check_covariates_matter, with_covariates
from bayes_epi.model.definition import (
    ADD,
    KEEP,
    POPULATION,
    TIME,
    Derived,
    Features,
    Flow,
    Model,
    Overrides,
    Parameter,
)
from bayes_epi.model.expression import names_in, parse, symbol
from bayes_epi.model.groups import expand_groups
from bayes_epi.model.names import check_names
from bayes_epi.model.natural_history.chance import with_imports, with_superspreading
from bayes_epi.model.natural_history.diseases import with_disease
from bayes_epi.model.natural_history.generation_interval import (
    generation_note,
    with_generation_interval,
)
from bayes_epi.model.natural_history.immunity import (
    IMMUNE,
    can_start_immune,
    immune_destinations,
    starting_immune,
    with_immune,
)
from bayes_epi.model.natural_history.stages import (
    Stages,
    in_stages,
    stage_names,
    staged_flows,
    totals,
    with_stage_counts,
)
from bayes_epi.model.natural_history.steady_growth import SteadyGrowth
from bayes_epi.model.parameters import derived_order, resolve_parameters
from bayes_epi.model.populations import people_of
from bayes_epi.model.schema import FORMAT, ModelFile
from bayes_epi.model.simplex import expand_simplices
from bayes_epi.model.streams.reporting import truncated, with_reporting
from bayes_epi.model.streams.season_size import with_season_size
from bayes_epi.model.streams.signals import stream_of, tally_of
from bayes_epi.model.streams.spreads import with_noise
from bayes_epi.model.streams.standard import with_shares, with_standard_streams
from bayes_epi.toml_file import locate, read_text, validate

Scope = Mapping[str, sp.Expr]


class ModelText(NamedTuple):
    """A `ModelText` carries a model file's content to a machine that does not have the file."""

    name: str
    text: str


def load_model(
    name_or_path: str | os.PathLike[str] | ModelText,
    overrides: Overrides | None = None,
    features: Features | None = None,
) -> Model:
    if isinstance(name_or_path, ModelText):
        return parse_model(name_or_path.text, name_or_path.name, overrides, features)
    path = locate(name_or_path, "models")
    return parse_model(read_text(path), path.stem, overrides, features)


def parse_model(
    text: str,
    name: str,
    overrides: Overrides | None = None,
    features: Features | None = None,
    adjustable: Sequence[str] = (),
) -> Model:
    """Build a checked `Model` from a model file's text, the user's overrides and the features.

    Each `adjustable` quantity x is used as x × `x.keep` + `x.add`, which are new inputs.
    """
    overrides, features = overrides or Overrides(), features or Features()
    where = f"Model {name}"
    file = validate(text, ModelFile, where=where, newest_format=FORMAT)
    if file.time == "discrete" and file.method:
        raise InputError(f"{where}: a discrete model needs no `method`. Remove that line.")
    if file.time != "discrete" and file.step_days > 1:
        raise InputError(f'{where}: `step_days` needs time = "discrete".')
    check_names(file, where)
    written = with_contacts(file, overrides, where)
    file, factors, notes = _expanded(written, overrides, features, where)
    file, stick_overrides = expand_simplices(file, overrides, where)
    check_names(file, where)
    parameters = resolve_parameters(file, stick_overrides, where)
    at_start, scope = _scopes(file, parameters, factors, adjustable, where)
    # Tables give a derived quantity where every covariate is zero.
    plain = _scopes(file, parameters, {}, (), where)[0] if factors else at_start

    flows = whole_flows = _flows(file, scope, where)
    initial, rest = _initial(file, at_start, where)
    starts = {each: initial[each] for each in file.compartments}
    people = people_of(file.people, starts, rest, flows, parameters, where)
    if rest:
        others = sp.Add(*(initial[each] for each in people if each != rest))
        initial[rest] = initial[rest].xreplace({symbol("rest"): symbol(POPULATION) - others})
    openings = {each: initial.pop(each) for each in file.tallies}
    stages = stage_names(file, where)
    whole_initial, staged_initial = _first_state(file, written, initial, at_start, stages, where)
    if stages:
        flows, whole = staged_flows(flows, stages, where), totals(stages)
        scope = {each: value.xreplace(whole) for each, value in scope.items()}
    tallies = {
        each: tally_of(listed, flows, openings[each], f"{where}, tally {each}")
        for each, listed in file.tallies.items()
    }
    streams = {
        each: stream_of(each, table, flows, parameters, scope, f"{where}, stream {each}")
        for each, table in file.streams.items()
    }
    features = replace(features, incomplete=tuple(k for k in features.incomplete if k in streams))
    for each in features.incomplete:
        streams[each] = replace(streams[each], signal=truncated(streams[each].signal, each))
    model = Model(
        name=name,
        text=text,
        overrides=overrides,
        features=features,
        title=file.title,
        discrete=file.time == "discrete",
        step_days=file.step_days,
        grouped=file.groups is not None,
        method="euler" if file.time == "discrete" else file.method or "rk4",
        default_population=file.population,
        compartments=in_stages([*file.compartments], stages),
        infected=in_stages(file.infected, stages),
        people=in_stages(people, stages),
        people_declared=bool(file.people),
        flows=flows,
        initial=staged_initial,
        rest=rest,
        parameters=parameters,
        derived={
            each: Derived(table.meaning, table.unit, table.bounds, plain[each])
            for each, table in file.derived.items()
            if each not in parameters
        },
        tallies=tallies,
        streams=streams,
        seasons=file.seasons,
        groups={
            group: tuple(f"{each}_{group}" for each in written.compartments)
            for group in (file.groups.names if file.groups else ())
        },
    ).observing(file.streams)
    if stages:
        unstaged = replace(
            model, compartments=tuple(file.compartments), infected=tuple(file.infected),
            people=people, flows=whole_flows, initial=whole_initial, streams={},
        )  # fmt: skip
        model = replace(model, stages=stages, unstaged=unstaged)
    if overrides.generation_interval and not adjustable:
        notes.append(generation_note(model, file, where))
    if file.step_days > 1 and TIME in model.curve_names():
        raise InputError(f"{where}: with `step_days`, t could mean days or steps. Use an input.")
    check_infection(model.unstaged or model, where)
    if not adjustable:
        check_reversion(model, where)
    check_delays(model, where)
    check_covariates_matter(model)
    check_overrides_matter(model, stick_overrides)
    return replace(model, notes=tuple(notes))


def _expanded(
    written: ModelFile, overrides: Overrides, features: Features, where: str
) -> tuple[ModelFile, Scope, list[str]]:
    """Return the file with all that the options add, the covariates' factors, and any notes."""
    file, notes = with_disease(with_standard_streams(written, features), overrides)
    file = with_season_size(file, features, where)
    file = with_immune(file, written, overrides, where)
    if IMMUNE in file.parameters and can_start_immune(written):
        places = " and ".join(dict.fromkeys(immune_destinations(file).values()))
        notes.append(
            f"Those immune at the start are in the compartment {places}, so R_t starts at "
            "R0 × (1 − immune)."
        )
    file = with_generation_interval(with_stage_counts(file, overrides, where), overrides, where)
    file = with_stage_counts(file, overrides, where)
    file = with_superspreading(with_imports(file, overrides, where), overrides, where)
    file = expand_groups(with_noise(file, overrides.noise, where), where)
    file = with_reporting(with_shares(file, written, features, where), overrides, features, where)
    return *with_covariates(file, features, where), notes


def _first_state(
    file: ModelFile, written: ModelFile, initial: Scope, scope: Scope, stages: Stages, where: str
) -> tuple[Scope, Scope]:
    """Return the initial state twice: by undivided compartment, and by Erlang stage."""
    has_immune = IMMUNE in file.parameters and can_start_immune(written)
    if not (has_immune or stages):
        return initial, initial
    flows, number = _flows(file, scope, where), scope.get("R0")
    if has_immune:
        initial = starting_immune(initial, immune_destinations(file), scope[IMMUNE])
        number = number and number * (1 - scope[IMMUNE])
    growth = SteadyGrowth(file, flows, initial, number)
    # The file's own first state was written for its own stages, and for no one immune.
    if has_immune or not written.stages:
        initial = growth.with_latent_in_step()
    return initial, {
        stage: value * growth.share(name, index, len(own))
        for name, value in initial.items()
        for own in [stages.get(name, (name,))]
        for index, stage in enumerate(own)
    }


def _scopes(
    file: ModelFile,
    parameters: Mapping[str, Parameter],
    factors: Scope,
    adjustable: Sequence[str],
    where: str,
) -> tuple[Scope, Scope]:
    """Return the expression for which each name stands, in the initial state and in the rates.

    An adjusted parameter changes all that is derived from it. An adjusted derived rate leaves
    the other derived rates alone, so that doubling gamma does not double beta = R0 × gamma.
    """

    def adjusted(name: str, value: sp.Expr) -> sp.Expr:
        if name not in adjustable:
            return value
        return value * symbol(name + KEEP) + symbol(name + ADD)

    names = [*file.compartments, *parameters, POPULATION, TIME]
    plain = {each: symbol(each) * factors.get(each, 1) for each in names}
    levers = {symbol(name): adjusted(name, symbol(name)) for name in adjustable}
    moved = {name: factor.xreplace(levers) for name, factor in factors.items()}
    scope = {name: adjusted(name, symbol(name) * moved.get(name, 1)) for name in names}
    for_rates = dict(scope)
    for name in derived_order(file, where):
        if name not in parameters:
            formula, place = file.derived[name].formula, f"{where}, derived {name}"
            plain[name] = for_rates[name] = parse(formula, plain, place) * factors.get(name, 1)
            if adjustable:
                has_state = names_in(plain[name]) & file.compartments.keys()
                value = parse(formula, scope if has_state else for_rates, place)
                for_rates[name] = value * moved.get(name, 1)
            scope[name] = adjusted(name, for_rates[name])
    return plain, scope


def _flows(file: ModelFile, scope: Scope, where: str) -> tuple[Flow, ...]:
    flows = []
    for number, table in enumerate(file.flows, start=1):
        place = f"{where}, flow {f'{table.source} to {table.target}' if file.groups else number}"
        for end in (table.source, table.target):
            if end is not None and end not in file.compartments:
                raise InputError(
                    f"{place}: unknown compartment {end!r}. {choices(end, file.compartments)}"
                )
        if table.source == table.target:
            raise InputError(f"{place}: give it a `from`, a `to`, or two that differ.")
        rate = parse(str(table.rate), scope, place)
        flows.append(Flow(table.source, table.target, rate, table.infects, table.name))
    return tuple(flows)


def _initial(file: ModelFile, scope: Scope, where: str) -> tuple[dict[str, sp.Expr], str | None]:
    """Return the compartments' and tallies' starting values, and the one that uses `rest`."""
    state, rest = dict.fromkeys([*file.compartments, *file.tallies], sp.S.Zero), symbol("rest")
    for name, text in file.initial.items():
        place = f"{where}, initial {name}"
        if name not in state:
            raise InputError(f"{place}: unknown compartment. {choices(name, state)}")
        known = {**scope, "rest": rest} if name in file.compartments else scope
        state[name] = parse(str(text), known, place)
        if names_in(state[name]) & {*state, TIME}:
            raise InputError(
                f"{place}: an initial value can use parameters and N, but no compartment or "
                't. Write "rest" for everyone who is not elsewhere.'
            )
    rests = [name for name, value in state.items() if value.has(rest)]
    if len(rests) > 1:
        raise InputError(f'{where}: only one compartment can start with the "rest".')
    return state, rests[0] if rests else None
