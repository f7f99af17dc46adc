"""The weekly counts of all the regions on one date, which a seasonal model's fits share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.experiments.sweep import Entry
from bayes_epi.experiments.task import Task
from bayes_epi.infer.late_reports.completeness import with_completeness
from bayes_epi.infer.specification.seasons import unit_of, weekly_counts
from bayes_epi.model.definition import Model
from bayes_epi.model.schema import LEARN
from bayes_epi.observe.observations import Observations, Series, Triangle
from bayes_epi.observe.slicing import known_by, select
from bayes_epi.simulate.kernel import Array

_OUTLIER = 2.5  # times the growth of the median region
_FEW = 20  # reports, below which any growth may be chance


def with_all_regions(entries: Sequence[Entry], model: Model) -> list[Entry]:
    """Add the pooled counts to each fit's data. The entries are different regions on one date."""
    if model.seasons is None:
        return list(entries)
    name = model.seasons.stream
    regions = [each.task.data for each in entries if isinstance(each.task, Task)]
    regions = [each for each in regions if name in each.streams and len(each.streams[name].end)]
    if len(regions) < 2:
        return list(entries)
    if not len((pooled := _pooled(regions, name)).end):
        return list(entries)
    return [
        replace(each, task=replace(each.task, data=replace(each.task.data, all_regions=pooled)))
        if isinstance(each.task, Task)
        else each
        for each in entries
    ]


def _pooled(regions: Sequence[Observations], name: str) -> Series:
    """Sum the regions' weekly counts, imputing a region's missing week from its usual share."""
    every = [each.streams[name] for each in regions]
    ends, votes = np.unique([each.end[-1] for each in every], return_counts=True)
    last = int(ends[len(votes) - 1 - votes[::-1].argmax()])
    rows = [weekly_counts(each, last) for each in every]
    weeks = max(map(len, rows))
    counts = np.array([np.pad(row, (weeks - len(row), 0), constant_values=np.nan) for row in rows])
    unit = min(map(unit_of, every))
    counts = _without_outliers(counts, unit)
    usual = np.nansum(counts[:, -52:], axis=1) + unit
    present = usual @ np.isfinite(counts) / usual.sum()
    end = last - 7 * np.arange(weeks)[::-1]
    pooled = Series(end - 6, end, np.nansum(counts, axis=0) / np.maximum(present, 1e-9))
    return _completed(select(pooled, present > 0.5), every)


def _without_outliers(counts: Array, unit: float) -> Array:
    """Mask any week whose growth is far from the other regions', as after a lapse or a backlog."""
    growth = np.diff(np.log(np.maximum(counts, 0) + _FEW * unit), prepend=np.nan)
    enough = np.isfinite(growth).sum(axis=0) >= 3
    departures = np.zeros_like(growth)
    departures[:, enough] = growth[:, enough] - np.nanmedian(growth[:, enough], axis=0)
    return np.where(np.abs(departures) > np.log(_OUTLIER), np.nan, counts)


def _completed(pooled: Series, every: Sequence[Series]) -> Series:
    """Scale up the newest weeks for late reports, if the regions' data versions show the delay."""
    triangles = [each.triangle for each in every if each.triangle]
    if not (triangles and len(pooled.end)):
        return pooled
    end, published, added = (
        np.concatenate([getattr(each, part) for each in triangles])
        for part in ("end", "published", "added")
    )
    weeks = end + (pooled.end[-1] - end) % 7
    joined = replace(
        pooled,
        triangle=Triangle(weeks, published, added, triangles[0].of_versions),
        known_by=max(map(known_by, every)),
    )
    try:
        found = with_completeness(Observations({"": joined}), {"": LEARN}, seed=0).completeness[""]
    except InputError:
        return pooled
    days = np.arange(found.first, found.last + 1)
    shares = np.interp(pooled.end, days, np.median(found.draws, axis=0), left=1)
    return replace(pooled, value=pooled.value / shares)
