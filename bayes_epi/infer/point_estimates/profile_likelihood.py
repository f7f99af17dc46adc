"""Profile likelihoods."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_epi.infer.point_estimates.least_squares import LeastSquares
from bayes_epi.infer.point_estimates.objective import Nearby, Objective, or_infinity
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY
from bayes_epi.noise.family import Noise
from bayes_epi.parallel import in_processes
from bayes_epi.simulate.kernel import Array

_SDS = np.array([0.7, 1.4, 2.2, 3.2])
_MOST_ENTRIES = 12
_PATIENCE = 60
_FAR_ENOUGH = 20


def profile_likelihoods(
    objective: LeastSquares,
    peak: Array,
    draws: Array,
    noises: dict[str, Noise],
    unidentified: Array,
) -> pd.DataFrame:
    """Return the profiles, as a table with columns `parameter, wave, value, log_likelihood`.

    Each log-likelihood is relative to the highest in its profile.

    `objective` is on the reports, with the spreads of `noises`. The values span about three
    posterior sds on each side of `peak`. With many waves, only the constants are profiled. The
    other `unidentified` coordinates keep their priors, taken as normal. With none, each refit would
    run off along their ridges. If they were held, what trades off with them would seem well known.
    """
    bounded, model = objective.bounded, objective.problem.model
    entries = [
        (index, name, wave)
        for index, (name, wave) in enumerate(bounded.entries)
        if name not in (CHANGE_DAY, *model.weekday_names())
    ]
    entries = [each for each in entries if each[2] is None or len(entries) <= _MOST_ENTRIES]
    # With no prior on its steps, a walk can follow the data whatever the constants are.
    entries = [] if len(objective.problem.variation.knots) else entries[:_MOST_ENTRIES]
    sds = draws.std(axis=0)

    def profile(index: int) -> list[tuple[float, float]]:
        moving = np.arange(len(peak)) != index
        deviance = _Deviance(objective, noises, moving, unidentified & moving)
        centre, least = deviance.least(peak)
        found = {centre[index]: least}
        for side in (-1, 1):
            point = centre
            for value in np.clip(
                peak[index] + side * _SDS * sds[index], bounded.low[index], bounded.high[index]
            ):
                point, total = deviance.followed(point, index, value)
                if not np.isfinite(total):
                    break
                found[value] = total
                if total > least + _FAR_ENOUGH:
                    break
        return [(bounded.natural(np.full(len(peak), x))[index], found[x]) for x in sorted(found)]

    rows = []
    profiles = in_processes(profile, [index for index, _, _ in entries])
    for (_, name, wave), points in zip(entries, profiles, strict=True):
        least = min(total for _, total in points)
        rows += [(name, wave, value, (least - total) / 2) for value, total in points]
    table = pd.DataFrame(rows, columns=["parameter", "wave", "value", "log_likelihood"])
    return table.astype({"wave": "Int64"})


class _Deviance(Objective):
    """The deviance as a sum of squared deviance residuals, and the priors of those `penalised`."""

    def __init__(
        self, objective: LeastSquares, noises: dict[str, Noise], moving: Array, penalised: Array
    ) -> None:
        super().__init__(objective.problem, objective.bounded, objective.target)
        self._objective, self._noises, self.moving = objective, noises, moving
        self._precisions = penalised / self.bounded.prior_sd**2
        self._highest = self._log_likelihoods(objective.observed)

    def _log_likelihoods(self, means: Array) -> Array:
        observed = self.observed
        return np.concatenate(
            [
                replace(self._noises[name], mean=means[..., part])
                .given(observed[part])
                .log_probability(observed[part])
                for name, part in self.slices.items()
            ],
            axis=-1,
        )

    def _residuals(self, means: Array) -> Array:
        size = np.sqrt(2 * np.maximum(self._highest - self._log_likelihoods(means), 0))
        return np.sign(means - self.observed) * size

    def losses(self, points: Array, observed: Array) -> Array:
        penalty = (points - self.bounded.prior_centre) ** 2 @ self._precisions
        return or_infinity(np.sum(self._residuals(self.curves(points)) ** 2, axis=1) + penalty)

    def derivatives(self, points: Array, observed: Array) -> tuple[Array, Array]:
        nearby, step = Nearby(self.bounded, self.moving, points), 1e-3 / self._objective.weights
        means, slopes = nearby.differences(self.curves(nearby.points))
        below, residuals, above = self._residuals(np.array([means - step, means, means + step]))
        slopes *= np.nan_to_num((above - below) / (2 * step), posinf=0, neginf=0)[:, None]
        pulls = ((points - self.bounded.prior_centre) * self._precisions)[:, self.moving]
        curvatures = slopes @ slopes.mT + np.diag(self._precisions[self.moving])
        return 2 * (np.vecdot(slopes, residuals[:, None]) + pulls), 2 * curvatures

    def followed(self, point: Array, index: int, value: float) -> tuple[Array, float]:
        """Return the optimum with coordinate `index` at `value`, and the deviance there.

        It is reached by continuation, in strides short enough to stay near the optimum.
        """
        objective, bounded, total = self._objective, self._objective.bounded, self.value(point)
        for _ in range(8):
            if point[index] == value:
                return point, total
            slopes = objective.weights[:, None] * objective.slopes(point)
            slopes = np.vstack([slopes, np.diag(np.sqrt(self._precisions))])
            tangent, scale = np.eye(len(point))[index], bounded.prior_sd[self.moving]
            solved = np.linalg.lstsq(slopes[:, self.moving] * scale, slopes[:, index], rcond=1e-5)
            tangent[self.moving] = -scale * solved[0]
            for share in 0.5 ** np.arange(6):
                ahead = np.clip(
                    point + share * (value - point[index]) * tangent, bounded.low, bounded.high
                )
                ahead[index] = value if share == 1 else ahead[index]
                if self.value(ahead) < total + 3 * len(objective.observed) ** 0.5 + _FAR_ENOUGH:
                    break
            point, total = self.least(ahead)
            if not np.isfinite(total):
                break
        return point, total if point[index] == value else np.inf

    def least(self, start: Array) -> tuple[Array, float]:
        found = self.solve(start, tolerance=1e-4, patience=_PATIENCE)
        return found.point, found.loss
