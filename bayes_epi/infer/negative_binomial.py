"""The negative binomial as a PyMC distribution, on the fast terms of `count_terms`."""

import inspect
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply

from bayes_epi.compat import with_gradient_hook
from bayes_epi.infer import count_terms
from bayes_epi.simulate.cache import content_key
from bayes_epi.simulate.op import NumbaOp


@with_gradient_hook
class _Terms(NumbaOp):
    def __init__(self) -> None:
        key = content_key(inspect.getsource(count_terms))
        super().__init__(count_terms.negative_binomial_terms, key)

    def make_node(self, *vectors: Any) -> Apply:
        return Apply(self, list(vectors), [pt.dvector(), pt.dvector(), pt.dvector()])

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[index > 0, False, False] for index in range(3)]

    def vector_jacobian(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> Any:
        d_dispersion = cotangents[0] * outputs[2]
        if inputs[2].type.broadcastable[0]:
            d_dispersion = d_dispersion.sum(keepdims=True)
        return [DisconnectedType()(), cotangents[0] * outputs[1], d_dispersion]


def negative_binomial(name: str, *, mu: Any, alpha: Any, **keywords: Any) -> Any:
    """Used as `pm.NegativeBinomial` is, for a vector of counts."""

    def logp(value: Any, mu: Any, alpha: Any) -> Any:
        return _Terms()(value, mu, pt.atleast_1d(alpha))[0]

    def dist(mu: Any, alpha: Any, size: Any) -> Any:
        return pm.NegativeBinomial.dist(mu=mu, alpha=alpha, size=size)

    return pm.CustomDist(name, mu, alpha, dist=dist, logp=logp, dtype="int64", **keywords)
