"""The summary of a fit with its scenarios and further fits, as plain text."""

import textwrap
from dataclasses import replace

from bayes_epi.analyse.checks.registry import Check, run_checks
from bayes_epi.analyse.summary.answers import Answer, Summary, summary_of
from bayes_epi.analyse.summary.attack_rate import attack_rate
from bayes_epi.analyse.summary.changes import number_of_changes
from bayes_epi.analyse.summary.effects import scenario_paragraphs
from bayes_epi.api.fit import posterior_of
from bayes_epi.api.results import Results
from bayes_epi.infer.results.posterior import Posterior

RANGES = "Ranges in brackets are 95% intervals."


def full_summary(results: Results) -> Summary:
    """Return the fit's summary, with the answers on any scenarios and further fits."""
    summary = summary_of(posterior_of(results.fit), results.forecast)
    policies = [
        line for name, each in results.comparisons for line in scenario_paragraphs(each, name)
    ]
    others = []
    if names := [name for name in results.unconverged if name != "main"]:
        others.append(f"These further fits have NOT converged: {'; '.join(names)}.")
    if names := [name for name in results.warned if name not in ("main", *results.unconverged)]:
        others.append(f"These further fits do not pass every check: {'; '.join(names)}.")
    more = [
        Answer("How many have been infected?", attack_rate(posterior_of(results.fit))),
        Answer("What would a policy change?", policies),
        Answer("Can I trust the further fits?", others),
    ]
    return replace(summary, answers=[*summary.answers, *(each for each in more if each.paragraphs)])


def summary_text(results: Results, width: int | None = None) -> str:
    """Return the answers, then the details and the sampler's diagnostics, wrapped to `width`."""
    summary, posterior = full_summary(results), posterior_of(results.fit)
    sections = {answer.question: answer.as_text() for answer in summary.answers}
    sections["Details"] = [
        *model_details(posterior),
        *([" ".join(results.comparison.summary())] if results.comparison else []),
        *(f"pass  {each.name}: {each.message}" for each in passed_checks(posterior)),
        f"Sampler: {posterior.sentences()[0]}",
    ]
    blocks = [f"{_wrapped(summary.headline, width, '')}\n{RANGES}"]
    for title, paragraphs in sections.items():
        blocks.append("\n".join([title, *(_wrapped(each, width, "  ") for each in paragraphs)]))
    return "\n\n".join(blocks)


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
