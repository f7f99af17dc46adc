"""Beta-binomial noise, for overdispersed numbers of positive tests."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy
import sympy as sp

from bayes_epi.noise.binomial import Binomial, log_orderings
from bayes_epi.noise.family import Array, Spread, below_rounding


class BetaBinomial(Binomial):
    """A binomial number positive, with a beta-distributed probability for each sample.

    The spread is the concentration, alpha + beta, of that beta distribution.
    """

    name = "beta-binomial"
    default_spread = Spread(
        "concentration", "lognormal(median=200, sigma=2)", "; larger is less noisy"
    )

    @property
    def shapes(self) -> tuple[Any, Any]:
        return self.spread * self.share, self.spread * (1 - self.share)

    def distribution(self) -> Any:
        import pymc as pm

        alpha, beta = self.shapes
        return pm.BetaBinomial.dist(n=self.tested, alpha=alpha, beta=beta)

    def sample(self, rng: np.random.Generator) -> Array:
        return rng.binomial(self.tested, rng.beta(*self.shapes)).astype(float)

    def log_probability(self, value: Array) -> Array:
        return scipy.stats.betabinom.logpmf(value, self.tested, *self.shapes)

    def log_probability_formula(self, value: sp.Expr) -> sp.Expr:
        def log_beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
            return sp.loggamma(a) + sp.loggamma(b) - sp.loggamma(a + b)

        alpha, beta = replace(self, spread=below_rounding(self.spread)).shapes
        negatives = self.columns["out_of"] - value
        ratio = log_beta(alpha + value, beta + negatives) - log_beta(alpha, beta)
        return log_orderings(value, negatives) + ratio

    def sd(self) -> Array:
        return super().sd() * np.sqrt((self.tested + self.spread) / (1 + self.spread))

    def information(self) -> tuple[Array, Array]:
        # As for a normal with this variance, whose log has this slope in the spread's log.
        slope = self.spread / (self.tested + self.spread) - self.spread / (1 + self.spread)
        return super().information()[0], slope**2 / 2 + 0 * self.mean
