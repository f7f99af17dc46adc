"""Sample one segmentation, with the standard remedies if it does not converge."""

from dataclasses import replace

import numpy as np

from bayes_epi.infer.density import density_of
from bayes_epi.infer.diagnostics import Diagnosis
from bayes_epi.infer.nuts import Effort, run_nuts
from bayes_epi.infer.posterior import Segmentation
from bayes_epi.infer.problem import Problem
from bayes_epi.infer.quantities import posterior_dataset
from bayes_epi.infer.ridge import fit_shear
from bayes_epi.infer.search import Candidate
from bayes_epi.notes import note


def sample(
    problem: Problem, candidate: Candidate, effort: Effort, retries: int, rng: np.random.Generator
) -> tuple[Segmentation, list[str]]:
    """The last run, and an account of each run that it replaced."""
    density = density_of(problem, candidate.windows)
    earlier, remedies = None, []
    while True:
        shear = fit_shear(density, candidate.mode, rng, earlier)
        note(f"Sampling {effort.chains} chains of {effort.draws:,} draws.")
        free, stats = run_nuts(density, shear, effort, seed=int(rng.integers(2**62)))
        draws = posterior_dataset(problem, density.layout.unpack(free))
        result = Segmentation(1.0, candidate.windows, draws, stats)
        if result.diagnosis.converged or len(remedies) == retries:
            return result, remedies
        effort, change = _harder(effort, result.diagnosis)
        remedies.append(
            f"A run fell short ({result.diagnosis.figures()}), so it was repeated with {change}, "
            "in coordinates fitted to its draws."
        )
        note(remedies[-1])
        earlier = free.reshape(-1, free.shape[-1])


def _harder(effort: Effort, diagnosis: Diagnosis) -> tuple[Effort, str]:
    changes = []
    if diagnosis.diverged:
        effort = replace(effort, target_accept=1 - (1 - effort.target_accept) / 3)
        changes.append(f"shorter steps (target acceptance {effort.target_accept:.3f})")
    if not (diagnosis.unmixed.empty and diagnosis.sparse.empty):
        effort = replace(effort, draws=2 * effort.draws, tune=2 * effort.tune)
        changes.append(f"{effort.draws:,} draws a chain")
    return effort, " and ".join(changes)
