"""The report: a single HTML page that needs no network."""

import os
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from markupsafe import Markup

from bayes_epi.analyse.comparison import Comparison
from bayes_epi.analyse.forecast import Forecast, forecast_of
from bayes_epi.analyse.scenario import Scenario
from bayes_epi.analyse.verdicts import VERDICTS
from bayes_epi.api.fit import Fit, posterior_of
from bayes_epi.api.results import Results
from bayes_epi.atomic import write_atomically
from bayes_epi.infer.point_estimates.weighted_at_map import why_no_point_estimates
from bayes_epi.infer.results.jump_draws import JumpDraws
from bayes_epi.messages import chance
from bayes_epi.model.description.document import as_html
from bayes_epi.model.reproduction import meaning_of_r, why_no_reproduction_number
from bayes_epi.present.methods.sections import methods
from bayes_epi.present.pages import rendered
from bayes_epi.present.recipe import recipe
from bayes_epi.present.summary import full_summary


def report(
    fit: Fit,
    path: str | os.PathLike[str],
    *,
    forecast: Forecast | None = None,
    comparison: Comparison | None = None,
    scenarios: Mapping[str, Scenario] | Scenario | None = None,
    title: str = "",
    future_changes: bool | None = None,
) -> None:
    """Write a fit's report as one HTML file, which needs no network.

    Args:
        fit: The result of `fit` or `load`.
        path: The file to write.
        forecast: A forecast to include, from `forecast`.
        comparison: A comparison with least squares to include, from `compare`.
        scenarios: A result of `scenario` or `scenarios` to include, or several by name.
        title: The page's heading. By default it names the model and the data.
        future_changes: If false, the forecast and the compartments are shown with the rates as they
            last were. By default they are shown as `forecast` was made.

    Example:
        be.report(fit, "report.html", forecast=be.forecast(fit), title="Three waves")
    """
    if forecast and future_changes not in (None, forecast._future_changes):
        settings = forecast._days, forecast._seed, bool(future_changes), forecast._thresholds
        forecast = forecast_of(forecast._posterior, *settings)
    named = {"policy": scenarios} if isinstance(scenarios, Scenario) else dict(scenarios or {})
    page = report_html(Results(fit, forecast, comparison, title, named))
    write_atomically(Path(path), page.encode())


def report_html(results: Results) -> str:
    fit, posterior = results.fit, posterior_of(results.fit)
    model = posterior.problem.model
    return rendered(
        "report.html",
        results=results,
        fit=fit,
        posterior=posterior,
        model=model,
        data=posterior.problem.data,
        summary=full_summary(results),
        no_reproduction=why_no_reproduction_number(model),
        meaning_of_r=meaning_of_r(model),
        coverage=coverage(fit.fitted()),
        changes=_changes(fit.changes(), posterior.problem.clock.step),
        moves=_acceptance(posterior.trace.jumps),
        verdicts=VERDICTS,
        version=version("bayes-epi"),
        recipe=recipe(posterior),
        methods=Markup(as_html(methods(posterior))),
        no_comparison=why_no_point_estimates(posterior),
    )


def coverage(fitted: pd.DataFrame) -> pd.DataFrame:
    """Return the share of each stream's reports, fitted or not, inside the 50% and 95% bands."""
    inside = {
        "50%": fitted.observed.between(fitted.q25, fitted.q75),
        "95%": fitted.observed.between(fitted["q2.5"], fitted["q97.5"]),
    }
    return pd.DataFrame(inside).groupby(fitted.stream, sort=False).mean()


def _changes(table: pd.DataFrame, step: str) -> pd.DataFrame:
    """Format the table of `Fit.changes` for the report, with each interval in one cell."""

    def ranges(prefix: str, form: str) -> list[str]:
        rows = table[[prefix + each for each in ("q50", "q2.5", "q97.5")]].to_numpy()
        return ["{} ({} to {})".format(*(format(each, form) for each in row)) for row in rows]

    shown = {"date": ranges("", ""), "chance": table.probability.map(chance)}
    shown[f"{step}s taken"] = table.days.map("{:.0f}".format)
    if table.r_after_q50.notna().any():
        shown |= {f"R {side}": ranges(f"r_{side}_", ".2f") for side in ("before", "after")}
    return pd.DataFrame(shown)


def _acceptance(jumps: JumpDraws | None) -> pd.DataFrame | None:
    if jumps is None or jumps.moves is None:
        return None
    table = jumps.moves.sum("chain").to_dataframe().query("tried > 0").reset_index()
    return table.assign(accepted=(table.accepted / table.tried).map("{:.0%}".format))
