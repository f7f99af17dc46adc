"""This module says how many have been infected so far, and what that figure rests on."""

import numpy as np

from bayes_epi.analyse.states import EVERYONE, unsettled_shares
from bayes_epi.analyse.summary.growth import solved_courses
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.specification.prepare import is_small, starts_with_outbreak
from bayes_epi.infer.specification.stream_matching import main_series
from bayes_epi.model.natural_history.immunity import IMMUNE
from bayes_epi.observe.messages import moment
from bayes_epi.simulate.kernel import Array


def attack_rate(posterior: Posterior) -> list[str]:
    """Return a paragraph on the attack rate, or none if the model has no such rate."""
    solved, problem = solved_courses(posterior), posterior.problem
    if not (solved and (rates := solved.attack_rates)):
        return []
    groups = [f"{name} {_share(each)}" for name, each in rates.items() if name != EVERYONE]
    told = (
        f"The infections since {moment(problem.origin, problem.data.dated)} come to "
        f"{_share(rates[EVERYONE])} of the population"
    )
    told += f": {'; '.join(groups)}." if groups else "."
    series = main_series(problem.model, problem.data)
    is_late = not (starts_with_outbreak(series) or (posterior.best.paths and is_small(series)))
    if is_late and IMMUNE not in problem.model.parameters:
        told += (
            " The data begin during the outbreak, and the model takes no one to be immune by then. "
            "If many were, that figure is wrong: pass --immune."
        )
    if unsettled := unsettled_shares(posterior):
        told += (
            " That figure, the compartments' sizes and the peak rest on the prior for "
            f"{' and '.join(f'`{name}`' for name in unsettled)}, which the data do not settle."
        )
    return [told]


def _share(draws: Array) -> str:
    middle, low, high = 100 * np.quantile(draws, [0.5, 0.025, 0.975])
    return f"{middle:.3g}% ({low:.3g}% to {high:.3g}%)"
