"""Sentences on when transmission changed."""

import numpy as np
import pandas as pd

from bayes_epi.analyse.summary.points import Point, Rank
from bayes_epi.infer.results.changes_by_size import LEAST_FACTOR
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.results.supported_changes import supported_changes
from bayes_epi.infer.results.trajectories import change_counts
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.messages import chance
from bayes_epi.model.reproduction import transmission_parameters
from bayes_epi.model.timing.switches import switch_times
from bayes_epi.observe.messages import listing

_MOST_LISTED = 3
_CLEAR = 0.95
_SLOW = 4  # transitions


def changes(posterior: Posterior) -> list[str]:
    """Return a paragraph on the number of changes, one on each of the latest, and any switches."""
    return [*_fitted_changes(posterior), *switches(posterior.problem)]


def switches(problem: Problem) -> list[str]:
    """Date the steps at fixed times in the model's formulas, which move with the data's start."""
    if not (times := switch_times(problem.model)):
        return []
    start, *dates = (problem.clock.moment(problem.label(each)) for each in (0, *times))
    when = "during" if any(each % 1 for each in times) else "at the start of"
    return [
        f"The model's formulas switch {when} {listing(dates, most=3)}, as t counts from {start}."
    ]


def _fitted_changes(posterior: Posterior) -> list[str]:
    table, told = _dated(posterior), _how_many(posterior)
    if posterior.problem.model.walks:
        every = posterior.problem.clock.span(round(posterior.problem.transition, 1))
        return [f"{told} It looks for no dates of change, and the walk has a step every {every}."]
    if table.empty and posterior.infers_count:
        return [f"{told} {_counts(posterior)}"]
    if len(table) > _MOST_LISTED:
        told += f" These are the latest {_MOST_LISTED}."
    return [told, *(_change(posterior, row) for _, row in table.tail(_MOST_LISTED).iterrows())]


def change_points(posterior: Posterior) -> list[Point]:
    points, table = [Point(_how_many(posterior), Rank.MAIN)], _dated(posterior)
    points += [Point(each, Rank.MAIN) for each in switches(posterior.problem)]
    if len(table):
        latest = _change(posterior, table.iloc[-1], briefly=True)
        if len(table) > 1:
            latest = f"The latest: {latest[0].lower()}{latest[1:]}"
        points.append(Point(latest, Rank.FURTHER))
    return points


def _dated(posterior: Posterior) -> pd.DataFrame:
    table = supported_changes(posterior)
    return table[:0] if posterior.problem.model.walks else table


def _how_many(posterior: Posterior) -> str:
    model, table = posterior.problem.model, _dated(posterior)
    if model.walks:
        return "This fit's rates follow a random walk, so read the changes from R over time."
    if table.empty and posterior.infers_count:
        return f"The data do not tie a change{_size(posterior)} to any one time."
    if table.empty and model.is_forced:
        return "No change-points were fitted: the model's own formulas say how its rates vary."
    if table.empty:
        return "The rates do not change in this fit: there is one wave."
    if not posterior.infers_count:
        return f"The fit has {_counted(len(table))}."
    if not (clear := int((table.probability >= _CLEAR).sum())):
        return f"The data suggest {_counted(len(table))}{_size(posterior)}."
    more = f", and perhaps {len(table) - clear} more" * (clear < len(table))
    return f"The data support {_counted(clear)}{_size(posterior)}{more}."


def number_of_changes(posterior: Posterior) -> list[str]:
    """Return what `changes` leaves out: the likeliest counts, or why the tables have one wave."""
    if not posterior.infers_count:
        return []
    if len(supported_changes(posterior)):
        return [_counts(posterior)]
    if len(posterior.windows):
        return []
    none = float(np.mean(posterior.changes.counts == 0))
    problem = posterior.problem
    if problem.model.file.change_rate or ChangePointPrior.of(problem).is_change_evident(none):
        return ["No change can be dated, so the tables by wave give means over the whole period."]
    return ["The data give no clear evidence of a change, so the tables by wave have one wave."]


def _size(posterior: Posterior) -> str:
    return f" of {LEAST_FACTOR - 1:.0%} or more" * bool(posterior.problem.model.file.change_rate)


def _counted(changes: int) -> str:
    return "one change" if changes == 1 else f"{changes} changes"


def _change(posterior: Posterior, row: pd.Series, *, briefly: bool = False) -> str:
    problem = posterior.problem
    clock, at = problem.clock, problem.clock.at(row.q50)
    when = at[0].upper() + at[1:]
    if row["q2.5"] != row["q97.5"]:
        when = f"Around {clock.moment(row.q50)} ({row['q2.5']} to {row['q97.5']})"
    names, what = posterior.changes.parameters, "the rates changed"
    if pd.notna(row.r_after_q50):
        what = f"R went from {row.r_before_q50:.2f} to {row.r_after_q50:.2f}"
    if not posterior.infers_count:
        return f"{when}, {what}."

    def odds(event: str) -> str:
        is_needless = briefly and row.probability >= _CLEAR
        return "" if is_needless else f" The chance of {event} is {chance(row.probability)}."

    if not names:
        return f"{when}, {what}.{odds('a change then')}"
    name = names[row.change - 1]
    is_transmission = name in (each.name for each in transmission_parameters(problem.model))
    if pd.isna(row.r_after_q50) or not is_transmission:
        what = f"{name} changed"
    length = f"about {clock.span(round(row.days))}"
    if row.days > _SLOW * problem.transition:
        return (
            f"In a slow trend over {length}, centred {when[0].lower()}{when[1:]}, {what}."
            f"{odds('such a trend')}"
        )
    return f"{when}, {what} in {length}.{odds('a change then')}"


def _counts(posterior: Posterior) -> str:
    table = change_counts(posterior).nlargest(3, "probability")
    chances = [
        f"{row.changes} ({chance(row.probability)})"
        for row in table.itertuples()
        if row.probability >= 0.005
    ]
    return (
        "Including any that are too weak to be dated, the number of changes is most probably "
        f"{', or else '.join(chances)}."
    )
