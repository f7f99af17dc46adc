"""The effects of policies, from paired runs of posterior draws."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.analyse.outcomes import (
    QUANTILES,
    Outcomes,
    checked_thresholds,
    outcome_draws,
    outcome_table,
)
from bayes_epi.analyse.policies.counterfactuals import Counterfactuals, Run
from bayes_epi.analyse.policies.policy import Measure, last_day_asked
from bayes_epi.analyse.policies.remarks import check_policy, remarks
from bayes_epi.analyse.policies.schema import PolicyTable, policy_tables
from bayes_epi.analyse.trajectories import (
    LONGEST_HORIZON,
    Trajectories,
    is_level,
    quantities,
    trajectories_of,
)
from bayes_epi.errors import InputError, whole_number
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.results.trajectories import bands
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.notes import note

BASELINE, ALONE = "baseline", "scenario"
"""The names of the course with no policy, and of that with a policy that has no name."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """The outcomes with and without one or more policies. `scenario` and `scenarios` make one.

    Attributes:
        description: The policies, in words.

    Example:
        print(be.scenario(fit, scale={"beta": 0.8}, start="2024-06-01").table)
    """

    description: str
    _counterfactuals: Counterfactuals = field(repr=False)
    _baseline: Trajectories = field(repr=False)
    _runs: Mapping[str, Run] = field(repr=False)
    _stops: Sequence[int] = field(repr=False)
    """The day after each period in the table. The last is the end of the run."""
    _first: int = field(repr=False)
    _thresholds: Mapping[str, float] = field(repr=False)
    _future_changes: bool = field(repr=False)
    _remarks: Mapping[str, Sequence[str]] = field(repr=False)
    _is_alone: bool = field(repr=False)
    """Whether it is one policy with no name."""
    _among: "Scenario | None" = field(default=None, repr=False)
    """The comparison from which this one policy was taken."""

    @cached_property
    def table(self) -> pd.DataFrame:
        """The difference that each policy makes.

        Returns:
            A row for each `outcome` and period, from `start` to `end`, and from `scenarios` for
            each policy's `name`. Its `measure` is the `total` of events or the `peak` of a level.
            It has the medians in the `baseline` and in the `scenario`, and the quantiles of the
            number `averted` and of its `share` of the baseline, such as `averted_q50` and
            `share_q97.5`. Last comes the baseline's `assumption` about transmission.

        Example:
            print(be.scenario(fit, scale={"beta": 0.8}).table[["outcome", "share_q50"]])
        """
        model, label, rows = self._baseline.model, self._baseline.problem.label, []
        periods = {stop: self._outcomes(stop) for stop in self._stops}
        for name in self._runs:
            for outcome in self._shown:
                measure = "peak" if is_level(model, quantities(model)[outcome]) else "total"
                for stop, drawn in periods.items():
                    before, after = (drawn[each][outcome, measure] for each in (BASELINE, name))
                    # A random course may have no events at all.
                    share = (before - after) / np.where(before == 0, 1, before)
                    row = {"name": name, "outcome": outcome}
                    row |= {"start": label(self._first), "end": label(stop - 1)}
                    row |= {"baseline": np.median(before), "scenario": np.median(after)}
                    row |= {
                        f"{effect}_{column}": np.quantile(each, level)
                        for effect, each in {"averted": before - after, "share": share}.items()
                        for column, level in QUANTILES.items()
                    }
                    rows.append(row | {"measure": measure, "assumption": self._assumption})
        return pd.DataFrame(rows).drop(columns=["name"] if self._is_alone else [])

    @cached_property
    def curves(self) -> pd.DataFrame:
        """The daily course of each outcome in the `table`.

        Returns:
            The quantiles of each `outcome` on each `date`, in each `course`: `baseline`, and
            `scenario` or each policy's name.

        Example:
            print(be.scenario(fit, scale={"beta": 0.8}).curves.tail())
        """
        baseline, known = self._baseline, quantities(self._baseline.model)
        dates, tables = [baseline.problem.label(day) for day in range(baseline.days)], {}
        for course, each in self._courses.items():
            solved = each.daily(known[name] for name in self._shown)
            tables[course] = {name: bands(solved[known[name]]) for name in self._shown}
        parts = (
            {"outcome": name, "course": course, "date": dates, **tables[course][name]}
            for name in self._shown
            for course in tables
        )
        return pd.concat(map(pd.DataFrame, parts), ignore_index=True)

    @cached_property
    def trajectories(self) -> xr.Dataset:
        """Every draw, under each policy and in the baseline.

        Returns:
            A `Dataset` like that of `Fit.trajectories`, with a further dimension `scenario`. A
            draw has the same parameters in each, so its differences are those that a policy makes.

        Example:
            paths = be.scenario(fit, scale={"beta": 0.8}).trajectories
            print((paths.I.sel(scenario="baseline") - paths.I.sel(scenario="scenario")).max())
        """
        parts = [each.dataset() for each in self._courses.values()]
        whole = xr.concat(parts, pd.Index([*self._courses], name="scenario"))
        return whole.assign_attrs(assumption=self._assumption)

    def outcomes(self, *, thresholds: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Give the totals, peaks and chances of passing thresholds.

        They are from the day after the data, or from any policy's start that is earlier.

        Args:
            thresholds: Levels by stream or compartment, in place of any that were given before.

        Returns:
            The table of `Forecast.outcomes`, for the `baseline` and each policy. It is of expected
            values, without the noise of reports.

        Example:
            print(be.scenario(fit, scale={"beta": 0.8}).outcomes(thresholds={"I": 5000}))
        """
        levels = checked_thresholds(thresholds, self._baseline.model)
        return outcome_table(self._watched, levels or self._thresholds)

    @property
    def _courses(self) -> dict[str, Trajectories]:
        return {BASELINE: self._baseline} | {k: x.trajectories for k, x in self._runs.items()}

    @property
    def _shown(self) -> list[str]:
        """The tallies and streams, and any compartments that a threshold or a trigger names."""
        known, measures = quantities(self._baseline.model), self._counterfactuals.measures
        named = {*self._thresholds}.union(*(each.watched for each in measures))
        kinds = ["tally", "stream"] + ["compartment"] * (not self._baseline.model.streams)
        shown = [name for kind in kinds for name, each in known.items() if each.kind == kind]
        return shown + [name for name in known if name in named and name not in shown]

    @cached_property
    def _whole_period(self) -> dict[str, Outcomes]:
        return {name: outcome_draws(each, self._first) for name, each in self._courses.items()}

    @property
    def _watched_from(self) -> int:
        """The first day for thresholds, as a policy that waits must not hide an earlier peak."""
        return min(self._first, self._baseline.problem.days)

    @cached_property
    def _watched(self) -> dict[str, Outcomes]:
        if self._watched_from == self._first:
            return self._whole_period
        return {name: outcome_draws(x, self._watched_from) for name, x in self._courses.items()}

    def _outcomes(self, stop: int) -> dict[str, Outcomes]:
        if stop == self._baseline.days:
            return self._whole_period
        return {name: outcome_draws(x, self._first, stop) for name, x in self._courses.items()}

    @property
    def _assumption(self) -> str:
        if self._baseline.days == self._baseline.problem.days:
            return "transmission as fitted"
        return "transmission may change" if self._future_changes else "transmission unchanged"

    @property
    def _assumed(self) -> str:
        """The baseline, in a sentence."""
        problem = self._baseline.problem
        if self._baseline.days == problem.days:
            return "The baseline is the outbreak as it was fitted."
        after = f"After {problem.label(problem.days - 1)}, the baseline"
        if self._future_changes:
            return (
                f"{after} lets transmission change as in a forecast, so it already has the likely "
                "response to the outbreak, and a policy comes on top of that."
            )
        held = "keeps transmission unchanged: only immunity slows the outbreak"
        if problem.model.is_forced:
            held = "keeps transmission unchanged, but for the model's own formulas and events"
        return (
            f"{after} {held}. It shows what would follow if nothing else changed, and is not a "
            "forecast."
        )

    def _only(self, name: str) -> "Scenario":
        """Return one policy of several, over the period that they share."""
        policy = self._counterfactuals.policies[name]
        return replace(
            self,
            description=described(policy, self._baseline),
            _counterfactuals=replace(self._counterfactuals, policies={ALONE: policy}),
            _runs={ALONE: self._runs[name]},
            _stops=_stops(policy, self._baseline.days) if len(self._runs) == 1 else self._stops,
            _remarks={ALONE: self._remarks[name]},
            _is_alone=True,
            _among=self if len(self._runs) > 1 else None,
        )

    def __repr__(self) -> str:
        return f"{self.description}\n{self._assumed}\n{self.table.to_string(index=False)}"

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False)


