"""PyMC's own sampler, for an extended model that the compiled one cannot take."""

import sys
import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.step_methods.hmc.quadpotential import QuadPotentialFullAdapt
from pytensor.gradient import NullTypeGradError

from bayes_epi.errors import InputError
from bayes_epi.infer.extension.graph_rewrites import folding_in_python, own_parts
from bayes_epi.infer.extension.origin import origins_in
from bayes_epi.notes import is_quiet
from bayes_epi.options.fitting import FitOptions
from bayes_epi.simulate.kernel import Array

_USUAL_DRAWS = 1000


def sample_in_pymc(graph: pm.Model, options: FitOptions, rng: np.random.Generator) -> Any:
    """Sample with NUTS where there is a gradient, and let PyMC choose a method for the rest."""
    with folding_in_python():
        initial, logp = graph.initial_point(rng.integers(2**30)), graph.logp()
        smooth = [each for each in graph.continuous_value_vars if _has_gradient(logp, each)]
        terms = graph.point_logps(initial)
    if impossible := [name for name, each in terms.items() if not np.isfinite(each)]:
        raise InputError(
            f"At the model's initial values, {', '.join(impossible)} is impossible. Check its "
            "parameters and data, or give the added variables an `initval`."
        )
    with graph, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "QuadPotentialFullAdapt is an experimental")
        step = None
        if smooth:
            start = np.concatenate([np.ravel(initial[each.name]) for each in smooth])
            covariance = _covariance(graph, {each: initial[each.name].size for each in smooth})
            metric = QuadPotentialFullAdapt(len(start), start, covariance, initial_weight=10)
            step = pm.NUTS(smooth, potential=metric, target_accept=0.95)
        return pm.sample(
            options.draws or _USUAL_DRAWS,
            chains=options.chains,
            cores=1,  # compiled kernels and threads do not survive a fork reliably
            step=step,
            random_seed=rng,
            progressbar=not is_quiet() and sys.stderr.isatty(),
            compute_convergence_checks=False,
        )


def _has_gradient(logp: Any, variable: Any) -> bool:
    try:
        pt.grad(logp, variable)
    except (NotImplementedError, NullTypeGradError):
        return False
    return True


def _covariance(graph: pm.Model, sizes: dict[Any, int]) -> Array:
    """Return NUTS's initial inverse mass matrix, from each `pymc_model`'s Laplace approximation.

    The posterior is a thin ridge, along which NUTS would crawl with a diagonal metric.
    """
    ends = np.cumsum([0, *sizes.values()])
    places = dict(zip(sizes, map(np.arange, ends[:-1], ends[1:]), strict=True))
    covariance = np.eye(ends[-1])
    for origin in origins_in(graph).values():
        mode, model = origin.candidate.mode, origin.prepared.problem.model
        indices, changes = np.arange(len(mode.unconstrained)), len(origin.candidate.windows)
        own = own_parts(graph, model, indices, changes, origin.prefix)
        if variables := [each for each in own if each in places]:
            source, target = (np.hstack([each[v] for v in variables]) for each in (own, places))
            precision = np.linalg.inv(mode.factor @ mode.factor.T)[np.ix_(source, source)]
            covariance[np.ix_(target, target)] = np.linalg.inv(precision)
    return covariance
