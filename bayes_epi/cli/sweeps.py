"""`bayes-epi batch` and `bayes-epi backtest`, which make many fits."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from bayes_epi.cli.data_flags import Files, for_model, with_data_flags
from bayes_epi.cli.fit import (
    NOT_CONVERGED,
    Model,
    Out,
    Previous,
    Strict,
    Unset,
    falls_short,
    with_fit_flags,
)
from bayes_epi.cli.flags import flag, flags_of, pairs
from bayes_epi.cli.previous import flags_record
from bayes_epi.cli.saved import HorizonZero, Hub, ModelId, Targets, TaskIds
from bayes_epi.cluster import WORKER_TIMEOUT, Cluster
from bayes_epi.notes import note
from bayes_epi.options.declaration import Group
from bayes_epi.options.fitting import FitOptions
from bayes_epi.options.pooling import PoolOptions
from bayes_epi.output_folder import FIT, OutputFolder

with_pool_flags = flags_of(PoolOptions, "pool_flags")
By = typer.Option(metavar="COL", help="The column that names each row's region.")
Populations = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A table of regions and their `population`.")
]
Population = Annotated[float | None, typer.Option(metavar="N", help="The same for every region.")]
Horizon = Annotated[
    int | None, typer.Option(metavar="DAYS", help="How far ahead: 28, or 4 longer reports.")
]
Thresholds = Annotated[
    list[str] | None,
    flag(None, "A level for all, or as REGION:NAME or total:NAME.", "NAME=VALUE", "--threshold"),
]
Scheduler = Annotated[
    str | None, flag(Group.WORKERS, "Use this Dask scheduler's workers.", "ADDRESS")
]
Workers = Annotated[
    int | None, flag(Group.WORKERS, "Local processes. By default, one per core.", "N")
]
WorkerTimeout = Annotated[
    float, flag(Group.WORKERS, "Give up after so long with no worker.", "SECONDS")
]
Overwrite = Annotated[
    bool, flag(None, "Start again, rather than go on from DIR.", name="--overwrite")
]


@with_data_flags
@with_fit_flags
@with_pool_flags
def batch(
    files: Files,
    by: Annotated[str, By],
    model: Model,
    out: Out,
    populations: Populations = None,
    population: Population = None,
    horizon: Horizon = None,
    thresholds: Thresholds = None,
    previous: Previous = None,
    unset: Unset = None,
    compare: Annotated[bool, flag(None, "Add least squares.", name="--compare")] = False,
    target: Targets = None,
    hub: Hub = None,
    origin: Annotated[str | None, flag(Group.HUB, "The date of the hub's round.", "DATE")] = None,
    model_id: ModelId = None,
    task_id: TaskIds = None,
    horizon_zero: HorizonZero = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    worker_timeout: WorkerTimeout = WORKER_TIMEOUT,
    overwrite: Overwrite = False,
    strict: Strict = False,
    *,
    pool_flags: dict[str, Any],
    fit_flags: dict[str, Any],
    data_flags: dict[str, Any],
) -> None:
    """Fit and forecast every region of a file, and print an overview as CSV."""
    import bayes_epi as be
    from bayes_epi.experiments.sweep import tally
    from bayes_epi.present.batches.hub import ForHub
    from bayes_epi.present.batches.run import Batch
    from bayes_epi.present.csv_text import csv_text

    options = for_model(data_flags, model, _of_each(pool_flags, fit_flags))
    data = be.read_many(*files, by=by, populations=populations, population=population, **options)
    levels: dict[str, Any] = pairs(thresholds, "--threshold")
    targets, task_ids = pairs(target, "--target"), pairs(task_id, "--task-id")
    table = Batch(
        model, data, out, pool_flags | fit_flags, Cluster(scheduler, workers, worker_timeout),
        horizon=horizon, thresholds=levels, previous=previous, compare=compare, overwrite=overwrite,
        hub=ForHub(targets, hub, origin, model_id, task_ids, horizon_zero),
        record=flags_record(out),
    ).write()  # fmt: skip
    sys.stdout.write(csv_text(table))
    note(f"{tally(table, 'regions')} Open {out / 'index.html'}.")
    if falls_short(table, strict) or (hub and not table.submitted.all()):
        raise typer.Exit(NOT_CONVERGED)


@with_data_flags
@with_fit_flags
@with_pool_flags
def backtest(
    files: Files,
    model: Model,
    out: Out,
    origins: Annotated[
        str | None,
        typer.Option(metavar="DATES", help="DATE,DATE or FIRST:LAST:DAYS. By default, the last 8."),
    ] = None,
    population: Population = None,
    by: Annotated[str | None, By] = None,
    populations: Populations = None,
    truth: Annotated[
        str | None, typer.Option(metavar="DATE", help="The version to score against.")
    ] = None,
    horizon: Horizon = None,
    window: Annotated[
        int | None, typer.Option(metavar="DAYS", help="Fit only these up to each origin.")
    ] = None,
    no_compare: Annotated[bool, flag(None, "Skip least squares.", name="--no-compare")] = False,
    against: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A hub's scores or model output to compare.")
    ] = None,
    target: Targets = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    worker_timeout: WorkerTimeout = WORKER_TIMEOUT,
    overwrite: Overwrite = False,
    strict: Strict = False,
    *,
    pool_flags: dict[str, Any],
    fit_flags: dict[str, Any],
    data_flags: dict[str, Any],
) -> None:
    """Forecast from past dates, and print the scores by horizon as CSV."""
    OutputFolder(out, [FIT, "overview.csv"]).check([], overwrite=overwrite)  # another command's
    import bayes_epi as be
    from bayes_epi.analyse.hubverse import check_targets
    from bayes_epi.experiments.backtests.hub_models import read_hub_models
    from bayes_epi.experiments.sweep import tally
    from bayes_epi.infer.specification.features import with_every_stream
    from bayes_epi.present.csv_text import csv_files, csv_text
    from bayes_epi.present.sweep_files import OF_BACKTESTS, backtest_files

    folder = OutputFolder(out, OF_BACKTESTS, [*files, populations, against])
    folder.check(OF_BACKTESTS)
    loaded = with_every_stream(
        model, FitOptions(**_of_each(pool_flags, fit_flags)), data_flags.get("out_of", ())
    )
    check_targets(targets := pairs(target, "--target"), list(loaded.streams))
    if against:
        read_hub_models(against)  # so that a wrong file is refused before the fits
    data = be.read_many(
        *files, by=by, populations=populations, population=population,
        **for_model(data_flags, model, _of_each(pool_flags, fit_flags)),
    )  # fmt: skip
    result = be.backtest(
        model, data, origins=origins, horizon=horizon, window=window, truth=truth,
        least_squares=not no_compare, progress=out / "progress", overwrite=overwrite,
        scheduler=scheduler, workers=workers,
        worker_timeout=worker_timeout, **pool_flags, **fit_flags,
    )  # fmt: skip
    folder.write(backtest_files(result, targets))
    sys.stdout.write(csv_text(result.table))
    if against:
        OutputFolder(out).write(
            csv_files({"against": (compared := result.against(against, targets))})
        )
        note(compared.round(3).to_string(index=False))
        if not data._as_of:
            note("That flatters this model, which saw revised data. Give their versions: --as-of.")
    if result.total and len(result.total.table):
        overall = result.total.table.query("horizon.isna() and method.str.endswith('posterior')")
        for row in overall.itertuples():
            note(
                f"The total of {row.stream} has a relative WIS of {row.relative_wis:.2f}, and its "
                f"95% band held {row.coverage_95:.0%} of {row.forecasts} reports."
            )
    note(f"{tally(result.runs, 'fits')} The results are in {out}.")
    if result.scores.empty:
        note(
            "No forecast could be scored: no whole reports cover it. Check --origins and --cadence."
        )
    if result.scores.empty or falls_short(result.runs, strict):
        raise typer.Exit(NOT_CONVERGED)


def _of_each(pool_flags: dict[str, Any], fit_flags: dict[str, Any]) -> dict[str, Any]:
    """Return the options of each region's fit, which lack the priors of common distributions."""
    from bayes_epi.infer.hierarchical.hierarchy import Hierarchy

    return Hierarchy.split(pool_flags | fit_flags)[1]
