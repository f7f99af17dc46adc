"""Immunity at the start, and the initial state that goes with it."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from bayes_epi.errors import InputError
from bayes_epi.model.natural_history.roles import immune_compartments
from bayes_epi.model.parameters import given_as, overridden
from bayes_epi.model.prior import Prior, parse_prior
from bayes_epi.model.request import Request
from bayes_epi.model.schema import ModelFile, ParameterTable
from bayes_epi.notes import Note
from bayes_epi.remedies import Setting

IMMUNE = "immune"
IMMUNE_SHARE = ParameterTable(meaning="share that is immune at the start", bounds=(0, 1))
ANY_SHARE = "uniform(0, 1)"
_WIDE = 0.5  # the sd of the log of the share that is susceptible


def can_start_immune(file: ModelFile) -> bool:
    return bool(file.immune) or (IMMUNE not in file.names and bool(_destinations(file)))


def with_immune(file: ModelFile, request: Request) -> ModelFile:
    """Add the share that the user gave, and say where it, or a disease's share, starts."""
    overrides, option, is_able = (
        request.overrides,
        Setting("immune"),
        can_start_immune(request.written),
    )
    if overrides.immune:
        if not is_able:
            raise InputError(
                f"{request.where} cannot take {option}. That needs flows of infection, a "
                'compartment that is described as "recovered", "removed" or "immune", and nothing '
                "else called immune."
            )
        if IMMUNE in {*overrides.priors, *overrides.fixed}:
            raise InputError(
                f"{option} sets the parameter immune. Drop it from {Setting('fix')} and "
                f"{Setting('priors')}."
            )
        share = given_as(IMMUNE_SHARE, overrides.immune, "immune")
        is_open = request.features.small_changes and "R0" not in overridden(overrides)
        if share.prior and is_open and makes_room_for_immunity(file):
            file = _with_room(file, parse_prior(share.prior, share.bounds, str(option)))
        file = file.changed(parameters=file.parameters | {IMMUNE: share})
    if file.immune or not (is_able and IMMUNE in file.parameters):
        return file
    places = " and ".join(dict.fromkeys(_destinations(file).values()))
    statement = (
        f"Those immune at the start are in the compartment {places}, so R_t starts at "
        "R0 × (1 − immune)."
    )
    return file.noting(Note("immune-start", statement))


def makes_room_for_immunity(file: ModelFile) -> bool:
    """Tell whether R0's prior is a stand-in, which a wide prior on immunity may widen."""
    table = file.parameters.get("R0")
    return bool(table and table.disease and table.prior) and can_start_immune(file)


def _with_room(file: ModelFile, immune: Prior) -> ModelFile:
    """Widen R0's priors to those of R0 / (1 − immune), as lognormals, if the share is unknown.

    They describe growth with no immunity, and would otherwise rule out that few are at risk.
    """
    levels = (np.arange(1000) + 0.5) / 1000
    logs, table = -np.log1p(-np.minimum(immune.quantile(levels), 1 - 1e-9)), file.parameters["R0"]
    if logs.std() < _WIDE:
        return file
    widened = {}
    for key in ("prior", "first_wave_prior"):
        if text := getattr(table, key):
            own = np.log(parse_prior(text, table.bounds, "R0").quantile(levels))
            median, sigma = np.exp(own.mean() + logs.mean()), np.hypot(own.std(), logs.std())
            widened[key] = f"lognormal(median={median:.2g}, sigma={sigma:.2g})"
    told = (
        "The share immune is unknown, so the prior of R0 is widened to leave R_t at the start free."
    )
    return file.changed(
        parameters=file.parameters | {"R0": table.changed(**widened, disease="")}
    ).noting(Note("wide-immunity", told, ["To set it, pass ", Setting("priors", {"R0": ...}), "."]))


def with_first_state(file: ModelFile, request: Request) -> ModelFile:
    """Ask for a steady start if the initial state was written for no immunity or no stages."""
    if not file.immune and IMMUNE in file.parameters and can_start_immune(request.written):
        return file.changed(immune=_destinations(file), steady_start=True)
    return file.changed(steady_start=True) if file.stages and not request.written.stages else file


def _destinations(file: ModelFile) -> dict[str, str]:
    """Map each susceptible compartment to the first immune one to which infection leads."""
    immune, flows, found = immune_compartments(file), file.flows, {}
    for source in dict.fromkeys(f.source for f in flows if f.infects and f.source not in immune):
        reached = [f.target for f in flows if f.infects and f.source == source]
        for name in reached:  # breadth first, as the list grows
            reached += [f.target for f in flows if f.source == name and f.target not in reached]
        if source and (target := next((name for name in reached if name in immune), None)):
            found[source] = target
    return found


def starting_immune(
    file: ModelFile, initial: Mapping[str, sp.Expr], scope: Mapping[str, sp.Expr], where: str
) -> dict[str, sp.Expr]:
    if IMMUNE not in file.parameters or {*file.immune, *file.immune.values()} - initial.keys():
        raise InputError(
            f'{where}: `immune` pairs compartments, as in {{ S = "R" }}, and needs a parameter '
            "called immune for the share that moves."
        )
    moved = dict(initial)
    for source, target in file.immune.items():
        moved[target] += scope[IMMUNE] * initial[source]
        moved[source] = (1 - scope[IMMUNE]) * initial[source]
    return moved
