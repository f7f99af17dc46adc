"""From a stream's reports to repaired counts, with a finding for each kind of repair."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bayes_epi.errors import InputError
from bayes_epi.observe.cleaning.cumulative_or_incident import samples_look_like_totals
from bayes_epi.observe.cleaning.false_zeros import implausible_zeros
from bayes_epi.observe.cleaning.findings import Finding
from bayes_epi.observe.cleaning.negative_revisions import Revision, is_noise, repair
from bayes_epi.observe.cleaning.raw_series import Denominator, Reports
from bayes_epi.observe.cleaning.reporting_intervals import (
    gaps_are_caught_up,
    interval_starts,
    usual_gap,
)
from bayes_epi.observe.messages import amount, counted, listing, quoted
from bayes_epi.observe.observations import OUT_OF, Kind, Series


@dataclass(frozen=True, eq=False)
class Cleaned:
    """One whole stream before and after repair, with the same entries in both."""

    reports: Reports
    written: Series
    repaired: Series
    unreported: NDArray[np.bool_]
    """Which entries are zeros that stand for no report."""
    findings: list[Finding]


def clean(reports: Reports, kind: Kind, reason: str) -> Cleaned:
    """Difference and repair a whole stream. `reason` says why it is taken to be of this kind."""
    build, meaning = {
        "cumulative": (_from_totals, "running totals"),
        "incident": (_from_counts, "counts per interval"),
        "census": (_from_levels, "a level"),
    }[kind]
    what = f"column {quoted(reports.column)} read as {meaning} ({kind}), {reason}."
    return build(reports, [_throughout(reports, what)])


def clean_samples(reports: Reports, out_of: Denominator, *, declared_totals: bool) -> Cleaned:
    """Take numbers positive out of numbers tested as written: each report is its own sample."""
    known = ~np.isnan(reports.value)
    time, tested = reports.time[known], out_of.value[known]
    samples = Series(time, time, reports.known, "census", columns={OUT_OF: tested})
    positive, total = quoted(reports.column), quoted(out_of.column)
    what = f"column {positive} read as the number positive out of column {total}, as written."
    findings = [
        _throughout(reports, what),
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
        findings.append(_throughout(reports, doubt))
    return Cleaned(reports, samples, samples, np.zeros(len(time), bool), findings)


def _from_levels(reports: Reports, findings: list[Finding]) -> Cleaned:
    _refuse_negative(reports, "a level")
    time = reports.time[~np.isnan(reports.value)]
    levels = Series(time, time, reports.known, "census")
    findings += _missing(reports, "left out")
    return Cleaned(reports, levels, levels, np.zeros(len(time), bool), findings)


def _from_totals(reports: Reports, findings: list[Finding]) -> Cleaned:
    _refuse_negative(reports, "a running total")
    time, total = reports.time[~np.isnan(reports.value)], reports.known
    opening = int(time[0]), float(total[0])
    written = Series(time[:-1] + 1, time[1:], np.diff(total), "cumulative", opening)
    findings += _missing(reports, "the next total covers each gap")
    repaired, unreported = _without_revisions(reports, written, findings)
    if reports.whole:
        unreported |= implausible_zeros(repaired.start, repaired.end, repaired.value)
    carried = written.end[unreported & (written.value >= 0)]
    last = int(written.end[~unreported].max(initial=time[0]))
    findings += [
        Finding.at(
            carried[carried < last],
            lambda times: (
                f"{counted(len(times), 'unchanged total')} taken as carried over, not as zero "
                f"counts; the next report covers each: {reports.spans(times)}."
            ),
        ),
        Finding.at(
            carried[carried > last],
            lambda times: (
                f"the total is carried over after {reports.when(last)}, so the data end there and "
                f"not on {reports.when(times[-1])}."
            ),
        ),
    ]
    return Cleaned(reports, written, repaired, unreported, findings)


def _from_counts(reports: Reports, findings: list[Finding]) -> Cleaned:
    known = ~np.isnan(reports.value)
    start, end, counts = _starts(reports)[known], reports.time[known], reports.known
    if reports.start is None and (gap := usual_gap(reports.time)) > 1:
        length = f"{gap} {'days' if reports.dated else 'steps'}"
        told = f"each row is taken as the end of its interval, most often of {length}."
        findings.append(_throughout(reports, told))
    outcome = "left out, not read as zeros"
    if reports.start is None and reports.whole and gaps_are_caught_up(start, end, counts):
        outcome = "the next count is large enough to cover each gap, and is taken to"
        start = np.append(start[0], end[:-1] + 1)
    findings += _missing(reports, outcome)
    written = Series(start, end, counts, "incident")
    repaired, unreported = _without_revisions(reports, written, findings)
    if reports.whole:
        zeros = Finding.at(
            end[implausible_zeros(start, end, repaired.value) & (counts >= 0)],
            lambda times: (
                f"{counted(len(times), 'zero')} read as written, though far below the counts "
                f"nearby: {reports.spans(times)}. Leave a cell empty if there was no report."
            ),
        )
        findings.append(zeros)
    return Cleaned(reports, written, repaired, unreported, findings)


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


def _missing(reports: Reports, outcome: str) -> list[Finding]:
    known = ~np.isnan(reports.value)
    start, end = _starts(reports)[known], reports.time[known]
    gaps = np.flatnonzero(start[1:] > end[:-1] + 1)
    first, last = end[gaps] + 1, start[gaps + 1] - 1

    def describe(chosen: NDArray[np.intp]) -> str:
        found = (reports.span(first[i], last[i]) for i in chosen)
        return f"no report for {listing(found, None)}; {outcome}."

    return [
        Finding(last, describe),
        Finding.at(
            reports.time[(reports.time < end[0]) | (reports.time > end[-1])],
            lambda times: f"empty at the start or end, and left out: {reports.spans(times)}.",
        ),
    ]


def _throughout(reports: Reports, text: str) -> Finding:
    return Finding.at(reports.time[-1:], lambda _: text)
