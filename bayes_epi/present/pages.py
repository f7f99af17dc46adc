"""HTML rendering from templates, with embedded figures and all text escaped."""

import base64
import re
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from bayes_epi.analyse.summary.trust import verdict
from bayes_epi.api.fit import posterior_of
from bayes_epi.messages import number
from bayes_epi.parallel import in_processes
from bayes_epi.present import check_plots, estimate_plots, time_plots
from bayes_epi.present.summary import RANGES, model_details, passed_checks
from bayes_epi.present.svg import svg_of

_WIDTHS = {"wide": 8.5, "narrow": 4.0}
_CODE = re.compile(r"(`[^`]+`|(?<![\w-])--[a-z][a-z-]*)")
_PLACEHOLDER = re.compile(r"<image (\d+)>")
_WANTED: ContextVar[list[Callable[[], str]]] = ContextVar("figures")


def _picture(
    draw: Callable[..., object], *arguments: object, height: float = 3.0, **keywords: object
) -> dict[str, Markup]:
    """Ask for a figure wide and narrow, so that its text stays readable on a phone."""
    return {
        name: _later(partial(draw, *arguments, **keywords), width, height)
        for name, width in _WIDTHS.items()
    }


def _tile(draw: Callable[..., object], *arguments: object, **keywords: object) -> Markup:
    return _later(partial(draw, *arguments, **keywords), 2.8, 1.9)


def _later(draw: Callable[..., object], width: float, height: float) -> Markup:
    """Return a placeholder for a figure's data URL. Escaped text cannot hold one."""
    _WANTED.get().append(partial(_data_url, draw, width, height))
    return Markup("<image {}>").format(len(_WANTED.get()) - 1)


def _data_url(draw: Callable[..., object], width: float, height: float) -> str:
    image = svg_of(draw, width, height).encode()
    return "data:image/svg+xml;base64," + base64.b64encode(image).decode()


def _cell(value: object) -> str:
    return "" if value is pd.NA else number(value) if isinstance(value, float) else str(value)


def _with_code(text: str) -> Markup:
    """Escape a sentence, and mark its flags and any text in backticks as code."""
    return Markup("").join(
        Markup("<code>{}</code>").format(part.strip("`")) if index % 2 else part
        for index, part in enumerate(_CODE.split(text))
    )


_TEMPLATES = Environment(
    loader=PackageLoader("bayes_epi.present"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(
    time_plots=time_plots,
    estimate_plots=estimate_plots,
    check_plots=check_plots,
    picture=_picture,
    tile=_tile,
    cell=_cell,
    verdict=lambda fit: verdict(posterior_of(fit)),
    passed_checks=passed_checks,
    model_details=model_details,
    RANGES=RANGES,
)
_TEMPLATES.filters["with_code"] = _with_code


def rendered(template: str, **values: Any) -> str:
    """Fill in a template, and then draw all its figures at once."""
    wanted: list[Callable[[], str]] = []
    token = _WANTED.set(wanted)
    try:
        page = _TEMPLATES.get_template(f"{template}.j2").render(**values)
    finally:
        _WANTED.reset(token)
    urls = in_processes(lambda draw: draw(), wanted)
    return _PLACEHOLDER.sub(lambda found: urls[int(found[1])], page)
