"""All that a fit holds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from bayes_epi.errors import whole_number
from bayes_epi.infer.diagnostics import Diagnosis, summarise
from bayes_epi.infer.layout import CHANGE_DAY, Values
from bayes_epi.infer.problem import Problem
from bayes_epi.infer.windows import Windows
from bayes_epi.observe.cadence import Cadence
from bayes_epi.observe.observations import Observations
from bayes_epi.simulate.kernel import Draws

WEIGHT_THAT_MUST_CONVERGE = 0.05


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The posterior given a number of changes, each within its window."""

    weight: float
    windows: Windows
    draws: xr.Dataset
    stats: xr.Dataset

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return Diagnosis(summarise(self.draws), float(self.stats["diverging"].mean()))

    def values(self, problem: Problem) -> Values:
        """The free parameters, with chains and draws on one axis."""
        count = self.draws.sizes["chain"] * self.draws.sizes["draw"]
        values = {CHANGE_DAY: np.empty((count, 0))}
        for name in [*(each.name for each in problem.model.free), CHANGE_DAY]:
            if name in self.draws:
                array = self.draws[name].to_numpy()
                values[name] = array.reshape(count, *array.shape[2:])
        return values


@dataclass(frozen=True, eq=False)
class Posterior:
    problem: Problem
    reports: Observations
    """On the fitted cadence, with those that the problem leaves out."""
    cadence: Cadence
    segmentations: tuple[Segmentation, ...]
    """The most probable first."""
    seed: int
    settings: dict[str, object]
    """As the user gave them, for the record."""
    remedies: tuple[str, ...]

    @property
    def best(self) -> Segmentation:
        return self.segmentations[0]

    @property
    def checked(self) -> list[Segmentation]:
        others = self.segmentations[1:]
        return [self.best, *(each for each in others if each.weight >= WEIGHT_THAT_MUST_CONVERGE)]

    def generator(self, seed: int | None = None) -> np.random.Generator:
        """From the fit's own seed, unless another is given."""
        return np.random.default_rng(
            whole_number(self.seed if seed is None else seed, "seed", least=0)
        )

    def sample(self, count: int, rng: np.random.Generator) -> Draws:
        """Draws from every segmentation by weight. A change that one lacks is at infinity."""
        weights = np.array([each.weight for each in self.segmentations])
        shares = rng.multinomial(count, weights / weights.sum())
        most = max(len(each.windows) for each in self.segmentations)
        parts = []
        for segmentation, share in zip(self.segmentations, shares, strict=True):
            draws = self.problem.draws(segmentation.values(self.problem))
            rows = rng.choice(len(draws), share, replace=share > len(draws))
            parts.append(draws[rows].padded(most))
        return Draws.joined(parts)
