"""Where each parameter sits in the flat, unbounded vector that samplers and optimisers move."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np

from bayes_epi.infer.specification.bijectors import Bijector
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.model.definition import Model, Parameter
from bayes_epi.model.prior import Prior
from bayes_epi.simulate.kernel import Array

CHANGE_DAY = "change_day"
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
        """The centre and sd of a normal on the unconstrained scale that is like its prior."""
        low, centre, high = self.bijector.unconstrain(self.bijector.inside(_bulk(self.prior)))
        return float(centre), float(abs(high - low) / 2)

    def of(self, values: Mapping[str, Any]) -> Any:
        """This variable's part of its parameter's values."""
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
    """Scalars first, then the blocks with an entry per change. The change days come last."""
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


class ParameterVector:
    def __init__(self, model: Model, windows: Windows) -> None:
        self.model = model
        self.windows = windows
        self.places: list[tuple[Block, slice]] = []
        end = 0
        for block in blocks_of(model):
            start, end = end, end + (len(windows) if block.per_change else 1)
            self.places.append((block, slice(start, end)))
        dates = windows[:0] if model.walks else windows
        self.size = end + len(dates)
        self.days = slice(end, self.size)
        self._day_bijector = Bijector(dates.low, dates.high)

    def rates_and_seeds(self) -> Array:
        """A mask of the waves' values, and of the constants that only set the initial state."""
        mask, seeds = np.zeros(self.size, bool), self.model.seed_names()
        for block, place in self.places:
            mask[place] = block.role != "constant" or block.name in seeds
        return mask

    def steps_by_drift(self) -> dict[int, list[int]]:
        """For the place of each free drift, those of the steps whose sd it is."""
        constants = {block.name: place.start for block, place in self.places}
        found: dict[int, list[int]] = {}
        for block, place in self.places:
            if block.role == "steps":
                names = block.parameter.step_drifts(place.stop - place.start)
                for drift in filter(constants.__contains__, block.parameter.drifts):
                    steps = [place.start + i for i, name in enumerate(names) if name == drift]
                    found.setdefault(constants[drift], []).extend(steps)
        return found

    def unpack(self, unconstrained: Array) -> Values:
        """`unconstrained`: (..., size)."""
        values: Values = {}
        firsts: Values = {}
        for block, place in self.places:
            name, part = block.parameter.name, unconstrained[..., place]
            if block.role == "steps":
                part = firsts[name] + np.cumsum(part, axis=-1)
            natural = block.bijector.constrain(part)
            if block.per_change:
                values[name] = np.concatenate([values[name], natural], axis=-1)
            else:
                firsts[name] = part
                values[name] = natural[..., 0] if block.role == "constant" else natural
        values[CHANGE_DAY] = self._day_bijector.constrain(unconstrained[..., self.days])
        if self.model.walks:
            values[CHANGE_DAY] = self.windows.low + np.zeros((*unconstrained.shape[:-1], 1))
        return values

    def pack(self, values: Mapping[str, Any]) -> Array:
        days = np.asarray(values[CHANGE_DAY], float)[..., : self.size - self.days.start]
        days = self._day_bijector.inside(days, margin=1e-6)
        unconstrained = np.empty((*days.shape[:-1], self.size))
        for block, place in self.places:
            part = (
                block.of(values)
                if block.role == "steps"
                else block.bijector.unconstrain(block.of(values))
            )
            unconstrained[..., place if block.per_change else place.start] = part
        unconstrained[..., self.days] = self._day_bijector.unconstrain(days)
        return unconstrained

    def log_jacobian(self, unconstrained: Array) -> tuple[float, Array]:
        """What PyMC adds to the log-density for its transforms, and the gradient of that."""
        one_sided, between, log_widths = self._bounds
        logits, gradient = unconstrained[between], one_sided.astype(float)
        gradient[between] = -np.tanh(logits / 2)
        squashed = np.sum(np.abs(logits) + 2 * np.log1p(np.exp(-np.abs(logits))))
        return unconstrained[one_sided].sum() + log_widths - squashed, gradient

    @cached_property
    def _bounds(self) -> tuple[Array, Array, float]:
        """Which coordinates have one bound, which two, and the sum of the logs of those ranges."""
        low, high = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        bijectors = [
            (block.bijector, place) for block, place in self.places if block.role != "steps"
        ]
        for bijector, place in [*bijectors, (self._day_bijector, self.days)]:
            low[place], high[place] = bijector.low, bijector.high
        between = np.isfinite(high - low)
        return np.isfinite(low) ^ np.isfinite(high), between, np.log((high - low)[between]).sum()