def tables_of(policies: Any) -> dict[str, list[PolicyTable]]:
    """Check the form of several policies, which are given by name."""
    if not isinstance(policies, Mapping) or not policies:
        raise InputError("Give the policies by name, such as {'masks': {'scale': {'beta': 0.8}}}.")
    if BASELINE in policies:
        raise InputError(f"{BASELINE!r} names the course with no policy. Rename that policy.")
    return {str(k): policy_tables(each, f"Scenario {k}") for k, each in policies.items()}


def planned(
    problem: Problem, tables: Mapping[str, Sequence[PolicyTable]], days: int
) -> tuple[int, dict[str, list[Measure]]]:
    """Return the days to run from the model's start, and the measures. This needs no draws."""
    horizons = [days, *(each.days for policy in tables.values() for each in policy)]
    horizon = max(whole_number(each, "days", least=0, most=LONGEST_HORIZON) for each in horizons)
    length, policies = problem.days + horizon, {}
    for name, policy in tables.items():
        with _naming(name):
            length = max(length, *(last_day_asked(each, problem) for each in policy))
    for name, policy in tables.items():
        with _naming(name):
            policies[name] = [Measure.of(each, problem, length, "The policy") for each in policy]
    return length, policies


def scenario_of(
    posterior: Posterior,
    tables: Mapping[str, Sequence[PolicyTable]],
    days: int,
    thresholds: Any,
    future_changes: bool,
    seed: int | None,
    *,
    is_alone: bool = False,
) -> Scenario:
    problem = posterior.problem
    length, policies = planned(problem, tables, days)
    levels = checked_thresholds(thresholds, problem.model)
    for name, policy in policies.items():
        with _naming(name):
            check_policy(posterior, policy)
    counterfactuals = Counterfactuals(problem, policies)
    posterior.warn_of("scenario")
    fitted = trajectories_of(posterior, length - problem.days, future_changes, seed)
    baseline, runs = counterfactuals.run(fitted, posterior.generator(seed).spawn(1)[0])
    words = {name: described(each, baseline) for name, each in policies.items()}
    result = Scenario(
        words[ALONE] if is_alone else "\n".join(map(": ".join, words.items())),
        counterfactuals,
        baseline,
        runs,
        _stops(policies[ALONE], length) if is_alone else [length],
        min(each.first for each in counterfactuals.measures),
        levels,
        future_changes,
        {name: remarks(each, baseline, runs[name]) for name, each in policies.items()},
        is_alone,
    )
    note(result._assumed)
    for name, told in result._remarks.items():
        for line in told:
            note(line if is_alone else f"{name}: {line}")
    return result


@contextmanager
def _naming(policy: str) -> Iterator[None]:
    """Say in an error which of several policies it is about."""
    try:
        yield
    except InputError as error:
        raise error if policy == ALONE else InputError(f"Scenario {policy}: {error}") from None


def described(policy: Sequence[Measure], baseline: Trajectories) -> str:
    return "; and ".join(each.describe(baseline.problem) for each in policy)


def _stops(policy: Sequence[Measure], days: int) -> list[int]:
    """Return the ends of a lone policy's periods: while it lasts, and to the end of the run."""
    return sorted({max(each.stop for each in policy), days})
