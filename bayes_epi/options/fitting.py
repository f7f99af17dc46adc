"""The options of a fit."""

# ruff: noqa: RUF009 - `option` returns a dataclass field

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, Literal, NamedTuple

import numpy as np

from bayes_epi.errors import InputError, whole_number
from bayes_epi.options.declaration import Group, Options, count_or_text, option
from bayes_epi.remedies import Setting

ChangePoints = str | int | Sequence[Any]


class Spaced(NamedTuple):
    """Starting dates of changes and a prior on their gaps. Only a study can give one."""

    dates: ChangePoints
    least: float
    concentration: float


def asks_for_walk(change_points: ChangePoints) -> bool:
    return isinstance(change_points, str) and change_points.strip().lower() == "walk"


def as_text(change_points: Any) -> str:
    """Return the change-points as the text that the option also takes."""
    if isinstance(change_points, Spaced):
        return str(change_points._replace(dates=as_text(change_points.dates)))
    if isinstance(change_points, str) or not np.iterable(change_points):
        return str(change_points)
    entries = [
        "+-".join(map(str, each)) if isinstance(each, list | tuple) else str(each)
        for each in change_points
    ]
    # With no comma, a lone step would be read as a number of changes.
    return ",".join(entries) + "," * (len(entries) == 1) if entries else "0"


def texts(values: Any) -> list[str]:
    """Return one value, or each of several, as text."""
    return [str(each) for each in np.ravel(np.array(values, object))]


def _distinct(names: Any) -> list[str]:
    return list(dict.fromkeys(texts(names)))


@dataclass(frozen=True, kw_only=True)
class ModelOptions(Options):
    """The options that define the posterior."""

    # fmt: off
    change_points: ChangePoints = option(
        "auto",
        "When transmission changes: auto, to average over the number and dates of changes; walk, "
        "for a small step each week; a number of changes; or their dates. A date has an sd of 7 "
        "days, unless it is written as 2020-03-16+-3.",
        "SPEC", Group.CHANGES, more="A date with its sd may also be `(date, 3)`.", plain=as_text,
        joins=",",
    )
    priors: Mapping[str, str] | None = option(
        None, "A parameter's prior, in place of the model's.", "PARAMETER=SPEC", Group.CHANGES,
        flag="prior", example={"R0": "lognormal(median=2, sigma=0.4)"},
    )
    fix: Mapping[str, float | Sequence[float]] | None = option(
        None, "Hold a parameter at a value, or at one for each wave.", "PARAMETER=VALUE",
        Group.CHANGES, more="The last value in a list holds for all later waves.",
        parse=lambda text: text.split(","), plain=lambda values: list(map(float, texts(values))),
    )
    vary: Sequence[str] = option(
        (), "Further parameters that may differ by wave.", "PARAMETER", Group.CHANGES
    )
    noise: Mapping[str, str] | None = option(
        None, "The distribution of a stream's reports, in place of the model's.", "STREAM=FAMILY",
        Group.REPORTING, example={"cases": "poisson"},
    )
    delay: Mapping[str, float | str] | None = option(
        None, "A stream's mean days from an event to its report: a number or a prior.",
        "STREAM=SPEC", Group.REPORTING,
    )
    total_delay: Mapping[str, float | str] | None = option(
        None, "A stream's days from infection to report: their distribution, or one number for "
        "all.", "STREAM=SPEC", Group.REPORTING, example={"cases": "gamma(mean=9, sd=4)"},
        more="It includes the latent period. Give 0 for counts by date of infection.",
    )
    weekday: Sequence[str] | None = option(
        None, "The streams with a weekday effect. By default, those where it is plain in a daily "
        "fit.", "STREAM", Group.REPORTING, opposite=("no-weekday", "Never fit a weekday effect."),
    )
    incomplete: Mapping[str, str] | None = option(
        None, "The delay in days with which a stream's recent counts fill in; or learn, to learn "
        "it from the data's versions.",
        "STREAM=SPEC", Group.LATE, example={"cases": "gamma(mean=4, sd=3)"},
        more='The delay\'s arguments may have priors. With dates of report the default is '
        '`"learn"`, and `"none"` ignores them.',
    )
    covariate: Mapping[str, str | Sequence[str]] | None = option(
        None, "Multiply a parameter by exp(effect × value), for each covariate in the data.",
        "PARAMETER=COL", Group.CHANGES, more="The effect is the parameter `PARAMETER_COVARIATE`.",
        gathers=True, plain=_distinct,
    )
    disease: str | PathLike[str] | None = option(
        None, "Such as measles; see `diseases`.", "NAME", names_file=True,
        more="It may be the path of a disease file. Its priors and stages replace the model's, and "
        "yours replace both.",
    )
    stages: Mapping[str, int] | None = option(
        None, "A compartment's number of Erlang stages.", "COMPARTMENT=N", Group.DISEASE,
        parse=count_or_text, plain=int,
    )
    generation_interval: str | None = option(
        None, "The days from one infection to the next.", "SPEC", Group.DISEASE,
        example="gamma(mean=12, sd=2.5)",
        more="The periods and their stages are fixed so as to match it.",
    )
    immune: float | str | None = option(
        None, "The share immune at the start: a number or a prior.", "SPEC", Group.DISEASE
    )
    imported: float | str | None = option(
        None, "Infections a day from outside: a number or a prior.", "SPEC", Group.SMALL,
        more="It is the parameter `import_rate`.",
    )
    contacts: Any = option(
        None, "The matrix of daily contacts between a model's groups.", "FILE", Group.AGES,
        more="It is a file or a DataFrame.", names_file=True,
    )
    group_populations: Any = option(
        None, "The groups' sizes or shares: a file, or child=200000,adult=800000.", "FILE",
        Group.AGES, more="It may also be a dictionary.", names_file=True,
    )
    contacts_of: Literal["rows", "columns"] | None = option(
        None, "Whether the matrix's rows or columns are one person's contacts; usually rows.",
        "rows|columns", Group.AGES, more="By default, a matrix that seems otherwise is refused.",
    )
    cadence: Literal["daily", "weekly"] | None = option(
        None, "Fit daily counts or weekly sums. By default, weekly sums for over 70 days.",
        "daily|weekly", Group.REPORTING,
    )
    transition: float | None = option(
        None, "The days that one step in the rates takes; usually 7 to 14.", "DAYS", Group.CHANGES,
        more='With `"auto"` it is 7 in a series of up to a year, and 14 from two years. It is 14 '
        "for given changes, 7 for a walk, and at most a sixth of the series.",
    )
    keep_outliers: bool = option(
        False, "Also fit the reports that look like backlogs, lapses or a false start.",
        group=Group.REPORTING
    )
    # fmt: on

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.contacts is None) != (self.group_populations is None):
            raise InputError(
                f"A contact matrix goes with its groups' sizes. Give both {Setting('contacts')} "
                f"and {Setting('group_populations')}, as a file or as child=200000,adult=800000."
            )
        if self.transition is not None and not 0 < self.transition < math.inf:
            raise InputError(
                f"A transition lasts a positive number of days, not {self.transition}."
            )

    @property
    def covariates(self) -> dict[str, list[str]]:
        """The names of each parameter's covariates."""
        return {parameter: _distinct(names) for parameter, names in (self.covariate or {}).items()}

    @property
    def is_automatic(self) -> bool:
        """Whether the number of changes is left to the fit."""
        return as_text(self.change_points).strip().lower() == "auto"

    @property
    def has_small_changes(self) -> bool:
        """Whether the fit can average over many changes, most of them too small to be seen."""
        return self.is_automatic


