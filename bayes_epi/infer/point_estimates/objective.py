"""A loss over a model's curves, and its minimisation within the parameters' bounds."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes_epi.infer.point_estimates.bounded_parameters import BoundedParameters
from bayes_epi.infer.point_estimates.fitted_series import Target
from bayes_epi.infer.point_estimates.trust_region import Box, descend
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.parallel import in_processes
from bayes_epi.simulate.kernel import Array, Draws

# The groups do not depend on the number of cores, so neither do the results.
_AT_ONCE = 64


@dataclass(frozen=True)
class Solution:
    point: Array
    loss: float


class Objective(ABC):
    """A loss on a target's series. Its methods take several points: (points, coordinates)."""

    def __init__(self, problem: Problem, bounded: BoundedParameters, target: Target) -> None:
        self.problem, self.bounded, self.target = problem, bounded, target
        self.observed, self.slices = target.observed, target.slices
        self.moving = np.ones(len(bounded.entries), bool)
        """The coordinates that a solve may change."""

    @abstractmethod
    def losses(self, points: Array, observed: Array) -> Array:
        """Return the loss at each point, given its row of `observed`. A failure is infinite."""

    @abstractmethod
    def derivatives(self, points: Array, observed: Array) -> tuple[Array, Array]:
        """Return the gradients and the Gauss–Newton Hessians, in the moving coordinates."""

    def sizes(self, losses: Array) -> Array:
        """Return the change in each loss that is worth half a unit of log-likelihood a report."""
        return losses

    def but(self, **attributes: object) -> Self:
        """Return a copy with these attributes changed."""
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    def draws(self, points: Array) -> Draws:
        return self.problem.draws(self.bounded.unpack(np.atleast_2d(points)))

    def curves(self, points: Array) -> Array:
        """Return the model's values of the target's series at each point: (points, values)."""
        return self.target.expect(self.problem, self.draws(points))

    def value(self, point: Array) -> float:
        return float(self.values(point[None])[0])

    def values(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.losses(points, self._for_each(points, self.observed))

    def slopes(self, point: Array) -> Array:
        """Return the Jacobian of the curves at one point: (values, moving coordinates)."""
        nearby = Nearby(self.bounded, self.moving, point[None])
        return nearby.differences(self.curves(nearby.points))[1][0].T

    def solve(self, start: Array, *, tolerance: float = 1e-7, patience: int = 400) -> Solution:
        points, losses = self.solve_all(start[None], tolerance=tolerance, patience=patience)
        return Solution(points[0], float(losses[0]))

    def solve_all(
        self,
        starts: Array,
        observed: Array | None = None,
        *,
        tolerance: float = 1e-7,
        patience: int = 400,
    ) -> tuple[Array, Array]:
        """Return the minimum from each start, and its loss. `observed` may have a row for each."""
        bounded, moving = self.bounded, self.moving
        scale = np.minimum(bounded.prior_sd, 20)
        box = Box(moving, bounded.low[moving], bounded.high[moving], scale[moving])
        each = self._for_each(starts, self.observed if observed is None else observed)

        def solved(rows: Array) -> tuple[Array, Array]:
            with np.errstate(all="ignore"):
                return descend(self, box, starts[rows], each[rows], tolerance, patience)

        groups = np.array_split(np.arange(len(starts)), -(-len(starts) // _AT_ONCE))
        points, losses = zip(*in_processes(solved, groups), strict=True)
        return np.concatenate(points), np.concatenate(losses)

    @staticmethod
    def _for_each(points: Array, observed: Array) -> Array:
        return np.broadcast_to(observed, (len(points), observed.shape[-1]))


class Nearby:
    """Some points, each followed by a small step in each moving coordinate, for one batch."""

    def __init__(self, bounded: BoundedParameters, moving: Array, points: Array) -> None:
        inward = np.where(points > bounded.prior_centre, -1, 1)
        self._steps = (1e-7 * np.minimum(bounded.prior_sd, 1) * inward)[:, moving, None]
        moved = points[:, None] + self._steps * np.eye(len(moving))[moving]
        self.points = np.concatenate([points[:, None], moved], axis=1).reshape(-1, len(moving))

    def differences(self, found: Array) -> tuple[Array, Array]:
        """Split what was `found` at `points` into values and slopes: (points, moving, values)."""
        found = found.reshape(len(self._steps), self._steps.shape[1] + 1, -1)
        with np.errstate(all="ignore"):
            slopes = (found[:, 1:] - found[:, :1]) / self._steps
        return found[:, 0], np.where(np.isfinite(slopes), slopes, 0)


def or_infinity(losses: Array) -> Array:
    return np.where(np.isfinite(losses), losses, np.inf)
