"""Draws from the prior."""

import numpy as np

from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values, blocks_of
from bayes_epi.infer.specification.random_walk_prior import RandomWalkPrior, walk
from bayes_epi.model.definition import Model
from bayes_epi.simulate.kernel import Array


def prior_values(model: Model, days: Array, rng: np.random.Generator) -> Values:
    """The free parameters for the change days `days`: (draws, changes)."""
    values: Values = {}
    for block in blocks_of(model):
        name, bijector = block.parameter.name, block.bijector
        if block.role == "steps":
            prior = RandomWalkPrior(block.parameter)
            is_earlier = np.broadcast_to(prior.is_earlier(days.shape[1]), days.shape)
            steps = prior.sample_steps(model.defaults(1) | values, is_earlier, rng)
            drawn = walk(bijector, bijector.unconstrain(values[name]), steps)
        else:
            shape = {"constant": (len(days),), "first": (len(days), 1), "later": days.shape}
            drawn = bijector.inside(
                block.prior.quantile(rng.random(shape[block.role])), margin=1e-15
            )
        values[name] = np.hstack([values[name], drawn]) if block.per_change else drawn
    return values | {CHANGE_DAY: days}
