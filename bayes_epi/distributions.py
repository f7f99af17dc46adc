"""The families of priors, with arguments named and ordered as in PyMC.

They use SciPy's special functions and not `scipy.stats`, whose import would take a third of the
time of a forecast. A log-density is a set of coefficients, so compiled code can take it as data.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Array = NDArray[np.float64]
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Coefficients(NamedTuple):
    """The factor on each term of a log-density in x."""

    constant: float
    log: float = 0.0
    """log(x)"""
    log_rest: float = 0.0
    """log(1 - x)"""
    rate: float = 0.0
    """-x"""
    inverse: float = 0.0
    """-1 / x"""
    precision: float = 0.0
    """-(x - centre)² / 2"""
    log_precision: float = 0.0
    """-(log(x) - centre)² / 2"""
    centre: float = 0.0
    cauchy: float = 0.0
    """Not a factor: the term is -log(1 + cauchy x²)."""


class Distribution(NamedTuple):
    """A distribution. Invalid arguments give quantiles that do not rise, or raise an error."""

    support: tuple[float, float]
    mean: float
    sd: float
    coefficients: Coefficients
    cdf_within: Callable[[Array], Array]
    """The cumulative distribution function, within the support."""
    quantile: Callable[[Array], Array]

    def cdf(self, value: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return self.cdf_within(np.clip(np.asarray(value, float), *self.support))

    def log_density(self, value: ArrayLike) -> Array:
        x, of = np.asarray(value, float), self.coefficients
        with np.errstate(all="ignore"):
            total = of.constant + special.xlogy(of.log, x) + special.xlog1py(of.log_rest, -x)
            if of.rate or of.inverse:
                total -= of.rate * x if of.rate else of.inverse / x
            if of.precision or of.log_precision:
                own = x if of.precision else np.log(x)
                total -= (of.precision + of.log_precision) * (own - of.centre) ** 2 / 2
            if of.cauchy:
                total -= np.log1p(of.cauchy * x**2)
        return np.where((x < self.support[0]) | (x > self.support[1]), -np.inf, total)


def normal(mu: float, sigma: float) -> Distribution:
    of = Coefficients(-math.log(sigma) - _LOG_ROOT_TWO_PI, precision=sigma**-2, centre=mu)
    return Distribution(
        (-math.inf, math.inf), mu, sigma, of,
        lambda x: special.ndtr((x - mu) / sigma), lambda p: mu + sigma * special.ndtri(p),
    )  # fmt: skip


def lognormal(mu: float, sigma: float) -> Distribution:
    logs = normal(mu, sigma)
    with np.errstate(all="ignore"):
        mean = np.exp(mu + sigma**2 / 2)
        sd = mean * np.sqrt(np.expm1(sigma**2))
    of = Coefficients(logs.coefficients.constant, log=-1, log_precision=sigma**-2, centre=mu)
    return Distribution(
        (0, math.inf), mean, sd, of,
        lambda x: logs.cdf_within(np.log(x)), lambda p: np.exp(logs.quantile(p)),
    )  # fmt: skip


def halfnormal(sigma: float) -> Distribution:
    of = Coefficients(math.log(2 / sigma) - _LOG_ROOT_TWO_PI, precision=sigma**-2)
    width = sigma * math.sqrt(2)
    return Distribution(
        (0, math.inf), width / math.sqrt(math.pi), sigma * math.sqrt(1 - 2 / math.pi), of,
        lambda x: special.erf(x / width), lambda p: width * special.erfinv(p),
    )  # fmt: skip


def halfcauchy(beta: float) -> Distribution:
    of = Coefficients(math.log(2 / (math.pi * beta)), cauchy=beta**-2)
    return Distribution(
        (0, math.inf), math.inf, math.inf, of,
        lambda x: np.arctan(x / beta) * 2 / math.pi, lambda p: beta * np.tan(p * math.pi / 2),
    )  # fmt: skip


def exponential(lam: float) -> Distribution:
    return gamma(1.0, lam)


def gamma(alpha: float, beta: float) -> Distribution:
    of = Coefficients(alpha * math.log(beta) - math.lgamma(alpha), log=alpha - 1, rate=beta)
    return Distribution(
        (0, math.inf), alpha / beta, math.sqrt(alpha) / beta, of,
        lambda x: special.gammainc(alpha, beta * x), lambda p: special.gammaincinv(alpha, p) / beta,
    )  # fmt: skip


def inversegamma(alpha: float, beta: float) -> Distribution:
    mean = beta / (alpha - 1) if alpha > 1 else math.inf
    of = Coefficients(alpha * math.log(beta) - math.lgamma(alpha), log=-alpha - 1, inverse=beta)
    return Distribution(
        (0, math.inf), mean, mean / math.sqrt(alpha - 2) if alpha > 2 else math.inf, of,
        lambda x: special.gammaincc(alpha, beta / x),
        lambda p: beta / special.gammainccinv(alpha, p),
    )  # fmt: skip


def beta(alpha: float, beta: float) -> Distribution:
    mean = alpha / (alpha + beta)
    of = Coefficients(-special.betaln(alpha, beta), log=alpha - 1, log_rest=beta - 1)
    return Distribution(
        (0, 1), mean, math.sqrt(mean * (1 - mean) / (alpha + beta + 1)), of,
        lambda x: special.betainc(alpha, beta, x), lambda p: special.betaincinv(alpha, beta, p),
    )  # fmt: skip


def uniform(lower: float, upper: float) -> Distribution:
    width = upper - lower
    return Distribution(
        (lower, upper), lower + width / 2, width / math.sqrt(12), Coefficients(-math.log(width)),
        lambda x: (x - lower) / width, lambda p: lower + width * p,
    )  # fmt: skip


def student_t_log_density(value: Any, freedom: float, scale: Any = 1.0) -> Array:
    """Return the log-density of Student's t about zero, which at infinite `freedom` is normal."""
    squares = np.square(value / scale)
    if freedom == math.inf:
        return -squares / 2 - np.log(scale) - _LOG_ROOT_TWO_PI
    at_zero = -special.betaln(0.5, freedom / 2) - math.log(freedom) / 2
    return at_zero - np.log(scale) - (freedom + 1) / 2 * np.log1p(squares / freedom)


FAMILIES: dict[str, Any] = {
    each.__name__: each
    for each in (
        normal, lognormal, halfnormal, halfcauchy, exponential, gamma, inversegamma, beta, uniform
    )
}  # fmt: skip
