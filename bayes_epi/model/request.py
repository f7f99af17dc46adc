"""The request for a model: its file, the options that change it, and choices from the data."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bayes_epi.errors import InputError
from bayes_epi.model.schema import (
    ModelFile,
    SeasonSize,
    Step,
)
from bayes_epi.options.fitting import texts


class Contacts(NamedTuple):
    groups: tuple[str, ...]
    shares: tuple[float, ...]
    """Each group's share of the population."""
    matrix: tuple[tuple[float, ...], ...]
    """Entry [a][b] is the daily contacts that one person in a has with people in b."""


@dataclass(frozen=True)
class Overrides:
    """The options that change a model without editing its file."""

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
    total_delay: Mapping[str, str] = field(default_factory=dict)
    """By stream, a number of days or their distribution."""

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
        if fix is not None and not hasattr(fix, "items"):
            raise InputError(f"Fixed values are a dictionary by parameter, not {fix!r}.")
        return cls(
            {name: str(text) for name, text in (priors or {}).items()},
            {name: texts(value) for name, value in (fix or {}).items()},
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


@dataclass(frozen=True)
class Features:
    """The choices that a fit makes from its data. The first three fields name streams."""

    streams: tuple[str, ...] = ()
    out_of: tuple[str, ...] = ()
    censored: tuple[str, ...] = ()
    incomplete: Mapping[str, str] = field(default_factory=dict)
    """By stream, the delay with which its counts fill in, or `LEARN` or `COMPLETE`."""
    covariates: tuple[Covariate, ...] = ()
    season_size: SeasonSize | None = None
    first_in_hospital: float | None = None
    step: Step | None = None
    interval: int | None = None
    """This and `step` are as in a resolved file's `Record`."""
    small_changes: bool = False
    """Whether the rates take frequent steps, in place of a few independent waves."""
    first_wave: Collection[str] | None = None
    """The parameters that keep their first-wave priors, if not all do."""


@dataclass(frozen=True)
class Request:
    """A model file as it was written, with all that is to be applied to it."""

    name: str
    text: str
    written: ModelFile
    overrides: Overrides
    features: Features

    @property
    def where(self) -> str:
        return f"Model {self.name}"
