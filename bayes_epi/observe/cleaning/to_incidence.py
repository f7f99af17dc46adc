"""From a stream's reports to counts on intervals, with a note for each kind of repair."""

import numpy as np
from numpy.typing import NDArray

from bayes_epi.errors import InputError
from bayes_epi.observe.cleaning.anomaly_notes import anomalies
from bayes_epi.observe.cleaning.false_zeros import implausible_zeros
from bayes_epi.observe.cleaning.negative_revisions import repair
from bayes_epi.observe.cleaning.raw_series import Reports
from bayes_epi.observe.cleaning.reporting_intervals import (
    gaps_are_caught_up,
    interval_starts,
    usual_gap,
)
from bayes_epi.observe.messages import amount, counted, listing, quoted
from bayes_epi.observe.observations import Kind, Series


def to_series(reports: Reports, kind: Kind, since: int | None) -> tuple[Series, list[str]]:
    """The intervals that end on or after `since`, and what was done to get them."""
    notes: list[str] = []
    since = int(reports.time[0]) if since is None else since
    build = {"cumulative": _from_totals, "incident": _from_counts, "census": _from_levels}[kind]
    series = build(reports, since, notes)
    if not len(series.value):
        raise InputError(
            f"{reports.file}, column {quoted(reports.column)}: no new report follows the running "
            f"total of {amount(reports.known[-1])}, so the window holds no counts. Widen --start "
            "and --end, or pass --incident if the values are counts per interval."
        )
    if kind != "census" and reports.whole:
        notes += anomalies(series, reports)
    return series, notes


def _from_levels(reports: Reports, since: int, notes: list[str]) -> Series:
    known = ~np.isnan(reports.value)
    time, value = reports.time[known], reports.known
    _refuse_negative(reports, "a level")
    _note_missing(reports, since, notes, "left out")
    return Series(time[time >= since], time[time >= since], value[time >= since], "census")


def _from_totals(reports: Reports, since: int, notes: list[str]) -> Series:
    _refuse_negative(reports, "a running total")
    time, total = reports.time[~np.isnan(reports.value)], reports.known
    _note_missing(reports, since, notes, "the next total covers each gap")
    first = max(int(np.searchsorted(time, since)) - 1, 0)
    counts = np.diff(total)
    history, revised = np.maximum(counts[:first], 0), counts < 0
    counts, opening = _repaired(reports, time[first + 1 :], counts[first:], total[first], notes)
    counts = np.concatenate([history, counts])
    real = np.ones(len(time), dtype=bool)
    # A revision hides that day's own count, so a zero there would be made up.
    real[1:] = ~(revised & (counts == 0))
    if reports.whole:
        real[1:] &= ~implausible_zeros(time[:-1] + 1, time[1:], counts)
    inside = np.arange(len(time)) > first
    carried = time[~real & inside & ~np.append(False, revised)]
    end = time[real & inside]
    last = end[-1] if len(end) else time[first]
    if len(merged := carried[carried < last]):
        notes.append(
            f"{counted(len(merged), 'unchanged total')} taken as carried over, not as zero counts; "
            f"the next report covers each: {_spans(reports, merged)}."
        )
    if len(trailing := carried[carried > last]):
        notes.append(
            f"the total is carried over after {reports.when(last)}, so the data end there and not "
            f"on {reports.when(trailing[-1])}."
        )
    opened = int(time[real & ~inside][-1])
    start = np.append(opened, end)[:-1] + 1
    return Series(start, end, counts[(real & inside)[1:]], "cumulative", (opened, opening))


