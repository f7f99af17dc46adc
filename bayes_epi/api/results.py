"""A fit together with its forecast, comparison and other derived results."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd

from bayes_epi.analyse.checks.registry import not_passed
from bayes_epi.analyse.comparison import Comparison, Method, compare_by
from bayes_epi.analyse.forecast import Forecast
from bayes_epi.analyse.outcomes import checked_thresholds
from bayes_epi.analyse.previous.answers import Answers, chances_of
from bayes_epi.analyse.previous.differences import Differences
from bayes_epi.analyse.scenario import BASELINE, Scenario
from bayes_epi.api.analyses import forecast, scenarios
from bayes_epi.api.fit import Fit, posterior_of
from bayes_epi.errors import InputError
from bayes_epi.notes import note
from bayes_epi.remedies import COMMAND

Part = TypeVar("Part")


@dataclass(frozen=True, eq=False)
class Results:
    fit: Fit
    forecast: Forecast | None = None
    comparison: Comparison | None = None
    title: str = ""
    scenarios: dict[str, Scenario] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    further: dict[str, "Results"] = field(default_factory=dict)
    refusals: tuple[str, ...] = ()
    """Why anything that was asked for is missing."""
    strict: bool = False
    """Whether a study file asks that a warning count as a failure."""
    regions: dict[str, "Results"] = field(default_factory=dict)
    """Each region's results, in a study of many. `fit` is then the first region's."""
    command: str = field(default_factory=COMMAND.get)
    """The command line that gives these results, if one does."""
    previous: Answers | None = None
    """An earlier fit's, to set beside these."""

    @cached_property
    def differences(self) -> Differences | None:
        if self.previous is None:
            return None
        posterior, table = posterior_of(self.fit), self.forecast.table if self.forecast else None
        now = Answers.of(posterior, table)
        if self.forecast and self.future_changes:
            now = replace(now, chances=chances_of(self.forecast, self.forecast._thresholds))
        return Differences(posterior, posterior.problem.source, self.previous, now)

    @cached_property
    def states(self) -> pd.DataFrame | None:
        """The fit's states to the end of any forecast, or None if they cannot be solved."""
        days = self.forecast._days if self.forecast else 0
        try:
            return self.fit.states(days, future_changes=not days or self.future_changes)
        except InputError:
            return None

    @cached_property
    def outcomes(self) -> pd.DataFrame | None:
        """The totals, peaks and chances of passing thresholds, in the forecast and any policies."""
        parts = [self.forecast.outcomes()] if self.forecast else []
        for name, each in self.comparisons:
            parts.append(each.outcomes().replace({"scenario": {"scenario": name}} if name else {}))
        return pd.concat(parts, ignore_index=True) if parts else None

    @property
    def future_changes(self) -> bool:
        return self.forecast is None or self.forecast._future_changes

    @property
    def comparisons(self) -> list[tuple[str, Scenario]]:
        """The scenarios with their titles, joined again where they were run together."""
        found = {each._among or each: name for name, each in self.scenarios.items()}
        return [(name if each._is_alone else "", each) for each, name in found.items()]

    @property
    def warned(self) -> list[str]:
        """The names of the fits that do not pass every check."""
        return self._names(
            lambda fit: bool(not_passed(posterior_of(fit))), lambda periods: periods.warnings != ""
        )

    @property
    def unconverged(self) -> list[str]:
        """The names of the fits that did not converge."""
        names = self._names(lambda fit: not fit.converged, lambda periods: ~periods.converged)
        if (scores := self.tables.get("nowcast_scores")) is not None:
            names += [f"nowcast of {day}" for day in scores.origin[~scores.converged].unique()]
        return names

    def _names(
        self, is_chosen: Callable[[Fit], bool], rows: Callable[[pd.DataFrame], pd.Series]
    ) -> list[str]:
        """Return the names of a study's fits that `is_chosen` picks.

        A rolling fit is kept only as a row of a table, so `rows` picks among those.
        """
        fits = self.regions or {"main": self, **self.further}
        names = [name for name, each in fits.items() if is_chosen(each.fit)]
        if (periods := self.tables.get("period_fits")) is not None:
            chosen = periods[rows(periods)]
            names += [f"{row.window} window, {row.period}" for row in chosen.itertuples()]
        return names


def renamed(policies: Mapping[str, Any]) -> dict[str, str]:
    """Return each policy's name in outcomes.csv, which has rows of its own."""
    taken = BASELINE, "forecast", "unchanged"
    return {name: f"{name} policy" if name in taken else name for name in policies}


def scenarios_by_name(
    fit: Fit, policies: Mapping[str, Any], **settings: Any
) -> dict[str, Scenario]:
    """Run the policies together, so that their totals are over one period."""
    if not (names := renamed(policies)):
        return {}
    together = scenarios(fit, {names[name]: each for name, each in policies.items()}, **settings)
    return {name: together._only(each) for name, each in names.items()}


def analyse(
    fit: Fit,
    *,
    horizon: int | None,
    method: Method | None,
    thresholds: Mapping[str, Any] | None = None,
    future_changes: bool = True,
    policies: Mapping[str, Any] | None = None,
) -> Results:
    """Add a forecast to a fit, unless `horizon` is 0, and a comparison, unless `method` is None.

    Any `policies` run as far as the forecast, with transmission otherwise unchanged.
    """
    refusals: list[str] = []

    def unless_refused(name: str, work: Callable[[], Part]) -> Part | None:
        """Return the result of `work`, or record its error so that the fit is not lost."""
        try:
            return work()
        except InputError as error:
            refusals.append(f"There is no {name}: {error}")
            note(refusals[-1])
            return None

    model = posterior_of(fit).problem.model
    levels = unless_refused("threshold", lambda: checked_thresholds(thresholds, model))

    def ahead() -> Forecast:
        found = forecast(fit, days=horizon, future_changes=future_changes, thresholds=levels)
        found.outcomes()  # which may blow up too, and which every output needs
        return found

    def compared() -> dict[str, Scenario]:
        days = posterior_of(fit).problem.clock.horizon if horizon is None else horizon
        return scenarios_by_name(fit, policies or {}, days=days, thresholds=levels)

    return Results(
        fit,
        unless_refused("forecast", ahead) if horizon != 0 else None,
        unless_refused("comparison", lambda: compare_by(posterior_of(fit), method, None))
        if method
        else None,
        scenarios=unless_refused("scenario", compared) or {},
        refusals=tuple(refusals),
    )
