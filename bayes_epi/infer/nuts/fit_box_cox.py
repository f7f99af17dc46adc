"""Choose, for each rate that walks, the power in which its posterior is nearest to normal."""

import numpy as np

from bayes_epi.infer.logdensity.log_density import Density
from bayes_epi.infer.numerics.box_cox_map import NO_WARP, Warp
from bayes_epi.infer.numerics.mode_finding import Mode
from bayes_epi.infer.specification.parameter_vector import Layout
from bayes_epi.simulate.kernel import Array

_POWERS = 0.0, 0.25, 0.4, 0.5, 0.6, 0.75, 1.0
_TRIALS = 60
# A rate that the data hardly bear on is normal as it is, and a warp could only spoil it.
_WORTHWHILE = 0.8


def fit_warp(density: Density, mode: Mode, rng: np.random.Generator) -> Warp:
    """By how straight the gradient is, over draws of the rates with all else at the mode."""
    layout = density.layout
    moving = layout.rates_and_seeds()
    if not len(layout.windows) or not moving.any():
        return NO_WARP
    precision = np.linalg.inv(mode.root @ mode.root.T)[np.ix_(moving, moving)]
    root = np.linalg.cholesky(np.linalg.inv(precision))
    white, points = rng.normal(size=(_TRIALS, len(root))), np.tile(mode.free, (_TRIALS, 1))
    points[:, moving] += white @ root.T

    def misfit(powers: dict[str, float]) -> float:
        gradients = density.warped(_warp_of(layout, mode.free, powers)).many(points)[1]
        with np.errstate(all="ignore"):
            errors = np.sum((gradients[:, moving] @ root + white) ** 2, axis=1)
            return float(np.median(np.nan_to_num(errors, nan=np.inf, posinf=np.inf)))

    chosen: dict[str, float] = {}
    for name in layout.model.free_varying:
        misfits = np.array([misfit(chosen | {name: power}) for power in _POWERS])
        if misfits.min() < _WORTHWHILE * misfits[0]:
            chosen[name] = _POWERS[np.argmin(misfits)]
    return _warp_of(layout, mode.free, chosen)


def _warp_of(layout: Layout, centre: Array, powers: dict[str, float]) -> Warp:
    places, shapes, level = [NO_WARP.places], [NO_WARP.shapes], 0.0
    for block, place in sorted(layout.places, key=lambda each: each[0].parameter.name):
        if power := powers.get(block.parameter.name):
            is_step, index = block.role == "steps", np.arange(place.start, place.stop)
            levels = level + np.cumsum(centre[place]) if is_step else centre[place]
            places.append(np.column_stack([index, np.full(len(index), int(is_step))]))
            shapes.append(np.column_stack([levels, np.full(len(index), power)]))
            level = levels[0]
    return Warp(np.vstack(places), np.vstack(shapes))
