"""The keys of a model file, from a function that gives an ODE's derivatives."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import sympy as sp
from sympy.core.parameters import distribute

from bayes_epi.errors import InputError
from bayes_epi.model.definition import POPULATION
from bayes_epi.model.expression import mentioned, names_in, symbol
from bayes_epi.model.names import check_known, check_names
from bayes_epi.model.parameters import with_settings
from bayes_epi.model.python.agreement import check_agreement
from bayes_epi.model.python.calling import Call, Rhs
from bayes_epi.model.python.flows import Named, flow_tables, named
from bayes_epi.model.python.infection import Transmission, Undecided
from bayes_epi.model.python.pairing import Piece, paired, with_tallies
from bayes_epi.model.python.samples import Samples
from bayes_epi.model.python.terms import terms_of, totals_in
from bayes_epi.model.python.text import Writer
from bayes_epi.model.request import Features, Overrides, Request
from bayes_epi.model.schema import ModelFile
from bayes_epi.notes import note
from bayes_epi.toml_file import checked

INCREASE = "increase"
Keys = dict[str, Any]
Slopes = dict[str, list[sp.Expr]]
"""The summands of each compartment's derivative."""


def traced_keys(rhs: Rhs, keys: Keys, name: str) -> Keys:
    """Add the flows of `rhs` to the other keys, which are in TOML's types."""
    where, keys = f"Model {name}", dict(keys)
    infects = keys.pop("infects", None)
    file = _draft(keys, name)
    keys["compartments"], compartments = dict(file.compartments), list(file.compartments)
    increases = _increases(keys, where)
    elsewhere = mentioned(
        str([x for k, x in keys.items() if k in ("initial", "streams", "events")])
    )
    call = Call(rhs, list(file.parameters), file.derived, elsewhere, where)
    write = Writer(compartments, has_own_pi="pi" in file.names)
    samples = Samples(file, write, where)
    for each in (x for names in call.arguments.values() for x in names):
        if names_in(samples.scope[each]) & {*compartments}:
            raise InputError(f"{where}: {each} depends on the state. Compute it in the function.")

    with distribute(False):  # or 0.01 * (S + I + R) would lose its total
        slopes, conserved = _with_population(call.traced(compartments), file, keys)
        pieces, tallies = _pieces(slopes, file, keys, [*increases.values()], samples)
        if not pieces:
            raise InputError(f"{where}: every derivative is zero. Check what the function returns.")
        compartments = [each for each in compartments if each not in tallies]
        flows = named(pieces, compartments)
        infected, flows, told = _marked(flows, compartments, file, keys, infects, samples, where)
        keys["flows"] = flow_tables(flows, write)
    counted = {
        each: list(dict.fromkeys(flow for flow, piece in flows if each in piece.counted_by))
        for each in tallies
    }
    check_agreement(call, list(file.compartments), keys["flows"], counted, conserved, samples)
    if told:
        note(told)

    keys["infected"] = infected or None
    keys["compartments"] = {each: file.compartments[each] for each in compartments}
    people = keys.setdefault("people", _people(pieces, file)) or compartments
    of_people = [x["name"] for x in keys["flows"] if x.get("infects") and x.get("to") in people]
    # A tally takes every flow of a name, and one that shares it may be no infection.
    is_exact = all(x.get("infects") for x in keys["flows"] if x["name"] in of_people)
    if of_people and is_exact and "infections" not in {*file.names, *_table(keys, "streams")}:
        counted["infections"] = list(dict.fromkeys(of_people))
    keys["tallies"] = (counted | keys.get("tallies", {})) or None
    for stream, each in increases.items():
        table = {key: x for key, x in keys["streams"][stream].items() if key != INCREASE}
        rise = counted.get(each) or _net_inflow(
            each, [*keys["flows"], *keys.get("events", [])], where
        )
        if any(flow.startswith("-") for flow in rise):
            note(
                f"{stream} is the net change in {each}, which people also leave, and may be "
                "negative. To count those who enter it, give their flows as the stream's `flow`."
            )
        keys["streams"] = keys["streams"] | {stream: {"flow": rise, **table}}
    return keys


def _draft(keys: Keys, name: str) -> ModelFile:
    """Check the keys as those of a model file, with a stand-in for the flows and streams."""
    where, listed = f"Model {name}", keys.get("compartments")
    for key in keys.keys() & {"flows", "groups", "simplices", "time", "step_days"}:
        raise InputError(
            f"{where}: the function gives the flows of every compartment in continuous time, so "
            f"drop `{key}`. Or write the whole model with Model(...)."
        )
    if isinstance(listed, list):
        if len({*map(str, listed)}) < len(listed):
            raise InputError(f"{where}: two compartments have the same name. Rename one.")
        listed = dict.fromkeys(map(str, listed), "")
    for each, table in _table(keys, "parameters").items():
        if each == POPULATION:
            raise InputError(
                f"{where}: N is the population, which comes with the data. Leave it out of "
                "`parameters`: an argument that is called N is given it."
            )
        if not isinstance(table, dict):
            key = "prior" if isinstance(table, str) else "value"
            raise InputError(f"{where}, parameter {each}: write it as { ({key: table}) }.")
    stand_ins: Keys = {"compartments": listed, "flows": [{"rate": 0}], "streams": {}}
    if keys.get("initial") == "equilibrium" and isinstance(listed, dict):
        # The schema writes this out from the flows. Until then, any compartment may hold people.
        stand_ins["initial"] = {k: 1 if index else "rest" for index, k in enumerate(listed)}
    file = checked(keys | stand_ins, ModelFile, where)
    check_names(file, where)
    return with_settings(file, Request(name, "", file, Overrides(), Features()))


