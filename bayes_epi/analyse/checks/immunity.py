"""The check for a peak that immunity would explain with no change, if fewer were at risk."""

from dataclasses import replace

import numpy as np
import scipy

from bayes_epi.analyse.checks.verdict import Verdict
from bayes_epi.infer.initialise.mode_search import Search
from bayes_epi.infer.results.inference_data import log_likelihood
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.results.supported_changes import supported_changes
from bayes_epi.infer.specification.parameter_vector import Values
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.infer.specification.stream_matching import main_series
from bayes_epi.model.natural_history.immunity import ANY_SHARE, makes_room_for_immunity
from bayes_epi.model.streams.found_share import REPORTED, levels_of_everyone
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Draws

# A difference in log-likelihood under this is no evidence for either explanation.
_SLACK = 3.0
_LEAST_SHRINKING = 0.7
_CLEAR = 0.95


def check_immunity(posterior: Posterior) -> Verdict:
    problem, changes = posterior.problem, supported_changes(posterior)
    falls = changes.r_after_q50 < changes.r_before_q50
    is_plain = not (posterior.added_terms or posterior.is_stochastic)
    # Immunity cannot make R rise, and dates that the user gave are not in doubt.
    has_risen = (changes.probability.fillna(1)[~falls] > _CLEAR).any()
    is_open = posterior.options.is_automatic and not has_risen
    if not (is_plain and is_open and falls.any()):
        return Verdict("pass", "No inferred fall in R could be put down to immunity alone.")
    rng = posterior.generator()
    share, fit = _best_share(problem, rng)
    usual = _fit_of(problem, posterior.sample(200, rng))
    if share > _LEAST_SHRINKING or fit < usual - _SLACK:
        return Verdict("pass", "A smaller population at risk would not explain the fall in R.")
    people = int(float(f"{share * problem.population:.2g}"))
    return Verdict(
        "warn",
        f"The fall in R around {changes.q50[falls].iloc[0]} is ambiguous. If only about "
        f"{people:,} people ({100 * share:.2g}%) were at risk, immunity would explain the data as "
        "well, with no change in transmission, and the forecast and the attack rate would differ. "
        + _remedy(problem, people),
    )


def _remedy(problem: Problem, people: int) -> str:
    smaller: Setting | str = Setting("population", people)
    if problem.model.file.change_rate and makes_room_for_immunity(problem.model.file):
        smaller = f"{Setting('immune', ANY_SHARE)}, or {smaller}"
    told = f"To try that, pass {smaller}."
    for name in levels_of_everyone(problem.model)[:1]:
        prior = Setting("priors", {name + REPORTED: ANY_SHARE})
        told = (
            f"So it would if {name} holds only that share of the infected, where the fit takes it "
            f"to hold all. To infer the share, pass {prior}. For fewer at risk, pass {smaller}."
        )
    return told


def _best_share(problem: Problem, rng: np.random.Generator) -> tuple[float, float]:
    """Return the share of the population that fits best with no change, and its log-likelihood."""
    found: dict[float, tuple[float, Values]] = {}

    def misfit(log_share: float, start: Values | None = None) -> float:
        smaller = replace(problem, population=problem.population * np.exp(log_share))
        candidate = Search(smaller, rng).with_no_change(start)
        found[log_share] = np.nan_to_num(candidate.mode.value, nan=-np.inf), candidate.values
        return min(-found[log_share][0], 1e12)

    # There are at least as many people as the largest report.
    least = np.log(max(main_series(problem.model.file, problem.data).value.max(), 2))
    for each in np.arange(0, min(least - np.log(problem.population), -1), -np.log(2)):
        misfit(each)
    rough = max(found, key=lambda each: found[each][0])
    scipy.optimize.minimize_scalar(
        misfit, bounds=(rough - np.log(2), min(rough + np.log(2), 0)), args=(found[rough][1],),
        options={"xatol": 0.003},
    )  # fmt: skip
    best = max(found, key=lambda each: found[each][0])
    smaller = replace(problem, population=problem.population * np.exp(best))
    return float(np.exp(best)), _fit_of(smaller, smaller.draws(found[best][1]))


def _fit_of(problem: Problem, draws: Draws) -> float:
    return float(sum(each.sum(axis=1).mean() for each in log_likelihood(problem, draws).values()))
