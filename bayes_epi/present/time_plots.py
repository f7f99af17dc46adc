"""Time-series figures: reports with predictive bands, R_t, change-points and forecasts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_epi.analyse.forecast import Forecast, bands_of
from bayes_epi.analyse.future_reports import interval_days
from bayes_epi.analyse.nowcast import nowcast_of
from bayes_epi.analyse.summary.quantities import meaning, reports_counts
from bayes_epi.api.fit import Fit, posterior_of
from bayes_epi.errors import InputError, choices
from bayes_epi.infer.results import trajectories
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.slicing import reported_in
from bayes_epi.present import style

_STEEP = 4  # a linear axis that reaches this many times the highest report flattens the reports
_MARGIN = 0.02  # of the period, on each side
_UNCHANGED = "transmission unchanged"


def observations(data: Observations, *, stream: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw one stream as it was read, in counts per day.

    Args:
        data: The result of `read` or `dataset`.
        stream: The stream to draw. By default, the first.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Example:
        be.figures.observations(data, stream="deaths")
    """
    stream, ax = chosen_stream(stream, list(data.streams)), style.new_axes(ax)
    series = data.streams[stream]
    ends = style.times([data.label(time) for time in series.end])
    ax.plot(ends, series.value / (series.end - series.start + 1), ".", color=style.INK, ms=3)
    rate = "" if series.kind == "census" else " per day" if data.dated else " per step"
    style.not_below_zero(ax, series.value)
    style.count_axis(ax, stream + rate)
    style.time_axis(ax, data.dated)
    return ax


