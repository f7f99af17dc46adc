"""Negative binomial noise, and a mixture of it that is robust to outliers."""

from typing import Any, ClassVar

import numpy as np
import sympy as sp
from scipy.special import betaln

from bayes_epi.noise.family import Array, Noise, Spread, below_rounding

OUTLIER_RATIO = 10.0
"""The outlier component's dispersion parameter is this many times smaller."""


class NegativeBinomial(Noise):
    """Overdispersed counts, with variance mean + mean² / spread."""

    name = "negative-binomial"
    default_spread = Spread(
        "dispersion", "lognormal(median=20, sigma=1.5)", "; larger is less noisy"
    )
    whole = True
    floor = 1e-3
    outlier_weight: ClassVar[float] = 0.0

    def distribution(self) -> Any:
        import pymc as pm

        usual, outlier = (
            pm.NegativeBinomial.dist(mu=self.floored_mean, alpha=alpha)
            for alpha in (self.spread, self.spread / OUTLIER_RATIO)
        )
        weight = self.outlier_weight
        return pm.Mixture.dist([1 - weight, weight], [usual, outlier]) if weight else usual

    def sample(self, rng: np.random.Generator) -> Array:
        is_outlier = rng.random(self.mean.shape) < self.outlier_weight
        alpha = self.spread / np.where(is_outlier, OUTLIER_RATIO, 1)
        return rng.poisson(rng.gamma(alpha, self.floored_mean / alpha)).astype(float)

    def log_probability(self, value: Array) -> Array:
        mean, weight = self.floored_mean, self.outlier_weight

        def component(alpha: Array) -> Array:
            orderings = -betaln(alpha, value + 1) - np.log(alpha + value)
            return orderings - alpha * np.log1p(mean / alpha) - value * np.log1p(alpha / mean)

        if not weight:
            return component(self.spread)
        outlier = component(self.spread / OUTLIER_RATIO) + np.log(weight)
        return np.logaddexp(component(self.spread) + np.log1p(-weight), outlier)

    def log_probability_formula(self, value: sp.Expr) -> sp.Expr:
        mean, weight = self.floored_mean, self.outlier_weight

        def component(alpha: sp.Expr) -> sp.Expr:
            orderings = sp.loggamma(value + alpha) - sp.loggamma(alpha) - sp.loggamma(value + 1)
            powers = value * sp.log(mean / alpha) - (alpha + value) * sp.log(1 + mean / alpha)
            return orderings + powers

        spread = below_rounding(self.spread)
        if not weight:
            return component(spread)
        usual = component(spread) + np.log1p(-weight)
        outlier = component(spread / OUTLIER_RATIO) + np.log(weight)
        # The outliers' tails are the heavier, so this exponential cannot overflow.
        return outlier + sp.log(1 + sp.exp(usual - outlier))

    def sd(self) -> Array:
        mean, inflation = self.floored_mean, 1 + self.outlier_weight * (OUTLIER_RATIO - 1)
        return np.sqrt(mean + mean**2 / self.spread * inflation)

    def information(self) -> tuple[Array, Array]:
        mean, alpha = self.floored_mean, self.spread * (1 - 2 * self.outlier_weight)
        return mean * alpha / (mean + alpha), (mean / (mean + alpha)) ** 2 / 2


class RobustNegativeBinomial(NegativeBinomial):
    name = "robust-negative-binomial"
    outlier_weight = 0.1
