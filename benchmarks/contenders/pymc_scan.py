"""PyMC on `pytensor.scan`, compiled by Numba, with nutpie's low-rank metric."""

import inspect

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
import reference as ref


def by_scan(beta, days, seed):
    daily = ref.rates(pt, np.arange(ref.DAYS)[:, None] + 0.5, beta, days)
    start = [ref.POPULATION - 2 * seed, seed, seed, None]
    reported = pytensor.scan(ref.rk4_day, [daily], start, return_updates=False)[-1]
    return reported.reshape((ref.WEEKS, 7)).sum(axis=1)


def model_of(weekly, cases):
    with pm.Model() as model:
        beta = pm.LogNormal("beta", np.log(0.25), 0.5, shape=ref.CHANGES + 1)
        share = pm.Dirichlet("share", np.full(ref.CHANGES + 1, 2.0))
        mean = weekly(beta, ref.change_days(share), pm.LogNormal("seed", 6, 1))
        pm.NegativeBinomial(
            "cases", mu=mean, alpha=pm.LogNormal("dispersion", 3, 1), observed=cases
        )
    return model


def free_point(model, start):
    point = pm.initial_point.make_initial_point_fn(model=model, overrides=start)(0)
    return [point[variable.name] for variable in model.value_vars]


def compiled_gradient(model, problem, mode):
    outputs = [model.logp(), model.datalogp, *pt.grad(model.logp(), model.value_vars)]
    function = pm.compile(model.value_vars, outputs, mode=mode)
    return function, free_point(model, ref.starts_of(problem)[0])


def gradient(problem):
    function, point = compiled_gradient(model_of(by_scan, problem["cases"]), problem, "NUMBA")
    return lambda: function.vm.jit_fn(*point), function(*point)[1]


def sample(problem, seed):
    model = model_of(by_scan, problem["cases"])
    # nutpie takes one start for all chains.
    start = ref.starts_of(problem)[0]
    compiled = nutpie.compile_pymc_model(model, initial_points=start, jitter_rvs=set())
    newer = "adaptation" in inspect.signature(nutpie.sample).parameters
    low_rank = {"adaptation": "low_rank"} if newer else {"low_rank_modified_mass_matrix": True}
    trace = nutpie.sample(
        compiled, chains=ref.CHAINS, draws=ref.DRAWS, seed=seed, progress_bar=False, **low_rank
    )
    draws = {
        name: trace.posterior[name].to_numpy() for name in ("beta", "share", "seed", "dispersion")
    }
    return draws | {"change_day": ref.change_days(draws["share"])}


if __name__ == "__main__":
    ref.main(gradient, sample)
