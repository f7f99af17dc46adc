"""NumPyro's NUTS with a dense metric, on `lax.scan`."""

import os
from functools import partial

os.environ["XLA_FLAGS"] = "--xla_force_host_platform_device_count=4"  # a device for each chain

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import reference as ref
from numpyro.infer import MCMC, NUTS, util

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def by_scan(beta, days, seed):
    def step(state, rate):
        *state, reported = ref.rk4_day(rate, *state)
        return state, reported

    daily = ref.rates(jnp, np.arange(ref.DAYS)[:, None] + 0.5, beta, days)
    reported = jax.lax.scan(step, [ref.POPULATION - 2 * seed, seed, seed], daily)[1]
    return reported.reshape(ref.WEEKS, 7).sum(axis=1)


def model(weekly, cases):
    beta = numpyro.sample("beta", dist.LogNormal(np.log(0.25), 0.5).expand([ref.CHANGES + 1]))
    share = numpyro.sample("share", dist.Dirichlet(np.full(ref.CHANGES + 1, 2.0)))
    seed = numpyro.sample("seed", dist.LogNormal(6, 1))
    dispersion = numpyro.sample("dispersion", dist.LogNormal(3, 1))
    mean = weekly(beta, ref.change_days(share), seed)
    numpyro.sample("cases", dist.NegativeBinomial2(mean, dispersion), obs=cases)


def free_starts(own, problem):
    return [util.unconstrain_fn(own, (), {}, start) for start in ref.starts_of(problem)]


def gradient(weekly, problem):
    own = partial(model, weekly, problem["cases"])
    point = free_starts(own, problem)[0]
    both = jax.jit(jax.value_and_grad(partial(util.potential_energy, own, (), {})))
    terms = util.log_likelihood(own, ref.starts_of(problem)[0], batch_ndims=0)["cases"]
    return lambda: jax.block_until_ready(both(point)), terms.sum()


def sample(weekly, problem, seed, chain_method="parallel"):
    own = partial(model, weekly, problem["cases"])
    starts = jax.tree.map(lambda *each: jnp.stack(each), *free_starts(own, problem))
    run = MCMC(
        NUTS(own, dense_mass=True), num_warmup=1000, num_samples=ref.DRAWS, num_chains=ref.CHAINS,
        chain_method=chain_method, progress_bar=False,
    )  # fmt: skip
    run.run(jax.random.key(seed), init_params=starts)
    draws = run.get_samples(group_by_chain=True)
    return draws | {"change_day": ref.change_days(draws["share"])}


if __name__ == "__main__":
    ref.main(partial(gradient, by_scan), partial(sample, by_scan))
