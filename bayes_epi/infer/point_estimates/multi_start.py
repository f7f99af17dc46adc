"""Multi-start optimisation, with a solver's step that follows the rates of each optimum."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_epi.infer.point_estimates.objective import Objective, Solution
from bayes_epi.simulate.kernel import Array

_CANDIDATES_PER_START = 16
_ROUGHLY = 0.01
# In units of log-likelihood: between two optima that count as one, and between two steps' losses.
_SAME, _SOLVER_ERROR = 0.1, 0.01
_STOPS: dict[str, Any] = {"tolerance": 1e-5, "patience": 100}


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


def best_with_spread(objective: Objective, near: Array, spread: Array) -> Solution:
    """Return the best descent with the objective's own step, which suits the starts `near`.

    One from the starts that are `spread` may owe its loss to that step, so it is judged by the
    worse of that and half the step.
    """
    points, losses = objective.solve_all(np.vstack([near, spread]))
    judged = losses.copy()
    if objective.problem.model.method == "rk4":
        far = slice(len(near), None)
        judged[far] = np.maximum(losses[far], _halved(objective).values(points[far]))
    return Solution(points[judged.argmin()], float(losses[judged.argmin()]))


def coarsened(objective: Objective, starts: Array) -> Objective:
    """Return the objective with the longest step that roughly keeps nine starts' curves in ten.

    A fit's step suits the priors' medians, which within wide bounds may be very fast rates.
    """
    with np.errstate(all="ignore"):
        curves = objective.curves(starts)
        while (substeps := objective.problem.substeps // 2) > 0:
            coarser = _with_substeps(objective, substeps)
            errors = np.linalg.norm(coarser.curves(starts) - curves, axis=1)
            if np.mean(errors < _ROUGHLY * np.linalg.norm(curves, axis=1)) < 0.9:
                break
            objective = coarser
    return objective


def with_fitted_noise(objective: Objective, points: Array, tolerance: float = 1e-3) -> Array:
    """Return the points with the noise that suits their curves. Least squares has none."""
    noise = objective.but(moving=objective.moving & ~objective.bounded.shapes_curve)
    return noise.solve_all(points, tolerance=tolerance, patience=60)[0]


def optima_from(objective: Objective, starts: Array) -> Optima:
    """Descend from each start, and again with half the solver's step until that changes nothing.

    Left to one step, a descent would stop where the solver turns unstable, or exploit its error.
    """
    points, losses = objective.solve_all(with_fitted_noise(objective, starts), **_STOPS)
    rows = np.arange(len(points))
    while len(rows) and _can_halve(objective, points):
        objective, most = _halved(objective), max(len(rows) // 2, 1)
        points[rows], losses[rows], is_settled = _again(objective, points[rows], losses[rows])
        # Each halving doubles the cost, so only the better half go on.
        rows = rows[~is_settled]
        rows = rows[np.argsort(losses[rows], kind="stable")[:most]]
    return _polished(objective, points)


def _polished(objective: Objective, points: Array) -> Optima:
    """Converge on the best of the points, with a step that is fine enough there."""
    while True:
        losses = objective.values(points)
        best = [losses.argmin()]
        points[best], losses[best] = objective.solve_all(points[best], tolerance=1e-10)
        is_resolved = objective.problem.model.method != "rk4"  # the step is then part of the model
        is_resolved = is_resolved or _again(_halved(objective), points[best], losses[best])[2][0]
        if is_resolved or not _can_halve(objective, points):
            order = np.argsort(losses, kind="stable")
            return Optima(objective, points[order], losses[order], bool(is_resolved))
        objective = _halved(objective)


def _again(finer: Objective, points: Array, losses: Array) -> tuple[Array, Array, Array]:
    """Descend with a finer step. Also mark the optima whose losses it leaves as they were."""
    moved, found = finer.solve_all(points, **_STOPS)
    shifts = np.maximum(_gaps(finer, losses, finer.values(points)), _gaps(finer, losses, found))
    return moved, found, shifts < _SOLVER_ERROR


def _can_halve(objective: Objective, points: Array) -> bool:
    return objective.problem.dynamics(objective.draws(points[0])).finer() is not None


def _halved(objective: Objective) -> Objective:
    return _with_substeps(objective, 2 * objective.problem.substeps)


def _with_substeps(objective: Objective, substeps: int) -> Objective:
    return objective.but(problem=replace(objective.problem, substeps=substeps))


def _gaps(objective: Objective, losses: Array, others: Array) -> Array:
    """Return the distances between losses in units of log-likelihood. Those that fail are NaN."""
    with np.errstate(all="ignore"):
        return np.abs(others - losses) / objective.sizes(losses) * len(objective.observed) / 2
