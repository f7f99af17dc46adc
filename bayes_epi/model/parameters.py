"""This module applies the user's priors and fixed values to a model file's parameters."""

import math
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from bayes_epi.errors import InputError, choices
from bayes_epi.model.definition import Overrides, Parameter
from bayes_epi.model.expression import mentioned
from bayes_epi.model.prior import parse_prior
from bayes_epi.model.schema import ModelFile, ParameterTable

FIRST_WAVE = ".first"
_WALK = "_walk"
_OF_WALKS = {"earlier_drift", "recent_steps", "momentum"}


def overridden(overrides: Overrides) -> list[str]:
    with_prior = [name.removesuffix(FIRST_WAVE) for name in overrides.priors]
    return [*with_prior, *overrides.fixed, *overrides.vary]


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


def resolve_parameters(file: ModelFile, overrides: Overrides, where: str) -> dict[str, Parameter]:
    known = [*file.parameters, *file.derived]
    if overrides.walk or any(table.varies == "walk" for table in file.parameters.values()):
        known += [name + _WALK for name in known if name + _WALK in overridden(overrides)]
    for name in overridden(overrides):
        if name not in known:
            raise InputError(f"{where} has no parameter {name!r}. {choices(name, known)}")
    tables = {**file.parameters, **_promoted(file, overrides, where)}
    for name in overrides.vary:
        if name in file.derived and name not in tables:
            raise InputError(
                f"{name} is derived, as {file.derived[name].formula}. Vary a parameter of that "
                f"formula, or also give {name} a prior of its own."
            )
    parameters = {
        name: _parameter(name, table, overrides, f"{where}, parameter {name}")
        for name, table in tables.items()
    }
    if overrides.walk or any(
        table.varies == "walk" and parameters[name].prior for name, table in tables.items()
    ):
        parameters = _as_walks(parameters, tables, overrides, where)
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


def _as_walks(
    parameters: dict[str, Parameter],
    tables: dict[str, ParameterTable],
    overrides: Overrides,
    where: str,
) -> dict[str, Parameter]:
    """Make every time-varying parameter a random walk, as all must change on the same dates."""
    found = dict(parameters)
    for name, each in parameters.items():
        if each.later_values:
            raise InputError(f"{name} has a value for each wave, and a random walk has no waves.")
        if not each.by_wave:
            continue
        # A drift from one wave to the next would be far too wide for a week.
        own = tables[name]
        drift = each.drift if own.varies == "walk" and each.drift else name + _WALK
        found[name] = replace(each, drift=drift, walks=True, **own.model_dump(include=_OF_WALKS))
        if drift == name + _WALK and drift not in found:
            table = ParameterTable(
                meaning=f"sd of each step in {name}, on its log or logit scale",
                prior="lognormal(median=0.1, sigma=0.5)",
            )
            found[drift] = _parameter(drift, table, overrides, f"{where}, parameter {drift}")
    return found


def is_positive(parameter: Parameter) -> bool:
    if parameter.prior:
        return parameter.prior.support[0] >= 0
    return min(parameter.value, *parameter.later_values, math.inf) > 0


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


def _parameter(name: str, table: ParameterTable, overrides: Overrides, where: str) -> Parameter:
    bounds = table.bounds
    if not bounds[0] < bounds[1]:
        raise InputError(f"{where}: bounds must be [low, high], not {list(bounds)}.")
    first_text = overrides.priors.get(name + FIRST_WAVE)
    if name in overrides.fixed and (name in overrides.priors or first_text):
        raise InputError(f"{name} is both fixed and given a prior. Choose one.")
    if name in overrides.fixed and name in overrides.vary:
        raise InputError(f"{name} is both fixed and set to vary by wave. Choose one.")
    if table.drift and table.varies == "constant":
        raise InputError(f'{where}: a drift is a step between waves. Add varies = "wave".')
    if table.reversion is not None and table.varies == "constant":
        raise InputError(f'{where}: `reversion` is for a rate that varies. Add varies = "wave".')
    for key in sorted(table.model_fields_set & _OF_WALKS) if table.varies != "walk" else ():
        raise InputError(f'{where}: `{key}` is for a random walk. Add varies = "walk", or drop it.')

    fixed = overrides.fixed.get(name, None if name in overrides.priors else table.value)
    if fixed is not None:
        if name in overrides.vary or first_text:
            raise InputError(f"{where} is fixed. Give it a prior, so that it can vary.")
        listed = fixed if isinstance(fixed, list | tuple) else [fixed]
        value, *later = (within_bounds(each, bounds, where) for each in listed or [""])
        from_data = None if name in overrides.fixed else table.from_data
        if from_data and later:
            raise InputError(f"{where}: a value from the data has one default, not one per wave.")
        return Parameter(
            name, table.meaning, table.unit, bounds, None, None, value, bool(later), None,
            tuple(later), from_data,
        )  # fmt: skip

    text = overrides.priors.get(name, table.prior)
    if text is None:
        raise InputError(f"{where}: give it a `prior`, or a `value` to hold it fixed.")
    if name not in overrides.priors:
        first_text = first_text or table.first_wave_prior
    by_wave = table.varies != "constant" or name in overrides.vary
    if first_text and not by_wave:
        raise InputError(f"{where} does not vary by wave, so it has no first-wave prior.")
    prior = parse_prior(text, bounds, where)
    first = parse_prior(first_text, bounds, where) if first_text else None
    if table.start is None or name in overrides.priors:
        start = float((first or prior).quantile(0.5))
    else:
        start = within_bounds(table.start, bounds, where)
    return Parameter(
        name, table.meaning, table.unit, bounds, prior, first, start, by_wave, table.drift,
        reversion=table.reversion, source="" if name in overrides.priors else table.source,
    )  # fmt: skip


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
