"""Read surveillance files into observations."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.errors import InputError
from bayes_epi.notes import note
from bayes_epi.observe.intervals import to_series
from bayes_epi.observe.kind import settle_kind
from bayes_epi.observe.observations import Kind, Observations
from bayes_epi.observe.reports import Reports


def read(
    *sources: Any,
    population: float | None = None,
    date: str | None = None,
    cases: str | None = None,
    deaths: str | None = None,
    streams: Mapping[str, str] | None = None,
    census: Iterable[str] = (),
    where: Mapping[str, object] | None = None,
    cumulative: bool | None = None,
    start: Any = None,
    end: Any = None,
    sheet: str | None = None,
    dayfirst: bool | None = None,
    sum_rows: bool = False,
    line_list: bool = False,
) -> Observations:
    """Read one plain CSV file or DataFrame with ISO dates."""
    given = isinstance(sources[0], pd.DataFrame)
    frame = sources[0] if given else pd.read_csv(sources[0])
    file = "DataFrame" if given else Path(sources[0]).name
    for column, value in (where or {}).items():
        frame = frame[frame[column].astype(str) == str(value)]
    named = {"cases": cases, "deaths": deaths, **(streams or {})}
    wanted = {k: v for k, v in named.items() if v} or {k: k for k in named if k in frame}
    frame = frame.sort_values(date or "date")
    time = frame[date or "date"].to_numpy().astype("datetime64[D]").astype(np.int64)
    if not len(time) or np.any(np.diff(time) == 0):
        raise InputError(f"{file} must have one row a date. Pass --where COL=VALUE.")
    since, until = (x and int(np.datetime64(x, "D").astype(int)) for x in (start, end))
    keep = time <= (until or time[-1])
    found = [
        Reports(k, file, v, True, time[keep], frame[v].to_numpy(float)[keep])
        for k, v in wanted.items()
    ]
    series, notes = {}, []
    for reports in found:
        kind: Kind = "census"
        if reports.stream not in census:
            kind, _ = settle_kind(reports, cumulative, found)
        series[reports.stream], done = to_series(reports, kind, since)
        notes += [f"{reports.stream}: {text}" for text in (f"read as {kind}.", *done)]
    for text in notes:
        note(text)
    return Observations(series, True, population, file, tuple(notes))
