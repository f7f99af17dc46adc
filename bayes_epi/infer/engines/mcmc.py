"""The default engine runs reversible-jump MCMC, then NUTS in the most probable segmentation."""

import numpy as np
import xarray as xr

from bayes_epi.infer.engines.engine import Engine
from bayes_epi.infer.initialise.mode_search import Candidate
from bayes_epi.infer.logdensity.log_density import density_of
from bayes_epi.infer.nuts.nutpie_driver import Effort
from bayes_epi.infer.nuts.run import sample
from bayes_epi.infer.results.convergence import ChainDiagnostics
from bayes_epi.infer.results.posterior import Inference, Segmentation
from bayes_epi.infer.select_change_points import locate, without_unsupported
from bayes_epi.infer.specification.derived import posterior_dataset
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.notes import note
from bayes_epi.simulate.kernel import Array


class Mcmc(Engine):
    diagnostics = ChainDiagnostics

    def run(self, problem: Problem, rng: np.random.Generator) -> Inference:
        problem, candidate, average = locate(problem, self.options, rng)
        best, tried = self._sampled(problem, candidate, rng)
        count = len(candidate.windows)
        # The date of a change that the data do not support can be too ill-defined for NUTS.
        may_retry = average and not best.converged and Effort.of(self.options).retries
        if average and may_retry and (simpler := without_unsupported(problem, average, count, rng)):
            tried.append(
                f"NUTS did not converge with {count} changes, which are more than the data "
                f"support. So the tables by wave are of the most probable segmentation with "
                f"{len(simpler.windows)}. R_t and forecasts still average over all."
            )
            note(tried[-1])
            best, more = self._sampled(problem, simpler, rng)
            tried += more
        return Inference(problem, best, average, tuple(tried))

    def _sampled(
        self, problem: Problem, candidate: Candidate, rng: np.random.Generator
    ) -> tuple[Segmentation, list[str]]:
        density = density_of(problem, candidate.windows)

        def labelled(unconstrained: Array) -> xr.Dataset:
            values = density.vector.unpack(np.concatenate(unconstrained))
            return posterior_dataset(problem, values, len(unconstrained))

        return sample(density, candidate.mode, labelled, Effort.of(self.options), rng)
