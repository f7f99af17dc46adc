"""A model's compiled solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_epi.model.definition import POPULATION, Model, Signal
from bayes_epi.simulate.cache import compiled, content_key
from bayes_epi.simulate.codegen import kernel_source

Array = NDArray[Any]
NO_INPUTS = np.empty((1, 0))


@dataclass(frozen=True)
class Draws:
    """Sets of values in the order that a kernel takes them."""

    constants: Array
    """(draws, constants), as in `Model.constants`."""
    waves: Array
    """(draws, changes + 1, varying), as in `Model.varying`."""
    change_days: Array
    """(draws, changes), in days since the start."""

    @classmethod
    def arrange(
        cls, model: Model, values: Mapping[str, Any], change_days: Array, population: float
    ) -> "Draws":
        """From values by name, shaped (draws,) or (draws, waves). Others take their defaults."""
        count, changes = change_days.shape
        known = model.defaults(changes + 1)
        known |= {**values, POPULATION: population}
        constants = np.empty((count, len(model.constants)))
        waves = np.empty((count, changes + 1, len(model.varying)))
        for column, name in enumerate(model.constants):
            constants[:, column] = known[name]
        for column, name in enumerate(model.varying):
            waves[:, :, column] = known[name]
        return cls(constants, waves, np.ascontiguousarray(change_days, float))

    def padded(self, changes: int) -> "Draws":
        """With further changes that never come."""
        more = (0, changes - self.change_days.shape[1])
        waves = self.waves[:, np.minimum(np.arange(changes + 1), self.waves.shape[1] - 1)]
        days = np.pad(self.change_days, ((0, 0), more), constant_values=np.inf)
        return Draws(self.constants, np.ascontiguousarray(waves), days)

    def __len__(self) -> int:
        return len(self.constants)

    def __getitem__(self, rows: Any) -> "Draws":
        arrays = self.constants, self.waves, self.change_days
        return Draws(*(np.ascontiguousarray(array[rows]) for array in arrays))


class Kernel:
    """Generated code for one model and the signals that it records. Compiled on first use."""

    def __init__(self, model: Model, signals: Sequence[Signal]) -> None:
        self.model = model
        self.signals = tuple(signals)

    @cached_property
    def forward(self) -> ModuleType:
        return compiled(kernel_source(self.model, self.signals, "forward"))

    @cached_property
    def adjoint(self) -> ModuleType:
        return compiled(kernel_source(self.model, self.signals, "adjoint"))

    @cached_property
    def key(self) -> str:
        return content_key(self.forward.__name__ + self.adjoint.__name__)

    def expect(
        self,
        draws: Draws,
        transition: float,
        substeps: int,
        intervals: NDArray[np.int64],
        inputs: Array = NO_INPUTS,
    ) -> Array:
        """(draws, intervals): signals summed from each interval's first step to before its last."""
        return self.forward.expect_many(
            draws.constants, draws.waves, draws.change_days, transition, substeps, intervals, inputs
        )
