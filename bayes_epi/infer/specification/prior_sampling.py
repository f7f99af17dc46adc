"""Draws from the prior."""

import numpy as np
from scipy import stats

from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values, blocks_of
from bayes_epi.model.definition import Model
from bayes_epi.simulate.kernel import Array


def prior_values(model: Model, days: Array, rng: np.random.Generator) -> Values:
    """The free parameters for the change days `days`: (draws, changes)."""
    values: Values = {}
    for block in blocks_of(model):
        name, bijector = block.parameter.name, block.bijector
        if block.role == "steps":
            sd = np.empty(days.shape)
            for step, drift in enumerate(block.parameter.step_drifts(days.shape[1])):
                sd[:, step] = values.get(drift, model.parameters[drift].value)
            steps = np.cumsum(sd * rng.normal(size=days.shape), axis=1)
            drawn = bijector.constrain(bijector.unconstrain(values[name]) + steps)
        else:
            shape = {"constant": (len(days),), "first": (len(days), 1), "later": days.shape}
            drawn = bijector.inside(
                block.prior.quantile(rng.random(shape[block.role])), margin=1e-15
            )
        values[name] = np.hstack([values[name], drawn]) if block.per_change else drawn
    return values | {CHANGE_DAY: days}


def prior_days(windows: Windows, count: int, rng: np.random.Generator) -> Array:
    if windows.gaps is not None:
        least, concentration, last = windows.gaps
        shares = rng.dirichlet(np.full(len(windows) + 1, concentration), count)
        return np.cumsum(least + (last - least * shares.shape[1]) * shares, axis=1)[:, :-1]
    shares = rng.random((count, len(windows)))
    if windows.sd is None:
        return windows.low + shares * (windows.high - windows.low)
    ends = ((each - windows.centre) / windows.sd for each in (windows.low, windows.high))
    return stats.truncnorm.ppf(shares, *ends, windows.centre, windows.sd)
