"""The flags of a run, kept in its folder so that `--previous` can repeat them on newer data."""

import json
import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from bayes_epi.errors import InputError, choices
from bayes_epi.messages import printable
from bayes_epi.notes import note
from bayes_epi.output_folder import FLAGS, OutputFolder

FORMAT = 1
_REPORT = "report.html"
Flags = dict[str, list[str]]
"""Each flag's values as they were typed. A switch has none."""
REPEATABLE = "fit", "batch"
RUN: ContextVar[tuple[str, Flags] | None] = ContextVar("run", default=None)
"""The command that is running and its flags, if it is one that `--previous` repeats."""
# These belong to one run: where it writes, how it runs, and the dates that move on each week.
_OF_ONE_RUN = {
    "--out", "--overwrite", "--previous", "--unset", "--end", "--origin", "--horizon-zero",
    "--scheduler", "--workers", "--worker-timeout",
}  # fmt: skip
_MAY_NAME_FILES = {
    "--model", "--disease", "--populations", "--contacts", "--group-populations", "--hub",
    "--policies",
}  # fmt: skip
# A flag that is typed replaces the other of its pair.
_ALTERNATIVES = (
    {"--population", "--populations"}, {"--cumulative", "--incident"},
    {"--dayfirst", "--monthfirst"}, {"--approximate", "--stochastic"},
)  # fmt: skip
# A value that is typed for one of a pair replaces the same name's in the other.
_RIVALS = ("--fix", "--prior"), ("--share", "--pool"), ("--fix", "--vary")


def typed_flags(values: Mapping[str, Any], parameters: Sequence[Any]) -> Flags:
    """Return the flags among the `parameters` that the parser found, with its raw `values`."""
    found: Flags = {}
    for each in (each for each in parameters if each.param_type_name == "option"):
        value = values[each.name]
        if each.is_flag:
            found[each.opts[0] if value else each.secondary_opts[0]] = []
        else:
            found[each.opts[0]] = list(value) if each.multiple else [value]
    return found


def as_arguments(flags: Flags) -> list[str]:
    return [
        word
        for flag, values in flags.items()
        for word in [x for each in values for x in (flag, each)] or [flag]
    ]


def flags_record(out: Path) -> dict[str, bytes]:
    """Return the file of a run's flags. Paths are from `out`, so the two can be moved together."""
    if (run := RUN.get()) is None:
        return {}
    command, flags = run
    kept = {flag: values for flag, values in flags.items() if flag not in _OF_ONE_RUN}
    files = {
        flag: os.path.relpath(Path(kept[flag][0]).resolve(), out.resolve())
        for flag in kept.keys() & _MAY_NAME_FILES
        if os.path.isfile(kept[flag][0])  # noqa: PTH113 - Path.is_file raises on an overlong name
    }
    fields = {"format": FORMAT, "command": command, "flags": kept, "files": files}
    return {FLAGS: json.dumps(fields, indent=1, sort_keys=True).encode()}


def inherited(command: str, typed: Flags, tables: set[str]) -> Flags:
    """Return the earlier run's flags that `typed` does not replace or unset.

    The flags in `tables` take NAME=VALUE, and are replaced name by name.
    """
    folder = Path(typed["--previous"][0])
    if not folder.exists():
        raise InputError(f"There is no {folder}. Give --previous last time's folder of results.")
    if (saved := _saved(command, folder)) is None:
        note(
            f"{folder} has no record of its flags, so none is reused. If it is a study's, give the "
            "study a `previous` key and run that instead."
        )
    flags, files = saved or ({}, {})
    kept: Flags = {}
    for flag, values in _without(flags, typed.get("--unset", [])).items():
        names = {_name(x) for other in _rivals(flag) for x in _split(other, typed.get(other, []))}
        left = [each for each in _split(flag, values) if _name(each) not in names]
        is_typed = flag in typed or any(flag in x and x & typed.keys() for x in _ALTERNATIVES)
        if (not is_typed or flag in tables) and (left or not values):
            kept[flag] = [_found(flag, left[0], files[flag])] if flag in files else left
    if saved and OutputFolder(folder).is_edited(_REPORT):
        note(
            f"{folder / _REPORT} was changed after its fit, and only the fit's flags are reused. "
            "To keep policies from week to week, give them to `fit` with --policies."
        )
    return kept


def note_left_out(folder: Path, given: Mapping[str, object]) -> None:
    """Name the flags that shaped a fit's report, and that were not `given` for another of it."""
    with suppress(InputError):
        flags, _ = _saved("fit", folder) or ({}, {})
        if left := {k: x for k, x in flags.items() if k in given and not given[k]}:
            note(
                "This report does not reuse the fit's flags. To keep them, add: "
                f"{printable(shlex.join(as_arguments(left)))}"
            )


def _without(flags: Flags, unset: list[str]) -> Flags:
    """Drop each FLAG, or of a FLAG=NAME only the value with that name."""
    left = dict(flags)
    for each in unset:
        word, _, name = (part.strip() for part in each.partition("="))
        if (flag := f"--{word.lstrip('-')}") not in flags:
            raise InputError(
                f"--unset names {word!r}, which is not among the flags that are reused. "
                f"{choices(flag[2:], [other[2:] for other in flags])}"
            )
        names = [*map(_name, _split(flag, flags[flag]))]
        if name and _name(name) not in names:
            raise InputError(
                f"Last time's {flag} has no {name!r}. To drop all of it, pass --unset {flag[2:]}."
            )
        values = _split(flag, left.get(flag, []))
        left[flag] = [value for value in values if name and _name(value) != _name(name)]
        if not left[flag]:
            del left[flag]
    return left


def _found(flag: str, typed: str, path: Path) -> str:
    """Return the path from here of a file that the earlier run read."""
    if path.is_file():
        return os.path.relpath(path)
    if Path(typed).is_file():  # the folder has been moved alone
        return typed
    raise InputError(
        f"Last time's {flag} was the file {typed}, which is now neither here nor at "
        f"{os.path.relpath(path)}. Give {flag} its present path."
    )


def _split(flag: str, values: list[str]) -> list[str]:
    """Return the values one by one, for the flags that also take several between commas."""
    return ",".join(values).split(",") if values and flag in ("--share", "--pool") else values


def _name(value: str) -> str:
    return value.partition("=")[0].strip()


def _rivals(flag: str) -> Iterator[str]:
    yield flag
    for pair in _RIVALS:
        yield from pair if flag in pair else ()


def _saved(command: str, folder: Path) -> tuple[Flags, dict[str, Path]] | None:
    """Return a folder's flags, and the files that they named."""
    try:
        saved = json.loads((folder / FLAGS).read_bytes())
        version, made_by = int(saved["format"]), saved["command"]
        flags = {str(flag): list(map(str, values)) for flag, values in saved["flags"].items()}
        files = {flag: folder.resolve() / path for flag, path in saved["files"].items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    if version > FORMAT:
        raise InputError(f"{folder} is from a later release. Upgrade bayes-epi.")
    if made_by != command:
        raise InputError(f"{folder} is from `{made_by}`. Give --previous a folder of `{command}`.")
    return flags, files
