"""Binomial noise, for a number positive out of a known number tested."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy
import sympy as sp

from bayes_epi.noise.family import Array, Noise


class Binomial(Noise):
    """A binomial number positive. The model's value is the probability of a positive test."""

    name = "binomial"
    whole = True
    floor = 1e-3
    of_a_share = True
    column_roles = ("out_of",)

    @classmethod
    def exposure(cls, columns: Mapping[str, Array]) -> Array:
        return columns["out_of"]

    @property
    def tested(self) -> Any:
        return self.columns["out_of"].astype("int64")

    @property
    def share(self) -> Any:
        """The probability of a positive test, which lies strictly between 0 and 1.

        The expected negatives have a floor, as the expected positives do.
        """
        negatives = self.above_floor(self.columns["out_of"] - self.mean)
        return self.floored_mean / (self.floored_mean + negatives)

    def distribution(self) -> Any:
        import pymc as pm

        return pm.Binomial.dist(self.tested, self.share)

    def sample(self, rng: np.random.Generator) -> Array:
        return rng.binomial(self.tested, self.share).astype(float)

    def log_probability(self, value: Array) -> Array:
        return scipy.stats.binom.logpmf(value, self.tested, self.share)

    def log_probability_formula(self, value: sp.Expr) -> sp.Expr:
        negatives = self.columns["out_of"] - value
        chance = value * sp.log(self.share) + negatives * sp.log(1 - self.share)
        return log_orderings(value, negatives) + chance

    def sd(self) -> Array:
        return np.sqrt(self.tested * self.share * (1 - self.share))

    def information(self) -> tuple[Array, Array]:
        return (self.floored_mean / self.sd()) ** 2, 0 * self.mean


def log_orderings(positives: sp.Expr, negatives: sp.Expr) -> sp.Expr:
    """Return the log of the binomial coefficient."""
    everyone = sp.loggamma(positives + negatives + 1)
    return everyone - sp.loggamma(positives + 1) - sp.loggamma(negatives + 1)
