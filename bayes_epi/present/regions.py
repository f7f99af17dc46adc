"""`batch`: a folder of results by region, with their total and a page of them all."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_epi.cluster import WORKER_TIMEOUT, Cluster
from bayes_epi.model.load import Given
from bayes_epi.observe.regions_and_vintages import Archive
from bayes_epi.options.keywords import documenting
from bayes_epi.options.pooling import PoolOptions
from bayes_epi.present.batches.hub import ForHub
from bayes_epi.present.batches.run import Batch


@documenting(PoolOptions)
def batch(
    model: Given,
    data: Archive,
    *,
    out: str | os.PathLike[str],
    share: Sequence[str] = (),
    pool: Sequence[str] = (),
    horizon: int | None = None,
    thresholds: Mapping[str, float] | None = None,
    previous: str | os.PathLike[str] | None = None,
    compare: bool = False,
    targets: Mapping[str, str] | None = None,
    hub: str | os.PathLike[str] | None = None,
    origin: Any = None,
    model_id: str | None = None,
    task_ids: Mapping[str, str] | None = None,
    horizon_zero: Any = None,
    overwrite: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    worker_timeout: float = WORKER_TIMEOUT,
    seed: int = 0,
    **fit_options: Any,
) -> pd.DataFrame:
    """Fit and forecast every region, and write the results of each and of their total.

    Args:
        model: A name in the catalogue, the path of a model file, or a `Model`.
        data: The regions' counts, from `read_many`.
        out: The folder for the results. Each region's go in `regions/NAME` as it ends. A second
            call goes on from there, and tries again the regions that failed. The sum of their
            forecasts goes in `total`, and `index.html` ranks them.
        horizon: How far to forecast, in days. By default, as in `forecast`.
        thresholds: Levels by stream or compartment, as in `forecast`. Each applies to every region
            and to the total, unless its key names one, as `"North:cases"` or `"total:cases"` do.
        previous: An earlier batch's folder. The results then say what has changed since, in each
            region and in the total.
        compare: Also compare each fit with least squares.
        targets: The streams to export for the hubverse, each with its hub's name for it.
        hub: The path of a hub's tasks.json, for which a submission is then written.
        origin: The date of the hub's round.
        model_id: The submission's name at the hub, as `"TEAM-MODEL"`.
        task_ids: The value of each further column of the hub's.
        horizon_zero: The last day of the hub's horizon 0.
        overwrite: Start again, whatever `out` holds.
        scheduler: The address of a Dask scheduler. By default, processes are started here.
        workers: The number of those processes. With 1, all is done in this one.
        worker_timeout: The seconds to wait while a scheduler has no worker.
        seed: With the region's name, it sets each fit's own seed.
        **fit_options: Any options of `fit`.

    Returns:
        The overview, with a row for each region. It has the `status`, R at the fit's `end`, each
        stream's forecast, the `warnings` and the `verdict`. With a hub, it also says which were
        `submitted`.

    Example:
        regions = be.read_many("regions.csv", by="region", populations="populations.csv")
        print(be.batch("seird-walk", regions, out="results/regions", approximate=True, workers=1))
    """
    return Batch(
        model, data, Path(out), fit_options | {"share": share, "pool": pool, "seed": seed},
        Cluster(scheduler, workers, worker_timeout), horizon=horizon, thresholds=thresholds,
        previous=previous, compare=compare, overwrite=overwrite,
        hub=ForHub(targets, hub, origin, model_id, task_ids, horizon_zero),
    ).write()  # fmt: skip
