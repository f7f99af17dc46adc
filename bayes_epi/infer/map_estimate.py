"""The posterior's mode on the parameters' natural scale."""

import numpy as np

from bayes_epi.infer.density import density_of
from bayes_epi.infer.layout import Values
from bayes_epi.infer.optimise import find_mode
from bayes_epi.infer.posterior import Posterior
from bayes_epi.simulate.kernel import Array


def map_estimate(posterior: Posterior) -> Values:
    """Within the most probable segmentation, climbing from its best draws."""
    problem, best = posterior.problem, posterior.best
    density = density_of(problem, best.windows)
    layout = density.layout
    draws = layout.pack(best.values(problem))
    # The density grows without limit as a drift shrinks, so a drift is held at its median.
    drifts = {each.drift for each in problem.model.free}
    moving = np.ones(layout.size, bool)
    for block, place in layout.places:
        moving[place] = block.name not in drifts
    held = np.median(draws, axis=0)

    def whole(part: Array) -> Array:
        free = held.copy()
        free[moving] = part
        return free

    def without_jacobian(part: Array) -> tuple[float, Array]:
        value, gradient = density(whole(part))
        jacobian, d_jacobian = layout.log_jacobian(whole(part))
        return value - jacobian, (gradient - d_jacobian)[moving]

    starts = draws[np.argsort(-best.stats["lp"].to_numpy().ravel())[:3]]
    modes = [find_mode(without_jacobian, s[moving], rounds=30, tolerance=1e-8) for s in starts]
    return layout.unpack(whole(max(modes, key=lambda mode: mode.value).free))
