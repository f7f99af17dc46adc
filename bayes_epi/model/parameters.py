"""Parameters: the user's priors and fixed values, and first-wave priors."""

import math
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

from bayes_epi.errors import InputError
from bayes_epi.model.definition import Parameter
from bayes_epi.model.expression import mentioned
from bayes_epi.model.names import check_known
from bayes_epi.model.prior import parse_prior
from bayes_epi.model.request import Overrides, Request
from bayes_epi.model.schema import ModelFile, ParameterTable
from bayes_epi.remedies import Setting

FIRST_WAVE = ".first"
SHARE = "_share"
WALK, DRIFT = "_walk", "_drift"
_OF_WALKS = "earlier_drift", "momentum", "recent_steps"
_OF_STEPS = "drift", "degrees_of_freedom", "reversion", *_OF_WALKS
_OF_PRIORS = "prior", "first_wave_prior", "start", *_OF_STEPS


def overridden(overrides: Overrides) -> list[str]:
    with_prior = [name.removesuffix(FIRST_WAVE) for name in overrides.priors]
    return [*with_prior, *overrides.fixed, *overrides.vary]


def on_shares(request: Request) -> Overrides:
    """Return the overrides, with those of a simplex's free rate moved to its share of the stick."""
    overrides = request.overrides
    sticks = {name for each in request.written.simplices for name in each.rates} - {
        *overrides.fixed
    }

    def moved(name: str) -> str:
        base, dot, wave = name.partition(".")
        return base + SHARE + dot + wave if base in sticks else name

    priors = {moved(name): text for name, text in overrides.priors.items()}
    return replace(overrides, priors=priors, vary=tuple(map(moved, overrides.vary)))


