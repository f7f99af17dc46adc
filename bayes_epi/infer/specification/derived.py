"""Derived quantities, and the labelled dataset of a posterior's draws."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_epi.functions import evaluator
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.definition import POPULATION
from bayes_epi.model.expression import names_in
from bayes_epi.model.reproduction import basic_number, why_no_reproduction_number


def with_derived(problem: Problem, values: Values) -> Values:
    """Return `values`, whose first axis is draws, with the derived quantities and R0 added.

    A quantity that depends on no free parameter is left out.
    """
    model = problem.model
    count, changes = values[CHANGE_DAY].shape
    own = {name: each.reshape(count, -1) for name, each in values.items() if name != CHANGE_DAY}
    scope: dict[str, Any] = model.defaults(changes + 1) | own | {POPULATION: problem.population}
    found = {name: values[name] for name in (*own, *problem.variation.date_variables)}
    for name, derived in model.derived.items():
        uses = names_in(derived.formula)
        if uses & own.keys() and not uses & {*model.inputs}:
            array = evaluator([derived.formula])(scope)[0]
            found[name] = array if uses & {*model.varying} else array[:, 0]
    taken = {*model.parameters, *model.derived, *model.streams}
    if "R0" not in taken and why_no_reproduction_number(model) is None:
        number = basic_number(model, scope)
        if number.ndim == 2 and np.isfinite(number).all() and number.all():
            by_wave = number.shape[1] > 1 or (not changes and bool(model.varying))
            found["R0"] = number if by_wave else number[:, 0]
    return found


def posterior_dataset(problem: Problem, values: Values, chains: int) -> xr.Dataset:
    """Return the draws and their derived quantities as a dataset by chain and draw.

    `values` hold chain after chain. Waves and changes are numbered from 1.
    """
    count = len(values[CHANGE_DAY])
    coords = {"chain": np.arange(chains), "draw": np.arange(count // chains)}
    found, variables = with_derived(problem, values), {}
    for name in [
        *(each for each in [*problem.model.parameters, *found] if each != CHANGE_DAY),
        CHANGE_DAY,
    ]:
        array = found.get(name)
        # What is derived but the same in every draw has nothing to diagnose.
        if array is None or not array.size or not (name in values or np.ptp(array, axis=0).all()):
            continue
        dims = ["chain", "draw", "change" if name == CHANGE_DAY else "wave"][: array.ndim + 1]
        variables[name] = dims, array.reshape(chains, -1, *array.shape[1:])
        if array.ndim == 2:
            coords[dims[2]] = np.arange(1, array.shape[1] + 1)
    return xr.Dataset(variables, coords)
