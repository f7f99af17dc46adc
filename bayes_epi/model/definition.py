"""This module defines `Model`, the one checked definition behind simulation, inference and R_t."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from bayes_epi.errors import InputError
from bayes_epi.model.expression import names_in
from bayes_epi.model.prior import Bounds, Prior
from bayes_epi.model.schema import FromData, Method, SeasonsTable
from bayes_epi.noise.family import Noise

POPULATION = "N"
TIME = "t"
WEEKDAY = "calendar.weekday"
"""An input: the day of the week on which the model starts, with Monday as 0."""
SUPERSPREADING = "superspreading"
KEEP, ADD = ".keep", ".add"


class Contacts(NamedTuple):
    groups: tuple[str, ...]
    shares: tuple[float, ...]
    """Each group's share of the population."""
    matrix: tuple[tuple[float, ...], ...]
    """Entry [a][b] is the daily contacts that one person in a has with people in b."""


@dataclass(frozen=True)
class Overrides:
    """`Overrides` hold what a user changed about a model without editing its file."""

    priors: Mapping[str, str] = field(default_factory=dict)
    fixed: Mapping[str, Any] = field(default_factory=dict)
    """A value, or one for each wave."""
    vary: tuple[str, ...] = ()
    noise: Mapping[str, str] = field(default_factory=dict)
    delay: Mapping[str, str] = field(default_factory=dict)
    """By stream, a number of days or a prior."""
    weekday: tuple[str, ...] = ()
    walk: bool = False
    disease: str = ""
    """The text of a disease file."""
    stages: Mapping[str, int] = field(default_factory=dict)
    generation_interval: str = ""
    immune: str = ""
    """The share that is immune at the start: a number or a prior."""
    contacts: Contacts | None = None
    imported: str = ""
    superspreading: str = ""
    """This and `imported` are each a number or a prior."""

    def record(self) -> dict[str, Any]:
        """Return the fields to hash. Newer ones count only if set, so old hashes still match."""
        first = "priors", "fixed", "vary", "noise", "delay", "weekday", "walk"
        return {name: each for name, each in asdict(self).items() if each or name in first}

    @classmethod
    def of(
        cls,
        priors: Mapping[str, str] | None = None,
        fix: Mapping[str, Any] | None = None,
        vary: Iterable[str] = (),
        noise: Mapping[str, str] | None = None,
        delay: Mapping[str, str | float] | None = None,
        weekday: Iterable[str] = (),
        walk: bool = False,
    ) -> "Overrides":
        """Convert the user's options to plain text and lists, whatever types they came in."""
        tables = {"priors": priors, "fix": fix, "noise": noise, "delay": delay}
        for keyword, table in tables.items():
            if table is not None and not hasattr(table, "items"):
                key = "parameter" if keyword in ("priors", "fix") else "stream"
                raise InputError(f"{keyword} is a dictionary by {key}, not {table!r}.")
        for keyword, names in {"vary": vary, "weekday": weekday}.items():
            if not isinstance(names, Iterable):
                raise InputError(f"{keyword} is a list of names, not {names!r}.")
        return cls(
            {name: str(text) for name, text in (priors or {}).items()},
            {
                name: [str(each) for each in np.ravel(np.array(value, object))]
                for name, value in (fix or {}).items()
            },
            (vary,) if isinstance(vary, str) else tuple(vary),
            dict(noise or {}),
            {name: str(text) for name, text in (delay or {}).items()},
            (weekday,) if isinstance(weekday, str) else tuple(weekday),
            walk,
        )


class Covariate(NamedTuple):
    parameter: str
    column: str
    sd: float
    """The sd of the covariate's values, which sets the scale of its effect's prior."""


class SeasonSize(NamedTuple):
    reports: float
    """The reports per person that are expected this season, judging by earlier seasons."""
    is_record: bool
    """Whether this season is already far above all earlier ones."""


