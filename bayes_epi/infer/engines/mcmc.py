"""The default engine: reversible-jump MCMC if the number of changes is unknown, or else NUTS."""

import numpy as np
import xarray as xr

from bayes_epi.infer.compile_ahead import compiling_ahead
from bayes_epi.infer.engines.engine import Engine
from bayes_epi.infer.logdensity.log_density import density_of
from bayes_epi.infer.nuts.nutpie_driver import Effort
from bayes_epi.infer.nuts.run import sample
from bayes_epi.infer.results.convergence import ChainDiagnostics
from bayes_epi.infer.results.course_kernel import course_kernel
from bayes_epi.infer.results.inference_data import jump_stats
from bayes_epi.infer.results.posterior import Inference
from bayes_epi.infer.select_change_points import find_start, infers_count, sample_changes
from bayes_epi.infer.specification.derived import posterior_dataset
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.simulate.kernel import Array


class Mcmc(Engine):
    diagnostics = ChainDiagnostics

    def run(self, problem: Problem, rng: np.random.Generator) -> Inference:
        if infers_count(problem, self.options):
            problem, trace = sample_changes(problem, self.options, rng)
            return Inference(problem, trace.with_stats(jump_stats(problem, trace)))
        with compiling_ahead(problem.kernel, course_kernel(problem.model)[0], jumps=False):
            return self._by_nuts(problem, rng)

    def _by_nuts(self, problem: Problem, rng: np.random.Generator) -> Inference:
        problem, candidate = find_start(problem, self.options, rng)
        density = density_of(problem, candidate.windows)

        def labelled(unconstrained: Array) -> xr.Dataset:
            values = density.vector.unpack(np.concatenate(unconstrained))
            return posterior_dataset(problem, values, len(unconstrained))

        trace, tried = sample(density, candidate.mode, labelled, Effort.of(self.options), rng)
        return Inference(problem, trace, tuple(tried))
