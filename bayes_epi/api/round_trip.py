"""The round trip through PyMC.

PyMC is slow to import, so each function imports it only when called.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_epi.api.fit import Fit, announced
from bayes_epi.api.keywords import keywords_after_data
from bayes_epi.api.regions import Regions
from bayes_epi.cluster import Failure, guarded
from bayes_epi.errors import InputError
from bayes_epi.infer.engines.engine import Engine
from bayes_epi.infer.hierarchical.hierarchy import Hierarchy
from bayes_epi.infer.initialise.mode_search import Candidate
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.select_change_points import find_start
from bayes_epi.infer.specification.features import with_every_stream
from bayes_epi.infer.specification.prepare import Prepared, prepare
from bayes_epi.model.load import Given, ModelText
from bayes_epi.notes import note
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.regions_and_vintages import Archive
from bayes_epi.options.declaration import declared, option
from bayes_epi.options.fitting import FitOptions, ModelOptions
from bayes_epi.options.pooling import PoolOptions
from bayes_epi.parallel import one_blas_thread


@dataclass(frozen=True, kw_only=True)
class _PymcOptions(PoolOptions, ModelOptions):
    priors: Mapping[str, Any] | None = option(
        None,
        "As for `fit`. A parameter that is one number may also be given a variable of the PyMC "
        "model in context, and so be shared with other regions.",
        "PARAMETER=SPEC",
    )
    seed: int = option(FitOptions.seed, "The seed of the search for the mode.")
    name: str = option(
        "", "A prefix for its variables and dimensions, so that one PyMC model can hold several."
    )


@keywords_after_data(_PymcOptions)
@one_blas_thread
def pymc_model(model: Given, data: Observations | Archive, **given: Any) -> Any:
    """Return a fit's `pm.Model`, for you to extend and then pass to `fit` or `from_pymc`.

    Its variables have the parameters' names. `"daily.reports"` holds the expected reports by date
    and stream, and `"daily.states"` the people by date and compartment.

    With `change_points="auto"`, the model has the changes that the data support, if they are
    taken to be few and large.

    Its initial values are at the mode. If you sample it yourself, start there,
    without jitter: chains that start from the prior do not find the posterior. A prior draw that
    seeds more people than there are is impossible, and gives counts of about zero in a prior
    predictive sample.

    For an archive of regions, it is the model that `batch` samples. The common parameters have
    their own names, and each region's are as in `"North::R0"`.

    Args:
        model: A name in the catalogue, the path of a model file, or a `Model`.
        data: The counts, from `read` or `dataset`, with their population. Or many regions', from
            `read_many`.

    Returns:
        A `pm.Model`, which is also a context manager.

    Example:
        import pymc as pm

        with be.pymc_model("seird", data, change_points=2) as model:
            pm.Binomial("audit", n=3000, p=model["reported"], observed=1050)
    """
    from pytensor.graph import Variable

    from bayes_epi.infer.extension.open_model import check_replacements, open_model

    keywords = _PymcOptions(**given).as_given()
    name = keywords.pop("name")
    hierarchy, keywords = Hierarchy.split(keywords)
    if isinstance(data, Archive):
        return _of_regions(model, data, hierarchy or Hierarchy(PoolOptions(), {}), keywords, name)
    if hierarchy:
        raise InputError("`share` and `pool` need many regions. Read the data with read_many.")
    priors = keywords["priors"] or {}
    variables = {k: each for k, each in priors.items() if isinstance(each, Variable)}
    keywords["priors"] = {k: each for k, each in priors.items() if k not in variables}
    options = FitOptions(**keywords)
    prepared = prepare(model, data, options, one_segmentation=True)
    check_replacements(prepared.problem.model, variables)
    return open_model(*_started(prepared), name, variables)


def _started(prepared: Prepared) -> tuple[Prepared, Candidate]:
    options = prepared.options
    problem, candidate = find_start(prepared.problem, options, np.random.default_rng(options.seed))
    return prepared._replace(problem=problem), candidate


def _of_regions(
    model: Given, data: Archive, hierarchy: Hierarchy, options: Mapping[str, Any], name: str
) -> Any:
    from bayes_epi.infer.extension.open_regions import open_regions

    if name:
        raise InputError("The regions' names are their prefixes. Drop `name`.")
    loaded = with_every_stream(model, FitOptions(**options))

    def readable(found: Mapping[str, Any]) -> dict[str, Any]:
        for region, each in found.items():
            if isinstance(each, Failure):
                note(f"{region} is left out. {each.why}")
        if not (kept := {k: each for k, each in found.items() if not isinstance(each, Failure)}):
            raise InputError(f"No region can be fitted. The last said: {each.why}")
        return kept

    counts = readable((read := Regions.read(data)).counts)
    for total in read.totals.regions if hierarchy.options else ():
        note(f"{total} is left out, as it is a total of other regions.")
        del counts[total]
    regions = hierarchy.regions(
        ModelText(loaded.name, loaded.text), {k: (each, options) for k, each in counts.items()}
    )
    fits = readable(
        {x.name: guarded(lambda x: _started(x.prepare(one_segmentation=True)), x) for x in regions}
    )
    links = (
        hierarchy.links([each.problem for each, _ in fits.values()]) if hierarchy.options else []
    )
    return open_regions([*fits], [*fits.values()], links)


@one_blas_thread
def from_pymc(model: Any, idata: Any, *, region: str | None = None) -> Fit:
    """Make a fit from your own draws of a model from `pymc_model`.

    Args:
        model: The model that `pymc_model` returned, with whatever you added to it.
        idata: What `pm.sample` returned, or the same from another sampler.
        region: The region whose fit to make, if the model has many.

    Returns:
        A `Fit`, which is judged by the same checks as any other.

    Example:
        import pymc as pm

        pupils = be.dataset("boarding-school")
        with be.pymc_model("sir", pupils, change_points=0) as school:
            idata = pm.sample(500, chains=2, cores=1, init="adapt_full", random_seed=1)
        print(be.from_pymc(school, idata).checks())
    """
    from bayes_epi.infer.extension.additions import Additions
    from bayes_epi.infer.extension.from_draws import trace_of
    from bayes_epi.infer.extension.origin import current_problem

    additions = Additions(model, region)
    problem, prepared = current_problem(model, additions.origin), additions.origin.prepared
    trace = trace_of(additions, problem, idata)
    return announced(
        Posterior(
            problem, trace, extension=additions.extension, reports=prepared.reports,
            options=prepared.options,
        )
    )  # fmt: skip


def taken_back(model: Any, data: object, given: Mapping[str, Any]) -> tuple[Prepared, Engine]:
    """Return the prepared problem and the engine with which `fit` samples a user's PyMC model."""
    from bayes_epi.infer.extension.additions import Additions
    from bayes_epi.infer.extension.engine import Extended
    from bayes_epi.infer.extension.origin import current_problem

    additions = Additions(model)
    settled = [name for name in declared(ModelOptions) if name in given]
    for name in ["data"] * (data is not None) + settled:
        raise InputError(f"A PyMC model already has its {name}. Give that to pymc_model instead.")
    for name in given.keys() - {"chains", "draws", "seed"}:
        if given[name]:
            raise InputError(f"A PyMC model is always sampled by MCMC. Drop `{name}`.")
    prepared = additions.origin.prepared
    options = replace(prepared.options, **given)
    problem = current_problem(model, additions.origin)
    return Prepared(problem, prepared.reports, options), Extended(options, additions)
