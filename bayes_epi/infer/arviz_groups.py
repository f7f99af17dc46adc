"""The most probable segmentation in the groups that ArviZ expects."""

import xarray as xr

from bayes_epi.infer import noise
from bayes_epi.infer.posterior import Posterior
from bayes_epi.observe.observations import Observations


def observed_data(data: Observations) -> xr.Dataset:
    return xr.Dataset(
        {name: ([f"{name}_end"], series.value) for name, series in data.streams.items()},
        {
            f"{name}_end": series.end.astype("datetime64[D]").astype("datetime64[s]")
            if data.dated
            else series.end
            for name, series in data.streams.items()
        },
    )


def arviz_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    problem, best = posterior.problem, posterior.best
    observed, rng = observed_data(problem.data), posterior.generator()
    shape = best.draws.sizes["chain"], best.draws.sizes["draw"], -1
    coords = {"chain": best.draws["chain"], "draw": best.draws["draw"], **observed.coords}
    predictive, likelihood = {}, {}
    for name, (mean, spread) in problem.predict(problem.draws(best.values(problem))).items():
        family, dims = problem.model.streams[name].noise, ("chain", "draw", f"{name}_end")
        value = problem.data.streams[name].value
        predictive[name] = dims, noise.sample(family, mean, spread, rng).reshape(shape)
        likelihood[name] = dims, noise.log_probability(family, value, mean, spread).reshape(shape)
    return {
        "posterior": best.draws,
        "sample_stats": best.stats,
        "observed_data": observed,
        "posterior_predictive": xr.Dataset(predictive, coords),
        "log_likelihood": xr.Dataset(likelihood, coords),
    }
