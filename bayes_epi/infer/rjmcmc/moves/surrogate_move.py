"""The surrogate transition (Liu, 2001): many steps under the linear model, then one exact test.

The dates in a few windows take many steps of the collapsed chain. All the curve's parameters are
then drawn again, with noise that is mostly the old state's, so that the linear model's errors
elsewhere cancel. The Metropolis-Hastings ratio has the exact density and the exact Jacobian.

The cluster whose linear model is used is an auxiliary variable, drawn given the state. Some
moves propose another cluster, and drag the dates along. Those cross between explanations that
differ in both, such as a peak that is put down to immunity or to a change.
"""

import math

import numpy as np

from bayes_epi.infer.rjmcmc.moves.auxiliary import auxiliary_at, log_auxiliary
from bayes_epi.infer.rjmcmc.moves.change_point_proposals import KINDS, count_before
from bayes_epi.infer.rjmcmc.moves.cluster_weights import chances_at, drawn, weight_at
from bayes_epi.infer.rjmcmc.moves.collapsed_chain import run_collapsed
from bayes_epi.infer.rjmcmc.moves.compilation import njit
from bayes_epi.infer.rjmcmc.moves.equation_noise import noise_given, refreshed
from bayes_epi.infer.rjmcmc.moves.linalg import dot
from bayes_epi.infer.rjmcmc.moves.linear_model import (
    approximation_at,
    linear_model,
    residuals,
    whitened,
)
from bayes_epi.infer.rjmcmc.moves.plan import (
    LEAVING_SHARE,
    SOFT_ASSIGNMENT,
    SOFT_SHARE,
    plan_of,
    span_of,
)
from bayes_epi.infer.rjmcmc.moves.state import State, accepted, state_at, with_jacobian
from bayes_epi.infer.rjmcmc.moves.step_scales import step_scales_at
from bayes_epi.infer.rjmcmc.moves.target import Target
from bayes_epi.infer.rjmcmc.moves.transport import (
    log_jacobian,
    log_scale,
    offsets_at,
    squared_distance,
    transported,
)
from bayes_epi.infer.rjmcmc.moves.tuning import Tuning
from bayes_epi.simulate.array_types import IndexTable

# Saved fits label their tallies with these names, so they never change.
TRANSITIONS = (
    "surrogate transition",
    "surrogate transition, with a tether",
    "surrogate transition, to another region",
)
_STAYING, _WITH_AUXILIARY, _LEAVING = range(len(KINDS), len(KINDS) + len(TRANSITIONS))
# Squared, in sds. The way back need only be followed until its end is plain.
_TOLERANCE, _NEARLY, _SAME_POINT = 1e-4, 1e-2, 0.25


@njit
def surrogate_move(
    target: Target, tuning: Tuning, old: State, greedy: bool, tallies: IndexTable
) -> State:
    """Make one surrogate transition, and return the new state, or the old if it is rejected.

    A `greedy` move also takes any clear gain in the density, which suits only the warm-up.
    """
    clusters = tuning.clusters
    sharpness = SOFT_ASSIGNMENT if np.random.random() < SOFT_SHARE else 1.0
    chances = chances_at(target, clusters, old, sharpness)
    source = drawn(chances)
    destination = drawn(clusters.proposed) if np.random.random() < LEAVING_SHARE else source
    leaving = destination != source
    plan = plan_of(target, leaving)
    scales = step_scales_at(target, old.point, old.days, np.bool_(True))
    auxiliary = auxiliary_at(target, tuning, old, plan.auxiliary_strength, scales)
    start = end = approximation_at(target, tuning, source, leaving, auxiliary, old.point)
    if leaving:
        end = approximation_at(target, tuning, destination, leaving, auxiliary, old.point)

    here = there = linear_model(target, start, old.days)
    before = whitened(here, residuals(target, start, old.point, old.days, old.sums))
    days, noise, gain = old.days, noise_given(here, before), 0.0
    for _ in range(plan.windows):
        span = span_of(target, tuning, plan, leaving)
        moved, rise = run_collapsed(target, (start, end), leaving, plan, span, days, tallies)
        shared = min(count_before(moved, span[1]), count_before(days, span[1])) + 1
        noise = refreshed(target, plan, span, noise, shared, len(moved) - len(days))
        days, gain = moved, gain + rise
    more = len(days) - len(old.days)
    if days is not old.days or leaving:
        there = linear_model(target, end, days)
    kind = _LEAVING if leaving else _WITH_AUXILIARY if plan.auxiliary_strength else _STAYING
    tallies[kind, 0] += 1
    after = whitened(there, noise)
    offsets = end.table[-1] if leaving else offsets_at(target, start, here, old)
    point, sums = transported(target, end, there, days, after, old, offsets, _TOLERANCE)
    if not len(point):
        return old
    new = state_at(target, point, days, sums)
    if new.value == -math.inf:
        return old
    if greedy and new.value > old.value + 2 * more:
        return new

    # Delayed acceptance (Christen and Fox, 2005): the Jacobians are costly, and can be predicted.
    predicted = clusters.log_jacobians[source] - clusters.log_jacobians[destination]
    for i, index in enumerate(target.of_curve):
        predicted += clusters.log_jacobian_slopes[i] * (old.point[index] - new.point[index])
    ratio = new.value - old.value - gain + predicted + log_scale(here) - log_scale(there)
    ratio += (dot(after, after) - dot(before, before)) / 2
    ratio += (len(after) - len(before)) * math.log(2 * math.pi) / 2
    ratio += math.log(chances_at(target, clusters, new, sharpness)[destination] / chances[source])
    ratio += math.log(clusters.proposed[source] / clusters.proposed[destination])
    ratio += math.log(weight_at(target, clusters, new) / weight_at(target, clusters, old))
    ratio += log_auxiliary(target, tuning, auxiliary, new)
    ratio -= log_auxiliary(target, tuning, auxiliary, old)
    if not accepted(ratio):
        return old
    old, new = with_jacobian(target, old), with_jacobian(target, new)
    ratio = (
        log_jacobian(target, start, here, old) - log_jacobian(target, end, there, new) - predicted
    )
    if not (math.isfinite(ratio) and accepted(ratio)):
        return old

    # The move is reversible only if the solver also finds the way back.
    offsets = start.table[-1] if leaving else offsets_at(target, start, there, new)
    point, sums = transported(target, start, here, old.days, before, new, offsets, _NEARLY)
    if not (len(point) and squared_distance(target, here, point, old.point) < _SAME_POINT):
        return old
    tallies[kind, 1] += 1
    return new
