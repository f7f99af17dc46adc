"""Options as the command line spells them in a remedy."""

import shlex
from typing import Any

from bayes_epi.options.calibrating import CalibrationOptions
from bayes_epi.options.declaration import declared
from bayes_epi.options.fitting import FitOptions
from bayes_epi.options.reading import ReadOptions
from bayes_epi.remedies import Setting

_DECLARED = declared(ReadOptions) | declared(FitOptions) | declared(CalibrationOptions)
_OPPOSITES = {name: each.opposite[0] for name, each in _DECLARED.items() if each.opposite}
_FLAGS = {name: each.flag for name, each in _DECLARED.items()}
# These are arguments of single functions, whose commands name them differently.
_FLAGS |= {"targets": "target", "task_ids": "task-id", "progress": "out", "thresholds": "threshold"}


def as_flag(setting: Setting) -> str:
    option, value = setting.option, setting.value
    name = _FLAGS.get(option, option).replace("_", "-")
    if value is False or value in ([], ()):
        return f"--{_OPPOSITES.get(option, f'no-{name}')}"
    if value is None or value is True:
        return f"--{name}"
    if isinstance(value, dict):
        return " ".join(f"--{name} {_pair(option, *each)}" for each in value.items())
    values = value if isinstance(value, list | tuple) else [value]
    return " ".join(f"--{name} {_word(each)}" for each in values)


def _pair(option: str, key: Any, value: Any) -> str:
    if option == "where" and ... not in (key, value):
        # A cell may end in a digit, and a sentence's full stop would then look like part of it.
        word = _word(f"{key}={value}")
        return word if word[0] in "'\"" else f"'{word}'"
    return f"{_word(key)}={_word(value)}"


def _word(value: Any) -> str:
    text = str(value)
    # Text from a user's file must not send control characters to the terminal.
    return "…" if value is ... else shlex.quote(text) if text.isprintable() else repr(text)
