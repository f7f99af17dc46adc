"""This check asks whether the sampler converged, so that its draws represent the posterior."""

from bayes_epi.analyse.checks.verdict import Verdict
from bayes_epi.infer.results.posterior import Posterior


def check_sampling(posterior: Posterior) -> Verdict:
    figures, problems = posterior.sampler_figures(), posterior.sampler_problems()
    if not posterior.best.converged:
        told = ["The fit has NOT converged.", *problems] if problems else figures
        return Verdict("fail", " ".join(told))
    average = posterior.average_diagnostics
    if posterior.best.diagnostics.doubtful or (average and not average.converged):
        return Verdict("warn", " ".join(problems or figures))
    return Verdict("pass", " ".join(figures))
