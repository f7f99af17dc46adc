"""Several chains on threads, which learn their proposals from each other between runs."""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from bayes_epi.infer.rjmcmc import sweep
from bayes_epi.infer.rjmcmc.coordinates import Coordinates
from bayes_epi.infer.rjmcmc.linearisation import Sensitivity, sensitivity
from bayes_epi.infer.rjmcmc.sweep import Tuning
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values
from bayes_epi.parallel import in_parallel
from bayes_epi.simulate.cache import EntryPoint
from bayes_epi.simulate.kernel import Array

_RUN = EntryPoint(
    sweep.run,
    "infer/rjmcmc/*",
    "infer/numerics/c_pointers",
    "infer/numerics/simd_math",
    told="Compiling the moves between segmentations. This is needed once.",
)
_SWEEPS_PER_CALL = 20  # so that Ctrl-C is heard
_TABLES = 16
_REMEMBERED = 128


@dataclass
class _Chain:
    point: Array
    days: Array
    rng: np.random.Generator


class Chains:
    def __init__(
        self, coordinates: Coordinates, starts: list[Values], rng: np.random.Generator
    ) -> None:
        self.coordinates, self._rng = coordinates, rng
        self._chains = [
            _Chain(coordinates.vector.pack(each), np.array(each[CHANGE_DAY], float), own)
            for each, own in zip(starts, rng.spawn(len(starts)), strict=True)
        ]
        self._tables: list[Sensitivity] = []
        self._moves: Any = None
        self.points = np.empty((len(starts), 0, coordinates.vector.size(coordinates.most)))
        self.days = np.empty((len(starts), 0, coordinates.most))
        """With `points`, the axes are (chains, sweeps, ...), and the padding is infinity."""

    def advance(self, until: int) -> None:
        """Adapt to the later three quarters of the draws so far, then run on without adapting."""
        done = self.days.shape[1]
        fresh = in_parallel(lambda c: sensitivity(self.coordinates, c.point, c.days), self._chains)
        self._tables = ([*fresh, *self._tables * (done > 20)] * _TABLES)[:_TABLES]
        tuning = self._tuned(slice(done // 4, None))
        runs = in_parallel(lambda chain: self._run(chain, tuning, until - done), self._chains)
        points, days = map(np.array, zip(*runs, strict=True))
        self.points, self.days = np.hstack([self.points, points]), np.hstack([self.days, days])

    def _run(self, chain: _Chain, tuning: Tuning, sweeps: int) -> list[Array]:
        parts = []
        for done in range(0, sweeps, _SWEEPS_PER_CALL):
            arguments = (
                self.coordinates.space, tuple(self._tables), tuning,
                chain.point, chain.days, min(sweeps - done, _SWEEPS_PER_CALL),
                int(chain.rng.integers(2**32)),
            )  # fmt: skip
            self._moves = self._moves or _RUN.for_types(*map(numba.typeof, arguments))
            parts.append(self._moves(*arguments))
            chain.point, chain.days = (each[-1][np.isfinite(each[-1])] for each in parts[-1])
        return [np.concatenate(each) for each in zip(*parts, strict=True)]

    def _tuned(self, kept: slice) -> Tuning:
        space = self.coordinates.space
        prior_sds = space.priors[: space.constants, 3]
        days = np.vstack(list(self.days[:, kept]))
        if not len(days):
            return Tuning(prior_sds / 5, np.full((1, days.shape[1]), np.inf))
        variances = self.points[:, kept, : space.constants].var(axis=1).mean(axis=0)
        memory = days[self._rng.integers(len(days), size=_REMEMBERED)]
        return Tuning(np.sqrt(variances + (prior_sds / 50) ** 2), memory)
