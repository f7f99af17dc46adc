"""The summary's sentences on the nowcast and the forecast."""

import numpy as np
import pandas as pd

from bayes_epi.analyse.forecast import Forecast
from bayes_epi.analyse.future.changes import what_may_change
from bayes_epi.analyse.future_reports import interval_days
from bayes_epi.analyse.nowcast import nowcast_draws
from bayes_epi.analyse.summary.peaks import peak, thresholds
from bayes_epi.analyse.summary.points import Point, Rank, first_as_main
from bayes_epi.analyse.summary.quantities import meaning, reports_counts
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.specification.stream_matching import main_stream
from bayes_epi.messages import number, whole
from bayes_epi.observe.measurements import AS_LOADS
from bayes_epi.observe.observations import DETECTION_LIMIT, OUT_OF, Series
from bayes_epi.observe.slicing import reported_in

_MOST_WEEKS = 7
_WEEKS = {7: "week", 14: "two weeks", 21: "three weeks", 28: "four weeks"}


def nowcasts(posterior: Posterior) -> list[str]:
    """Return a paragraph for each stream whose last week is still being reported."""
    lines, label = [], posterior.problem.source.label
    for name, (series, finals) in nowcast_draws(posterior).items():
        week = series.end > series.end[-1] - 7
        median, low, high = np.quantile(finals[:, week].sum(axis=1), [0.5, 0.025, 0.975])
        lines.append(
            f"Nowcast for {label(series.start[week][0])} to {label(series.end[-1])}: {name} stand "
            f"at {series.value[week].sum():,.0f} so far, and will reach {whole(median)} "
            f"({whole(low)} to {whole(high)}) once the late reports are in."
        )
    return lines


def period_of(forecast: Forecast) -> str:
    """Name the time that a forecast covers, such as "four weeks"."""
    days, clock = forecast._span, forecast._posterior.problem.clock
    span = clock.span(days) if clock.step != "step" else f"{days} step{'s' * (days != 1)}"
    return (clock.dated and _WEEKS.get(days)) or span.removeprefix("1 ")


def outlook(forecast: Forecast) -> list[str]:
    """Return paragraphs on each stream, on any thresholds, and on what the forecast assumes."""
    posterior = forecast._posterior
    return [
        *(_Outlook(forecast, name).in_full() for name in posterior.problem.model.streams),
        *thresholds(forecast),
        *([what_may_change(posterior)] if forecast._future_changes else []),
        *forecast._assumptions,
    ]


def outlook_points(forecast: Forecast) -> list[Point]:
    posterior = forecast._posterior
    streams = [_Outlook(forecast, name) for name in streams_in_order(posterior, forecast)]
    assumed = "This is a projection with transmission unchanged, and allows for no change in it."
    if forecast._future_changes:
        assumed = what_may_change(posterior, briefly=True)
    if posterior.problem.source.covariates:
        assumed += " It takes the covariates as known."
    if any(OUT_OF in each.columns for each in posterior.reports.streams.values()):
        assumed += " The number tested stays as it last was."
    return [
        *first_as_main(each.in_brief() for each in streams),
        *(Point(each, Rank.MAIN) for each in thresholds(forecast, [forecast])),
        Point(assumed, Rank.ALWAYS),
        *(Point(each, Rank.FURTHER) for each in thresholds(forecast, _beside(forecast))),
        *(Point(streams[0].unchanged(each), Rank.FURTHER) for each in _beside(forecast)),
    ]


def streams_in_order(posterior: Posterior, forecast: Forecast | None = None) -> list[str]:
    """Return the fitted streams: any that the user gave a threshold, and then the main one."""
    problem, watched = posterior.problem, forecast._thresholds if forecast else {}
    main = main_stream(problem.model.file, problem.data)
    return sorted(problem.model.streams, key=lambda name: (name not in watched, name != main))


def _beside(forecast: Forecast) -> list[Forecast]:
    """Return the projection, unless it is the forecast, as it is when no rate can change."""
    return forecast._both[1:] if forecast._posterior.problem.model.free_varying else []


