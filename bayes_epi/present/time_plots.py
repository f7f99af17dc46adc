"""Time-series figures: reports with predictive bands, R_t, change-points and forecasts."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_epi.analyse.forecast import Forecast, bands_of
from bayes_epi.analyse.future_reports import interval_days
from bayes_epi.analyse.nowcast import nowcast_of
from bayes_epi.analyse.scenario import BASELINE, Scenario
from bayes_epi.analyse.trajectories import is_level, quantities
from bayes_epi.api.fit import Fit, posterior_of
from bayes_epi.errors import InputError, choices
from bayes_epi.infer.results import trajectories
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.slicing import reported_in
from bayes_epi.present import style

_STEEP = 4  # a linear axis that reaches this many times the highest report flattens the reports
_UNCHANGED = "transmission unchanged"
_OF_POLICIES = style.VERMILION, style.GREEN, style.PURPLE, style.ORANGE, style.INK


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
    _frame(ax, shown.observed, shown.q50, ahead.q50)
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
    bands = result.bands()
    stream, ax = chosen_stream(stream, list(bands.stream.unique())), style.new_axes(ax)
    ahead = bands[bands.stream == stream]
    rows = slice(-max(3 * len(ahead), 12), None)
    shown, latest = _draw_fit(ax, result._posterior, stream, rows)
    joined = pd.concat([latest.tail(1), ahead])
    label = "forecast" if result._future_changes else _UNCHANGED
    style.draw_bands(ax, style.times(joined.end), joined, style.VERMILION, label)
    medians = [ahead.q50]
    for beside in result._both[1:] if result._posterior.problem.model.free_varying else ():
        own = beside.bands().query("stream == @stream")
        medians.append(own.q50)
        own = pd.concat([latest.tail(1), own])
        ax.plot(style.times(own.end), own.q50, "--", color=style.INK, lw=1.1, label=_UNCHANGED)
        ax.plot(style.times(own.end), own[["q2.5", "q97.5"]], ":", color=style.INK, lw=0.6)
    if (level := result._thresholds.get(stream)) is not None:
        model = result._posterior.problem.model
        steps = interval_days(result._posterior) // model.step_days
        level *= 1 if model.streams[stream].signal.is_level else steps
        medians.append(_draw_threshold(ax, level))
    came = np.empty(0)
    if later and stream in later.streams:
        x = style.times(ahead.end)
        periods = zip(style.times(ahead.start).astype(int), x.astype(int), strict=True)
        came = np.array([reported_in(later.streams[stream], *each) for each in periods])
        if not np.isnan(came).all():
            ax.plot(x, came, "o", color=style.INK, mfc="white", ms=5, label="what happened")
    _frame(ax, shown.observed, shown.q50, latest.q50, *medians, came)
    if shown.observed.min() >= 0 and ax.get_ylim()[1] > _STEEP * shown.observed.max() > 0:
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
    _time_axis(ax, posterior_of(fit).problem)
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
    _time_axis(ax, problem)
    return ax


def scenario(result: Scenario, *, stream: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw an outcome in the baseline and under each policy.

    One policy has its 50%, 80% and 95% bands, and several have only their 80% bands.

    Args:
        result: The result of `scenario` or `scenarios`.
        stream: The outcome to draw. By default, the first.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Example:
        be.figures.scenario(be.scenario(fit, scale={"beta": 0.8}), stream="deaths")
    """
    stream, ax = chosen_stream(stream, list(result.curves.outcome.unique())), style.new_axes(ax)
    problem, measures = result._baseline.problem, result._counterfactuals.measures
    step, rows = problem.model.step_days, result.curves[result.curves.outcome == stream]
    # A long past would squeeze the period that is compared.
    since = (
        max(result._first - max((result._baseline.days - result._first) // 2, 56), 0) // step * step
    )
    styles = zip(
        cycle(_OF_POLICIES), (each for each in cycle(["-", "--", ":"]) for _ in _OF_POLICIES)
    )
    medians = []
    for name, table in rows.groupby("course", sort=False):
        table = table.iloc[since + step - 1 :: step]
        colour, dashes = (style.BLUE, "-") if name == BASELINE else next(styles)
        # Matplotlib reads $ as mathematics, and hides a label that starts with an underscore.
        label = str(name).replace("$", r"\$").replace("_", " ")
        label += f" ({result._assumption})" * (name == BASELINE)
        medians.append(table.q50)
        if len(result._runs) == 1:
            style.draw_bands(ax, style.times(table.date), table, colour, label)
        else:
            x = style.times(table.date)
            ax.fill_between(x, table.q10, table.q90, color=colour, alpha=0.13, lw=0)
            ax.plot(x, table.q50, dashes, color=colour, lw=1.3, label=label)
    if stream in result._thresholds:
        medians.append(_draw_threshold(ax, result._thresholds[stream]))
    style.keep_in_view(ax, *medians)
    if len(measures) == 1 and not measures[0].watched:
        period = style.times(
            [problem.label(measures[0].first), problem.label(measures[0].stop - 1)]
        )
        ax.axvspan(*period, color=style.GREY, alpha=0.1, lw=0, label="policy in force")
    rate = f" per {problem.clock.step if step == 1 else 'step'}"
    is_rate = not is_level(problem.model, quantities(problem.model)[stream])
    style.count_axis(ax, stream + rate * is_rate)
    _time_axis(ax, problem)
    style.legend(ax)
    return ax


def states(
    fit: Fit,
    *,
    state: str | None = None,
    days: int | None = None,
    future_changes: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the people in a compartment or a tally, with 50%, 80% and 95% bands.

    Args:
        fit: The result of `fit` or `load`.
        state: Its name. By default, the model's first compartment.
        days: The number of days to project beyond the data. By default, as in a forecast.
        future_changes: If false, the rates stay as they last were.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Example:
        be.figures.states(fit, state="I")
    """
    table = fit.states(days, future_changes=future_changes)
    state = chosen_stream(state, list(table.state.unique()), "state")
    return state_course(table, state, posterior_of(fit).problem, style.new_axes(ax))


def state_course(table: pd.DataFrame, state: str, problem: Problem, ax: Axes) -> Axes:
    rows, fitted_days = table[table.state == state], problem.days
    for part, colour, label in (
        (rows.iloc[:fitted_days], style.BLUE, "fit"),
        (rows.iloc[fitted_days - 1 :], style.VERMILION, "forecast"),
    ):
        style.draw_bands(style.new_axes(ax), style.times(part.date), part, colour, label)
    style.keep_in_view(ax, rows.q50, *(rows[end][:fitted_days] for end in ("q2.5", "q97.5")))
    style.count_axis(ax, state)
    _time_axis(ax, problem)
    return ax


def course(table: pd.DataFrame, *, name: str, ax: Axes | None = None) -> Axes:
    """Draw a compartment's level, or a tally's increment in each step."""
    rows, ax = table[table.name == name], style.new_axes(ax)
    x = style.times(rows.date)
    style.draw_bands(ax, x, rows, style.BLUE, name)
    style.count_axis(ax, name)
    style.time_axis(ax, x.dtype.kind == "M")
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
    style.count_axis(ax, stream + rate)
    _time_axis(ax, posterior.problem)
    return table, latest


def _time_axis(ax: Axes, problem: Problem) -> None:
    style.time_axis(ax, problem.data.dated, problem.clock.step)


def _draw_threshold(ax: Axes, level: float) -> pd.Series:
    ax.axhline(level, color=style.GREY, lw=0.9, ls="-.", label="threshold")
    return pd.Series([level])


def _as_rates(table: pd.DataFrame, days: int) -> pd.DataFrame:
    return table.assign(
        **table.filter(regex="^(q|observed)").mul(per_interval(table, days), axis=0)
    )


def _frame(ax: Axes, observed: pd.Series, *medians: object) -> None:
    if observed.min() >= 0:
        ax.set_ylim(bottom=0)
    style.keep_in_view(ax, observed, *medians)
