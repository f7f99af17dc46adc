"""The results' tables as a page shows them, with meanings for names and no decimals in a count."""

from collections.abc import Callable, Sequence

import pandas as pd

from bayes_epi.analyse.comparison import Comparison
from bayes_epi.analyse.forecast import Forecast
from bayes_epi.analyse.previous.differences import CHANCE, Differences
from bayes_epi.analyse.scenario import Scenario
from bayes_epi.analyse.summary.quantities import as_outcome, meaning, reports_counts, writer
from bayes_epi.infer.results.jump_draws import JumpDraws
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.messages import chance, number, whole

_ESTIMATES = (
    "parameter wave verdict contraction map least_squares posterior_q2.5 posterior_q97.5 "
    "parametric_q2.5 parametric_q97.5"
)
_OF_COUNTS = "total", "largest report"


def forecast(result: Forecast) -> pd.DataFrame:
    table, problem = result.bands(), result._posterior.problem
    writers = [whole if reports_counts(problem, each) else number for each in table.stream]
    return _written(table, "^q", writers)


def outcomes(table: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    writers = [writer(problem, name) for name in table.quantity]
    return _written(table, r"^q\d", writers).assign(
        quantity=[meaning(problem.model, name) for name in table.quantity],
        probability=table.probability.map(chance, na_action="ignore"),
    )


def effects(scenario: Scenario) -> pd.DataFrame:
    """Format the table of a scenario, with each interval in one cell."""
    problem, rows = scenario._baseline.problem, []
    for _, row in scenario.table.iterrows():
        told = writer(problem, row.outcome)
        rows.append(
            {
                **({"policy": row["name"]} if "name" in row else {}),
                "outcome": f"{row.measure} of {as_outcome(problem.model, row.outcome)}",
                "period": f"{row.start} to {row.end}",
                "baseline": told(row.baseline),
                "with policy": told(row.scenario),
                "averted": _ranged(row, "averted_", told),
                "share averted": _ranged(row, "share_", "{:.1%}".format),
            }
        )
    return pd.DataFrame(rows)


def differences(found: Differences) -> pd.DataFrame:
    """Format the table of what has changed, with each interval in one cell."""

    def cell(row: pd.Series, side: str) -> str:
        if row.quantity == CHANCE:
            return "" if pd.isna(row[side]) else chance(row[side])
        is_count = row.stream and reports_counts(found.posterior.problem, row.stream)
        told = whole if is_count else number
        if pd.isna(row[side]):
            return ""
        ends = row[[f"{side}_q2.5", f"{side}_q97.5"]].dropna().map(told)
        return told(row[side]) + f" ({' to '.join(ends)})" * (len(ends) > 0)

    rows = [row for _, row in found.table.iterrows()]
    cells = {side: [cell(row, side) for row in rows] for side in ("before", "now")}
    return found.table[["quantity", "stream", "start", "end"]].assign(**cells)


def final_size(result: Forecast) -> pd.DataFrame:
    table = result.final_size()[["outcome", "so_far", "q2.5", "q50", "q97.5"]]
    return _written(table, "^(so_far|q)", [whole] * len(table))


def predictive_checks(table: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    writers = [
        whole if feature in _OF_COUNTS and reports_counts(problem, stream) else number
        for stream, feature in zip(table.stream, table.feature, strict=True)
    ]
    return _written(table, "^observed|_q", writers)


def estimates(comparison: Comparison) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows whose verdicts the summary counts, and those that are derived from them."""
    table, own = comparison.table[_ESTIMATES.split()], comparison._fitted_rows().index
    return table.loc[own], table.drop(index=own, columns="verdict")


def changes(table: pd.DataFrame, step: str) -> pd.DataFrame:
    """Format the table of `Fit.changes` for the report, with each interval in one cell."""

    def ranges(prefix: str, form: str) -> list[str]:
        return [_ranged(row, prefix, form.format) for _, row in table.iterrows()]

    shown = {"date": ranges("", "{}"), "chance": table.probability.map(chance)}
    shown[f"{step}s taken"] = table.days.map("{:.0f}".format)
    if table.r_after_q50.notna().any():
        shown |= {f"R {side}": ranges(f"r_{side}_", "{:.2f}") for side in ("before", "after")}
    return pd.DataFrame(shown)


def acceptance(jumps: JumpDraws | None) -> pd.DataFrame | None:
    if jumps is None or jumps.moves is None:
        return None
    table = jumps.moves.sum("chain").to_dataframe().query("tried > 0").reset_index()
    return table.assign(accepted=(table.accepted / table.tried).map("{:.0%}".format))


def _ranged(row: pd.Series, prefix: str, write: Callable[[float], str]) -> str:
    return "{} ({} to {})".format(*(write(row[prefix + each]) for each in ("q50", "q2.5", "q97.5")))


def _written(
    table: pd.DataFrame, columns: str, writers: Sequence[Callable[[float], str]]
) -> pd.DataFrame:
    """Write the columns whose names match a pattern, each row in its own way."""
    return table.assign(
        **{
            name: [write(value) for write, value in zip(writers, column, strict=True)]
            for name, column in table.filter(regex=columns).items()
        }
    )
