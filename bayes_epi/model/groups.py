"""Expansion of a model with groups, each of which gets a copy of each compartment."""

from collections.abc import Iterator
from typing import Any

from bayes_epi.errors import InputError, choices
from bayes_epi.model.expression import renamed
from bayes_epi.model.request import Request
from bayes_epi.model.schema import EventTable, FlowTable, GroupsTable, ModelFile

_OTHER = "_other"
_MOST_FLOWS = 10_000


def expand_groups(file: ModelFile, request: Request) -> ModelFile:
    where = request.where
    if file.groups is not None:
        return _Expansion(file, file.groups, where).model_file()
    tables: list[Any] = [*file.parameters.values(), *file.derived.values(), *file.streams.values()]
    # An expanded flow keeps the name of its matrix, which tells movement from progression.
    mixes = not file.record.groups and any(f.contacts or f.movement for f in file.flows)
    if mixes or any(each.by_group for each in tables):
        raise InputError(f"{where}: `by_group`, `contacts` and `movement` need a [groups] table.")
    return file


class _Expansion:
    def __init__(self, file: ModelFile, groups: GroupsTable, where: str) -> None:
        self.file, self.groups, self.where = file, groups, where
        size = len(groups.names)
        rows: list[tuple[str, Any]] = [*groups.values.items()]
        rows += [
            (name, row) for name, matrix in groups.matrices.items() for row in (matrix, *matrix)
        ]
        for name, row in rows:
            if len(row) != size:
                raise InputError(
                    f"{where}, groups: {name} needs an entry for each of {size} groups."
                )
        if len(set(groups.names)) < size:
            raise InputError(f"{where}, groups: two groups have the same name. Rename one.")
        if sum(size ** (1 + bool(f.contacts or f.movement)) for f in file.flows) > _MOST_FLOWS:
            raise InputError(f"{where}: its groups make over {_MOST_FLOWS:,} flows. Merge some.")
        tables = {**file.parameters, **file.derived}
        grouped = [*file.compartments, *(name for name, each in tables.items() if each.by_group)]
        self.scopes = [
            {name: f"{name}_{group}" for name in grouped}
            | {name: f"({values[index]})" for name, values in groups.values.items()}
            for index, group in enumerate(groups.names)
        ]

    def model_file(self) -> ModelFile:
        file, names = self.file, self.groups.names
        members = {group: [f"{name}_{group}" for name in file.compartments] for group in names}
        return file.recording(groups=members).changed(
            groups=None,
            compartments={
                f"{name}_{group}": f"{meaning}, {group}"
                for name, meaning in file.compartments.items()
                for group in names
            },
            infected=self._listed(file.infected, names),
            people=self._listed(file.people, names),
            stages={f"{name}_{g}": n for name, n in file.stages.items() for g in names},
            immune={f"{a}_{g}": f"{b}_{g}" for a, b in file.immune.items() for g in names},
            flows=[each for flow in file.flows for each in self._flows(flow)],
            events=[each for event in file.events for each in self._events(event)],
            initial={
                scope.get(name, name): renamed(str(text), scope)
                for name, text in file.initial.items()
                for scope in self.scopes
            },
            parameters=self._each_group(file.parameters, "drift", "earlier_drift"),
            derived=self._each_group(file.derived, "formula"),
            tallies={name: self._listed(each, names) for name, each in file.tallies.items()},
            streams=dict(self._streams()),
        )

    def _each_group(self, tables: dict[str, Any], *text_keys: str) -> dict[str, Any]:
        found = {name: table for name, table in tables.items() if not table.by_group}
        for name, table in tables.items():
            for scope in self.scopes if table.by_group else []:
                texts = {key: text for key in text_keys if (text := getattr(table, key))}
                found[scope[name]] = table.changed(
                    **{key: renamed(text, scope) for key, text in texts.items()}
                )
        return found

    def _flows(self, flow: FlowTable) -> Iterator[FlowTable]:
        name, matrices = flow.contacts or flow.movement, self.groups.matrices
        if name and (name not in matrices or (flow.contacts and flow.movement)):
            raise InputError(
                f"{self.where}: a flow takes one matrix, as `contacts` or as `movement`. "
                f"{choices(name, matrices)}"
            )
        for a, scope in enumerate(self.scopes):
            for b in range(len(self.scopes)) if name else [a]:
                entry, other = matrices[name][a][b] if name else 1, self.scopes[b]
                if entry == 0 or (flow.movement and a == b):
                    continue
                # In both kinds of matrix, entry [a][b] is from group b to group a.
                own = other if flow.movement else scope
                rate = renamed(str(flow.rate), own | {k + _OTHER: v for k, v in other.items()})
                changes = {
                    "source": flow.source and own.get(flow.source, flow.source),
                    "target": flow.target and scope.get(flow.target, flow.target),
                    "rate": f"({entry}) * ({rate})" if name else rate,
                    "name": flow.name and f"{flow.name}_{self.groups.names[a]}",
                    "share_of": self._listed(flow.share_of, [self.groups.names[a]]),
                }
                yield flow.changed(**changes)

    def _events(self, event: EventTable) -> Iterator[EventTable]:
        for group, scope in zip(self.groups.names, self.scopes, strict=True):
            texts = {"source": event.source, "target": event.target, **event.formulas}
            changes = {key: text and renamed(text, scope) for key, text in texts.items()}
            yield event.changed(name=event.name and f"{event.name}_{group}", **changes)

    def _listed(self, flows: str | list[str], groups: list[str]) -> list[str]:
        names = [flows] if isinstance(flows, str) else flows
        return [f"{name}_{group}" for name in names for group in groups]

    def _streams(self) -> Iterator[tuple[str, Any]]:
        for name, table in self.file.streams.items():
            if not table.by_group:
                level = table.level and " + ".join(
                    f"({renamed(table.level, s)})" for s in self.scopes
                )
                flow, among = (
                    self._listed(x, self.groups.names) for x in (table.flow, table.among)
                )
                yield name, table.changed(flow=flow, among=among, level=level)
                continue
            for group, scope in zip(self.groups.names, self.scopes, strict=True):
                texts = {
                    "level": table.level,
                    "reported": table.reported if isinstance(table.reported, str) else None,
                    "spread": table.spread,
                    "correlation": table.correlation,
                    "delay": table.delay and str(table.delay),
                    "modulation": table.modulation,
                }
                changes: dict[str, Any] = {
                    k: text and renamed(text, scope) for k, text in texts.items()
                }
                changes["reported"] = changes["reported"] or table.reported
                changes["flow"] = self._listed(table.flow, [group])
                changes["among"] = self._listed(table.among, [group])
                yield f"{name}_{group}", table.changed(**changes)
