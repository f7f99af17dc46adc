"""Posterior predictive forecasts, with parameter, process and observation uncertainty."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.analyse.checks.sampling import check_sampling
from bayes_epi.analyse.checks.solver import check_solver
from bayes_epi.analyse.extinction import Ending, ending_of
from bayes_epi.analyse.forecast_doubts import doubts_about
from bayes_epi.analyse.future_reports import (
    DRAWS,
    HUB_QUANTILES,
    future_intervals,
    future_reports,
    interval_days,
    quantile_table,
)
from bayes_epi.analyse.hub.submission import LONGEST_GAP, Submission
from bayes_epi.analyse.hubverse import check_targets, model_output, usual_targets
from bayes_epi.analyse.outcomes import Outcomes, checked_thresholds, outcome_draws, outcome_table
from bayes_epi.analyse.trajectories import (
    LONGEST_HORIZON,
    coordinate,
    is_level,
    quantities,
    trajectories_of,
)
from bayes_epi.errors import InputError, whole_number
from bayes_epi.infer.results.course_kernel import Course
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.messages import number
from bayes_epi.notes import Note, note
from bayes_epi.observe.cells.date_columns import read_bound
from bayes_epi.observe.observations import DETECTION_LIMIT, Observations, Series
from bayes_epi.observe.slicing import span_of
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Array


@dataclass(frozen=True, eq=False)
class Forecast:
    """Predictive quantiles of future reports, as returned by `forecast`.

    Attributes:
        table: The columns `stream, start, end, quantile, value`, at the forecast hubs' 23
            quantiles, in the units of the data.

    Example:
        print(be.forecast(fit).table.query("quantile == 0.5"))
    """

    table: pd.DataFrame
    _posterior: Posterior = field(repr=False)
    _by_week: pd.DataFrame = field(repr=False)
    _assumptions: list[str] = field(repr=False)
    _doubts: list[Note] = field(repr=False)
    _days: int = field(repr=False)
    _seed: int | None = field(repr=False)
    _future_changes: bool = field(repr=False)
    _drawn: Mapping[str, Array] = field(repr=False)
    _thresholds: Mapping[str, float] = field(default_factory=dict, repr=False)

    @cached_property
    def draws(self) -> xr.Dataset:
        """The simulated reports behind the quantiles, with their noise.

        Returns:
            A `Dataset` with a variable for each stream, by `draw` and by the `end` of each report.
            A draw is one path, so its reports can be added up.

        Example:
            print(be.forecast(fit).draws.cases.sum("end").quantile([0.025, 0.5, 0.975]))
        """
        future, model = future_intervals(self._posterior, self._days), self._posterior.problem.model
        names = {x.name: name for name, x in quantities(model).items() if x.kind == "stream"}
        found = {names[name]: (("draw", "end"), x.copy()) for name, x in self._drawn.items()}
        ends = coordinate(future, next(iter(future.streams.values())).end)
        dataset = xr.Dataset(found, {"end": ends})
        return dataset.assign_coords(draw=np.arange(dataset.sizes["draw"]))

    def outcomes(self, *, thresholds: Mapping[str, float] | None = None) -> pd.DataFrame:
        """Give the totals, peaks and chances of passing thresholds in the forecast's period.

        Args:
            thresholds: Levels by stream or compartment, in place of any that were given before.
                For a stream of events, a level is a number a day.

        Returns:
            The columns `scenario, quantity, outcome, q2.5, q50, q97.5, probability`. A scenario is
            `forecast`, or `unchanged` for the projection with transmission as it is. An outcome is
            the `total` of events, the `peak` of the expected daily value, its `peak_day` in days
            after the data, or the probability that the peak `exceeds` a threshold. A stream's total
            has the noise of its reports. A peak on the first or last day may lie beyond the period.

        Example:
            print(be.forecast(fit).outcomes(thresholds={"I": 5000}).query("quantity == 'I'"))
        """
        levels = checked_thresholds(thresholds, self._posterior.problem.model)
        drawn = {
            "forecast" if each._future_changes else "unchanged": each._outcome_draws
            for each in self._both
        }
        return outcome_table(drawn, levels or self._thresholds)

    @cached_property
    def _outcome_draws(self) -> Outcomes:
        posterior, model = self._posterior, self._posterior.problem.model
        paths = trajectories_of(posterior, self._span, self._future_changes, self._seed)
        found = outcome_draws(paths, posterior.problem.days)
        for name, each in quantities(model).items():
            if each.kind == "stream" and (name, "total") in found:
                found[name, "total"] = self._drawn[each.name].sum(axis=1)
        return found

    @cached_property
    def _span(self) -> int:
        """The days that it covers, which are whole intervals."""
        last = span_of(future_intervals(self._posterior, self._days))[1]
        return min(last - self._posterior.problem.last, LONGEST_HORIZON)

    @cached_property
    def _both(self) -> list["Forecast"]:
        """This, and beside a forecast the projection with transmission unchanged."""
        if not self._future_changes:
            return [self]
        try:
            return [self, drawn_forecast(self._posterior, self._days, self._seed, False)]
        except InputError:  # unchecked growth can overflow where the forecast does not
            return [self]

    def bands(self) -> pd.DataFrame:
        """Return the median and the 50%, 80% and 95% bands of each future report.

        Returns:
            The columns `stream, start, end, q2.5, q10, q25, q50, q75, q90, q97.5`, in the units of
            the data.

        Example:
            print(be.forecast(fit).bands())
        """
        return bands_of(self.table)

    def extinction(self) -> pd.DataFrame:
        """Return the probability of extinction by each day, from the last day of data.

        Returns:
            The columns `date, probability`. With imported infections, it is the probability that no
            one is infected on that day.

        Raises:
            InputError: The fit is not stochastic.

        Example:
            ward = be.read("ward.csv", population=2000)
            small = be.fit("seir", ward, disease="influenza", stochastic=True)
            print(be.forecast(small).extinction())
        """
        return self._ending.extinction.copy()

    def final_size(self) -> pd.DataFrame:
        """Return the outbreak's final size, taken one year after the data.

        Returns:
            A row for infections, and one for each stream of counts. The columns are `outcome`, its
            total `so_far`, the quantiles `q2.5, q5, q10, q25, q50, q75, q90, q95, q97.5` of its
            total in people, and the probability that the outbreak has `ended` by then.

        Raises:
            InputError: The fit is not stochastic.

        Example:
            print(be.forecast(small).final_size())  # `small` is a stochastic fit
        """
        return self._ending.final_size.copy()

    @cached_property
    def _ending(self) -> Ending:
        return ending_of(self._posterior, self._days, self._seed, self._future_changes)

    @cached_property
    def _ending_sentences(self) -> list[str]:
        """A paragraph on extinction and final size, if the fit can give them."""
        try:
            return [self._ending.sentences]
        except InputError:
            return []

    def hubverse(
        self,
        location: str,
        *,
        origin: Any = None,
        targets: Mapping[str, str] | None = None,
        hub: str | os.PathLike[str] | None = None,
        task_ids: Mapping[str, str] | None = None,
        horizon_zero: Any = None,
    ) -> pd.DataFrame:
        """Return the forecast as hubverse model output.

        Args:
            location: The hub's name or code for the region.
            origin: The date from which horizons count. By default, the last date of data.
            targets: The streams to export, each with the hub's name for it.
            hub: The path of a hub's tasks.json, which then sets the columns, horizons and
                quantiles. `origin` is the round's date. A fit that fails a check gives no rows.
            task_ids: The values of any further columns of that hub, such as an age group.
            horizon_zero: The last day of horizon 0, if tasks.json does not determine it.

        Returns:
            A row for each target, horizon and quantile, with values in the units of the data.

        Example:
            print(be.forecast(fit).hubverse("US", targets={"deaths": "wk inc death"}))
        """
        posterior = self._posterior
        problem, usual = posterior.problem, usual_targets(posterior)
        check_targets(targets, list(usual))
        if hub is not None:
            submission = Submission.of(hub, origin, targets, task_ids, horizon_zero)
            rows = submission.rows(posterior, str(location), self._seed, self._future_changes)
            for line in submission.assumptions():
                note(line)
            if all(check(posterior).status != "fail" for check in (check_sampling, check_solver)):
                return rows
            note(f"{location} is left out, as its fit fails the sampling or solver check.")
            return rows[:0]
        last = problem.last
        time = read_bound(origin, "origin", problem.data.dated, None)
        time, step = last if time is None else time, interval_days(posterior)
        if not -LONGEST_GAP <= time - last <= max(LONGEST_GAP, self._days):
            raise InputError(
                f"The data end on {problem.data.label(last)}, {abs(time - last):,} days from the "
                f"round. Check {Setting('origin')}."
            )
        table = with_horizons(self.table)
        table["horizon"] += -((time - last) // step)
        table = table.assign(region=str(location), origin=problem.data.label(time))
        return model_output(table, targets or usual)

    def __repr__(self) -> str:
        return self.bands().to_string(index=False, max_rows=40)

    def _repr_html_(self) -> str:
        return self.bands().to_html(index=False, max_rows=40)


def forecast_of(
    posterior: Posterior, days: int | None, seed: int | None, future_changes: bool, thresholds: Any
) -> Forecast:
    """Make a forecast, and log its assumptions and warnings."""
    days = posterior.problem.clock.horizon if days is None else days
    whole_number(days, "The horizon in days", least=1, most=LONGEST_HORIZON)
    levels = checked_thresholds(thresholds, posterior.problem.model)
    posterior.warn_of("forecast")
    result = replace(drawn_forecast(posterior, days, seed, future_changes), _thresholds=levels)
    for line in (*result._assumptions, *result._doubts):
        note(line)
    return result


def drawn_forecast(
    posterior: Posterior, days: int, seed: int | None, future_changes: bool = True
) -> Forecast:
    future, drawn = future_reports(posterior, days, seed, future_changes)
    parts, weeks, doubts, assumed = [], [], [], assumptions(posterior, future)
    for name, draws in drawn.items():
        parts.append(quantile_table(future, name, future.streams[name], draws))
        weeks.append(_weekly_bands(posterior, name, future.streams[name], draws))
        doubts += doubts_about(posterior, name, bands_of(parts[-1]), 1 - len(draws) / DRAWS)
    if not future_changes:
        assumed.append(
            "The forecast holds the rates at their last values. It is a projection, and its "
            "bands do not allow for a change."
        )
    table = pd.concat(parts, ignore_index=True)
    by_week = pd.concat(weeks, ignore_index=True)
    return Forecast(table, posterior, by_week, assumed, doubts, days, seed, future_changes, drawn)


def _weekly_bands(posterior: Posterior, name: str, series: Series, draws: Array) -> pd.DataFrame:
    """Return a stream's bands, with daily counts summed to weeks, since quantiles do not add up."""
    data, (weeks, odd_days) = posterior.problem.data, divmod(len(series.end), 7)
    is_count = not (is_level(posterior.problem.model, Course("stream", name)) or series.columns)
    if data.dated and is_count and not odd_days and interval_days(posterior) == 1:
        draws = draws.reshape(len(draws), weeks, 7).sum(axis=2)
        series = Series(series.end[6::7] - 6, series.end[6::7], np.zeros(weeks))
    bands = bands_of(quantile_table(data, name, series, draws))
    return bands.assign(days=series.end - series.start + 1)


