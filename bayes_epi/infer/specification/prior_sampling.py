"""This module draws parameters from the prior."""

import numpy as np

from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values, blocks_of, joined
from bayes_epi.infer.specification.random_walk_prior import RandomWalkPrior
from bayes_epi.model.definition import Model
from bayes_epi.simulate.kernel import Array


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