def _from_counts(reports: Reports, since: int, notes: list[str]) -> Series:
    known = ~np.isnan(reports.value)
    start, end, counts = _starts(reports)[known], reports.time[known], reports.known
    if reports.start is None and (gap := usual_gap(reports.time)) > 1:
        length = f"{gap} {'days' if reports.dated else 'steps'}"
        notes.append(f"each row is taken as the end of its interval, most often of {length}.")
    outcome = "left out, not read as zeros"
    caught_up = reports.start is None and reports.whole and gaps_are_caught_up(start, end, counts)
    if caught_up:
        outcome = "the next count is large enough to cover each gap, and is taken to"
    _note_missing(reports, since, notes, outcome)
    if caught_up:
        start = np.append(start[0], end[:-1] + 1)
    inside = end >= since
    earlier = max(counts[~inside].sum(), 0.0)
    start, end, revised = start[inside], end[inside], counts[inside] < 0
    counts, _ = _repaired(reports, end, counts[inside], earlier, notes)
    if reports.whole and (zeros := implausible_zeros(start, end, counts) & ~revised).any():
        notes.append(
            f"{counted(int(zeros.sum()), 'zero')} kept as written, though far below the counts "
            f"nearby: {_spans(reports, end[zeros])}. Leave a cell empty if there was no report."
        )
    real = ~(revised & (counts == 0))
    return Series(start[real], end[real], counts[real], "incident")


def _starts(reports: Reports) -> NDArray[np.int64]:
    return interval_starts(reports.time) if reports.start is None else reports.start


def _repaired(
    reports: Reports,
    end: NDArray[np.int64],
    counts: NDArray[np.float64],
    opening: float,
    notes: list[str],
) -> tuple[NDArray[np.float64], float]:
    negative = int(np.sum(counts < 0))
    if not negative:
        return counts, float(opening)
    if not reports.whole and negative > 0.02 * len(counts):
        notes.append(f"{counted(negative, 'negative value')} kept, as noise on fractional data.")
        return counts, float(opening)
    if opening + counts.sum() < 0:
        raise InputError(
            f"{reports.file}, column {quoted(reports.column)}: the counts add up to less than "
            f"zero, with {amount(counts.min())} on {reports.when(end[np.argmin(counts)])}. "
            "Leave a cell empty if there was no report."
        )
    counts, opening, revisions = repair(counts, opening, whole=reports.whole)
    found = (
        f"{reports.when(end[each.index])} (-{amount(each.size)}"
        + (")" if each.spike is None else f", from the spike of {reports.when(end[each.spike])})")
        for each in revisions
    )
    notes.append(
        f"{counted(len(revisions), 'downward revision')} taken back, keeping the total, from "
        f"earlier counts in proportion unless a spike is named: {listing(found, None)}."
    )
    return counts, opening


def _refuse_negative(reports: Reports, what: str) -> None:
    if reports.whole and reports.known.min() < 0:
        worst = np.nanargmin(reports.value)
        raise InputError(
            f"{reports.file}, column {quoted(reports.column)}: {amount(reports.value[worst])} on "
            f"{reports.when(reports.time[worst])} cannot be {what}. Correct it, or leave the cell "
            "empty if there was no report."
        )


def _note_missing(reports: Reports, since: int, notes: list[str], outcome: str) -> None:
    known = ~np.isnan(reports.value)
    end = reports.time[known]
    start = _starts(reports)[known]
    gaps = np.flatnonzero((start[1:] > end[:-1] + 1) & (start[1:] > since))
    if len(gaps):
        found = (_span(reports, end[i] + 1, start[i + 1] - 1) for i in gaps)
        notes.append(f"no report for {listing(found, None)}; {outcome}.")
    outside = reports.time[(reports.time < end[0]) | (reports.time > end[-1])]
    if len(outside := outside[outside >= since]):
        notes.append(f"empty at the start or end, and left out: {_spans(reports, outside)}.")


def _spans(reports: Reports, times: NDArray[np.int64]) -> str:
    runs = np.split(times, np.flatnonzero(np.diff(times) > usual_gap(reports.time)) + 1)
    return listing((_span(reports, run[0], run[-1]) for run in runs), None)


def _span(reports: Reports, first: int, last: int) -> str:
    return reports.when(first) + (f" to {reports.when(last)}" if last > first else "")
