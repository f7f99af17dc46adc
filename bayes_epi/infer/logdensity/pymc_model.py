"""The PyMC model. Everything that differs between data sets is `pm.Data`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_epi.infer.logdensity.negative_binomial_op import fused_negative_binomial
from bayes_epi.infer.logdensity.pymc_data import fixed_constants, graph_data
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.observation_operator import ObservationOperator
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Block, blocks_of
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.definition import POPULATION
from bayes_epi.noise.negative_binomial import NegativeBinomial
from bayes_epi.simulate.op import Expect

EXPECTED = "reports.expected"
_DISTRIBUTIONS = {
    "normal": pm.Normal,
    "lognormal": pm.LogNormal,
    "halfnormal": pm.HalfNormal,
    "halfcauchy": pm.HalfCauchy,
    "exponential": pm.Exponential,
    "gamma": pm.Gamma,
    "inversegamma": pm.InverseGamma,
    "beta": pm.Beta,
    "uniform": pm.Uniform,
}


def build(
    problem: Problem, windows: Windows, *, days_given: bool = False, stand_in: Any = None
) -> pm.Model:
    """If the days are given, as a walk's are, they are the windows' lower ends.

    A `stand_in` takes the place of the expected reports in the likelihood, so that it can be
    differentiated by them. The reports themselves are then the variable EXPECTED.
    """
    model = problem.model
    with pm.Model() as graph:
        data = {}
        for name, value in graph_data(problem, windows).items():
            data[name] = pm.Data(name, value)
        changes = data["data.window_low"].shape[0]
        fixed = fixed_constants(model)
        values = {name: data["data.fixed"][i] for i, name in enumerate([*fixed, POPULATION])}
        for block in blocks_of(model):
            values[block.parameter.name] = _extend(block, values, data, changes)
        days_given |= model.walks
        change_days = data["data.window_low"] if days_given else _change_days(data)

        varying = [
            values[name] if name in values else data[f"fixed.{name}"][: changes + 1]
            for name in model.varying
        ]
        operator = _on_data(problem.operator, data)
        sums, *_ = Expect(operator.kernel)(
            pt.stack([values[name] for name in model.constants]),
            _columns(varying, changes + 1),
            change_days,
            data["data.transition"],
            data["data.substeps"],
            operator.intervals,
            data["data.inputs"],
        )
        expected = operator.expected(sums)
        if stand_in is not None:
            pm.Deterministic(EXPECTED, expected)
            expected = stand_in
        for name, noise in operator.noises(expected, values).items():
            noise = replace(noise, mean=pm.Deterministic(f"{name}.mean", noise.mean))
            distribution = (
                fused_negative_binomial(noise)
                if isinstance(noise, NegativeBinomial)
                else noise.distribution()
            )
            graph.register_rv(distribution, name, observed=data[f"observed.{name}"])
    return graph


def _on_data(operator: ObservationOperator, data: dict[str, Any]) -> ObservationOperator:
    """The same operator, with `pm.Data` in place of its arrays and their lengths."""
    return replace(
        operator,
        intervals=data["data.intervals"],
        sizes={name: data[f"observed.{name}"].shape[0] for name in operator.sizes},
        scale=data["data.scale"],
        columns={
            name: {role: data[f"{role}.{name}"] for role in roles}
            for name, roles in operator.columns.items()
        },
    )


def _columns(vectors: list[Any], length: Any) -> Any:
    matrix = pt.zeros((length, len(vectors)))
    for column, vector in enumerate(vectors):
        matrix = pt.set_subtensor(matrix[:, column], vector)
    return matrix


def _extend(block: Block, values: dict[str, Any], data: dict[str, Any], changes: Any) -> Any:
    """Add the block's variable, and return all that is now known of its parameter."""
    name, bijector = block.parameter.name, block.bijector
    if not block.per_change:
        return _variable(block, shape=())
    if block.role == "later":
        later = _variable(block, shape=(changes,))
    else:
        sd = values[block.parameter.drifts[0]]
        if earlier := block.parameter.earlier_drift:
            sd = sd + (values[earlier] - sd) * data[f"earlier.{name}"]
        steps = pm.Normal(block.name, 0, sd, shape=(changes,))
        later = bijector.constrain(
            bijector.unconstrain(values[name], pt.log) + steps.cumsum(), pt.exp, pt.sigmoid
        )
    return pm.Deterministic(name, pt.concatenate([values[name][None], later]))


def _variable(block: Block, shape: tuple[Any, ...]) -> Any:
    prior = block.prior
    family = _DISTRIBUTIONS[prior.family]
    # As float64, or PyTensor would narrow a literal such as 0.5 and lose digits in its log.
    arguments = [np.float64(each) for each in prior.arguments]
    if not prior.is_truncated:
        return family(block.name, *arguments, shape=shape)
    low, high = (np.float64(each) if math.isfinite(each) else None for each in prior.support)
    return pm.Truncated(block.name, family.dist(*arguments), low, high, shape=shape)


def _change_days(data: dict[str, Any]) -> Any:
    low, high = data["data.window_low"], data["data.window_high"]
    if "data.date_centre" in data:
        centre, sd = data["data.date_centre"], data["data.date_sd"]
        return pm.TruncatedNormal(CHANGE_DAY, centre, sd, lower=low, upper=high, shape=low.shape)
    days = pm.Uniform(CHANGE_DAY, low, high, shape=low.shape)
    if (gaps := data.get("data.gaps")) is not None:
        edges = pt.concatenate([pt.zeros(1), days, gaps[2:]])
        pm.Potential("date.gaps", (gaps[1] - 1) * pt.log(edges[1:] - edges[:-1] - gaps[0]).sum())
    return days
