"""This module lets several commands share a group of flags."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import typer

from bayes_epi.errors import InputError

Command = Callable[..., None]

# These head the groups in --help. The common flags have none, and so come first.
RESULTS = "The results"
CHANGES = "Changes and priors"
DISEASE = "The disease"
AGES = "Age groups"
REPORTING = "How events are reported"
LATE = "Late reports"
SMALL = "Small outbreaks"
SAMPLER = "The sampler"
COLUMNS = "Which data to read"
SPELLING = "How the file is written"
SURVEYS = "Surveys and wastewater"
HUB = "For a forecast hub"
WORKERS = "Parallel work"


def flag(group: str | None, help: str, metavar: str = " ", name: str | None = None) -> Any:
    """Declare a flag in a group of --help. Give a switch its `name`, or Typer adds a --no- form."""
    names = [name] if name else []
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=group)


def flag_group(collect: Callable[..., Any], name: str) -> Callable[[Command], Command]:
    """Give a Typer command the flags of `collect`. It receives that function's result as `name`."""
    flags = inspect.signature(collect).parameters

    def with_group(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [each for each in signature.parameters.values() if each.name != name]
        parameters = [*own, *flags.values()]

        @functools.wraps(command)
        def with_flags(*arguments: Any, **options: Any) -> None:
            given = {each: options.pop(each) for each in flags if each in options}
            command(*arguments, **options, **{name: collect(**given)})

        # Typer finds a command's flags in its signature and their types in its annotations.
        with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return with_group


def pairs(items: list[str] | None, option: str) -> dict[str, str]:
    """Parse the values of a repeatable NAME=VALUE flag into a dictionary."""
    found: dict[str, str] = {}
    for item in items or ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if not name or not equals:
            raise InputError(f"{option} takes NAME=VALUE, not {item!r}.")
        if name in found:
            raise InputError(f"{option} is given twice for {name!r}. Give it once.")
        found[name] = value
    return found
