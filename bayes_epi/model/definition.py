"""A checked model: the one definition behind simulation, inference and R_t."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import sympy as sp

from bayes_epi.model.expression import names_in
from bayes_epi.model.prior import Bounds, Prior
from bayes_epi.model.schema import Method, Noise

POPULATION = "N"
TIME = "t"


@dataclass(frozen=True)
class Overrides:
    """What a user changed about a model without editing its file."""

    priors: Mapping[str, str] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    vary: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, priors: Mapping[str, str] | None, fix: Mapping[str, float] | None, vary: Iterable[str]
    ) -> "Overrides":
        texts = {name: str(text) for name, text in (priors or {}).items()}
        return cls(texts, dict(fix or {}), (vary,) if isinstance(vary, str) else tuple(vary))


@dataclass(frozen=True)
class Parameter:
    name: str
    meaning: str
    unit: str
    bounds: Bounds
    prior: Prior | None
    """None when the parameter is fixed at `value`."""
    first_wave_prior: Prior | None
    value: float
    """The fixed value; else the default for simulation and the start for optimisers."""
    by_wave: bool
    drift: str | None
    """The parameter that gives the sd of its steps from wave to wave, on the link scale."""


@dataclass(frozen=True)
class Derived:
    meaning: str
    unit: str
    formula: sp.Expr


@dataclass(frozen=True)
class Flow:
    source: str | None
    target: str | None
    rate: sp.Expr
    """People per day, or per step in discrete time."""
    infects: bool


@dataclass(frozen=True)
class Signal:
    """What a solver records at each step: a rate summed over the step, or a level at its end."""

    expression: sp.Expr
    is_level: bool


@dataclass(frozen=True)
class Stream:
    meaning: str
    signal: Signal
    noise: Noise
    spread: str | None


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    text: str
    overrides: Overrides
    title: str
    discrete: bool
    method: Method
    default_population: float | None
    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    flows: tuple[Flow, ...]
    initial: Mapping[str, sp.Expr]
    rest: str | None
    """The compartment that starts with everyone who is in no other."""
    parameters: Mapping[str, Parameter]
    derived: Mapping[str, Derived]
    tallies: Mapping[str, Signal]
    streams: Mapping[str, Stream]

    @property
    def free(self) -> list[Parameter]:
        return [each for each in self.parameters.values() if each.prior is not None]

    @property
    def varying(self) -> list[str]:
        return [name for name, each in self.parameters.items() if each.by_wave]

    @property
    def constants(self) -> list[str]:
        return [*(name for name, each in self.parameters.items() if not each.by_wave), POPULATION]

    def curve_names(self) -> set[str]:
        """The names on which the expected counts depend; the rest describe noise or drift."""
        return names_in(
            *(flow.rate for flow in self.flows),
            *self.initial.values(),
            *(stream.signal.expression for stream in self.streams.values()),
        )

    def observing(self, streams: Iterable[str]) -> "Model":
        """This model with only those streams, and only the parameters that still matter."""
        model = replace(self, streams={name: self.streams[name] for name in streams})
        used = model.curve_names() | {each.spread for each in model.streams.values() if each.spread}
        used |= {each.drift for each in self.free if each.drift and each.name in used}
        parameters = {name: each for name, each in self.parameters.items() if name in used}
        derived = {
            name: each
            for name, each in self.derived.items()
            if names_in(each.formula) <= {*parameters, POPULATION}
        }
        return replace(model, parameters=parameters, derived=derived)
