"""Whether the ODE solver's step is short enough not to matter."""

from bayes_epi.analyse.checks.verdict import Verdict
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.specification.solver_step import MOST_SUBSTEPS, share_fine_enough

# A fit asks this of nine draws in ten. Other draws are taken here, so chance needs a margin.
_LEAST_SHARE = 0.75


def check_solver(posterior: Posterior) -> Verdict:
    problem = posterior.problem
    if problem.model.method != "rk4":
        return Verdict(
            "pass", "The model's file makes its step part of the model, so it is not halved."
        )
    share = share_fine_enough(problem, posterior.sample(200, posterior.generator()))
    step = "a day" if problem.substeps == 1 else f"1/{problem.substeps} of a day"
    if share >= _LEAST_SHARE:
        return Verdict("pass", f"Halving the solver's step of {step} hardly moves the fit.")
    remedy = "Bound the fastest rate with --prior, or --fix it."
    if problem.substeps < MOST_SUBSTEPS:
        remedy = "Fit again with `bayes_epi.fit`, which shortens the step as needed."
    return Verdict(
        "fail",
        f"Halving the solver's step of {step} moves the expected reports in {1 - share:.0%} of "
        f"the draws, so the estimates depend on it. {remedy}",
    )
