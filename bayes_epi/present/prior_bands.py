"""The figure of a stream's reports within their prior predictive bands."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_epi.analyse.prior_predictive import PriorPredictive
from bayes_epi.present import style


def before_fit(prior: PriorPredictive, *, stream: str, ax: Axes) -> Axes:
    return draw_prior_bands(prior.table[prior.table.stream == stream], stream, style.new_axes(ax))


def draw_prior_bands(table: pd.DataFrame, stream: str, ax: Axes) -> Axes:
    x = style.times(table.end)
    style.draw_bands(ax, x, table, style.GREEN, "prior")
    ax.plot(x, table.observed, ".", color=style.INK, ms=4, label="reported")
    sizes = table.observed.abs()
    least = max(sizes[sizes > 0].min(), sizes.max() / 1e5) if sizes.any() else 1
    ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)))  # or a tick crowds 0
    if min(table.observed.min(), table["q25"].min()) >= 0:
        ax.set_ylim(bottom=0)
    style.count_axis(ax, f"{stream} per report")
    style.time_axis(ax, x.dtype.kind == "M")
    style.legend(ax)
    return ax
