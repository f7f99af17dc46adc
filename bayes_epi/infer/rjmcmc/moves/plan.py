"""The random choices that shape one surrogate transition. None depends on the chain's state."""

import math
from typing import NamedTuple

import numpy as np

from bayes_epi.infer.rjmcmc.moves.compilation import lean
from bayes_epi.infer.rjmcmc.moves.space import Space
from bayes_epi.infer.rjmcmc.moves.tuning import Tuning

LEAVING_SHARE = 0.15
"""That of the moves which propose a region afresh, and so may leave the state's own."""
# Some moves blur the regions' borders, which would otherwise stop any long jump.
BLURRED, BLURRED_SHARE = 0.1, 0.15
_TETHERED_SHARE = 0.2
_STEPS = 45  # of the collapsed chain, for each transition's length of the window


class Plan(NamedTuple):
    start: float
    end: float
    """With `start`, the window."""
    steps_per_day: float
    power: float
    """That to which the collapsed chain raises the linear model's evidence."""
    boldness: float
    """How far the noise is drawn afresh, from 0 to 1."""
    tether: float
    """Its strength."""


@lean
def plan_of(space: Space, tuning: Tuning, leaving: bool) -> Plan:
    middle = tuning.middles[int(leaving), np.random.randint(tuning.middles.shape[1])]
    middle += space.gap * np.random.standard_normal()
    half = space.gap * _log_uniform(2.0, 5.5)
    pace, power, boldness, tether = _STEPS / space.gap, 1.0, 0.3, 0.0
    if not leaving:
        is_tethered = np.random.random() < _TETHERED_SHARE
        boldness = min(_log_uniform(0.1 if is_tethered else 0.4, 1.6), 1.0)
        pace *= boldness**2
        if is_tethered:
            tether = _log_uniform(0.3, 2.0)
        # A chain must be able to leave dates that the linear model wrongly rules out.
        if np.random.random() < (0.4 if is_tethered else 0.05):
            power = 0.7 * np.random.random()
    return Plan(middle - half, middle + half, pace, power, boldness, tether)


@lean
def _log_uniform(low: float, high: float) -> float:
    return low * math.exp(math.log(high / low) * np.random.random())
