"""Multi-start optimisation, with a solver's step that follows the rates of each optimum."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_epi.infer.point_estimates.objective import Objective
from bayes_epi.simulate.kernel import Array

_CANDIDATES_PER_START = 16
# In units of log-likelihood: between two optima that count as one, and between two steps' losses.
_SAME, _SOLVER_ERROR = 0.1, 0.01
_STOPS: dict[str, Any] = {"tolerance": 1e-6, "patience": 100}


@dataclass(frozen=True)
class Optima:
    """The ends of some descents, with the best first."""

    objective: Objective
    """With the finest step that any of them needed."""
    points: Array
    losses: Array
    is_resolved: bool
    """Whether halving that step leaves the best loss as it is."""

    @property
    def reached(self) -> int:
        """How many have the best loss."""
        return int(np.sum(_gaps(self.objective, self.losses[:1], self.losses) < _SAME))


def spread_starts(
    objective: Objective, count: int, rng: np.random.Generator, guess: Array | None = None
) -> Array:
    """Return the `count` points nearest to the data, of a `guess` and many that span the bounds.

    Wide bounds hold mostly epidemics that overflow or never begin, where there is no slope.
    Distance is on a log scale, which turns linear below each stream's least report.
    """
    candidates = objective.bounded.spread(_CANDIDATES_PER_START * count, rng)
    if guess is not None:
        candidates[0] = guess
    least = np.ones(len(observed := objective.observed))
    for part in objective.slices.values():
        if (sizes := np.abs(observed[part])).any():
            least[part] = sizes[sizes > 0].min()

    def distances(points: Array) -> Array:
        with np.errstate(all="ignore"):
            gaps = np.arcsinh(objective.curves(points) / least) - np.arcsinh(observed / least)
        return np.asarray(np.vecdot(gaps, gaps))

    found = np.concatenate([distances(x) for x in np.split(candidates, _CANDIDATES_PER_START)])
    return candidates[np.argsort(found, kind="stable")[:count]]


def with_fitted_noise(objective: Objective, points: Array, tolerance: float = 1e-3) -> Array:
    """Return the points with the noise that suits their curves. Least squares has none."""
    noise = objective.but(moving=objective.moving & ~objective.bounded.shapes_curve)
    return noise.solve_all(points, tolerance=tolerance, patience=60)[0]


def optima_from(objective: Objective, starts: Array) -> Optima:
    """Descend from each start, and again with half the solver's step until that changes nothing.

    Left to one step, a descent would stop where the solver turns unstable, or exploit its error.
    """
    points = with_fitted_noise(objective, starts)
    points, losses = objective.solve_all(points, **_STOPS)
    rows = np.arange(len(points))
    while len(rows) and (finer := _finer(objective, points)):
        objective, before = finer, losses[rows]
        unmoved = objective.values(points[rows])
        points[rows], losses[rows] = objective.solve_all(points[rows], **_STOPS)
        shifts = np.maximum(*(_gaps(objective, before, each) for each in (unmoved, losses[rows])))
        # Each halving doubles the cost, so only the better half go on.
        rows = rows[~(shifts < _SOLVER_ERROR)]
        rows = rows[np.argsort(losses[rows], kind="stable")[: max(len(before) // 2, 1)]]
    return _polished(objective, points)


def _polished(objective: Objective, points: Array) -> Optima:
    """Converge on the best of the points, with a step that is fine enough there."""
    while True:
        losses = objective.values(points)
        row = losses.argmin()
        best = objective.solve(points[row], tolerance=1e-10)
        points[row], losses[row] = best.point, best.loss
        is_resolved = objective.problem.model.method != "rk4" or bool(
            _gaps(objective, losses[[row]], _halved(objective).values(points[[row]]))
            < _SOLVER_ERROR
        )
        if is_resolved or not (finer := _finer(objective, points)):
            order = np.argsort(losses, kind="stable")
            return Optima(objective, points[order], losses[order], is_resolved)
        objective = finer


def _finer(objective: Objective, points: Array) -> Objective | None:
    can_halve = objective.problem.dynamics(objective.draws(points[0])).finer()
    return _halved(objective) if can_halve else None


def _halved(objective: Objective) -> Objective:
    return objective.but(
        problem=replace(objective.problem, substeps=2 * objective.problem.substeps)
    )


def _gaps(objective: Objective, losses: Array, others: Array) -> Array:
    """Return the distances between losses in units of log-likelihood. Those that fail are NaN."""
    with np.errstate(all="ignore"):
        return np.abs(others - losses) / objective.sizes(losses) * len(objective.observed) / 2
