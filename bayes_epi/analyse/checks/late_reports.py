"""The `late-reports` check: right truncation that the fit does not allow for."""

from dataclasses import replace

import numpy as np

from bayes_epi.analyse.checks.truncation import Truncation, truncation_of
from bayes_epi.analyse.checks.verdict import Verdict
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.results.trajectories import reproduction
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.observe.cleaning.aggregation import bound_for
from bayes_epi.observe.observations import Series
from bayes_epi.observe.slicing import select
from bayes_epi.remedies import Setting

# A false negative costs far more than a false positive, so weak evidence is enough.
_LEAST_BAYES_FACTOR = 2.0


def check_late_reports(posterior: Posterior) -> Verdict:
    problem, found = posterior.problem, {}
    if problem.model.days_in_step > 7:
        return Verdict("pass", f"Reports by {problem.clock.step} cannot show late reports.")
    for name, stream in problem.model.streams.items():
        if name in problem.source.completeness or stream.signal.among:
            continue
        # Unaggregated, since weekly sums would hide the decline over the last days.
        series = _without_backlogs(posterior, name, _as_published(problem.source.streams[name]))
        is_count = not stream.signal.is_level and series.value.min() >= 0 and series.value.max() > 1
        if is_count and (truncation := truncation_of(series)):
            found[name] = truncation
    if not found and (allowed := ", ".join(problem.source.completeness)):
        return Verdict("pass", f"The fit allows for late reports of {allowed}.")
    if not found:
        return Verdict("pass", "No stream has recent counts that could show late reports.")
    name = max(found, key=lambda each: found[each].log_bayes_factor)
    if found[name].log_bayes_factor < np.log(_LEAST_BAYES_FACTOR):
        return Verdict("pass", "The last reports show no sign of being incomplete.")
    return Verdict("warn", _warning(posterior, name, found[name]))


def _as_published(series: Series) -> Series:
    """Merge each interval with an unchanged cumulative total into the next report's interval."""
    if series.kind != "cumulative" or not series.value.any():
        return series
    changed = select(series, series.value != 0)
    return replace(changed, start=np.append(series.start[0], changed.end[:-1] + 1))


def _without_backlogs(posterior: Posterior, name: str, series: Series) -> Series:
    """Drop the backlogs that the fit left out, since the reports after one would seem to fall."""
    reports = posterior.reports.streams[name]
    fitted = posterior.problem.data.streams[name]
    left_out = select(reports, ~np.isin(reports.end, fitted.end) & (reports.end < reports.end[-1]))
    within = (left_out.start[:, None] <= series.end) & (series.end <= left_out.end[:, None])
    return select(series, within.sum(axis=0) == 0)


def _warning(posterior: Posterior, name: str, truncation: Truncation) -> str:
    problem = posterior.problem
    last_whole = int(problem.source.streams[name].end[-1]) - truncation.days
    sentences = [
        f"The last {truncation.days} days of {name} look incomplete: the last report holds "
        f"about {truncation.last_share:.0%} of what the trend before them implies. If they are "
        "still filling in, the latest R and the forecast are too low."
    ]
    if why_no_reproduction_number(problem.model) is None:
        # The fit attributes the fall to a change that begins up to one transition earlier.
        day = max(last_whole - problem.origin - round(problem.transition), 0)
        row = reproduction(posterior).iloc[day]
        sentences.append(
            f"Before them, on {row.date}, R was {row.q50:.2f} ({row['q2.5']:.2f} to "
            f"{row['q97.5']:.2f})."
        )
    sentences += [
        "If you know that the counts are complete, the fall is real, and you can ignore this.",
        "To allow for late reports, give their delay, as in "
        f"{Setting('incomplete', {name: 'gamma(mean=4, sd=3)'})}. The delay can also be learnt: "
        f"from a line list, with {Setting('reported_on', ...)}, or from versions of the data, with "
        f"{Setting('as_of', ...)} and {Setting('incomplete', {name: 'learn'})}.",
        f"To leave those days out, pass {Setting('end', bound_for(problem.data, last_whole))}.",
    ]
    if problem.model.streams[name].signal.modulation is not None:
        sentences.append("Ignore this if the model's `modulation` already allows for them.")
    return " ".join(sentences)
