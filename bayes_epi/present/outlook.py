"""Sentences on where the outbreak stands, and on the priors that this rests on."""

import math

import numpy as np

from bayes_epi.analyse.forecast import USUAL_HORIZON
from bayes_epi.analyse.states import EVERYONE, chance_past_peak, courses, unsettled_shares
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.results.reproduction_number import last_growth_rates
from bayes_epi.infer.specification.prepare import is_small, starts_with_outbreak
from bayes_epi.infer.specification.stream_matching import main_series
from bayes_epi.messages import chance
from bayes_epi.model.natural_history.immunity import IMMUNE
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.observe.messages import moment
from bayes_epi.simulate.kernel import Array

_MIDDLE_AND_ENDS = 0.5, 0.025, 0.975


def outlook(posterior: Posterior) -> list[str]:
    """Give the growth rate, the chance that the peak has passed, and the attack rate."""
    if not (rates := courses(posterior).attack_rates):
        return []
    groups = [f"{name} {_share(each)}" for name, each in rates.items() if name != EVERYONE]
    problem = posterior.problem
    attack = (
        f"The infections since {moment(problem.origin, problem.data.dated)} come to "
        f"{_share(rates[EVERYONE])} of the population"
    )
    attack += f": {'; '.join(groups)}." if groups else "."
    series = main_series(problem.model, problem.data)
    is_late = not (starts_with_outbreak(series) or (posterior.best.paths and is_small(series)))
    if is_late and IMMUNE not in problem.model.parameters:
        attack += (
            " The data begin during the outbreak, and the model takes no one to be immune by then. "
            "If many were, that figure is wrong: pass --immune."
        )
    if unsettled := unsettled_shares(posterior):
        attack += (
            f" That, the compartments' sizes and the peak rest on the prior for "
            f"{' and '.join(unsettled)}, which the data do not settle."
        )
    return [line for line in (" ".join([*_growth(posterior), *_peak(posterior)]), attack) if line]


def _peak(posterior: Posterior) -> list[str]:
    """A random course has a peak on many of its days, so it gets none."""
    if posterior.best.paths:
        return []
    return [
        f"The chance that this wave has peaked, and that none is higher within {USUAL_HORIZON} "
        f"days, is {chance(chance_past_peak(posterior))}."
    ]


def priors_in_use(posterior: Posterior) -> list[str]:
    model = posterior.problem.model
    if names := [each.name for each in model.free if "COVID" in each.source]:
        remedy = (
            "Set them with --prior"
            if model.overrides.disease
            else "For another disease, pass --disease"
        )
        return [*model.notes, f"The priors of {', '.join(names)} are COVID-19's. {remedy}."]
    return list(model.notes)


def _growth(posterior: Posterior) -> list[str]:
    problem = posterior.problem
    if why_no_reproduction_number(problem.model):
        return []
    rates = last_growth_rates(problem, posterior.sample(600, posterior.generator()))
    middle, low, high = np.quantile(rates, _MIDDLE_AND_ENDS)
    unit = "day" if problem.data.dated or not problem.model.discrete else "step"
    told = f"The growth rate was {middle:.3f} a {unit} ({low:.3f} to {high:.3f})"
    if low * high <= 0:
        return [f"{told}, so infections may be rising or falling."]
    infections = courses(posterior).infections
    if middle > 0 and infections is not None and not posterior.best.paths:
        step = problem.model.step_days
        if np.median(infections[:, problem.days - 1] - infections[:, problem.days - 1 - step]) < 0:
            return [f"{told}, as R is above 1, but new infections are already falling."]
    times = math.log(2) / abs(middle), *sorted(math.log(2) / abs(each) for each in (low, high))
    verb = "double" if middle > 0 else "halve"
    return [
        "{}, at which infections would {} in {:.3g} {}s ({:.3g} to {:.3g}).".format(
            told, verb, times[0], unit, *times[1:]
        )
    ]


def _share(draws: Array) -> str:
    middle, low, high = 100 * np.quantile(draws, _MIDDLE_AND_ENDS)
    return f"{middle:.3g}% ({low:.3g}% to {high:.3g}%)"