@dataclass(frozen=True)
class Features:
    """`Features` say what a fit's data add to a model file. The first four fields name streams."""

    streams: tuple[str, ...] = ()
    out_of: tuple[str, ...] = ()
    censored: tuple[str, ...] = ()
    incomplete: tuple[str, ...] = ()
    covariates: tuple[Covariate, ...] = ()
    season_size: SeasonSize | None = None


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
    earlier_drift: str | None = None
    """Takes the place of `drift` before a walk's last `recent_steps`."""
    recent_steps: int = 0
    momentum: float = 0.0
    """The damping of a walk's trend: forecast step k adds momentum**k times the latest trend."""
    reversion: float | None = None
    """In a forecast, the share of the log of R_t that each step takes away, if the file says."""
    source: str = ""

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
class Flow:
    source: str | None
    target: str | None
    rate: sp.Expr
    """People per day, or per step in discrete time."""
    infects: bool
    name: str | None


def moved(flow: int) -> sp.Symbol:
    """Return the symbol for the number of people who took the flow with that index in one step."""
    return sp.Symbol(f"flow.{flow}")


@dataclass(frozen=True)
class Signal:
    """A `Signal` is recorded at each solver step: a rate summed over it, or a level at its end."""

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
    """For a rate, its sum over a step in terms of the `moved` of each flow, for a random course."""

    def times(self, factor: sp.Expr) -> "Signal":
        events = None if self.events is None else factor * self.events
        return replace(self, expression=factor * self.expression, events=events)

    @property
    def parts(self) -> list[sp.Expr]:
        parts = self.expression, self.delay, self.modulation, *self.weekdays
        return [each for each in parts if each is not None]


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


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    text: str
    overrides: Overrides
    features: Features
    title: str
    discrete: bool
    step_days: int
    grouped: bool
    method: Method
    default_population: float | None
    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    people: tuple[str, ...]
    """The compartments that hold people, and not vectors or bacteria."""
    people_declared: bool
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
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Each group's compartments, before any division into stages."""
    seasons: SeasonsTable | None = None
    notes: tuple[str, ...] = ()
    """Sentences on what a disease or a generation interval set."""

    @property
    def wholes(self) -> dict[str, tuple[str, ...]]:
        """Return the compartments as users know them, each with the names of its Erlang stages."""
        names = (self.unstaged or self).compartments
        return {name: self.stages.get(name, (name,)) for name in names}

    @property
    def free(self) -> list[Parameter]:
        return [each for each in self.parameters.values() if each.prior is not None]

    @property
    def varying(self) -> list[str]:
        return [name for name, each in self.parameters.items() if each.by_wave]

    @property
    def constants(self) -> list[str]:
        moving = {*self.varying, *self.inputs}
        return [*(name for name in self.parameters if name not in moving), POPULATION]

    @property
    def free_varying(self) -> list[str]:
        return [each.name for each in self.free if each.by_wave]

    @property
    def walks(self) -> bool:
        return any(each.walks for each in self.free)

    def defaults(self, waves: int) -> dict[str, Any]:
        return {name: each.default(waves) for name, each in self.parameters.items()}

    def curve_names(self) -> set[str]:
        """Return the names on which the expected counts depend. The rest set noise or drift."""
        return names_in(
            *(flow.rate for flow in self.flows),
            *self.initial.values(),
            *(part for stream in self.streams.values() for part in stream.signal.parts),
        )

    def seed_names(self) -> set[str]:
        """Return the names that set the initial state and appear in no flow."""
        return names_in(*self.initial.values()) - names_in(*(flow.rate for flow in self.flows))

    def weekday_names(self) -> set[str]:
        return names_in(*(day for each in self.streams.values() for day in each.signal.weekdays))

    def observing(self, streams: Iterable[str]) -> "Model":
        """Return this model with only those streams, and only the parameters that still matter."""
        model = replace(self, streams={name: self.streams[name] for name in streams})
        used = model.curve_names() | {each.spread for each in model.streams.values() if each.spread}
        used |= {SUPERSPREADING} if self.overrides.superspreading else set()
        used |= {name for each in self.free if each.name in used for name in each.drifts}
        used |= names_in(*(tally.start for tally in self.tallies.values()))
        parameters = {name: each for name, each in self.parameters.items() if name in used}
        derived = {
            name: each
            for name, each in self.derived.items()
            if names_in(each.formula) <= {*parameters, POPULATION}
        }
        return replace(model, parameters=parameters, derived=derived)
