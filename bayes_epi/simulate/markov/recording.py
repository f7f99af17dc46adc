"""This module records signals along latent paths, as a solver does along its solution."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numba import njit

from bayes_epi.model.definition import TIME, Model, Signal, moved
from bayes_epi.model.expression import symbol
from bayes_epi.model.functions import evaluator
from bayes_epi.simulate.cache import EntryPoint
from bayes_epi.simulate.markov.paths import Array, Paths
from bayes_epi.simulate.markov.process import DAY
from bayes_epi.simulate.reporting import report, with_parts
from bayes_epi.simulate.schedule import gather


def of_a_day(signal: Signal) -> sp.Expr:
    """Return a signal's daily value as an expression in that day's flows and final state."""
    if signal.is_level:
        return signal.expression.xreplace({symbol(TIME): DAY + 1})
    assert signal.events is not None
    return signal.events.xreplace({symbol(TIME): DAY + 0.5})


def sums_along(
    model: Model,
    signals: Sequence[Signal],
    paths: Paths,
    constants: Array,
    rates: Array,
    intervals: Array,
) -> Array:
    """Sum the reported signals over each interval, as a kernel does: (draws, intervals)."""
    function, plan, spreads = _recorder(tuple(signals))
    values: dict[str, Any] = {DAY.name: np.arange(paths.days)}
    values |= zip(model.compartments, np.moveaxis(paths.states(model), 2, 0), strict=True)
    values |= {moved(index).name: paths.flows[:, :, index] for index in range(len(model.flows))}
    values |= zip([*model.varying, *model.inputs], np.moveaxis(rates, 2, 0), strict=True)
    values |= zip(model.constants, constants.T[:, :, None], strict=True)
    with np.errstate(all="ignore"):
        found = [np.broadcast_to(each, paths.flows.shape[:2]) for each in function(values)]
    recorded = np.ascontiguousarray(np.stack(found, axis=2), float)
    return _SUMS(recorded, plan, spreads, np.array(intervals, np.int64, order="C"))


@lru_cache(maxsize=16)
def _recorder(signals: tuple[Signal, ...]) -> tuple[Any, Array, Array]:
    recorded, plan, spreads = with_parts(signals)
    function = evaluator([of_a_day(each) for each in recorded])
    return function, np.array(plan, np.int64).reshape(-1, 4), np.array(spreads, float)


@njit
def _sums(recorded: Array, plan: Array, spreads: Array, intervals: Array) -> Array:
    sums = np.empty((len(recorded), len(intervals)))
    for draw in range(len(recorded)):
        own = gather(report(recorded[draw], plan, spreads), intervals)
        for index in range(len(own)):
            sums[draw, index] = own[index]
    return sums


_SUMS = EntryPoint(_sums)
