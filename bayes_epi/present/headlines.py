"""The findings in a few plain sentences, for the terminal and the top of the report."""

import numpy as np
import pandas as pd

from bayes_epi.analyse.forecast import Forecast
from bayes_epi.analyse.nowcast import nowcast_draws
from bayes_epi.analyse.scenario import Scenario
from bayes_epi.api.fit import Fit, posterior_of
from bayes_epi.api.results import Results
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.messages import chance, number
from bayes_epi.model.definition import TIME
from bayes_epi.model.expression import names_in
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.present.outlook import outlook, priors_in_use

_MOST_DATES, _MOST_SUPPORTED = 5, 3


def verdict(fit: Fit) -> str:
    """One sentence on whether to trust the fit, which heads the list of its checks."""
    checks = fit.checks()
    failed, warned = (", ".join(checks.check[checks.status == each]) for each in ("fail", "warn"))
    if failed:
        return f"Do not rely on this fit. It fails these checks: {failed}."
    if warned:
        return f"This fit may be wrong. Read the warnings of these checks: {warned}."
    return f"This fit passes all {len(checks)} checks."


def check_lines(fit: Fit) -> list[str]:
    """The verdict and the list of checks, as plain text."""
    rows = fit.checks().itertuples()
    listed = [
        f"  {row.status.upper() if row.status != 'pass' else 'pass'}  {row.check}: {row.message}"
        for row in rows
    ]
    return [verdict(fit), *listed]


def headlines(results: Results) -> list[str]:
    fit = results.fit
    lines = [*posterior_of(fit).caveats(), _changes(fit), _reproduction(fit), *_nowcasts(fit)]
    lines += outlook(posterior_of(fit)) if results.states is not None else []
    if results.forecast:
        lines += [_forecast(results.forecast), *results.forecast._ending_sentences]
        lines += results.forecast._assumptions
        # The check is of the usual horizon, and this forecast may be of another.
        told = " ".join(fit.checks().message)
        lines += [each for each in results.forecast._doubts if each not in told]
    lines += priors_in_use(posterior_of(fit))
    if results.comparison:
        lines.append(" ".join(results.comparison.summary()))
    lines += [
        scenario_sentence(each, f"Scenario {name}") for name, each in results.scenarios.items()
    ]
    if others := [name for name in results.unconverged if name != "main"]:
        lines.append(f"These further fits have NOT converged: {'; '.join(others)}.")
    if others := [name for name in results.warned if name not in ("main", *results.unconverged)]:
        lines.append(f"These further fits do not pass every check: {'; '.join(others)}.")
    return lines


def _changes(fit: Fit) -> str:
    posterior, table = posterior_of(fit), fit.change_points()
    if posterior.problem.model.walks:
        step = posterior.problem.transition
        return f"The rates follow a random walk, with a step every {step:.3g} days."
    timed = TIME in names_in(*(flow.rate for flow in posterior.problem.model.flows))
    if timed and table.empty and not posterior.average:
        return "No change-points were fitted: the model's own formulas say how its rates vary."
    if posterior.average:
        return " ".join([_counts(fit), _supported(fit), *[_one_wave(fit)] * table.empty])
    if table.empty:
        return "The rates do not change: there is one wave."
    dates = [_date(fit, row) for _, row in table.tail(_MOST_DATES).iterrows()]
    times = {1: "once", 2: "twice"}.get(len(table), f"{len(table)} times")
    which = "around" if len(table) <= _MOST_DATES else "most recently around"
    return f"The rates changed {times}, {which} {', '.join(dates)}. Ranges are 95% intervals."


def _supported(fit: Fit) -> str:
    table = fit.changes()
    if table.empty:
        return "The data do not tie a change to any one time."
    parts = [
        f"{_date(fit, row)}, with a probability of {chance(row.probability)}"
        + f", when R went from {row.r_before_q50:.2f} to {row.r_after_q50:.2f}"
        * pd.notna(row.r_after_q50)
        for _, row in table.tail(_MOST_SUPPORTED).iterrows()
    ]
    count = "one change," if len(table) == 1 else f"{len(table)} changes,"
    which = "around" if len(table) <= _MOST_SUPPORTED else "most recently around"
    return f"The data support {count} {which} {'; '.join(parts)}. Ranges are 95% intervals."


def _one_wave(fit: Fit) -> str:
    """Why the tables by wave have only one."""
    posterior = posterior_of(fit)
    evident = ChangePointPrior.of(posterior.problem).is_change_evident(posterior.weight)
    reason = (
        "No one set of changes is clearly likelier than none"
        if evident or len(fit.changes())
        else "The data give no clear evidence of a change"
    )
    return f"{reason}, so the tables by wave have one wave."


def _date(fit: Fit, row: pd.Series) -> str:
    step = "" if posterior_of(fit).problem.data.dated else "step "
    return f"{step}{row.q50} ({row['q2.5']} to {row['q97.5']})"


def _counts(fit: Fit) -> str:
    table = fit.change_counts().nlargest(3, "probability").sort_values("changes")
    chances = [
        f"{row.changes} ({chance(row.probability)})"
        for row in table.itertuples()
        if row.probability >= 0.005
    ]
    return f"The number of changes is most probably {' or '.join(chances)}."


def _reproduction(fit: Fit) -> str:
    if reason := why_no_reproduction_number(posterior_of(fit).problem.model):
        return reason
    last = fit.reproduction().iloc[-1]
    return (
        f"At the end of the data ({last.date}), R was {last.q50:.2f} ({last['q2.5']:.2f} to "
        f"{last['q97.5']:.2f}). The chance that it was above 1 is {chance(last.above_one)}."
    )


def _nowcasts(fit: Fit) -> list[str]:
    lines, label = [], fit.data.label
    for name, (series, finals) in nowcast_draws(posterior_of(fit)).items():
        week = series.end > series.end[-1] - 7
        median, low, high = np.quantile(finals[:, week].sum(axis=1), [0.5, 0.025, 0.975])
        lines.append(
            f"Nowcast for {label(series.start[week][0])} to {label(series.end[-1])}: {name} stand "
            f"at {series.value[week].sum():,.0f} so far, and will reach {number(median)} "
            f"({number(low)} to {number(high)})."
        )
    return lines


def scenario_sentence(scenario: Scenario, name: str = "The policy") -> str:
    parts = [
        f"{'lowers' if sign > 0 else 'raises'} {row.outcome} by {number(sign * row.averted_q50)}, "
        f"or {sign * row.share_q50:.1%} ({low:.1%} to {high:.1%})"
        for _, row in scenario.table.drop_duplicates("outcome").iterrows()
        for sign in [-1 if row.averted_q50 < 0 else 1]
        for low, high in [sorted(sign * row[["share_q2.5", "share_q97.5"]])]
    ]
    return f"{name} ({scenario.description}), while it lasts, {'; '.join(parts)}."


def _forecast(forecast: Forecast) -> str:
    last = forecast.bands().groupby("stream", sort=False).tail(1)
    parts = [
        f"{row.stream} {number(row.q50)} ({number(row['q2.5'])} to {number(row['q97.5'])})"
        for _, row in last.iterrows()
    ]
    weekly = (last.start != last.end).any()
    return f"Forecast for {'the week to ' if weekly else ''}{last.end.iloc[0]}: {'; '.join(parts)}."
