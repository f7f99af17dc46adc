"""Fit the proposals' mixture to draws, by the EM algorithm, for each number of changes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import gammaln, softmax

from bayes_epi.infer.pmcmc.moves import DEGREES, Mixture
from bayes_epi.simulate.kernel import Array

_MOST_COMPONENTS, _DRAWS_PER_DIMENSION = 5, 20
_MOST_DRAWS, _ROUNDS = 1500, 8


class Component(NamedTuple):
    weight: float
    mean: Array
    covariance: Array


def fitted(
    points: Array, counts: Array, earlier: Array | None, rng: np.random.Generator
) -> list[Component]:
    """For distinct points, each visited so many times. The first component covers them all.

    Its covariance is shrunk towards an `earlier` one, and the others' towards its own.
    """
    if len(points) > _MOST_DRAWS:
        rows = rng.choice(len(points), _MOST_DRAWS, replace=False)
        points, counts = points[rows], counts[rows]
    size, weights = points.shape[1], counts / counts.sum()
    effective = 1 / np.sum(weights**2)
    if earlier is None:
        earlier = np.diag(points.var(axis=0) + 1e-8)
    whole = _component(points, weights, effective, earlier)
    number = min(int(effective / (_DRAWS_PER_DIMENSION * size) ** 0.9) + 1, _MOST_COMPONENTS)
    if number == 1:
        return [whole._replace(weight=1.0)]
    parts = [whole._replace(mean=each) for each in rng.choice(points, number, False, weights)]
    for _ in range(_ROUNDS):
        shares = softmax(
            [np.log(each.weight) + _log_normal(points, each) for each in parts], axis=0
        )
        parts = [_component(points, weights * each, effective, whole.covariance) for each in shares]
    wide = Component(0.1, whole.mean, 1.5 * whole.covariance)
    return [wide, *(each._replace(weight=0.9 * each.weight) for each in parts)]


def _component(points: Array, weights: Array, effective: float, prior: Array) -> Component:
    share = weights.sum() + 1e-12
    mean = weights @ points / share
    scatter, pseudo = (weights * (points - mean).T) @ (points - mean), 2 + len(mean)
    return Component(
        share, mean, (effective * scatter + pseudo * prior) / (effective * share + pseudo)
    )


def _log_normal(points: Array, component: Component) -> Array:
    factor = np.linalg.cholesky(component.covariance)
    whitened = solve_triangular(factor, (points - component.mean).T, lower=True, check_finite=False)
    return -np.sum(whitened**2, axis=0) / 2 - np.log(np.diag(factor)).sum()


def compiled_form(parts: Mapping[int, list[Component]], shares: Mapping[int, float]) -> Mixture:
    """`parts` and their `shares` are by the number of changes."""
    flat = [(count, each) for count, own in parts.items() for each in own]
    weights = np.array([shares[count] * each.weight for count, each in flat])
    weights, largest = weights / weights.sum(), max(len(each.mean) for _, each in flat)
    means, factors = np.zeros((len(flat), largest)), np.zeros((len(flat), largest, largest))
    heights = np.log(weights)
    for index, (_, each) in enumerate(flat):
        size, factor = len(each.mean), np.linalg.cholesky(each.covariance)
        means[index, :size], factors[index, :size, :size] = each.mean, factor
        heights[index] += gammaln((DEGREES + size) / 2) - gammaln(DEGREES / 2)
        heights[index] -= size / 2 * np.log(DEGREES * np.pi) + np.log(np.diag(factor)).sum()
    return Mixture(
        np.array([count for count, _ in flat], np.int64), weights, means, factors, heights
    )
