"""Priors written as text, such as `lognormal(median=10, sigma=0.3)`."""

import ast
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_epi.distributions import FAMILIES, Distribution
from bayes_epi.errors import InputError, choices
from bayes_epi.model.expression import convert, syntax_tree

Bounds = tuple[float, float]

_Z95 = 1.959963984540054
_LEAST_MASS_IN_BOUNDS = 0.01


def _normal_from_range(low: float, high: float) -> tuple[float, float]:
    return (low + high) / 2, (high - low) / (2 * _Z95)


def _lognormal_from_moments(mean: float, sd: float) -> tuple[float, float]:
    variance = math.log1p((sd / mean) ** 2)
    return math.log(mean) - variance / 2, math.copysign(math.sqrt(variance), sd)


def _beta_from_moments(mean: float, sd: float) -> tuple[float, float]:
    total = mean * (1 - mean) / sd**2 - 1
    return mean * total, (1 - mean) * total


_OTHER_FORMS: dict[str, dict[tuple[str, ...], Callable[..., tuple[float, ...]]]] = {
    "normal": {("low", "high"): _normal_from_range, ("mean", "sd"): lambda mean, sd: (mean, sd)},
    "lognormal": {
        ("mean", "sd"): _lognormal_from_moments,
        ("median", "sigma"): lambda median, sigma: (math.log(median), sigma),
        ("low", "high"): lambda low, high: _normal_from_range(math.log(low), math.log(high)),
    },
    "gamma": {("mean", "sd"): lambda mean, sd: (mean**2 / sd**2, mean / sd**2)},
    "beta": {("mean", "sd"): _beta_from_moments},
}


@dataclass(frozen=True)
class Prior:
    """A distribution truncated to `support`, its range within a parameter's bounds."""

    text: str
    family: str
    arguments: tuple[float, ...]
    support: Bounds

    @property
    def untruncated(self) -> Distribution:
        return FAMILIES[self.family](*self.arguments)

    @cached_property
    def is_truncated(self) -> bool:
        low, high = self.untruncated.support
        return self.family != "uniform" and (self.support[0] > low or self.support[1] < high)

    @cached_property
    def log_mass(self) -> float:
        """The log of the probability that the untruncated distribution gives the support."""
        return math.log(np.diff(self.untruncated.cdf(self.support))[0])

    def probability(self, value: ArrayLike) -> NDArray[np.float64]:
        """Return the truncated prior's cumulative distribution function at that value."""
        distribution = self.untruncated
        low, high = distribution.cdf(self.support)
        return (distribution.cdf(value) - low) / (high - low)

    def quantile(self, probability: ArrayLike) -> NDArray[np.float64]:
        distribution = self.untruncated
        low, high = distribution.cdf(self.support)
        return distribution.quantile(low + (high - low) * np.asarray(probability))


def parse_prior(text: str, bounds: Bounds, where: str) -> Prior:
    call = syntax_tree(text, where)
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise InputError(
            f"{where}: {text!r} is not a prior. Write a distribution, such as "
            "lognormal(median=2, sigma=0.5); to hold a value, fix the parameter instead."
        )
    family = call.func.id.lower().replace("_", "")
    if family not in FAMILIES:
        raise InputError(f"{where}: unknown prior {call.func.id!r}. {choices(family, FAMILIES)}")
    try:
        arguments = _arguments(family, call, where)
        with np.errstate(all="ignore"):
            distribution = FAMILIES[family](*arguments)
            quartiles = distribution.quantile(np.array([0.25, 0.75]))
            mass = float(np.diff(distribution.cdf(bounds))[0])
        valid = bool(np.isfinite(quartiles).all() and quartiles[0] < quartiles[1])
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        valid = False
    if not valid:
        raise InputError(
            f"{where}: {text!r} is not a distribution. Spreads, rates and shapes must be "
            "positive and of ordinary size, and a range must run from low to high."
        )
    low, high = arguments if family == "uniform" else map(float, distribution.support)
    overhangs = family == "uniform" and (low < bounds[0] or high > bounds[1])
    if overhangs or not mass >= _LEAST_MASS_IN_BOUNDS:
        hint = (
            " The first argument of lognormal is the log of its median."
            if family == "lognormal" and call.args
            else ""
        )
        raise InputError(
            f"{where}: {1 - mass:.1%} of {text} lies outside the bounds {bounds[0]:g} to "
            f"{bounds[1]:g}. Move the prior inside them, or widen `bounds` in a copy of the "
            f"model file.{hint}"
        )
    return Prior(text, family, arguments, (max(low, bounds[0]), min(high, bounds[1])))


def uncertain_distribution(
    text: str, points: NDArray[np.float64], where: str
) -> list[Distribution]:
    """Return the distributions that `text` may stand for, if its arguments have priors.

    An example is `gamma(mean=normal(4, 0.5), sd=3)`. Each row of `points` holds a probability for
    each argument, and gives one distribution. If no argument has a prior, there is only one.
    """
    call = syntax_tree(text, where)
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise InputError(f"{where}: {text!r} is no distribution, such as gamma(mean=4, sd=3).")
    family = call.func.id.lower().replace("_", "")
    if family not in FAMILIES:
        raise InputError(f"{where}: unknown distribution {family!r}. {choices(family, FAMILIES)}")
    nodes = dict(zip(_names(family), call.args, strict=False))
    nodes |= {str(keyword.arg): keyword.value for keyword in call.keywords}
    priors = {
        name: parse_prior(ast.unparse(node), (-math.inf if name == "mu" else 0, math.inf), where)
        for name, node in nodes.items()
        if isinstance(node, ast.Call) and ast.unparse(node.func).lower() in FAMILIES
    }
    drawn = [each.quantile(column) for each, column in zip(priors.values(), points.T, strict=False)]
    if not drawn:
        return [parse_prior(text, (-math.inf, math.inf), where).untruncated]
    found = []
    for values in zip(*drawn, strict=True):
        nodes |= {name: ast.Constant(float(v)) for name, v in zip(priors, values, strict=True)}
        one = ast.Call(call.func, [], [ast.keyword(name, node) for name, node in nodes.items()])
        found.append(parse_prior(ast.unparse(one), (-math.inf, math.inf), where).untruncated)
    return found


def _arguments(family: str, call: ast.Call, where: str) -> tuple[float, ...]:
    names = _names(family)
    forms = {names: lambda **given: tuple(given[name] for name in names)}
    forms |= _OTHER_FORMS.get(family, {})
    nodes = dict(zip(names, call.args, strict=False))
    nodes |= {str(keyword.arg): keyword.value for keyword in call.keywords}
    for form, standardise in forms.items():
        if set(form) == set(nodes) and len(nodes) == len(call.args) + len(call.keywords):
            return standardise(**{name: float(convert(nodes[name], {}, where)) for name in form})
    usage = " or ".join(f"{family}({', '.join(f'{name}=…' for name in form)})" for form in forms)
    raise InputError(f"{where}: wrong arguments for {family}. Write {usage}.")


def _names(family: str) -> tuple[str, ...]:
    return tuple(inspect.signature(FAMILIES[family]).parameters)
