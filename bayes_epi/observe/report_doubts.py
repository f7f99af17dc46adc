"""Faults that would mislead a nowcast: mistyped dates of report, and undated events."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from bayes_epi.notes import Note, guess
from bayes_epi.observe.cells.date_columns import window_of
from bayes_epi.observe.cleaning.raw_series import Reports
from bayes_epi.observe.columns.rows import Records
from bayes_epi.observe.columns.versions import published_times
from bayes_epi.observe.messages import amount, listing, moment
from bayes_epi.observe.read_options import Request
from bayes_epi.remedies import Setting

_RECENT_DAYS = 14
_MOST_STRAY_DATES, _LONGEST_SILENCE = 5, 28
_STRAY_SHARE, _SIGNIFICANCE = 0.1, 0.001
_MORE_PENDING = 0.05


def last_date_of_report(
    stream: str,
    parts: Sequence[Records],
    arrivals: pd.DataFrame,
    request: Request,
    notes: list[Note],
) -> int:
    """Return the day on which the counts stood. A few stray reports after it do not move it."""
    dated, is_dated = arrivals.dropna(), parts[0].dated
    filled = dated[dated.added != 0]  # a triangle may hold zeros for the days to come
    last = int(
        min(filled.published.to_numpy().max(initial=dated.time.max()), dated.published.max())
    )
    if (until := window_of(request, is_dated)[1]) <= last:
        return until
    counts, day = filled[filled.added > 0].groupby("published").added.sum(), last
    while (earlier := _before_strays(counts[counts.index <= day])) is not None:
        day = earlier
    if not (strays := float(counts[counts.index > day].sum())):
        return last
    rows = listing(
        f"{parts[each.Index[0]].table.at(each.row)} ({moment(int(each.published), is_dated)})"
        for each in filled[filled.published > day].itertuples()
    )
    told = (
        f"only {amount(strays)} reported after {moment(day, is_dated)}, far fewer than were due, "
        "so the counts are taken as they stood on that day. Left out, as mistyped or from an "
        f"unfinished day: {rows}."
    )
    remedy = "pass ", Setting("end", moment(last, is_dated).split()[-1])
    notes.append(guess("stray-reports", told, remedy, values={"count": strays}).about(stream))
    return day


def _before_strays(by_date: pd.Series) -> int | None:
    """Find the latest date after which far fewer came in than did on such weekdays before it."""
    dates, counts = by_date.index.to_numpy(), by_date.to_numpy()
    for day in dates[-2 : -_MOST_STRAY_DATES - 2 : -1].astype(int).tolist():
        recent = (dates > day - _RECENT_DAYS) & (dates <= day)
        usual = np.bincount(dates[recent].astype(int) % 7, counts[recent], 7) * 7 / _RECENT_DAYS
        silence = np.arange(day + 1, min(dates[-1], day + _LONGEST_SILENCE) + 1).astype(int)
        expected, came = usual[silence % 7].sum(), counts[dates > day].sum()
        if (
            came < _STRAY_SHARE * expected
            and scipy.stats.poisson.cdf(came, expected) < _SIGNIFICANCE
        ):
            return day
    return None


def tell_pending(
    reports: Reports, part: Records, arrivals: pd.DataFrame, last: int, request: Request
) -> None:
    """Warn if the date of the event is missing more often among the latest reports."""
    if not (request.line_list and (column := part.timeless.find(str(request.reported_on)))):
        return
    edges = -np.inf, last - _RECENT_DAYS / 2, last
    both = published_times(part.timeless, column, request), arrivals.published.to_numpy()
    counts = np.array(
        [np.bincount(np.searchsorted(edges, each), minlength=4)[1:3] for each in both]
    )
    earlier, lately = map(float, counts[0] / np.maximum(counts.sum(axis=0), 1))
    if lately > earlier + _MORE_PENDING and scipy.stats.fisher_exact(counts, "less").pvalue < 0.01:
        told = (
            f"{lately:.0%} of the last week's reports have no date of the event, against "
            f"{earlier:.0%} before. If those dates are still to come, the latest R and the "
            "nowcast are too low. They are left out, as missing at random."
        )
        by_report, unwanted = Setting("date", column), Setting("reported_on")
        remedy = "impute them, or count by ", by_report, ", with no ", unwanted
        shares = {"lately": lately, "earlier": earlier}
        reports.tell(Note("pending-events", told, values=shares), remedy)