def assumptions(posterior: Posterior, future: Observations) -> list[str]:
    """Return sentences on what the forecast assumes of future reports and covariates."""
    lines = [
        f"The forecast of {name} keeps the last sample's limit of detection, and its tables give 0 "
        "for a value under that."
        if role == DETECTION_LIMIT
        else f"The forecast of {name} takes its {role.replace('_', '-')} column to stay at "
        f"{number(values[0])}, as in the last report."
        for name, series in future.streams.items()
        for role, values in series.columns.items()
    ]
    problem, end = posterior.problem, span_of(future)[1]
    for column, name in enumerate(problem.model.inputs):
        rule = name in problem.model.parameters and problem.model.parameters[name].from_data
        if not (rule and (series := problem.source.covariates.get(rule.stream))):
            continue
        known = int(series.end[-1]) + rule.lag
        if known > problem.last:
            until = future.label(min(known, end))
            lines.append(f"The forecast takes {rule.stream} as the data give it, up to {until}.")
        if known < end:
            lines.append(
                f"After {future.label(known)}, the forecast takes {rule.stream} to stay at "
                f"{problem.inputs[-1, column]:.3g}, the mean of its last week. Its bands do not "
                "allow for a change in that. To give future values, add rows with empty counts."
            )
    return list(dict.fromkeys(lines))


def bands_of(table: pd.DataFrame) -> pd.DataFrame:
    wide = table.pivot_table("value", ["stream", "start", "end"], "quantile", sort=False)
    wide = wide[[0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]]
    return wide.rename(columns=lambda q: f"q{100 * q:g}").rename_axis(columns=None).reset_index()


def with_horizons(table: pd.DataFrame) -> pd.DataFrame:
    """Add a `horizon` column to a forecast's table, numbering each stream's intervals from 1."""
    return table.assign(horizon=table.groupby("stream").cumcount() // len(HUB_QUANTILES) + 1)
