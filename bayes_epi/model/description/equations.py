"""A model's compartments, equations and initial state, from the text of its resolved file."""

import re
from collections.abc import Iterator
from functools import reduce

from bayes_epi.model.definition import POPULATION, Model
from bayes_epi.model.description.arrows import flow_diagram
from bayes_epi.model.description.document import (
    Block,
    Equation,
    Equations,
    Inline,
    Text,
    joined,
    said,
    series,
)
from bayes_epi.model.description.initial_state import initial_state
from bayes_epi.model.description.notation import Math, as_term, composed, formula, name_of, product
from bayes_epi.model.natural_history.roles import depended_on
from bayes_epi.model.schema import EventTable, FlowTable, ModelFile
from bayes_epi.model.streams.reporting import WEEKDAYS
from bayes_epi.model.timing.clock import Clock
from bayes_epi.model.timing.events import is_date

_FUNCTIONS = {
    "step(x)": "is 0 below zero and 1 above it",
    "mod(x, y)": "is the remainder of a division",
    "interpolate(x, x1, y1, x2, y2)": "is linear between its points, and level beyond them",
}


def dynamics(model: Model, clock: Clock) -> Iterator[Block]:
    file = model.file
    boxes = (
        said("{} ({})", name_of(name), meaning) if meaning else name_of(name)
        for name, meaning in file.compartments.items()
    )
    yield said("The compartments are {}. {} is the population.", series(boxes), name_of(POPULATION))
    yield from flow_diagram(file)
    opening = f"With time in {clock.unit}s, the equations are"
    opening = "The changes in one step are" if model.discrete else opening
    yield said(opening + " as follows, before any division into stages" * bool(file.stages) + ":")
    yield Equations([_balance(file, name) for name in file.compartments])
    yield from _definitions(model)
    if file.stages:
        yield _stages(file)
    if file.events:
        yield joined(_event(each, clock) for each in file.events)
    yield from initial_state(model, clock)


def rate_of(file: ModelFile, flow: FlowTable) -> Math:
    if not flow.share_of:
        return formula(flow.rate)
    wholes = (formula(each.rate) for each in file.flows if each.name in flow.share_of)
    total = reduce(lambda left, right: composed("%s + %s", "%s + %s", left, right), wholes)
    return product(formula(flow.rate), total)


def _balance(file: ModelFile, name: str) -> Equation:
    gains = [("+", as_term(rate_of(file, each))) for each in file.flows if each.target == name]
    losses = [("-", as_term(rate_of(file, each))) for each in file.flows if each.source == name]
    (sign, first), *later = [*gains, *losses] or [("+", formula(0))]
    templates = (r"\Delta %s", "Δ%s") if file.time == "discrete" else (r"\frac{d%s}{dt}", "d%s/dt")
    return Equation(composed(*templates, name_of(name)), [(sign.strip("+"), first), *later])


def _definitions(model: Model) -> Iterator[Block]:
    file = model.file
    streams = [file.streams[name] for name in model.streams]
    formulas = [*(each.rate for each in file.flows), *file.initial.values()]
    formulas += [x for each in file.events for x in each.formulas.values()]
    formulas += [x or "" for s in streams for x in (s.level, s.reported, s.delay, s.modulation)]
    used = depended_on(file, formulas) | model.derived.keys()
    used -= {f"{name}_{day}" for name, s in file.streams.items() if s.weekday for day in WEEKDAYS}
    derived = {name: each.formula for name, each in file.derived.items() if name in used}
    if derived:
        yield said("The derived quantities are:")
        yield Equations([Equation(name_of(k), [("", formula(x))]) for k, x in derived.items()])
    text = " ".join(map(str, [*formulas, *derived.values()]))
    for call, meaning in _FUNCTIONS.items():
        if re.search(rf"\b{call.partition('(')[0]}\s*\(", text):
            yield said("The function {} {}.", formula(call), meaning)
    for each in file.covariates:
        factor = formula(f"exp({each.effect} * {each.input})")
        yield said("Wherever it appears, {} is multiplied by {}.", name_of(each.parameter), factor)


def _stages(file: ModelFile) -> Text:
    counts = series(said("{} into {}", name_of(k), str(n)) for k, n in file.stages.items())
    return said(
        "Compartments are divided into stages in series: {}. A compartment's name stands for the "
        "sum of its {} stages. If the equations give each member a total rate {} of leaving it, "
        "each stage is left at the rate {}. People enter at the first stage and leave from the "
        "last, by each way out in its original proportion. The time spent there is then Erlang, "
        "with the same mean.",
        counts, formula("n"), formula("h"), formula("n * h"),
    )  # fmt: skip


def _event(event: EventTable, clock: Clock) -> Text:
    given = {key: formula(x) for key, x in event.formulas.items() if key != "at"}
    if is_date(event.at):
        when = said("On {}", str(event.at).strip())
    else:
        when = said("At {}", composed("t = %s", "t = %s", formula(event.at)))
    if "every" in given:
        when = said("{}, and then every {} {}s", when, given["every"], clock.unit)
    what = (
        said("the share {}", given["share"])
        if "share" in given
        else said("the number {}", given["number"])
    )
    pace: Inline = ""
    if event.lasting:
        steady = "rate for each member" if "share" in given else "rate"
        pace = said(", at a steady {} over {} {}s", steady, given["lasting"], clock.unit)
    return said("{}, {} moves {}{}.", when, what, ends_of(event), pace)


def ends_of(flow: FlowTable | EventTable) -> Text:
    source, target = (name_of(x) if x else "outside" for x in (flow.source, flow.target))
    return said("from {} to {}", source, target)
