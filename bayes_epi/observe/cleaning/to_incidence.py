"""This module turns a stream's reports into repaired counts, and records each kind of repair."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bayes_epi.errors import InputError
from bayes_epi.observe.cleaning.cumulative_or_incident import samples_look_like_totals
from bayes_epi.observe.cleaning.false_zeros import closing_pause, has_died_out, implausible_zeros
from bayes_epi.observe.cleaning.findings import Finding
from bayes_epi.observe.cleaning.negative_revisions import Revision, is_noise, repair
from bayes_epi.observe.cleaning.raw_series import Denominator, Reports
from bayes_epi.observe.cleaning.report_days import on_report_days, with_absent_rows
from bayes_epi.observe.cleaning.reporting_intervals import (
    first_of_months,
    gaps_are_caught_up,
    has_rhythm,
    interval_starts,
    usual_gap,
)
from bayes_epi.observe.guesses import guess
from bayes_epi.observe.messages import amount, counted, listing, quoted
from bayes_epi.observe.observations import OUT_OF, Kind, Series

_NONE_AT_ALL = "and there were no new counts, pass --assume-zeros"


@dataclass(frozen=True, eq=False)
class Cleaned:
    """`Cleaned` holds one whole stream before and after repair, with the same entries in both."""

    reports: Reports
    written: Series
    repaired: Series
    unreported: NDArray[np.bool_]
    """Which entries are zeros that stand for no report."""
    findings: list[Finding]


def clean(
    reports: Reports,
    kind: Kind,
    reason: str,
    earlier: Iterable[Finding] = (),
    *,
    assume_zeros: bool = False,
) -> Cleaned:
    """Difference and repair a whole stream. `reason` says why it is taken to be of this kind."""
    meaning = {"cumulative": "running totals", "incident": "counts per interval"}.get(
        kind, "a level"
    )
    what = f"column {reports.title} read as {meaning} ({kind}), {reason}."
    findings = [throughout(reports, what), *earlier]
    if kind == "census":
        return _from_levels(reports, findings)
    if assume_zeros:
        reports, added = with_absent_rows(reports, totals=kind == "cumulative")
        told = "absent rows read as no new count: {}."
        findings.append(Finding.at(added, lambda times: told.format(reports.spans(times))))
    build = _from_totals if kind == "cumulative" else _from_counts
    return build(reports, findings, assume_zeros)


def clean_samples(reports: Reports, out_of: Denominator, *, declared_totals: bool) -> Cleaned:
    """Take numbers positive out of numbers tested as written: each report is its own sample."""
    known = ~np.isnan(reports.value)
    time, tested = reports.time[known], out_of.value[known]
    samples = Series(time, time, reports.known, "census", columns={OUT_OF: tested})
    positive, total = quoted(reports.column), quoted(out_of.column)
    what = f"column {positive} read as the number positive out of column {total}, as written."
    findings = [
        throughout(reports, what),
        Finding.at(
            reports.time[~known & ~np.isnan(out_of.value)],
            lambda times: (
                f"a number tested with no number positive, left out: {reports.spans(times)}."
            ),
        ),
    ]
    if samples_look_like_totals(reports, tested):
        doubt = (
            f"columns {positive} and {total} both look like running totals, reaching "
            f"{amount(reports.known.max())} and {amount(np.nanmax(tested))}, but --out-of takes "
            "each report as its own sample. If they are totals, give the new positives and new "
            "tests of each report."
        )
        if declared_totals:
            raise InputError(f"{reports.file}: {doubt} If they are not, drop --cumulative.")
        findings.append(throughout(reports, doubt))
    return Cleaned(reports, samples, samples, np.zeros(len(time), bool), findings)


def _from_levels(reports: Reports, findings: list[Finding]) -> Cleaned:
    _refuse_negative(reports, "a level")
    time = reports.time[~np.isnan(reports.value)]
    levels = Series(time, time, reports.known, "census")
    # Samples are often irregular, and a gap in a level changes no other report.
    findings += _missing(reports, "no value is assumed there", is_level=True)
    return Cleaned(reports, levels, levels, np.zeros(len(time), bool), findings)


def _from_totals(reports: Reports, findings: list[Finding], assume_zeros: bool) -> Cleaned:
    _refuse_negative(reports, "a running total")
    time, total = reports.time[~np.isnan(reports.value)], reports.known
    opening = int(time[0]), float(total[0])
    written = Series(time[:-1] + 1, time[1:], np.diff(total), "cumulative", opening)
    findings += _missing(reports, "the next total covers each gap")
    repaired, unreported = _without_revisions(reports, written, findings)
    if reports.whole and not assume_zeros:
        unreported |= _carried_over(reports, repaired, findings)
    carried = written.end[unreported & (written.value >= 0)]
    last = int(written.end[~unreported].max(initial=time[0]))
    closing, earlier = closing_pause(written.end, unreported)

    def describe_end(times: NDArray[np.int64]) -> str:
        told = (
            f"the total is carried over after {reports.when(last)}, so the data end there and not "
            f"on {reports.when(times[-1])}"
        )
        usual = closing <= earlier and closing < 7  # as at each weekend
        return f"{told if usual else guess(told, _NONE_AT_ALL)}."

    findings += [
        Finding.at(
            carried[carried < last],
            lambda times: (
                f"{counted(len(times), 'unchanged total')} taken as carried over, not as zero "
                f"counts; the next report covers each: {reports.spans(times)}."
            ),
        ),
        Finding.at(carried[carried > last], describe_end),
    ]
    return Cleaned(reports, written, repaired, unreported, findings)


def _carried_over(reports: Reports, counts: Series, findings: list[Finding]) -> NDArray[np.bool_]:
    doubted = implausible_zeros(counts.start, counts.end, counts.value)
    if len(doubted) and doubted[-1] and has_died_out(counts.end, counts.value, doubted):
        last = counts.end[counts.value > 0][-1]
        reading = f"the total is unchanged after {reports.when(last)}, read as the outbreak's end"
        remedy = f"and reports only stopped, pass --end {reports.when(last).removeprefix('step ')}"
        findings.append(throughout(reports, guess(reading, remedy) + "."))
        doubted[counts.end > last] = False
    return doubted


def _from_counts(reports: Reports, findings: list[Finding], assume_zeros: bool) -> Cleaned:
    reports, told = on_report_days(reports)
    if told := told or _spacing(reports):
        findings.append(throughout(reports, told))
    known = ~np.isnan(reports.value)
    start, end, counts = _starts(reports)[known], reports.time[known], reports.known
    outcome = "left out, not read as zeros"
    if reports.start is None and reports.whole and gaps_are_caught_up(start, end, counts):
        outcome = "each gap is taken to be covered by the next count, which is large enough"
        start = np.append(start[0], end[:-1] + 1)
    elif _may_omit_zeros(reports):
        outcome = guess(outcome, _NONE_AT_ALL)
    findings += _missing(reports, outcome)
    written = Series(start, end, counts, "incident")
    repaired, unreported = _without_revisions(reports, written, findings)
    if reports.whole and not assume_zeros:
        doubted = end[implausible_zeros(start, end, repaired.value) & (counts >= 0)]
        findings.append(Finding.at(doubted, lambda times: _describe_zeros(reports, times)))
    return Cleaned(reports, written, repaired, unreported, findings)


def _describe_zeros(reports: Reports, times: NDArray[np.int64]) -> str:
    told = (
        f"{counted(len(times), 'zero')} read as written, though far below the counts nearby: "
        f"{reports.spans(times)}"
    )
    if np.sum(times[5:] - times[:-5] == 5) >= 3:  # six days running, as between weekly reports
        return guess(told, "and the next count covers them, leave their cells empty") + "."
    return f"{told}. Leave a cell empty if there was no report."


def _spacing(reports: Reports) -> str | None:
    """Say what interval each row covers, where the file does not and it is more than a day."""
    if reports.start is not None or (gap := usual_gap(reports.time)) == 1:
        return None
    if not has_rhythm(reports.time):
        reading = "the rows keep to no schedule, so each is read as the count of one day"
        remedy = "add columns named start and end"
        return f"{reading if _may_omit_zeros(reports) else guess(reading, remedy)}."
    length = f"{gap} {'days' if reports.dated else 'steps'}"
    told = f"each row is taken as the end of its interval, most often of {length}"
    if reports.dated and first_of_months(reports.time):
        return guess(f"{told}, though each is dated the 1st", "pass --period-start") + "."
    return f"{told}."


def _may_omit_zeros(reports: Reports) -> bool:
    """Return whether the file seems to omit its zeros.

    It does if none is written, and rows are absent beside counts so small that zeros are likely.
    """
    absent = np.flatnonzero(_starts(reports)[1:] > reports.time[:-1] + 1)
    beside = np.fmin(reports.value[absent], reports.value[absent + 1])
    return bool(reports.known.all() and np.any(beside <= 10))


def _starts(reports: Reports) -> NDArray[np.int64]:
    return interval_starts(reports.time) if reports.start is None else reports.start


def _without_revisions(
    reports: Reports, written: Series, findings: list[Finding]
) -> tuple[Series, NDArray[np.bool_]]:
    """Take back downward revisions, and mark the reports whose own counts they hide."""
    negative = written.value < 0
    if not negative.any():
        return written, negative
    if is_noise(written.value, whole=reports.whole):
        noise = "{} read as noise on fractional data."
        findings.append(
            Finding.at(
                written.end[negative],
                lambda times: noise.format(counted(len(times), "negative value")),
            )
        )
        return written, np.zeros_like(negative)
    before = written.opening[1] if written.opening else 0.0
    counts, before, revisions = repair(written.value, before, whole=reports.whole)
    findings.append(_revised(reports, written.end, revisions))
    opening = written.opening and (written.opening[0], before)
    return replace(written, value=counts, opening=opening), negative & (counts == 0)


def _revised(reports: Reports, end: NDArray[np.int64], revisions: list[Revision]) -> Finding:
    found = [
        f"{reports.when(end[each.index])} (-{amount(each.size)}"
        + (")" if each.spike is None else f", from the spike of {reports.when(end[each.spike])})")
        for each in revisions
    ]
    return Finding(
        end[[each.reach for each in revisions]],
        lambda chosen: (
            f"{counted(len(chosen), 'downward revision')} taken back, keeping the total, from "
            "earlier counts in proportion unless a spike is named: "
            f"{listing((found[i] for i in chosen), None)}."
        ),
    )


def _refuse_negative(reports: Reports, what: str) -> None:
    if reports.whole and reports.known.min() < 0:
        worst = np.nanargmin(reports.value)
        raise InputError(
            f"{reports.file}, column {quoted(reports.column)}: {amount(reports.value[worst])} on "
            f"{reports.when(reports.time[worst])} cannot be {what}. Correct it, or leave the cell "
            "empty if there was no report."
        )


def _missing(reports: Reports, outcome: str, is_level: bool = False) -> list[Finding]:
    known = ~np.isnan(reports.value)
    start, end = _starts(reports)[known], reports.time[known]
    gaps = np.flatnonzero(start[1:] > end[:-1] + 1)
    first, last = end[gaps] + 1, start[gaps + 1] - 1
    if is_level:  # A sample is of its own day, so an empty cell says nothing of the days before.
        following = reports.time[np.searchsorted(reports.time, first)]
        first = np.where(following <= last, following, first)

    def describe(chosen: NDArray[np.intp]) -> str:
        found = (reports.span(first[i], last[i]) for i in chosen)
        return f"no report for {listing(found, 4 if is_level else None)}; {outcome}."

    return [
        Finding(last, describe),
        Finding.at(
            reports.time[(reports.time < end[0]) | (reports.time > end[-1])],
            lambda times: f"empty at the start or end, and left out: {reports.spans(times)}.",
        ),
    ]


def throughout(reports: Reports, text: str) -> Finding:
    return Finding.at(reports.time[-1:], lambda _: text)
