"""Daily trajectories of single compartments and tallies."""

from collections.abc import Sequence

import pandas as pd

from bayes_epi.analyse.trajectories import Trajectories
from bayes_epi.errors import InputError, choices
from bayes_epi.infer.results.course_kernel import Course
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.results.trajectories import bands
from bayes_epi.infer.specification.observation_operator import course_signals
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.simulate.kernel import Array, Draws


def course(problem: Problem, draws: Draws, name: str, days: int) -> Array:
    """Return a compartment's level, or a tally's daily increment: (draws, days)."""
    model = problem.model
    signals = course_signals(model)
    if name not in signals:
        raise InputError(
            f"{model.name} has no compartment or tally {name!r}. {choices(name, signals)}"
        )
    wanted = Course("tally" if name in model.tallies else "compartment", name)
    return Trajectories.of(problem, draws, days).daily([wanted])[wanted]


def course_table(posterior: Posterior, names: Sequence[str]) -> pd.DataFrame:
    problem, draws = posterior.problem, posterior.sample(1000, posterior.generator())
    dates = [problem.label(day) for day in range(problem.days)]
    parts = [
        {"name": name, "date": dates, **bands(course(problem, draws, name, problem.days))}
        for name in names
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)
