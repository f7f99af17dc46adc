"""The stages and periods that give a generation interval its mean and sd."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.functions import evaluator
from bayes_epi.model.definition import POPULATION, Model
from bayes_epi.model.expression import names_in
from bayes_epi.model.natural_history.roles import (
    infectious_compartments,
    is_single_chain,
    latent_compartments,
)
from bayes_epi.model.natural_history.stages import hazard
from bayes_epi.model.parameters import within_bounds
from bayes_epi.model.prior import parse_prior
from bayes_epi.model.request import Request
from bayes_epi.model.schema import ModelFile
from bayes_epi.notes import Note
from bayes_epi.remedies import Setting

LATENT, INFECTIOUS = "latent_period", "infectious_period"
_MOST_STAGES = 40
_TOLERANCE = 0.1
_SHORTEST = 0.02  # of a period, as a share of the interval


class _Choice(NamedTuple):
    wait: float
    latent_stages: int
    stay: float
    infectious_stages: int


def moments(wait: Any, m: int, stay: Any, n: int) -> tuple[Any, Any]:
    """Return the mean and variance of the generation interval.

    The latent period has mean `wait` and m stages, and the infectious period `stay` and n.
    """
    mean = wait + stay * (n + 1) / (2 * n)
    return mean, wait**2 / m + stay**2 * (n + 1) * (n + 5) / (12 * n**2)


def with_generation_interval(file: ModelFile, request: Request) -> ModelFile:
    """Fix the periods and stages to match the generation interval, keeping any the user fixed."""
    overrides, where = request.overrides, request.where
    if not overrides.generation_interval:
        return file
    mean, sd = _wanted(overrides.generation_interval)
    latent, infectious = latent_compartments(file), infectious_compartments(file)
    periods = [LATENT] * bool(latent) + [INFECTIOUS]
    if not infectious or file.time == "discrete" or {*periods} - file.parameters.keys():
        raise InputError(
            f"{where} cannot take a generation interval. That needs a model in continuous time, "
            f"with flows of infection and the parameters {' and '.join(periods)}, such as seir."
        )
    if not is_single_chain(file):
        raise InputError(
            f"{where} cannot take a generation interval, as its infected do not all pass through "
            "one latent compartment and then one infectious. Set its periods with "
            f"{Setting('fix')} and {Setting('stages')}, or use seir."
        )
    for name in [name for name in periods if len(overrides.fixed.get(name, ())) > 1]:
        raise InputError(f"A generation interval holds in all waves. Fix {name} at one value.")
    for name in {*periods} & {*overrides.priors, *overrides.vary}:
        raise InputError(
            f"A generation interval fixes {name}. Drop it from {Setting('priors')} and "
            f"{Setting('vary')}."
        )
    fixed = {
        name: within_bounds(overrides.fixed[name][0], (1e-9, math.inf), name)
        for name in periods
        if name in overrides.fixed
    }
    usual = _usual(file, LATENT) / _usual(file, INFECTIOUS) if latent else 0

    def counts(names: list[str]) -> list[int]:
        given = [file.stages.get(name, 1) for name in names if name in overrides.stages]
        return given[:1] or list(range(1, _MOST_STAGES if names else 2))

    def miss(choice: _Choice) -> float:
        own_mean, variance = moments(*choice)
        return max(abs(own_mean / mean - 1), abs(math.sqrt(variance) / sd - 1))

    def cost(choice: _Choice) -> float:
        # A match comes first. Then few stages, which are quick, and periods in the usual ratio.
        unusual = abs(math.log(choice.wait / choice.stay / usual)) if usual else 0
        stages = choice.latent_stages + choice.infectious_stages
        return 30 * miss(choice) + math.log(stages) + unusual / 4

    options = [
        choice
        for m, n in product(counts(latent), counts(infectious))
        if m + n <= _MOST_STAGES or overrides.stages
        for choice in _choices(mean, sd, m, n, fixed if latent else fixed | {LATENT: 0.0})
    ]
    best = min(options, key=cost, default=None)
    if best is None or miss(best) > _TOLERANCE:
        found = ""
        if options:
            near, variance = moments(*min(options, key=miss))
            found = f"The nearest has a mean of {near:.3g} and an sd of {variance**0.5:.3g}. "
        fix = "Give an sd from a sixth of the mean up to the mean" if latent else "Use seir"
        if fixed or overrides.stages:
            fix += f", or drop {Setting('fix')} and {Setting('stages')}"
        raise InputError(
            f"{where}: no stages match a generation interval with a mean of {mean:.3g} days and an "
            f"sd of {sd:.3g}. {found}{fix}."
        )
    parameters = dict(file.parameters)
    for name, value in zip(periods, [best.wait, best.stay][-len(periods) :], strict=True):
        parameters[name] = parameters[name].changed(
            value=value, bounds=(0, math.inf), from_data=None, source="", disease=""
        )
    chosen = dict.fromkeys(latent, best.latent_stages)
    chosen |= dict.fromkeys(infectious, best.infectious_stages)
    stages = file.stages | {k: n for k, n in chosen.items() if k not in overrides.stages}
    return file.changed(parameters=parameters, stages={k: n for k, n in stages.items() if n > 1})


def generation_note(model: Model, request: Request) -> Note:
    """Say how closely the model's flows match the generation interval, and refuse a poor match."""
    spec, file, whole = request.overrides.generation_interval, model.file, model.unstaged or model
    mean, sd = _wanted(spec)
    periods: list[Any] = []
    said = []
    for role, names in (
        ("latent", latent_compartments(file)),
        ("infectious", infectious_compartments(file)),
    ):
        rates = [hazard(name, whole.flows) for name in names]
        values = dict.fromkeys(names_in(*rates), 0.0) | model.defaults(1) | {POPULATION: 1.0}
        found = np.ravel(evaluator(rates)(values)) if names else np.array([math.inf])
        stages = file.stages.get(names[0], 1) if names else 1
        periods += [1 / found[0] if np.allclose(found, found[0]) else math.nan, stages]
        said += [f"{periods[-2]:.3g} days {role} in {stages} stage{'s' * (stages > 1)}"] * bool(
            names
        )
    own_mean, variance = moments(*periods)
    if not max(abs(own_mean / mean - 1), abs(variance**0.5 / sd - 1)) <= _TOLERANCE:
        raise InputError(
            f"{request.where}: other rates than its periods shape its generation interval, so it "
            f"cannot be matched to {spec}. Set them with {Setting('fix')} and "
            f"{Setting('stages')}, or use seir."
        )
    return Note(
        "generation-interval",
        f"The generation interval has a mean of {own_mean:.3g} days and an sd of "
        f"{variance**0.5:.3g}, for the {mean:.3g} and {sd:.3g} that were asked: "
        f"{', and '.join(said)}. The intervals of R leave out any doubt about it.",
    )


