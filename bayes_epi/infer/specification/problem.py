"""A model joined to the reports that it is fitted to."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bayes_epi.infer.specification.data_inputs import bind, days_of_lead
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values
from bayes_epi.model.definition import Model, Signal
from bayes_epi.model.expression import symbol
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.slicing import between
from bayes_epi.simulate.kernel import Array, Draws, Kernel

Intervals = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Problem:
    """Model time is in days from `origin`, which is `lead` days before the first report starts."""

    model: Model
    data: Observations
    source: Observations
    """All that was read: also history, inputs and streams that are not fitted."""
    kernel: Kernel
    inputs: Array
    population: float
    origin: int
    lead: int
    days: int
    """To the end of the last report, even if that is left out."""
    transition: float
    substeps: int

    @classmethod
    def of(
        cls,
        model: Model,
        data: Observations,
        source: Observations,
        transition: float,
        substeps: int,
    ) -> "Problem":
        assert data.population is not None
        if not data.dated:
            model = replace(model, step_days=1)
        lead = days_of_lead(model)
        origin = int(min(each.start[0] for each in data.streams.values() if len(each.start))) - lead
        last = max(source.streams[name].end.max(initial=origin) for name in data.streams)
        model, inputs = bind(model, source, origin)
        signals = [stream.signal for stream in model.streams.values()]
        signals += [Signal(symbol(name), is_level=True) for name in _varying_spreads(model)]
        kernel = Kernel(model, signals)
        return cls(
            model,
            data,
            source,
            kernel,
            inputs,
            data.population,
            origin,
            lead,
            int(last) + 1 - origin,
            transition,
            substeps,
        )

    @property
    def last(self) -> int:
        """The last day, in the data's own time."""
        return self.origin + self.days - 1

    @property
    def knots(self) -> Array:
        """The days on which a random walk steps. Its last wave is a whole one."""
        return np.arange(self.days - self.transition, self.transition / 2, -self.transition)[::-1]

    def label(self, day: float) -> str:
        """The date, or the step, in which a model time falls."""
        return self.data.label(self.origin + math.floor(day))

    def draws(self, values: Values) -> Draws:
        """One set of values, or many along the first axis."""
        days = np.atleast_2d(values[CHANGE_DAY])
        return Draws.arrange(self.model, values, days, self.population)

    def until(self, day: float) -> "Problem":
        """The same problem with only the reports that have ended by `day`."""
        return replace(self, data=between(self.data, -np.inf, self.origin + day - 1))

    def expect(self, draws: Draws, intervals: Intervals, kernel: Kernel | None = None) -> Array:
        """Another `kernel` of the same model records other signals."""
        return (kernel or self.kernel).expect(
            draws, self.transition, self.substeps, intervals, self.inputs
        )

    def intervals(self, data: Observations | None = None) -> Intervals:
        """A row for each report, stream by stream; then the same for each spread that varies."""
        streams = (data or self.data).streams
        varying = _varying_spreads(self.model)
        means, spreads = [], []
        for index, (name, stream) in enumerate(self.model.streams.items()):
            start, stop = streams[name].start - self.origin, streams[name].end + 1 - self.origin
            if stream.signal.is_level:
                start = stop - 1
            means.append(np.column_stack([np.full_like(start, index), start, stop]))
            if stream.spread in varying:
                signal = len(self.model.streams) + varying.index(stream.spread)
                spreads.append(np.column_stack([np.full_like(start, signal), stop - 1, stop]))
        return np.ascontiguousarray(np.concatenate(means + spreads), np.int64)

    def predict(
        self, draws: Draws, data: Observations | None = None
    ) -> dict[str, tuple[Array, Array]]:
        """Each stream's expected reports and the spread of its noise: both (draws, reports)."""
        sums = self.expect(draws, self.intervals(data))
        sizes = {name: len((data or self.data).streams[name].end) for name in self.model.streams}
        predicted = {}
        for name, (mean, spread) in interval_slices(self.model, sizes).items():
            parameter = self.model.streams[name].spread
            if spread is not None:
                values = sums[:, spread]
            elif parameter is not None:
                values = draws.constants[:, [self.model.constants.index(parameter)]]
            else:
                values = np.ones((1, 1))
            predicted[name] = sums[:, mean], np.broadcast_to(values, sums[:, mean].shape)
        return predicted


def interval_slices(model: Model, sizes: dict[str, int]) -> dict[str, tuple[slice, slice | None]]:
    """Where each stream's means and varying spreads are among the reporting intervals."""
    slices: dict[str, tuple[slice, slice | None]] = {}
    mean_at, spread_at = 0, sum(sizes.values())
    for name, stream in model.streams.items():
        spread = None
        if stream.spread in model.varying:
            spread = slice(spread_at, spread_at + sizes[name])
            spread_at = spread.stop
        slices[name] = slice(mean_at, mean_at + sizes[name]), spread
        mean_at = mean_at + sizes[name]
    return slices


def _varying_spreads(model: Model) -> list[str]:
    spreads = {stream.spread for stream in model.streams.values()}
    return [name for name in model.varying if name in spreads]
