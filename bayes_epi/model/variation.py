"""The steps that the varying parameters take: each week, or at frequent changes."""

import math
from collections.abc import Iterator

from bayes_epi.errors import InputError
from bayes_epi.model.names import check_known
from bayes_epi.model.parameters import DRIFT, FIRST_WAVE, WALK, as_set, on_shares, overridden
from bayes_epi.model.prior import parse_prior
from bayes_epi.model.request import Request
from bayes_epi.model.schema import ModelFile, ParameterTable
from bayes_epi.notes import Note, Remedy
from bayes_epi.remedies import Setting

_RECENT_STEPS = 16
_WEEKLY_SD, _STEP_SCALE = "lognormal(median=0.1, sigma=0.5)", "lognormal(median=0.1, sigma=0.7)"
_CHANGE_RATE = 0.2  # a day. As steps of a week cannot overlap, one then comes about every 17 days.
_DEGREES_OF_FREEDOM = 4  # so that a lockdown does not inflate every other step


def with_walks(file: ModelFile, request: Request) -> ModelFile:
    """If any parameter is a random walk, make one of each that varies, as all share dates."""
    overrides, parameters = on_shares(request), dict(file.parameters)
    if not (overrides.walk or any(table.varies == "walk" for table in parameters.values())):
        return file
    for name, table in file.parameters.items():
        if isinstance(table.value, list):
            raise InputError(f"{name} has a value for each wave, and a random walk has no waves.")
        if table.varies == "constant":
            continue
        # A drift from one wave to the next would be far too wide for a week.
        drift = table.drift if table.varies == "walk" and table.drift else name + WALK
        parameters[name] = table.changed(
            varies="walk",
            drift=drift,
            degrees_of_freedom=None,
            recent_steps=table.recent_steps or _RECENT_STEPS,
            momentum=table.momentum or 0.0,
        )
        if drift == name + WALK and drift not in parameters:
            sd = ParameterTable(
                meaning=f"sd of each step in {name}, on its log or logit scale",
                prior=_WEEKLY_SD,
            )
            parameters[drift] = as_set(drift, sd, overrides, request.where)
    file = file.changed(parameters=parameters, change_rate=None)
    return file.recording(walk=overrides.walk or file.record.walk)


def with_small_changes(file: ModelFile, request: Request) -> ModelFile:
    """Replace a few independent waves by frequent steps, mostly small and sometimes large.

    A file that gives the rate of its changes, or a drift to all that varies, is left as it is.
    """
    overrides, parameters = on_shares(request), dict(file.parameters)
    plain = [name for name, each in parameters.items() if each.varies == "wave" and not each.drift]
    own = [each.drift for each in request.written.parameters.values() if each.varies == "wave"]
    if file.change_rate or not request.features.small_changes or (own and all(own)):
        plain = []
    reason = next(_reasons_for_waves(file, plain, request), None) if plain else None
    added = [] if reason else [name + DRIFT for name in plain]
    if request.features.small_changes:
        known = [*parameters, *file.derived, *added]
        asked = [each for each in overridden(overrides) if each.endswith(DRIFT)]
        check_known(asked, known, f"{request.where} has no parameter")
    if reason:
        told = (
            f"As {reason}, the rates are constant between a few large changes. If they also move "
            "slowly, the bands of R are too narrow."
        )
        return file.noting(Note("few-changes", told))
    if not plain:
        return file
    # A drift from one wave to the next would be too wide for steps that come so often.
    drifts = {each.drift for each in parameters.values()} - {*file.record.given}
    for name in [name for name, each in parameters.items() if name in drifts and each.prior]:
        parameters[name] = parameters[name].changed(prior=_STEP_SCALE, start=None)
        told = f"As steps are frequent, {name} has the prior {_STEP_SCALE} in place of the model's."
        file = file.noting(Note(f"narrower-{name}", told))
    for name in plain:
        drift = name + DRIFT
        meaning = f"scale of each step in {name}, on its log or logit scale"
        scale = ParameterTable(meaning=meaning, prior=_STEP_SCALE)
        parameters[drift] = as_set(drift, scale, overrides, request.where)
        parameters[name] = parameters[name].changed(
            drift=drift, degrees_of_freedom=_DEGREES_OF_FREEDOM
        )
    for name in (name for name in plain if name in overrides.priors):
        told = f"The prior of {name} is for its value at the start, from which it moves in steps."
        first = Setting("priors", {name + FIRST_WAVE: overrides.priors[name]})
        remedy: Remedy = ["For a few independent waves that each have it, also pass ", first, "."]
        file = file.noting(Note(f"prior-at-start-{name}", told, remedy))
    return file.changed(parameters=parameters, change_rate=_CHANGE_RATE)


def _reasons_for_waves(file: ModelFile, plain: list[str], request: Request) -> Iterator[str]:
    """Yield a clause for each thing that frequent steps would override, or could not mean."""
    for name, table in file.parameters.items():
        if isinstance(table.value, list):
            yield f"{name} has a value for each wave"
    for name in plain:
        table = file.parameters[name]
        texts = [each for each in (table.prior, table.first_wave_prior) if each]
        supports = {parse_prior(each, table.bounds, request.where).support for each in texts}
        if len(supports) > 1 or {name, name + FIRST_WAVE} <= on_shares(request).priors.keys():
            yield f"{name} has one prior for the first wave and another for the later ones"
        if (-math.inf, math.inf) in supports:
            yield f"{name} has no bound, and so no scale for its steps"
        if name + DRIFT in file.names:
            yield f"the model has its own use for the name {name + DRIFT}"
