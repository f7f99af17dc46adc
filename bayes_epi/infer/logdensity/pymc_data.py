"""The PyMC model's inputs: all that differs between data sets and segmentations."""

from typing import Any

import numpy as np

from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.infer.specification.random_walk_prior import RandomWalkPrior
from bayes_epi.model.definition import Model


def fixed_constants(model: Model) -> list[str]:
    return [k for k, each in model.parameters.items() if k in model.constants and not each.prior]


def graph_data(problem: Problem, windows: Windows) -> dict[str, Any]:
    return prior_data(problem, windows) | likelihood_data(problem)


def prior_data(problem: Problem, windows: Windows) -> dict[str, Any]:
    """Return the windows, and the values of the parameters that are fixed."""
    model = problem.model
    fixed = [model.parameters[name].value for name in fixed_constants(model)]
    data: dict[str, Any] = {
        "data.fixed": np.array([*fixed, problem.population], float),
        "data.window_low": windows.low,
        "data.window_high": windows.high,
    }
    for name in model.varying:
        if name not in model.free_varying:
            data[f"fixed.{name}"] = model.parameters[name].default(len(windows) + 1)
    for each in model.free:
        if each.earlier_drift:
            is_earlier = RandomWalkPrior(each).is_earlier(len(windows))
            data[f"earlier.{each.name}"] = is_earlier.astype(float)
    if windows.gaps is not None:
        data["data.gaps"] = windows.gaps
    if windows.sd is not None:
        data |= {"data.date_centre": windows.centre, "data.date_sd": windows.sd}
    return {name: np.array(value, order="C") for name, value in data.items()}


def likelihood_data(problem: Problem) -> dict[str, Any]:
    """Return the reports, and the kernel's arguments other than the parameters."""
    data: dict[str, Any] = {
        "data.transition": float(problem.transition),
        "data.substeps": np.int64(problem.substeps),
        "data.intervals": problem.operator.intervals,
        "data.scale": problem.operator.scale,
        "data.inputs": problem.inputs,
    }
    for name, stream in problem.model.streams.items():
        dtype = np.int64 if stream.noise.whole else float
        data[f"observed.{name}"] = problem.data.streams[name].value.astype(dtype)
        data |= {f"{role}.{name}": each for role, each in problem.operator.columns[name].items()}
    return {name: np.array(value, order="C") for name, value in data.items()}
