"""The keys of a policy, which are the same in Python, in a study and in a file of policies."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from bayes_epi.errors import InputError
from bayes_epi.notes import note
from bayes_epi.toml_file import Table, checked, read_text, validate

_FORMAT = 1


class MoveTable(Table):
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    per_day: float


class PolicyTable(Table):
    """The values are checked against the fit, where the messages can be better."""

    scale: dict[str, Any] = {}
    set: dict[str, Any] = {}
    move: Any = None
    start: Any = None
    end: Any = None
    ramp: Any = 0
    when: str | None = None
    until: str | None = None
    days: int = 0


class _PoliciesFile(Table, extra="allow"):  # so that a whole study serves too
    format: int = _FORMAT
    scenarios: dict[str, Any] = {}


def policy_tables(given: Any, where: str) -> list[PolicyTable]:
    """Check a policy: a mapping of keys, or a list of them that apply together."""
    parts = given if isinstance(given, list | tuple) else [given]
    if not parts or not all(isinstance(each, Mapping) for each in parts):
        raise InputError(
            f"{where} must be a table of keys, such as scale, or a list of them, not {given!r}."
        )
    kept = ({key: value for key, value in each.items() if value is not None} for each in parts)
    tables = [checked(each, PolicyTable, where) for each in kept]
    for each in tables:
        move_tables(each.move, where)  # so that a study's slip is found before its fit
    return tables


def move_tables(given: Any, where: str) -> list[MoveTable]:
    parts = [] if given is None else given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(each, Mapping) for each in parts):
        raise InputError(f"{where}: a move is a table with from, to and per_day, not {given!r}.")
    return [checked(dict(each), MoveTable, f"{where}, move") for each in parts]


def read_policies(path: Path) -> dict[str, Any]:
    file = validate(read_text(path), _PoliciesFile, where=path.name, newest_format=_FORMAT)
    if not file.scenarios:
        raise InputError(f"{path.name} has no policy. Put each under [scenarios.NAME].")
    if others := ", ".join(file.model_extra or ()):
        if "model" not in (file.model_extra or ()):
            raise InputError(
                f"{path.name}: {others} cannot stand outside a policy. Put every key under a "
                "[scenarios.NAME], or give it as an option."
            )
        note(f"Only the scenarios of the study {path.name} are used, and not its {others}.")
    return file.scenarios
