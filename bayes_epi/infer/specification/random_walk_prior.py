"""The random-walk prior: a step, on a parameter's unconstrained scale, at each change.

The steps are normal or Student's t. Their sd, or the t's scale, is another parameter: the drift. A
weekly walk may have a second drift for all but its recent steps.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_epi.distributions import student_t_log_density
from bayes_epi.infer.specification.bijectors import Bijector
from bayes_epi.model.definition import Parameter
from bayes_epi.simulate.kernel import Array

_DEGREES_OF_FREEDOM = 6


@dataclass(frozen=True)
class RandomWalkPrior:
    parameter: Parameter

    def is_earlier(self, steps: int) -> Array:
        """Return a mask of the steps that have the earlier drift."""
        earlier = steps - self.parameter.recent_steps if self.parameter.earlier_drift else 0
        return np.arange(steps) < earlier

    def step_sds(self, values: Mapping[str, Any], is_earlier: Any) -> Any:
        """Return each step's sd, from the drifts in `values`: numbers, arrays or PyMC variables."""
        recent, *earlier = (values[name] for name in self.parameter.drifts)
        return recent + (earlier[0] - recent) * is_earlier if earlier else recent

    def sample_steps(
        self, values: Mapping[str, Any], is_earlier: Array, rng: np.random.Generator
    ) -> Array:
        """Draw steps shaped like `is_earlier`: (draws, steps). A drift has one value a draw."""
        drifts = {name: np.reshape(values[name], (-1, 1)) for name in self.parameter.drifts}
        steps = self.step_sds(drifts, is_earlier) * rng.normal(size=is_earlier.shape)
        if math.isfinite(freedom := self.parameter.degrees_of_freedom):
            steps /= np.sqrt(rng.chisquare(freedom, steps.shape) / freedom)
        return steps

    def log_density(self, values: Mapping[str, Any], steps: Array) -> Array:
        sds = self.sds(values, steps.shape[-1])
        return student_t_log_density(steps, self.parameter.degrees_of_freedom, sds)

    def sds(self, values: Mapping[str, Any], steps: int) -> Array:
        """Return the sd of each step, (..., steps), from drifts that are numbers or draws."""
        drifts = {name: np.asarray(values[name])[..., None] for name in self.parameter.drifts}
        return self.step_sds(drifts, self.is_earlier(steps)) * np.ones(steps)

    def steps_by_drift(self, steps: int) -> dict[str, Array]:
        """Map each drift's name to the indices of the steps whose sd it is."""
        masks = ~self.is_earlier(steps), self.is_earlier(steps)
        return {k: np.flatnonzero(m) for k, m in zip(self.parameter.drifts, masks, strict=False)}


def walk(bijector: Bijector, start: Any, steps: Any, **functions: Any) -> Any:
    """Return the value after each step, from an unconstrained start. The last axis is the steps."""
    return bijector.constrain(start + steps.cumsum(axis=-1), **functions)


def variance_factors(count: int, rng: np.random.Generator) -> Array:
    """Draw factors of mean 1 on the variance of normal steps, which make those Student's t."""
    return (_DEGREES_OF_FREEDOM - 2) / rng.chisquare(_DEGREES_OF_FREEDOM, count)
