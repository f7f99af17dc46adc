"""The ranks of one simulated outbreak's true values among its posterior draws."""

from typing import Any

import numpy as np

from bayes_epi.api.fit import Fit, posterior_of
from bayes_epi.experiments.calibration.outbreaks import Outbreak
from bayes_epi.infer.results.change_draws import any_between
from bayes_epi.infer.results.inference_data import log_likelihood
from bayes_epi.infer.results.reproduction_number import reproduction_draws
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.simulate.kernel import Array, Draws

_DRAWS = 400
_WHEN = 0.15, 0.5, 0.85


def scored(outbreak: Outbreak, fit: Fit, rng: np.random.Generator) -> dict[str, Any]:
    """Return one outbreak's ranks and coverage, as plain numbers and lists to be saved as JSON."""
    posterior, true_days = posterior_of(fit), outbreak.truth[CHANGE_DAY][0]
    problem, truth = posterior.problem, outbreak.draw
    draws = posterior.sample(min(_DRAWS, len(posterior.draws)), rng)
    true, found = _quantities(outbreak.problem, truth), _quantities(problem, draws)
    if posterior.infers_count:
        true["number of changes"] = np.array([len(true_days)])
        found["number of changes"] = np.isfinite(draws.change_days).sum(axis=1)
    # It depends on the data, so it exposes a fit that ignores them (Modrák and others, 2023).
    if problem.model.constants == outbreak.problem.model.constants:
        for values, each in ((true, truth), (found, draws)):
            terms = log_likelihood(problem, each).values()
            values["log-likelihood"] = np.sum([part.sum(axis=1) for part in terms], axis=0)
    record: dict[str, Any] = {
        "ranks": {name: _rank(true[name][0], found[name], rng) for name in true if name in found},
    }
    if why_no_reproduction_number(problem.model) is None:
        numbers = reproduction_draws(outbreak.problem, truth)[0]
        record["r_t_covered"] = _covered(numbers, reproduction_draws(problem, draws))
    # A true step that is too small to matter is no change for the tables to find.
    if not (problem.model.walks or problem.model.file.change_rate):
        dates = posterior.dates
        record |= {"true_changes": len(true_days), "found_changes": dates.shape[1]}
        if dates.shape[1] == len(true_days) > 0:
            record["dates_covered"] = _covered(true_days, dates)
    if posterior.infers_count:
        edges = np.arange(0, problem.days + 7, 7)
        stated = any_between(posterior.draws.change_days, edges).mean(axis=0)
        record["stated"] = stated.round(4).tolist()
        record["happened"] = any_between(true_days[None], edges)[0].tolist()
    return record


def _quantities(problem: Problem, draws: Draws) -> dict[str, Array]:
    """Return the draws of each quantity that is to be ranked.

    One that varies in time is taken on set days, as the waves differ from draw to draw.
    """
    model, days = problem.model, [int(share * problem.days) for share in _WHEN]
    found = {
        each.name: draws.constants[:, model.constants.index(each.name)]
        for each in model.free
        if not each.by_wave
    }
    rates = problem.rates(draws)[:, days]
    curves = {name: rates[:, :, model.varying.index(name)] for name in model.free_varying}
    if why_no_reproduction_number(model) is None:
        curves["R_t"] = reproduction_draws(problem, draws)[:, days]
    for name, curve in curves.items():
        found |= {f"{name} on day {day + 1}": curve[:, i] for i, day in enumerate(days)}
    return found


def _rank(true: float, draws: Array, rng: np.random.Generator) -> float:
    """Return the truth's rank among the draws, scaled to lie from 0 to 1.

    Ties are broken at random, so that it is exactly uniform if the posterior is right.
    """
    place = np.sum(draws < true) + rng.random() * (np.sum(draws == true) + 1)
    return float(place / (len(draws) + 1))


def _covered(true: Array, draws: Array) -> list[int]:
    """Return how many true values lie in their central 90% intervals, and how many there are."""
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return [int(np.sum((low <= true) & (true <= high))), len(true)]
