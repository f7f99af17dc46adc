"""The public analyses of a `Fit`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayes_epi.analyse.checks.registry import not_passed
from bayes_epi.analyse.comparison import Comparison, Method, compare_by
from bayes_epi.analyse.forecast import Forecast, forecast_of
from bayes_epi.analyse.future_reports import USUAL_HORIZON
from bayes_epi.analyse.loo import loo_table
from bayes_epi.analyse.scenario import Scenario, scenario_of
from bayes_epi.api.fit import Fit, posterior_of
from bayes_epi.errors import InputError, whole_number
from bayes_epi.infer.point_estimates.least_squares import Loss, check_loss
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.notes import is_quiet, note


def forecast(
    fit: Fit, *, days: int = USUAL_HORIZON, seed: int | None = None, future_changes: bool = True
) -> Forecast:
    """Forecast the reports that will follow the data.

    The bands allow for doubt about the parameters, for reporting noise, and for changes in
    transmission that are yet to come.

    Args:
        fit: The result of `fit` or `load`.
        days: How far to forecast, in days, or in steps for undated data. A weekly fit rounds it
            up to whole weeks.
        seed: The random seed. By default it is that of the fit.
        future_changes: If false, the rates stay as they last were. That gives a projection,
            whose bands are too narrow for a forecast.

    Returns:
        A `Forecast` of each stream, in the units of the data, by day or by week as it was fitted.

    Example:
        forecast = be.forecast(fit, days=28)
        print(forecast.bands())
    """
    return forecast_of(_after_warnings(fit, "forecast"), days, seed, future_changes)


def scenario(
    fit: Fit,
    *,
    scale: Mapping[str, float] | None = None,
    set: Mapping[str, float] | None = None,
    start: Any = None,
    end: Any = None,
    days: int = 0,
    seed: int | None = None,
) -> Scenario:
    """Estimate what a policy that changes some parameters for a time would avert.

    Every draw is run with and without the policy, so the intervals are those of the difference.
    Outcomes are expected counts, without reporting noise.

    Args:
        fit: The result of `fit` or `load`.
        scale: For each parameter or derived rate, the factor by which the policy multiplies it.
        set: For each parameter or derived rate, the value that it takes instead, in its own unit.
        start: The policy's first date, or step. By default it is the first day of the data.
        end: The policy's last date, or step. By default it is the last day that is run.
        days: How many days to run beyond the data, with changes yet to come as in a forecast.
        seed: The random seed. By default it is that of the fit.

    Returns:
        A `Scenario`, with the number and the share of each outcome that is averted.

    Example:
        masks = be.scenario(fit, scale={"beta": 0.8}, start="2024-02-01", end="2024-02-29")
        print(masks.table)
    """
    return scenario_of(
        _after_warnings(fit, "scenario"), scale or {}, set or {}, start, end, days, seed
    )


def compare(
    fit: Fit, *, loss: Loss = "weighted-sse", bootstraps: int = 100, seed: int | None = None
) -> Comparison:
    """Check a fit against least squares on the same reports, with the same set of changes.

    Args:
        fit: The result of `fit` or `load`.
        loss: What least squares minimises. `"weighted-sse"` divides each residual by the noise's
            sd at the MAP. The others are `"sse"`, `"mean-scaled-sse"` and `"relative-norm"`.
        bootstraps: The refits for each of the multinomial, parametric and moving-block bootstraps.
        seed: The random seed. By default it is that of the fit.

    Returns:
        A `Comparison`, with both estimates of each parameter and a verdict on any gap.

    Example:
        comparison = be.compare(fit, bootstraps=20)
        print(comparison.table[["parameter", "wave", "map", "least_squares", "verdict"]])
    """
    check_loss(loss)
    method = Method(loss=loss, bootstraps=whole_number(bootstraps, "bootstraps", least=2))
    return compare_by(posterior_of(fit), method, seed)


def loo(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Rank fits of the same reports by leave-one-out cross-validation (PSIS-LOO).

    Args:
        fits: The fits to rank, each under a name of your choice.

    Returns:
        A row for each fit, with the best first. The columns are `fit`; `elpd`, the expected log
        predictive density, with its `se`; `p_loo`, the effective number of parameters; the
        `difference` from the best, with its `difference_se`; and how many reports are
        `unreliable`, having a Pareto k over 0.7, or less with few draws.

    Example:
        one_change = be.fit("seird", data, change_points=1)
        print(be.loo({"inferred": fit, "one change": one_change}))
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError('Give the fits by name, such as loo({"waves": one, "walk": other}).')
    return loo_table({name: posterior_of(fit) for name, fit in fits.items()})


def _after_warnings(fit: Fit, result: str) -> Posterior:
    """Return a fit's posterior, after naming any checks that it does not pass.

    The result may be read without the fit that it rests on.
    """
    posterior = posterior_of(fit)
    if not is_quiet() and (names := ", ".join(each.name for each in not_passed(posterior))):
        note(f"This {result} comes from a fit that does not pass these checks: {names}.")
    return posterior
