"""The layout of the parameters in the flat, unconstrained vector that every algorithm moves.

The free parameters come in blocks, one for each random variable of the PyMC model. With the
constants `period` and `sd`, a varying `R0`, a `fatality` that has a drift, and two changes:

    period sd | R0.first fatality.first | R0.later fatality.steps | R0.later fatality.steps | d1 d2
    constants | wave 1                  | wave 2                  | wave 3                  | dates

Waves are contiguous so that reversible jump can insert one. A random walk has no dates. `Layout`
covers all that precedes the dates, and the algorithms differ only in how they scale two parts:

                       steps              dates
    NUTS, optimisers   as they are        logits within their windows (`ParameterVector`)
    reversible jump    cumulative sums    days, in an array of their own
    particle MCMC      over their sd      days
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np

from bayes_epi.infer.specification.bijectors import Bijector
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.random_walk_prior import RandomWalkPrior, walk
from bayes_epi.infer.specification.variation import CHANGE_DAY as CHANGE_DAY
from bayes_epi.infer.specification.variation import variation_of
from bayes_epi.model.definition import Model, Parameter
from bayes_epi.model.prior import Prior
from bayes_epi.simulate.kernel import Array

Values = dict[str, Array]
"""By name, with a last axis of waves where a parameter varies, and of changes for CHANGE_DAY."""


@dataclass(frozen=True)
class Block:
    """One random variable of the PyMC model."""

    parameter: Parameter
    role: Literal["constant", "first", "later", "steps"]
    prior: Prior

    @property
    def name(self) -> str:
        return self.parameter.name + ("" if self.role == "constant" else f".{self.role}")

    @property
    def per_change(self) -> bool:
        return self.role in ("later", "steps")

    @property
    def bijector(self) -> Bijector:
        return Bijector(*self.prior.support)

    def as_normal(self) -> tuple[float, float]:
        """Return the mean and sd of a normal that is like the prior on the unconstrained scale."""
        low, centre, high = self.bijector.unconstrain(self.bijector.inside(_bulk(self.prior)))
        return float(centre), float(abs(high - low) / 2)

    def log_density(self, value: Array) -> Array:
        """Return the log-density of the truncated prior. Steps have `RandomWalkPrior`'s instead."""
        return self.prior.untruncated.log_density(value) - self.prior.log_mass

    def of(self, values: Mapping[str, Any]) -> Any:
        """Return this variable's part of its parameter's values."""
        value = self.bijector.inside(values[self.parameter.name])
        if self.role == "steps":
            return np.diff(self.bijector.unconstrain(value), axis=-1)
        if self.role == "constant":
            return value
        return value[..., 0] if self.role == "first" else value[..., 1:]


@cache
def _bulk(prior: Prior) -> Array:
    return prior.quantile([0.1587, 0.5, 0.8413])


def blocks_of(model: Model) -> list[Block]:
    """Return the scalar blocks, then those with an entry per change."""
    scalars, vectors = [], []
    for each in model.free:
        assert each.prior is not None
        if each.by_wave:
            first = each.first_wave_prior or each.prior
            scalars.append(Block(each, "first", first))
            vectors.append(
                Block(each, "steps", first) if each.drift else Block(each, "later", each.prior)
            )
        else:
            scalars.append(Block(each, "constant", each.prior))
    return scalars + vectors


class Layout:
    """The constants and then each wave's values, for any number of changes."""

    def __init__(self, model: Model, *, cumulative: bool = False) -> None:
        """With `cumulative`, a parameter with a drift has its later waves in place of its steps."""
        self.model, self._cumulative, self.blocks = model, cumulative, blocks_of(model)
        self.constants = [each for each in self.blocks if each.role == "constant"]
        self.firsts = [each for each in self.blocks if each.role == "first"]
        self.laters = [each for each in self.blocks if each.per_change]
        self.rows = [*self.constants, *self.firsts, *self.laters]
        """The blocks in the order of their first coordinates."""
        self._starts = [[e.name for e in self.rows].index(each.name) for each in self.blocks]

    def size(self, changes: Any) -> Any:
        return len(self.constants) + (changes + 1) * len(self.firsts)

    def places(self, changes: Any) -> list[tuple[Block, slice]]:
        """Return each block with its coordinates. `changes` may be symbolic."""
        stop, stride = self.size(changes), len(self.laters) if len(self.laters) > 1 else None
        return [
            (block, slice(start, stop, stride) if block.per_change else slice(start, start + 1))
            for block, start in zip(self.blocks, self._starts, strict=True)
        ]

    def dates(self, changes: Any) -> slice:
        """Return the coordinates of the dates, in a vector that has them."""
        start = self.size(changes)
        return slice(start, start + variation_of(self.model).dates_among(changes))

    def split(self, point: Any, changes: Any) -> dict[str, Any]:
        """Return each PyMC variable's unconstrained value. The arguments may be symbolic."""
        parts, stride = {}, len(self.laters)
        for block, place in self.places(changes):
            part = point[..., place if block.per_change else place.start]
            if self._cumulative and block.role == "steps":
                part = part - point[..., place.start - stride : place.stop - stride : place.step]
            parts[block.name] = part
        return parts

    def pack(self, values: Mapping[str, Any]) -> Array:
        """Return the point of one draw's values, or the points of many along the first axes."""
        *batch, changes = np.shape(values[CHANGE_DAY])
        point = np.zeros((*batch, self.size(changes)))
        for block, place in self.places(changes):
            part = block.of(values)
            if block.role != "steps":
                part = block.bijector.unconstrain(part)
            elif self._cumulative:
                part = point[..., place.start - len(self.laters), None] + part.cumsum(axis=-1)
            point[..., place if block.per_change else place.start] = part
        return point

    def unpack(self, points: Array, days: Array) -> Values:
        """Return the parameters' values at `points` (..., size), with `days` (..., changes)."""
        parts = self.split(points, days.shape[-1])
        for block in self.blocks:
            if block.role != "steps":
                parts[block.name] = block.bijector.constrain(parts[block.name])
        return joined(self.blocks, parts) | {CHANGE_DAY: days}

    def table(self) -> Array:
        """Return the bounds of each of `rows`, and its prior as a normal, for compiled code."""
        return np.array([(*each.prior.support, *each.as_normal()) for each in self.rows], float)

    def columns(self) -> tuple[Array, Array]:
        """Return the columns of the kernel's constants, and of its waves, that a point fills."""
        constants = [self.model.constants.index(each.name) for each in self.constants]
        waves = [self.model.varying.index(each.parameter.name) for each in self.firsts]
        return np.array(constants, np.int64), np.array(waves, np.int64)


