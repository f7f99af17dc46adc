"""The two ways in: a whole fit, or the PyMC model for the user to extend."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_epi.api.fit import Fit
from bayes_epi.errors import whole_number
from bayes_epi.infer import laplace
from bayes_epi.infer.nuts.nutpie_driver import Effort
from bayes_epi.infer.nuts.run import sample
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.select_change_points import locate
from bayes_epi.infer.specification import solver_step
from bayes_epi.infer.specification.change_point_options import ChangePoints, Spaced, asks_for_walk
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, blocks_of
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.model.definition import Overrides
from bayes_epi.model.load import load_model
from bayes_epi.notes import note
from bayes_epi.observe.cleaning.aggregation import Cadence
from bayes_epi.observe.observations import Observations
from bayes_epi.parallel import one_blas_thread

_APPROXIMATE_DRAWS = 1000


@one_blas_thread
def fit(
    model: str | os.PathLike[str],
    data: Observations,
    *,
    change_points: ChangePoints = "auto",
    priors: Mapping[str, str] | None = None,
    fix: Mapping[str, float | Sequence[float]] | None = None,
    vary: Iterable[str] = (),
    noise: Mapping[str, str] | None = None,
    delay: Mapping[str, float | str] | None = None,
    weekday: Iterable[str] | None = None,
    cadence: Cadence | None = None,
    transition: float | None = None,
    keep_outliers: bool = False,
    approximate: bool = False,
    chains: int = 4,
    draws: int | None = None,
    seed: int = 0,
) -> Fit:
    """The posterior of a model's rates and change dates.

    Args:
        model: A name in the catalogue, or the path of a model file.
        data: From `read` or `dataset`, with its population.
        change_points: `"auto"` to average over their number and dates; a number; their dates; or
            `"walk"` for rates that take a small step each week instead. A date has an sd of 7
            days unless it is written `"2020-03-16+-3"` or `(date, 3)`.
        priors: By parameter, such as `{"R0": "lognormal(median=2, sigma=0.4)"}`.
        fix: Parameters to hold at a value, or at a list of values by wave whose last one lasts.
        vary: Further parameters that may differ by wave.
        noise: By stream, another family than the model's.
        delay: By stream, the mean days until an event is reported: a number or a prior.
        weekday: The streams whose reports depend on the day of the week. By default, those
            that plainly do, in a daily fit.
        cadence: By default, series of over 70 days are fitted as weekly sums.
        transition: The days that a change takes: 14, or 7 for a walk's step, or a sixth of
            a short series.
        keep_outliers: Also fit the reports that look like backlogs or lapses.
        approximate: Take Laplace's approximation in place of MCMC, which is many times faster.
            `"auto"` then keeps only the likeliest number of changes, and `draws` are in all.
        chains: At least 2, so that they can be compared.
        draws: Per chain, in a single run. By default the chains run until they converge, within
            a budget, and a run that diverges is repeated with shorter steps.
        seed: The same seed gives the same fit.
    """
    rng = np.random.default_rng(whole_number(seed, "seed", least=0))
    effort = Effort(chains=whole_number(chains, "chains", least=2))
    if draws is not None:
        draws = whole_number(draws, "draws", least=10)
        effort = replace(effort, checkpoints=(draws,), retries=0)
    overrides = Overrides.of(
        priors, fix, vary, noise, delay, weekday or (), asks_for_walk(change_points)
    )
    problem, reports, fitted_cadence = prepare(
        load_model(model, overrides),
        data,
        cadence=cadence,
        transition=transition,
        keep_outliers=keep_outliers,
        find_weekdays=weekday is None,
    )
    remedies: list[str] = []
    while True:
        problem, candidate, average = locate(
            problem, change_points, effort.chains, draws, rng, averaged=not approximate
        )
        if approximate:
            best = laplace.approximate(problem, candidate, draws or _APPROXIMATE_DRAWS, rng)
        else:
            best, tried = sample(problem, candidate, effort, rng)
            remedies += tried
        some = problem.draws(best.values(problem))
        finer = solver_step.refined(problem, some[rng.integers(len(some), size=100)])
        if finer.substeps == problem.substeps:
            break
        remedies.append(
            f"The solver's step mattered, so it was cut to 1/{finer.substeps} of a day."
        )
        note(remedies[-1])
        problem = finer

    settings: dict[str, object] = {
        "change_points": as_text(change_points),
        "keep_outliers": keep_outliers,
        "chains": effort.chains,
        "draws": draws,
    }
    result = Fit(
        Posterior(
            problem, reports, fitted_cadence, best, average, int(seed), settings, tuple(remedies)
        )
    )
    for line in result.diagnostics():
        if line not in remedies:
            note(line)
    return result


@one_blas_thread
def pymc_model(
    model: str | os.PathLike[str],
    data: Observations,
    *,
    change_points: ChangePoints = "auto",
    priors: Mapping[str, str] | None = None,
    fix: Mapping[str, float | Sequence[float]] | None = None,
    vary: Iterable[str] = (),
    noise: Mapping[str, str] | None = None,
    delay: Mapping[str, float | str] | None = None,
    weekday: Iterable[str] | None = None,
    cadence: Cadence | None = None,
    transition: float | None = None,
    keep_outliers: bool = False,
    seed: int = 0,
) -> Any:
    """The `pm.Model` that `fit` samples, with its initial values at the mode.

    The arguments are those of `fit`; with `"auto"`, it is of the most probable segmentation.
    Sample it from those initial values, without jitter: chains
    that start from the prior do not find the posterior. A prior draw that seeds more people than
    there are is impossible, and gives counts of zero in a prior predictive sample.
    """
    import pymc as pm

    from bayes_epi.infer.logdensity.pymc_model import ModelBuilder

    overrides = Overrides.of(
        priors, fix, vary, noise, delay, weekday or (), asks_for_walk(change_points)
    )
    problem, _, _ = prepare(
        load_model(model, overrides),
        data,
        cadence=cadence,
        transition=transition,
        keep_outliers=keep_outliers,
        find_weekdays=weekday is None,
    )
    rng = np.random.default_rng(whole_number(seed, "seed", least=0))
    problem, candidate, _ = locate(problem, change_points, Effort.chains, None, rng)
    with pm.Model() as graph:
        builder = ModelBuilder(problem, candidate.windows, compiled=False)
        builder.observe(builder.expected())
    starts = {block.name: block.of(candidate.values) for block in blocks_of(problem.model)}
    if not problem.model.walks:
        starts[CHANGE_DAY] = candidate.days
    # With no changes some variables are empty, which PyMC's diagnostics cannot take.
    if empty := {name: value for name, value in starts.items() if not np.size(value)}:
        graph = pm.do(graph, empty)
    for name in starts.keys() - empty.keys():
        graph.set_initval(graph[name], starts[name])
    return graph


def as_text(change_points: Any) -> str:
    if isinstance(change_points, Spaced):
        return str(change_points._replace(dates=as_text(change_points.dates)))
    if isinstance(change_points, str) or not np.iterable(change_points):
        return str(change_points)
    entries = [
        "+-".join(map(str, each)) if isinstance(each, list | tuple) else str(each)
        for each in change_points
    ]
    # With no comma, a lone step would be read as a number of changes.
    return ",".join(entries) + "," * (len(entries) == 1) if entries else "0"
