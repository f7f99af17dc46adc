"""The check for a guess in reading the data, a report left out, or a level that starts empty."""

from collections.abc import Iterator

import numpy as np

from bayes_epi.analyse.checks.verdict import Verdict
from bayes_epi.functions import evaluator
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.messages import number
from bayes_epi.model.definition import POPULATION, TIME
from bayes_epi.model.expression import names_in, symbol
from bayes_epi.model.timing.switches import switch_times
from bayes_epi.observe.guesses import guesses, severe_outcome_as_cases
from bayes_epi.observe.messages import listing
from bayes_epi.remedies import Setting

_MOST_LEFT_OUT = 0.15
_FIRST_DAYS, _LEAST_LEVEL = 7, 20


def check_data(posterior: Posterior) -> Verdict:
    problem = posterior.problem
    found = guesses(problem.source, problem.data)
    for name, series in posterior.reports.streams.items():
        left_out = ~np.isin(series.end, problem.data.streams[name].end)
        share = series.value[left_out].sum() / max(np.abs(series.value).sum(), 1e-300)
        if left_out[-1] or share > _MOST_LEFT_OUT:
            which = "the last report" if left_out[-1] else f"reports with {share:.0%} of the total"
            dates = listing(map(problem.data.label, series.end[left_out]), most=4)
            found.append(
                f"{name}: the fit leaves out {which} (ending {dates}), being far from the reports "
                "on either side. If that is a real change and no backlog, pass "
                f"{Setting('keep_outliers', True)}."
            )
    model = problem.model
    by_default = "reported" in model.parameters.keys() - {*model.record.given}
    if (
        by_default
        and "cases" in model.streams
        and (column := severe_outcome_as_cases(problem.data))
    ):
        found.append(
            f"cases: column {column} seems to count severe outcomes, but the share of infections "
            f"in it is taken as {model.parameters['reported'].prior_text}. If it is far smaller, a "
            "peak from immunity looks like a change. Give that share with "
            f"{Setting('priors', {'reported': ...})}, or read admissions as such, with "
            f"{Setting('streams', {'admissions': 'COL'})}."
        )
    opening = ["A guess about the data could change the result."] * bool(found)
    if told := [*opening, *found, *_empty_starts(posterior), *_moved_switches(posterior)]:
        return Verdict("warn", " ".join(told))
    return Verdict("pass", "Reading the data took no guess that is likely to change the result.")


def _moved_switches(posterior: Posterior) -> Iterator[str]:
    problem = posterior.problem
    if problem.lead and (times := switch_times(problem.model)):
        yield (
            f"For the delay, t counts from {problem.label(0)}, which is "
            f"{problem.clock.span(problem.lead)} before the first report. So the model's formulas "
            f"switch on {listing(map(problem.label, times), most=3)}. If that is too early, add "
            "that lead to their times, or give the intervention as a covariate, which has dates."
        )


def _empty_starts(posterior: Posterior) -> Iterator[str]:
    """Name each level that the model starts far under its first report, with no freedom to move."""
    problem, model = posterior.problem, posterior.problem.model
    free = {each.name for each in model.free}
    for name in (name for name in model.streams if name in problem.data.streams):
        series = problem.data.streams[name]
        signal, first = model.streams[name].signal, series.value[0]
        if model.has_past or not (
            signal.is_level and series.end[0] - problem.origin - problem.lead < _FIRST_DAYS
        ):
            continue
        held = [each for each in model.compartments if each in names_in(signal.expression)]
        at_start = signal.expression.xreplace({symbol(k): model.initial[k] for k in held})
        if not held or series.columns or names_in(at_start) & {*free, *model.inputs, TIME}:
            continue
        values = model.defaults(1) | {POPULATION: problem.population}
        start = float(np.ravel(evaluator([at_start])(values))[0])
        if first >= max(_LEAST_LEVEL, 3 * start):
            places = listing(k for k, own in model.wholes.items() if {*own} & {*held})
            yield (
                f"{name}: the first report is {number(first)}, but the model starts it at "
                f"{number(start)}. Filling it so fast can pass for a change in transmission. In "
                f"the model file's `initial`, start {places} at a parameter with a prior."
            )
