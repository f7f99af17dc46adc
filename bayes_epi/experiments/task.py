"""One fit among many, described in plain values so that any worker can make it."""

import hashlib
import inspect
import json
import os
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from bayes_epi.api import fitting
from bayes_epi.api.fit import Fit
from bayes_epi.errors import InputError, choices, whole_number
from bayes_epi.infer.specification.change_point_options import USAGE, asks_for_walk
from bayes_epi.infer.specification.prepare import check_timing
from bayes_epi.model.definition import Model, Overrides
from bayes_epi.model.load import ModelText, load_model
from bayes_epi.observe.observations import Observations

_DEFAULTS = {
    name: each.default
    for name, each in inspect.signature(fitting.fit).parameters.items()
    if each.kind == each.KEYWORD_ONLY
}
_OF_THE_MODEL = "priors", "fix", "vary", "noise", "delay"


@dataclass(frozen=True, eq=False)
class Task:
    model: ModelText
    options: Mapping[str, Any]
    """Those of `fit`, with its own seed."""
    data: Observations
    extras: Mapping[str, Any]
    """What to do with the fit."""

    def fit(self) -> Fit:
        return fitting.fit(self.model, self.data, **self.options)  # type: ignore[arg-type]

    @property
    def fingerprint(self) -> str:
        """The same whatever the files are called."""
        data = asdict(replace(self.data, source="", notes=()))
        for series in data["streams"].values():
            if not series["columns"]:  # records made before there were any must still match
                del series["columns"]
        return fingerprint_of(self.model, self.options, data, self.extras)


def fingerprint_of(model: ModelText, given: Mapping[str, Any], *more: object) -> str:
    """The same however the options were spelt."""
    options = _DEFAULTS | dict(given)
    overrides = asdict(_overrides(options))
    for name in _OF_THE_MODEL:
        del options[name]
    options["weekday"] = options["weekday"] is None
    options["change_points"] = fitting.as_text(options["change_points"])
    text = json.dumps([model, overrides, options, *more], sort_keys=True, default=as_json)
    return hashlib.sha256(text.encode()).hexdigest()


def checked_model(
    model: str | os.PathLike[str], options: Mapping[str, Any]
) -> tuple[ModelText, Model]:
    """Refuse at once what would fail in every fit."""
    for name in options.keys() - _DEFAULTS.keys():
        raise InputError(f"There is no option {name!r}. {choices(name, _DEFAULTS)}")
    for name, least in (("chains", 2), ("draws", 10)):
        if options.get(name) is not None:
            whole_number(options[name], name, least=least)
    check_timing(options.get("cadence"), options.get("transition"))
    spec = options.get("change_points", "auto")
    if isinstance(spec, str) and not re.search(r"\d|^\s*(auto|walk)\s*$", spec, re.IGNORECASE):
        raise InputError(f"Cannot read the change-points {spec!r}. {USAGE}")
    loaded = load_model(model, _overrides(_DEFAULTS | dict(options)))
    return ModelText(loaded.name, loaded.text), loaded


def _overrides(options: Mapping[str, Any]) -> Overrides:
    priors, fix, vary, noise, delay = (options[name] for name in _OF_THE_MODEL)
    walk = asks_for_walk(options["change_points"])
    return Overrides.of(priors, fix, vary, noise, delay, options["weekday"] or (), walk)


def own_seed(seed: int, *names: object) -> int:
    """From what is fitted, and so the same wherever and whenever it is."""
    text = json.dumps([whole_number(seed, "seed", least=0), *names])
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4])


def as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return sorted(value) if isinstance(value, set | frozenset) else str(value)
