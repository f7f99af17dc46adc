"""Left-censored lognormal noise, for values with a limit of detection."""

import math
from typing import Any

import numpy as np
import scipy
import sympy as sp

from bayes_epi.functions import Greater, LogErfc
from bayes_epi.noise.family import Array
from bayes_epi.noise.lognormal import LogNormal


class CensoredLogNormal(LogNormal):
    """Lognormal reports, of which a 0 is a non-detect, known only to lie under its limit."""

    name = "censored-lognormal"
    positive = False
    column_roles = ("detection_limit",)

    @property
    def limit(self) -> Any:
        return self.columns["detection_limit"]

    def distribution(self) -> Any:
        import pymc as pm

        def log_probability(value: Any, log_median: Any, spread: Any, limit: Any) -> Any:
            logs = pm.math.log(pm.math.maximum(value, limit))
            normal = pm.Normal.dist(log_median, spread)
            return pm.math.switch(value > 0, pm.logp(normal, logs) - logs, pm.logcdf(normal, logs))

        def sample(log_median: Array, spread: Array, limit: Array, rng: Any, size: Any) -> Array:
            drawn = rng.lognormal(log_median, spread, size)
            return np.where(drawn < limit, 0.0, drawn)

        return pm.CustomDist.dist(
            pm.math.log(self.floored_mean), self.spread, self.limit,
            logp=log_probability, random=sample,
        )  # fmt: skip

    def sample(self, rng: np.random.Generator) -> Array:
        drawn = super().sample(rng)
        return np.where(drawn < self.limit, 0.0, drawn)

    def log_probability(self, value: Array) -> Array:
        below = scipy.stats.lognorm.logcdf(self.limit, self.spread, scale=self.floored_mean)
        return np.where(value > 0, super().log_probability(np.maximum(value, self.limit)), below)

    def log_probability_formula(self, value: sp.Expr) -> sp.Expr:
        excess = (sp.log(self.floored_mean) - sp.log(self.limit)) / (self.spread * math.sqrt(2))
        below = LogErfc(excess) - math.log(2)
        measured = super().log_probability_formula(Greater(value, self.limit))
        return sp.sign(value) * measured + (1 - sp.sign(value)) * below

    def information(self) -> tuple[Array, Array]:
        """Return the Fisher information of the Tobit model, a censored normal, for the logs."""
        z = np.clip(np.log(self.limit / self.floored_mean) / self.spread, -30, 30)
        density, detected = scipy.stats.norm.pdf(z), scipy.stats.norm.sf(z)
        shared = z * density + density * np.exp(
            scipy.stats.norm.logpdf(z) - scipy.stats.norm.logcdf(z)
        )
        return (detected + shared) / self.spread**2, 2 * detected + z * density + z**2 * shared
