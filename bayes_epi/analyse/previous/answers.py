"""An earlier fit's data and answers, in plain values so that a worker can be sent them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_epi.analyse.forecast import Forecast, bands_of
from bayes_epi.analyse.outcomes import chance_over
from bayes_epi.errors import InputError
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.results.supported_changes import supported_changes
from bayes_epi.infer.results.trajectories import reproduction
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.observe.cells.date_columns import read_bound
from bayes_epi.observe.observations import Observations, Series
from bayes_epi.observe.slicing import span_of
from bayes_epi.remedies import Setting


class Band(NamedTuple):
    """A median and its 95% interval."""

    low: float
    median: float
    high: float


class Predicted(NamedTuple):
    stream: str
    start: int
    end: int
    band: Band


@dataclass(frozen=True)
class Answers:
    """Times are in days since 1970, or in the steps of undated data."""

    model: str
    dated: bool
    population: float
    last: int
    reports: Mapping[str, list[tuple[int, int, float]]]
    """Each stream's starts, ends and values, as they were read."""
    number: Band | None
    """R on the last day."""
    changes: list[Band]
    forecast: list[Predicted]
    converged: bool
    chances: Mapping[str, float] = field(default_factory=dict)
    """Those of passing the later fit's thresholds, over as many days as its forecast."""

    @classmethod
    def of(cls, posterior: Posterior, forecast: pd.DataFrame | None) -> "Answers":
        """`forecast` is a `Forecast.table`."""
        problem, data = posterior.problem, posterior.problem.source
        streams = {name: x for name, x in data.streams.items() if name in problem.model.streams}
        dates = supported_changes(posterior)[["q2.5", "q50", "q97.5"]].to_numpy()
        changes = [Band(*(_time(label, data.dated) for label in each)) for each in dates]
        return cls(
            problem.model.name, data.dated, problem.population, problem.last, as_rows(streams),
            number_on(posterior, problem.last), changes, predictions(forecast, data.dated),
            posterior.converged,
        )  # fmt: skip

    def check_comparable(self, data: Observations) -> None:
        """Refuse data that cannot be a later version of these."""
        remedy = f"Check that {Setting('previous')} is of the same place, and is the earlier."
        if data.dated != self.dated or not self.reports.keys() & data.streams.keys():
            streams = ", ".join(self.reports)
            kind = "dates" if self.dated else "numbered steps"
            raise InputError(f"The previous fit is of {streams}, by {kind}. {remedy}")
        if self.last > (last := span_of(data)[1]):
            raise InputError(
                f"The previous data end on {data.label(self.last)}, after these, which end on "
                f"{data.label(last)}. {remedy}"
            )


def chances_of(forecast: Forecast, levels: Mapping[str, float]) -> dict[str, float]:
    return {name: chance_over(forecast._outcome_draws, name, x) for name, x in levels.items()}


def as_rows(streams: Mapping[str, Series]) -> dict[str, list[tuple[int, int, float]]]:
    return {
        name: [*zip(x.start.tolist(), x.end.tolist(), x.value.tolist(), strict=True)]
        for name, x in streams.items()
    }


def predictions(forecast: pd.DataFrame | None, dated: bool) -> list[Predicted]:
    rows = [] if forecast is None else [row for _, row in bands_of(forecast).iterrows()]
    return [
        Predicted(str(x.stream), _time(x.start, dated), _time(x.end, dated), _band(x)) for x in rows
    ]


def number_on(posterior: Posterior, time: int) -> Band | None:
    """Return R at that time, if the model has one and the fit covers it."""
    problem = posterior.problem
    if why_no_reproduction_number(problem.model):
        return None
    table = reproduction(posterior)
    rows = np.flatnonzero(table.date.astype(str) == problem.data.label(time))
    return _band(table.iloc[rows[0]]) if len(rows) else None


def _time(label: object, dated: bool) -> int:
    return int(read_bound(label, "previous", dated, None) or 0)


def _band(row: pd.Series) -> Band:
    return Band(float(row["q2.5"]), float(row.q50), float(row["q97.5"]))
