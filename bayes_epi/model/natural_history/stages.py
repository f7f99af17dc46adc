"""Erlang stages, by the linear chain trick.

A compartment is left only from its last stage, and each stage is passed as many times faster as
there are stages. The mean stay and the share that takes each way out are unchanged, so R is too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import sympy as sp

from bayes_epi.errors import InputError, whole_number
from bayes_epi.functions import FUNCTIONS
from bayes_epi.model.definition import Flow
from bayes_epi.model.expression import mentioned, renamed, symbol
from bayes_epi.model.names import check_known
from bayes_epi.model.request import Request
from bayes_epi.model.schema import MAX_STAGES, ModelFile
from bayes_epi.remedies import Setting

Stages = Mapping[str, tuple[str, ...]]
_MOST_IN_ALL = 1_000


def with_stages(file: ModelFile, request: Request) -> ModelFile:
    counts = file.stages | {
        name: whole_number(count, f"The stages of {name}", least=1, most=MAX_STAGES)
        for name, count in request.overrides.stages.items()
    }
    check_known(counts, file.compartments, f"{request.where}, stages: unknown compartment")
    return file.changed(stages={name: count for name, count in counts.items() if count > 1})


def is_plain(file: ModelFile, name: str) -> bool:
    """Return whether a compartment can surely be divided into stages.

    That needs continuous time, and each outflow's rate to name it once and call no function.
    """
    out = [flow for flow in file.flows if flow.source == name]
    marks = {key: "##" for key, each in file.derived.items() if name in mentioned(each.formula)}
    return file.time == "continuous" and all(
        renamed(str(flow.rate), marks | {name: "#"}).count("#") == 1
        and not (flow.movement or mentioned(str(flow.rate)) & FUNCTIONS.keys() - file.names)
        for flow in out
    )


def stage_names(file: ModelFile, where: str) -> dict[str, tuple[str, ...]]:
    """Name the stages of each compartment that has several, and refuse one that cannot."""
    if file.stages and file.time == "discrete":
        raise InputError(f"{where} moves in whole steps, so it can have no stages. Drop them.")
    for name in file.stages:
        out = [flow for flow in file.flows if flow.source == name]
        if not out or any(flow.infects or flow.movement or flow.contacts for flow in out):
            raise InputError(
                f"{where}: stages shape the time spent in a compartment, so they need one that "
                f"people leave, and not by infection or movement. Drop those of {name}."
            )
    if sum(file.stages.values()) > _MOST_IN_ALL:
        raise InputError(f"{where} would have over {_MOST_IN_ALL:,} stages in all. Ask for fewer.")
    return {
        name: tuple(f"{name}.{index + 1}" for index in range(count))
        for name, count in file.stages.items()
    }


def in_stages(names: Sequence[str], stages: Stages) -> tuple[str, ...]:
    return tuple(stage for name in names for stage in stages.get(name, (name,)))


def totals(stages: Stages) -> dict[sp.Symbol, sp.Expr]:
    return {symbol(name): sp.Add(*map(symbol, own)) for name, own in stages.items()}


def hazard(name: str, flows: Sequence[Flow]) -> sp.Expr:
    """Return the rate at which one person leaves a compartment."""
    return sp.Add(*(_per_person(flow) for flow in flows if flow.source == name))


def staged_flows(flows: Sequence[Flow], stages: Stages, where: str) -> tuple[Flow, ...]:
    whole, found = totals(stages), []
    for flow in flows:
        source, rate = flow.source, flow.rate
        if source and source in stages:
            if _per_person(flow).has(symbol(source)):
                raise InputError(
                    f"{where}: {source} cannot have stages, as the flow from it to {flow.target} "
                    f"is not in proportion to {source}. Write it so, or pass "
                    f"{Setting('stages', {source: 1})}."
                )
            own = stages[source]
            source, rate = own[-1], len(own) * _per_person(flow) * symbol(own[-1])
        target = flow.target and stages.get(flow.target, (flow.target,))[0]
        found.append(replace(flow, source=source, target=target, rate=rate.xreplace(whole)))
    for name, own in stages.items():
        pace = len(own) * hazard(name, flows).xreplace(whole)
        found += [
            Flow(stage, following, pace * symbol(stage), False, None)
            for stage, following in pairwise(own)
        ]
    return tuple(found)


def _per_person(flow: Flow) -> sp.Expr:
    own = symbol(str(flow.source))
    return sp.Add(*(term / own for term in sp.Add.make_args(flow.rate)))
