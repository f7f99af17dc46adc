"""Figures of the posterior against the prior, and against least squares."""

import numpy as np
from matplotlib.axes import Axes

from bayes_epi.analyse.comparison import Comparison
from bayes_epi.api.fit import Fit, posterior_of
from bayes_epi.errors import InputError, choices, whole_number
from bayes_epi.infer.results.convergence import describe
from bayes_epi.infer.results.inference_data import sampled_prior
from bayes_epi.present import style
from bayes_epi.present.time_plots import chosen_stream, per_interval

_REACH = 4.0
_BOOTSTRAPS = {"parametric": style.VERMILION, "block": style.ORANGE, "multinomial": style.PURPLE}


def prior_and_posterior(
    fit: Fit, *, parameter: str, wave: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a parameter's prior and posterior densities, each scaled to its peak.

    Args:
        fit: The result of `fit` or `load`.
        parameter: The name of a parameter that was estimated.
        wave: The wave, counted from 1, if the parameter varies. By default, the last.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Example:
        be.figures.prior_and_posterior(fit, parameter="R0", wave=1)
    """
    posterior = posterior_of(fit)
    model = posterior.problem.model
    if parameter not in (names := [each.name for each in model.free]):
        raise InputError(f"There is no free parameter {parameter!r}. {choices(parameter, names)}")
    prior = sampled_prior(posterior)[0][parameter]
    found, label = posterior.values[parameter], parameter
    if found.ndim == 2:
        count = found.shape[1]
        wave = whole_number(count if wave is None else wave, "wave", least=1, most=count)
        label = describe(parameter, wave) if count > 1 else parameter
        prior, found = prior[:, wave - 1], found[:, wave - 1]
    ends = np.quantile(prior, [0.01, 0.99]), np.quantile(found, [0.002, 0.998])
    low, high, ax = np.min(ends), np.max(ends), style.new_axes(ax)
    # A flat prior would seem to rise on a log scale, so that is only for what crowds towards 0.
    logged = 0 < 12 * low < high and min(np.median(prior), np.median(found)) < high / 4
    spaced = np.geomspace if logged else np.linspace
    for draws, (first, last), colour, name in zip(
        (prior, found), ends, (style.GREY, style.BLUE), ("prior", "posterior"), strict=True
    ):
        counts, edges = np.histogram(draws, spaced(first, last, 21))
        fill = colour + ("99" if name == "posterior" else "33")
        ax.stairs(counts / counts.max(), edges, fill=True, fc=fill, ec=colour, lw=0.8, label=name)
    if logged:
        style.log_values(ax, low, high)
    else:
        ax.locator_params(axis="x", nbins=4)
    unit = model.parameters[parameter].unit
    ax.set_xlabel(label + f" ({unit})" * bool(unit), parse_math=False)
    ax.set_ylabel("density of the log" if logged else "density")
    ax.set_yticks([])
    style.legend(ax)
    return ax


def estimates(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw every parameter's MAP, least squares and bootstraps against its posterior interval.

    Args:
        comparison: The result of `compare`.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Example:
        be.figures.estimates(comparison)  # `comparison` is from `compare`
    """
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
    is_unknown = (table.verdict == "not identified").to_numpy()
    labels = [
        each + " *" * marked for each, marked in zip(labels, is_unknown.tolist(), strict=True)
    ]
    ax.set_yticks(rows, labels, fontsize="small", parse_math=False)
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.set_xlim(-_REACH - 0.2, _REACH + 0.2)
    ax.set_xticks([-_REACH, -2, -1, 0, 1, 2, _REACH], ["≤−4", "−2", "−1", "0", "1", "2", "≥4"])
    marks = "\n* not identified, so no check" * bool(is_unknown.any())
    ax.set_xlabel(f"in half-widths of the\nposterior's 95% interval{marks}")
    ax.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, fontsize="small",
        columnspacing=1, handlelength=1.2,
    )  # fmt: skip
    return ax


def estimates_height(comparison: Comparison) -> float:
    return 1.5 + 0.2 * len(comparison._fitted_rows())


def curves(comparison: Comparison, *, stream: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the curves of the MAP and of least squares through the reports.

    Args:
        comparison: The result of `compare`.
        stream: The stream to draw. By default, the first.
        ax: The Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Example:
        be.figures.curves(comparison)  # `comparison` is from `compare`
    """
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
    style.not_below_zero(ax, table.observed)
    style.count_axis(ax, stream + {1: "", 7: " per week"}.get(days, f" per {days} days"))
    style.time_axis(ax, x.dtype.kind == "M")
    style.legend(ax)
    return ax
