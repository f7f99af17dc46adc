"""Noise bootstraps: redraw the reports, and repeat the least-squares fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from bayes_epi.infer.point_estimates.least_squares import Objective
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.noise.family import Noise
from bayes_epi.parallel import in_parallel
from bayes_epi.simulate.kernel import Array

Scheme = Literal["multinomial", "parametric", "block"]


def schemes_for(problem: Problem) -> list[Scheme]:
    """Only whole counts can be dealt out again."""
    observed = np.concatenate([series.value for series in problem.data.streams.values()])
    counts = bool(np.all((observed >= 0) & (observed == np.round(observed))))
    return ["multinomial", "parametric", "block"] if counts else ["parametric", "block"]


def bootstrap(
    objective: Objective,
    best: Array,
    scheme: Scheme,
    noises: Mapping[str, Noise],
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Refitted points: (count, coordinates).

    Noise is always drawn on the reports, and then carried into the series that are fitted.
    """
    problem, target = objective.problem, objective.target
    centres, samples = {}, {}
    for name, noise in noises.items():
        mean, observed = noise.mean, problem.data.streams[name].value
        centres[name] = observed if scheme == "multinomial" else mean
        if scheme == "multinomial":
            samples[name] = multinomial(observed, count, rng)
        elif scheme == "parametric":
            samples[name] = replace(noise, mean=np.tile(mean, (count, 1))).sample(rng)
        else:
            sd = noise.sd()
            redrawn = mean + sd * moving_blocks((observed - mean) / sd, count, rng)
            samples[name] = np.maximum(redrawn, 0) if noise.whole else redrawn
    centre = target.observed if scheme == "multinomial" else objective.curves(best)[0]
    shift = centre - target.of_reports(centres)

    def refit(row: int) -> Array:
        series = shift + target.of_reports({name: each[row] for name, each in samples.items()})
        return objective.solve(best, series, tolerance=1e-4, patience=40).point

    return np.array(in_parallel(refit, range(count)))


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
