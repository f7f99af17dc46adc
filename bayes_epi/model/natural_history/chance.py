"""This module adds imported infections and superspreading, which matter in small outbreaks."""

import math

from bayes_epi.errors import InputError
from bayes_epi.model.definition import SUPERSPREADING, Flow, Overrides
from bayes_epi.model.expression import names_in
from bayes_epi.model.parameters import within_bounds
from bayes_epi.model.schema import FlowTable, ModelFile, ParameterTable

IMPORT_RATE = "import_rate"
# Drawing a count takes a time in proportion to this. At 20 and R = 2, the offspring's k is 0.09.
_MOST_SUPERSPREADING = 20.0


def with_imports(file: ModelFile, overrides: Overrides, where: str) -> ModelFile:
    """Add a flow of imported infections, named as the main infection flow so that it is counted."""
    if not overrides.imported:
        return file
    table = ParameterTable(
        meaning="infections from outside, if everyone were susceptible", unit="per day"
    )
    file = _with_parameter(file, overrides, "--imported", IMPORT_RATE, overrides.imported, table)
    infections = [flow for flow in _infections(file, "--imported", where) if flow.source]
    if not infections:
        raise InputError(f"{where} cannot take --imported, as its infections have no `from`.")
    main = max(infections, key=lambda flow: "rest" in str(file.initial.get(str(flow.source))))
    flow = {"from": main.source, "to": main.target, "name": main.name}
    imports = FlowTable.model_validate(flow | {"rate": f"{IMPORT_RATE} * {main.source} / N"})
    return file.model_copy(update={"flows": [*file.flows, imports]})


def is_infection(flow: Flow) -> bool:
    """Return whether the flow is of infections, either transmitted or imported."""
    return flow.infects or IMPORT_RATE in names_in(flow.rate)


def with_superspreading(file: ModelFile, overrides: Overrides, where: str) -> ModelFile:
    if not (text := overrides.superspreading):
        return file
    _infections(file, "--superspreading", where)
    table = ParameterTable(
        meaning="extra variance of the number infected, as a multiple of its mean",
        bounds=(0, _MOST_SUPERSPREADING),
    )
    return _with_parameter(file, overrides, "--superspreading", SUPERSPREADING, text, table)


def _infections(file: ModelFile, flag: str, where: str) -> list[FlowTable]:
    if found := [flow for flow in file.flows if flow.infects]:
        return found
    raise InputError(f"{where} cannot take {flag}, as it marks no flow with `infects = true`.")


def _with_parameter(
    file: ModelFile, overrides: Overrides, flag: str, name: str, text: str, table: ParameterTable
) -> ModelFile:
    """Add the parameter that an option asks for. `text` is its fixed value or its prior."""
    if name in {*file.compartments, *file.parameters, *file.derived, *file.tallies, *file.streams}:
        raise InputError(f"The model has its own {name}. Drop {flag}, and use --fix or --prior.")
    if name in {*overrides.priors, *overrides.fixed}:
        raise InputError(f"{flag} sets the parameter {name}. Drop its --fix or --prior.")
    try:
        given = (
            {"prior": text} if "(" in text else {"value": within_bounds(text, table.bounds, name)}
        )
    except InputError:
        top = table.bounds[1]
        raise InputError(
            f"{flag} takes a number from 0 {f'to {top:g}' if math.isfinite(top) else 'up'}, or a "
            f"prior such as 'lognormal(median=1, sigma=1)', not {text!r}."
        ) from None
    parameters = file.parameters | {name: table.model_copy(update=given)}
    return file.model_copy(update={"parameters": parameters})
