"""Whether the draws represent the posterior."""

from bayes_epi.analyse.checks.verdict import Verdict
from bayes_epi.infer.results.posterior import Posterior


def check_sampling(posterior: Posterior) -> Verdict:
    message, average = " ".join(posterior.sentences()), posterior.average_diagnostics
    if not posterior.best.converged:
        return Verdict("fail", message)
    doubtful = posterior.best.diagnostics.doubtful or (average and not average.converged)
    return Verdict("warn" if doubtful else "pass", message)
