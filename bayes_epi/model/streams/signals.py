"""The signals that a solver records for a model's streams and tallies."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp

from bayes_epi.errors import InputError, choices
from bayes_epi.model.definition import Flow, Parameter, Signal, Stream, Tally, moved
from bayes_epi.model.expression import parse
from bayes_epi.model.names import check_known
from bayes_epi.model.parameters import is_positive
from bayes_epi.model.schema import ModelFile, StreamTable
from bayes_epi.model.streams.reporting import WEEKDAYS, truncated
from bayes_epi.noise.family import Noise
from bayes_epi.noise.registry import FAMILIES


def tally_of(listed: str | list[str], flows: Sequence[Flow], start: sp.Expr, where: str) -> Tally:
    signs = _signs(listed, flows, where)
    return Tally(signal_of_flows(signs, flows), signs, start)


def signal_of_flows(signs: Sequence[int], flows: Sequence[Flow]) -> Signal:
    """Return the signal that is the sum of the flows, each with its sign."""
    rate = sp.Add(*(sign * flow.rate for sign, flow in zip(signs, flows, strict=True) if sign))
    events = sp.Add(*(sign * moved(index) for index, sign in enumerate(signs)))
    return Signal(rate, is_level=False, events=events)


def _signs(listed: str | list[str], flows: Sequence[Flow], where: str) -> tuple[int, ...]:
    """Return each flow's sign: 1 if it is listed, -1 if listed after a minus sign, or else 0."""
    known = dict.fromkeys(flow.name for flow in flows if flow.name)
    sign: dict[str | None, int] = {}
    for entry in [listed] if isinstance(listed, str) else listed:
        name = entry.removeprefix("-")
        check_known([name], known, f"{where}: no flow has the name")
        sign[name] = 1 if name == entry else -1
    return tuple(sign.get(flow.name, 0) for flow in flows)


def stream_of(
    name: str,
    file: ModelFile,
    flows: Sequence[Flow],
    parameters: Mapping[str, Parameter],
    scope: Mapping[str, sp.Expr],
    where: str,
) -> Stream:
    table = file.streams[name]
    if bool(table.flow) == bool(table.level):
        raise InputError(
            f"{where}: give either `flow`, for events counted over an interval, or `level`, for "
            "a census."
        )
    signs = _signs(table.flow, flows, where)
    true = signal_of_flows(signs, flows)
    if table.level:
        true = Signal(parse(table.level, scope, where), is_level=True)
    signal = replace(
        true.times(parse(str(table.reported), scope, where)),
        delay=parse(str(table.delay), scope, where) / file.step_length if table.delay else None,
        delay_spread=table.delay_spread,
        modulation=parse(table.modulation, scope, where) if table.modulation else None,
        weekdays=tuple(scope[f"{name}_{day}"] for day in WEEKDAYS if table.weekday),
    )
    if table.is_incomplete:
        signal = truncated(signal, name)
    if table.among:
        others = signal_of_flows(_among(table, flows, where), flows)
        signal = replace(
            signal, among=replace(others, delay=signal.delay, delay_spread=signal.delay_spread)
        )
    family = FAMILIES[table.noise]
    if family.default_spread is None:
        if table.spread:
            raise InputError(f"{where}: {family.name} noise has no `spread`. Remove that line.")
    elif table.spread not in parameters or not is_positive(parameters[str(table.spread)]):
        raise InputError(
            f"{where}: `spread` must name a parameter that is above zero. "
            f"{choices(table.spread or '', parameters)}"
        )
    if table.correlation:
        _check_correlation(parameters.get(table.correlation), family, where)
    counted = tuple(flow for flow, sign in zip(flows, signs, strict=True) if sign)
    return Stream(
        table.meaning, signal, family, table.spread, -1 in signs, counted, table.correlation
    )


def _among(table: StreamTable, flows: Sequence[Flow], where: str) -> tuple[int, ...]:
    signs = _signs(table.among, flows, f"{where}, among")
    if not table.flow or -1 in signs or not {*table.flows} < {*table.among}:
        raise InputError(
            f"{where}: `among` lists all the flows of which `flow` is a share, so it needs those "
            "in `flow` and at least one more, with none subtracted."
        )
    if table.weekday:
        raise InputError(f"{where}: a weekday effect would cancel in a share. Drop it.")
    return signs


def _check_correlation(parameter: Parameter | None, family: type[Noise], where: str) -> None:
    if not family.can_correlate():
        raise InputError(
            f"{where}: {family.name} noise cannot have a correlation. Drop that, or choose Poisson "
            "or negative binomial noise."
        )
    if (
        parameter is None
        or parameter.by_wave
        or not 0 <= parameter.bounds[0] < parameter.bounds[1] <= 1
    ):
        raise InputError(
            f"{where}: `correlation` must name a parameter that is constant, with bounds of [0, 1]."
        )
