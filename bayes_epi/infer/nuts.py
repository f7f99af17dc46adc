"""One run of nutpie's NUTS on the straightened posterior."""

import sys
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_epi.compat import import_arviz, trace_group
from bayes_epi.infer.density import Density
from bayes_epi.infer.shear import Shear, push
from bayes_epi.notes import is_quiet
from bayes_epi.parallel import cores
from bayes_epi.simulate.kernel import Array

_STATS = ("diverging", "energy", "logp", "n_steps", "depth", "step_size", "mean_tree_accept")
_AS_ARVIZ_CALLS_THEM = {"logp": "lp", "depth": "tree_depth", "mean_tree_accept": "acceptance_rate"}


@dataclass(frozen=True)
class Effort:
    chains: int = 4
    tune: int = 250
    draws: int = 1500
    target_accept: float = 0.9


def run_nuts(density: Density, shear: Shear, effort: Effort, seed: int) -> tuple[Array, xr.Dataset]:
    """Draws on the link scales, (chains, draws, size), and the sampler's statistics."""
    import_arviz()  # before nutpie does, so that it is quiet
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    size, log_density, plain = density.layout.size, density.sheared(shear), tuple(shear)

    def start(chain_seed: int) -> Array:
        """Each chain has its own draw from the approximation, shrunk if that is off the ridge."""
        white = np.random.default_rng(chain_seed).normal(size=size)
        floor = log_density(0 * white)[0] - 2 * size - 10
        for _ in range(20):
            if log_density(white)[0] > floor:
                break
            white *= 0.7
        return white

    sampler = nutpie.sample(
        from_pyfunc(
            size,
            lambda: log_density,
            lambda *_: lambda white: {"white": white.copy()},
            [np.dtype(float)],
            [(size,)],
            ["white"],
            make_initial_point_fn=start,
        ),
        chains=effort.chains,
        cores=min(effort.chains, cores()),
        tune=effort.tune,
        draws=effort.draws,
        target_accept=effort.target_accept,
        seed=seed,
        save_warmup=False,
        progress_bar=not is_quiet() and (sys.stderr.isatty() or "ipykernel" in sys.modules),
        # When it blocks, nutpie takes Ctrl-C to mean "return the draws so far".
        blocking=False,
    )
    try:
        trace = sampler.wait()
    except BaseException:
        sampler.cancel()
        raise
    white = trace_group(trace, "posterior")["white"].to_numpy()
    free = np.array([push(row, plain)[0] for row in white.reshape(-1, size)])
    stats = trace_group(trace, "sample_stats")[list(_STATS)].rename(_AS_ARVIZ_CALLS_THEM)
    return free.reshape(white.shape), stats.drop_attrs()
