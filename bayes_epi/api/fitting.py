"""`fit`: from a model and data to a posterior. And `prior_predictive`, which comes before it."""

import os
from types import FunctionType
from typing import Any

from bayes_epi.analyse.prior_predictive import PriorPredictive, simulated_from_prior
from bayes_epi.api.fit import Fit, announced
from bayes_epi.api.keywords import keywords_after_data
from bayes_epi.api.round_trip import taken_back
from bayes_epi.infer.engines.registry import engine_for
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.infer.workflow import infer
from bayes_epi.model.load import Given, InMemory, ModelText
from bayes_epi.observe.observations import Observations
from bayes_epi.options.fitting import FitOptions
from bayes_epi.parallel import one_blas_thread

# A bare function is among them, so that it is refused with the way to make a model of it.
_NOT_FROM_PYMC: tuple[type[Any], ...] = str, os.PathLike, InMemory, ModelText, FunctionType


@keywords_after_data(FitOptions)
@one_blas_thread
def fit(model: Any, data: Observations | None = None, **given: Any) -> Fit:
    """Fit a model to counts, and return the posterior of its rates and their dates of change.

    The first fit of a model compiles it, which takes up to half a minute. Progress and warnings go
    to standard error.

    Args:
        model: A name in the catalogue, the path of a model file, or a `Model`. Or a PyMC model from
            `pymc_model`, with whatever you added to it; then give only `chains`, `draws` and
            `seed`.
        data: The counts, from `read` or `dataset`, with their population.

    Returns:
        A `Fit`. Read its `checks()` before you rely on it.

    Raises:
        InputError: The model, the data or an option cannot be used. The message gives the remedy.

    Example:
        given = be.fit("seird", data, change_points=["2024-03-01", "2024-05-10"], seed=1)
        print(given.checks())
    """
    options = FitOptions(**given)
    if isinstance(model, _NOT_FROM_PYMC):
        prepared = prepare(model, data, options)
        engine = engine_for(options)
    else:
        prepared, engine = taken_back(model, data, given)
    return announced(infer(prepared, engine))


@keywords_after_data(FitOptions)
@one_blas_thread
def prior_predictive(model: Given, data: Observations, **given: Any) -> PriorPredictive:
    """Simulate the reports that the priors alone would give, before any fit.

    The model and its priors are those that `fit` would use with the same keywords. The simulations
    should range far wider than the data, and hold them. `plot` draws them.

    Args:
        model: A name in the catalogue, the path of a model file, or a `Model`.
        data: The counts, from `read` or `dataset`, with their population.
        draws: How many draws to make, 1,000 by default.

    Returns:
        A `PriorPredictive`.

    Raises:
        InputError: The model, the data or an option cannot be used, or no draw can be solved.

    Example:
        prior = be.prior_predictive("seird", data, priors={"reported": "beta(2, 2)"})
        be.plot(prior).savefig("prior.png")
    """
    return simulated_from_prior(prepare(model, data, FitOptions(**given)))
