"""The main job's results, kept together."""

from dataclasses import dataclass

from bayes_epi.analyse.comparison import Comparison, compare
from bayes_epi.analyse.forecast import Forecast, forecast
from bayes_epi.infer.fit import Fit


@dataclass(frozen=True, eq=False)
class Results:
    fit: Fit
    forecast: Forecast | None = None
    comparison: Comparison | None = None
    title: str = ""


def analyse(
    fit: Fit, *, horizon: int, loss: str | None, bootstraps: int, title: str = ""
) -> Results:
    """With no horizon there is no forecast, and with no loss no comparison."""
    return Results(
        fit,
        forecast(fit, days=horizon) if horizon else None,
        compare(fit, loss=loss, bootstraps=bootstraps) if loss else None,  # type: ignore[arg-type]
        title,
    )
