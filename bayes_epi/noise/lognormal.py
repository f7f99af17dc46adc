"""Lognormal noise, for positive measurements with proportional errors."""

from typing import Any

import numpy as np
import scipy
import sympy as sp

from bayes_epi.noise.family import Array, Noise, Spread


class LogNormal(Noise):
    """Lognormal reports. The model's value is the median, and the spread is the sd of the log."""

    name = "lognormal"
    default_spread = Spread("log_sd", "lognormal(median=0.2, sigma=1.5)")
    positive = True
    floor = 1e-12

    def distribution(self) -> Any:
        import pymc as pm

        return pm.LogNormal.dist(pm.math.log(self.floored_mean), self.spread)

    def sample(self, rng: np.random.Generator) -> Array:
        return rng.lognormal(np.log(self.floored_mean), self.spread)

    def log_probability(self, value: Array) -> Array:
        return scipy.stats.lognorm.logpdf(value, self.spread, scale=self.floored_mean)

    def log_probability_formula(self, value: sp.Expr) -> sp.Expr:
        z = (sp.log(value) - sp.log(self.floored_mean)) / self.spread
        return -(z**2) / 2 - sp.log(value * self.spread * sp.sqrt(2 * sp.pi))

    def sd(self) -> Array:
        return self.floored_mean * np.sqrt(np.expm1(self.spread**2) * np.exp(self.spread**2))

    def information(self) -> tuple[Array, Array]:
        return 1 / self.spread**2 + 0 * self.mean, 2 + 0 * self.mean
