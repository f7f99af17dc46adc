"""This module joins a model to the reports that it is fitted to."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_epi.infer.specification.data_inputs import bind, days_of_lead
from bayes_epi.infer.specification.observation_operator import ObservationOperator, report_signals
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values
from bayes_epi.model.definition import Model
from bayes_epi.noise.family import Noise
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.slicing import between
from bayes_epi.simulate.kernel import Array, Draws, Kernel
from bayes_epi.simulate.markov.process import random_keys
from bayes_epi.simulate.replay import replayed
from bayes_epi.simulate.schedule import daily_rates


@dataclass(frozen=True, eq=False)
class Problem:
    """A `Problem` holds a model, the reports that it is fitted to, and the kernel that solves it.

    Model time is in days from `origin`, which is `lead` days before the first report starts.
    """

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
        return cls(
            model,
            data,
            source,
            Kernel(model, report_signals(model)),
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
        """Return the last day, in the data's own time."""
        return self.origin + self.days - 1

    @property
    def knots(self) -> Array:
        """Return the days on which a random walk steps, placed so that its last wave is whole."""
        return np.arange(self.days - self.transition, self.transition / 2, -self.transition)[::-1]

    @property
    def completed(self) -> "Problem":
        """Return the same problem as it will be once every late report has come in."""
        source = replace(self.source, completeness={})
        return replace(self, source=source, inputs=bind(self.model, source, self.origin)[1])

    def label(self, day: float) -> str:
        """Return the date, or the step, in which a model time falls."""
        return self.data.label(self.origin + math.floor(day))

    def draws(self, values: Values) -> Draws:
        """Arrange one set of values, or many along the first axis, as the kernel's `Draws`."""
        days = np.atleast_2d(values[CHANGE_DAY])
        return Draws.arrange(self.model, values, days, self.population)

    def until(self, day: float) -> "Problem":
        """Return the same problem with only the reports that have ended by `day`."""
        return replace(self, data=between(self.data, -np.inf, self.origin + day - 1))

    @cached_property
    def operator(self) -> ObservationOperator:
        """Return the observation operator of the fitted reports."""
        return ObservationOperator.of(self.kernel, self.data, self.origin)

    def expect(self, draws: Draws, operator: ObservationOperator | None = None) -> Array:
        """Return the expected value on each of an operator's intervals: (draws, intervals)."""
        operator = operator or self.operator
        sums = operator.kernel.expect(
            draws, self.transition, self.substeps, operator.intervals, self.inputs
        )
        return operator.expected(sums)

    def rates(self, draws: Draws) -> Array:
        """Return the varying parameters, and then the inputs, on each day: (draws, days, rates)."""
        return daily_rates(draws.waves, draws.change_days, self.transition, self.days, self.inputs)

    def states(self, draws: Draws, which: slice = slice(None)) -> Array:
        """Return the compartments at the end of `which` days: (draws, days, compartments)."""
        if draws.paths:
            return draws.paths.states(self.model)[:, : self.days][:, which]
        days = np.arange(self.days)[which]
        return self.kernel.states(draws, self.transition, self.substeps, days, self.inputs)

    def with_paths(self, draws: Draws, keys: Array, substeps: int) -> Draws:
        """Return the draws with the latent paths that the random `keys` (draws, days) give."""
        return replayed(self.model, draws, keys, substeps, self.transition, self.inputs)

    def continued(self, draws: Draws, days: int, rng: np.random.Generator) -> Draws:
        """Return the draws, with any latent paths simulated onward until they are `days` long."""
        if not draws.paths or days <= draws.paths.days:
            return draws
        keys = np.hstack(
            [draws.paths.keys, random_keys((len(draws), days - draws.paths.days), rng)]
        )
        return replayed(
            self.model, draws, keys, draws.paths.substeps, self.transition, self.inputs,
            since=draws.paths.days,
        )  # fmt: skip

    def predict(self, draws: Draws, data: Observations | None = None) -> dict[str, Noise]:
        """Return the distribution of each stream's reports, with arrays shaped (draws, reports)."""
        operator = ObservationOperator.of(self.kernel, data, self.origin) if data else self.operator
        constants = dict(zip(self.model.constants, draws.constants.T[:, :, None], strict=True))
        return {
            name: replace(noise, spread=np.broadcast_to(noise.spread, noise.mean.shape))
            for name, noise in operator.noises(self.expect(draws, operator), constants).items()
        }
