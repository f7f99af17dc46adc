"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, flag or value cannot be used. The message gives the cause and the fix."""


def choices(given: str, known: Iterable[str]) -> str:
    """The closing sentence of an error about an unknown name."""
    names = list(known)
    close = get_close_matches(given.lower(), [name.lower() for name in names], n=1)
    guesses = [name for name in names if name.lower() in close]
    guess = f"Did you mean {guesses[0]!r}? " if guesses else ""
    return f"{guess}Choose from: {', '.join(names) or '(none)'}."
