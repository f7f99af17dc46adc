"""The joint prior in NumPy: its draws and its log-density."""

import numpy as np

from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values, blocks_of, joined
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.infer.specification.random_walk_prior import RandomWalkPrior
from bayes_epi.model.definition import Model
from bayes_epi.simulate.kernel import Array

PRIOR_SOURCES = tuple(
    f"infer/specification/{name}" for name in ("bijectors", "change_point_prior", "change_windows")
)
"""The modules with the compiled parts of the prior, which key the samplers' cached code."""


def prior_values(model: Model, days: Array, rng: np.random.Generator) -> Values:
    """Draw the free parameters from their prior, given the change days `days`: (draws, changes)."""
    blocks = blocks_of(model)
    variables: Values = {}
    for block in blocks:
        if block.role == "steps":
            prior = RandomWalkPrior(block.parameter)
            is_earlier = np.broadcast_to(prior.is_earlier(days.shape[1]), days.shape)
            drawn = prior.sample_steps(model.defaults(1) | variables, is_earlier, rng)
        else:
            shares = rng.random(days.shape if block.per_change else len(days))
            drawn = block.bijector.inside(block.prior.quantile(shares), margin=1e-15)
        variables[block.name] = drawn
    return joined(blocks, variables) | {CHANGE_DAY: days}


def log_prior(problem: Problem, values: Values, windows: Windows | None) -> Values:
    """Return the log prior density of each free parameter, and of any dates: (draws,) by name.

    A parameter's is the sum over its variables in the PyMC model, with no Jacobian: its first wave,
    and its later waves or its steps. The dates' prior is that of `windows` or, if that is None, of
    any number of changes. The changes that a draw lacks are at infinity, and count for nothing.
    """
    model, days = problem.model, values[CHANGE_DAY]
    known = model.defaults(1) | values
    found: Values = {each.name: np.zeros(len(days)) for each in model.free}
    for block in blocks_of(model):
        if block.role == "steps":
            own = RandomWalkPrior(block.parameter).log_density(known, block.of(values))
        else:
            own = block.log_density(block.of(values))
        found[block.parameter.name] += own.sum(1, where=np.isfinite(days)) if own.ndim > 1 else own
    dates = ChangePointPrior.of(problem) if windows is None else windows
    return found | {name: dates.log_density(days) for name in problem.variation.date_variables}
