"""One fit among many, described in plain values so that any worker can make it."""

import hashlib
import inspect
import json
import os
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from bayes_epi.cluster import Failure
from bayes_epi.errors import InputError, choices, whole_number
from bayes_epi.infer import workflow
from bayes_epi.infer.change_points import asks_for_walk
from bayes_epi.infer.fit import Fit
from bayes_epi.model.definition import Model, Overrides
from bayes_epi.model.load import ModelText, load_model
from bayes_epi.observe.names import plain
from bayes_epi.observe.observations import Observations

FORMAT = 1
_DEFAULTS = {
    name: each.default
    for name, each in inspect.signature(workflow.fit).parameters.items()
    if each.kind == each.KEYWORD_ONLY
}
_OF_THE_MODEL = "priors", "fix", "vary", "noise", "delay"
_SAFE = re.compile(r"[A-Za-z0-9]+([ -][A-Za-z0-9]+)*")
_RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d")


@dataclass(frozen=True, eq=False)
class Task:
    model: ModelText
    options: Mapping[str, Any]
    """Those of `fit`, with its own seed."""
    data: Observations
    extras: Mapping[str, Any]
    """What to do with the fit."""

    def fit(self) -> Fit:
        return workflow.fit(self.model, self.data, **self.options)  # type: ignore[arg-type]

    @property
    def fingerprint(self) -> str:
        """The same however the options were spelt, and whatever the files are called."""
        options = _DEFAULTS | dict(self.options)
        overrides = asdict(_overrides(options))
        for name in _OF_THE_MODEL:
            del options[name]
        options["weekday"] = options["weekday"] is None
        options["change_points"] = workflow.as_text(options["change_points"])
        data = asdict(replace(self.data, source="", notes=()))
        parts = self.model, overrides, options, data, self.extras
        text = json.dumps(parts, sort_keys=True, default=_as_json)
        return hashlib.sha256(text.encode()).hexdigest()

    def record_text(self, result: Mapping[str, Any]) -> str:
        head = {"format": FORMAT, "version": version("bayes-epi"), "fingerprint": self.fingerprint}
        return json.dumps(head | {"result": result}, default=_as_json)

    def recorded(self, path: Path, *, overwrite: bool) -> dict[str, Any] | None:
        """Its result, if that is in `path`. A damaged record counts as none."""
        try:
            if overwrite:  # now, so that an interrupted run can go on without the flag
                path.unlink()
                return None
            record = json.loads(path.read_text("utf-8"))
            if record["format"] <= FORMAT and record["fingerprint"] == self.fingerprint:
                return dict(record["result"])
        except (OSError, ValueError, KeyError, TypeError):
            return None
        raise InputError(
            f"{path} is from other data, other settings or a later release. Choose another --out, "
            "or pass --overwrite to start again."
        )


def checked_model(
    model: str | os.PathLike[str], options: Mapping[str, Any]
) -> tuple[ModelText, Model]:
    """Refuse at once what would fail in every fit."""
    for name in options.keys() - _DEFAULTS.keys():
        raise InputError(f"There is no option {name!r}. {choices(name, _DEFAULTS)}")
    for name, least in (("chains", 2), ("draws", 10)):
        if options.get(name) is not None:
            whole_number(options[name], name, least=least)
    loaded = load_model(model, _overrides(_DEFAULTS | dict(options)))
    return ModelText(loaded.name, loaded.text), loaded


def _overrides(options: Mapping[str, Any]) -> Overrides:
    priors, fix, vary, noise, delay = (options[name] for name in _OF_THE_MODEL)
    walk = asks_for_walk(options["change_points"])
    return Overrides.of(priors, fix, vary, noise, delay, options["weekday"] or (), walk)


def status_of(fit: Fit) -> dict[str, Any]:
    lines = fit.diagnostics()
    if not fit.converged:
        return {"status": "not converged", "why": " ".join(lines)}
    return {"status": "approximate" if fit.approximate else "converged", "why": lines[0]}


def failed(failure: Failure) -> dict[str, Any]:
    return {"status": "failed", "why": failure.why}


def own_seed(seed: int, *names: object) -> int:
    """From what is fitted, and so the same wherever and whenever it is."""
    text = json.dumps([whole_number(seed, "seed", least=0), *names])
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4])


def folder_name(region: str) -> str:
    """The region's name if that is safe everywhere; else its letters, and a mark of its own."""
    if len(region) <= 60 and _SAFE.fullmatch(region) and not _RESERVED.fullmatch(region.lower()):
        return region
    letters = "-".join(re.findall(r"[a-z0-9]+", plain(region)))[:50]
    return f"{letters}_{hashlib.sha256(region.encode(errors='replace')).hexdigest()[:8]}"


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return sorted(value) if isinstance(value, set | frozenset) else str(value)
