"""The observation operator: the one map from a trajectory to the distribution of reports.

Its steps by day run in the compiled kernel, which has their adjoint: the reported share, the
delay, the weekday effects and the sum over each interval (see simulate/reporting.py). Its steps by
report are here. They are plain arithmetic, so the PyMC model runs them on PyTensor variables, and
predictions, least squares and proposals run the same code on NumPy arrays.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_epi.model.definition import Model, Signal
from bayes_epi.model.expression import symbol
from bayes_epi.noise.family import Noise
from bayes_epi.observe.observations import Observations
from bayes_epi.simulate.kernel import Kernel

Intervals = NDArray[np.int64]
"""Each row is a signal of the kernel, a first step, and the step after the last."""


@dataclass(frozen=True, eq=False)
class ObservationOperator:
    kernel: Kernel
    intervals: Intervals
    sizes: Mapping[str, Any]
    """How many intervals each series has. Any further ones read the spreads that vary by wave."""
    scale: Any = 1.0
    """A factor on each interval's sum, such as the number of people tested."""
    columns: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By stream and role, the further columns that its noise reads."""

    @classmethod
    def of(cls, kernel: Kernel, data: Observations, origin: int) -> "ObservationOperator":
        """Return the operator for the reports in `data`. The kernel records `report_signals`."""
        model, varying = kernel.model, _varying_spreads(kernel.model)
        means, spreads, scales, columns = [], [], [], {}
        for index, (name, stream) in enumerate(model.streams.items()):
            series = data.streams[name]
            stop = series.end + 1 - origin
            start = stop - 1 if stream.signal.is_level else series.start - origin
            means.append(np.column_stack([np.full_like(stop, index), start, stop]))
            if stream.spread in varying:
                signal = len(model.streams) + varying.index(stream.spread)
                spreads.append(np.column_stack([np.full_like(stop, signal), stop - 1, stop]))
            columns[name] = {role: series.columns[role] for role in stream.noise.column_roles}
            scales.append(np.ones(len(stop)) * stream.noise.exposure(columns[name]))
        return cls(
            kernel,
            np.ascontiguousarray(np.concatenate(means + spreads), np.int64),
            {name: len(data.streams[name].end) for name in model.streams},
            np.concatenate([*scales, *(np.ones(len(each)) for each in spreads)]),
            columns,
        )

    @classmethod
    def daily(cls, kernel: Kernel, names: Sequence[str], days: int) -> "ObservationOperator":
        """Return an operator for every day of the kernel's first signals, called `names`."""
        signal, day = np.divmod(np.arange(len(names) * days), days)
        return cls(kernel, np.column_stack([signal, day, day + 1]), dict.fromkeys(names, days))

    @property
    def means(self) -> dict[str, slice]:
        """The slice of the intervals that belongs to each series."""
        return _slices(self.sizes, 0)

    @property
    def spreads(self) -> dict[str, slice]:
        """The slice of intervals for each stream's spread, if that varies by wave."""
        model = self.kernel.model
        sizes = {k: n for k, n in self.sizes.items() if model.streams[k].spread in model.varying}
        return _slices(sizes, sum(self.sizes.values()))

    def expected(self, sums: Any) -> Any:
        """Return the expected reports from the kernel's sums, whose last axis is the intervals."""
        return sums * self.scale

    def noises(self, expected: Any, constants: Mapping[str, Any]) -> dict[str, Noise]:
        """Return each stream's distribution, from the expected reports and the constants."""
        means, spreads = self.means, self.spreads
        return {
            name: stream.noise(
                expected[..., means[name]],
                expected[..., spreads[name]]
                if name in spreads
                else constants.get(stream.spread or "", 1.0),
                self.columns[name],
                constants.get(stream.correlation or ""),
            )
            for name, stream in self.kernel.model.streams.items()
        }


def report_signals(model: Model) -> list[Signal]:
    """Return what a kernel must record: each stream, and then each spread that varies by wave."""
    spreads = [Signal(symbol(name), is_level=True) for name in _varying_spreads(model)]
    return [*(stream.signal for stream in model.streams.values()), *spreads]


def course_signals(model: Model) -> dict[str, Signal]:
    """Return signals for each compartment's level, and then for what each tally gains in a step."""
    levels = {
        name: Signal(sum(map(symbol, stages)), is_level=True)
        for name, stages in model.wholes.items()
    }
    return levels | {name: tally.signal for name, tally in model.tallies.items()}


def _varying_spreads(model: Model) -> list[str]:
    spreads = {stream.spread for stream in model.streams.values()}
    return [name for name in model.varying if name in spreads]


def _slices(sizes: Mapping[str, Any], start: Any) -> dict[str, slice]:
    slices = {}
    for name, size in sizes.items():
        slices[name] = slice(start, start + size)
        start = slices[name].stop
    return slices
