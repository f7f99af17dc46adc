"""Figures of estimates: the posterior against least squares."""

import numpy as np
from matplotlib.axes import Axes

from bayes_epi.analyse.comparison import Comparison
from bayes_epi.infer.diagnostics import describe
from bayes_epi.present import style
from bayes_epi.present.time_plots import chosen_stream, per_interval

_REACH = 4.0
_BOOTSTRAPS = {"parametric": style.VERMILION, "block": style.ORANGE, "multinomial": style.PURPLE}


def estimates(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """The posterior, MAP, least squares and bootstraps of every parameter on one axis."""
    table = comparison._fitted_rows()
    ax = style.new_axes(ax, height=estimates_height(comparison))
    centre = (table["posterior_q2.5"] + table["posterior_q97.5"]) / 2
    half = (table["posterior_q97.5"] - table["posterior_q2.5"]) / 2
    rows = np.arange(len(table))

    def scaled(column: str) -> np.ndarray:
        return np.clip(((table[column] - centre) / half).to_numpy(), -_REACH, _REACH)

    ax.axvspan(-1, 1, color=style.BLUE, alpha=0.15, lw=0, label="posterior")
    for offset, (scheme, colour) in zip((-0.22, 0, 0.22), _BOOTSTRAPS.items(), strict=True):
        if table[f"{scheme}_q2.5"].notna().any():
            ends = scaled(f"{scheme}_q2.5"), scaled(f"{scheme}_q97.5")
            ax.hlines(rows + offset, *ends, color=colour, lw=1.6, label=scheme)
    ax.plot(scaled("map"), rows, "o", color=style.BLUE, ms=4, label="MAP")
    ax.plot(scaled("least_squares"), rows, "x", color=style.INK, ms=5, label="least squares")
    names = map(describe, table.parameter, table.wave)
    labels = [name.replace(" in wave", ", wave").removeprefix("the ") for name in names]
    ax.set_yticks(rows, labels, fontsize="small", parse_math=False)
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.set_xlim(-_REACH - 0.2, _REACH + 0.2)
    ax.set_xticks([-_REACH, -2, -1, 0, 1, 2, _REACH], ["≤−4", "−2", "−1", "0", "1", "2", "≥4"])
    ax.set_xlabel("in half-widths of the\nposterior's 95% interval")
    ax.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, fontsize="small",
        columnspacing=1, handlelength=1.2,
    )  # fmt: skip
    return ax


def estimates_height(comparison: Comparison) -> float:
    return 1.5 + 0.2 * len(comparison._fitted_rows())


def curves(comparison: Comparison, *, stream: str | None = None, ax: Axes | None = None) -> Axes:
    """The curves of the MAP and of least squares, through the reports."""
    stream = chosen_stream(stream, list(comparison.curves.stream.unique()))
    table, ax = comparison.curves.query("stream == @stream"), style.new_axes(ax)
    x, days, scale = style.times(table.end), 1, 1.0
    if table.noise_sd.notna().all():  # reports, not totals or levels made from them
        days = round(1 / per_interval(table, 1).median())
        scale = per_interval(table, days)
    ax.plot(x, scale * table.observed, ".", color=style.GREY, ms=4, label="reported")
    ax.plot(x, scale * table["map"], color=style.BLUE, lw=1.6, label="MAP")
    ax.plot(
        x, scale * table.least_squares, "--", color=style.VERMILION, lw=1.3, label="least squares"
    )
    style.count_axis(ax, stream + {1: "", 7: " per week"}.get(days, f" per {days} days"))
    style.time_axis(ax, x.dtype.kind == "M")
    style.legend(ax)
    return ax
