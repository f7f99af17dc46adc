"""The probability that a stochastic outbreak is over, and its final size."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_epi.analyse.future.changes import with_future_changes
from bayes_epi.analyse.future_reports import future_intervals
from bayes_epi.errors import InputError
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.results.trajectories import BANDS
from bayes_epi.messages import chance
from bayes_epi.model.natural_history.chance import is_infection
from bayes_epi.model.populations import whole_compartments
from bayes_epi.observe.slicing import span_of
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Array, Draws

LONGEST_WAIT = 364
"""The days simulated after the data. An outbreak that lasts longer is counted up to then."""
_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Ending:
    extinction: pd.DataFrame
    final_size: pd.DataFrame
    sentences: str


def ending_of(posterior: Posterior, days: int, seed: int | None, future_changes: bool) -> Ending:
    problem, rng = posterior.problem, posterior.generator(seed)
    if not posterior.is_stochastic:
        raise InputError(
            f"Only a stochastic outbreak can die out. Fit again with {Setting('stochastic', True)}."
        )
    if not problem.model.infected:
        raise InputError(f"{problem.model.name} lists no `infected` compartments that could empty.")
    future = future_intervals(posterior, max(days, LONGEST_WAIT))
    length = span_of(future)[1] + 1 - problem.origin
    draws = posterior.sample(_DRAWS, rng)
    if future_changes:
        draws = with_future_changes(problem, draws, length - problem.days, rng)
    draws = problem.continued(draws, length, rng)
    assert draws.paths
    usable = np.isfinite(draws.paths.flows[:, -1]).all(axis=1)
    if usable.mean() < 0.9:
        raise InputError(f"{problem.model.name} blows up within a year, so it has no final size.")
    draws = draws[usable]
    over, infections = map(
        np.concatenate,
        zip(*(_courses(posterior, draws[each]) for each in draws.batches()), strict=True),
    )
    totals = {"infections": (np.median(infections[:, problem.days - 1]), infections[:, -1])}
    for name, noise in replace(problem, data=future).predict(draws).items():
        if problem.model.streams[name].flows and noise.whole and not noise.of_a_share:
            # Over a year, the noise's floor would add stray reports to an outbreak that is over.
            more = noise.sample(rng) * (noise.mean > 0)
            seen = posterior.reports.streams[name].value.sum()
            totals[name] = seen, seen + more.sum(axis=1)
    rows = [
        {"outcome": name, "so_far": so_far}
        | dict(zip(BANDS, np.quantile(each, [*BANDS.values()], method="inverted_cdf"), strict=True))
        for name, (so_far, each) in totals.items()
    ]
    shown = np.arange(problem.days - 1, problem.days + days)
    extinction = pd.DataFrame(
        {
            "date": [problem.label(int(day)) for day in shown],
            "probability": over[:, shown].mean(axis=0),
        }
    )
    final_size = pd.DataFrame(rows).assign(ended=over[:, -1].mean())
    until = problem.label(length - 1)
    return Ending(extinction, final_size, _sentences(posterior, extinction, final_size, until))


def _courses(posterior: Posterior, draws: Draws) -> tuple[Array, Array]:
    """Return whether the outbreak is over, and the infections so far. Each is (draws, days)."""
    model, paths = posterior.problem.model, draws.paths
    assert paths
    individuals = whole_compartments(model).intersection(model.infected)
    is_clear = paths.states(model) @ [name in individuals for name in model.compartments] == 0
    if not model.record.imported:  # a reservoir, such as water, can bring it back
        is_clear = np.logical_and.accumulate(is_clear[:, ::-1], axis=1)[:, ::-1]
    people = individuals.intersection(model.people)
    new = paths.flows @ np.array(
        [is_infection(f) and f.target in people for f in model.flows], float
    )
    first = paths.initial @ [name in people for name in model.compartments]
    return is_clear, first[:, None] + new.cumsum(axis=1)


def _sentences(
    posterior: Posterior, extinction: pd.DataFrame, final_size: pd.DataFrame, until: str
) -> str:
    now, later, ended = extinction.iloc[0], extinction.iloc[-1], final_size.ended[0]
    is_open = bool(posterior.problem.model.record.imported)
    state = "no one is infected" if is_open else "the outbreak is over"
    sizes = " and ".join(
        f"{row.q50:,.0f} {row.outcome} ({row['q2.5']:,.0f} to {row['q97.5']:,.0f})"
        for _, row in final_size.iterrows()
    )
    told = (
        f"The chance that {state} is {chance(now.probability)} on {now.date}, and "
        f"{chance(later.probability)} on {later.date}."
    )
    if is_open:
        return f"{told} With imports it has no end, and by {until} it comes to {sizes}."
    if ended < 0.5:
        return f"{told} It is likely to go on beyond {until}, so it has no final size yet."
    if ended < 0.975:
        return (
            f"{told} By {until} it comes to {sizes}, and the chance that it goes on beyond then is "
            f"{chance(1 - ended)}."
        )
    return f"{told} Its final size is {sizes}."
