"""One fit among many, described in plain values so that any worker can make it."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayes_epi.api import fitting
from bayes_epi.api.fit import Fit
from bayes_epi.errors import InputError, choices, whole_number
from bayes_epi.experiments.fingerprint import data_record, fingerprint_of
from bayes_epi.infer.hierarchical.part import Part
from bayes_epi.infer.specification.change_point_options import USAGE
from bayes_epi.infer.specification.features import with_every_stream
from bayes_epi.infer.specification.overrides import file_contents
from bayes_epi.model.definition import Model
from bayes_epi.model.load import Given, ModelText
from bayes_epi.observe.observations import OUT_OF, Observations
from bayes_epi.observe.regions_and_vintages import Archive
from bayes_epi.options.declaration import declared
from bayes_epi.options.fitting import FitOptions


@dataclass(frozen=True, eq=False)
class Task:
    model: ModelText
    options: Mapping[str, Any]
    """The options of `fit`, with this task's own seed."""
    data: Observations
    extras: Mapping[str, Any]
    """What to do with the fit."""
    joint: str = ""
    """The fingerprint of any joint fit that it belongs to."""
    part: Part | None = None
    """Its draws from that fit, once they are made."""

    def fit(self) -> Fit:
        if self.part:
            return Fit(self.part.posterior())
        return fitting.fit(self.model, self.data, **self.options)

    @property
    def fingerprint(self) -> str:
        data = data_record(self.data, incomplete=bool(self.options.get("incomplete")))
        return fingerprint_of(
            self.model, self.options, data, self.extras, *[self.joint] * bool(self.joint)
        )


def checked_for_workers(
    model: Given, options: Mapping[str, Any], data: object
) -> tuple[ModelText, Model, dict[str, Any]]:
    """Refuse at once what would fail in every fit, and read the files that workers may lack."""
    known = declared(FitOptions)
    for name in options.keys() - {*known}:
        raise InputError(f"There is no option {name!r}. {choices(name, known)}")
    checked = FitOptions(**options)
    spec = checked.change_points
    if isinstance(spec, str) and not re.search(r"\d|^\s*(auto|walk)\s*$", spec, re.IGNORECASE):
        raise InputError(f"Cannot read the change-points {spec!r}. {USAGE}")
    out_of = data._options.get("out_of") or () if isinstance(data, Archive) else ()
    if isinstance(data, Observations):
        out_of = [name for name, each in data.streams.items() if OUT_OF in each.columns]
    loaded = with_every_stream(model, checked, out_of)
    return ModelText(loaded.name, loaded.text), loaded, {**options, **file_contents(checked)}


def own_seed(seed: int, *names: object) -> int:
    """Derive a fit's seed from `seed` and its names, so that it is the same on any worker."""
    text = json.dumps([whole_number(seed, "seed", least=0), *names])
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4])
