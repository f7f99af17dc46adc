"""The noise of each stream: the user's choice of family, and a vague spread where none is named."""

from collections.abc import Mapping
from typing import get_args

from bayes_epi.errors import InputError, choices
from bayes_epi.model.schema import ModelFile, Noise, ParameterTable

_DISPERSION = "dispersion", "lognormal(median=20, sigma=1.5)", "; larger is less noisy"
_SCALE = "sd", "lognormal(median=1, sigma=6)", ""
_SPREADS = {
    "negative-binomial": _DISPERSION,
    "robust-negative-binomial": _DISPERSION,
    "normal": _SCALE,
    "student-t": _SCALE,
    "scaled-student-t": ("scale", "lognormal(median=3, sigma=1.5)", ", per root of the mean"),
    "lognormal": ("log_sd", "lognormal(median=0.2, sigma=1.5)", ""),
}


def with_noise(file: ModelFile, families: Mapping[str, str], where: str) -> ModelFile:
    for name, family in families.items():
        if name not in file.streams:
            raise InputError(f"{where} has no stream {name!r}. {choices(name, file.streams)}")
        if family not in get_args(Noise):
            raise InputError(f"Unknown noise {family!r}. {choices(str(family), get_args(Noise))}")
    streams, parameters = {}, dict(file.parameters)
    for name, table in file.streams.items():
        family, spread = families.get(name, table.noise), table.spread
        if _SPREADS.get(family) != _SPREADS.get(table.noise):
            spread = None
        if spread is None and family in _SPREADS:
            kind, prior, hint = _SPREADS[family]
            spread, meaning = f"{name}_{kind}", f"{kind} of the noise in {name}{hint}"
            parameters.setdefault(spread, ParameterTable(meaning=meaning, prior=prior))
        streams[name] = table.model_copy(update={"noise": family, "spread": spread})
    return file.model_copy(update={"streams": streams, "parameters": parameters})
