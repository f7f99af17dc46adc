"""The check that the time step of the ODE solver or Markov process is short enough."""

from dataclasses import replace

import numpy as np

from bayes_epi.analyse.checks.verdict import Verdict
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.infer.specification.process_step import TOLERANCE, step_error
from bayes_epi.infer.specification.solver_step import share_fine_enough, squared_shift
from bayes_epi.remedies import Setting
from bayes_epi.simulate.dynamics import most_substeps

# A fit asks this of nine draws in ten. Other draws are taken here, so chance needs a margin.
_LEAST_SHARE = 0.75
_MARGIN = 2.0


def check_solver(posterior: Posterior) -> Verdict:
    problem = posterior.problem
    if problem.model.method != "rk4":
        return Verdict(
            "pass", "The model's file makes its step part of the model, so it is not halved."
        )
    if posterior.is_stochastic:
        return _of_the_process(posterior)
    share = share_fine_enough(problem, posterior.sample(200, posterior.generator()))
    step = _step(problem.substeps, problem.model.record.step or "day")
    if share >= _LEAST_SHARE and (shift := _shift_by_longer_run_in(posterior)) > 1:
        return Verdict(
            "warn",
            f"Doubling the run-in moves the expected reports by {shift:.2g} sds of their noise in "
            "all, so the model has not forgotten the equilibrium that it started from, and the "
            "estimates depend on that. Lengthen `run_in` in the model file.",
        )
    if share >= _LEAST_SHARE:
        return Verdict("pass", f"Halving the solver's step of {step} hardly moves the fit.")
    remedy = _bound_the_rate()
    if problem.substeps < most_substeps(problem.model):
        remedy = "Fit again with `bayes_epi.fit`, which shortens the step as needed."
    return Verdict(
        "fail",
        f"Halving the solver's step of {step} moves the expected reports in {1 - share:.0%} of "
        f"the draws, so the estimates depend on it. {remedy}",
    )


def _shift_by_longer_run_in(posterior: Posterior) -> float:
    """Test a run-in from an equilibrium. One from a given state may stand for a real history."""
    problem, model = posterior.problem, posterior.problem.model
    if not (model.file.equilibrium and model.run_in):
        return 0.0
    longer = Problem.of(
        replace(model, run_in=2 * model.run_in), problem.data, problem.source, problem.transition,
        problem.substeps,
    )  # fmt: skip
    draws = posterior.sample(3, posterior.generator())  # so few need only the smallest kernel
    return float(np.sqrt(np.median(squared_shift(problem, longer, draws))))


def _of_the_process(posterior: Posterior) -> Verdict:
    draws = posterior.sample(50, posterior.generator())
    substeps = posterior.problem.dynamics(draws).substeps
    error, step = step_error(posterior.problem, draws, substeps), _step(substeps)
    if error <= _MARGIN * TOLERANCE:
        return Verdict(
            "pass", f"Halving the random process's step of {step} hardly moves its flows."
        )
    return Verdict(
        "fail",
        f"Halving the random process's step of {step} moves a flow's total by {error:.2g} sds, so "
        f"the estimates depend on it. {_bound_the_rate()}",
    )


def _bound_the_rate() -> str:
    return f"Bound the fastest rate with {Setting('priors')}, or set it with {Setting('fix')}."


def _step(substeps: int, whole: str = "day") -> str:
    return f"a {whole}" if substeps == 1 else f"1/{substeps} of a {whole}"
