"""The noise families: for PyMC, and for NumPy arrays of expected reports."""

from typing import Any

import numpy as np
from scipy import stats

from bayes_epi.infer.numerics.negative_binomial_kernel import OUTLIER_DISPERSION_RATIO
from bayes_epi.model.schema import Noise
from bayes_epi.simulate.kernel import Array

COUNTS = ("negative-binomial", "robust-negative-binomial", "poisson")
_STUDENT_DEGREES = 4
FLOOR = {**dict.fromkeys(COUNTS, 1e-3), "scaled-student-t": 1e-3, "lognormal": 1e-12}
_OUTLIER_WEIGHT = {"negative-binomial": 0.0, "robust-negative-binomial": 0.1}


def floored(noise: Noise, mean: Any) -> Any:
    """A smooth floor, so that a stray count where the model expects none is not impossible."""
    if noise not in FLOOR:
        return mean
    hypotenuse = (mean**2 + FLOOR[noise] ** 2) ** 0.5
    return (hypotenuse + mean + FLOOR[noise] ** 2 / hypotenuse) / 2


def _scale(noise: Noise, mean: Any, spread: Any) -> Any:
    return spread * mean**0.5 if noise == "scaled-student-t" else spread


def distribution(noise: Noise, mean: Any, spread: Any) -> tuple[str, dict[str, Any]]:
    """The name of the PyMC distribution, and its arguments."""
    mean = floored(noise, mean)
    match noise:
        case "negative-binomial" | "robust-negative-binomial":
            return "NegativeBinomial", {
                "mu": mean,
                "alpha": spread,
                "outlier_weight": _OUTLIER_WEIGHT[noise],
            }
        case "poisson":
            return "Poisson", {"mu": mean}
        case "normal":
            return "Normal", {"mu": mean, "sigma": spread}
        case "student-t" | "scaled-student-t":
            sigma = _scale(noise, mean, spread)
            return "StudentT", {"nu": _STUDENT_DEGREES, "mu": mean, "sigma": sigma}
        case "lognormal":
            return "LogNormal", {"mu": mean.log(), "sigma": spread}


def sample(noise: Noise, mean: Array, spread: Array, rng: np.random.Generator) -> Array:
    mean = floored(noise, mean)
    match noise:
        case "negative-binomial" | "robust-negative-binomial":
            alpha = spread / np.where(
                rng.random(mean.shape) < _OUTLIER_WEIGHT[noise], OUTLIER_DISPERSION_RATIO, 1
            )
            return rng.poisson(rng.gamma(alpha, mean / alpha)).astype(float)
        case "poisson":
            return rng.poisson(mean).astype(float)
        case "normal":
            return rng.normal(mean, spread)
        case "student-t" | "scaled-student-t":
            errors = rng.standard_t(_STUDENT_DEGREES, mean.shape)
            return mean + _scale(noise, mean, spread) * errors
        case "lognormal":
            return rng.lognormal(np.log(mean), spread)


def log_probability(noise: Noise, value: Array, mean: Array, spread: Array) -> Array:
    mean = floored(noise, mean)
    match noise:
        case "negative-binomial" | "robust-negative-binomial":
            share, alphas = _OUTLIER_WEIGHT[noise], (spread, spread / OUTLIER_DISPERSION_RATIO)
            usual, outlier = (stats.nbinom.logpmf(value, a, a / (a + mean)) for a in alphas)
            return (
                np.logaddexp(usual + np.log1p(-share), outlier + np.log(share)) if share else usual
            )
        case "poisson":
            return stats.poisson.logpmf(value, mean)
        case "normal":
            return stats.norm.logpdf(value, mean, spread)
        case "student-t" | "scaled-student-t":
            return stats.t.logpdf(value, _STUDENT_DEGREES, mean, _scale(noise, mean, spread))
        case "lognormal":
            return stats.lognorm.logpdf(value, spread, scale=mean)


def standard_deviation(noise: Noise, mean: Array, spread: Array) -> Array:
    mean = floored(noise, mean)
    match noise:
        case "negative-binomial" | "robust-negative-binomial":
            return np.sqrt(
                mean
                + mean**2 / spread * (1 + _OUTLIER_WEIGHT[noise] * (OUTLIER_DISPERSION_RATIO - 1))
            )
        case "poisson":
            return np.sqrt(mean)
        case "normal":
            return spread + 0 * mean
        case "student-t" | "scaled-student-t":
            variance = _STUDENT_DEGREES / (_STUDENT_DEGREES - 2)
            return (_scale(noise, mean, spread) + 0 * mean) * np.sqrt(variance)
        case "lognormal":
            return mean * np.sqrt(np.expm1(spread**2) * np.exp(spread**2))


def information(noise: Noise, mean: Array, spread: Array) -> tuple[Array, Array]:
    """Roughly Fisher's: in the mean, or its log where it has a floor; and in the spread's log."""
    mean = floored(noise, mean)
    match noise:
        case "negative-binomial" | "robust-negative-binomial":
            alpha = spread * (1 - 2 * _OUTLIER_WEIGHT[noise])
            return mean * alpha / (mean + alpha), (mean / (mean + alpha)) ** 2 / 2
        case "poisson":
            return mean, 0 * mean
        case "normal" | "lognormal":
            return 1 / spread**2 + 0 * mean, 2 + 0 * mean
        case "student-t" | "scaled-student-t":
            share = (_STUDENT_DEGREES + 1) / (_STUDENT_DEGREES + 3)
            unit = mean if noise in FLOOR else 1 + 0 * mean
            return share * (unit / _scale(noise, mean, spread)) ** 2, 1.1 + 0 * mean
