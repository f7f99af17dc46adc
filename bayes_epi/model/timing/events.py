"""Events, which move a number or a share of people at a given time."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import sympy as sp

from bayes_epi.errors import InputError
from bayes_epi.model.definition import ORIGIN, TIME, Event, Flow
from bayes_epi.model.expression import names_in, parse, symbol
from bayes_epi.model.names import check_ends
from bayes_epi.model.natural_history.stages import Stages
from bayes_epi.model.schema import DAYS_IN, EventTable, ModelFile

_DATE = re.compile(r"\s*\d{4}-\d\d?-\d\d?\s*")


def is_date(at: str | float) -> bool:
    return bool(_DATE.fullmatch(str(at)))


def event_flows(file: ModelFile, scope: Mapping[str, sp.Expr], where: str) -> tuple[Flow, ...]:
    """Return a flow with no rate for each event, so that streams and tallies can name it."""
    if file.events and (file.time == "discrete" or file.method == "euler"):
        raise InputError(
            f"{where}: events need continuous time. In a model that moves in whole steps, write "
            "a flow that is on for one, with a factor such as step(t - 49.5) * step(50.5 - t)."
        )
    flows = []
    for number, table in enumerate(file.events, start=1):
        place = f"{where}, event {table.name or number}"
        check_ends(table, file, place)
        event = _event(table, file, scope, place)
        flows.append(Flow(table.source, table.target, sp.S.Zero, False, table.name, event))
    return tuple(flows)


def staged_events(flows: tuple[Flow, ...], stages: Stages, where: str) -> Iterator[Flow]:
    """Take a share from every stage of its source, and bring it to the first of its target."""
    for flow in flows:
        assert flow.event
        if flow.source in stages and not flow.event.is_share:
            raise InputError(
                f"{where}: {flow.source} has stages, so an event takes a `share` of it, and not a "
                "`number`."
            )
        target = flow.target and stages.get(flow.target, (flow.target,))[0]
        for source in stages.get(flow.source or "", (flow.source,)):
            yield replace(flow, source=source, target=target)


def _event(table: EventTable, file: ModelFile, scope: Mapping[str, sp.Expr], where: str) -> Event:
    def value(key: str, most: float = float("inf"), least: float = 0) -> sp.Expr:
        found = parse(str(getattr(table, key)), scope, f"{where}, {key}")
        if names_in(found) & {*file.compartments, TIME}:
            raise InputError(f"{where}: `{key}` can use parameters and N, but no compartment or t.")
        if found.is_number and not least <= found <= most:
            limits = f"from 0 to {most:g}" if most < float("inf") else "above 0"
            raise InputError(f"{where}: `{key}` is {float(found):g}, and must be {limits}.")
        return found

    is_share, length = table.share is not None, file.step_length
    if is_share == (table.number is not None) or (is_share and not table.source):
        raise InputError(f"{where}: give either a `number` of people, or a `share` of its `from`.")
    lasting = value("lasting") / length if table.lasting else sp.S.Zero
    every = sp.S.Zero if table.every is None else value("every", least=1e-9) / length
    if every != 0 and (every - lasting).is_negative:
        raise InputError(f"{where}: it lasts for longer than the time to the next. Shorten it.")
    at = _since_origin(table, file, where) if is_date(table.at) else None
    return Event(
        at=value("at", least=-float("inf")) / length if at is None else at,
        size=value("share", most=1) if is_share else value("number"),
        is_share=is_share,
        lasting=lasting,
        every=every,
    )


def _since_origin(table: EventTable, file: ModelFile, where: str) -> sp.Expr:
    try:
        day = dt.date(*map(int, str(table.at).split("-"))) - dt.date(1970, 1, 1)
    except ValueError:
        raise InputError(f"{where}: {table.at} is no date. Write it as YYYY-MM-DD.") from None
    return (day.days - symbol(ORIGIN)) / DAYS_IN[file.record.step or "day"]
