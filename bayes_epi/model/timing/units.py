"""The model's unit of time, against the steps that its solver takes."""

import math
from dataclasses import replace

from bayes_epi.errors import InputError
from bayes_epi.model.definition import Flow
from bayes_epi.model.request import Request
from bayes_epi.model.schema import ModelFile
from bayes_epi.remedies import Setting

_LONGEST_RUN_IN = 200_000  # steps


def with_time_step(file: ModelFile, request: Request) -> ModelFile:
    """Record the data's step, and refuse what is in days if the model is not."""
    if not file.time_unit:
        return file
    if file.time == "discrete" or file.method == "euler":
        raise InputError(
            f"{request.where}: its rates are per step, so it has no `time_unit`. Remove that line."
        )
    for name in "disease", "generation_interval", "delay", "total_delay", "imported":
        if not file.is_in_days and getattr(request.overrides, name):
            raise InputError(
                f"{Setting(name)} is in days, and {request.name} is in {file.time_unit}s. Write "
                "that into the model file, in its own unit."
            )
    if file.seasons and not file.is_in_days:
        raise InputError(f'{request.where}: [seasons] needs time_unit = "day".')
    features = request.features
    return file.recording(step=features.step or file.time_unit, interval=features.interval)


def per_step(flows: tuple[Flow, ...], file: ModelFile) -> tuple[Flow, ...]:
    """Convert the flows' rates from the model's unit to the solver's step."""
    return tuple(replace(each, rate=each.rate * file.step_length) for each in flows)


def run_in_steps(file: ModelFile, where: str) -> int:
    steps = math.ceil(round((file.run_in or 0) / file.step_length, 6))
    if steps and file.step_days > 1:
        raise InputError(f"{where}: with `step_days`, `run_in` could mean days or steps. Drop one.")
    if steps > _LONGEST_RUN_IN:
        raise InputError(
            f"{where}: the run-in takes {steps:,} of the data's steps, and the limit is "
            f'{_LONGEST_RUN_IN:,}. Shorten it, and start from initial = "equilibrium".'
        )
    return steps
