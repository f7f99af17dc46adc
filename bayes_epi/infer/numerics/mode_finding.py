"""The mode of a log-density, and the Laplace approximation there."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from bayes_epi.simulate.kernel import Array

LogDensity = Callable[[Array], tuple[float, Array]]

# On the unconstrained scales, no direction is treated as flatter than a normal with an sd of 3.
_LEAST_CURVATURE = 0.1


@dataclass(frozen=True)
class Mode:
    unconstrained: Array
    value: float
    factor: Array
    """A covariance factor F of the Laplace approximation, whose covariance is F Fᵀ."""
    converged: bool

    @property
    def log_evidence(self) -> float:
        return (
            self.value
            + len(self.unconstrained) / 2 * np.log(2 * np.pi)
            + np.linalg.slogdet(self.factor)[1]
        )


def find_mode(
    density: LogDensity, start: Array, *, rounds: int = 12, tolerance: float = 0.01
) -> Mode:
    """Find the mode by L-BFGS, in coordinates whitened by a Hessian that is renewed each round.

    An early rate scales every later count, so curvatures span ten orders of magnitude, and
    L-BFGS alone crawls. `tolerance` is the gain in log-density still to be had at the end.
    """
    unconstrained, factor = start, None
    for attempt in range(rounds + 1):
        value, gradient = density(unconstrained)
        factor = (
            _covariance_factor(density, unconstrained, gradient, factor)
            if np.isfinite(value)
            else None
        )
        if factor is None:
            return Mode(unconstrained, -np.inf, np.eye(len(unconstrained)), converged=False)
        converged = bool(np.sum((gradient @ factor) ** 2) / 2 < tolerance)
        if converged or attempt == rounds:
            break
        unconstrained = _climb(density, unconstrained, factor, value, tolerance)
    assert factor is not None
    return Mode(unconstrained, value, factor, converged)


def mode_of_some(
    density: LogDensity, start: Array, moving: NDArray[np.bool_], *, rounds: int, tolerance: float
) -> Mode:
    """Find the conditional mode of the `moving` coordinates. The rest are held, with a unit sd."""
    part, whole = holding(density, start, moving)
    mode = find_mode(part, start[moving], rounds=rounds, tolerance=tolerance)
    factor = np.eye(len(start))
    factor[np.ix_(moving, moving)] = mode.factor
    return Mode(whole(mode.unconstrained), mode.value, factor, mode.converged)


def off_kinks(density: LogDensity, mode: Mode, rng: np.random.Generator) -> Mode:
    """Return a point just beside the mode if the normal approximation is far wider there.

    With `min`, `max` or `abs` in a model, a mode may rest on a kink, where it seems very narrow.
    Otherwise the mode is returned as it is.
    """
    unconstrained = mode.unconstrained + 0.02 * mode.factor @ rng.normal(
        size=len(mode.unconstrained)
    )
    factor = _covariance_factor(density, unconstrained, density(unconstrained)[1], mode.factor)
    if factor is None or np.linalg.slogdet(factor)[1] < np.linalg.slogdet(mode.factor)[1] + 3:
        return mode
    return Mode(unconstrained, mode.value, factor, mode.converged)


def holding(
    density: LogDensity, held: Array, moving: NDArray[np.bool_]
) -> tuple[LogDensity, Callable[[Array], Array]]:
    """Return the density of the moving coordinates, and a function that adds the held ones."""

    def whole(part: Array) -> Array:
        unconstrained = held.copy()
        unconstrained[moving] = part
        return unconstrained

    def of_part(part: Array) -> tuple[float, Array]:
        value, gradient = density(whole(part))
        return value, gradient[moving]

    return of_part, whole


def _climb(
    density: LogDensity, unconstrained: Array, factor: Array, level: float, tolerance: float
) -> Array:
    def cost(whitened: Array) -> tuple[float, Array]:
        value, gradient = density(unconstrained + factor @ whitened)
        if not np.isfinite(value + gradient.sum()):
            # A finite wall that slopes back, as the line search cannot recover from a NaN.
            return 1e3 * float(1 + whitened @ whitened) + abs(level), 2e3 * whitened
        return level - value, -(gradient @ factor)

    options = {
        "maxiter": 30,
        "maxcor": 30,
        "gtol": (tolerance / len(unconstrained)) ** 0.5 / 2,
        "ftol": 0,
    }
    with np.errstate(all="ignore"):
        found = scipy.optimize.minimize(
            cost, np.zeros(len(unconstrained)), jac=True, method="L-BFGS-B", options=options
        )
    return unconstrained + factor @ found.x


def _covariance_factor(
    density: LogDensity, unconstrained: Array, gradient: Array, previous: Array | None
) -> Array | None:
    """Return a factor of the inverse negative Hessian, or None if that Hessian is not finite.

    It comes from differences of the exact gradient, along the last round's axes if there are any.
    """
    size = len(unconstrained)
    axes, step = (np.eye(size), 1e-7) if previous is None else (previous, 1e-4)
    with np.errstate(all="ignore"):
        moved = np.array([density(unconstrained + step * axis)[1] for axis in axes.T])
        curvature = (gradient - moved) @ axes / step
    if not np.isfinite(curvature).all():
        return None
    if previous is not None:
        inverse = np.linalg.inv(axes)
        curvature = inverse.T @ (curvature + curvature.T) / 2 @ inverse
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE))
