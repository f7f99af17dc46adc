"""Whether the draws represent the posterior."""

from bayes_epi.analyse.checks.verdict import Verdict
from bayes_epi.infer.results.posterior import Posterior


def check_sampling(posterior: Posterior) -> Verdict:
    message, error = " ".join(posterior.sentences()), posterior.monte_carlo_error
    if not posterior.best.converged:
        return Verdict("fail", message)
    doubtful = posterior.best.diagnostics.doubtful or (error is not None and not error.converged)
    return Verdict("warn" if doubtful else "pass", message)
