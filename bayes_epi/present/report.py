"""The report: a single HTML page that needs no network."""

import os
import re
import textwrap
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from markupsafe import Markup

from bayes_epi.analyse.checks.registry import run_checks
from bayes_epi.analyse.comparison import Comparison
from bayes_epi.analyse.forecast import Forecast, forecast_of
from bayes_epi.analyse.scenario import Scenario
from bayes_epi.analyse.summary.answers import Summary
from bayes_epi.analyse.summary.growth import reproduction_now
from bayes_epi.analyse.summary.outlook import streams_in_order
from bayes_epi.analyse.verdicts import VERDICTS
from bayes_epi.api.fit import Fit, posterior_of
from bayes_epi.api.previous import Previous, earlier_answers
from bayes_epi.api.results import Results
from bayes_epi.atomic import write_atomically
from bayes_epi.infer.point_estimates.weighted_at_map import why_no_point_estimates
from bayes_epi.model.description.document import as_html
from bayes_epi.model.reproduction import meaning_of_r, why_no_reproduction_number
from bayes_epi.present import report_tables
from bayes_epi.present.methods.sections import methods
from bayes_epi.present.pages import rendered_with_figures
from bayes_epi.present.recipe import recipe
from bayes_epi.present.summary import full_summary, title_of


def report(
    fit: Fit,
    path: str | os.PathLike[str],
    *,
    forecast: Forecast | None = None,
    comparison: Comparison | None = None,
    scenarios: Mapping[str, Scenario] | Scenario | None = None,
    title: str = "",
    future_changes: bool | None = None,
    previous: Previous | None = None,
) -> None:
    """Write a fit's report as one HTML file, which needs no network.

    Args:
        fit: The result of `fit` or `load`.
        path: The file to write.
        forecast: A forecast to include, from `forecast`.
        comparison: A comparison with least squares to include, from `compare`.
        scenarios: A result of `scenario` or `scenarios` to include, or several by name.
        title: The page's heading. By default, the data's region or file.
        future_changes: If false, the forecast and the compartments are shown with the rates as they
            last were. By default they are shown as `forecast` was made.
        previous: An earlier fit of the same place, or its folder of results. The report then says
            what has changed since.

    Example:
        be.report(fit, "report.html", forecast=be.forecast(fit), title="Three waves")
    """
    if forecast and future_changes not in (None, forecast._future_changes):
        settings = forecast._days, forecast._seed, bool(future_changes), forecast._thresholds
        forecast = forecast_of(forecast._posterior, *settings)
    named = {"policy": scenarios} if isinstance(scenarios, Scenario) else dict(scenarios or {})
    asked = (forecast._days, forecast._thresholds) if forecast else ()
    earlier = None if previous is None else earlier_answers(previous, fit.data, *asked)
    page = report_html(Results(fit, forecast, comparison, title, named, previous=earlier))
    write_atomically(Path(path), page.encode())


def report_html(results: Results) -> str:
    return report_with_figures(results)[0]


def report_with_figures(results: Results) -> tuple[str, dict[str, bytes]]:
    """Return the page, and its main figures as files."""
    fit, posterior = results.fit, posterior_of(results.fit)
    model, summary = posterior.problem.model, full_summary(results)
    no_reproduction = why_no_reproduction_number(model)
    return rendered_with_figures(
        "report.html",
        results=results,
        title=title_of(results),
        fit=fit,
        posterior=posterior,
        model=model,
        data=posterior.problem.data,
        streams=streams_in_order(posterior, results.forecast),
        summary=summary,
        first_sentence=_first_sentence,
        caption=_caption(results, summary),
        no_reproduction=no_reproduction,
        r_now="" if no_reproduction else reproduction_now(posterior, results.forecast),
        meaning_of_r=meaning_of_r(model),
        coverage=coverage(fit.fitted()),
        tables=report_tables,
        checks=run_checks(posterior),
        verdicts=VERDICTS,
        version=version("bayes-epi"),
        recipe=recipe(posterior),
        methods=Markup(as_html(methods(posterior))),
        no_comparison=why_no_point_estimates(posterior),
    )


def _caption(results: Results, summary: Summary) -> str:
    """Say what a figure is of, and how far to trust it, as it may be handed on alone."""
    posterior = posterior_of(results.fit)
    problem, title = posterior.problem, textwrap.shorten(title_of(results), 60, placeholder=" …")
    told = f"{title}: {problem.model.name}, fitted to {problem.label(problem.days - 1)}."
    if summary.has_warnings:
        names = dict.fromkeys(each.name for each in summary.warnings)
        told += f" Read the report's warnings first: {', '.join(names)}."
    return told + " The posterior is approximate." * posterior.approximate


def _first_sentence(message: str) -> str:
    return textwrap.shorten(re.split(r"(?<=\.) ", message)[0], 180, placeholder=" …")


def coverage(fitted: pd.DataFrame) -> pd.DataFrame:
    """Return the share of each stream's reports, fitted or not, inside the 50% and 95% bands."""
    inside = {
        "50%": fitted.observed.between(fitted.q25, fitted.q75),
        "95%": fitted.observed.between(fitted["q2.5"], fitted["q97.5"]),
    }
    return pd.DataFrame(inside).groupby(fitted.stream, sort=False).mean()
