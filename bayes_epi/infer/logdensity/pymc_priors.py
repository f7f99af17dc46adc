"""These functions add the priors' random variables to the PyMC model in context."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval

from bayes_epi.infer.specification.bijectors import Bijector
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Block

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


def written_prior(block: Block, shape: tuple[Any, ...]) -> Any:
    """Add the block's variable as a user would write it, with its prior's numbers as constants."""
    family = _DISTRIBUTIONS[block.prior.family]
    # As float64, or PyTensor would narrow a literal such as 0.5 and lose digits in its log.
    arguments = [np.float64(each) for each in block.prior.arguments]
    if not block.prior.is_truncated:
        return family(block.name, *arguments, shape=shape)
    return pm.Truncated(block.name, family.dist(*arguments), *_bounds(block), shape=shape)


def prior_on_data(block: Block, shape: tuple[Any, ...], numbers: list[Any]) -> Any:
    """Add a variable with the density of `written_prior`, whose `prior_numbers` are `pm.Data`.

    `pm.Truncated` would work out the mass within the bounds at every step of the sampler. Here the
    transform keeps to the bounds, and that mass is given.
    """
    family, (*arguments, log_mass) = _DISTRIBUTIONS[block.prior.family], numbers
    if not block.prior.is_truncated:
        return family(block.name, *arguments, shape=shape)
    pm.Potential(f"{block.name}.truncation", -log_mass * math.prod(shape))
    return family(block.name, *arguments, shape=shape, default_transform=Interval(*_bounds(block)))


def bijector_on_data(block: Block, numbers: list[Any]) -> Bijector:
    """Return the block's bijector, taking the bounds of a uniform prior from `numbers`."""
    return Bijector(*numbers[:2]) if block.prior.family == "uniform" else block.bijector


def change_days(data: Mapping[str, Any]) -> Any:
    """Add the change days, with the prior that `Windows` describes."""
    low, high = data["data.window_low"], data["data.window_high"]
    if "data.date_centre" in data:
        centre, sd = data["data.date_centre"], data["data.date_sd"]
        return pm.TruncatedNormal(CHANGE_DAY, centre, sd, lower=low, upper=high, shape=low.shape)
    days = pm.Uniform(CHANGE_DAY, low, high, shape=low.shape)
    if (gaps := data.get("data.gaps")) is not None:
        edges = pt.concatenate([pt.zeros(1), days, gaps[2:]])
        pm.Potential("date.gaps", (gaps[1] - 1) * pt.log(edges[1:] - edges[:-1] - gaps[0]).sum())
    return days


def _bounds(block: Block) -> list[Any]:
    return [np.float64(each) if math.isfinite(each) else None for each in block.prior.support]
