"""Every check, in the order in which they are shown."""

from collections.abc import Callable
from typing import NamedTuple

from bayes_epi.analyse.checks.sampling import check_sampling
from bayes_epi.analyse.checks.solver import check_solver
from bayes_epi.analyse.checks.verdict import Status, Verdict
from bayes_epi.infer.results.posterior import Posterior, once_per_posterior

CHECKS: dict[str, Callable[[Posterior], Verdict]] = {
    "sampling": check_sampling,
    "solver": check_solver,
}


class Check(NamedTuple):
    name: str
    status: Status
    message: str


@once_per_posterior
def run_checks(posterior: Posterior) -> list[Check]:
    return [Check(name, *check(posterior)) for name, check in CHECKS.items()]
