"""`backtest`: a fit and a forecast from what was known on each date."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayes_epi.analyse.trajectories import LONGEST_HORIZON
from bayes_epi.api.regions import Regions
from bayes_epi.cluster import WORKER_TIMEOUT, Cluster, Failure, guarded
from bayes_epi.errors import InputError, whole_number
from bayes_epi.experiments.backtests.one_origin import forecasts_from
from bayes_epi.experiments.backtests.origins import origin_times
from bayes_epi.experiments.backtests.result import Backtest
from bayes_epi.experiments.backtests.scores import KEYS
from bayes_epi.experiments.backtests.total import totals_by_origin
from bayes_epi.experiments.joint import STATE
from bayes_epi.experiments.regions import Plan
from bayes_epi.experiments.rolling import training_data
from bayes_epi.experiments.sweep import (
    Entry,
    Result,
    Sweep,
    check_table,
    folder_name,
    results_of,
    warnings_in,
)
from bayes_epi.experiments.task import Task, own_seed
from bayes_epi.infer.late_reports.completeness import nearly_complete, with_completeness
from bayes_epi.infer.specification.choices.cadence import data_step, step_in_days
from bayes_epi.infer.specification.data_inputs import days_of_history
from bayes_epi.infer.specification.features import delays_of
from bayes_epi.model.load import Given
from bayes_epi.model.timing.clock import Clock
from bayes_epi.notes import note
from bayes_epi.observe.cells.date_columns import read_bound
from bayes_epi.observe.cleaning.aggregation import (
    Cadence,
    natural_cadence,
    numbered_by_year,
    steps_as_days,
)
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.regions_and_vintages import WHOLE, Archive
from bayes_epi.observe.slicing import as_known, reported_in
from bayes_epi.options.fitting import FitOptions
from bayes_epi.output_folder import OutputFolder
from bayes_epi.remedies import Setting

_FINAL = 0.97  # the share of a count that must have come in for it to be scored


def backtest(
    model: Given,
    data: Archive | Observations,
    *,
    origins: str | Iterable[Any] | None = None,
    share: Sequence[str] = (),
    pool: Sequence[str] = (),
    horizon: int | None = None,
    window: int | None = None,
    truth: Any = None,
    least_squares: bool = True,
    progress: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    worker_timeout: float = WORKER_TIMEOUT,
    seed: int = 0,
    **fit_options: Any,
) -> Backtest:
    """Score a model's forecasts from past dates, beside two baselines and least squares.

    For each region and origin, the model is fitted to the data that were known on that date, and
    its forecast is scored against what was reported later. With several regions, so is the
    forecast of their sum.

    Args:
        model: A name in the catalogue, the path of a model file, or a `Model`.
        data: The result of `read_many`, which is read afresh for each origin. The result of `read`
            or `dataset` also serves, but its repairs of revisions were made with hindsight.
        origins: The dates from which to forecast, or ranges such as `"2020-06-01:2020-10-19:14"`,
            whose last part is the days between origins. By default they are the last eight that
            can be scored, within the later half of the data.
        share: As in `batch`. The regions are then fitted together at each origin, and there is no
            least squares.
        pool: As in `batch`.
        horizon: How many days to forecast from each origin, or steps for undated data. By default
            it is as in `forecast`.
        window: Fit only this many days up to each origin. By default, fit all of them.
        truth: For data with versions, the date of the version to score against. By default it is
            the last.
        least_squares: Whether to score a least-squares point forecast too.
        progress: A folder that keeps each finished fit's forecasts, so that a second call resumes.
        overwrite: Whether to start again, whatever that folder holds.
        scheduler: The address of a Dask scheduler. By default, processes are started here.
        workers: How many processes to start. By default there is one for each core, if Dask is
            installed. With 1, all is done in this process.
        worker_timeout: The seconds to wait while a scheduler has no worker.
        seed: The seed from which, with the region and the origin, each fit's own is derived.
        **fit_options: Any options of `fit`. For many fits, pass `approximate=True`.

    Returns:
        A `Backtest`, which holds the forecasts, their scores and the status of each fit. A fit
        that fails is listed in its `runs`, and does not stop the others.

    Raises:
        InputError: If an option is not valid, no fit could be made, or `progress` holds fits of
            other data or settings.

    Example:
        past = be.backtest(
            "seird", data, origins="2024-06-30", horizon=14, least_squares=False, approximate=True
        )
    """
    cluster = Cluster(scheduler, workers, worker_timeout)
    plan = Plan.of(model, data, fit_options | {"share": share, "pool": pool, "seed": seed})
    loaded, fit_options = plan.model, dict(plan.options)
    least_squares = least_squares and not plan.hierarchy
    window = None if window is None else whole_number(window, "The window in days", least=4)
    truths, known = _readers(plan, data, truth)
    if not (readable := [*truths.readable.values()]):
        raise InputError(next(x.why for x in truths.counts.values() if isinstance(x, Failure)))
    if loaded.file.time_unit:
        if numbered_by_year(readable[0]) is not readable[0]:
            raise InputError(
                "A backtest of yearly reports needs a column `year` in place of the dates."
            )
        name, interval = data_step(readable[0])
        file = loaded.file.recording(step=name or loaded.file.time_unit, interval=interval)
        loaded = replace(loaded, file=file)
    horizon = Clock(loaded, readable[0].dated).horizon if horizon is None else horizon
    horizon = whole_number(horizon, "The horizon in days", least=1, most=LONGEST_HORIZON)
    step = step_in_days(loaded.file, readable[0])
    as_fitted = steps_as_days if step > 1 else lambda counts: counts
    usual: Cadence = "weekly" if "weekly" in map(natural_cadence, readable) else "daily"
    times = origin_times(
        origins, readable, math.ceil(horizon / step), 7 if usual == "weekly" else 1
    )
    periods = [(time + 1 - (window or np.inf) / step, time) for time in times]
    kind: Literal["fixed", "expanding"] = "fixed" if window else "expanding"
    decided = loaded.weekday_names() or fit_options.get("weekday") or loaded.step_days > 1
    # Left to itself, a growing series would pass from daily to weekly between two origins.
    cadence = fit_options.get("cadence") or (None if decided else usual)
    label = readable[0].label
    folder = None if progress is None else Path(progress)

    def describe(region: str, index: int) -> Task:
        seen = partial(known, region, like=truths.readable[region])
        history = days_of_history(loaded.file, truths.readable[region])
        past = as_fitted(training_data(seen, periods, index, kind, history))
        origin = round(times[index] * step)
        options = fit_options | {
            "seed": own_seed(seed, region, origin),
            "cadence": "weekly" if step > 1 else cadence,
        }
        extras = {"origin": origin, "horizon": horizon, "least_squares": bool(least_squares)}
        return Task(plan.text, options, past, extras)

    def entry(index: int, origin: str, region: str, whole: Observations | Failure) -> Entry:
        task = whole if isinstance(whole, Failure) else guarded(partial(describe, region), index)
        own = OutputFolder(folder / folder_name(region)) if folder else None
        return Entry(f"{region}, {origin}", task, own, f"{origin}.json")

    by_origin = {
        origin: plan.entries(
            truths, partial(entry, index, origin), own_seed(seed, origin),
            folder and folder / f"{STATE}_{origin}", is_alone=len(times) == 1,
        )
        for index, origin in enumerate(label(round(time * step)) for time in times)
    }  # fmt: skip
    entries = {(x, origin): each[x] for x in truths.counts for origin, each in by_origin.items()}
    settings = plan.fingerprint(horizon, window, bool(least_squares))
    sweep = Sweep(OutputFolder(folder), settings) if folder else None
    found = results_of(list(entries.values()), sweep, forecasts_from, cluster, overwrite=overwrite)
    results = dict(zip(entries, found, strict=True))
    finals = {
        region: _final_counts(as_fitted(each), FitOptions(**fit_options))
        for region, each in truths.readable.items()
    }
    for (region, _), result in results.items():
        result["warnings"] = warnings_in(result)
        for row in result.get("rows", ()):
            row.append(_observed(finals[region], row[1], row[3], row[4]))
    targets = {k: name for each in found for k, name in each.get("targets", {}).items()}
    total = None
    if len(finals) > 1:
        origin_days = {label(day): day for day in (round(time * step) for time in times)}
        sums = totals_by_origin(results, finals, truths.people, origin_days, horizon, seed)
        total = Backtest(*_tables(sums, label), loaded.name, targets) if sums else None
    checks = check_table(results, ["region", "origin"])
    return Backtest(*_tables(results, label), loaded.name, targets, checks, total)


def _tables(
    results: Mapping[tuple[str, str], Result], label: Callable[[int], str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Tabulate the forecasts and the runs, from the results by region and origin."""
    rows = [
        (*key, method, stream, ahead, label(start), label(end), *pair, observed)
        for key, result in results.items()
        for method, stream, ahead, start, end, levels, values, observed in result.get("rows", ())
        for pair in zip(levels, values, strict=True)
    ]
    runs = [(*key, each["status"], each["why"], each["warnings"]) for key, each in results.items()]
    return (
        pd.DataFrame(rows, columns=[*KEYS, "quantile", "value", "observed"]),
        pd.DataFrame(runs, columns=["region", "origin", "status", "why", "warnings"]),
    )


