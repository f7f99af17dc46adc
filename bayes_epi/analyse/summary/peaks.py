"""The summary's sentences on a forecast's peaks and thresholds."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayes_epi.analyse.forecast import Forecast
from bayes_epi.analyse.future_reports import interval_days
from bayes_epi.analyse.outcomes import chance_over, interval
from bayes_epi.analyse.summary.quantities import passing, rate_of, writer
from bayes_epi.analyse.trajectories import quantities
from bayes_epi.messages import chance

_IN_SIGHT = 0.8  # the share of the draws that must turn within the forecast
_NOTICEABLE = 0.05  # a difference in probability


def peak(forecast: Forecast, name: str) -> str:
    """Give a stream's peak if most draws rise to one and fall again, or else nothing."""
    problem = forecast._posterior.problem
    model, outcomes = problem.model, forecast._outcome_draws
    own = next(k for k, each in quantities(model).items() if each == ("stream", name))
    heights, days = outcomes[own, "peak"], outcomes[own, "peak_day"]
    # A steady rise or fall is highest somewhere in its last or first cycle of reporting.
    cycle = 7 if model.streams[name].signal.weekdays else model.step_days
    is_later = days > forecast._span - cycle
    if forecast._posterior.is_stochastic or np.mean((days > cycle) & ~is_later) < _IN_SIGHT:
        return ""
    (low, middle, high), dates = interval(heights), interval(days)
    first, typical, last = (problem.data.label(problem.last + int(each)) for each in dates)
    is_open = dates[-1] > forecast._span - cycle
    more, before = " or more" * is_open, " or before" * (dates[0] <= cycle)
    told = writer(problem, own)
    return (
        f" It peaks at {told(middle)}{rate_of(problem.clock, own)} ({told(low)} to "
        f"{told(high)}{more}), around {problem.clock.moment(typical)} ({first}{before}"
        f" to {last}{' or later' * is_open})."
    )


def thresholds(forecast: Forecast, courses: Sequence[Forecast] | None = None) -> Iterator[str]:
    """Give the chances of passing in those `courses`, or in the forecast and its projection."""
    problem, courses = forecast._posterior.problem, forecast._both if courses is None else courses
    for name, level in forecast._thresholds.items() if courses else ():
        told = [
            f"{_chance_of_passing(each, name, level)} "
            + ("in the forecast" if each._future_changes else "with transmission unchanged")
            for each in courses
        ]
        yield (
            f"The chance that {passing(problem.clock, name, level)} by "
            f"{problem.data.label(problem.last + forecast._span)} is {', and '.join(told)}."
        )


def _chance_of_passing(forecast: Forecast, name: str, level: float) -> str:
    """Give the chance for the expected value, and also for the reports if their noise matters."""
    posterior, course = forecast._posterior, quantities(forecast._posterior.problem.model)[name]
    expected = chance_over(forecast._outcome_draws, name, level)
    stream = posterior.problem.model.streams.get(course.name) if course.kind == "stream" else None
    if stream and not stream.noise.of_a_share:
        reported = float(np.mean(forecast._drawn[course.name].max(axis=1) > level))
        is_alike = stream.signal.is_level or interval_days(posterior) == 1
        if is_alike and reported > expected + _NOTICEABLE:
            return f"{chance(expected)} ({chance(reported)} with the noise of its reports)"
    return chance(expected)