def _table(keys: Keys, key: str) -> dict[str, Any]:
    """Return a key's dictionary. Anything else is left for the schema to refuse."""
    return table if isinstance(table := keys.get(key), dict) else {}


def _increases(keys: Keys, where: str) -> dict[str, str]:
    """Return the streams that are the rise in a compartment, each with that compartment."""
    found = {}
    for name, table in _table(keys, "streams").items():
        if isinstance(table, dict) and INCREASE in table:
            if table.keys() & {"flow", "level"}:
                raise InputError(f"{where}, stream {name}: give one of increase, flow and level.")
            found[name] = str(table[INCREASE])
    check_known(found.values(), keys["compartments"], f"{where}, increase: unknown compartment")
    return found


def _rest(file: ModelFile) -> str | None:
    return next((k for k, x in file.initial.items() if "rest" in mentioned(str(x))), None)


def _with_population(slopes: Slopes, file: ModelFile, keys: Keys) -> tuple[Slopes, set[str]]:
    """Write N for a sum of compartments that always equals it, and return those compartments.

    A solver then divides by a constant, and the sum does not make the latent look infectious.
    """
    rest = _rest(file)
    if rest is None or file.initial[rest] != "rest" or keys.get("events"):
        return slopes, set()
    for total in totals_in([*chain(*slopes.values())], [*map(symbol, slopes)]):
        members = names_in(total)
        filled = {name for name, each in file.initial.items() if each != 0}
        is_whole = filled <= members and members == {*(file.people or members)}
        if is_whole and sp.expand_mul(sp.Add(*chain(*map(slopes.__getitem__, members)))) == 0:
            same = {total: symbol(POPULATION)}
            return {k: [x.xreplace(same) for x in own] for k, own in slopes.items()}, members
    return slopes, set()


def _pieces(
    slopes: Slopes, file: ModelFile, keys: Keys, counts: list[str], samples: Samples
) -> tuple[list[Piece], list[str]]:
    """Return the pieces of the flows, and the compartments that turn out to be tallies."""
    states, summands = [*map(symbol, slopes)], [*chain(*slopes.values())]
    totals, used = totals_in(summands, states), names_in(*summands)
    terms = {
        name: [term for each in own for term in terms_of(each, symbol(name), states, totals)]
        for name, own in slopes.items()
    }
    sinks = sorted((each for each in slopes if each not in used), key=counts.__contains__)

    def can_join(source: str, target: str) -> bool:
        return (source in file.people) == (target in file.people)

    pieces = paired(terms, sinks, can_join, samples)
    # A tally cannot be read by a formula, or moved by an event.
    levels = [x.get("level") for x in _table(keys, "streams").values() if isinstance(x, dict)]
    formulas = [each.formula for each in file.derived.values()]
    read = mentioned(str([levels, formulas, file.people, file.infected, keys.get("events")]))
    return with_tallies(pieces, [each for each in sinks if each not in read], samples)


def _marked(
    flows: list[Named],
    compartments: list[str],
    file: ModelFile,
    keys: Keys,
    infects: Any,
    samples: Samples,
    where: str,
) -> tuple[list[str], list[Named], str]:
    """Return the infected compartments, the flows with infections marked, and what was inferred."""
    infected, pieces, told = file.infected, [each.piece for each in flows], ""
    check_known(infected, compartments, f"{where}, infected: unknown compartment")
    if infects is not None:
        listed = [*map(str, infects if isinstance(infects, list) else [infects])]
        check_known(listed, dict(flows), f"{where}, infects: no flow has the name")
        new = [piece for name, piece in flows if name in listed]
    elif "infected" in keys and not infected:
        new = []
    else:
        transmission = Transmission(pieces, compartments, samples)
        try:
            infected = infected or transmission.infected(_rest(file))
            new = transmission.infections(infected)
        except Undecided as reason:
            remedy = f"Give `infected`, and as `infects` some of {', '.join(dict(flows))}."
            if file.infected:
                raise InputError(f"{where}: {reason}. {remedy}") from None
            return [], flows, f"{where} has no R0 or R_t, as {reason}. {remedy}"
        names = ", ".join(dict.fromkeys(name for name, piece in flows if piece in new))
        told = (
            f"{where}: for R0 and R_t, the infected are {', '.join(infected)}, by way of {names}."
        )
    return infected, [Named(k, replace(x, infects=x in new)) for k, x in flows], told


def _people(pieces: Sequence[Piece], file: ModelFile) -> list[str] | None:
    """Return the people, if they are one population, and something else only comes and goes."""
    links = [{each.source, each.target} for each in pieces if each.source and each.target]
    people = {_rest(file)}
    while more := set().union(*(each for each in links if each & people)) - people:
        people |= more
    others = {end for each in pieces for end in (each.source, each.target)} - {None, *people}
    if len(people) > 1 and others and not any(each & others for each in links):
        return [each for each in file.compartments if each in people]
    return None


def _net_inflow(name: str, moves: Sequence[Keys], where: str) -> list[str]:
    own = [each for each in moves if name in (each.get("from"), each.get("to"))]
    if not all("name" in each for each in own):
        raise InputError(f"{where}: the increase in {name} includes an event. Give it a `name`.")
    return list(dict.fromkeys("-" * (each.get("to") != name) + each["name"] for each in own))
