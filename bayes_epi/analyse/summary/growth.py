"""Sentences on whether the outbreak is growing at the end of the data, and how fast."""

import math
from typing import Literal

import numpy as np

from bayes_epi.analyse.forecast import Forecast
from bayes_epi.analyse.recent_reports import has_ended, undetected
from bayes_epi.analyse.states import chance_past_peak, solved_courses
from bayes_epi.analyse.summary.points import Point, Rank
from bayes_epi.analyse.trajectories import Trajectories
from bayes_epi.infer.results.course_kernel import Course
from bayes_epi.infer.results.posterior import Posterior, once_per_posterior
from bayes_epi.infer.results.reproduction_number import last_growth_rates
from bayes_epi.infer.results.trajectories import (
    generation_times,
    reproduction,
    reproduction_by_strain,
)
from bayes_epi.infer.specification.stream_matching import main_stream
from bayes_epi.messages import chance
from bayes_epi.model.reproduction import meaning_of_r, why_no_reproduction_number
from bayes_epi.model.schema import DAYS_IN

_VERY_LIKELY, _LIKELY = 0.95, 0.75
State = Literal[
    "growing", "shrinking", "over", "turning", "unclear", "too few", "non-detects", "no R"
]
_UNSURE: dict[State, str] = {
    "no R": "this model has no R by which to tell whether the outbreak is growing",
    "non-detects": "recent samples are non-detects, which cannot show whether the outbreak is "
    "growing",
    "too few": "recent reports are too few to tell whether the outbreak is growing or shrinking",
    "unclear": "the data cannot tell whether the outbreak is growing or shrinking",
    "turning": "the outbreak may be turning: R is likely above 1, but new infections are falling",
}


def direction(posterior: Posterior, forecast: Forecast | None) -> tuple[State, float]:
    """Return the outbreak's state, and its probability if it is growing, shrinking or over."""
    problem = posterior.problem
    if why_no_reproduction_number(problem.model):
        return "no R", math.nan
    above, over = reproduction(posterior).above_one.iloc[-1], _chance_over(posterior, forecast)
    if over >= _LIKELY:
        return "over", over
    if undetected(problem.data):
        return "non-detects", math.nan
    if has_ended(problem.data):
        return "too few", math.nan
    if max(above, 1 - above) < _LIKELY:
        return "unclear", math.nan
    if not is_growing(posterior):
        return "shrinking", 1 - above
    return ("turning", math.nan) if _is_turning(posterior) else ("growing", above)


def trend(posterior: Posterior, forecast: Forecast | None, *, is_trusted: bool) -> str:
    """Return the outbreak's direction as a clause, which claims no certainty after a warning."""
    state, probability = direction(posterior, forecast)
    if state in _UNSURE:
        return _UNSURE[state]
    if not is_trusted:
        return f"the outbreak seems to be {state}"
    return f"the outbreak is {'very likely' if probability >= _VERY_LIKELY else 'likely'} {state}"


def is_growing(posterior: Posterior) -> bool:
    """Tell whether R is likely to be above 1 at the end of the data."""
    if why_no_reproduction_number(posterior.problem.model):
        return False
    return bool(reproduction(posterior).above_one.iloc[-1] >= _LIKELY)


def growth(posterior: Posterior, forecast: Forecast | None) -> list[str]:
    """Return paragraphs on whether the outbreak is over, on R now, its pace and its peak."""
    problem, ending = posterior.problem, forecast._ending_sentences if forecast else []
    if reason := why_no_reproduction_number(problem.model):
        return [*ending, reason, *_reported_growth(posterior), *_peak(posterior)]
    now = (
        f"{_latest(posterior)}. R is {meaning_of_r(problem.model)}, and the chance that it was "
        f"above 1 is {chance(reproduction(posterior).above_one.iloc[-1])}."
    )
    now += _generation_interval(posterior) + _by_strain(posterior)
    if problem.model.record.imported:
        now += " R leaves out imported cases, which can go on even if it is below 1."
    if caveat := _lack_of_data(posterior, forecast):
        return [*ending, now + caveat]
    return [now, " ".join([_pace(posterior), *_peak(posterior)]), *ending]


def growth_points(posterior: Posterior, forecast: Forecast | None) -> list[Point]:
    ending = [Point(each, Rank.MAIN) for each in (forecast._ending_sentences if forecast else ())]
    if why_no_reproduction_number(posterior.problem.model):
        told = " ".join(["This model has no R.", *_reported_growth(posterior)])
        return [Point(told, Rank.MAIN), *ending]
    pace = "" if _lack_of_data(posterior, forecast) else _pace(posterior, briefly=True)
    now = Point(reproduction_now(posterior, forecast), Rank.ALWAYS)
    return [now, *[Point(pace, Rank.FURTHER)] * bool(pace), *ending]


def reproduction_now(posterior: Posterior, forecast: Forecast | None) -> str:
    """Give R at the end of the data, with what a reader must know of it."""
    above = chance(reproduction(posterior).above_one.iloc[-1])
    imports = " It leaves out imported cases." * bool(posterior.problem.model.record.imported)
    return (
        f"{_latest(posterior)}. The chance that it was above 1 is {above}.{imports}"
        f"{_lack_of_data(posterior, forecast)}"
    )


