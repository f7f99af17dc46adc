"""Daily reports from daily events, by a delay and then calendar effects.

A solver records the parts of this as further signals, so that its adjoint serves them too.
"""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp
from numba import njit
from numpy.typing import NDArray

from bayes_epi.model.definition import WEEKDAY, Signal
from bayes_epi.model.expression import symbol

Array = NDArray[np.float64]
Plan = NDArray[np.int64]
"""Rows of signal numbers: the one reported; its delay, modulation and weekdays, or -1."""

_OPTIONS = {
    "forceinline": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
}


def with_denominators(signals: Sequence[Signal]) -> tuple[list[Signal], list[int]]:
    """Append the shares' denominators. If there are any, also give each signal's, or -1."""
    recorded, places = list(signals), []
    for each in signals:
        places.append(len(recorded) if each.among else -1)
        recorded += [each.among] if each.among else []
    return recorded, places if len(recorded) > len(signals) else []


def with_parts(signals: Sequence[Signal]) -> tuple[list[Signal], list[list[int]], list[float]]:
    """Return the signals that a solver must record, the `Plan`'s rows, and their delay spreads."""
    recorded, plan, spreads = list(signals), [], []

    def record(*parts: sp.Expr) -> int:
        recorded.extend(Signal(each, is_level=True) for each in parts)
        return len(recorded) - len(parts)

    for index, each in enumerate(signals):
        places = [
            -1 if each.delay is None else record(each.delay),
            -1 if each.modulation is None else record(each.modulation),
            record(symbol(WEEKDAY), *each.weekdays) if each.weekdays else -1,
        ]
        if max(places) >= 0:
            plan.append([index, *places])
            spreads.append(each.delay_spread)
    return recorded, plan, spreads


@njit(**_OPTIONS)
def delay_weights(mean: float, spread: float, most: int) -> tuple[Array, Array]:
    """Return the shares reported after 0, 1, ... days, and their derivatives by the mean delay.

    A lognormal delay is split between the whole days on either side, which keeps its mean. The
    shares are then second differences of E[max(delay - k, 0)], which has a closed form.
    """
    reach = mean * math.exp(5 * spread) + 2
    size = (int(reach) if 0 < reach < most else most) + 1
    shares, slopes = np.empty(size), np.empty(size)
    excess, d_excess = mean, 1.0
    beyond, d_beyond = 1.0, 0.0
    for day in range(size - 1):
        k = day + 1.0
        if spread > 0 and mean > 0:
            z = math.log(mean / k) / spread + spread / 2
            d_next = math.erfc(-z / math.sqrt(2)) / 2
            following = mean * d_next - k * math.erfc((spread - z) / math.sqrt(2)) / 2
        else:
            following, d_next = max(mean - k, 0.0), 1.0 * (mean > k)
        shares[day], slopes[day] = beyond - (excess - following), d_beyond - (d_excess - d_next)
        beyond, d_beyond = excess - following, d_excess - d_next
        excess, d_excess = following, d_next
    shares[-1], slopes[-1] = beyond, d_beyond
    return shares, slopes


@njit(**_OPTIONS)
def _delayed(signals: Array, column: int, weights: Array) -> Array:
    """Convolve a signal with delay weights, holding it at its first value before the start."""
    steps, lags = len(signals), len(weights)
    padded, out = np.empty(steps + lags), np.zeros(steps)
    for i in range(steps + lags):
        padded[i] = signals[max(i - lags, 0), column]
    for lag in range(lags):
        earlier = padded[lags - lag :]
        for step in range(steps):
            out[step] += weights[lag] * earlier[step]
    return out


@njit(**_OPTIONS)
def _weekday_column(signals: Array, first: int, step: int) -> int:
    return first + 1 + (int(signals[0, first]) + step) % 7


@njit(**_OPTIONS)
def report(signals: Array, plan: Plan, spreads: Array) -> Array:
    reported, steps = signals.copy(), len(signals)
    for row in range(len(plan)):
        own, delay, modulation, weekdays = plan[row, 0], plan[row, 1], plan[row, 2], plan[row, 3]
        mean = signals[0, delay] if delay >= 0 else 0.0
        arrived = _delayed(signals, own, delay_weights(mean, spreads[row], steps)[0])
        for step in range(steps):
            factor = signals[step, modulation] if modulation >= 0 else 1.0
            if weekdays >= 0:
                factor *= signals[step, _weekday_column(signals, weekdays, step)]
            reported[step, own] = factor * arrived[step]
    return reported


@njit(**_OPTIONS)
def report_adjoint(signals: Array, plan: Plan, spreads: Array, d_reported: Array) -> Array:
    d_signals, steps = d_reported.copy(), len(signals)
    for row in range(len(plan)):
        own, delay, modulation, weekdays = plan[row, 0], plan[row, 1], plan[row, 2], plan[row, 3]
        mean = signals[0, delay] if delay >= 0 else 0.0
        weights, slopes = delay_weights(mean, spreads[row], steps)
        arrived, by_mean = _delayed(signals, own, weights), _delayed(signals, own, slopes)
        for step in range(steps):
            d_signals[step, own] = 0.0
        for step in range(steps):
            d_out, day = d_reported[step, own], 1.0
            factor = signals[step, modulation] if modulation >= 0 else 1.0
            if weekdays >= 0:
                column = _weekday_column(signals, weekdays, step)
                day = signals[step, column]
                d_signals[step, column] += d_out * factor * arrived[step]
            if modulation >= 0:
                d_signals[step, modulation] += d_out * day * arrived[step]
            d_arrived = d_out * factor * day
            if delay >= 0:
                d_signals[0, delay] += d_arrived * by_mean[step]
            for lag in range(len(weights)):
                d_signals[max(step - lag, 0), own] += weights[lag] * d_arrived
    return d_signals
