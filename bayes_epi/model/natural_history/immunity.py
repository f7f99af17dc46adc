"""This module makes a share of the susceptible immune at the start."""

from collections.abc import Mapping

import sympy as sp

from bayes_epi.errors import InputError
from bayes_epi.model.definition import Overrides
from bayes_epi.model.natural_history.roles import immune_compartments
from bayes_epi.model.parameters import within_bounds
from bayes_epi.model.schema import ModelFile, ParameterTable

IMMUNE = "immune"


def can_start_immune(file: ModelFile) -> bool:
    taken = {*file.compartments, *file.parameters, *file.derived, *file.tallies, *file.streams}
    return IMMUNE not in taken and bool(immune_destinations(file))


def immune_table(text: str = "0") -> ParameterTable:
    """Define the parameter for the share initially immune. `text` is its value or its prior."""
    try:
        value = None if "(" in text else within_bounds(text, (0, 1), IMMUNE)
    except InputError:
        raise InputError(
            f"--immune takes a share from 0 to 1, such as 0.6, or a prior, not {text!r}."
        ) from None
    return ParameterTable(
        meaning="share that is immune at the start",
        bounds=(0, 1),
        value=value,
        prior=text if value is None else None,
    )


def with_immune(file: ModelFile, written: ModelFile, overrides: Overrides, where: str) -> ModelFile:
    if not overrides.immune:
        return file
    if not can_start_immune(written):
        raise InputError(
            f"{where} cannot take --immune. That needs flows of infection, a compartment that is "
            'described as "recovered", "removed" or "immune", and nothing else called immune.'
        )
    if IMMUNE in {*overrides.priors, *overrides.fixed}:
        raise InputError("--immune sets the parameter immune. Drop its --fix or --prior.")
    parameters = file.parameters | {IMMUNE: immune_table(overrides.immune)}
    return file.model_copy(update={"parameters": parameters})


def immune_destinations(file: ModelFile) -> dict[str, str]:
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
    initial: Mapping[str, sp.Expr], destinations: Mapping[str, str], share: sp.Expr
) -> dict[str, sp.Expr]:
    moved = dict(initial)
    for source, target in destinations.items():
        moved[target] += share * initial[source]
        moved[source] = (1 - share) * initial[source]
    return moved
