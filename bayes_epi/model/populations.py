"""A model's separate populations, such as hosts and vectors, and its people."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import sympy as sp

from bayes_epi.errors import InputError
from bayes_epi.functions import evaluator
from bayes_epi.model.definition import POPULATION, Flow, Model, Parameter, Stream
from bayes_epi.model.expression import names_in, symbol
from bayes_epi.model.names import check_known
from bayes_epi.notes import Note

_LARGE = 1e12  # a population beside which a fixed number of seeds is nothing


def populations(compartments: Iterable[str], flows: Sequence[Flow]) -> list[list[str]]:
    """Return the connected components of the graph of compartments and flows."""
    found = [[name] for name in compartments]
    for flow in flows:
        ends = [each for each in found if flow.source in each or flow.target in each]
        if len(ends) == 2:
            ends[0] += ends[1]
            found.remove(ends[1])
    return found


def people_of(
    declared: Sequence[str],
    initial: Mapping[str, sp.Expr],
    rest: str | None,
    flows: Sequence[Flow],
    parameters: Mapping[str, Parameter],
    where: str,
) -> tuple[str, ...]:
    """Return the compartments that hold people. `initial` has every one's starting value.

    Unless the file lists them, they are all but any further population that starts at N or more,
    as that cannot be a part of the N people.
    """
    if declared:
        _check(declared, list(initial), rest, flows, where)
        return tuple(name for name in initial if name in declared)
    main, others = rest or next(iter(initial)), set()
    defaults = {name: each.value for name, each in parameters.items()} | {POPULATION: _LARGE}
    if rest:  # a file may make up for the others itself, as in "rest + 2 * N"
        everyone = sp.Add(*(each for name, each in initial.items() if name != rest))
        start = initial[rest].xreplace({symbol("rest"): symbol(POPULATION) - everyone})
        with np.errstate(all="ignore"):
            if evaluator([start])(defaults)[0] > 0:
                return tuple(initial)
    for each in populations(initial, flows):
        if main not in each:
            with np.errstate(all="ignore"):
                size = sum(evaluator([initial[name] for name in each])(defaults))
            others |= {*each} if size >= _LARGE else set()
    return tuple(name for name in initial if name not in others)


def whole_compartments(model: Model) -> set[str | None]:
    """Return the compartments that hold individuals, such as people or vectors, not bacteria."""
    whole: set[str | None] = {*model.people} if model.file.people else set()
    for flow in model.flows:
        if flow.infects or (flow.source and flow.target):
            whole |= {flow.source, flow.target}
    return (whole - {None}) or {*model.people}


def counts_people(model: Model, stream: Stream) -> bool:
    """Return whether a stream reports numbers of people, and so is limited by the population."""
    # Unless the file says, people flow from one compartment to another. Bacteria only come and go.
    ends = {end for f in model.flows if f.source and f.target for end in (f.source, f.target)}
    people = {*model.people} if model.file.people else ends.intersection(model.people)
    if stream.signal.is_level:
        return not stream.noise.of_a_share and bool(names_in(stream.signal.expression) & people)
    return any({flow.source, flow.target} & people for flow in stream.flows)


def counted_twice(model: Model) -> set[str]:
    """Return the compartments that a `share_of` feeds, whose people are also elsewhere."""
    fed, whole = (
        {flow.target for flow in model.file.flows if flow.share_of},
        model.unstaged or model,
    )
    groups = populations(whole.compartments, whole.flows)
    return {name for each in groups if fed & {*each} and model.rest not in each for name in each}


def doubts_about_people(model: Model) -> list[Note]:
    """Return a note for each further population whose status as people had to be guessed."""
    if model.file.people or not model.rest:
        return []
    return [
        Note(
            "people",
            f"{', '.join(each)}: taken {'' if each[0] in model.people else 'not '}to be among the "
            f"N people, of whom {model.rest} starts with the rest.",
            "To settle that, list the compartments of people as `people` in the model file.",
        )
        for each in populations(model.compartments, model.flows)
        if not {*each} & counted_twice(model)
        if model.rest not in each and any(model.initial[name] != 0 for name in each)
    ]


def _check(
    people: Sequence[str],
    compartments: list[str],
    rest: str | None,
    flows: Sequence[Flow],
    where: str,
) -> None:
    check_known(people, compartments, f"{where}, people: unknown compartment")
    if rest and rest not in people:
        raise InputError(
            f'{where}: {rest} starts with the "rest" of the people. Add it to `people`.'
        )
    for flow in flows:
        if flow.source and flow.target and (flow.source in people) != (flow.target in people):
            raise InputError(
                f"{where}: the flow from {flow.source} to {flow.target} would not conserve people. "
                "List both or neither in `people`, or write a flow out and a flow in."
            )
