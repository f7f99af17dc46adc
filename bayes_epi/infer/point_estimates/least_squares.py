"""Bounded least squares, on the same ODE kernel as the posterior."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from bayes_epi.errors import InputError, choices
from bayes_epi.infer.point_estimates.adjoint import gradients
from bayes_epi.infer.point_estimates.bounded_parameters import BoundedParameters
from bayes_epi.infer.point_estimates.fitted_series import Target
from bayes_epi.infer.point_estimates.objective import Nearby, Objective, or_infinity
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.simulate.kernel import Array

Loss = Literal["weighted-sse", "sse", "mean-scaled-sse", "relative-norm"]
# Residuals under this share of the data are the solver's error, or rounding.
_PERFECT = 1e-5


def check_loss(loss: str) -> None:
    if loss not in get_args(Loss):
        raise InputError(f"Unknown loss {loss!r}. {choices(str(loss), get_args(Loss))}")


class LeastSquares(Objective):
    """A least-squares loss over a target's series."""

    is_exact = False
    """Whether gradients come from the adjoint, at twice the cost of differences alone."""

    def __init__(
        self,
        problem: Problem,
        bounded: BoundedParameters,
        target: Target,
        loss: Loss,
        scale: Array | float = 1.0,
    ) -> None:
        """Set up the loss. `sse` and `weighted-sse` divide each residual by `scale`."""
        super().__init__(problem, bounded, target)
        self.loss, self._scale, self.moving = loss, scale, bounded.shapes_curve.copy()
        self.weights = self.weights_for(np.ones(len(self.observed), bool))
        self.penalty: tuple[Array, Array] | None = None
        """A matrix and a target, whose residuals `matrix @ point - target` join the squares."""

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

    def penalised(self, penalty: tuple[Array, Array], point: Array) -> "LeastSquares":
        """Return the squares with the weights that they have at `point`, plus a `penalty`."""
        residuals = self._residuals(self.curves(point), self.observed)
        weights = self.weights * np.sqrt(self._emphasis(residuals)[0])
        if self.loss != "weighted-sse":
            # Scaled to unit noise, the squares are a Gaussian likelihood to set beside a prior.
            weights /= np.sqrt(np.mean(self._emphasis(residuals) * residuals**2))
        return self.but(loss="sse", weights=weights, penalty=penalty)

    def losses(self, points: Array, observed: Array) -> Array:
        losses = self._total(self._residuals(self.curves(points), observed))
        if self.penalty:
            losses += np.sum((points @ self.penalty[0].T - self.penalty[1]) ** 2, axis=1)
        return or_infinity(losses)

    def sizes(self, losses: Array) -> Array:
        return np.asarray(losses + self._total(_PERFECT * self.weights * self.observed[None]))

    def derivatives(self, points: Array, observed: Array) -> tuple[Array, Array]:
        nearby = Nearby(self.bounded, self.moving, points)
        curves, slopes = nearby.differences(self.curves(nearby.points))
        residuals = self._residuals(curves, observed)
        factors = 2 * self.weights * self._emphasis(residuals)
        by_curve = factors * residuals
        if self.is_exact:
            gradient = gradients(self, points, by_curve)
        else:
            gradient = np.vecdot(slopes, by_curve[:, None])
        hessian = (slopes * (factors * self.weights)[:, None]) @ slopes.mT
        if self.penalty:
            matrix, target = self.penalty
            gradient += 2 * (points @ matrix.T - target) @ matrix[:, self.moving]
            hessian += 2 * matrix[:, self.moving].T @ matrix[:, self.moving]
        return gradient, hessian

    def _residuals(self, curves: Array, observed: Array) -> Array:
        return np.where(self.weights > 0, self.weights * (curves - observed), 0)

    def _total(self, residuals: Array) -> Array:
        if self.loss != "relative-norm":
            return np.asarray(np.vecdot(residuals, residuals))
        return np.sum([np.linalg.norm(residuals[:, x], axis=1) for x in self.slices.values()], 0)

    def _emphasis(self, residuals: Array) -> Array:
        """Return the loss's slope in each square. A sum of norms is thus reweighted by stream."""
        slopes = np.ones(residuals.shape)
        for part in self.slices.values() if self.loss == "relative-norm" else ():
            norms = np.linalg.norm(residuals[:, part], axis=1, keepdims=True)
            slopes[:, part] = 0.5 / np.maximum(norms, 1e-12)
        return slopes