def fitted(fit: Fit, *, stream: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the reports, with the fitted median, its 50%, 80% and 95% bands, and any nowcast.

    Args:
        fit: The result of `fit` or `load`.
        stream: The stream to draw. By default, the first.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Example:
        be.figures.fitted(fit, stream="cases")
    """
    stream, ax = chosen_stream(stream, list(posterior_of(fit).reports.streams)), style.new_axes(ax)
    shown, ahead = _draw_fit(ax, posterior_of(fit), stream, slice(None))
    if len(shown) == 1:  # such as a survey, whose place in the whole period is what matters
        problem = posterior_of(fit).problem
        ax.set_xlim(*style.times([problem.label(-1), problem.label(problem.days)]))
    _frame(ax, posterior_of(fit), shown, ahead.q50)
    style.legend(ax)
    return ax


def forecast(
    result: Forecast,
    *,
    stream: str | None = None,
    later: Observations | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the latest reports, and the forecast with its 50%, 80% and 95% bands.

    The projection with transmission unchanged is beside it, with the ends of its 95% band.

    Args:
        result: The result of `forecast`.
        stream: The stream to draw. By default, the first.
        later: Data that extend beyond the fitted period, to compare with the forecast.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Example:
        be.figures.forecast(be.forecast(fit))
    """
    stream = chosen_stream(stream, list(result.table.stream.unique()))
    count = result.table[result.table.stream == stream].end.nunique()
    rows = slice(-max(3 * count, 12), None)
    return _draw_forecast(style.new_axes(ax), result, stream, rows, later)


def fit_and_forecast(result: Forecast, *, stream: str, ax: Axes) -> Axes:
    """Draw all the reports with their fit, and then the forecast."""
    return _over_whole_period(
        _draw_forecast(style.new_axes(ax), result, stream, slice(None)), result
    )


def reproduction_beside(fit: Fit, result: Forecast | None, *, ax: Axes) -> Axes:
    """Draw R over the same dates as `fit_and_forecast`, to be read beneath it."""
    reproduction(fit, ax=ax)
    return _over_whole_period(ax, result) if result else ax


def _over_whole_period(ax: Axes, result: Forecast) -> Axes:
    problem = result._posterior.problem
    last = problem.days - 1 + result._span
    margin = max(round(_MARGIN * last), 1)
    ax.set_xlim(*style.times([problem.label(-margin), problem.label(last + margin)]))
    model_time_axis(ax, problem)
    return ax


def _draw_forecast(
    ax: Axes, result: Forecast, stream: str, rows: slice, later: Observations | None = None
) -> Axes:
    ahead = result.bands().query("stream == @stream")
    shown, latest = _draw_fit(ax, result._posterior, stream, rows)
    model, start = result._posterior.problem.model, latest.tail(1)
    if model.streams[stream].correlation and latest is shown:  # it goes on from the last report
        start = start.assign(**dict.fromkeys(start.filter(regex=r"^q\d"), start.observed))
    joined = pd.concat([start, ahead])
    label = "forecast" if result._future_changes else _UNCHANGED
    style.draw_bands(ax, style.times(joined.end), joined, style.VERMILION, label)
    medians = [ahead.q50]
    for beside in result._both[1:] if model.free_varying else ():
        own = beside.bands().query("stream == @stream")
        medians.append(own.q50)
        own = pd.concat([start, own])
        ax.plot(style.times(own.end), own.q50, "--", color=style.INK, lw=1.1, label=_UNCHANGED)
        ax.plot(style.times(own.end), own[["q2.5", "q97.5"]], ":", color=style.INK, lw=0.6)
    if (level := result._thresholds.get(stream)) is not None:
        steps = interval_days(result._posterior) // model.step_days
        level *= 1 if model.streams[stream].signal.is_level else steps
        medians.append(style.draw_threshold(ax, level))
    came = np.empty(0)
    if later and stream in later.streams:
        x = style.times(ahead.end)
        periods = zip(style.times(ahead.start).astype(int), x.astype(int), strict=True)
        came = np.array([reported_in(later.streams[stream], *each) for each in periods])
        if not np.isnan(came).all():
            ax.plot(x, came, "o", color=style.INK, mfc="white", ms=5, label="what happened")
    _frame(ax, result._posterior, shown, latest.q50, *medians, came)
    is_steep = shown.observed.min() >= 0 and ax.get_ylim()[1] > _STEEP * shown.observed.max() > 0
    if is_steep and level is None:  # a log scale would hide how far a threshold is passed
        style.log_counts(ax, shown.observed)
    style.legend(ax)
    return ax


def reproduction(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Draw R over time, with its 50%, 80% and 95% bands.

    Args:
        fit: The result of `fit` or `load`.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Example:
        be.figures.reproduction(fit).figure.savefig("reproduction.png")
    """
    table, ax = fit.reproduction(), style.new_axes(ax)
    style.draw_bands(ax, style.times(table.date), table, style.BLUE, "median")
    ax.axhline(1, color=style.INK, lw=0.8, ls="--", label="no growth")
    ax.set_ylabel("reproduction\nnumber, R")
    ax.set_ylim(bottom=0)
    style.keep_in_view(ax, table.q50, [1])
    if table.q50.max() > _STEEP * max(table.q50.median(), 1):  # a high first wave flattens the rest
        ax.set_ylim(bottom=np.clip(table["q2.5"].min(), 0.1, 0.5))
        ax.set_yscale("log", base=2)
        style.count_axis(ax, "reproduction number\n(log scale)")
    model_time_axis(ax, posterior_of(fit).problem)
    style.legend(ax)
    return ax


def beside_reference(fit: Fit, table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw R_t, with the median and interval of another method's estimate."""
    ax, x = reproduction(fit, ax=ax), style.times(table.date)
    ax.plot(x, table.reference, color=style.VERMILION, lw=1.3, label=table.source.iloc[0])
    ax.plot(x, table[["low", "high"]], color=style.VERMILION, lw=0.6, ls=":")
    style.legend(ax)
    return ax


def changes(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Draw the probability of a change in each week, or in each day of a daily fit.

    Args:
        fit: The result of `fit` or `load`.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Example:
        be.figures.changes(fit)
    """
    table, ax = fit.change_probabilities(), style.new_axes(ax, height=2.2)
    problem = posterior_of(fit).problem
    edges = style.times([*table.start, problem.label(problem.days)])
    ax.fill_between(edges, np.append(table.probability, 0), step="post", color=style.GREEN, lw=0)
    clock, weekly = problem.clock, posterior_of(fit).options.cadence == "weekly"
    ax.set_ylabel(f"chance of a change\nin each {clock.period if weekly else clock.step}")
    ax.set_ylim(0, 1.02)
    model_time_axis(ax, problem)
    return ax


def chosen_stream(stream: str | None, known: list[str], kind: str = "stream") -> str:
    if stream is not None and stream not in known:
        raise InputError(f"There is no {kind} {stream!r} here. {choices(stream, known)}")
    return stream or known[0]


def per_interval(table: pd.DataFrame, days: int) -> pd.Series:
    """Return the factor that scales each report, of any length, to a count per `days` days."""
    return pd.Series(
        days / ((style.times(table.end) - style.times(table.start)).astype(int) + 1), table.index
    )


def _draw_fit(
    ax: Axes, posterior: Posterior, stream: str, rows: slice
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Draw the fit, and return its rows and the bands to which a forecast is joined."""
    clock, series = posterior.problem.clock, posterior.reports.streams[stream]
    is_level = series.kind == "census"
    weekly = posterior.options.cadence == "weekly" and not is_level
    days = round(clock.model.week) if weekly else 1
    table = trajectories.fitted(posterior).query("stream == @stream").iloc[rows]
    table = table if series.columns else _as_rates(table, days)
    x, used = style.times(table.end), table.used.to_numpy()
    style.draw_bands(ax, x, table, style.BLUE, "fit")
    ax.plot(x[used], table.observed[used], ".", color=style.INK, ms=4, label="reported")
    if not used.all():
        ax.plot(x[~used], table.observed[~used], "x", color=style.GREY, ms=5, label="left out")
    latest = table
    if stream in posterior.problem.source.completeness:
        now = _as_rates(bands_of(nowcast_of(posterior).query("stream == @stream")), days)
        now = now.merge(table[["end", "observed"]], on="end")
        # Start at the last report that is within 2% of complete.
        latest = now.iloc[max(np.argmax(now["q97.5"] > 1.02 * now.observed) - 1, 0) :]
        style.draw_bands(ax, style.times(latest.end), latest, style.GREEN, "nowcast")
    rate = "" if is_level or series.columns else f" per {clock.period if weekly else clock.step}"
    style.count_axis(ax, (meaning(clock.model, stream) if is_level else stream) + rate)
    model_time_axis(ax, posterior.problem)
    return table, latest


def model_time_axis(ax: Axes, problem: Problem) -> None:
    style.time_axis(ax, problem.data.dated, problem.clock.step)


def _as_rates(table: pd.DataFrame, days: int) -> pd.DataFrame:
    return table.assign(
        **table.filter(regex="^(q|observed)").mul(per_interval(table, days), axis=0)
    )


def _frame(ax: Axes, posterior: Posterior, shown: pd.DataFrame, *medians: object) -> None:
    if shown.observed.min() >= 0:
        ax.set_ylim(bottom=0)
    style.keep_in_view(ax, shown.observed, shown.q50, *medians)
    is_count = reports_counts(posterior.problem, shown.stream.iloc[0])
    style.not_below_zero(ax, shown.observed, is_count=is_count)
