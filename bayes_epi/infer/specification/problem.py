"""A model joined to the reports that it is fitted to."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_epi.infer.specification.data_inputs import bind, days_of_lead
from bayes_epi.infer.specification.observation_operator import ObservationOperator, report_signals
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values
from bayes_epi.infer.specification.variation import Variation, variation_of
from bayes_epi.model.definition import Model
from bayes_epi.model.timing.clock import Clock
from bayes_epi.noise.family import Noise
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.slicing import between
from bayes_epi.simulate.dynamics import Dynamics, Replay
from bayes_epi.simulate.kernel import Array, Draws, Kernel


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, the reports that it is fitted to, and the kernel that solves it.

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
        lead: int | None = None,
    ) -> "Problem":
        assert data.population is not None
        if not data.dated:
            model = replace(model, step_days=1)
        lead = days_of_lead(model) if lead is None else lead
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
        """The last day, in the data's own time."""
        return self.origin + self.days - 1

    @cached_property
    def variation(self) -> Variation:
        """How the parameters vary in time: at change-points, or as a random walk."""
        return variation_of(self.model)(self.model, self.days, self.transition)

    @property
    def completed(self) -> "Problem":
        """The problem as it will be once every late report has come in."""
        source = replace(self.source, completeness={})
        return replace(self, source=source, inputs=bind(self.model, source, self.origin)[1])

    @property
    def clock(self) -> Clock:
        return Clock(self.model, self.data.dated)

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
        """The observation operator of the fitted reports."""
        return ObservationOperator.of(self.kernel, self.data, self.origin)

    def dynamics(self, draws: Draws, kernel: Kernel | None = None) -> Dynamics:
        """Return the draws' trajectories, with the signals of `kernel` or else of the reports."""
        kernel = kernel or self.kernel
        return Dynamics.of(kernel, draws, self.transition, self.substeps, self.inputs)

    def expect(self, draws: Draws, operator: ObservationOperator | None = None) -> Array:
        """Return the expected value on each of an operator's intervals: (draws, intervals)."""
        operator = operator or self.operator
        return operator.expected(self.dynamics(draws, operator.kernel).sums(operator.intervals))

    def rates(self, draws: Draws) -> Array:
        """Return the varying parameters, and then the inputs, on each day: (draws, days, rates)."""
        return self.dynamics(draws).rates(self.days)

    def states(self, draws: Draws, which: slice = slice(None)) -> Array:
        """Return the compartments at the end of `which` days: (draws, days, compartments)."""
        return self.dynamics(draws).states(np.arange(self.days)[which])

    def with_paths(self, draws: Draws, keys: Array, substeps: int) -> Draws:
        """Return the draws with the latent paths that the random `keys` (draws, days) give."""
        return Replay(self.kernel, draws, self.transition, substeps, self.inputs).from_keys(keys)

    def continued(self, draws: Draws, days: int, rng: np.random.Generator) -> Draws:
        """Return the draws, with any latent paths simulated onward until they are `days` long."""
        return self.dynamics(draws).continued(days, rng)

    def predict(self, draws: Draws, data: Observations | None = None) -> dict[str, Noise]:
        """Return the distribution of each stream's reports, with arrays shaped (draws, reports)."""
        operator = ObservationOperator.of(self.kernel, data, self.origin) if data else self.operator
        constants = dict(zip(self.model.constants, draws.constants.T[:, :, None], strict=True))
        return {
            name: replace(noise, spread=np.broadcast_to(noise.spread, noise.mean.shape))
            for name, noise in operator.noises(self.expect(draws, operator), constants).items()
        }
