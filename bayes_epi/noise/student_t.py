"""Student's t noise, for measurements with outliers."""

from typing import Any

import numpy as np
import sympy as sp

from bayes_epi.distributions import student_t_log_density
from bayes_epi.noise.family import Array, Noise, Spread
from bayes_epi.noise.normal import Normal

_DEGREES = 4


class StudentT(Noise):
    """Student's t with four degrees of freedom, whose scale is the spread."""

    name = "student-t"
    default_spread = Normal.default_spread

    @property
    def scale(self) -> Any:
        return self.spread

    def distribution(self) -> Any:
        import pymc as pm

        return pm.StudentT.dist(nu=_DEGREES, mu=self.floored_mean, sigma=self.scale)

    def sample(self, rng: np.random.Generator) -> Array:
        return self.floored_mean + self.scale * rng.standard_t(_DEGREES, self.mean.shape)

    def log_probability(self, value: Array) -> Array:
        return student_t_log_density(value - self.floored_mean, _DEGREES, self.scale)

    def log_probability_formula(self, value: sp.Expr) -> sp.Expr:
        z, at_centre = (
            (value - self.floored_mean) / self.scale,
            float(student_t_log_density(0, _DEGREES)),
        )
        return at_centre - sp.log(self.scale) - (_DEGREES + 1) / 2 * sp.log(1 + z**2 / _DEGREES)

    def sd(self) -> Array:
        return (self.scale + 0 * self.mean) * np.sqrt(_DEGREES / (_DEGREES - 2))

    def information(self) -> tuple[Array, Array]:
        unit = self.floored_mean if self.floor else 1 + 0 * self.mean
        return (_DEGREES + 1) / (_DEGREES + 3) * (unit / self.scale) ** 2, 1.1 + 0 * self.mean


class ScaledStudentT(StudentT):
    """Student's t, with a scale of the spread times the square root of the mean."""

    name = "scaled-student-t"
    default_spread = Spread("scale", "lognormal(median=3, sigma=1.5)", ", per root of the mean")
    floor = 1e-3

    @property
    def scale(self) -> Any:
        return self.spread * self.floored_mean**0.5
