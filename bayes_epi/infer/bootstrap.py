"""Noise bootstraps: redraw the reports, and repeat the least-squares fit."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from bayes_epi.infer import noise
from bayes_epi.infer.least_squares import Objective
from bayes_epi.parallel import in_parallel
from bayes_epi.simulate.kernel import Array

Scheme = Literal["multinomial", "parametric", "block"]


def schemes_for(objective: Objective) -> list[Scheme]:
    """Only whole counts can be dealt out again."""
    observed = objective.observed
    counts = bool(np.all((observed >= 0) & (observed == np.round(observed))))
    return ["multinomial", "parametric", "block"] if counts else ["parametric", "block"]


def bootstrap(
    objective: Objective,
    best: Array,
    scheme: Scheme,
    spreads: Mapping[str, Array],
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Refitted points: (count, coordinates)."""
    curve = objective.curves(best)[0]
    samples = np.empty((count, len(curve)))
    for name, part in objective.slices.items():
        family = objective.problem.model.streams[name].noise
        observed, mean = objective.observed[part], curve[part]
        if scheme == "multinomial":
            samples[:, part] = multinomial(observed, count, rng)
        elif scheme == "parametric":
            samples[:, part] = noise.sample(family, np.tile(mean, (count, 1)), spreads[name], rng)
        else:
            sd = noise.standard_deviation(family, mean, spreads[name])
            redrawn = mean + sd * moving_blocks((observed - mean) / sd, count, rng)
            samples[:, part] = np.maximum(redrawn, 0) if family in noise.COUNTS else redrawn

    def refit(sample: Array) -> Array:
        return objective.solve(best, sample, tolerance=1e-4, patience=40).point

    return np.array(in_parallel(refit, samples))


def multinomial(observed: Array, count: int, rng: np.random.Generator) -> Array:
    """The stream's total, dealt over its reports in proportion to what was observed."""
    total = observed.sum()
    if not total:
        return np.zeros((count, len(observed)))
    return rng.multinomial(int(total), observed / total, count).astype(float)


def moving_blocks(residuals: Array, count: int, rng: np.random.Generator) -> Array:
    """Centred residuals in runs of about the cube root of their number, keeping correlation."""
    size = len(residuals)
    length = max(1, round(size ** (1 / 3)))
    starts = rng.integers(size - length + 1, size=(count, -(-size // length), 1))
    return (residuals - residuals.mean())[(starts + np.arange(length)).reshape(count, -1)[:, :size]]
