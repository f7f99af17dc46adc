"""Aggregation of reports onto the intervals that they cover, and into weeks for a fit."""

from collections.abc import Container
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from bayes_epi.observe.observations import Observations, Series
from bayes_epi.observe.slicing import select, span_of

Cadence = Literal["daily", "weekly"]

WEEKS_AS_DAYS = "weeks-as-days"
LONG_SERIES_DAYS = 70
YEAR_DAYS = 365.25


def natural_cadence(data: Observations) -> Cadence:
    """Choose weekly sums for long series and for weekly reports, and otherwise daily counts.

    Weekly sums remove the weekday pattern.
    """
    filled = [series for series in data.streams.values() if len(series.end)]
    first, last = span_of(data)
    gaps = np.concatenate([np.diff(series.end) for series in filled])
    sparse = len(gaps) > 0 and np.median(gaps) >= 7
    return "weekly" if data.dated and (last - first >= LONG_SERIES_DAYS or sparse) else "daily"


def weekly(
    data: Observations, samples: Container[str] = (), *, aligned: bool = False
) -> Observations:
    """Sum adjoining reports within weeks that end on each stream's last day.

    A part of a week at its end would take the weekday pattern for a trend. If `aligned`, as for a
    model that steps by weeks, all weeks end on the last day of any stream.

    A report is never split, so one that straddles two weeks joins the week in which it ends.
    A stream of `samples`, or one with further columns, keeps every report.
    """
    streams = {}
    for name, series in data.streams.items():
        if series.columns or name in samples:
            streams[name] = series
            continue
        week = ((span_of(data)[1] if aligned else series.end[-1]) - series.end) // 7
        ends_week = np.append(week[1:] != week[:-1], True)
        if series.kind == "census":
            streams[name] = select(series, ends_week)
            continue
        before_gap = np.append(series.start[1:] != series.end[:-1] + 1, True)
        ends = np.flatnonzero(ends_week | before_gap)
        starts = np.append(0, ends[:-1] + 1)
        totals = np.add.reduceat(series.value, starts)
        streams[name] = replace(
            series, start=series.start[starts], end=series.end[ends], value=totals
        )
    return replace(data, streams=streams)


def days_per_step(data: Observations) -> float:
    """Return the days that an undated step becomes. Years do not, as no daily model fits them."""
    return 7 if data.steps_are_weeks else (data.step_days != YEAR_DAYS and data.step_days) or 1


def numbered_by_year(data: Observations) -> Observations:
    """Number dated reports by their years, if each is of a whole calendar year or of its end."""

    def year(days: Any) -> Any:
        return np.asarray(days).astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970

    def is_yearly(series: Series) -> bool:
        lengths = series.end + 1 - series.start
        is_whole = series.kind == "census" or all(abs(lengths - YEAR_DAYS) < 1)
        return is_whole and all(year(series.end + 1) > year(series.end)) and not series.triangle

    def in_years(series: Series) -> Series:
        opening = series.opening and (int(year(series.opening[0])), series.opening[1])
        end = year(series.end)
        return replace(series, start=end, end=end, opening=opening, known_by=None)

    if not data.dated or not all(
        map(is_yearly, [*data.streams.values(), *data.covariates.values()])
    ):
        return data
    return replace(
        data,
        streams={name: in_years(each) for name, each in data.streams.items()},
        covariates={name: in_years(each) for name, each in data.covariates.items()},
        dated=False,
        step_days=YEAR_DAYS,
    )


def steps_as_days(data: Observations) -> Observations:
    """Convert undated steps to days, so that week w covers the days 7w - 6 to 7w."""

    def day(step: Any) -> Any:
        return np.round(days_per_step(data) * step).astype(np.int64)

    def in_days(series: Series, is_level: bool) -> Series:
        steps = series.triangle
        return replace(
            series,
            start=day(series.start) if is_level else day(series.start - 1) + 1,
            end=day(series.end),
            opening=series.opening and (int(day(series.opening[0])), series.opening[1]),
            known_by=series.known_by and int(day(series.known_by)),
            triangle=steps and replace(steps, end=day(steps.end), published=day(steps.published)),
        )

    streams = {name: in_days(each, each.kind == "census") for name, each in data.streams.items()}
    covariates = {name: in_days(each, False) for name, each in data.covariates.items()}
    return replace(data, streams=streams, covariates=covariates, steps_are_weeks=False, step_days=0)


def bound_for(data: Observations, time: int) -> str:
    """Write a time as `start` and `end` take it, which is in the file's steps if it has any."""
    return data.label(int((time + 0.5) // days_per_written_step(data)))


def days_per_written_step(data: Observations) -> float:
    """Return the days that each of the file's steps became, or 1 if they are as it wrote them."""
    return next(
        (each.values.get("days", 7) for each in data.notes if each.code == WEEKS_AS_DAYS), 1
    )
