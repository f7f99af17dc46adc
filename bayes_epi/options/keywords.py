"""Declared options as the documented keywords of a function."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from bayes_epi.options.declaration import Option, Options, declared
from bayes_epi.remedies import Setting, as_keyword

Function = TypeVar("Function", bound=Callable[..., Any])
_ARGUMENTS = re.compile(r"^Args:(\n(?! {4}\*\*) .*)+", re.MULTILINE)  # up to any **keywords


def keywords_of(options: type[Options]) -> Callable[[Function], Function]:
    """Return a decorator that shows `options` in place of a function's `**keywords`.

    They join its signature and its docstring.
    """

    def with_keywords(function: Any) -> Any:
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        keywords = inspect.signature(options).parameters.values()
        function.__signature__ = signature.replace(parameters=[*own, *keywords])
        return documenting(options)(function)

    return with_keywords


def documenting(options: type[Options]) -> Callable[[Function], Function]:
    """Return a decorator that adds to a docstring's `Args` those of `options` that it lacks."""

    def with_entries(function: Function) -> Function:
        text = inspect.getdoc(function) or ""
        entries = [_entry(v) for k, v in declared(options).items() if f"\n    {k}: " not in text]
        function.__doc__ = _ARGUMENTS.sub(lambda found: "\n".join([found[0], *entries]), text)
        return function

    return with_entries


def _entry(option: Option) -> str:
    example = (
        option.example and f"For example, `{as_keyword(Setting(option.name, option.example))}`."
    )
    text = " ".join(filter(None, [f"{option.name}:", option.help, example, option.more]))
    return textwrap.fill(
        text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False
    )
