"""The summary's answer on what has changed since an earlier fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_epi.analyse.checks.registry import Check
from bayes_epi.analyse.forecast import Forecast
from bayes_epi.analyse.previous.answers import Band
from bayes_epi.analyse.previous.differences import CHANCE, NEW, NUMBER, REVISED, Differences
from bayes_epi.analyse.summary.answers import Answer
from bayes_epi.analyse.summary.outlook import streams_in_order
from bayes_epi.analyse.summary.points import Point, Rank
from bayes_epi.analyse.summary.quantities import meaning, passing
from bayes_epi.messages import chance, number
from bayes_epi.observe.messages import counted

_REGULAR = 8  # reports, which show when the next is due
_MOVED = 2  # steps, under which a date's move is Monte Carlo error


def what_changed(found: Differences, forecast: Forecast | None = None) -> Answer:
    """Answer for the first stream before the others, as the rest of the summary does."""
    every = dict.fromkeys([*streams_in_order(found.posterior, forecast), *found.streams])
    order = [name for name in every if name in found.streams]
    first, *others = order or [""]
    revised = [line for stream in order for line in _revisions(found, stream)]
    main = [*_chances(found, forecast), *(_against_forecast(found, first) if first else ())]
    main += [*(revised[:2] or ["No earlier count was revised."]), *_number(found)]
    more = [*_forecast(found, first), *_changes(found)]
    rest = [
        x for name in others for x in (*_against_forecast(found, name), *_forecast(found, name))
    ]
    rest += revised[2:]
    ranked = (main, Rank.MAIN), (more, Rank.FURTHER), (rest, Rank.ASIDE)
    points = [Point(line, rank) for lines, rank in ranked for line in lines]
    when = found.posterior.problem.clock.moment(
        found.posterior.problem.data.label(found.before.last)
    )
    return Answer(f"What has changed since {when}?", [*_doubts(found), *main, *more, *rest], points)


def _doubts(found: Differences) -> Iterator[Check]:
    before, now, told = found.before, found.now, []
    if before.model != now.model:
        told.append(f"Its model was {before.model}.")
    if before.population != now.population:
        told.append(f"Its population was {number(before.population)}: is it of another place?")
    if not before.converged:
        told.append("It had not converged.")
    if told:
        yield Check("previous", "warn", " ".join(["The previous fit is not like this one.", *told]))


def stale_streams(found: Differences) -> Iterator[Check]:
    """Warn of each stream that has gained no report, although one was due."""
    before, now = found.before, found.now
    for name in found.streams:
        ends = np.array([end for _, end, _ in now.reports[name]])
        # A survey has no next report that is due.
        usual = np.diff(ends[-_REGULAR:]).max() if len(ends) >= _REGULAR else np.inf
        if ends[-1] == before.reports[name][-1][1] and now.last - before.last >= usual:
            yield Check(
                "previous",
                "warn",
                f"{name} still ends on {found.data.label(ends[-1])}, as it did last time, while "
                "the other data go on. Check that its file is the latest.",
            )


def _chances(found: Differences, forecast: Forecast | None) -> Iterator[str]:
    problem = found.posterior.problem
    for name, level in forecast._thresholds.items() if forecast else ():
        if len(rows := found.rows(CHANCE, name)):
            then, now = rows.iloc[0], rows.iloc[1]
            yield (
                f"The chance that {passing(problem.clock, name, level)} was {chance(then.before)} "
                f"by {then.end}, and is {chance(now.now)} by {now.end}."
            )


def _period(found: Differences, start: str, end: str) -> str:
    clock = found.posterior.problem.clock
    return clock.at(end) if start == end else f"from {clock.moment(start)} to {end}"


def _band(band: Band, form: str = "") -> str:
    low, median, high = (format(each, form) if form else number(each) for each in band)
    return f"{median} ({low} to {high})"


def _side(row: pd.Series, side: str) -> Band:
    return Band(row[f"{side}_q2.5"], row[side], row[f"{side}_q97.5"])


def _against_forecast(found: Differences, stream: str) -> Iterator[str]:
    rows = found.rows(NEW, stream)
    if found.now.last == found.before.last:
        yield f"There is no later report of {stream} than last time."
    elif rows.empty:
        yield f"No new report of {stream} covers a whole period of an earlier forecast."
    else:
        row = rows.iloc[-1]
        above, below = (
            (rows.now > rows["before_q97.5"]).sum(),
            (rows.now < rows["before_q2.5"]).sum(),
        )
        side = "above" if above else "below" if below else "within"
        so_far = " so far" * (stream in found.data.completeness)
        subject = meaning(found.posterior.problem.model, stream)
        latest = (
            f"{subject[0].upper()}{subject[1:]} {_period(found, row.start, row.end)} were "
            f"{number(row.now)}{so_far}"
        )
        if len(rows) == 1:
            yield f"{latest}, {side} the forecast of {_band(_side(row, 'before'))}."
        else:
            yield (
                f"{latest}, against a forecast of {_band(_side(row, 'before'))}. Of {len(rows)} "
                f"new reports, {above} were above its band and {below} below."
            )


def _revisions(found: Differences, stream: str) -> Iterator[str]:
    if (rows := found.rows(REVISED, stream)).empty:
        return
    most = rows.loc[(rows.now - rows.before).abs().idxmax()]
    which = "the most" if len(rows) > 1 else "that"
    yield (
        f"{counted(len(rows), 'earlier count')} of {stream} changed: {which} "
        f"{_period(found, most.start, most.end)}, from {number(most.before)} to {number(most.now)}."
    )


def _number(found: Differences) -> Iterator[str]:
    if (rows := found.rows(NUMBER)).empty:
        return
    then = rows.iloc[0]
    told = f"R was then put at {_band(_side(then, 'before'), '.2f')}"
    if pd.notna(then.now):
        told += f", and for that date is now put at {_band(_side(then, 'now'), '.2f')}"
    yield f"{told}."


def _forecast(found: Differences, stream: str) -> Iterator[str]:
    if pair := found.nearest_forecasts(stream):
        label = found.posterior.problem.data.label
        old, new = (_period(found, label(each.start), label(each.end)) for each in pair)
        yield (
            f"The forecast of {stream} {old} was {_band(pair[0].band)}, and "
            f"{'' if old == new else new + ' '}is now {_band(pair[1].band)}."
        )


def _changes(found: Differences) -> Iterator[str]:
    problem, told = found.posterior.problem, []

    def date(band: Band) -> str:
        return problem.clock.moment(problem.data.label(int(band.median)))

    for old, new in (pairs := found.changes()):
        if old is None and new:
            told.append(f"A change around {date(new)} is new.")
        elif new is None and old:
            told.append(f"The change around {date(old)} is no longer supported.")
        elif old and new and abs(old.median - new.median) > _MOVED:
            told.append(f"The change around {date(old)} is now dated {date(new)}.")
    if pairs:
        yield " ".join(told) or "The dates of change are as they were."
