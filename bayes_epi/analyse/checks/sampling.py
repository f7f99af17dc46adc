"""This check asks whether the sampler converged, so that its draws represent the posterior."""

from bayes_epi.analyse.checks.verdict import Verdict
from bayes_epi.infer.results.posterior import Posterior

_ONLY_THE_TABLES = (
    "The run that failed gives the tables by wave. R and the forecast come from a second run, "
    "which passed. Both explore the same model, so the second may have missed something too: take "
    "its answers as provisional until both converge."
)


def check_sampling(posterior: Posterior) -> Verdict:
    figures, problems = posterior.sampler_figures(), posterior.sampler_problems()
    average = posterior.average_diagnostics
    if not posterior.best.converged:
        told = ["The fit has NOT converged.", *problems] if problems else figures
        if average and average.converged:
            told.append(_ONLY_THE_TABLES)
        return Verdict("fail", " ".join(told))
    if posterior.best.diagnostics.doubtful or (average and not average.converged):
        return Verdict("warn", " ".join(problems or figures))
    return Verdict("pass", " ".join(figures))