def derived_order(file: ModelFile, where: str) -> list[str]:
    """Return the derived quantities in topological order, each after those that it uses."""
    uses = {
        name: sorted(mentioned(table.formula) & file.derived.keys())
        for name, table in file.derived.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        raise InputError(
            f"{where}: derived quantities are defined in a circle: {' → '.join(error.args[1])}. "
            "Make one of them a parameter."
        ) from None


def with_settings(file: ModelFile, request: Request) -> ModelFile:
    """Apply the user's priors, fixed values and varying parameters.

    Each parameter is left with the keys of either a fixed value or a prior.
    """
    overrides, where = on_shares(request), request.where
    known, names = [*file.parameters, *file.derived], overridden(overrides)
    if overrides.walk or any(table.varies == "walk" for table in file.parameters.values()):
        known += [name + WALK for name in known if name + WALK in names]
    elif request.features.small_changes:  # `with_small_changes` may add these
        known += [name + DRIFT for name in known if name + DRIFT in names]
    check_known(names, known, f"{where} has no parameter")
    tables = file.parameters | _promoted(file, overrides, where)
    derived = {name: table for name, table in file.derived.items() if name not in tables}
    for name in derived.keys() & {*overrides.vary}:
        raise InputError(
            f"{name} is derived, as {derived[name].formula}. Vary a parameter of that "
            f"formula, or also give {name} a prior of its own."
        )
    parameters = {name: as_set(name, table, overrides, where) for name, table in tables.items()}
    given = sorted({*file.record.given, *names, *overrides.priors})
    return file.changed(parameters=parameters, derived=derived).recording(given=given)


def with_first_wave(file: ModelFile, request: Request) -> ModelFile:
    """Drop the first-wave priors that do not suit the data. Optimisers still start from them."""
    parameters, kept = dict(file.parameters), request.features.first_wave
    for name, table in file.parameters.items():
        if table.first_wave_prior and kept is not None and name not in kept:
            start = _parameter(name, table, request.where).value
            parameters[name] = table.changed(first_wave_prior=None, start=start)
    return file.changed(parameters=parameters)


def _promoted(file: ModelFile, overrides: Overrides, where: str) -> dict[str, ParameterTable]:
    """Return as parameters the derived quantities that the user gave a prior or a value."""
    varying = {name for name, table in file.parameters.items() if table.varies != "constant"}
    promoted = {}
    for name in derived_order(file, where):
        table = file.derived[name]
        if mentioned(table.formula) & varying:
            varying.add(name)
        if name in overrides.priors or name in overrides.fixed:
            promoted[name] = ParameterTable(
                meaning=table.meaning,
                unit=table.unit,
                bounds=table.bounds,
                varies="wave" if name in varying else "constant",
            )
        elif name + FIRST_WAVE in overrides.priors:
            raise InputError(f"{name} is derived, so give it a prior for the later waves too.")
    return promoted


def as_set(name: str, table: ParameterTable, overrides: Overrides, where: str) -> ParameterTable:
    """Return a parameter's table with the user's prior or value, checked."""
    bounds, where = table.bounds, f"{where}, parameter {name}"
    if not bounds[0] < bounds[1]:
        raise InputError(f"{where}: bounds must be [low, high], not {list(bounds)}.")
    first = overrides.priors.get(name + FIRST_WAVE)
    if name in overrides.fixed and (name in overrides.priors or first):
        raise InputError(f"{name} is both fixed and given a prior. Choose one.")
    if name in overrides.fixed and name in overrides.vary:
        raise InputError(f"{name} is both fixed and set to vary by wave. Choose one.")
    if table.drift and table.varies == "constant":
        raise InputError(f'{where}: a drift is a step between waves. Add varies = "wave".')
    if table.degrees_of_freedom and not (table.drift and table.varies == "wave"):
        raise InputError(
            f'{where}: `degrees_of_freedom` is for steps between waves. Add varies = "wave" and a '
            "`drift`, or drop it."
        )
    if table.reversion is not None and table.varies == "constant":
        raise InputError(f'{where}: `reversion` is for a rate that varies. Add varies = "wave".')
    for key in _OF_WALKS:
        if table.varies != "walk" and getattr(table, key) is not None:
            raise InputError(
                f'{where}: `{key}` is for a random walk. Add varies = "walk", or drop it.'
            )
    if name in overrides.fixed:
        table = table.changed(value=overrides.fixed[name], from_data=None, source="", disease="")
    elif name in overrides.priors:
        unset = dict.fromkeys(("value", "first_wave_prior", "start"))
        table = table.changed(prior=overrides.priors[name], source="", disease="", **unset)

    if table.value is not None:
        if name in overrides.vary or first:
            raise InputError(f"{where} is fixed. Give it a prior, so that it can vary.")
        listed: Any = table.value if isinstance(table.value, list | tuple) else [table.value]
        value, *later = (within_bounds(each, bounds, where) for each in listed or [""])
        if table.from_data and later:
            raise InputError(f"{where}: a value from the data has one default, not one per wave.")
        values = [value, *later] if later else value
        return table.changed(value=values, varies="constant", **dict.fromkeys(_OF_PRIORS))

    if table.prior is None:
        raise InputError(f"{where}: give it a `prior`, or a `value` to hold it fixed.")
    varies = "wave" if name in overrides.vary and table.varies == "constant" else table.varies
    first = first or table.first_wave_prior
    if first and varies == "constant":
        raise InputError(f"{where} does not vary by wave, so it has no first-wave prior.")
    return table.changed(varies=varies, first_wave_prior=first, from_data=None)


def parameters_of(file: ModelFile, where: str) -> dict[str, Parameter]:
    """Parse the parameters of a resolved file."""
    parameters = {name: _parameter(name, table, where) for name, table in file.parameters.items()}
    for parameter in parameters.values():
        for drift in parameter.drifts:
            scale = parameters.get(drift)
            if scale is None or scale.by_wave or not is_positive(scale):
                raise InputError(
                    f"{where}, parameter {parameter.name}: its drift {drift!r} must be a positive "
                    'parameter that is constant. For no drift, set varies = "constant".'
                )
        first, later = parameter.first_wave_prior, parameter.prior
        if parameter.drift and first and later and first.support != later.support:
            raise InputError(
                f"{parameter.name} drifts from its first value, so {first.text} would bound it in "
                "every wave. Give it a first-wave prior over the same range as its other prior."
            )
    return parameters


def _parameter(name: str, table: ParameterTable, where: str) -> Parameter:
    bounds, where = table.bounds, f"{where}, parameter {name}"
    if table.value is not None:
        value, *later = table.value if isinstance(table.value, list) else [table.value]
        return Parameter(
            name, table.meaning, table.unit, bounds, None, None, value, bool(later), None,
            tuple(later), table.from_data,
        )  # fmt: skip
    prior = parse_prior(str(table.prior), bounds, where)
    first = parse_prior(table.first_wave_prior, bounds, where) if table.first_wave_prior else None
    if table.start is None:
        start = float((first or prior).quantile(0.5))
    else:
        start = within_bounds(table.start, bounds, where)
    return Parameter(
        name, table.meaning, table.unit, bounds, prior, first, start, table.varies != "constant",
        table.drift, walks=table.varies == "walk", earlier_drift=table.earlier_drift,
        degrees_of_freedom=table.degrees_of_freedom or math.inf,
        recent_steps=table.recent_steps or 0, momentum=table.momentum or 0.0,
        reversion=table.reversion, source=table.source, disease=table.disease,
    )  # fmt: skip


def given_as(table: ParameterTable, text: str, option: str) -> ParameterTable:
    """Give a parameter the fixed value or the prior that an option holds."""
    if "(" in text:
        return table.changed(prior=text)
    try:
        return table.changed(value=within_bounds(text, table.bounds, option))
    except InputError:
        low, high = table.bounds
        span = f"from {low:g} to {high:g}" if math.isfinite(high) else f"from {low:g} up"
        raise InputError(
            f"{Setting(option)} takes a number {span} ({table.meaning}), or a prior such as "
            f"'lognormal(median=1, sigma=1)', not {text!r}."
        ) from None


def is_positive(parameter: Parameter) -> bool:
    if parameter.prior:
        return parameter.prior.support[0] >= 0
    return min(parameter.value, *parameter.later_values, math.inf) > 0


def within_bounds(value: float | str, bounds: tuple[float, float], where: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{where}: {value!r} is not a number. Write it like 0.25.") from None
    if not (math.isfinite(number) and bounds[0] <= number <= bounds[1]):
        raise InputError(
            f"{where}: {number:g} is outside the bounds {bounds[0]:g} to {bounds[1]:g}. "
            "Choose a value within them, or widen `bounds` in a copy of the model file."
        )
    return number
