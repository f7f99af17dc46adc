"""The mixture proposal, fitted to draws by the EM algorithm for each number of changes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import gammaln, softmax

from bayes_epi.infer.pmcmc.moves import DEGREES, Mixture
from bayes_epi.simulate.kernel import Array

_MOST_COMPONENTS, _DRAWS_PER_DIMENSION = 5, 13
_MOST_DRAWS, _ROUNDS = 2000, 8
_FADING = 0.6  # of earlier draws' weight, in each round
# A chain sticks where the proposals are too thin, so this share of them is spread more widely.
_WIDE_SHARE, _WIDE_VARIANCE = 0.25, 2.0


class Component(NamedTuple):
    weight: float
    mean: Array
    covariance: Array


class Proposal:
    """The mixture's components for one number of changes, and the draws that they are fitted to."""

    def __init__(self, size: int) -> None:
        self.parts: list[Component] = []
        self.share = 0.0
        self._points, self._visits = np.empty((0, size)), np.empty(0)

    @classmethod
    def around(cls, point: Array, covariance: Array) -> "Proposal":
        found = cls(len(point))
        found.parts, found.share = [Component(1.0, point, covariance)], 1.0
        return found

    def learn(self, points: Array, visits: Array, rng: np.random.Generator) -> None:
        """Add distinct points, weighted by their `visits`, and refit. Earlier points fade."""
        if len(points) > _MOST_DRAWS:
            rows = rng.choice(len(points), _MOST_DRAWS, replace=False)
            points, visits = points[rows], visits[rows]
        self._points = np.vstack([self._points, points])[-_MOST_DRAWS:]
        self._visits = np.append(_FADING * self._visits, visits)[-_MOST_DRAWS:]
        if len(self._points) > points.shape[1]:
            earlier = self.parts[0].covariance if self.parts else None
            self.parts = _fitted(self._points, self._visits, earlier, rng)


def _fitted(
    points: Array, counts: Array, earlier: Array | None, rng: np.random.Generator
) -> list[Component]:
    """Fit a Gaussian mixture to weighted points by EM. The first component covers all of them.

    Its covariance is shrunk towards an `earlier` one, and the others' towards its own.
    """
    size, weights = points.shape[1], counts / counts.sum()
    effective = 1 / np.sum(weights**2)
    if earlier is None:
        earlier = np.diag(points.var(axis=0) + 1e-8)
    whole = _component(points, weights, effective, earlier)
    number = min(int(effective / (_DRAWS_PER_DIMENSION * size)) + 1, _MOST_COMPONENTS)
    if number == 1:
        return [whole._replace(weight=1.0)]
    parts = [whole._replace(mean=each) for each in rng.choice(points, number, False, weights)]
    for _ in range(_ROUNDS):
        shares = softmax(
            [np.log(each.weight) + _log_normal(points, each) for each in parts], axis=0
        )
        parts = [_component(points, weights * each, effective, whole.covariance) for each in shares]
    wide = Component(_WIDE_SHARE, whole.mean, _WIDE_VARIANCE * whole.covariance)
    return [wide, *(each._replace(weight=(1 - _WIDE_SHARE) * each.weight) for each in parts)]


def _component(points: Array, weights: Array, effective: float, prior: Array) -> Component:
    share = weights.sum() + 1e-12
    mean = weights @ points / share
    scatter, pseudo = (weights * (points - mean).T) @ (points - mean), 2 + len(mean)
    return Component(
        share, mean, (effective * scatter + pseudo * prior) / (effective * share + pseudo)
    )


def _log_normal(points: Array, component: Component) -> Array:
    factor = np.linalg.cholesky(component.covariance)
    whitened = scipy.linalg.solve_triangular(
        factor, (points - component.mean).T, lower=True, check_finite=False
    )
    return -np.sum(whitened**2, axis=0) / 2 - np.log(np.diag(factor)).sum()


def compiled_form(proposals: Mapping[int, Proposal]) -> Mixture:
    """Flatten the proposals, keyed by number of changes, into the compiled moves' `Mixture`."""
    flat = [(count, each) for count, own in proposals.items() for each in own.parts]
    weights = np.array([proposals[count].share * each.weight for count, each in flat])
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
