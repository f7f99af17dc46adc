"""A negative binomial for PyMC, with a compiled log-probability and gradient."""

from dataclasses import replace
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply

from bayes_epi.compat import with_gradient_hook
from bayes_epi.infer.logdensity.noise_kernels import noise_kernel
from bayes_epi.noise.negative_binomial import NegativeBinomial
from bayes_epi.simulate.op import NumbaOp


@with_gradient_hook
class _Terms(NumbaOp):
    """The map from (counts, means, dispersions) to each log-probability and its two derivatives."""

    def __init__(self, family: type[NegativeBinomial]) -> None:
        kernel = noise_kernel(family)
        super().__init__(kernel.vectors, kernel.__name__)

    def make_node(self, *vectors: Any) -> Apply:
        return Apply(self, list(vectors), [pt.dvector(), pt.dvector(), pt.dvector()])

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[index in (1, 2), False, False] for index in range(len(node.inputs))]

    def vector_jacobian(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> Any:
        d_dispersion = cotangents[0] * outputs[2]
        if inputs[2].type.broadcastable[0]:
            d_dispersion = d_dispersion.sum(keepdims=True)
        return [DisconnectedType()(), cotangents[0] * outputs[1], d_dispersion]


def fused_negative_binomial(noise: NegativeBinomial) -> Any:
    """Return the same distribution as `noise.distribution()`, with a far faster log-probability."""

    def logp(value: Any, mean: Any, alpha: Any) -> Any:
        return _Terms(type(noise))(value.astype("float64"), mean, pt.atleast_1d(alpha))[0]

    def dist(mean: Any, alpha: Any, size: Any) -> Any:
        solved = pt.switch(pt.isnan(mean), 0, mean)  # a prior draw may have no solution
        sized = solved if rv_size_is_none(size) else pt.broadcast_to(solved, size)
        return replace(noise, mean=sized, spread=alpha).distribution()

    return pm.CustomDist.dist(noise.mean, noise.spread, dist=dist, logp=logp, dtype="int64")
