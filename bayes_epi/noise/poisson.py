"""Poisson noise, for counts with no overdispersion."""

from typing import Any

import numpy as np
import sympy as sp
from scipy.special import gammaln

from bayes_epi.noise.family import Array, Noise


class Poisson(Noise):
    name = "poisson"
    whole = True
    floor = 1e-3

    def distribution(self) -> Any:
        import pymc as pm

        return pm.Poisson.dist(self.floored_mean)

    def sample(self, rng: np.random.Generator) -> Array:
        return rng.poisson(self.floored_mean).astype(float)

    def log_probability(self, value: Array) -> Array:
        return value * np.log(self.floored_mean) - self.floored_mean - gammaln(value + 1)

    def log_probability_formula(self, value: sp.Expr) -> sp.Expr:
        return value * sp.log(self.floored_mean) - self.floored_mean - sp.loggamma(value + 1)

    def sd(self) -> Array:
        return np.sqrt(self.floored_mean)

    def information(self) -> tuple[Array, Array]:
        return self.floored_mean, 0 * self.mean
