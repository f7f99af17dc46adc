"""Multinomial, parametric and moving-block bootstraps of point estimates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from bayes_epi.infer.point_estimates.objective import Objective
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.noise.family import Noise
from bayes_epi.simulate.kernel import Array

Scheme = Literal["multinomial", "parametric", "block"]


def schemes_for(problem: Problem) -> list[Scheme]:
    """Return the bootstraps that suit the data. The multinomial one needs whole counts."""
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
    """Return the estimates for `count` bootstrap samples: (count, coordinates).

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
            samples[name] = replace(noise, mean=np.tile(mean, (count, 1))).sample_series(rng)
        else:
            sd = noise.sd()
            redrawn = mean + sd * moving_blocks((observed - mean) / sd, count, rng)
            samples[name] = np.maximum(redrawn, 0) if noise.whole else redrawn
    centre = target.observed if scheme == "multinomial" else objective.curves(best)[0]
    shift = centre - target.of_reports(centres)
    series = shift + np.array(
        [target.of_reports({k: each[row] for k, each in samples.items()}) for row in range(count)]
    )
    return objective.solve_all(np.tile(best, (count, 1)), series, tolerance=1e-4, patience=40)[0]


def multinomial(observed: Array, count: int, rng: np.random.Generator) -> Array:
    """Draw multinomial samples of the stream's total, in proportion to the observed reports."""
    total = observed.sum()
    if not total:
        return np.zeros((count, len(observed)))
    return rng.multinomial(int(total), observed / total, count).astype(float)


def moving_blocks(residuals: Array, count: int, rng: np.random.Generator) -> Array:
    """Resample the centred residuals by the moving-block bootstrap, which keeps correlation.

    A block's length is about the cube root of the number of residuals.
    """
    size = len(residuals)
    length = max(1, round(size ** (1 / 3)))
    starts = rng.integers(size - length + 1, size=(count, -(-size // length), 1))
    return (residuals - residuals.mean())[(starts + np.arange(length)).reshape(count, -1)[:, :size]]
