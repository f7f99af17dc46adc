"""The public analyses of a `Fit`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_epi.analyse.checks.registry import not_passed
from bayes_epi.analyse.comparison import Comparison, Method, compare_by
from bayes_epi.analyse.forecast import Forecast, forecast_of
from bayes_epi.analyse.loo import loo_table
from bayes_epi.analyse.policies.schema import policy_tables, read_policies
from bayes_epi.analyse.scenario import ALONE, Scenario, scenario_of, tables_of
from bayes_epi.api.fit import Fit, posterior_of
from bayes_epi.errors import InputError, whole_number
from bayes_epi.infer.point_estimates.least_squares import Loss, check_loss
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.notes import is_quiet, note


def forecast(
    fit: Fit,
    *,
    days: int | None = None,
    seed: int | None = None,
    future_changes: bool = True,
    thresholds: Mapping[str, float] | None = None,
) -> Forecast:
    """Forecast the reports that will follow the data.

    The bands allow for doubt about the parameters, for reporting noise, and for changes in
    transmission that are yet to come.

    Args:
        fit: The result of `fit` or `load`.
        days: How far to forecast, in days, or in steps for undated data. A weekly fit rounds it
            up to whole weeks. By default it is 28, or four reports of a model with a `time_unit`.
        seed: The random seed. By default it is that of the fit.
        future_changes: If false, the rates stay as they last were. That gives a projection,
            whose bands are too narrow for a forecast.
        thresholds: Levels by stream or compartment, such as the beds that exist. `outcomes` and
            the report give the chance of passing each.

    Returns:
        A `Forecast` of each stream, in the units of the data, by day or by week as it was fitted.

    Example:
        forecast = be.forecast(fit, days=28)
        print(forecast.bands())
    """
    return forecast_of(_after_warnings(fit, "forecast"), days, seed, future_changes, thresholds)


def scenario(
    fit: Fit,
    *,
    scale: Mapping[str, float | str] | None = None,
    set: Mapping[str, float] | None = None,
    move: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    start: Any = None,
    end: Any = None,
    ramp: float = 0,
    when: str | None = None,
    until: str | None = None,
    days: int = 0,
    thresholds: Mapping[str, float] | None = None,
    future_changes: bool = False,
    seed: int | None = None,
) -> Scenario:
    """Estimate what a policy would avert, or would have averted.

    Every draw is run with and without the policy, so the intervals are those of the difference.
    Outcomes are expected counts, without reporting noise.

    Args:
        fit: The result of `fit` or `load`.
        scale: For each parameter or derived rate, the factor by which the policy multiplies it.
            `"transmission"` stands for every flow of infection. A factor may be a prior, such as
            `"uniform(0.6, 0.9)"`.
        set: For each parameter or derived rate, the value that it takes instead, in its own unit.
        move: People to move, such as `{"from": "S", "to": "R", "per_day": 5000}`, or a list of
            such moves.
        start: The policy's first date or step, or `"+N"` for N days after the data's last. By
            default it is the data's first day or, with a move or a trigger, `"+1"`.
        end: Its last, in the same form. By default it is the last day that is run.
        ramp: The days over which it comes in.
        when: A trigger, such as `"I > 5000"`. The policy comes in on the day after that holds.
        until: A trigger that lifts the policy, until `when` holds again.
        days: How many days to run beyond the data.
        thresholds: Levels by stream or compartment, for `outcomes`.
        future_changes: If true, transmission changes after the data as it does in a forecast. By
            default it stays as it is.
        seed: The random seed. By default it is that of the fit.

    Returns:
        A `Scenario`, with the number and the share of each outcome that is averted.

    Example:
        masks = be.scenario(fit, scale={"beta": 0.8}, start="2024-02-01", end="2024-02-29")
        print(masks.table)
    """
    changes = {"scale": scale, "set": set, "move": move}
    timing = {"start": start, "end": end, "ramp": ramp, "when": when, "until": until}
    policies = {ALONE: policy_tables(changes | timing, "The policy")}
    posterior = _after_warnings(fit, "scenario")
    return scenario_of(posterior, policies, days, thresholds, future_changes, seed, is_alone=True)


def scenarios(
    fit: Fit,
    policies: Mapping[str, Any] | str | os.PathLike[str],
    *,
    days: int = 0,
    thresholds: Mapping[str, float] | None = None,
    future_changes: bool = False,
    seed: int | None = None,
) -> Scenario:
    """Compare several policies over one period, on the same draws.

    The period runs from the earliest start to the last day that is run.

    Args:
        fit: The result of `fit` or `load`.
        policies: Each policy by name, as a dictionary with the keywords of `scenario` from `scale`
            to `days`, or as a list of such measures that apply together. Or the path of a TOML
            file with a table `[scenarios.NAME]` for each.
        days: How many days to run beyond the data, unless a policy asks for more.
        thresholds: Levels by stream or compartment, for `outcomes`.
        future_changes: If true, transmission changes after the data as it does in a forecast. By
            default it stays as it is.
        seed: The random seed. By default it is that of the fit.

    Returns:
        A `Scenario`, with what each policy averts.

    Example:
        now = {"scale": {"transmission": 0.7}, "start": "2024-07-29"}
        plans = be.scenarios(fit, {"now": now, "wait": now | {"start": "2024-08-12"}}, days=90)
        print(plans.table[["name", "outcome", "averted_q50", "share_q50"]])
    """
    if isinstance(policies, str | os.PathLike):
        policies = read_policies(Path(policies))
    tables = tables_of(policies)
    posterior = _after_warnings(fit, "scenario")
    return scenario_of(posterior, tables, days, thresholds, future_changes, seed)


def compare(
    fit: Fit, *, loss: Loss = "weighted-sse", bootstraps: int = 100, seed: int | None = None
) -> Comparison:
    """Check a fit against least squares on the same reports, with the same set of changes.

    It also searches the posterior from starts that owe nothing to the sampler, and warns if they
    find a better mode.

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
