"""One region of a batch: its fit, its files, and its record for the overview."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayes_epi.analyse import hubverse
from bayes_epi.analyse.comparison import Method
from bayes_epi.analyse.forecast import with_horizons
from bayes_epi.analyse.previous.sentences import what_changed
from bayes_epi.analyse.summary.common import common_sentences, pooled_table
from bayes_epi.api.analyses import forecast
from bayes_epi.api.fit import load, posterior_of
from bayes_epi.api.results import analyse
from bayes_epi.experiments.sweep import status_of
from bayes_epi.experiments.task import Task
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.notes import quietly
from bayes_epi.present.batches.standing import standing_of
from bayes_epi.present.folder import result_files

_SHOWN = 26


def saved_posterior(folder: Path) -> Posterior:
    with quietly():
        return posterior_of(load(folder))


def lacking_from_older(
    result: Mapping[str, Any], folder: Path, horizon: int | None, levels: Mapping[str, float]
) -> dict[str, Any]:
    """Return what an earlier release's record lacks, from the fit that it saved."""
    with quietly():
        posterior = posterior_of(fit := load(folder))
        ahead = forecast(fit, days=horizon, thresholds=levels) if "forecast" in result else None
    checks = result["checks"] if "checks" in result else status_of(fit)["checks"]
    return {"checks": checks, "standing": standing_of(posterior, ahead)}


def fit_region(task: Task) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Fit one region, and return what the overview needs, with the contents of its result files.

    The files are returned, as a worker need not share a disk with the client.
    """
    fit = task.fit()
    method = Method() if task.extras["compare"] else None
    levels = task.extras.get("thresholds")
    results = analyse(fit, horizon=task.extras["horizon"], method=method, thresholds=levels)
    results = replace(results, previous=task.extras.get("previous"))
    posterior = posterior_of(fit)
    problem, fitted = posterior.problem, fit.fitted()
    first = fitted[fitted.stream == fitted.stream.iloc[0]].tail(_SHOWN)
    summary = status_of(fit, results.refusals) | {
        "end": problem.label(problem.days - 1),
        "targets": hubverse.usual_targets(posterior),
        "recent": first[["stream", "start", "end", "observed"]].to_dict("list"),
        "standing": standing_of(posterior, results.forecast),
    }
    if why_no_reproduction_number(problem.model) is None:
        summary["R"] = fit.reproduction().iloc[-1][["q2.5", "q50", "q97.5", "above_one"]].to_dict()
    if results.differences:
        summary["since"] = what_changed(results.differences, results.forecast).as_text()
    if posterior.pooling:
        summary["pooled"] = pooled_table(posterior).to_dict("list")
        summary["on_common"] = common_sentences(posterior)
    if results.forecast:
        summary["forecast"] = with_horizons(results.forecast.table).to_dict("list")
    return summary, result_files(results)