class _Outlook:
    """The sentences on one stream's forecast."""

    def __init__(self, forecast: Forecast, name: str) -> None:
        self.forecast, self.name, self.posterior = forecast, name, forecast._posterior
        self.series, self.clock = self.posterior.reports.streams[name], self.posterior.problem.clock
        self.length = _rows(forecast, name).days.iloc[0]
        self.is_level = self.clock.model.streams[name].signal.is_level
        is_long = interval_days(self.posterior) > 7 and self.clock.model.step_days == 1
        self.subject = meaning(self.clock.model, name) if self.is_level else name
        self.is_long = self.length > 1 and is_long

    def in_full(self) -> str:
        beside = "".join(f" {self._course(each, '')}" for each in _beside(self.forecast))
        if seen := self._seen():
            return f"{seen} {self._course(self.forecast, '')}{beside}"
        return self._course(self.forecast, f" of {self.subject}") + beside

    def in_brief(self) -> str:
        """Give the last report, the forecast's ends and, with a threshold, its highest."""
        rows, seen = _rows(self.forecast, self.name), self._seen()
        highest = {int(rows.q50.argmax())} if self.name in self.forecast._thresholds else set()
        told = self._bands(rows.iloc[sorted({0, len(rows) - 1, *highest})])
        kind = "forecast" if self.forecast._future_changes else "projection"
        opening = f"{seen} The {kind}" if seen else f"The {kind} of {self.subject}"
        return f"{opening} is {told}."

    def unchanged(self, projection: Forecast) -> str:
        last = self._bands(_rows(projection, self.name).tail(1))
        return f"With transmission unchanged, {self.subject} would be {last}."

    def _course(self, forecast: Forecast, subject: str) -> str:
        opening = f"The forecast{subject} is"
        if not forecast._future_changes:
            opening = f"With transmission unchanged, the projection{subject} is"
        return f"{opening} {self._bands(_rows(forecast, self.name))}.{peak(forecast, self.name)}"

    def _bands(self, rows: pd.DataFrame) -> str:
        first, *later = (row for _, row in rows.iterrows())
        parts = [f"{self._band(first)} {self._when(first.end)}"]
        parts += [f"{self._band(row)} {self._when(row.end, 'to')}" for row in later]
        return "; ".join(parts)

    def _band(self, row: pd.Series) -> str:
        middle, low, high = (self._written(row[each]) for each in ("q50", "q2.5", "q97.5"))
        is_undetected = DETECTION_LIMIT in self.series.columns and not row["q97.5"]
        return "a non-detect" if is_undetected else f"{middle} ({low} to {high})"

    def _when(self, end: str, opening: str = "") -> str:
        if self.length == 1:
            return self.clock.at(end)
        days = "week" if self.length == 7 else f"{self.length} days"
        opening = opening or f"in the {self.clock.period if self.is_long else days} to"
        return f"{opening} {self.clock.moment(end)}"

    def _written(self, value: float) -> str:
        is_count = reports_counts(self.posterior.problem, self.name)
        return whole(value) if is_count and value else reading(self.series, value)

    def _seen(self) -> str:
        """Give the last report, unless it is missing or a nowcast gives it."""
        name, series, data = self.name, self.series, self.posterior.reports
        last, seen = int(series.end[-1]), series.value[-1]
        if not (self.is_level or self.is_long or series.columns):
            seen = reported_in(series, last - self.length + 1, last)
        if np.isnan(seen) or name in self.posterior.problem.source.completeness:
            return ""
        told = self._written(seen)
        amount = f"{self.subject} at {told}" if self.is_level else f"{told} {name}"
        if any((each.code, each.stream) == (AS_LOADS, name) for each in data.notes):
            amount = f"a load (concentration × flow) of {told} in {name}"
        if OUT_OF in series.columns:
            amount = f"{number(seen)} {name} out of {number(series.columns[OUT_OF][-1])}"
        return f"The data have {amount} {self._when(data.label(last))}."


def reading(series: Series, value: float) -> str:
    """Write a non-detect as laboratories do, since its 0 would be taken for a measurement."""
    if DETECTION_LIMIT in series.columns and not value:
        return f"<{number(series.columns[DETECTION_LIMIT][-1])}"
    return number(value)


def _rows(forecast: Forecast, name: str) -> pd.DataFrame:
    """Return the bands to quote: one for each of the first weeks, and the last."""
    rows = forecast._by_week[forecast._by_week.stream == name]
    stride = 7 if len(rows) == forecast._span > 7 else 1
    return rows.iloc[sorted({*range(stride - 1, len(rows), stride)[:_MOST_WEEKS], len(rows) - 1})]