def _latest(posterior: Posterior) -> str:
    last = reproduction(posterior).iloc[-1]
    return (
        f"At the end of the fitted period ({posterior.problem.clock.moment(last.date)}), R was "
        f"{last.q50:.2f} ({last['q2.5']:.2f} to {last['q97.5']:.2f})"
    )


def _lack_of_data(posterior: Posterior, forecast: Forecast | None) -> str:
    data = posterior.problem.data
    if not (has_ended(data) or _chance_over(posterior, forecast) >= _LIKELY):
        return ""
    lack = "no recent detection" if undetected(data) else "so few recent cases"
    return f" With {lack}, it rests on earlier data and the priors."


@once_per_posterior
def growth_rate(posterior: Posterior) -> tuple[float, float, float]:
    """Give the median and the 95% interval of the daily growth rate at the end of the data."""
    rates = last_growth_rates(posterior.problem, posterior.sample(600, posterior.generator()))
    middle, low, high = np.quantile(rates, [0.5, 0.025, 0.975])
    return middle, low, high


def _generation_interval(posterior: Posterior) -> str:
    model, unit = posterior.problem.model, posterior.problem.clock.unit
    means = generation_times(posterior) * model.file.step_length
    if model.file.time_unit and np.median(means) < 1:  # as for measles in years
        means, unit = means * DAYS_IN[model.file.time_unit], "day"
    if not np.isfinite(means).all():
        return ""
    middle, low, high = (f"{each:.3g}" for each in np.quantile(means, [0.5, 0.025, 0.975]))
    return (
        " It rests on a mean generation interval, from one infection to the next, of "
        f"{middle} {unit}s{f' ({low} to {high})' * (low != high)}."
    )


def _by_strain(posterior: Posterior) -> str:
    last = reproduction_by_strain(posterior).drop_duplicates("strain", keep="last")
    parts = [
        f"{row.q50:.2f} ({row['q2.5']:.2f} to {row['q97.5']:.2f}) for {row.strain}"
        for _, row in last.iterrows()
    ]
    told = (
        f" It is that of all infections together. By chain of infection, it is {'; '.join(parts)}."
    )
    return told * (len(parts) > 1)


def _reported_growth(posterior: Posterior) -> list[str]:
    """Give the growth of the main stream's expected value, which any model has."""
    problem = posterior.problem
    name = main_stream(problem.model.file, problem.data)
    gap, course = min(round(problem.model.week), problem.days - 1), Course("stream", name)
    fitted = Trajectories.of(problem, posterior.sample(600, posterior.generator()), problem.days)
    values = fitted.daily([course])[course][:, [-1 - gap, -1]]
    if not (gap and (values > 0).all()):
        return []
    rates = np.log(values[:, 1] / values[:, 0]) / (gap * problem.model.file.step_length)
    middle, low, high = np.quantile(rates, [0.5, 0.025, 0.975])
    return [
        f"Over the last {problem.clock.span(gap)}, the growth rate of {name} was {middle:.3f} a "
        f"{problem.clock.unit} ({low:.3f} to {high:.3f})."
    ]


def _pace(posterior: Posterior, *, briefly: bool = False) -> str:
    """Give the growth rate and the time to double or halve. In brief, give only such a time."""
    unit, length = posterior.problem.clock.unit, posterior.problem.model.file.step_length
    middle, low, high = (each / length for each in growth_rate(posterior))
    told = f"The growth rate was {middle:.3f} a {unit} ({low:.3f} to {high:.3f})"
    if low * high <= 0:  # the time to double or halve has no upper end
        return "" if briefly else f"{told}."
    if middle > 0 and _is_turning(posterior):
        return (
            "" if briefly else f"{told}, as R is above 1, but new infections are already falling."
        )
    typical, *ends = (math.log(2) / abs(each) for each in (middle, low, high))
    return (
        f"{'At that pace,' if briefly else f'{told}, at which'} infections would "
        f"{'double' if middle > 0 else 'halve'} in {typical:.3g} {unit}s ({min(ends):.3g} to "
        f"{max(ends):.3g})."
    )


def _is_turning(posterior: Posterior) -> bool:
    """Tell whether new infections fall on the last day, as they can while R falls towards 1."""
    problem, solved = posterior.problem, solved_courses(posterior)
    if posterior.is_stochastic or solved is None or solved.infections is None:
        return False
    last, step = problem.days - 1, problem.model.step_days
    return bool(np.median(solved.infections[:, last] - solved.infections[:, last - step]) < 0)


def _peak(posterior: Posterior) -> list[str]:
    """Give the chance that the peak has passed, unless the course is random or endemic."""
    solved, clock = solved_courses(posterior), posterior.problem.clock
    if posterior.is_stochastic or clock.model.has_past or not solved or solved.infections is None:
        return []
    return [
        f"The chance that this wave has peaked, so that infections are falling and stay under "
        f"that peak for the next {clock.span(clock.horizon)}, is "
        f"{chance(chance_past_peak(posterior))}."
    ]


def _chance_over(posterior: Posterior, forecast: Forecast | None) -> float:
    """Give the chance that the outbreak has died out, or 0 if the fit cannot show that."""
    if not (forecast and forecast._ending_sentences) or posterior.problem.model.record.imported:
        return 0.0
    return float(forecast.extinction().probability.iloc[0])
