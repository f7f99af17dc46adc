"""report.html: one page that needs no network."""

import base64
import io
from collections.abc import Callable
from functools import partial
from importlib.metadata import version

import matplotlib as mpl
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from bayes_epi.analyse.results import Results
from bayes_epi.analyse.verdicts import VERDICTS
from bayes_epi.infer.fit import posterior_of
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.present import check_plots, estimate_plots, time_plots
from bayes_epi.present.headlines import headlines, number

_PAGES = Environment(
    loader=PackageLoader("bayes_epi.present"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_WIDTHS = {"wide": 8.5, "narrow": 4.0}


def report_html(results: Results) -> str:
    fit, posterior = results.fit, posterior_of(results.fit)
    model = posterior.problem.model
    return _PAGES.get_template("report.html.j2").render(
        results=results,
        fit=fit,
        posterior=posterior,
        model=model,
        data=posterior.problem.data,
        headlines=headlines(results),
        no_reproduction=why_no_reproduction_number(model),
        coverage=coverage(fit.fitted()),
        verdicts=VERDICTS,
        version=version("bayes-epi"),
        time_plots=time_plots,
        estimate_plots=estimate_plots,
        check_plots=check_plots,
        picture=_picture,
        tile=_tile,
        cell=_cell,
        spaced=lambda name: name.replace("_", " "),
    )


def coverage(fitted: pd.DataFrame) -> pd.DataFrame:
    """The share of each stream's reports, fitted or not, inside the 50% and 95% bands."""
    inside = {
        "50%": fitted.observed.between(fitted.q25, fitted.q75),
        "95%": fitted.observed.between(fitted["q2.5"], fitted["q97.5"]),
    }
    return pd.DataFrame(inside).groupby(fitted.stream, sort=False).mean()


def _picture(
    draw: Callable[..., object], *arguments: object, height: float = 3.0, **keywords: object
) -> dict[str, str]:
    """Drawn twice, so that its text stays readable on a phone."""
    return {
        name: _data_address(partial(draw, *arguments, **keywords), width, height)
        for name, width in _WIDTHS.items()
    }


def _tile(draw: Callable[..., object], *arguments: object, **keywords: object) -> str:
    return _data_address(partial(draw, *arguments, **keywords), 2.8, 1.9)


def _data_address(draw: Callable[..., object], width: float, height: float) -> str:
    with mpl.rc_context({"svg.hashsalt": "bayes-epi", "font.size": 10, "text.usetex": False}):
        figure, image = Figure((width, height), layout="constrained"), io.BytesIO()
        draw(ax=figure.subplots())
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _cell(value: object) -> str:
    return "" if value is pd.NA else number(value) if isinstance(value, float) else str(value)
