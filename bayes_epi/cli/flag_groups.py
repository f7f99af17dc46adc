"""Flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from bayes_epi.errors import InputError

Command = Callable[..., None]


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


def pairs(items: list[str] | None, flag: str) -> dict[str, str]:
    """The values of a repeatable NAME=VALUE flag."""
    found: dict[str, str] = {}
    for item in items or ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if not name or not equals:
            raise InputError(f"{flag} takes NAME=VALUE, not {item!r}.")
        if name in found:
            raise InputError(f"{flag} is given twice for {name!r}. Give it once.")
        found[name] = value
    return found
