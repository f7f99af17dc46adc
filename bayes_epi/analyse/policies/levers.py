"""A fitted model with further inputs, through which policies act on each day."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from bayes_epi.errors import InputError
from bayes_epi.functions import lesser
from bayes_epi.model.build import build
from bayes_epi.model.definition import ADD, KEEP, Flow, Model, Parameter
from bayes_epi.model.expression import names_in, symbol
from bayes_epi.model.prior import Bounds
from bayes_epi.model.schema import DerivedTable, ModelFile

TRANSMISSION = "transmission"
_OF_INFECTIONS = "transmission__"  # which no model file can name


class Move(NamedTuple):
    source: str
    target: str

    @property
    def input(self) -> str:
        return f"{self.source}.to.{self.target}"


def quantities_to_change(model: Model) -> dict[str, Bounds]:
    """Return the names that a policy can scale, with their bounds."""
    found = {TRANSMISSION: (0.0, math.inf)} if any(each.infects for each in model.flows) else {}
    found |= {name: each.bounds for name, each in model.parameters.items()}
    return found | {name: each.bounds for name, each in model.derived.items()}


def lever(model: Model, name: str) -> str:
    """Return the stem of the inputs for a name. A model's own `transmission` is left as it is."""
    is_own = name in model.parameters or name in model.derived
    return name if is_own else _OF_INFECTIONS


def most_moved(model: Model) -> float:
    """Return the greatest share of a compartment that moves in a step, as a rate.

    In discrete time, the model's own flows must still find people there.
    """
    return 0.5 if model.method == "euler" else model.days_in_step


@lru_cache(maxsize=4)
def with_levers(fitted: Model, levers: tuple[str, ...], moves: tuple[Move, ...]) -> Model:
    """Use each lever x as x × `x.keep` + `x.add`, and add a flow for each move."""
    file = _with_transmission(fitted.file) if _OF_INFECTIONS in levers else fitted.file
    model = build(file, fitted.text, levers).observing(fitted.streams)
    _check_used(model, levers)
    inputs = [*(name + end for name in levers for end in (KEEP, ADD)), *(x.input for x in moves)]
    added = {
        name: Parameter(name, "", "", (-math.inf, math.inf), None, None, 0, False, None)
        for name in inputs
    }

    def moving(own: Model) -> Model:
        flows = (
            flow
            for move in moves
            for flow in _flows(move, own, fitted.step_days * fitted.days_in_step)
        )
        return replace(own, flows=(*own.flows, *flows))

    return replace(
        moving(model),
        unstaged=model.unstaged and moving(model.unstaged),
        parameters={**fitted.parameters, **added},
        inputs=(*fitted.inputs, *inputs),
        step_days=fitted.step_days,
    )


def _with_transmission(file: ModelFile) -> ModelFile:
    """Put a factor of 1 on every flow of infection, also where a level spells out its rate."""
    flows, streams = list(file.flows), dict(file.streams)
    for index, flow in enumerate(file.flows):
        if flow.infects:
            flows[index] = flow.changed(rate=f"{_OF_INFECTIONS} * ({flow.rate})")
    for name, table in file.streams.items():
        level = table.level
        for rate in {f"({flow.rate})" for flow in file.flows if flow.infects}:
            level = level and level.replace(rate, f"({_OF_INFECTIONS} * {rate})")
        streams[name] = table.changed(level=level)
    derived = file.derived | {_OF_INFECTIONS: DerivedTable(formula="1")}
    return file.changed(flows=flows, streams=streams, derived=derived)


def _flows(move: Move, model: Model, step_days: float) -> list[Flow]:
    """Return a move's flows. It takes from every stage alike, and slows as its source empties."""
    stages = model.wholes[move.source]
    each = symbol(move.input) * step_days / (sp.Add(*map(symbol, stages)) + sp.Float(1e-9))
    hazard = lesser(each, sp.Float(most_moved(model)))
    target = model.wholes[move.target][0]
    return [Flow(stage, target, hazard * symbol(stage), False, None) for stage in stages]


def _check_used(model: Model, levers: Sequence[str]) -> None:
    signals = [each.signal for each in model.streams.values()]
    used = model.flow_names() | names_in(*(part for x in signals for part in x.parts))
    for name in levers:
        if name + KEEP in names_in(*(each.delay for each in signals if each.delay is not None)):
            raise InputError(f"{name} sets a reporting delay, which a scenario cannot change.")
        if name + KEEP not in used:
            raise InputError(
                f"Changing {name} would do nothing: no flow or stream uses it after the start."
            )
