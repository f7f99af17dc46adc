"""The symbolic `Model` of a resolved model file.

Saved fits are rebuilt by this module alone, so nothing here may supply a default.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp

from bayes_epi.errors import InputError
from bayes_epi.model.covariates import covariate_factors
from bayes_epi.model.definition import ADD, KEEP, POPULATION, TIME, Derived, Flow, Model
from bayes_epi.model.expression import names_in, parse, symbol
from bayes_epi.model.names import check_ends, check_known
from bayes_epi.model.natural_history.immunity import IMMUNE, starting_immune
from bayes_epi.model.natural_history.stages import (
    Stages,
    in_stages,
    stage_names,
    staged_flows,
    totals,
)
from bayes_epi.model.natural_history.steady_growth import SteadyGrowth
from bayes_epi.model.parameters import derived_order, parameters_of
from bayes_epi.model.populations import people_of
from bayes_epi.model.schema import ModelFile
from bayes_epi.model.streams.signals import stream_of, tally_of
from bayes_epi.model.timing.events import event_flows, staged_events
from bayes_epi.model.timing.units import per_step, run_in_steps

Scope = Mapping[str, sp.Expr]


def build(file: ModelFile, text: str, adjustable: Sequence[str] = ()) -> Model:
    """Parse a resolved file's priors and expressions. `text` is the file as it was written.

    Each `adjustable` quantity x is used as x × `x.keep` + `x.add`, which are new inputs.
    """
    where = f"Model {file.record.name}"
    parameters, factors = parameters_of(file, where), covariate_factors(file, where)
    at_start, scope = _scopes(file, factors, adjustable, where)
    # Tables give a derived quantity where every covariate is zero.
    plain = _scopes(file, {}, (), where)[0] if factors else at_start

    flows = whole_flows = _flows(file, scope, where)
    events = event_flows(file, scope, where)
    initial, rest = _initial(file, at_start, where)
    starts = {each: initial[each] for each in file.compartments}
    people = people_of(file.people, starts, rest, flows + events, parameters, where)
    if rest:
        others = sp.Add(*(initial[each] for each in people if each != rest))
        initial[rest] = initial[rest].xreplace({symbol("rest"): symbol(POPULATION) - others})
    openings = {each: initial.pop(each) for each in file.tallies}
    stages = stage_names(file, where)
    whole_initial, staged_initial = _first_state(file, initial, at_start, stages, where)
    if stages:
        flows, whole = staged_flows(flows, stages, where), totals(stages)
        scope = {each: value.xreplace(whole) for each, value in scope.items()}
    flows, whole_flows = (
        per_step(_with_shares(file, each, where), file) for each in (flows, whole_flows)
    )
    flows, whole_flows = (*flows, *staged_events(events, stages, where)), whole_flows + events
    model = Model(
        name=file.record.name,
        text=text,
        file=file,
        step_days=file.step_days,
        method=file.method or "euler",  # only a discrete model has none
        compartments=in_stages([*file.compartments], stages),
        infected=in_stages(file.infected, stages),
        people=in_stages(people, stages),
        flows=flows,
        initial=staged_initial,
        rest=rest,
        parameters=parameters,
        derived={
            each: Derived(table.meaning, table.unit, table.bounds, plain[each])
            for each, table in file.derived.items()
        },
        tallies={
            each: tally_of(listed, flows, openings[each], f"{where}, tally {each}")
            for each, listed in file.tallies.items()
        },
        streams={
            each: stream_of(each, file, flows, parameters, scope, f"{where}, stream {each}")
            for each in file.streams
        },
        run_in=run_in_steps(file, where),
    ).pruned()
    if stages:
        unstaged = replace(
            model, compartments=tuple(file.compartments), infected=tuple(file.infected),
            people=people, flows=whole_flows, initial=whole_initial, streams={},
        )  # fmt: skip
        model = replace(model, stages=stages, unstaged=unstaged)
    return model


def _first_state(
    file: ModelFile, initial: Scope, scope: Scope, stages: Stages, where: str
) -> tuple[Scope, Scope]:
    """Return the initial state twice: by undivided compartment, and by Erlang stage."""
    if not (file.immune or file.steady_start or stages):
        return initial, initial
    flows, number = _flows(file, scope, where), scope.get("R0")
    if file.immune:
        initial = starting_immune(file, initial, scope, where)
        number = number and number * (1 - scope[IMMUNE])
    growth = SteadyGrowth(file, flows, initial, number)
    if file.steady_start:
        initial = growth.with_latent_in_step()
    return initial, {
        stage: value * growth.share(name, index, len(own))
        for name, value in initial.items()
        for own in [stages.get(name, (name,))]
        for index, stage in enumerate(own)
    }


def _scopes(
    file: ModelFile, factors: Scope, adjustable: Sequence[str], where: str
) -> tuple[Scope, Scope]:
    """Return the expression for which each name stands, in the initial state and in the rates.

    An adjusted parameter changes all that is derived from it. An adjusted derived rate leaves
    the other derived rates alone, so that doubling gamma does not double beta = R0 × gamma.
    """

    def adjusted(name: str, value: sp.Expr) -> sp.Expr:
        if name not in adjustable:
            return value
        return value * symbol(name + KEEP) + symbol(name + ADD)

    names = [*file.compartments, *file.parameters, POPULATION, TIME]
    plain = {each: symbol(each) * factors.get(each, 1) for each in names}
    levers = {symbol(name): adjusted(name, symbol(name)) for name in adjustable}
    moved = {name: factor.xreplace(levers) for name, factor in factors.items()}
    scope = {name: adjusted(name, symbol(name) * moved.get(name, 1)) for name in names}
    plain[TIME] = scope[TIME] = symbol(TIME) * file.step_length
    for_rates = dict(scope)
    for name in derived_order(file, where):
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
        label = f"{table.source} to {table.target}" if file.record.groups else number
        place = f"{where}, flow {label}"
        check_ends(table, file, place)
        rate = parse(str(table.rate), scope, place)
        flows.append(Flow(table.source, table.target, rate, table.infects, table.name))
    return tuple(flows)


def _with_shares(file: ModelFile, flows: Sequence[Flow], where: str) -> tuple[Flow, ...]:
    """Multiply each rate that is a `share_of` other flows by theirs, as stages have left them."""
    found = list(flows)
    plain = dict.fromkeys(each.name for each in file.flows if each.name and not each.share_of)
    for index, table in enumerate(file.flows):
        if table.share_of:
            check_known(table.share_of, plain, f"{where}, share_of: no other flow has the name")
            if table.source or table.infects or table.target in file.infected:
                raise InputError(
                    f"{where}: a `share_of` only counts people again, so it has no `from` and "
                    "brings no one into an infected compartment. Write the whole rate instead."
                )
            total = sp.Add(*(each.rate for each in flows if each.name in table.share_of))
            found[index] = replace(flows[index], rate=flows[index].rate * total)
    return tuple(found)


def _initial(file: ModelFile, scope: Scope, where: str) -> tuple[dict[str, sp.Expr], str | None]:
    """Return the compartments' and tallies' starting values, and the one that uses `rest`."""
    state, rest = dict.fromkeys([*file.compartments, *file.tallies], sp.S.Zero), symbol("rest")
    check_known(file.initial, state, f"{where}, initial: unknown compartment")
    for name, text in file.initial.items():
        place = f"{where}, initial {name}"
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
