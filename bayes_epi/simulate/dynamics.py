"""The dynamics of a batch of draws: an ODE's solution, or the replay of latent paths."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from bayes_epi.functions import evaluator
from bayes_epi.model.definition import TIME, Model
from bayes_epi.parallel import in_parallel
from bayes_epi.simulate.kernel import Array, Draws, Kernel
from bayes_epi.simulate.markov.paths import Paths, compact, sums_along
from bayes_epi.simulate.markov.process import process_of, random_keys
from bayes_epi.simulate.schedule import daily_rates


def most_substeps(model: Model) -> int:
    """Return the finest division of a step: 64 in a day, and at most 4,096."""
    return int(min(64 * 2 ** np.floor(np.log2(model.days_in_step)), 4096))


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Trajectories that the parameters determine, and that the kernel solves on demand."""

    kernel: Kernel
    draws: Draws
    transition: float
    substeps: int
    inputs: Array
    """(days, inputs), or (days, draws, inputs) if they differ by draw. The last day's last."""

    is_random: ClassVar[bool] = False
    """Whether transmission involves chance, for text that explains a result."""

    @staticmethod
    def of(
        kernel: Kernel, draws: Draws, transition: float, substeps: int, inputs: Array
    ) -> "Dynamics":
        if draws.paths:
            return Replay(kernel, draws, transition, draws.paths.substeps, inputs)
        return Dynamics(kernel, draws, transition, substeps, inputs)

    def __getitem__(self, rows: Any) -> Self:
        inputs = self.inputs[:, rows] if self.inputs.ndim == 3 else self.inputs
        return replace(self, draws=self.draws[rows], inputs=inputs)

    def rates(self, days: int) -> Array:
        """Return the varying parameters, and then the inputs, on each day: (draws, days, rates)."""
        given = self.draws.waves, self.draws.change_days, self.transition, days
        if self.inputs.ndim == 2:
            return daily_rates(*given, self.inputs)
        inputs = self.inputs.take(np.arange(days), axis=0, mode="clip").swapaxes(0, 1)
        return np.concatenate([daily_rates(*given), inputs], axis=2)

    def sums(self, intervals: Array) -> Array:
        """Return the kernel's signals summed over each interval: (draws, intervals)."""
        return self.kernel.expect(
            self.draws, self.transition, self.substeps, intervals, self.inputs
        )

    def states(self, days: Array) -> Array:
        """Return the state at the end of each ascending day: (draws, days, compartments)."""
        return self.kernel.states(self.draws, self.transition, self.substeps, days, self.inputs)

    def values(self, days: Array) -> dict[str, Array]:
        """Return what formulas read at the end of each ascending day: (draws, days)."""
        model, rates = self.kernel.model, self.rates(days[-1] + 1)[:, days]
        values = {TIME: days + (1 - 1e-9)}  # or a step at midnight would be half taken
        values |= zip(model.compartments, np.moveaxis(self.states(days), 2, 0), strict=True)
        values |= zip([*model.varying, *model.inputs], np.moveaxis(rates, 2, 0), strict=True)
        values |= zip(model.constants, self.draws.constants.T[:, :, None], strict=True)
        return values

    def start(self) -> dict[str, Array]:
        """Return each compartment and tally at time 0: (draws,)."""
        model = self.kernel.model
        formulas = {**model.initial, **{name: each.start for name, each in model.tallies.items()}}
        values = dict(zip(model.constants, self.draws.constants.T, strict=True))
        values |= zip([*model.varying, *model.inputs], self.rates(1)[:, 0].T, strict=True)
        found = zip(formulas, evaluator([*formulas.values()])(values), strict=True)
        start = {name: each + np.zeros(len(self.draws)) for name, each in found}
        if model.has_past:
            start |= zip(model.compartments, self.states(np.array([-1]))[:, 0].T, strict=True)
        return start

    def finer(self) -> Self | None:
        """Return the same with half the step, or None if the step cannot be shortened."""
        model = self.kernel.model
        if model.method != "rk4" or self.substeps >= most_substeps(model):
            return None
        return replace(self, substeps=2 * self.substeps)

    def continued(self, days: int, rng: np.random.Generator) -> Draws:
        """Return the draws, with all that is needed to follow them for `days` from time 0."""
        return self.draws

    def under(self, kernel: Kernel, inputs: Array, since: int) -> Self:
        """Return the counterfactual under another model and inputs, which agree until `since`."""
        return replace(self, kernel=kernel, inputs=inputs)

    def simulate(self, draws: Draws, days: int, rng: np.random.Generator) -> Draws:
        """Return other parameter draws, such as the prior's, with dynamics of this kind."""
        return draws


class Replay(Dynamics):
    """Latent paths of the Markov process, regenerated from the keys to their random numbers."""

    is_random = True

    @property
    def _latent(self) -> Paths:
        assert self.draws.paths
        return self.draws.paths

    def sums(self, intervals: Array) -> Array:
        assert intervals[:, 2].max(initial=0) <= self._latent.days
        model, signals, parts = self.kernel.model, self.kernel.signals, []
        for some in (self[rows] for rows in self.draws.batches()):
            values = some.draws.constants, some.rates(some._latent.days)
            parts.append(sums_along(model, signals, some._latent, *values, intervals))
        return np.concatenate(parts)

    def states(self, days: Array) -> Array:
        return self._latent.states(self.kernel.model)[:, days]

    def start(self) -> dict[str, Array]:
        rounded = zip(self.kernel.model.compartments, self._latent.initial.T, strict=True)
        return super().start() | dict(rounded)

    def finer(self) -> None:
        """Return None, as the keys would give other paths with another step."""

    def continued(self, days: int, rng: np.random.Generator) -> Draws:
        known = self._latent
        if days <= known.days:
            return self.draws
        more = random_keys((len(self.draws), days - known.days), rng)
        return self.from_keys(np.hstack([known.keys, more]), since=known.days)

    def under(self, kernel: Kernel, inputs: Array, since: int) -> Self:
        """Replay on the same random numbers, which pairs each path with its counterfactual."""
        known, added = self._latent, len(kernel.model.flows) - len(self.kernel.model.flows)
        known = replace(known, flows=np.pad(known.flows, [(0, 0), (0, 0), (0, added)]))
        changed = replace(
            self, kernel=kernel, inputs=inputs, draws=replace(self.draws, paths=known)
        )
        return replace(changed, draws=changed.from_keys(known.keys, since))

    def simulate(self, draws: Draws, days: int, rng: np.random.Generator) -> Draws:
        return replace(self, draws=draws).from_keys(random_keys((len(draws), days), rng))

    def from_keys(self, keys: Array, since: int = 0) -> Draws:
        """Return the draws with the paths that `keys`, (draws, days), give from day `since`."""
        process = process_of(self.kernel.model)
        tables = process.tables(self.substeps)

        def run(rows: slice) -> tuple[Array, Array]:
            some = self[rows]
            states = some.states(np.array([since - 1])) if since else None
            values = some.draws.constants, some.rates(keys.shape[1])
            initial, moved, _ = process.run(tables, *values, keys[rows], since, states)
            if since:
                known = some._latent
                initial, moved = known.initial, np.hstack([known.flows[:, :since], moved])
            return initial, compact(moved)

        parts = in_parallel(run, self.draws.batches())
        initial, flows = map(np.concatenate, zip(*parts, strict=True))
        return replace(self.draws, paths=Paths(initial, flows, keys, self.substeps))
