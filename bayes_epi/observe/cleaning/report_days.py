"""Which rows are reports: weekly counts on daily rows, and absent rows that stand for zeros."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayes_epi.observe.cleaning.backlogs import SMALLEST
from bayes_epi.observe.cleaning.raw_series import Reports
from bayes_epi.observe.cleaning.reporting_intervals import usual_gap, weekly_runs
from bayes_epi.observe.guesses import guess


def on_report_days(reports: Reports) -> tuple[Reports, str | None]:
    """Drop the empty or zero rows between weekly counts, so that each count covers its week."""
    time, value = reports.time, reports.value
    if reports.start is not None or len(time) < 14 or usual_gap(time) != 1:
        return reports, None
    positive = time[value > 0]
    if len(positive) >= 4 and not np.any(np.diff(positive) % 7) and np.nansum(value) >= SMALLEST:
        value = np.where((time - positive[0]) % 7 == 0, value, np.nan)
    known = ~np.isnan(value)
    if known.sum() < 2 or known.all():
        return reports, None
    gaps, usual = np.diff(time[known]), usual_gap(time[known])
    if usual >= 5 and np.mean(np.abs(gaps - usual) <= 0.15 * usual) >= 0.6 and gaps.min() > 1:
        keep = known
    else:
        weekly = np.append(weekly_runs(np.append(0, gaps)), False)
        keep = known | ~weekly[np.searchsorted(time[known], time)]
    if keep.all():
        return reports, None
    told = (
        "the rows between reports are empty or zero, so each count covers the days since the last"
    )
    if usual == 7 and known[0] and time[-1] - time[known][-1] == 6 and keep is known:
        starts = time[known]
        ends = np.minimum(starts + 6, np.append(starts[1:] - 1, time[-1]))
        told = "each count is followed by empty or zero rows, so it covers the week that it starts"
        told = guess(told, "delete those rows")
        return replace(reports, time=ends, value=value[known], start=starts), f"{told}."
    return replace(reports, time=time[keep], value=value[keep]), f"{told}."


def with_absent_rows(reports: Reports, *, totals: bool) -> tuple[Reports, NDArray[np.int64]]:
    """Add a row with no new count for each day, week or month that has none. Give their times."""
    calendar = np.union1d(reports.calendar, reports.time)
    grid, starts = _grid(calendar, reports)
    wanted = (grid >= reports.time[0]) & ~np.isin(grid, reports.time)
    added = grid[wanted]
    before = np.searchsorted(reports.time, added)
    value = np.insert(reports.value, before, reports.value[before - 1] if totals else 0)
    own = starts[np.searchsorted(grid, reports.time)] if reports.start is None else reports.start
    start = np.insert(own, before, starts[wanted])
    time = np.insert(reports.time, before, added)
    start[1:] = np.maximum(start[1:], time[:-1] + 1)
    return replace(reports, time=time, value=value, start=start), added


def _grid(
    calendar: NDArray[np.int64], reports: Reports
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Give the ends and starts of the months, weeks or days on which the file's dates fall."""
    months = (calendar + 1).astype("datetime64[D]").astype("datetime64[M]")
    if reports.dated and np.all(months.astype("datetime64[D]").astype(np.int64) == calendar + 1):
        step = max(int(np.gcd.reduce(np.diff(months).astype(np.int64))), 1)
        edges = np.arange(months[0] - step, months[-1] + 1, step).astype("datetime64[D]")
        return edges[1:].astype(np.int64) - 1, edges[:-1].astype(np.int64)
    step = 7 if len(calendar) > 2 and not np.any(np.diff(calendar) % 7) else 1
    if reports.start is not None:
        step = int(np.min(reports.time - reports.start)) + 1
    ends = np.union1d(np.arange(calendar[0], calendar[-1] + 1, step), calendar)
    return ends, np.append(ends[0] - step, ends[:-1]) + 1
