"""The keys of a model file, given as Python values, as that file's text."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomlkit

from bayes_epi.errors import InputError
from bayes_epi.model.schema import FORMAT


def plain(value: Any, where: str, path: tuple[str, ...] = ()) -> Any:
    """Return a value in TOML's types. A key whose value is None is left out."""
    if isinstance(value, Mapping):
        given = {str(key): each for key, each in value.items() if each is not None}
        return {key: plain(each, where, (*path, key)) for key, each in given.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(each, where, (*path, str(n))) for n, each in enumerate(value, start=1)]
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, str | int | float | datetime.date):
        return value
    raise InputError(
        f"{where}, {'.'.join(path)}: a model holds text, numbers, lists and dictionaries, not a "
        f"{type(value).__name__}. Write a rate or a prior as text, such as "
        '"beta * S * I / N" or "lognormal(median=2, sigma=0.4)".'
    )


def as_text(keys: Mapping[str, Any], where: str) -> str:
    """Write a model file, with a line for each flow, parameter and stream."""
    content = plain({"format": FORMAT, **keys}, where)
    tables = {key: each for key, each in content.items() if isinstance(each, dict)}
    lines = [_line(key, each) for key, each in content.items() if key not in tables]
    for name, table in tables.items():
        lines += ["", f"[{tomlkit.key(name).as_string()}]", *map(_line, table, table.values())]
    return "\n".join(lines) + "\n"


def _line(key: str, value: Any) -> str:
    if isinstance(value, list) and any(isinstance(each, dict) for each in value):
        rows = "".join(f"    {_inline(each)},\n" for each in value)
        return f"{tomlkit.key(key).as_string()} = [\n{rows}]"
    return _pair(key, value)


def _pair(key: str, value: Any) -> str:
    return f"{tomlkit.key(key).as_string()} = {_inline(value)}"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(map(_pair, value, value.values()))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomlkit.item(value).as_string()
