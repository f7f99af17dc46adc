"""A whole analysis written down in one TOML file."""

import datetime as dt
import os
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from bayes_epi.analyse.forecast import LONGEST_HORIZON
from bayes_epi.analyse.results import Results, analyse
from bayes_epi.errors import InputError
from bayes_epi.infer.least_squares import Loss
from bayes_epi.infer.workflow import fit
from bayes_epi.observe.cadence import Cadence
from bayes_epi.observe.datasets import dataset
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.read import read
from bayes_epi.toml_file import Table, catalogue, locate, read_text, validate

FORMAT = 1


class DataTable(Table):
    dataset: str | None = None
    files: list[str] = []
    population: float | None = None
    date: str | None = None
    cases: str | None = None
    deaths: str | None = None
    streams: dict[str, str] = {}
    census: list[str] = []
    where: dict[str, str | int | float] = {}
    cumulative: bool | None = None
    start: dt.date | int | str | None = Field(None, union_mode="smart")
    end: dt.date | int | str | None = Field(None, union_mode="smart")
    sheet: str | None = None
    dayfirst: bool | None = None
    decimal: Literal[".", ","] | None = None
    weeks: Literal["mmwr", "iso"] | None = None
    sum_rows: bool = False
    line_list: bool = False


class FitTable(Table):
    change_points: str | int | list[Any] = "auto"
    priors: dict[str, str] = {}
    fix: dict[str, float] = {}
    vary: list[str] = []
    cadence: Cadence | None = None
    transition: float | None = None
    keep_outliers: bool = False
    chains: int = 4
    draws: int | None = None
    seed: int = 0


class StudyFile(Table):
    format: Literal[1] = 1
    title: str = ""
    model: str
    horizon: int = Field(28, ge=0, le=LONGEST_HORIZON)
    compare: bool = True
    loss: Loss = "weighted-sse"
    bootstraps: int = Field(100, ge=2)
    data: DataTable
    fit: FitTable = FitTable()


def run(study: str | os.PathLike[str], *, seed: int | None = None) -> Results:
    """Run a study, by name or path. The result has `fit`, `forecast` and `comparison`."""
    path = locate(study, "studies")
    file = validate(read_text(path), StudyFile, where=f"Study {path.stem}", newest_format=FORMAT)
    model = file.model if file.model in catalogue("models") else path.parent / file.model
    options: dict[str, Any] = file.fit.model_dump() | ({} if seed is None else {"seed": seed})
    return analyse(
        fit(model, _observations(file.data, path), **options),
        horizon=file.horizon,
        loss=file.loss if file.compare else None,
        bootstraps=file.bootstraps,
        title=file.title,
    )


def _observations(table: DataTable, study: Path) -> Observations:
    options = table.model_dump(exclude_unset=True, exclude={"dataset", "files"})
    if bool(table.dataset) == bool(table.files):
        raise InputError(f"Study {study.stem}, data: give either `dataset` or `files`.")
    if table.dataset:
        return dataset(table.dataset, **options)
    return read(*(study.parent / name for name in table.files), **options)
