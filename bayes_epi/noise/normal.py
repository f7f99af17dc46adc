"""Normal noise, for measurements of either sign."""

from typing import Any

import numpy as np
import scipy
import sympy as sp

from bayes_epi.noise.family import Array, Noise, Spread


class Normal(Noise):
    """Normal reports, whose sd is the spread."""

    name = "normal"
    default_spread = Spread("sd", "lognormal(median=1, sigma=6)")

    def distribution(self) -> Any:
        import pymc as pm

        return pm.Normal.dist(self.mean, self.spread)

    def sample(self, rng: np.random.Generator) -> Array:
        return rng.normal(self.mean, self.spread)

    def log_probability(self, value: Array) -> Array:
        return scipy.stats.norm.logpdf(value, self.mean, self.spread)

    def log_probability_formula(self, value: sp.Expr) -> sp.Expr:
        z = (value - self.mean) / self.spread
        return -(z**2) / 2 - sp.log(self.spread * sp.sqrt(2 * sp.pi))

    def sd(self) -> Array:
        return self.spread + 0 * self.mean

    def information(self) -> tuple[Array, Array]:
        return 1 / self.sd() ** 2, 2 + 0 * self.mean
