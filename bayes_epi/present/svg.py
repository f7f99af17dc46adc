"""A figure as a small SVG image, drawn quickly."""

import io
import re
import threading
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

_SETTINGS: Any = {
    "svg.hashsalt": "bayes-epi",
    "svg.fonttype": "none",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 10,
    "text.usetex": False,
    "axes.titley": 1.0,  # or the axes are measured, to place a title that they do not have
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}
_POINTS = 72  # to the inch
_LINE, _TICK, _PAD, _RIGHT = 12, 7, 4, 13  # in points
_LETTER = 0.62  # a mean width, over the font's size
_PATH, _NEEDLESS = re.compile(r'<path d="[^"]*"'), re.compile(r"(?<=\.\d\d)\d+| (?=\n)")
_DRAWING = threading.Lock()  # Matplotlib's settings and fonts are shared by all threads


def svg_of(draw: Callable[..., object], width: float, height: float) -> str:
    """Return what `draw` puts on its `ax`, in an image of that size in inches."""
    with _DRAWING, mpl.rc_context(_SETTINGS):
        figure, image = Figure((width, height), dpi=_POINTS), io.StringIO()
        canvas, ax = FigureCanvasSVG(figure), figure.subplots()
        draw(ax=ax)
        _fit_margins(figure, ax)
        canvas.print_svg(image, metadata={"Date": None, "Creator": None})
    return _PATH.sub(lambda path: _NEEDLESS.sub("", path[0]), image.getvalue())


def _fit_margins(figure: Figure, ax: Axes) -> None:
    """Make room for the labels by counting their letters.

    A layout engine would measure them all several times, and take longer than the drawing.
    """
    width, height = figure.bbox.size
    ax.get_xticklabels()  # which settles whether there is a year beneath them
    has_year = bool(ax.xaxis.get_major_formatter().get_offset())
    lines = max(len(ax.get_xlabel().splitlines()), has_year)
    legend = ax.get_legend()
    top = 2 * _PAD + (legend.get_window_extent().height if legend else 0)
    bottom = _TICK + _LINE + _PAD + lines * (_LINE + 1)
    figure.subplots_adjust(bottom=bottom / height, top=1 - top / height)
    labels = (
        _letters(each.get_text()) * float(each.get_fontsize()) for each in ax.get_yticklabels()
    )
    beside = _TICK + _LETTER * max(labels, default=0)
    left = min(beside + 2 * _PAD + _LINE * len(ax.get_ylabel().splitlines()), 0.6 * width)
    figure.subplots_adjust(left=left / width, right=1 - _RIGHT / width)
    below = offset_copy(ax.transAxes, figure, y=-_TICK - _LINE - 2, units="points")
    ax.xaxis.set_label_coords(0.5, 0, below)
    ax.yaxis.set_label_coords(
        0, 0.5, offset_copy(ax.transAxes, figure, -beside - _PAD, 0, "points")
    )


def _letters(text: str) -> float:
    return len(text) - sum(map(text.count, ",. ")) / 2
