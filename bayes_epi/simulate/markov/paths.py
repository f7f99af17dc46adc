"""Latent paths of the Markov process, and the signals recorded along them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numba import njit
from numpy.typing import NDArray

from bayes_epi.functions import evaluator
from bayes_epi.model.definition import TIME, Model, Signal, moved
from bayes_epi.model.expression import symbol
from bayes_epi.simulate.cache import EntryPoint
from bayes_epi.simulate.markov.process import DAY
from bayes_epi.simulate.reporting import report, with_parts
from bayes_epi.simulate.schedule import gather

Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Paths:
    initial: Array
    """(draws, compartments): the state at the start."""
    flows: Array
    """(draws, days, flows): the number who took each flow on each day. NaN after a fault."""
    keys: NDArray[np.uint64]
    """(draws, days): the key to each day's random numbers, with which a scenario replays it."""
    substeps: int
    """The steps in a day of the process that made them."""

    @property
    def days(self) -> int:
        return int(self.flows.shape[1])

    def __getitem__(self, rows: Any) -> "Paths":
        return Paths(self.initial[rows], self.flows[rows], self.keys[rows], self.substeps)

    def states(self, model: Model) -> Array:
        """Return the state at the end of each day: (draws, days, compartments)."""
        changes = [
            [(flow.target == name) - (flow.source == name) for name in model.compartments]
            for flow in model.flows
        ]
        return self.initial[:, None] + self.flows.cumsum(axis=1, dtype=float) @ np.array(changes)


def compact(flows: Array) -> Array:
    """Cast the flows to the smallest type that holds them exactly."""
    if not np.all(flows == np.round(flows)):
        return flows
    return flows.astype(np.min_scalar_type(int(flows.max(initial=0))))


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