def _readers(plan: Plan, data: Any, truth: Any) -> tuple[Regions, Callable[..., Observations]]:
    """Return each region's final counts, and a reader of those known at a time."""
    if truth is not None and not (isinstance(data, Archive) and data._as_of):
        raise InputError(
            f"{Setting('truth')} chooses among versions of the data. Name their column with "
            f"{Setting('as_of')}."
        )
    if isinstance(data, Observations):
        return Regions({WHOLE: data}, {}), lambda region, time, like: as_known(data, time)
    if not isinstance(data, Archive):
        raise InputError("The data must come from bayes_epi.read_many, read or dataset.")
    version = read_bound(truth, "truth", True, data._dayfirst)
    return plan.read(data, version), plan.archive(data)._known


def _final_counts(truth: Observations, options: FitOptions) -> Observations:
    """Leave out the last counts while they are still filling in, as they cannot yet be scored."""
    try:
        truth = with_completeness(truth, delays_of(truth, options), seed=0)
    except InputError:  # the fits will have failed for the same reason
        return truth
    streams = {name: nearly_complete(truth, name, _FINAL) for name in truth.streams}
    for name, series in streams.items():
        if len(series.end) < len(truth.streams[name].end):
            day = truth.label(truth.streams[name].end[len(series.end)])
            note(f"{truth.source}: {name} from {day} on are still filling in, and are not scored.")
    return replace(truth, streams=streams)


def _observed(truth: Observations, stream: str, start: int, end: int) -> float:
    return reported_in(truth.streams[stream], start, end) if stream in truth.streams else np.nan
