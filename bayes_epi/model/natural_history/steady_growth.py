"""The initially infected, divided as they would be under exponential growth."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from bayes_epi.functions import Greater
from bayes_epi.model.definition import TIME, Flow
from bayes_epi.model.expression import names_in, symbol
from bayes_epi.model.natural_history.generation_interval import moments
from bayes_epi.model.natural_history.roles import (
    infectious_compartments,
    is_single_chain,
    latent_compartments,
)
from bayes_epi.model.natural_history.stages import hazard
from bayes_epi.model.schema import ModelFile

_LEAST_RATIO = sp.Float(0.05)


class _Period(NamedTuple):
    names: list[str]
    pace: sp.Expr
    """The rate at which one of its stages is left."""
    stages: int


class SteadyGrowth:
    """The stable distribution of the infected over their stages.

    Unless they follow a single chain of latent and infectious stages, it assumes no growth.
    """

    def __init__(
        self, file: ModelFile, flows: Sequence[Flow], initial: Mapping[str, sp.Expr],
        number: sp.Expr | None,
    ) -> None:  # fmt: skip
        """Find the growth rate. `number` is R at the start, if a parameter gives it."""
        self._flows, self._initial = flows, initial
        self._start = {symbol(name): each for name, each in initial.items()} | {symbol(TIME): 0}
        self._latent = latent = self._period(latent_compartments(file), file)
        self._infectious = infectious = self._period(infectious_compartments(file), file)
        self._ratios: dict[str, sp.Expr] = {}
        if not (latent and infectious and infectious.names and is_single_chain(file)):
            return
        stay = infectious.stages / infectious.pace
        if number is None:
            infections = sp.Add(*(flow.rate for flow in flows if flow.infects))
            seeds = sp.Add(*(initial[name] for name in infectious.names))
            number = infections.xreplace(self._start) * stay / (seeds + sp.Float(1e-12))
        wait = latent.stages / latent.pace if latent.names else 0
        mean, variance = moments(wait, latent.stages, stay, infectious.stages)
        # This solves the Euler-Lotka equation for a gamma generation interval of those moments.
        rate = ((number + sp.Float(1e-12)) ** (variance / mean**2) - 1) * mean / variance
        for period in (latent, infectious):
            ratio = Greater(1 + rate / period.pace, _LEAST_RATIO)
            self._ratios |= dict.fromkeys(period.names, ratio)

    def _period(self, names: list[str], file: ModelFile) -> _Period | None:
        kinds = {(hazard(name, self._flows), file.stages.get(name, 1)) for name in names}
        rate, count = kinds.pop() if kinds else (sp.S.One, 1)
        is_plain = not kinds and rate != 0 and not rate.has(*map(symbol, self._initial))
        return _Period(names, count * rate.xreplace(self._start), count) if is_plain else None

    def share(self, name: str, stage: int, stages: int) -> sp.Expr:
        """Return the part of a compartment that is in that stage, counting from 0."""
        if stages == 1 or name not in self._ratios:
            return sp.Rational(1, stages)
        ratio = self._ratios[name]
        # A geometric series, written so that it stays smooth where the ratio is 1.
        half = sp.sqrt(sp.log(ratio) ** 2 + sp.Float(1e-12)) / 2
        return (
            ratio ** sp.Rational(stages - 1 - 2 * stage, 2) * sp.sinh(half) / sp.sinh(stages * half)
        )

    def with_latent_in_step(self) -> dict[str, sp.Expr]:
        """Return the initial state, with the latent compartments sized for exponential growth.

        One that starts from a number, or from a parameter of its own, is left as it is.
        """
        initial, flows = dict(self._initial), self._flows
        if not (self._ratios and self._latent and self._infectious):
            return initial
        latent, infectious = self._latent, self._infectious
        rates = names_in(*(flow.rate for flow in flows))
        for name in latent.names:
            onward = [f for f in flows if f.source == name and f.target in infectious.names]
            sources = {flow.source for flow in flows if flow.infects and flow.target == name}
            if len(onward) != 1 or len(sources) != 1 or None in sources:
                continue
            target, own = str(onward[0].target), names_in(initial[name])
            if not own or own - rates - names_in(initial[target]):
                continue
            first = initial[target] * self.share(target, 0, infectious.stages)
            inflow = first * infectious.pace * self._ratios[target]
            last = inflow / (latent.stages * hazard(name, onward).xreplace(self._start))
            total = last / self.share(name, latent.stages - 1, latent.stages)
            initial[str(sources.pop())] += initial[name] - total
            initial[name] = total
        return initial
