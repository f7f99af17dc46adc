"""This module gives a function the fields of a dataclass of options as its keywords."""

import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, Protocol, TypeVar

from bayes_epi.observe.observations import Observations

Options = ParamSpec("Options")
Result = TypeVar("Result", covariant=True)


class _WithOptions(Protocol[Options, Result]):
    def __call__(
        self,
        model: Any,
        data: Observations | None = None,
        *arguments: Options.args,
        **options: Options.kwargs,
    ) -> Result: ...


def keywords_of(
    options: Callable[Options, object],
) -> Callable[[Callable[..., Result]], _WithOptions[Options, Result]]:
    """Return a decorator that shows the fields of `options` as a function's keywords.

    `help`, `inspect` and type checkers then see them in place of its `**options`.
    """

    def with_keywords(function: Any) -> Any:
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        keywords = inspect.signature(options).parameters.values()
        function.__signature__ = signature.replace(parameters=[*own, *keywords])
        return function

    return with_keywords
