"""The checked `Model` behind simulation, inference and R_t."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from bayes_epi.model.expression import names_in
from bayes_epi.model.prior import Bounds, Prior
from bayes_epi.model.schema import (
    DAYS_IN,
    FromData,
    Method,
    ModelFile,
    Record,
    SeasonsTable,
    as_toml,
)
from bayes_epi.noise.family import Noise
from bayes_epi.notes import Note

POPULATION = "N"
TIME = "t"
WEEKDAY = "calendar.weekday"
"""An input: the day of the week on which the model starts, with Monday as 0."""
ORIGIN = "calendar.origin"
"""An input: time 0, in days since 1970."""
SUPERSPREADING = "superspreading"
KEEP, ADD = ".keep", ".add"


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
    """The parameter that is the sd of its steps from wave to wave, on the log or logit scale."""
    later_values: tuple[float, ...] = ()
    """Where it is fixed wave by wave, the values after the first. The last one lasts."""
    from_data: FromData | None = None
    walks: bool = False
    """Whether its waves are the even steps of a random walk."""
    degrees_of_freedom: float = math.inf
    """If finite, its steps are Student's t, and `drift` is their scale."""
    earlier_drift: str | None = None
    """Takes the place of `drift` before a walk's last `recent_steps`."""
    recent_steps: int = 0
    momentum: float = 0.0
    """The damping of a walk's trend: forecast step k adds momentum**k times the latest trend."""
    reversion: float | None = None
    """In a forecast, the share of the log of R_t that each step takes away, if the file says."""
    source: str = ""
    disease: str = ""
    """The disease whose literature the model file took the prior from."""

    @property
    def drifts(self) -> tuple[str, ...]:
        return tuple(name for name in (self.drift, self.earlier_drift) if name)

    @property
    def prior_text(self) -> str:
        if self.prior:
            return self.prior.text
        values = ", then ".join(f"{each:g}" for each in (self.value, *self.later_values))
        return f"from {self.from_data.stream}, else {values}" if self.from_data else values

    def default(self, waves: int) -> Any:
        if not self.later_values:
            return self.value
        return np.take([self.value, *self.later_values], np.arange(waves), mode="clip")


@dataclass(frozen=True)
class Derived:
    meaning: str
    unit: str
    bounds: Bounds
    formula: sp.Expr


@dataclass(frozen=True)
class Event:
    """A move of people at given times, which are in the solver's steps."""

    at: sp.Expr
    size: sp.Expr
    is_share: bool
    lasting: sp.Expr
    every: sp.Expr
    """Zero if it happens once."""


@dataclass(frozen=True)
class Flow:
    source: str | None
    target: str | None
    rate: sp.Expr
    """People per step of the solver. An event has none."""
    infects: bool
    name: str | None
    event: Event | None = None

    @property
    def parts(self) -> list[sp.Expr]:
        if not (event := self.event):
            return [self.rate]
        return [event.at, event.size, event.lasting, event.every]


def moved(flow: int) -> sp.Symbol:
    """Return the symbol for the number of people who took the flow with that index in one step."""
    return sp.Symbol(f"flow.{flow}")


@dataclass(frozen=True)
class Signal:
    """A quantity recorded at each solver step: a rate summed over it, or a level at its end."""

    expression: sp.Expr
    is_level: bool
    delay: sp.Expr | None = None
    """The mean of a lognormal delay, whose log has the sd `delay_spread`."""
    delay_spread: float = 0.0
    modulation: sp.Expr | None = None
    """A factor on the day of the report."""
    weekdays: tuple[sp.Expr, ...] = ()
    """Further factors, from Monday to Sunday."""
    events: sp.Expr | None = None
    """For a rate, its sum over a step in terms of the `moved` of each flow, for a random path."""
    among: "Signal | None" = None
    """The signal by whose sum its own is divided, over each interval."""

    def times(self, factor: sp.Expr) -> "Signal":
        events = None if self.events is None else factor * self.events
        return replace(self, expression=factor * self.expression, events=events)

    @property
    def parts(self) -> list[sp.Expr]:
        parts = self.expression, self.delay, self.modulation, *self.weekdays
        others = self.among.parts if self.among else []
        return [each for each in parts if each is not None] + others


@dataclass(frozen=True)
class Tally:
    signal: Signal
    signs: tuple[int, ...]
    """The sign with which each flow counts: 1, -1 or 0."""
    start: sp.Expr