@dataclass(frozen=True, kw_only=True)
class FitOptions(ModelOptions):
    """The options that define the posterior, and those of its sampler."""

    # fmt: off
    stochastic: bool = option(
        False, "For outbreaks of a few cases a day.",
        more="It fits whole people, with random transmission, by particle MCMC.",
    )
    superspreading: float | str | None = option(
        None, "In a stochastic fit, the extra variance of infections as a multiple of their mean: "
        "a number up to 20, or a prior.", "SPEC", Group.SMALL,
    )
    approximate: bool = option(
        False, "Use Laplace's approximation, which is many times faster than MCMC.",
        group=Group.SAMPLER,
        more='`"auto"` then keeps only the likeliest number of changes, and `draws` are in all.',
    )
    chains: int = option(4, "The number of Markov chains, at least 2.", "N", Group.SAMPLER)
    draws: int | None = option(
        None, "Draws per chain, in a single run. By default, as many as are needed.", "N",
        Group.SAMPLER,
        more="The chains then run until they converge, within a budget, and a run that diverges is "
        "repeated with shorter steps. With `stochastic`, that many are kept, 1,000 by default, and "
        "the budget grows with them.",
    )
    seed: int = option(0, "The same seed gives the same results.", "N", Group.SAMPLER)
    # fmt: on

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number(self.seed, "seed", least=0)
        whole_number(self.chains, "chains", least=2)
        if self.draws is not None:
            whole_number(self.draws, "draws", least=10)
        if self.stochastic and self.approximate:
            raise InputError(
                f"A fit is either {Setting('stochastic')} or {Setting('approximate')}. Drop one."
            )
        if self.superspreading is not None and not self.stochastic:
            raise InputError(
                f"{Setting('superspreading')} needs a stochastic fit. "
                f"Pass {Setting('stochastic', True)} too."
            )

    @property
    def has_small_changes(self) -> bool:
        # Laplace's method keeps one set of changes. In a small outbreak, chance hides small ones.
        return self.is_automatic and not (self.approximate or self.stochastic)
