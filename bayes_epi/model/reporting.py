"""Delays and weekday effects: the user's choice of them, and the parameters that they need."""

import math

from bayes_epi.errors import InputError, choices
from bayes_epi.model.definition import Overrides
from bayes_epi.model.parameters import within_bounds
from bayes_epi.model.schema import DerivedTable, ModelFile, ParameterTable

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
LONGEST_DELAY = 180.0


def with_reporting(file: ModelFile, overrides: Overrides, where: str) -> ModelFile:
    for name in {*overrides.delay, *overrides.weekday} - file.streams.keys():
        raise InputError(f"{where} has no stream {name!r}. {choices(name, file.streams)}")
    streams, parameters, derived = {}, dict(file.parameters), dict(file.derived)
    for name, table in file.streams.items():
        delay, weekday = table.delay, table.weekday or name in overrides.weekday
        if name in overrides.delay:
            delay = f"{name}_report_delay"
            parameters[delay] = _delay(name, overrides.delay[name])
        if weekday:
            weights = [f"{name}_{day}_weight" for day in WEEKDAYS]
            for day, weight in zip(WEEKDAYS, weights, strict=True):
                parameters.setdefault(
                    weight,
                    ParameterTable(
                        meaning=f"weight of {day.title()}s among the reports of {name}",
                        prior="lognormal(median=1, sigma=0.7)",
                    ),
                )
                derived[f"{name}_{day}"] = DerivedTable(
                    formula=f"7 * {weight} / ({' + '.join(weights)})",
                    meaning=f"{name} reported on a {day.title()}, against the week's mean",
                )
        streams[name] = table.model_copy(update={"delay": delay, "weekday": weekday})
    return file.model_copy(
        update={"streams": streams, "parameters": parameters, "derived": derived}
    )


def _delay(stream: str, text: str) -> ParameterTable:
    """From a number of days, or a prior."""
    bounds = 0.0, LONGEST_DELAY
    value = (
        None if "(" in text else within_bounds(text, (-math.inf, math.inf), f"Delay of {stream}")
    )
    if value is not None and not 0 <= value <= LONGEST_DELAY:
        raise InputError(f"The delay of {stream} is from 0 to {LONGEST_DELAY:g} days, not {text}.")
    return ParameterTable(
        meaning=f"mean time until {stream} are reported",
        unit="days",
        bounds=bounds,
        value=value,
        prior=text if value is None else None,
    )