class ParameterVector:
    """The layout for a given number of changes, followed by their dates within `windows`."""

    def __init__(self, model: Model, windows: Windows, added: int = 0) -> None:
        """The last `added` coordinates are of a user's PyMC variables."""
        self.model, self.windows, self.variation = model, windows, variation_of(model)
        self._layout = layout = Layout(model)
        self.places, self.days = layout.places(len(windows)), layout.dates(len(windows))
        self.size = self.days.stop + added
        dates = self.variation.date_windows(windows)
        self._day_bijector = Bijector(dates.low, dates.high)

    def rates_and_seeds(self) -> Array:
        """Return a mask of the waves' values, and of constants that only set the initial state."""
        mask, seeds = np.zeros(self.size, bool), self.model.seed_names()
        for block, place in self.places:
            mask[place] = block.role != "constant" or block.name in seeds
        return mask

    def steps_by_drift(self) -> dict[int, list[int]]:
        """Map the index of each free drift to the indices of the steps whose sd it is."""
        constants = {block.name: place.start for block, place in self.places}
        found: dict[int, list[int]] = {}
        for block, place in self.places:
            if block.role == "steps":
                prior = RandomWalkPrior(block.parameter)
                for drift, steps in prior.steps_by_drift(len(self.windows)).items():
                    if drift in constants:
                        found.setdefault(constants[drift], []).extend(np.r_[place][steps])
        return found

    def unpack(self, unconstrained: Array) -> Values:
        """Return the parameters' values at unconstrained points shaped (..., size)."""
        dates = self._day_bijector.constrain(unconstrained[..., self.days])
        return self._layout.unpack(unconstrained, self.variation.change_days(self.windows, dates))

    def pack(self, values: Mapping[str, Any]) -> Array:
        dates = self.variation.dated(np.asarray(values[CHANGE_DAY], float))
        logits = self._day_bijector.unconstrain(self._day_bijector.inside(dates, margin=1e-6))
        added = np.zeros((*dates.shape[:-1], self.size - self.days.stop))
        return np.concatenate([self._layout.pack(values), logits, added], axis=-1)

    def log_jacobian(self, unconstrained: Array) -> tuple[float, Array]:
        """Return the log Jacobian determinant of PyMC's transforms, and its gradient."""
        one_sided, between, log_widths = self._bounds
        logits, gradient = unconstrained[between], one_sided.astype(float)
        gradient[between] = -np.tanh(logits / 2)
        squashed = np.sum(np.abs(logits) + 2 * np.log1p(np.exp(-np.abs(logits))))
        return unconstrained[one_sided].sum() + log_widths - squashed, gradient

    @cached_property
    def _bounds(self) -> tuple[Array, Array, float]:
        """Masks of coordinates with one bound and with two, and the latter's log volume."""
        low, high = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        bijectors = [
            (block.bijector, place) for block, place in self.places if block.role != "steps"
        ]
        for bijector, place in [*bijectors, (self._day_bijector, self.days)]:
            low[place], high[place] = bijector.low, bijector.high
        between = np.isfinite(high - low)
        return np.isfinite(low) ^ np.isfinite(high), between, np.log((high - low)[between]).sum()


def joined(blocks: Sequence[Block], variables: Mapping[str, Array]) -> Values:
    """Assemble the parameters' values from those of each block's random variable."""
    values: Values = {}
    for block in blocks:
        name, found = block.parameter.name, variables[block.name]
        if block.role == "steps":
            start = block.bijector.unconstrain(block.bijector.inside(values[name], margin=1e-15))
            found = walk(block.bijector, start, found)
        if block.per_change:
            found = np.concatenate([values[name], found], axis=-1)
        values[name] = found[..., None] if block.role == "first" else found
    return values
