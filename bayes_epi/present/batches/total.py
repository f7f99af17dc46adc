"""A batch's folder `total`, made from the fits that its regions have saved."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_epi.analyse.forecast import bands_of, drawn_forecast
from bayes_epi.analyse.future_reports import quantile_table
from bayes_epi.analyse.outcomes import outcome_table
from bayes_epi.analyse.previous.differences import Differences
from bayes_epi.analyse.totals.among_regions import TotalRows
from bayes_epi.analyse.totals.outcomes import total_outcomes
from bayes_epi.analyse.totals.parts import Part
from bayes_epi.analyse.totals.total import TOTAL, Total, total_of, unfit_for_total
from bayes_epi.cluster import Failure, guarded
from bayes_epi.experiments.sweep import Result
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.observe.observations import Observations
from bayes_epi.present import style
from bayes_epi.present.csv_text import csv_files
from bayes_epi.present.sweep_files import png

_TABLES = "forecast", "outcomes", "regions", "previous"
OF_TOTALS = [f"{TOTAL}/forecast.png", *(f"{TOTAL}/{name}.csv" for name in _TABLES)]
Fits = Mapping[str, Callable[[], Posterior]]


@dataclass(frozen=True, eq=False)
class Summed:
    """The sum over a batch's regions, with the reasons why any are not in it."""

    left_out: Mapping[str, str]
    total: Total | None = None
    outcomes: pd.DataFrame = field(default_factory=pd.DataFrame)
    thresholds: Mapping[str, float] = field(default_factory=dict)
    differences: Differences | None = None
    """From an earlier batch's total."""
    not_compared: Sequence[str] = ()
    """Sentences on why any of it is not compared with that."""

    @property
    def added(self) -> list[str]:
        by_stream = self.total.regions.values() if self.total else ()
        return sorted({region for each in by_stream for region in each})

    def label(self, time: int) -> str:
        assert self.total
        return Observations({}, self.total.dated).label(time)

    def table(self, stream: str) -> pd.DataFrame:
        assert self.total
        future, draws = self.total.future(stream), self.total.streams[stream].draws
        return quantile_table(Observations({}, self.total.dated), stream, future, draws)


def summed(
    results: Mapping[str, Result], fits: Fits, totals: TotalRows, horizon: int | None,
    thresholds: Mapping[str, float], rng: np.random.Generator,
) -> Summed:  # fmt: skip
    """Add up the regions' forecasts, which their saved fits and seeds reproduce."""
    left_out = dict.fromkeys(totals.regions, "already a total of other regions")
    parts: dict[str, Part] = {}

    def draw(region: str, until: int | None) -> None:
        part = guarded(partial(_part, horizon=horizon, until=until), fits[region])
        if isinstance(part, Failure):
            left_out[region] = f"could not be forecast: {part.why.rstrip('.')}"
        else:
            parts[region] = part

    def usable() -> dict[str, Part]:
        return {region: each for region, each in parts.items() if region not in left_out}

    for region in (each for each in results if each not in left_out):
        if "forecast" in results[region]:
            draw(region, None)
        else:
            is_fitted = results[region]["status"] != "failed"
            left_out[region] = "no forecast" if is_fitted else "could not be fitted"
    left_out |= unfit_for_total(parts)
    if len(usable()) > 1:
        # A region whose data end early is forecast further, to where the latest forecast ends.
        end = int(max(usable().values(), key=lambda each: (each.last, each.step)).edges[-1])
        step, last = (max(getattr(x, name) for x in usable().values()) for name in ("step", "last"))
        end = max(end, last + step)
        for region in [region for region, each in usable().items() if each.edges[-1] < end]:
            draw(region, end)
    if len(usable()) < 2:
        return Summed(left_out)
    total = total_of(usable(), rng)
    outcomes = outcome_table(total_outcomes(total, fits, rng), thresholds)
    return Summed(left_out, total, outcomes, thresholds)


def _part(fit: Callable[[], Posterior], horizon: int | None, until: int | None) -> Part:
    posterior = fit()
    days = until - posterior.problem.last if until else horizon or posterior.problem.clock.horizon
    return Part.of(drawn_forecast(posterior, days, None))


def total_files(found: Summed) -> dict[str, bytes]:
    if (total := found.total) is None:
        return {}
    rows = [
        (region, " ".join(name for name, each in total.regions.items() if region in each), "")
        for region in found.added
    ]
    rows += [(region, "", why) for region, why in found.left_out.items()]
    tables = {
        "forecast": pd.concat(map(found.table, total.streams)),
        "outcomes": found.outcomes,
        "regions": pd.DataFrame(sorted(rows), columns=["region", "streams", "why"]),
    }
    if found.differences:
        tables["previous"] = found.differences.table
    figure = Figure((8, 3 * len(total.streams)), layout="constrained")
    for number, stream in enumerate(total.streams, start=1):
        draw_total(found, stream, figure.add_subplot(len(total.streams), 1, number))
    files = csv_files(tables) | {"forecast.png": png(figure)}
    return {f"{TOTAL}/{name}": content for name, content in files.items()}


def draw_total(found: Summed, stream: str, ax: Axes) -> None:
    """Draw the sum of the latest reports, and its forecast's 50%, 80% and 95% bands."""
    assert found.total
    total, ax, bands = found.total, style.new_axes(ax), bands_of(found.table(stream))
    reports, shown = total.streams[stream], slice(-max(3 * len(bands), 12), None)
    heights = reports.past.value[shown]
    if len(heights):
        x = style.times([*map(found.label, reports.past.end[shown])])
        ax.plot(x, heights, ".", color=style.INK, label="reports")
    style.draw_bands(ax, style.times(bands.end), bands, style.VERMILION, "forecast")
    steps, levels = 1 if reports.is_level else total.step, []
    if stream in found.thresholds:
        levels = [found.thresholds[stream] * steps]
        ax.axhline(levels[0], color=style.GREY, lw=0.9, ls="-.", label="threshold")
    ax.set_ylim(bottom=heights.min(initial=0))
    style.keep_in_view(ax, heights, bands.q50, levels)
    weekly = " per week" * (steps == 7 and total.dated)
    style.count_axis(ax, f"{stream}{weekly}\nin {len(total.regions[stream])} regions")
    style.time_axis(ax, total.dated)
    style.legend(ax)
