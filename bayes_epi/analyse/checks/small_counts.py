"""The check for an outbreak so small that chance, which an ODE omits, drives it."""

from collections.abc import Iterator

import numpy as np

from bayes_epi.analyse.checks.verdict import Verdict
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.specification.stream_matching import measurements
from bayes_epi.observe.cleaning.aggregation import bound_for
from bayes_epi.observe.observations import Series
from bayes_epi.observe.slicing import select, total_by
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Array

# With geometric offspring and R near 1, chance moves the R of n cases by sqrt(2 / n). At 35, that
# is a quarter, which is the size of a real change.
_FEW_IN_A_WEEK = 35
# Few deaths or admissions may still come from a large outbreak, in which chance averages out.
_FEW_INFECTED = 400
# In a larger outbreak, a doubtful change in a quiet spell is a small part of the answer.
_LARGE_IN_A_WEEK = 350


def check_small_counts(posterior: Posterior) -> Verdict:
    problem, model = posterior.problem, posterior.problem.model
    if posterior.is_stochastic:
        return Verdict("pass", "The fit allows for chance in transmission.")
    busiest = {
        name: _busiest_week(series, round(model.week))
        for name, series in problem.data.streams.items()
        if not (series.columns or name in measurements(model) or np.any(series.value % 1))
    }
    if not busiest:
        return Verdict("pass", "No stream is a count, so the outbreak's size was not judged.")
    name = max(busiest, key=busiest.__getitem__)
    rate = "" if model.streams[name].signal.is_level else f" a {problem.clock.period}"
    evidence = f"At their height, {name} reached {busiest[name]:,.0f}{rate}"
    enough = Verdict("pass", f"{evidence}, which is enough for chance to average out.")
    if busiest[name] >= _LARGE_IN_A_WEEK:
        return enough
    columns = [model.compartments.index(each) for each in model.infected]
    states = problem.states(posterior.sample(50, posterior.generator()))
    infected = states[:, :, columns].sum(axis=2)
    if busiest[name] < _FEW_IN_A_WEEK:
        if (most := np.median(infected.max(axis=1))) < _FEW_INFECTED:
            return _warning(evidence)
        return Verdict("pass", f"{evidence}, but they imply about {most:,.0f} infected at once.")
    series = problem.data.streams[name]
    days = list(_changes_among_few(posterior, series, np.median(infected, axis=0)))
    if not days:
        return enough
    return _warning(
        f"{evidence}, but the fit finds a change around {problem.label(days[0])}, when they were "
        f"under {_FEW_IN_A_WEEK}",
        _later_start(posterior, series, days[-1]),
    )


def _warning(evidence: str, *other_remedies: str) -> Verdict:
    told = (
        f"{evidence}. With so few, chance alone makes an outbreak rise, fall or end. This fit does "
        "not allow for chance in transmission, so a change that it finds may not be real, and its "
        "bands for R are too narrow while the counts are small. Fit again with "
        f"{Setting('stochastic', True)}, which is slower."
    )
    return Verdict("warn", " ".join([told, *filter(None, other_remedies)]))


def _later_start(posterior: Posterior, series: Series, day: int) -> str:
    """Offer to start after the change on this day, if the last four weeks are all large enough."""
    problem = posterior.problem
    start, last = day + round(problem.transition) + 1, int(series.end[-1])
    weeks = [select(series, np.abs(last - ago - 3 - series.end) <= 3) for ago in (0, 7, 14, 21)]
    if last - problem.origin - start < 28 or any(
        not len(week.end) or _busiest_week(week) < _FEW_IN_A_WEEK for week in weeks
    ):
        return ""
    return (
        "The last four weeks have larger counts, so if you want only R now and the forecast, it "
        f"is quicker to pass {Setting('start', bound_for(problem.data, problem.origin + start))}."
    )


def _changes_among_few(posterior: Posterior, series: Series, infected: Array) -> Iterator[int]:
    """Yield the day of each inferred change with only small counts on one side.

    A change between two large waves is left alone, as their different growth confirms it.
    """
    problem = posterior.problem
    if not (posterior.infers_count and problem.model.infected):
        return
    for day in np.median(posterior.dates, axis=0).astype(int):
        first, last = day - round(problem.transition), day + round(problem.transition)
        sides = series.start - problem.origin <= last, series.end - problem.origin >= first
        is_few = infected[max(first, 0) : last + 1].max() < _FEW_INFECTED
        if is_few and any(
            side.any() and _busiest_week(select(series, side)) < _FEW_IN_A_WEEK for side in sides
        ):
            yield int(day)


def _busiest_week(series: Series, week: int = 7) -> float:
    """Return the largest count in any week, or the highest value of a level."""
    if series.kind == "census":
        return float(series.value.max())
    days = np.arange(series.start[0], series.end[-1] + 1)
    return float(np.max(total_by(series, days) - total_by(series, days - week)))
