"""The summary's sentences on what policies would change."""

from collections.abc import Iterator

import pandas as pd

from bayes_epi.analyse.outcomes import chance_over
from bayes_epi.analyse.scenario import Scenario, described
from bayes_epi.analyse.summary.points import Point, Rank
from bayes_epi.analyse.summary.quantities import as_outcome, passing, writer
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.messages import chance


def scenario_paragraphs(scenario: Scenario, title: str = "") -> list[str]:
    """Return a paragraph on the baseline, one on each policy, and one on each threshold."""
    paragraphs, problem = [scenario._assumed], scenario._baseline.problem
    for name, policy in scenario._counterfactuals.policies.items():
        subject, rows = _policy(scenario, name, title)
        effects = (_effect(row, problem) for _, row in rows.iterrows())
        told = (
            f"{subject} ({described(policy, scenario._baseline)}), counted from "
            f"{rows.start.iloc[0]} to {rows.end.iloc[0]}, {'; '.join(effects)}."
        )
        paragraphs.append(" ".join([told, *scenario._remarks[name]]))
    return [*paragraphs, *passing_thresholds(scenario)]


def scenario_points(scenario: Scenario, title: str = "") -> list[Point]:
    """Give each policy's effect on one outcome, and the chances of passing thresholds."""
    told = []
    for name in scenario._counterfactuals.policies:
        subject, rows = _policy(scenario, name, title)
        row = rows.iloc[rows.outcome.isin([*scenario._thresholds]).argmax()]
        period = f"from {row.start} to {row.end} (baseline: {scenario._assumption})"
        told.append(f"{subject} {_effect(row, scenario._baseline.problem, briefly=True)} {period}.")
    # A threshold was asked for by name, and its sentence has every policy, so it comes first.
    chances = [Point(each, Rank.MAIN) for each in passing_thresholds(scenario)]
    ranks = [Rank.MAIN] * (0 if chances else 2) + [Rank.FURTHER] * len(told)
    return [*chances, *map(Point, told, ranks)]


def _policy(scenario: Scenario, name: str, title: str) -> tuple[str, pd.DataFrame]:
    """Return what to call a policy, and its row for each outcome."""
    table, label = scenario.table, title if scenario._is_alone else name
    rows = table if scenario._is_alone else table[table.name == name]
    return f"Scenario {label}" if label else "The policy", rows.drop_duplicates("outcome")


def passing_thresholds(scenario: Scenario) -> Iterator[str]:
    problem, first = scenario._baseline.problem, scenario._watched_from
    verb, period = "will", f"by {problem.label(scenario._baseline.days - 1)}"
    if first < problem.days:
        verb, period = "would", f"from {problem.label(first)} to {period.removeprefix('by ')}"
    for name, level in scenario._thresholds.items():
        places = (
            ["with the policy"] if scenario._is_alone else [f"with {k}" for k in scenario._runs]
        )
        told = [
            f"{chance(chance_over(drawn, name, level))} {place}"
            for place, drawn in zip(
                ["in the baseline", *places], scenario._watched.values(), strict=True
            )
        ]
        event = passing(problem.clock, name, level, verb)
        yield f"The chance that {event} {period} is {', '.join(told)}."


def _effect(row: pd.Series, problem: Problem, *, briefly: bool = False) -> str:
    what, told = as_outcome(problem.model, row.outcome), writer(problem, row.outcome)
    what = what if row.measure == "total" else f"the peak of {what}"
    if not (row["averted_q2.5"] or row["averted_q97.5"]):
        return f"does not change {what}"
    sign = -1 if row.averted_q50 < 0 else 1
    least, most = sorted(sign * row[["averted_q2.5", "averted_q97.5"]])
    low, high = sorted(sign * row[["share_q2.5", "share_q97.5"]])
    amount = f"{told(sign * row.averted_q50)} ({told(least)} to {told(most)}), or "
    return (
        f"{'lowers' if sign > 0 else 'raises'} {what} by {amount * (not briefly)}"
        f"{sign * row.share_q50:.1%} "
        f"({low:.1%} to {high:.1%})"
    )
