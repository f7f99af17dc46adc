"""Draws of the free parameters, joined by all that follows from them, as a labelled dataset."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_epi.infer.layout import CHANGE_DAY, Values
from bayes_epi.infer.problem import Problem
from bayes_epi.model.definition import POPULATION
from bayes_epi.model.expression import names_in
from bayes_epi.model.functions import evaluator
from bayes_epi.model.reproduction import basic_number, why_no_reproduction_number


def posterior_dataset(problem: Problem, values: Values) -> xr.Dataset:
    """`values` have the leading axes (chain, draw). Waves and changes are numbered from 1."""
    model = problem.model
    chains, draws, changes = values[CHANGE_DAY].shape
    scope: dict[str, Any] = {name: each.value for name, each in model.parameters.items()}
    scope[POPULATION] = problem.population
    scope |= {each.name: np.atleast_3d(values[each.name]) for each in model.free}

    results = {each.name: (scope[each.name], each.by_wave) for each in model.free}
    for name, derived in model.derived.items():
        uses = names_in(derived.formula)
        if uses & results.keys():
            results[name] = evaluator([derived.formula])(scope)[0], bool(uses & {*model.varying})
    taken = {*model.parameters, *model.derived, *model.streams}
    if "R0" not in taken and why_no_reproduction_number(model) is None:
        number = np.atleast_3d(basic_number(model, scope))
        if np.ptp(number) > 0:
            results["R0"] = number, number.shape[-1] > 1 or (not changes and bool(model.varying))

    variables: dict[str, Any] = {
        name: (("chain", "draw", "wave"), array) if by_wave else (("chain", "draw"), array[..., 0])
        for name, (array, by_wave) in results.items()
    }
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    if model.varying:
        coords["wave"] = np.arange(1, changes + 2)
    if changes:
        variables[CHANGE_DAY] = ("chain", "draw", "change"), values[CHANGE_DAY]
        coords["change"] = np.arange(1, changes + 1)
    return xr.Dataset(variables, coords)
