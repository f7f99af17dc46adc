"""This module defines the options of a fit and their defaults. `bayes_epi.fit` explains each.

The keywords of `fit` and `pymc_model`, the keys of a study file, a saved fit's record and the
report's recipe all come from these fields. The command line imports this, so it must load quickly.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from bayes_epi.errors import InputError, whole_number

if TYPE_CHECKING:
    from bayes_epi.model.definition import Overrides

ChangePoints = str | int | Sequence[Any]
_TABLES = {"incomplete": "stream", "covariate": "parameter", "stages": "compartment"}


class Spaced(NamedTuple):
    """`Spaced` holds starting dates and a prior on their gaps. Only a study can give one."""

    dates: ChangePoints
    least: float
    concentration: float


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """These options define the posterior."""

    change_points: ChangePoints = "auto"
    priors: Mapping[str, str] | None = None
    fix: Mapping[str, float | Sequence[float]] | None = None
    vary: Sequence[str] = ()
    noise: Mapping[str, str] | None = None
    delay: Mapping[str, float | str] | None = None
    weekday: Sequence[str] | None = None
    incomplete: Mapping[str, str] | None = None
    covariate: Mapping[str, str | Sequence[str]] | None = None
    disease: str | PathLike[str] | None = None
    stages: Mapping[str, int] | None = None
    generation_interval: str | None = None
    immune: float | str | None = None
    imported: float | str | None = None
    contacts: Any = None
    group_populations: Any = None
    contacts_of: Literal["rows", "columns"] | None = None
    cadence: Literal["daily", "weekly"] | None = None
    transition: float | None = None
    keep_outliers: bool = False

    def __post_init__(self) -> None:
        for keyword, key in _TABLES.items():
            if (table := getattr(self, keyword)) is not None and not hasattr(table, "items"):
                raise InputError(f"{keyword} is a dictionary by {key}, not {table!r}.")
        if (self.contacts is None) != (self.group_populations is None):
            raise InputError(
                "A contact matrix goes with its groups' sizes. Give both --contacts FILE and "
                "--group-populations, as a file or as child=200000,adult=800000."
            )
        if self.contacts_of not in (None, "rows", "columns"):
            raise InputError(f"--contacts-of takes rows or columns, not {self.contacts_of!r}.")
        if self.cadence not in (None, "daily", "weekly"):
            raise InputError(f"The cadence is daily or weekly, not {self.cadence!r}.")
        if self.transition is not None and not 0 < self.transition < math.inf:
            raise InputError(
                f"A transition lasts a positive number of days, not {self.transition}."
            )

    @cached_property
    def overrides(self) -> "Overrides":
        """Return the options that change the model, as `Overrides`."""
        from bayes_epi.model.definition import Contacts, Overrides
        from bayes_epi.observe.contact_matrix import group_name, reciprocal_contacts

        weekday, walk = self.weekday or (), asks_for_walk(self.change_points)
        files, contacts = self.file_contents, None
        if files["contacts"]:
            shares, matrix, _ = reciprocal_contacts(*self.survey)
            names = tuple(map(group_name, files["contacts"]))
            contacts = Contacts(names, tuple(shares.tolist()), tuple(map(tuple, matrix.tolist())))
        return replace(
            Overrides.of(self.priors, self.fix, self.vary, self.noise, self.delay, weekday, walk),
            disease=files["disease"] or "",
            stages={
                k: whole_number(n, f"The stages of {k}", least=1)
                for k, n in (self.stages or {}).items()
            },
            generation_interval=str(self.generation_interval or ""),
            immune="" if self.immune is None else str(self.immune),
            contacts=contacts,
            imported="" if self.imported is None else str(self.imported),
        )

    @cached_property
    def file_contents(self) -> dict[str, Any]:
        """Return the contents of the files that options name, for a machine that lacks them."""
        from bayes_epi.model.natural_history.diseases import disease_text
        from bayes_epi.observe.contact_matrix import read_matrix, read_sizes

        sizes = None if self.contacts is None else read_sizes(self.group_populations)
        return {
            "disease": disease_text(self.disease) if self.disease else None,
            "contacts": None if sizes is None else read_matrix(self.contacts, list(sizes)),
            "group_populations": sizes,
        }

    @property
    def survey(self) -> tuple[Any, Any, str | None]:
        """Return the contact matrix, its groups' sizes, and which way round it is."""
        files = self.file_contents
        return files["contacts"], files["group_populations"], self.contacts_of

    @property
    def covariates(self) -> dict[str, list[str]]:
        """Return the names of each parameter's covariates."""
        return {
            parameter: list(dict.fromkeys(map(str, np.ravel(names))))
            for parameter, names in (self.covariate or {}).items()
        }

    @property
    def is_automatic(self) -> bool:
        """Return whether the number of changes is left to the fit."""
        return as_text(self.change_points).strip().lower() == "auto"

    def as_given(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def as_plain(self) -> dict[str, Any]:
        """Return the options as the text, numbers, lists and dictionaries that JSON can hold."""
        overrides = self.overrides
        plain = {
            k: v.item() if isinstance(v, np.generic) else v for k, v in self.as_given().items()
        }
        return plain | {
            "change_points": as_text(self.change_points),
            "priors": dict(overrides.priors),
            "fix": {name: list(map(float, each)) for name, each in overrides.fixed.items()},
            "vary": list(overrides.vary),
            "noise": dict(overrides.noise),
            "delay": dict(overrides.delay),
            "weekday": None if self.weekday is None else list(overrides.weekday),
            "incomplete": {k: str(each) for k, each in (self.incomplete or {}).items()} or None,
            "covariate": self.covariates or None,
            "stages": dict(overrides.stages) or None,
            "immune": overrides.immune or None,
            "imported": overrides.imported or None,
            **self.file_contents,
        }


@dataclass(frozen=True, kw_only=True)
class FitOptions(ModelOptions):
    """These options define the posterior, and say how to draw from it."""

    stochastic: bool = False
    superspreading: float | str | None = None
    approximate: bool = False
    chains: int = 4
    draws: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number(self.seed, "seed", least=0)
        whole_number(self.chains, "chains", least=2)
        if self.draws is not None:
            whole_number(self.draws, "draws", least=10)
        if self.stochastic and self.approximate:
            raise InputError("A fit is either --stochastic or --approximate. Drop one of them.")
        if self.superspreading is not None and not self.stochastic:
            raise InputError("--superspreading needs a stochastic fit. Pass --stochastic too.")

    @cached_property
    def overrides(self) -> "Overrides":
        given = "" if self.superspreading is None else str(self.superspreading)
        return replace(super().overrides, superspreading=given)

    def as_plain(self) -> dict[str, Any]:
        return super().as_plain() | {"superspreading": self.overrides.superspreading or None}


def asks_for_walk(change_points: ChangePoints) -> bool:
    return isinstance(change_points, str) and change_points.strip().lower() == "walk"


def as_text(change_points: Any) -> str:
    """Return the change-points as text that --change-points would take."""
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
