"""A region's line in the page of all regions, which says no more than its own report."""

from typing import Any

import numpy as np

from bayes_epi.analyse.checks.registry import not_passed
from bayes_epi.analyse.forecast import Forecast
from bayes_epi.analyse.outcomes import chance_over
from bayes_epi.analyse.summary.answers import headline, may_hide_growth
from bayes_epi.analyse.summary.growth import direction
from bayes_epi.analyse.summary.outlook import reading
from bayes_epi.analyse.summary.quantities import passing
from bayes_epi.analyse.totals.parts import adds_up
from bayes_epi.infer.results.course_kernel import Course
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.messages import chance, number
from bayes_epi.observe.observations import OUT_OF
from bayes_epi.observe.slicing import reported_in

FAILED = "failed"
FROM_R = "growing", "turning", "unclear", "shrinking"
"""In the other states, R rests on the priors, on chance or on a failed fit."""


def standing_of(posterior: Posterior, forecast: Forecast | None) -> dict[str, Any]:
    """Return the verdict, and the first stream's last count and forecast, as JSON can hold them."""
    problem, state = posterior.problem, str(direction(posterior, forecast)[0])
    if any(check.status == "fail" for check in not_passed(posterior)):
        state = FAILED
    elif state in FROM_R and any(each.name == "small-counts" for each in not_passed(posterior)):
        state = "too few"
    elif may_hide_growth(posterior) and state in ("shrinking", "over"):
        state = "unclear"
    name = next(iter(problem.model.streams))
    series, clock = posterior.reports.streams[name], problem.clock
    is_count, last = adds_up(problem.model, Course("stream", name)), int(series.end[-1])
    seen, days = float(series.value[-1]), last - int(series.start[-1]) + 1
    is_summed = clock.dated and is_count and not problem.model.streams[name].signal.is_level
    if is_summed and np.isfinite(week := reported_in(series, last - 6, last)):
        seen, days = week, 7
    out_of = f" of {number(series.columns[OUT_OF][-1])}" if OUT_OF in series.columns else ""
    so_far = " so far" * (name in problem.source.completeness)
    found = {
        "state": state,
        "headline": headline(posterior, forecast),
        "stream": name,
        "last": reading(series, seen) + out_of + so_far,
        "when": _when(posterior, problem.data.label(last), days),
        "rate": 1e5 * seen / problem.population if is_count else None,
    }
    if forecast is None:
        return found
    row = forecast._by_week[forecast._by_week.stream == name].iloc[-1]
    return found | {
        "ahead": [reading(series, row[each]) for each in ("q50", "q2.5", "q97.5")],
        "ahead_when": _when(posterior, row.end, row.days),
        "chances": [
            f"Chance that {passing(clock, quantity, level)}: "
            + chance(chance_over(forecast._outcome_draws, quantity, level))
            for quantity, level in forecast._thresholds.items()
        ],
    }


def _when(posterior: Posterior, end: str, days: int) -> str:
    clock = posterior.problem.clock
    span = "week" if days == 7 and clock.dated else clock.span(days).removeprefix("1 ")
    return clock.at(end) if days == 1 else f"in the {span} to {clock.moment(end)}"
