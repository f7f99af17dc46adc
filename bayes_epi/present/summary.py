"""The summary of a fit with its scenarios and further fits, as plain text."""

import textwrap
from dataclasses import replace

from bayes_epi.analyse.checks.registry import Check, run_checks
from bayes_epi.analyse.previous.sentences import stale_streams, what_changed
from bayes_epi.analyse.summary.answers import RANGES, Answer, Summary, summary_of
from bayes_epi.analyse.summary.attack_rate import attack_rate, attack_rate_points
from bayes_epi.analyse.summary.changes import number_of_changes
from bayes_epi.analyse.summary.effects import scenario_paragraphs, scenario_points
from bayes_epi.api.fit import posterior_of
from bayes_epi.api.results import Results
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.messages import printable

_REST = "The rest is in report.html. To hand on, use figures/ and results.xlsx."


def title_of(results: Results) -> str:
    problem = posterior_of(results.fit).problem
    place = problem.data.source
    if not place or place.isidentifier():  # a type in Python, such as DataFrame, names no place
        place = f"{problem.model.name} fitted to {place or 'data'}"
    return printable(results.title).strip() or printable(place)


def full_summary(results: Results) -> Summary:
    """Return the fit's summary, with the answers on any scenarios and further fits."""
    posterior, compared = posterior_of(results.fit), results.comparisons
    other_mode = results.comparison._warning if results.comparison else ""
    found = [Check("other-mode", "warn", other_mode.removeprefix("Warning: "))] * bool(other_mode)
    found += stale_streams(results.differences) if results.differences else []
    summary = summary_of(posterior, results.forecast, found)
    others = []
    if names := [name for name in results.unconverged if name != "main"]:
        told = f"These further fits have NOT converged: {'; '.join(names)}."
        others.append(Check("further-fits", "fail", told))
    if names := [name for name in results.warned if name not in ("main", *results.unconverged)]:
        told = f"These further fits do not pass every check: {'; '.join(names)}."
        others.append(Check("further-fits", "warn", told))
    answers = [
        *summary.answers,
        *([what_changed(results.differences, results.forecast)] if results.differences else []),
        Answer(
            "What would a policy change?",
            [line for name, each in compared for line in scenario_paragraphs(each, name)],
            [point for name, each in compared for point in scenario_points(each, name)],
        ),
        Answer(
            "How many have been infected?", attack_rate(posterior), attack_rate_points(posterior)
        ),
        Answer("Can I trust the further fits?", others),
    ]
    return replace(summary, answers=[each for each in answers if each.paragraphs])


def summary_text(results: Results, width: int | None = None) -> str:
    """Return the answers in brief, and where the rest is, wrapped to `width`."""
    summary = full_summary(results).brief()
    blocks = [_wrapped(summary.headline, width, "")]
    for answer in summary.answers:
        lines = (_wrapped(each, width, "  ") for each in answer.as_text())
        blocks.append("\n".join([answer.question, *lines]))
    return "\n\n".join([*blocks, _wrapped(f"{RANGES} {_REST}", width, "")])


def passed_checks(posterior: Posterior) -> list[Check]:
    """Return the checks that passed, except `sampling`, whose diagnostics are always shown."""
    return [
        each for each in run_checks(posterior) if each.status == "pass" and each.name != "sampling"
    ]


def model_details(posterior: Posterior) -> list[str]:
    """Return paragraphs on what the options set in the model, and on the number of changes."""
    return [*posterior.problem.model.notes, *number_of_changes(posterior)]


def _wrapped(paragraph: str, width: int | None, indent: str) -> str:
    if width is None:
        return indent + paragraph
    # Dates and flags stay whole, so that they can be copied.
    return textwrap.fill(
        paragraph, width, initial_indent=indent, subsequent_indent=2 * indent,
        break_on_hyphens=False, break_long_words=False,
    )  # fmt: skip
