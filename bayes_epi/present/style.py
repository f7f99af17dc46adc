"""Colours and axes shared by all figures."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from bayes_epi.messages import number, whole

# Okabe and Ito's palette, which stays distinct with every common kind of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"
INK, GREY = "#222222", "#777777"
_MOST_MARGIN = 1.0  # beyond the data and the medians, as a multiple of their range
_FEW = 1  # values under this are rates or shares, and keep their decimals
_LETTERS_PER_INCH = 15  # in a legend
_MONTHS, _DAYS = 1, 2  # in Matplotlib's lists of date formats


def new_axes(ax: Axes | None, height: float = 3.0) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(8, height), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def times(labels: Any) -> Any:
    """Convert ISO dates or step numbers to an array that Matplotlib can plot."""
    labels = np.asarray(labels, str)
    dated = labels.size and "-" in labels.flat[0][1:]
    return labels.astype("datetime64[D]" if dated else int)


def time_axis(ax: Axes, dated: bool, step: str = "step", *, narrow: bool = False) -> None:
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    narrow |= inches < 4.5
    if dated:
        locator = dates.AutoDateLocator(
            minticks=2 if narrow else 3,
            maxticks=4 if inches < 2.5 else 5 if narrow else 9,
            interval_multiples=bool(np.ptp(ax.get_xlim()) > 40),  # else the 31st crowds the 1st
        )
        ax.xaxis.set_major_locator(locator)
        labels = dates.ConciseDateFormatter(locator)
        # By default a day has no month of its own, and seems to be in the last tick's.
        labels.formats[_DAYS] = labels.zero_formats[_DAYS] = "%d %b"
        labels.zero_formats[_MONTHS] = "%b %Y"
        labels.offset_formats[_DAYS] = "%Y"
        ax.xaxis.set_major_formatter(labels)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(3 if narrow else 9, integer=True))
        ax.set_xlabel(step)


def count_axis(ax: Axes, label: str) -> None:
    """Label the axis, with ticks at whole numbers wherever two are in view."""
    ax.set_ylabel(label, parse_math=False)
    if ax.get_yscale() == "linear":
        ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 2.5, 5, 10], integer=True))

    def written(value: float, _: int | None) -> str:
        """Format all ticks alike, in scientific notation if the largest would be too long."""
        return f"{value:.4g}" if max(map(abs, ax.get_ylim())) >= 1e9 else f"{value:,.10g}"

    ax.yaxis.set_major_formatter(FuncFormatter(written))


def not_below_zero(ax: Axes, values: Any, *, is_count: bool = False) -> None:
    """Stop the axis at 0, unless `values` go below it by more than a solver's error.

    An axis of counts also reaches 1 or spans two whole numbers, so that no tick has decimals.
    """
    values, (bottom, top) = np.asarray(values, float), ax.get_ylim()
    if is_count and top - max(bottom, 0) < 2:
        bottom, top = np.floor(bottom), max(np.ceil(top), np.floor(bottom) + 1, 1)
    if not (values < -1e-6 * max(abs(top), 1)).any():
        bottom = max(bottom, 0)
    ax.set_ylim(bottom, top)


def draw_threshold(ax: Axes, level: float) -> pd.Series:
    ax.axhline(level, color=GREY, lw=0.9, ls="-.", label=f"threshold of {level:,.10g}")
    return pd.Series([level])


def draw_bands(ax: Axes, x: Any, bands: pd.DataFrame, colour: str, label: str) -> None:
    for low, high, share, alpha in (
        ("q2.5", "q97.5", 95, 0.14),
        ("q10", "q90", 80, 0.16),
        ("q25", "q75", 50, 0.22),
    ):
        if len(bands) == 1:  # which has no area to fill
            ax.vlines(x, bands[low], bands[high], colour, alpha=alpha, lw=10)
        ax.fill_between(
            x, bands[low], bands[high], color=colour, alpha=alpha, lw=0, gid=f"{share}%"
        )
    ax.plot(x, bands["q50"], color=colour, lw=1.3, label=label)


def keep_in_view(ax: Axes, *series: Any) -> None:
    """Clip the axis if a wide band would flatten `series`, and label how far the band extends."""
    values = np.concatenate([np.asarray(each, float) for each in series])
    values, (bottom, top) = values[np.isfinite(values)], ax.get_ylim()
    least, most = (0.0 if bottom == 0 else values.min()), values.max()
    margin = _MOST_MARGIN * (most - least)
    if not margin > 0:
        return
    ax.set_ylim(max(bottom, least - margin), min(top, most + margin))
    ends = {"up": ax.dataLim.y1, "down": ax.dataLim.y0}
    beyond = [
        f"{side} to {number(end) if most < _FEW else whole(end)}"
        for side, end in ends.items()
        if not least - margin <= end <= most + margin and (end > 0 or bottom < 0)
    ]
    if beyond:
        said = f"band goes {' and '.join(beyond)}"
        ax.text(0.02, 0.98, said, transform=ax.transAxes, va="top", size="x-small", color=GREY)


def log_counts(ax: Axes, observed: pd.Series) -> None:
    """Use a symmetric log scale, linear below the least positive count so that zeros show."""
    least, formatter = observed[observed > 0].min(), ax.yaxis.get_major_formatter()
    limits = (least / 2 if observed.min() > 0 else 0), ax.get_ylim()[1]
    ax.set_yscale("symlog", linthresh=max(least / 2, min(least, 1)), linscale=0.3)
    ax.yaxis.set_major_formatter(formatter)
    ax.set_ylim(*limits)
    if limits[1] < 300 * limits[0]:  # where powers of ten would give only two ticks or so
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.set_ylabel(f"{ax.get_ylabel()}\n(log scale)", parse_math=False)


def log_values(ax: Axes, low: float, high: float) -> None:
    """Put a parameter's values, which run from `low` to `high`, on a log scale with few ticks."""
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 100 * low else (1,), numticks=4))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_locator(NullLocator())


def legend(ax: Axes) -> None:
    """Put the legend above the axes, where it can cover no data."""
    inches = ax.figure.bbox.width / ax.figure.dpi
    longest = max(map(len, ax.get_legend_handles_labels()[1]), default=0)
    columns = int(np.clip(inches * _LETTERS_PER_INCH // (longest + 6), 1, 2 if inches < 5 else 5))
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False,
        fontsize="small", borderaxespad=0.1, columnspacing=1.2, handlelength=1.4,
    )  # fmt: skip