def _wanted(spec: str) -> tuple[float, float]:
    prior = parse_prior(spec, (0, math.inf), "The generation interval")
    mean, sd = prior.untruncated.mean, prior.untruncated.sd
    if not (0 < mean < 3660 and math.isfinite(sd)):
        raise InputError(f"{spec} is no generation interval. Write it as gamma(mean=5, sd=2).")
    return float(mean), float(sd)


def _usual(file: ModelFile, name: str) -> float:
    table = file.parameters[name]
    if table.prior:
        return float(parse_prior(table.prior, table.bounds, name).quantile(0.5))
    return max(float(np.ravel(table.value or 1)[0]), 1e-9)


def _choices(
    mean: float, sd: float, m: int, n: int, fixed: Mapping[str, float]
) -> Iterator[_Choice]:
    """Yield the latent and infectious periods that give that mean, and come nearest to that sd."""
    part, spread = moments(0, m, 1, n)
    if INFECTIOUS in fixed:
        stays = [fixed[INFECTIOUS]]
    elif LATENT in fixed:
        stays = [(mean - fixed[LATENT]) / part]
    else:
        # The variance is quadratic in the stay. Complex roots have its minimum as their real part.
        roots = np.roots([part**2 / m + spread, -2 * mean * part / m, mean**2 / m - sd**2])
        stays = list(np.clip(roots.real, _SHORTEST * mean, (1 - _SHORTEST) * mean / part))
    for stay in stays:
        wait = fixed.get(LATENT, mean - stay * part)
        if stay > 0 and (wait > 0 or LATENT in fixed):
            yield _Choice(float(wait), m, float(stay), n)
