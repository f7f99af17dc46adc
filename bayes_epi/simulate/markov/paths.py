"""This module holds latent paths: random trajectories that the parameters do not determine."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_epi.model.definition import Model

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
