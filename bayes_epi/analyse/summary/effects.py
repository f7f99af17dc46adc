"""The summary's sentences on what policies would change."""

from collections.abc import Iterator

import pandas as pd

from bayes_epi.analyse.outcomes import chance_over
from bayes_epi.analyse.scenario import Scenario, described
from bayes_epi.analyse.summary.peaks import rate_of
from bayes_epi.messages import chance, number


def scenario_paragraphs(scenario: Scenario, title: str = "") -> list[str]:
    """Return a paragraph on the baseline, one on each policy, and one on each threshold."""
    paragraphs, table = [scenario._assumed], scenario.table
    for name, policy in scenario._counterfactuals.policies.items():
        rows = table if scenario._is_alone else table[table.name == name]
        rows = rows.drop_duplicates("outcome")
        label = title if scenario._is_alone else name
        told = (
            f"{f'Scenario {label}' if label else 'The policy'} "
            f"({described(policy, scenario._baseline)}), counted from {rows.start.iloc[0]} to "
            f"{rows.end.iloc[0]}, {'; '.join(_effect(row) for _, row in rows.iterrows())}."
        )
        paragraphs.append(" ".join([told, *scenario._remarks[name]]))
    return [*paragraphs, *passing_thresholds(scenario)]


def passing_thresholds(scenario: Scenario) -> Iterator[str]:
    problem = scenario._baseline.problem
    for name, level in scenario._thresholds.items():
        places = (
            ["with the policy"] if scenario._is_alone else [f"with {k}" for k in scenario._runs]
        )
        told = [
            f"{chance(chance_over(drawn, name, level))} {place}"
            for place, drawn in zip(
                ["in the baseline", *places], scenario._whole_period.values(), strict=True
            )
        ]
        yield (
            f"The chance that {name} will pass {level:,.10g}"
            f"{rate_of(problem.clock, name)} is {', '.join(told)}."
        )


def _effect(row: pd.Series) -> str:
    what = row.outcome if row.measure == "total" else f"the peak of {row.outcome}"
    if not (row["averted_q2.5"] or row["averted_q97.5"]):
        return f"does not change {what}"
    sign = -1 if row.averted_q50 < 0 else 1
    least, most = sorted(sign * row[["averted_q2.5", "averted_q97.5"]])
    low, high = sorted(sign * row[["share_q2.5", "share_q97.5"]])
    return (
        f"{'lowers' if sign > 0 else 'raises'} {what} by {number(sign * row.averted_q50)} "
        f"({number(least)} to {number(most)}), or {sign * row.share_q50:.1%} ({low:.1%} to "
        f"{high:.1%})"
    )
