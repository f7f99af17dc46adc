"""One run of nutpie's NUTS on a compiled density, with no Python in its steps."""

import sys
import warnings
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numba import cfunc, types

from bayes_epi.compat import nutpie_model, trace_group
from bayes_epi.infer.logdensity.log_density import Density
from bayes_epi.infer.specification.options import FitOptions
from bayes_epi.notes import is_quiet
from bayes_epi.simulate.kernel import Array

_STATS = ("diverging", "energy", "logp", "n_steps", "depth", "step_size", "mean_tree_accept")
_AS_ARVIZ_CALLS_THEM = {"logp": "lp", "depth": "tree_depth", "mean_tree_accept": "acceptance_rate"}
_REALS = types.CPointer(types.float64)


@dataclass(frozen=True)
class Effort:
    chains: int = 4
    tune: int = 200
    checkpoints: tuple[int, ...] = (750, 1000, 1400, 2000, 2800, 4000, 6000)
    """The numbers of draws per chain at which the run may stop."""
    target_accept: float = 0.95
    retries: int = 3

    @classmethod
    def of(cls, options: FitOptions) -> "Effort":
        """A given number of draws is one run of that length."""
        if options.draws is None:
            return cls(options.chains)
        return cls(options.chains, checkpoints=(options.draws,), retries=0)


@cfunc(types.int64(types.uint64, types.uint64, _REALS, _REALS, types.voidptr), cache=True)
def _keep_as_is(size: int, _: int, point: Any, stored: Any, unused: Any) -> int:
    for index in range(size):
        stored[index] = point[index]
    return 0


def run_nuts(
    density: Density, effort: Effort, seed: int
) -> Generator[tuple[Array, xr.Dataset], None, None]:
    """At each checkpoint, the draws (chains, draws, size) and the sampler's statistics.

    Chains run on meanwhile, but what is yielded depends only on the seed. Close it to stop them.
    """
    model = _wrapped(density)
    import nutpie

    sampler = nutpie.sample(
        model,
        chains=effort.chains,
        cores=effort.chains,  # all at once, however few the cores, so that they keep pace
        tune=effort.tune,
        draws=effort.checkpoints[-1],
        target_accept=effort.target_accept,
        seed=seed,
        save_warmup=False,
        progress_bar=len(effort.checkpoints) == 1 and not is_quiet() and sys.stderr.isatty(),
        blocking=False,
    )
    trace, finished, pause = None, False, 0.3
    try:
        for count in effort.checkpoints:
            while not finished and _draws_in(trace) < count:
                try:
                    trace, finished = sampler.wait(timeout=pause), True
                except TimeoutError:
                    before = _draws_in(trace)
                    with warnings.catch_warnings():
                        warnings.filterwarnings("ignore", ".*[Mm]ore chains|.*chain dimension")
                        trace = sampler.inspect()
                    # Looking copies the whole trace, so aim to look next at the checkpoint.
                    done = _draws_in(trace)
                    due = (count - done) / (done - before) if before < done < count else 1.3
                    pause = min(max(pause * min(due, 3), 0.2), 3.0)
            first = {"draw": slice(count)}
            stats = trace_group(trace, "sample_stats")[list(_STATS)].isel(first)
            whitened = trace_group(trace, "posterior")["whitened"].isel(first).to_numpy()
            if not finished:
                sampler.pause()
            yield whitened, stats.rename(_AS_ARVIZ_CALLS_THEM).drop_attrs().copy(deep=True)
            if not finished:
                sampler.resume()
    finally:
        if not finished:
            sampler.cancel()


def _draws_in(trace: Any) -> int:
    """How many the slowest chain has. The others' places are NaN."""
    if trace is None or "posterior" not in trace:
        return 0
    draws = trace_group(trace, "posterior")
    return int(draws["whitened"][:, :, 0].count("draw").min()) if "whitened" in draws else 0


def _wrapped(density: Density) -> Any:
    size = density.vector.size

    def start(chain_seed: int) -> Array:
        """Each chain has its own draw from the approximation, shrunk if that is off the ridge."""
        whitened = np.random.default_rng(chain_seed).normal(size=size)
        floor = density(0 * whitened)[0] - 2 * size - 10
        for _ in range(20):
            if density(whitened)[0] > floor:
                break
            whitened *= 0.7
        return whitened

    return nutpie_model(
        compiled_logp_func=density.code,
        compiled_expand_func=_keep_as_is,
        initial_point_func=start,
        user_data=density.table,
        shared_data=dict(enumerate(density.arrays)),
        n_expanded=size,
        shape_info=(["whitened"], [slice(0, size)], [(size,)]),
        logp_func=None,
        expand_func=None,
        dims={},
        _n_dim=size,
        _shapes={"whitened": (size,)},
        _coords={},
    )
