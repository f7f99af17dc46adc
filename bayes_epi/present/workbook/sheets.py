"""Which tables the workbook holds."""

from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version

import pandas as pd

from bayes_epi.analyse.forecast import bands_of
from bayes_epi.analyse.summary.answers import RANGES
from bayes_epi.analyse.summary.quantities import is_count, meaning, reports_counts, state_quantity
from bayes_epi.api.fit import posterior_of
from bayes_epi.api.results import Results
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.present.summary import full_summary, title_of
from bayes_epi.present.workbook.weeks import week_ends, weekly_fit, weekly_forecast
from bayes_epi.present.workbook.xlsx import Sheet

_PERIOD = "start", "end"
_COUNTED = r"^(q\d|observed|baseline|with_policy|averted)"


def sheets(results: Results) -> Iterator[Sheet]:
    fit, posterior = results.fit, posterior_of(results.fit)
    problem, forecast = posterior.problem, results.forecast
    yield Sheet("Summary", pd.DataFrame(_summary(results), columns=["topic", "text"]))
    if forecast:
        yield _of_reports("Forecast", weekly_forecast(forecast), problem)
    if problem.source.completeness:
        yield _of_reports("Nowcast", bands_of(fit.nowcast()), problem)
    yield _of_reports("Fit", weekly_fit(posterior), problem)
    if why_no_reproduction_number(problem.model) is None:
        yield Sheet("R", week_ends(fit.reproduction(), problem), dates=["date"])
    if not problem.model.walks and len(changes := fit.changes()):
        yield Sheet("Changes", changes, dates=["q2.5", "q50", "q97.5"])
    if (table := results.outcomes) is not None:
        asked = forecast or next(iter(results.scenarios.values()))
        if asked._thresholds:
            levels = table.quantity.map(asked._thresholds).where(table.outcome == "exceeds")
            table = table.assign(threshold=levels)
        yield _of_quantities("Outcomes", table, table.quantity, problem)
    if results.scenarios:
        named = {name: each.table for name, each in results.scenarios.items()}
        table = pd.concat(named, names=["name", None]).reset_index(0)
        table = table.rename(columns={"scenario": "with_policy"})
        yield _of_quantities("Scenarios", table, table.outcome, problem)
    if results.states is not None:
        table = week_ends(results.states, problem)
        names = {each: state_quantity(problem.model, each) for each in table.state.unique()}
        yield _of_quantities("Compartments", table, table.state.map(names), problem)
    if results.differences:
        yield Sheet("Since last time", results.differences.table, dates=_PERIOD)
    yield Sheet("Parameters", fit.summary())
    if results.comparison:
        yield Sheet("Least squares", results.comparison._fitted_rows())
    yield Sheet("Checks", fit.checks())


def _summary(results: Results) -> Iterator[tuple[str, str]]:
    summary = full_summary(results)
    yield "Title", title_of(results)
    yield "Verdict", summary.headline
    for answer in summary.answers:
        yield from ((answer.question, each) for each in answer.as_text())
    yield "Ranges", f"{RANGES} In the tables, q50 is the median, and q2.5 to q97.5 is that range."
    yield "Made by", f"bayes-epi {version('bayes-epi')}"
    if results.command:
        yield "Command", results.command


def _of_reports(name: str, table: pd.DataFrame, problem: Problem) -> Sheet:
    counts = [reports_counts(problem, each) for each in table.stream]
    return Sheet(name, table, _marked(table, counts), _PERIOD)


def _of_quantities(name: str, table: pd.DataFrame, names: pd.Series, problem: Problem) -> Sheet:
    """Return a sheet of streams, tallies or compartments, which are named by their meanings."""
    counts = names.map({each: is_count(problem, each) for each in names.unique()})
    meanings = names.map({each: meaning(problem.model, each) for each in names.unique()})
    table = table.assign(**{str(names.name): meanings.to_numpy()})
    return Sheet(name, table, _marked(table, counts), ["date", *_PERIOD])


def _marked(table: pd.DataFrame, counts: Iterable[bool]) -> dict[str, Sequence[bool]]:
    return dict.fromkeys(table.filter(regex=_COUNTED), tuple(counts))
