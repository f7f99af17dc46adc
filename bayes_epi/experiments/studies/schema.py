"""The keys of a study file, which docs/studies.md explains."""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import Field, create_model, field_validator

from bayes_epi.analyse.comparison import Method
from bayes_epi.analyse.policies.schema import PolicyTable, policy_tables
from bayes_epi.analyse.trajectories import LONGEST_HORIZON
from bayes_epi.options.declaration import Options, declared
from bayes_epi.options.fitting import FitOptions
from bayes_epi.options.reading import ReadOptions
from bayes_epi.toml_file import Table

FORMAT = 1
Settings = dict[str, float | list[float]]
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")]


class Simulated(Table):
    days: int = Field(ge=1, le=100_000)
    streams: list[str] = Field(min_length=1)
    set: Settings = {}
    seed: int = Field(0, ge=0)


def _keys_of(options: type[Options]) -> Any:
    keys: dict[str, Any] = {
        k: (each.annotation, each.default) for k, each in declared(options).items()
    }
    return create_model(options.__name__, __base__=Table, **keys)


class DataTable(_keys_of(ReadOptions)):  # type: ignore[misc]
    dataset: str | None = None
    files: list[str] = []
    simulate: Simulated | None = None
    then: list["DataTable"] = []


class Gaps(Table):
    least: float = Field(ge=0)
    concentration: float = Field(ge=1, le=1e6)


class FitTable(_keys_of(FitOptions)):  # type: ignore[misc]
    gaps: Gaps | None = None


class Analysis(Table):
    title: str = ""
    model: str
    horizon: int | None = Field(None, ge=0, le=LONGEST_HORIZON)
    courses: list[str] = []
    data: DataTable
    fit: FitTable = FitTable()
    compare: Method | bool = True
    scenarios: dict[str, list[PolicyTable]] = {}
    thresholds: dict[str, float] = {}
    future_changes: bool | None = None

    @field_validator("scenarios", mode="before")
    @classmethod
    def _checked(cls, given: Any) -> Any:
        """Check each policy by itself, for a clearer message than that of a union."""
        if not isinstance(given, dict):
            return given
        return {name: policy_tables(each, name) for name, each in given.items()}


class RollingTable(Table):
    starts: list[dt.date] = Field(min_length=2)
    data: dict[str, Any] = {}
    leads: int = Field(2, ge=0)
    expanding: bool = False
    elsewhere: dict[str, dict[str, Any]] = {}
    holidays: dict[str, dt.date] = {}


class NowcastsTable(Table):
    origins: str
    window: int = Field(ge=4)
    days_back: int = Field(0, ge=0)
    sum_over: int = Field(7, ge=1)
    data: dict[str, Any] = {}


class ReferenceTable(Table):
    source: str
    data: DataTable


class Simulation(Table):
    model: str
    days: int
    set: Settings = {}
    initial: dict[str, float] = {}
    population: float | None = None


class Published(Table):
    result: str
    published: str
    why: str = ""
    measure: Literal[
        "parameter", "loss", "averted", "probability-above", "peak", "data-peak", "simulated",
        "curve-spread", "table", "posterior-mean", "posterior-median", "posterior-sd",
        "log-odds-slope", "half-share", "fitted",
    ]  # fmt: skip
    fit: str | None = None
    name: str = ""
    wave: int | None = None
    times: float = 1.0
    other: str | None = None
    at: dict[str, float] = {}
    days: int | None = Field(None, ge=1, le=100_000)
    simulation: Simulation | None = None
    statistic: Literal["last", "largest", "first-negative"] = "last"
    rows: dict[str, Any] = {}
    over: dict[str, Any] = {}


class StudyFile(Analysis):
    format: Literal[1] = 1
    paper: str = ""
    strict: bool = False
    fits: dict[Name, dict[str, Any]] = {}
    loo: list[str] = []
    rolling: RollingTable | None = None
    nowcasts: NowcastsTable | None = None
    reference: ReferenceTable | None = None
    published: list[Published] = []
