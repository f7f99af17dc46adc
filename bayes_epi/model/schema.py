"""The keys of a model file, which docs/models.md explains, and its reading and writing."""

import datetime as dt
import math
from typing import Annotated, Any, Literal, Self

import tomlkit
from pydantic import Field, field_validator, model_validator

from bayes_epi import toml_file
from bayes_epi.errors import InputError
from bayes_epi.notes import Note

FORMAT = 2
MAX_COMPARTMENTS = 200
MAX_ENTRIES = 1_000
MAX_GROUPS = 40
MAX_STAGES = 50

Varies = Literal["constant", "wave", "walk"]
Method = Literal["rk4", "euler"]
TimeUnit = Literal["day", "week", "month", "year"]
Step = Literal[TimeUnit, "biweek", "quarter"]
DAYS_IN: dict[Step, float] = {
    "day": 1, "week": 7, "biweek": 14, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25,
}  # fmt: skip
LEARN, COMPLETE = "learn", "none"
"""The values of a stream's `incomplete` that are not a delay."""


class Table(toml_file.Table):
    def changed(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class FlowTable(Table):
    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    rate: str | float
    name: str | None = None
    infects: bool = False
    contacts: str | None = None
    movement: str | None = None
    share_of: list[str] = []


class EventTable(Table):
    at: str | float
    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    number: str | float | None = None
    share: str | float | None = None
    lasting: str | float | None = None
    every: str | float | None = None
    name: str | None = None

    @field_validator("at", mode="before")
    @classmethod
    def _date_as_text(cls, at: Any) -> Any:
        return f"{at:%Y-%m-%d}" if isinstance(at, dt.date) else at

    @property
    def formulas(self) -> dict[str, str]:
        keys = "at", "number", "share", "lasting", "every"
        return {key: str(each) for key in keys if (each := getattr(self, key)) is not None}


class FromData(Table):
    stream: str
    days: int | None = Field(default=None, ge=1, le=10_000)
    lag: int = Field(default=0, ge=0, le=10_000)
    each_day: bool = False


class QuantityTable(Table):
    meaning: str = ""
    unit: str = ""
    bounds: tuple[float, float] = (0.0, math.inf)
    by_group: bool = Field(default=False, exclude=True)


class ParameterTable(QuantityTable):
    prior: str | None = None
    first_wave_prior: str | None = None
    source: str = ""
    disease: str = ""
    value: float | list[float] | None = None
    from_data: FromData | None = None
    start: float | None = None
    varies: Varies = "constant"
    drift: str | None = None
    degrees_of_freedom: float | None = Field(default=None, ge=1, allow_inf_nan=False)
    earlier_drift: str | None = None
    recent_steps: int | None = Field(default=None, ge=1)
    momentum: float | None = Field(default=None, ge=0, le=1)
    reversion: float | None = Field(default=None, ge=0, le=1)


class DerivedTable(QuantityTable):
    formula: str


class StreamTable(Table):
    meaning: str = ""
    flow: str | list[str] = []
    among: list[str] = []
    level: str | None = None
    reported: str | float = 1.0
    noise: str = "negative-binomial"
    spread: str | None = None
    correlation: str | None = None
    delay: str | float | None = None
    delay_spread: float = Field(default=0.5, ge=0, le=1.5)
    weekday: bool = False
    modulation: str | None = None
    incomplete: str | None = None
    by_group: bool = Field(default=False, exclude=True)

    @property
    def flows(self) -> list[str]:
        return [self.flow] if isinstance(self.flow, str) else self.flow

    @property
    def counts_events(self) -> bool:
        """Whether it is a sum of flows, with none subtracted, and not a share of others."""
        is_net = any(name.startswith("-") for name in self.flows)
        return bool(self.flow) and not (is_net or self.among)

    @property
    def is_incomplete(self) -> bool:
        return self.incomplete not in (None, COMPLETE)


class CovariateTable(Table):
    """A factor of exp(effect × input) on a parameter. All three are names in the file."""

    parameter: str
    effect: str
    input: str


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


class SeasonSize(Table):
    reports: float
    """The reports per person that are expected this season, judging by earlier seasons."""
    is_record: bool
    """Whether this season is already far above all earlier ones."""


class NoteTable(Table):
    code: str
    statement: str
    remedy: list[str | tuple[str, Any]] = []
    is_guess: bool = False


class Record(Table):
    """How a resolved file came about, as far as checks and summaries need to know."""

    name: str = ""
    """The model that it was resolved from. Empty in a file that was written by hand."""
    fitted: list[str] = []
    """The streams that had data. Once there are any, the choice of weekday effects stands."""
    given: list[str] = []
    """The parameters that the user set, with `NAME.first` for a first-wave prior."""
    disease: str = ""
    contacts: bool = False
    imported: bool = False
    superspreading: bool = False
    walk: bool = False
    season_size: SeasonSize | None = None
    step: Step | None = None
    """The step of the data and of the solver's output, if the file has a `time_unit`."""
    interval: int | None = Field(default=None, ge=1)
    """The steps that a report usually covers, if the file has a `time_unit`."""
    groups: dict[str, list[str]] = {}
    """Each group's compartments."""
    notes: list[NoteTable] = []


class ModelFile(Table):
    format: Literal[1, 2] = 1
    title: str = ""
    source: str = ""
    corrections: list[str] = []
    time: Literal["continuous", "discrete"] = "continuous"
    step_days: int = Field(1, ge=1, le=366)
    method: Method | None = None
    time_unit: TimeUnit | None = None
    run_in: float | None = Field(None, ge=0, allow_inf_nan=False)
    equilibrium: bool | None = None
    population: float | None = Field(None, gt=0, allow_inf_nan=False)
    infected: list[str] = []
    people: list[str] = []
    stages: dict[str, Annotated[int, Field(ge=1, le=MAX_STAGES)]] = {}
    groups: GroupsTable | None = None
    seasons: SeasonsTable | None = None
    simplices: list[SimplexTable] = Field([], max_length=MAX_COMPARTMENTS)
    change_rate: float | None = Field(None, gt=0, allow_inf_nan=False)
    steady_start: bool = False
    compartments: dict[str, str] = Field(min_length=1)
    flows: list[FlowTable] = Field(min_length=1)
    events: list[EventTable] = Field([], max_length=MAX_COMPARTMENTS)
    initial: dict[str, str | float]
    immune: dict[str, str] = {}
    parameters: dict[str, ParameterTable] = {}
    derived: dict[str, DerivedTable] = {}
    covariates: list[CovariateTable] = []
    tallies: dict[str, str | list[str]] = {}
    streams: dict[str, StreamTable] = {}
    record: Record = Record()

    @model_validator(mode="before")
    @classmethod
    def _start_of_search(cls, keys: Any) -> Any:
        """Spell out initial = "equilibrium" as a state from which to seek it."""
        if not (isinstance(keys, dict) and keys.get("initial") == "equilibrium"):
            return keys
        try:
            infections = [each for each in keys["flows"] if each.get("infects")]
            sources = {each["from"] for each in infections if "from" in each} - {*keys["infected"]}
            first = next(name for name in keys["compartments"] if name in sources)
            seeds = dict.fromkeys(keys["infected"], "N / 10000")
        except (LookupError, TypeError, AttributeError, StopIteration):
            raise InputError(
                "initial: an endemic equilibrium needs `infected`, and a flow from the susceptible "
                "with `infects = true`. Or give `initial` as a table, with `equilibrium = true`."
            ) from None
        return keys | {"initial": {first: "rest"} | seeds, "equilibrium": True}

    @property
    def is_in_days(self) -> bool:
        return self.time_unit in (None, "day")

    @property
    def step_length(self) -> float:
        """The solver's step, in the model's unit of time."""
        step, unit = self.record.step, self.time_unit
        return DAYS_IN[step] / DAYS_IN[unit] if step and unit and step != unit else 1

    @property
    def names(self) -> set[str]:
        return {*self.compartments, *self.parameters, *self.derived, *self.tallies, *self.streams}

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(Note.from_plain(each.model_dump()) for each in self.record.notes)

    def recording(self, **facts: Any) -> Self:
        return self.changed(record=self.record.changed(**facts))

    def noting(self, note: Note) -> Self:
        """Add a note to the record, in place of any with the same code."""
        others = [each for each in self.record.notes if each.code != note.code]
        plain = note.as_plain()
        table = NoteTable(**{key: plain[key] for key in NoteTable.model_fields})
        return self.recording(notes=[*others, table])


def from_toml(text: str, where: str) -> ModelFile:
    file = toml_file.validate(text, ModelFile, where=where, newest_format=FORMAT)
    copies = MAX_GROUPS if file.record.name else 1  # a resolved file spells out its groups
    for key in "compartments", "flows", "parameters", "derived", "covariates", "tallies", "streams":
        most = copies * (MAX_COMPARTMENTS if key == "compartments" else MAX_ENTRIES)
        if len(getattr(file, key)) > most:
            raise InputError(f"{where}, {key}: a model has at most {most:,}. Merge some.")
    return _from_format_1(file) if file.format == 1 else file


def _from_format_1(file: ModelFile) -> ModelFile:
    """Migrate from format 1, where only a parameter's source says that it is COVID-19's."""
    parameters = {
        name: each.changed(disease="COVID-19") if "COVID" in each.source else each
        for name, each in file.parameters.items()
    }
    return file.changed(format=2, parameters=parameters)


def as_toml(file: ModelFile) -> str:
    return tomlkit.dumps(content(file))


def content(value: Any) -> Any:
    """Return a table as TOML holds it. Defaults are written, so only an empty key is left out."""
    if isinstance(value, Table):
        return {
            field.alias or key: content(each)
            for key, field in type(value).model_fields.items()
            if (each := getattr(value, key)) not in (None, "", [], {}) or field.is_required()
            if not field.exclude
        }
    if isinstance(value, dict):
        return {key: content(each) for key, each in value.items()}
    return [content(each) for each in value] if isinstance(value, list | tuple) else value
