"""The box-constrained coordinates of point estimates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values, blocks_of
from bayes_epi.infer.specification.random_walk_prior import RandomWalkPrior
from bayes_epi.infer.specification.variation import variation_of
from bayes_epi.model.definition import Model
from bayes_epi.model.prior import Prior
from bayes_epi.simulate.kernel import Array

# Where a range is open, the search stops this many natural logs beyond the prior's bulk.
_REACH = 10.0
_PRIOR_RANGE = 0.005, 0.995
_Z90 = 1.6448536269514722


class BoundedParameters:
    """The curve's parameters, as logs if they are bounded below, and then the dates.

    These are not the samplers' coordinates. Unlike a logit, a log under bound constraints can rest
    on a bound and leave it again. The noise's parameters are included only `with_noise`, and drifts
    never.
    """

    def __init__(self, model: Model, windows: Windows, *, with_noise: bool = False) -> None:
        self.model, self.windows = model, windows
        self.entries: list[tuple[str, int | None]] = []
        self.places: dict[str, Any] = {}
        priors: list[Prior] = []
        shaping, blocks = model.curve_names(), blocks_of(model)
        noise = {name for x in model.streams.values() for name in (x.spread, x.correlation)}
        wanted = shaping | noise if with_noise else shaping
        for each in (each for each in model.free if each.name in wanted):
            waves = range(1, len(windows) + 2) if each.by_wave else [None]
            start = len(self.entries)
            self.entries += [(each.name, wave) for wave in waves]
            self.places[each.name] = slice(start, len(self.entries)) if each.by_wave else start
            for block in (block for block in blocks if block.parameter is each):
                priors += [block.prior] * (len(windows) if block.per_change else 1)
        self.variation = variation_of(model)
        self.places[CHANGE_DAY] = slice(len(self.entries), None)
        windows = self.variation.date_windows(windows)
        self.entries += [(CHANGE_DAY, change + 1) for change in range(len(windows))]
        self.shapes_curve = np.array([x in {*shaping, CHANGE_DAY} for x, _ in self.entries], bool)

        self._priors = priors
        levels = np.array([0.0, 0.05, 0.5, 0.95, 1.0])
        known = {p: [p.support[0], *p.quantile(levels[1:-1]), p.support[1]] for p in set(priors)}
        dates = windows.low[:, None] + levels * (windows.high - windows.low)[:, None]
        quantiles = np.vstack([np.reshape([known[p] for p in priors], (-1, 5)), dates]).T
        self._logged = np.isfinite(quantiles[0]) & (np.arange(len(self.entries)) < len(priors))
        self._floor = np.where(self._logged, np.minimum(quantiles[0], 0), 0.0)
        low, q5, self.prior_centre, q95, high = self._scaled(quantiles)
        self.prior_sd = (q95 - q5) / (2 * _Z90)
        reach = np.where(self._logged, _REACH, 100 * self.prior_sd)
        self.low = np.where(np.isfinite(low), low, q5 - reach)
        self.high = np.where(np.isfinite(high), high, q95 + reach)

    def _scaled(self, natural: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self._logged, np.log(natural - self._floor), natural)

    def natural(self, point: Array) -> Array:
        return np.where(self._logged, self._floor + np.exp(point * self._logged), point)

    def stretch(self, point: Array) -> Array:
        """Return the derivative of each natural value in its coordinate."""
        return np.exp(point * self._logged)

    def pack(self, values: Mapping[str, Any]) -> Array:
        return np.clip(self._scaled(self.arranged(values)), self.low, self.high)

    def arranged(self, values: Mapping[str, Any]) -> Array:
        """Return values by name in the order of the coordinates, on their own scale."""
        dates = self.variation.dated(np.asarray(values[CHANGE_DAY]))
        natural = np.empty((*dates.shape[:-1], len(self.entries)))
        for name, place in self.places.items():
            natural[..., place] = dates if name == CHANGE_DAY else values[name]
        return natural

    def unpack(self, point: Array) -> Values:
        natural = self.natural(point)
        values = {name: natural[..., place] for name, place in self.places.items()}
        return values | {CHANGE_DAY: self.variation.change_days(self.windows, values[CHANGE_DAY])}

    def spread(self, count: int, rng: np.random.Generator) -> Array:
        """Draw a Latin hypercube over the bounds, or the prior's range where one is infinite.

        A positive parameter is spread on a log scale, unless it runs from 0 to a finite bound.
        """
        strata = rng.permuted(np.tile(np.arange(count), (len(self.entries), 1)), axis=1).T
        shares = (strata + rng.random(strata.shape)) / count
        ends = np.array([self.low, self.high])
        is_linear = np.zeros(len(self.entries), bool)
        for index, prior in enumerate(self._priors):
            is_finite = np.isfinite(prior.support)
            is_linear[index] = is_finite.all() and prior.support[0] <= 0
            is_kept = is_finite & (is_linear[index] | (np.array(prior.support) > 0))
            ends[:, index] = np.where(is_kept, prior.support, prior.quantile(_PRIOR_RANGE))
        low, high = np.where(is_linear, ends, self._scaled(ends))
        drawn = low + shares * (high - low)
        return np.clip(np.where(is_linear, self._scaled(drawn), drawn), self.low, self.high)

    def names(self, mask: Array) -> list[str]:
        """Name the coordinates in a mask, each with its wave if it has several."""
        several = {name for name, wave in self.entries if wave == 2}
        chosen = (entry for entry, is_in in zip(self.entries, mask, strict=True) if is_in)
        return [f"{name}[{wave}]" if name in several else name for name, wave in chosen]

    def at_bound(self, point: Array) -> Any:
        return np.minimum(point - self.low, self.high - point) < 0.01 * self.prior_sd

    def prior_penalty(self, values: Values) -> tuple[Array, Array]:
        """Return `matrix` and `target` such that the residuals `matrix @ x - target` are a prior.

        Each prior becomes a normal whose log-density has the same gradient at `values`.
        """
        point = self.pack(values)
        below, above = (
            self.natural(np.clip(point + h, self.low, self.high)) for h in (-1e-6, 1e-6)
        )
        slopes = np.zeros(len(point))
        for index, prior in enumerate(self._priors):
            if prior.family != "uniform":
                slopes[index] = (
                    np.diff(prior.untruncated.log_density([below[index], above[index]]))[0] / 2e-6
                )
        target = point / self.prior_sd + self.prior_sd * np.nan_to_num(slopes, posinf=0, neginf=0)
        matrix = self._with_steps(np.diag(1 / self.prior_sd), values)
        return matrix, np.where(np.tril(matrix, -1).any(axis=1), 0, target)

    def prior_precision(self, drifts: Values) -> Array:
        """Return a rough Hessian of the negative log prior, to which a uniform adds nothing."""
        dates = self.variation.date_windows(self.windows)
        roots = [(x.family != "uniform") / self.prior_sd[i] for i, x in enumerate(self._priors)]
        of_dates = np.zeros(len(dates)) if dates.sd is None else 1 / dates.sd
        matrix = self._with_steps(np.diag([*roots, *of_dates]), drifts)
        return np.asarray(matrix.T @ matrix)

    def _with_steps(self, matrix: Array, drifts: Values) -> Array:
        """Give each later wave of a random walk the row of its step, over that step's sd."""
        for each in self.model.free:
            if each.drift and each.name in self.places:
                rows = range(len(self.entries))[self.places[each.name]][1:]
                sds = RandomWalkPrior(each).sds(self.model.defaults(1) | drifts, len(rows))
                for row, drift in zip(rows, sds, strict=True):
                    matrix[row, row - 1 : row + 1] = -1 / drift, 1 / drift
        return matrix
