"""The reports of several regions, past and future, added up over common intervals."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayes_epi.analyse.totals.correlation import correlation_draws
from bayes_epi.analyse.totals.coupling import CoupledSum
from bayes_epi.analyse.totals.parts import Part, Reports
from bayes_epi.observe.observations import Series
from bayes_epi.observe.slicing import select, total_by
from bayes_epi.simulate.kernel import Array

TOTAL = "total"
_WEEKS = 52  # of the past, from which the correlation is learnt
_LONGEST_EVEN_STEP = 27  # days, as months differ in length
_LONGEST_GAP = 4  # weeks


@dataclass(frozen=True, eq=False)
class Total(Part):
    regions: Mapping[str, list[str]]
    """Those in each stream's sum, with the widest forecast first."""
    correlations: Mapping[str, Array]
    """Draws of each stream's correlation between regions."""

    def future(self, name: str) -> Series:
        """Return empty reports for a stream's future intervals."""
        return _series(self.edges, np.zeros(len(self.edges) - 1), self.streams[name].is_level)


def unfit_for_total(parts: Mapping[str, Part]) -> dict[str, str]:
    """Say why each region that cannot be added to the others is left out."""
    found = {
        region: "only shares or concentrations, which do not add up"
        for region, each in parts.items()
        if not each.streams
    }
    if others := sorted(parts.keys() - found.keys(), key=lambda region: parts[region].last):
        usual = parts[others[len(others) // 2]]
        for region in others:
            gap = parts[region].last - usual.last
            if parts[region].dated != usual.dated or abs(gap) > _LONGEST_GAP * usual.week:
                found[region] = f"data end long {'after' if gap > 0 else 'before'} the others'"
    return found


def total_of(parts: Mapping[str, Part], rng: np.random.Generator) -> Total:
    """Add up each stream over the regions that have it.

    The total begins after the latest data, in the longest of the regions' intervals, and goes on
    for as long as every forecast does.
    """
    latest = max(parts.values(), key=lambda each: (each.last, each.step))
    step, week = (max(getattr(x, name) for x in parts.values()) for name in ("step", "week"))
    end = min(each.edges[-1] for each in parts.values())
    edges = latest.edges if latest.step == step else np.arange(latest.last, end + 1, step)
    edges = edges[: max(np.sum(edges <= end), 1)]
    streams, regions, correlations = {}, {}, {}
    names = dict.fromkeys(name for each in parts.values() for name in each.streams)
    for name in names if len(edges) > 1 else ():
        own = {region: x.streams[name] for region, x in parts.items() if name in x.streams}
        paths = {region: _on_intervals(x, parts[region].edges, edges) for region, x in own.items()}
        sds = {region: _sd(each) for region, each in paths.items()}
        regions[name] = sorted(own, key=sds.__getitem__, reverse=True)
        are_counts = not any(np.any(each.draws % 1) for each in own.values())
        # A stream's weeks end on its own last day.
        last = max(
            (int(x.past.end[-1]) for x in own.values() if len(x.past.end)), default=latest.last
        )
        weeks = last + week * np.arange(-_WEEKS, 1)
        correlations[name] = correlation_draws(
            np.array([reported(each.past, weeks) for each in own.values()]),
            np.array([*sds.values()]), max(map(len, paths.values())), rng, are_counts=are_counts,
        )  # fmt: skip
        summed = CoupledSum(correlations[name], rng)
        for region in regions[name]:
            summed.add(paths[region], are_counts=are_counts)
        draws = summed.paths.round() if are_counts else summed.paths
        pasts, is_level = [each.past for each in own.values()], own[regions[name][0]].is_level
        past = summed_reports(pasts, last, step, is_level=is_level)
        streams[name] = Reports(past, draws, is_level)
    return Total(streams, edges, step, week, latest.dated, regions, correlations)


def reported(series: Series, edges: Array) -> Array:
    """Return the count between each two edges, or the level at the second, or NaN if unknown."""
    if not len(series.end):
        return np.full(len(edges) - 1, np.nan)
    if series.kind == "census":
        return np.interp(edges[1:], series.end, series.value, left=np.nan, right=np.nan)
    days = replace(series, value=series.end - series.start + 1.0)
    is_covered = np.isclose(np.diff(total_by(days, edges)), np.diff(edges))
    return np.where(is_covered, np.diff(total_by(series, edges)), np.nan)


def _on_intervals(reports: Reports, own: Array, edges: Array) -> Array:
    """Move draws to other intervals. A count that straddles two is split by its days in each."""
    if reports.is_level:
        weights = [np.interp(edges[1:], own[1:], each) for each in np.eye(len(own) - 1)]
        return reports.draws @ np.array(weights)
    overlap = np.minimum(own[1:, None], edges[1:]) - np.maximum(own[:-1, None], edges[:-1])
    return np.asarray(reports.draws @ (np.maximum(overlap, 0) / np.diff(own)[:, None]))


def _sd(paths: Array) -> float:
    """Return the sd of a path's mean as if it were normal, as a few draws can be huge."""
    return float(np.ptp(np.quantile(paths.mean(axis=1), [0.025, 0.975]))) / 3.92


def summed_reports(every: list[Series], last: int, step: int, *, is_level: bool) -> Series:
    """Add up reports over the intervals of `step` days, up to `last`, that all of them cover."""
    first = min(each.start[0] for each in every)
    edges = np.arange(last, first - 2, -step)[::-1]
    if step > _LONGEST_EVEN_STEP:
        edges = np.unique(np.concatenate([[first - 1], *(each.end for each in every)]))
    values = np.sum([reported(each, edges) for each in every], axis=0)
    return select(_series(edges, values, is_level), np.isfinite(values))


def _series(edges: Array, values: Array, is_level: bool) -> Series:
    if is_level:
        return Series(edges[1:], edges[1:], values, "census")
    return Series(edges[:-1] + 1, edges[1:], values)