@dataclass(frozen=True)
class Stream:
    meaning: str
    signal: Signal
    noise: type[Noise]
    spread: str | None
    is_net: bool
    """Whether it subtracts one flow from another."""
    flows: tuple[Flow, ...]
    """The flows that it counts. A level has none."""
    correlation: str | None = None
    """The parameter that is the share of each report's log error that lasts to the next."""


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    text: str
    """The model file as it was written."""
    file: ModelFile
    """The resolved file, from which all the other fields follow."""
    step_days: int
    method: Method
    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    people: tuple[str, ...]
    """The compartments that hold people, and not vectors or bacteria."""
    flows: tuple[Flow, ...]
    initial: Mapping[str, sp.Expr]
    rest: str | None
    """The compartment that starts with all the people who are in no other."""
    parameters: Mapping[str, Parameter]
    derived: Mapping[str, Derived]
    tallies: Mapping[str, Tally]
    streams: Mapping[str, Stream]
    inputs: tuple[str, ...] = ()
    """Fixed parameters for which a solver is given a value at every step."""
    stages: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each compartment of the file that has several stages, those among `compartments`."""
    unstaged: "Model | None" = None
    """The same dynamics with one stage each. Its reproduction numbers are the same."""
    run_in: int = 0
    """The steps that the solver takes before time 0."""

    @property
    def resolved(self) -> str:
        """The resolved file as TOML, from which `restore_model` builds the same model."""
        header = "# A resolved model file, with the options and the choices of a fit applied.\n"
        if unused := [name for name in self.file.parameters if name not in self.parameters]:
            header += f"# The fitted streams do not depend on {', '.join(unused)}.\n"
        return header + as_toml(self.file)

    @property
    def record(self) -> Record:
        return self.file.record

    @property
    def notes(self) -> tuple[Note, ...]:
        return self.file.notes

    @property
    def title(self) -> str:
        return self.file.title

    @property
    def discrete(self) -> bool:
        return self.file.time == "discrete"

    @property
    def has_events(self) -> bool:
        return any(flow.event for flow in self.flows)

    @property
    def is_forced(self) -> bool:
        """Whether its own formulas or events change it over time."""
        return self.has_events or TIME in self.flow_names()

    @property
    def has_past(self) -> bool:
        """Whether the state at time 0 comes from a run-in or an equilibrium."""
        return bool(self.run_in or self.file.equilibrium)

    @property
    def days_in_step(self) -> float:
        return DAYS_IN[self.record.step or "day"]

    @property
    def week(self) -> float:
        """The steps in a week, or in a report if that is longer. Priors on changes go by it."""
        return max(7 / self.days_in_step, self.record.interval or 1)

    @property
    def seasons(self) -> SeasonsTable | None:
        return self.file.seasons

    @property
    def groups(self) -> dict[str, list[str]]:
        """Each group's compartments, before any division into stages."""
        return self.record.groups

    @property
    def grouped(self) -> bool:
        return bool(self.groups)

    @property
    def incomplete(self) -> list[str]:
        """The streams whose recent counts are still filling in."""
        return [name for name in self.streams if self.file.streams[name].is_incomplete]

    @property
    def wholes(self) -> dict[str, tuple[str, ...]]:
        """The compartments as users know them, each with the names of its Erlang stages."""
        names = (self.unstaged or self).compartments
        return {name: self.stages.get(name, (name,)) for name in names}

    @property
    def free(self) -> list[Parameter]:
        return [each for each in self.parameters.values() if each.prior is not None]

    @property
    def varying(self) -> list[str]:
        return [name for name, each in self.parameters.items() if each.by_wave]

    @cached_property
    def constants(self) -> list[str]:
        """The parameters that never change, and N.

        Those of noise and drift come last, so that a solver is the same whatever they are.
        """
        moving = {*self.varying, *self.inputs}
        last = {name for each in self.streams.values() for name in (each.spread, each.correlation)}
        last |= {name for each in self.parameters.values() for name in each.drifts}
        names = [*(name for name in self.parameters if name not in moving), POPULATION]
        return sorted(names, key=last.__contains__)

    @property
    def free_varying(self) -> list[str]:
        return [each.name for each in self.free if each.by_wave]

    @property
    def walks(self) -> bool:
        return any(each.walks for each in self.free)

    def defaults(self, waves: int) -> dict[str, Any]:
        return {name: each.default(waves) for name, each in self.parameters.items()}

    def flow_names(self) -> set[str]:
        return names_in(*(part for flow in self.flows for part in flow.parts))

    def curve_names(self) -> set[str]:
        """Return the names on which the expected counts depend. The rest set noise or drift."""
        return self.flow_names() | names_in(
            *self.initial.values(),
            *(part for stream in self.streams.values() for part in stream.signal.parts),
        )

    def seed_names(self) -> set[str]:
        """Return the names that set the initial state and appear in no flow."""
        return names_in(*self.initial.values()) - self.flow_names()

    def weekday_names(self) -> set[str]:
        return names_in(*(day for each in self.streams.values() for day in each.signal.weekdays))

    def observing(self, streams: Iterable[str]) -> "Model":
        """Return the model as it is fitted to only those streams."""
        kept = {name: self.streams[name] for name in streams}
        return replace(self, streams=kept, file=self.file.recording(fitted=[*kept])).pruned()

    def pruned(self) -> "Model":
        """Return the model without the parameters on which nothing depends."""
        used = self.curve_names() | {each.spread for each in self.streams.values() if each.spread}
        used |= {each.correlation for each in self.streams.values() if each.correlation}
        used |= {SUPERSPREADING} if self.record.superspreading else set()
        used |= {name for each in self.free if each.name in used for name in each.drifts}
        used |= names_in(*(tally.start for tally in self.tallies.values()))
        parameters = {name: each for name, each in self.parameters.items() if name in used}
        derived = {
            name: each
            for name, each in self.derived.items()
            if names_in(each.formula) <= {*parameters, POPULATION}
        }
        return replace(self, parameters=parameters, derived=derived)
