"""A model's compiled solver, and the parameter draws that it takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_epi.model.definition import POPULATION, Model, Signal
from bayes_epi.simulate.cache import compiled, content_key
from bayes_epi.simulate.codegen import Template, kernel_source
from bayes_epi.simulate.markov.paths import Paths
from bayes_epi.simulate.schedule import NO_INPUTS

Array = NDArray[Any]
_WORTH_A_BATCH = 4  # a batch costs about as much as that many single solves
_BATCH = 192
_NO_STEPS, _NO_INTERVALS = np.empty(0, np.int64), np.empty((0, 3), np.int64)


@dataclass(frozen=True)
class Draws:
    """Sets of parameter values, in the order in which a kernel takes them."""

    constants: Array
    """(draws, constants), as in `Model.constants`."""
    waves: Array
    """(draws, changes + 1, varying), as in `Model.varying`."""
    change_days: Array
    """(draws, changes), in days since the start."""
    paths: Paths | None = None

    @classmethod
    def arrange(
        cls, model: Model, values: Mapping[str, Any], change_days: Array, population: float
    ) -> "Draws":
        """Build draws from values by name, (draws,) or (draws, waves). Others take defaults."""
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

    def batches(self) -> list[slice]:
        """Return slices of a few draws each, as thousands of daily trajectories would be large."""
        return [slice(start, start + _BATCH) for start in range(0, len(self), _BATCH)]

    def __len__(self) -> int:
        return len(self.constants)

    def __getitem__(self, rows: Any) -> "Draws":
        constants, waves, days = (
            np.ascontiguousarray(each[rows])
            for each in (self.constants, self.waves, self.change_days)
        )
        paths = self.paths and self.paths[rows]
        return Draws(constants, waves, days, paths)


class Kernel:
    """The solver of one model, which records its signals. It is compiled on first use."""

    def __init__(self, model: Model, signals: Sequence[Signal]) -> None:
        self.model = model
        self.signals = tuple(signals)

    @cached_property
    def forward(self) -> ModuleType:
        return compiled(self.source("forward"))

    @cached_property
    def adjoint(self) -> ModuleType:
        return compiled(self.source("adjoint"))

    @cached_property
    def batched(self) -> ModuleType:
        return compiled(self.source("batched"))

    @cached_property
    def key(self) -> str:
        return content_key(self.source("forward") + self.source("adjoint"))

    def source(self, part: Template) -> str:
        return kernel_source(self.model, self.signals, part)

    def expect(
        self,
        draws: Draws,
        transition: float,
        substeps: int,
        intervals: NDArray[np.int64],
        inputs: Array = NO_INPUTS,
    ) -> Array:
        """Solve the model, and return each signal's sum over its interval: (draws, intervals).

        A row of `intervals` holds a signal, a first step, and the step after the last. The
        `inputs` are (steps, inputs), or (steps, draws, inputs).
        """
        sets = draws.constants, draws.waves, draws.change_days
        rest = transition, substeps, intervals, _flat(inputs)
        if 0 < len(draws) < _WORTH_A_BATCH and inputs.ndim == 2:
            return np.array(
                [self.forward.expect(*one, *rest)[0] for one in zip(*sets, strict=True)]
            )
        return self.batched.solve_many(*sets, *rest, _NO_STEPS)[0]

    def states(
        self, draws: Draws, transition: float, substeps: int, steps: Array, inputs: Array
    ) -> Array:
        """Return the state at the end of each ascending step: (draws, steps, compartments)."""
        return self.batched.solve_many(
            draws.constants, draws.waves, draws.change_days, transition, substeps, _NO_INTERVALS,
            _flat(inputs), np.ascontiguousarray(steps, np.int64),
        )[1]  # fmt: skip


def _flat(inputs: Array) -> Array:
    return np.ascontiguousarray(inputs).reshape(len(inputs), inputs[0].size)
