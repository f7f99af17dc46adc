"""Identifiability of the scale factors from infections to reports, such as the reported share."""

import numpy as np
import sympy as sp

from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.model.definition import Model
from bayes_epi.model.expression import symbol
from bayes_epi.model.prior import Prior
from bayes_epi.simulate.kernel import Array

MANY_INFECTED = 0.2  # an attack rate at which immunity bends the curve
_QUARTILES = 0.25, 0.75
_UNKNOWN = 100  # the ratio of the ends of a prior's 95% range


def unknown_scales(model: Model) -> list[str]:
    """Return the factors with vague priors, if every stream has one and so none fixes the scale."""
    priors, products = _factors(model)
    ranges = {name: np.abs(prior.quantile([0.025, 0.975])) for name, prior in priors.items()}
    vague = [name for name, (low, high) in ranges.items() if high > _UNKNOWN * low]
    return vague if all({*names} & {*vague} for names in products) else []


def unsettled_shares(posterior: Posterior) -> list[str]:
    """Return the scale factors, unless the data identify their common scale.

    Ratios between streams also narrow each factor, but only to the priors' pooled precision.
    """
    model = posterior.problem.model
    priors, products = _factors(model)
    products -= {()}
    if not products:
        return []
    drawn = dict(zip(model.constants, posterior.draws.constants.T, strict=True))
    narrowest = min(
        _log_range(np.quantile(np.prod([drawn[name] for name in names], axis=0), _QUARTILES))
        for names in products
    )
    precision = sum(
        1 / sum(_log_range(priors[name].quantile(_QUARTILES)) ** 2 for name in names)
        for names in products
    )
    return [] if narrowest < 0.5 / np.sqrt(precision) else [*priors]


def _factors(model: Model) -> tuple[dict[str, Prior], set[tuple[str, ...]]]:
    """Return the priors of the constants that only scale streams, and those in each stream."""
    rates = model.flow_names()
    priors = {p.name: p.prior for p in model.free if not (p.by_wave or p.name in rates) and p.prior}
    products = {
        tuple(name for name in priors if symbol(name) in sp.Mul.make_args(each.signal.expression))
        for each in model.streams.values()
    }
    used = {name for names in products for name in names}
    return {name: each for name, each in priors.items() if name in used}, products


def _log_range(quartiles: Array) -> float:
    return float(np.ptp(np.log(np.abs(quartiles))))
