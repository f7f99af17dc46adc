"""This module defines the keys of a model file. docs/models.md explains each."""

import math
from typing import Annotated, Literal

from pydantic import Field

from bayes_epi.toml_file import Table

FORMAT = 1
MAX_COMPARTMENTS = 200
MAX_ENTRIES = 1_000
MAX_GROUPS = 40
MAX_STAGES = 50

Varies = Literal["constant", "wave", "walk"]
Method = Literal["rk4", "euler"]


class FlowTable(Table):
    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    rate: str | float
    name: str | None = None
    infects: bool = False
    contacts: str | None = None
    movement: str | None = None


class FromData(Table):
    stream: str
    days: int | None = Field(default=None, ge=1, le=10_000)
    lag: int = Field(default=0, ge=0, le=10_000)
    each_day: bool = False


class QuantityTable(Table):
    meaning: str = ""
    unit: str = ""
    bounds: tuple[float, float] = (0.0, math.inf)
    by_group: bool = False


class ParameterTable(QuantityTable):
    prior: str | None = None
    first_wave_prior: str | None = None
    source: str = ""
    value: float | list[float] | None = None
    from_data: FromData | None = None
    start: float | None = None
    varies: Varies = "constant"
    drift: str | None = None
    earlier_drift: str | None = None
    recent_steps: int = Field(default=16, ge=1)
    momentum: float = Field(default=0, ge=0, le=1)
    reversion: float | None = Field(default=None, ge=0, le=1)


class DerivedTable(QuantityTable):
    formula: str


class StreamTable(Table):
    meaning: str = ""
    flow: str | list[str] = []
    level: str | None = None
    reported: str | float = 1.0
    noise: str = "negative-binomial"
    spread: str | None = None
    delay: str | float | None = None
    delay_spread: float = Field(default=0.5, ge=0, le=1.5)
    weekday: bool = False
    modulation: str | None = None
    by_group: bool = False


class SimplexTable(Table):
    rates: dict[str, float] = Field(min_length=1, max_length=20)
    remainder: float = 1.0
    after: list[str] = []
    varies: Varies = "constant"


class GroupsTable(Table):
    names: list[str] = Field(min_length=1, max_length=MAX_GROUPS)
    values: dict[str, list[float | str]] = {}
    matrices: dict[str, list[list[float | str]]] = {}


class SeasonsTable(Table):
    stream: str
    fitted_weeks: int = Field(ge=4, le=520)
    share: str
    """The parameter that turns infections into that stream's reports."""
    attack_rate: float = Field(gt=0, le=1)
    """The share of the population that is infected in a usual season."""


class ModelFile(Table):
    format: Literal[1] = 1
    title: str = ""
    source: str = ""
    corrections: list[str] = []
    time: Literal["continuous", "discrete"] = "continuous"
    step_days: int = Field(1, ge=1, le=366)
    method: Method | None = None
    population: float | None = Field(None, gt=0, allow_inf_nan=False)
    infected: list[str] = []
    people: list[str] = []
    stages: dict[str, Annotated[int, Field(ge=1, le=MAX_STAGES)]] = {}
    groups: GroupsTable | None = None
    seasons: SeasonsTable | None = None
    simplices: list[SimplexTable] = Field([], max_length=MAX_COMPARTMENTS)
    compartments: dict[str, str] = Field(min_length=1, max_length=MAX_COMPARTMENTS)
    flows: list[FlowTable] = Field(min_length=1, max_length=MAX_ENTRIES)
    initial: dict[str, str | float]
    parameters: dict[str, ParameterTable] = Field({}, max_length=MAX_ENTRIES)
    derived: dict[str, DerivedTable] = Field({}, max_length=MAX_ENTRIES)
    tallies: dict[str, str | list[str]] = Field({}, max_length=MAX_ENTRIES)
    streams: dict[str, StreamTable] = Field({}, max_length=MAX_ENTRIES)
