"""Counts on reporting intervals: what every later stage knows of the data."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Kind = Literal["incident", "cumulative", "census"]
EPOCH = dt.date(1970, 1, 1)
OUT_OF = "out_of"
"""The role of the number tested, for a stream of numbers positive."""


@dataclass(frozen=True, eq=False)
class Series:
    """One stream, in time order. A missing report has no entry; intervals never overlap.

    Times are days since 1970-01-01, or step numbers for undated data, and both ends of an
    interval are inclusive. A value is the count within its interval, whatever the file held;
    for a census it is the level on that day, and `start` equals `end`.
    """

    start: NDArray[np.int64]
    end: NDArray[np.int64]
    value: NDArray[np.float64]
    kind: Kind = "incident"
    """What the file held."""
    opening: tuple[int, float] | None = None
    """For running totals, the time and the total from which the counts go on."""
    columns: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """Further values of each report, by role. Each is aligned with `value`."""


@dataclass(frozen=True, eq=False)
class Observations:
    """The streams that were read, with every assumption and repair in `notes`."""

    streams: Mapping[str, Series]
    dated: bool = True
    population: float | None = None
    source: str = ""
    """File names without their folders, or a data set's title and credit."""
    notes: tuple[str, ...] = ()
    steps_are_weeks: bool = False
    """Whether undated steps came from a column of week numbers."""

    def label(self, time: int) -> str:
        """An ISO date, or the step number of undated data."""
        return (EPOCH + dt.timedelta(days=int(time))).isoformat() if self.dated else str(int(time))

    def table(self) -> pd.DataFrame:
        """Columns `stream, start, end, value`, and `out_of` if any stream has a denominator.

        An opening total has an empty `start`.
        """
        rows = []
        for name, series in self.streams.items():
            if series.opening is not None:
                rows.append((name, "", self.label(series.opening[0]), series.opening[1], np.nan))
            tested = series.columns.get(OUT_OF, np.full(len(series.value), np.nan))
            reports = zip(series.start, series.end, series.value, tested, strict=True)
            rows += [
                (name, self.label(start), self.label(end), value, out_of)
                for start, end, value, out_of in reports
            ]
        table = pd.DataFrame(rows, columns=["stream", "start", "end", "value", OUT_OF])
        if any(OUT_OF in series.columns for series in self.streams.values()):
            return table
        return table.drop(columns=OUT_OF)

    def __repr__(self) -> str:
        lines = [
            f"  {name}: {len(each.end):,} reports"
            + (
                f", {self.label(each.start[0])} to {self.label(each.end[-1])}"
                if len(each.end)
                else ""
            )
            for name, each in self.streams.items()
        ]
        people = f", population {self.population:,.10g}" if self.population else ""
        return "\n".join([f"Observations from {self.source}{people}", *lines])
