"""Parts of a series, and its running total."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_epi.errors import InputError
from bayes_epi.notes import Note
from bayes_epi.observe.observations import FOREVER, Observations, Series


def total_by(series: Series, times: ArrayLike) -> NDArray[np.float64]:
    """Return the running total, or a census's level, at the end of each of these days.

    Each report is spread evenly over its interval.
    """
    if series.kind == "census":
        return np.interp(times, series.end, series.value)  # type: ignore[arg-type]
    after = np.cumsum(series.value) + (series.opening[1] if series.opening else 0)
    edges = np.column_stack([series.start - 1, series.end]).ravel()
    return np.interp(times, edges, np.column_stack([after - series.value, after]).ravel())  # type: ignore[arg-type]


def last_total(series: Series, times: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return the total, or level, as of the latest report on each day, and 0 before any report."""
    ends = np.append(series.opening[0], series.end) if series.opening else series.end
    return np.append(0.0, total_by(series, ends))[np.searchsorted(ends, times, side="right")]


def reported_in(series: Series, start: int, end: int) -> float:
    """Return the count from `start` to `end`, or NaN unless whole reports cover just those days."""
    inside = (series.end >= start) & (series.start <= end)
    days = np.sum(series.end[inside] - series.start[inside] + 1)
    if days != end - start + 1 or series.start[inside][0] != start or series.end[inside][-1] != end:
        return np.nan
    return float(series.value[inside].sum())


def span_of(*data: Observations) -> tuple[int, int]:
    """Return the first day of any report, and the last."""
    filled = [series for each in data for series in each.streams.values() if len(series.end)]
    return int(min(each.start[0] for each in filled)), int(max(each.end[-1] for each in filled))


def known_by(series: Series) -> int:
    """Return the day by which these counts had been reported."""
    return max(int(series.end[-1]), series.known_by or -FOREVER)


def as_known(data: Observations, day: int) -> Observations:
    """Return the data as known on that day, in the streams that have dates of publication."""
    streams = dict(data.streams)
    for name, series in data.streams.items():
        if (whole := series.triangle) is None or day >= known_by(series):
            continue
        known = whole.published <= day
        withdrawn = ~known & np.isin(whole.end, series.end)
        places = np.searchsorted(series.end, whole.end[withdrawn])
        later = np.bincount(places, whole.added[withdrawn], len(series.end))
        own = np.isin(whole.end, series.end)
        dated = np.bincount(
            np.searchsorted(series.end, whole.end[own]), whole.added[own], len(later)
        )
        if not whole.of_versions:  # counts with no date of report come in as the others do
            later = np.round(later * np.divide(series.value, dated, where=dated > 0, out=0 * later))
        triangle = replace(
            whole, end=whole.end[known], published=whole.published[known], added=whole.added[known]
        )
        then = replace(series, value=np.maximum(series.value - later, 0), triangle=triangle)
        if whole.of_versions:
            then = replace(
                then, known_by=int(triangle.published.max(initial=whole.published.min()))
            )
            streams[name] = select(then, np.isin(series.end, triangle.end))
        else:
            streams[name] = select(replace(then, known_by=day), series.end <= day)
    return replace(data, streams=streams)


def select(series: Series, keep: NDArray[np.bool_]) -> Series:
    return replace(
        series,
        start=series.start[keep],
        end=series.end[keep],
        value=series.value[keep],
        columns={role: values[keep] for role, values in series.columns.items()},
    )


def ending_from(series: Series, first: int) -> Series:
    """Keep the reports that end on or after that day. Earlier ones join any opening total."""
    early = series.end < first
    kept = select(series, ~early)
    if series.opening is None or not early.any():
        return kept
    total = math.fsum([series.opening[1], *series.value[early]])
    return replace(kept, opening=(int(series.end[early][-1]), total))


def between(data: Observations, first: float, last: float) -> Observations:
    """Keep the reports that lie wholly within those days. Earlier ones join the opening total."""
    streams = {}
    for name, series in data.streams.items():
        early = series.start < first
        streams[name] = select(series, ~early & (series.end <= last))
        if early.any() and series.kind != "census":
            time = int(series.end[early][-1])
            streams[name] = replace(streams[name], opening=(time, float(total_by(series, time))))
    covariates = {name: select(each, each.end <= last) for name, each in data.covariates.items()}
    return replace(data, streams=streams, covariates=covariates)


def spliced(data: Observations, more: Observations) -> Observations:
    """Continue each stream of `data` with the reports in `more` that come after its end."""
    streams = dict(data.streams)
    for name in streams.keys() & more.streams.keys():
        own, other = streams[name], more.streams[name]
        later = select(other, other.start > own.end[-1])
        if not len(later.end):
            continue
        for role in sorted(own.columns.keys() ^ later.columns.keys()):
            has, lacks = (data, more) if role in own.columns else (more, data)
            raise InputError(
                f"{name} has {role} in {has.source}, but not in {lacks.source}, so one cannot "
                f"continue the other. Give {role} for both, or for neither."
            )
        streams[name] = replace(
            own,
            start=np.append(own.start, later.start),
            end=np.append(own.end, later.end),
            value=np.append(own.value, later.value),
            known_by=later.known_by,
            triangle=later.triangle,
            columns={
                role: np.append(own.columns[role], later.columns[role]) for role in own.columns
            },
        )
    source, notes = f"{data.source}; continued by {more.source}", (*data.notes, *more.notes)
    return replace(data, streams=streams, source=source, notes=notes)


def noted(data: Observations, *notes: Note) -> Observations:
    return replace(data, notes=(*data.notes, *notes))
