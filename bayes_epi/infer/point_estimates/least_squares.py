"""Bounded least squares, on the same ODE kernel as the posterior."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import scipy
from numpy.typing import NDArray

from bayes_epi.errors import InputError, choices
from bayes_epi.infer.point_estimates.bounded_parameters import BoundedParameters
from bayes_epi.infer.point_estimates.fitted_series import Target
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.parallel import in_processes
from bayes_epi.simulate.kernel import Array

Loss = Literal["weighted-sse", "sse", "mean-scaled-sse", "relative-norm"]


@dataclass(frozen=True)
class Solution:
    point: Array
    loss: float


def check_loss(loss: str) -> None:
    if loss not in get_args(Loss):
        raise InputError(f"Unknown loss {loss!r}. {choices(str(loss), get_args(Loss))}")


class Objective:
    """A least-squares loss over a target's series."""

    def __init__(
        self,
        problem: Problem,
        bounded: BoundedParameters,
        target: Target,
        loss: Loss,
        scale: Array | float = 1.0,
    ) -> None:
        """Set up the loss. `sse` and `weighted-sse` divide each residual by `scale`."""
        self.problem, self.bounded, self.target, self.loss = problem, bounded, target, loss
        self.observed, self.slices, self._scale = target.observed, target.slices, scale
        self.moving = np.ones(len(bounded.entries), bool)
        """The coordinates that a solve may change."""
        self.weights = self.weights_for(np.ones(len(self.observed), bool))

    def weights_for(self, counted: NDArray[np.bool_]) -> Array:
        if self.loss in ("sse", "weighted-sse"):
            return counted / self._scale
        weights = counted.astype(float)
        for part in self.slices.values():
            if (values := self.observed[part][counted[part]]).any():
                norm = np.linalg.norm(values)
                weights[part] /= (
                    norm if self.loss == "relative-norm" else np.abs(values).mean() ** 0.5
                )
        return weights

    def curves(self, points: Array) -> Array:
        """Return the model's values of the target's series at each point: (points, values)."""
        draws = self.problem.draws(self.bounded.unpack(np.atleast_2d(points)))
        return self.target.expect(self.problem, draws)

    def slopes(self, point: Array) -> Array:
        """Return the Jacobian (reports, moving coordinates), by finite differences in one batch."""
        bounded = self.bounded
        steps = (
            1e-7 * np.minimum(bounded.prior_sd, 1) * np.where(point > bounded.prior_centre, -1, 1)
        )
        curves = self.curves(np.vstack([point, point + np.diag(steps)[self.moving]]))
        return np.nan_to_num((curves[1:] - curves[0]).T / steps[self.moving], posinf=0, neginf=0)

    def value(self, point: Array, observed: Array | None = None) -> float:
        sums = self._stream_sums(point, self.observed if observed is None else observed)
        return float(np.sum(np.sqrt(sums) if self.loss == "relative-norm" else sums))

    def best_of(self, starts: Iterable[Array], *, patience: int = 400) -> Solution:
        solutions = in_processes(lambda start: self.solve(start, patience=patience), starts)
        return min(solutions, key=lambda each: each.loss)

    def solve(
        self,
        start: Array,
        observed: Array | None = None,
        *,
        tolerance: float = 1e-7,
        patience: int = 400,
        penalty: tuple[Array, Array] | None = None,
    ) -> Solution:
        """Minimise the loss from `start`, within the bounds.

        Stop when a step gains less than `tolerance` of the loss, or after `patience` steps.
        """
        observed = self.observed if observed is None else observed
        point, loss = start, self.value(start, observed)
        if not np.isfinite(loss):
            return Solution(start, np.inf)
        # A sum of norms is minimised by reweighting each stream by its current norm.
        reweighted = self.loss == "relative-norm"
        for _ in range(patience // 20 if reweighted else 1):
            weights = self.weights.copy()
            if reweighted:
                for part, total in zip(
                    self.slices.values(), self._stream_sums(point, observed), strict=True
                ):
                    weights[part] /= max(total, 1e-24) ** 0.25
            if penalty is not None and self.loss != "weighted-sse":
                # Scaled to unit noise, the squares are a Gaussian likelihood to set beside a prior.
                weights /= np.sqrt(np.mean((weights * (self.curves(point)[0] - observed)) ** 2))
            point = self._descend(
                point, observed, weights, tolerance, 20 if reweighted else patience, penalty
            )
            before, loss = loss, self.value(point, observed)
            if before - loss < 10 * tolerance * loss:
                break
        return Solution(point, loss)

    def _stream_sums(self, point: Array, observed: Array) -> Array:
        with np.errstate(all="ignore"):
            squares = (self.weights * (self.curves(point)[0] - observed)) ** 2
        return np.array([squares[part].sum() for part in self.slices.values()])

    def _descend(
        self,
        start: Array,
        observed: Array,
        weights: Array,
        tolerance: float,
        patience: int,
        penalty: tuple[Array, Array] | None,
    ) -> Array:
        counted = weights > 0
        if not (self.moving.any() and counted.any()):
            return start
        matrix, target = penalty or (np.empty((0, len(start))), np.empty(0))

        def residuals(point: Array) -> Array:
            misfit = weights * (self.curves(point)[0] - observed)
            return np.append(misfit[counted], matrix @ point - target)

        def jacobian(point: Array) -> Array:
            slopes = weights[:, None] * self.slopes(point)
            return np.vstack([slopes[counted], matrix[:, self.moving]])

        stops = {"ftol": tolerance, "xtol": 1e-12, "gtol": None, "max_nfev": patience}
        return minimise(self.bounded, self.moving, start, residuals, jacobian, **stops).point


def minimise(
    bounded: BoundedParameters,
    moving: NDArray[np.bool_],
    start: Array,
    residuals: Callable[[Array], Array],
    jacobian: Callable[[Array], Array],
    **stops: Any,
) -> Solution:
    """Minimise a sum of squares in the `moving` coordinates. Both functions take a whole point."""

    def whole(part: Array) -> Array:
        point = start.copy()
        point[moving] = part
        return point

    with np.errstate(all="ignore"):
        found = scipy.optimize.least_squares(
            lambda part: residuals(whole(part)),
            start[moving],
            lambda part: jacobian(whole(part)),
            bounds=(bounded.low[moving], bounded.high[moving]),
            x_scale=np.minimum(bounded.prior_sd, 20)[moving],
            **stops,
        )
    return Solution(whole(found.x), 2 * float(found.cost))
