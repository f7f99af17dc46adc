"""The rules for names in a model file: valid, unreserved and distinct."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

from bayes_epi.errors import InputError, choices
from bayes_epi.model.definition import POPULATION, TIME
from bayes_epi.model.schema import EventTable, FlowTable, ModelFile

_NAME = re.compile(r"[^\W\d_]\w{0,63}(?<!__)")
# The population, the clock, and the columns and dimensions of results.
_RESERVED = (
    POPULATION,
    TIME,
    "time",
    "rest",
    "run",
    "chain",
    "draw",
    "wave",
    "change",
    "change_day",
)


def check_known(names: Iterable[str], known: Collection[str], complaint: str) -> None:
    """Refuse a name that is not known. The error is `complaint`, the name, and the choices."""
    for name in names:
        if name not in known:
            raise InputError(f"{complaint} {name!r}. {choices(name, known)}")


def check_ends(table: FlowTable | EventTable, file: ModelFile, place: str) -> None:
    ends = [end for end in (table.source, table.target) if end is not None]
    check_known(ends, file.compartments, f"{place}: unknown compartment")
    if table.source == table.target:
        raise InputError(f"{place}: give it a `from`, a `to`, or two that differ.")


def check_names(file: ModelFile, where: str) -> None:
    quantities = [*file.compartments, *file.parameters, *file.derived]
    flows = [flow.name for flow in file.flows if flow.name is not None]
    flows += [event.name for event in file.events if event.name is not None]
    for name in [*quantities, *file.tallies, *file.streams, *flows]:
        if not _NAME.fullmatch(name):
            raise InputError(
                f"{where}: {name!r} cannot be a name. Start with a letter, use up to 64 letters, "
                "digits and underscores, and do not end with two underscores."
            )
        if name in _RESERVED and name not in flows:
            raise InputError(f"{where}: the name {name!r} is reserved. Choose another.")
    for group in (
        [*quantities, *file.tallies, *_RESERVED],
        [*file.parameters, *file.derived, *file.streams, *_RESERVED],
    ):
        for name, count in Counter(group).items():
            if count > 1:
                raise InputError(f"{where}: two things are called {name!r}. Rename one.")
