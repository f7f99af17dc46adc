"""The negative binomial as a PyMC distribution, on the fast terms of `count_terms`."""

import inspect
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply

from bayes_epi.compat import with_gradient_hook
from bayes_epi.infer.numerics import negative_binomial_kernel, simd_math
from bayes_epi.simulate.cache import content_key
from bayes_epi.simulate.op import NumbaOp


@with_gradient_hook
class _Terms(NumbaOp):
    def __init__(self) -> None:
        key = content_key(
            inspect.getsource(negative_binomial_kernel) + inspect.getsource(simd_math)
        )
        super().__init__(negative_binomial_kernel.negative_binomial_terms, key)

    def make_node(self, *vectors: Any) -> Apply:
        return Apply(self, list(vectors), [pt.dvector(), pt.dvector(), pt.dvector()])

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[index in (1, 2), False, False] for index in range(4)]

    def vector_jacobian(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> Any:
        d_dispersion = cotangents[0] * outputs[2]
        if inputs[2].type.broadcastable[0]:
            d_dispersion = d_dispersion.sum(keepdims=True)
        not_fitted = DisconnectedType()()
        return [DisconnectedType()(), cotangents[0] * outputs[1], d_dispersion, not_fitted]


def negative_binomial(
    name: str, *, mu: Any, alpha: Any, outlier_weight: float, **keywords: Any
) -> Any:
    """Used as `pm.NegativeBinomial` is, for a vector of counts."""

    def logp(value: Any, mu: Any, alpha: Any) -> Any:
        return _Terms()(
            value, mu, pt.atleast_1d(alpha), pt.constant(outlier_weight, dtype="float64")
        )[0]

    def dist(mu: Any, alpha: Any, size: Any) -> Any:
        mu = pt.switch(mu > 1e-12, mu, 1e-12)  # also where it is NaN
        outlier = pm.Bernoulli.dist(outlier_weight, size=size)
        return pm.NegativeBinomial.dist(
            mu=mu,
            alpha=alpha / negative_binomial_kernel.OUTLIER_DISPERSION_RATIO**outlier,
            size=size,
        )

    return pm.CustomDist(name, mu, alpha, dist=dist, logp=logp, dtype="int64", **keywords)
