"""`fit`: from a model and data to a posterior."""

import os
from typing import Any

import numpy as np

from bayes_epi.api.fit import Fit
from bayes_epi.api.keywords import keywords_of
from bayes_epi.infer.engines.registry import engine_for
from bayes_epi.infer.select_change_points import locate
from bayes_epi.infer.specification.options import FitOptions
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, blocks_of
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.infer.workflow import infer
from bayes_epi.model.load import load_model
from bayes_epi.notes import note
from bayes_epi.observe.observations import Observations
from bayes_epi.parallel import one_blas_thread


@keywords_of(FitOptions)
@one_blas_thread
def fit(model: str | os.PathLike[str], data: Observations, **given: Any) -> Fit:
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
    options = FitOptions(**given)
    prepared = prepare(load_model(model, options.overrides), data, options)
    posterior = infer(prepared, engine_for(options))
    for line in posterior.sentences():
        note(line)
    return Fit(posterior)


@keywords_of(FitOptions)
@one_blas_thread
def pymc_model(model: str | os.PathLike[str], data: Observations, **given: Any) -> Any:
    """The `pm.Model` that `fit` samples, with its initial values at the mode.

    The arguments are those of `fit`; with `"auto"`, it is of the most probable segmentation.
    Sample it from those initial values, without jitter: chains
    that start from the prior do not find the posterior. A prior draw that seeds more people than
    there are is impossible, and gives counts of zero in a prior predictive sample.
    """
    import pymc as pm

    from bayes_epi.infer.logdensity.pymc_model import ModelBuilder

    options = FitOptions(**given)
    problem = prepare(load_model(model, options.overrides), data, options).problem
    problem, candidate, _ = locate(problem, options, np.random.default_rng(options.seed))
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
