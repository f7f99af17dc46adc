"""What a planner must know of a policy that its table does not show."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from bayes_epi.analyse.policies.counterfactuals import Run
from bayes_epi.analyse.policies.levers import TRANSMISSION, lever, most_moved
from bayes_epi.analyse.policies.policy import Measure
from bayes_epi.analyse.trajectories import Trajectories
from bayes_epi.errors import InputError
from bayes_epi.infer.results.course_kernel import Course
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.specification.derived import with_derived
from bayes_epi.messages import chance, number
from bayes_epi.model.definition import ADD, KEEP
from bayes_epi.model.expression import names_in
from bayes_epi.model.prior import Prior
from bayes_epi.model.reproduction import effective_number, why_no_reproduction_number
from bayes_epi.notes import Note
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Array

_DRAWS = 200
_NEARLY_ALL = 0.98


def check_policy(posterior: Posterior, policy: Sequence[Measure]) -> None:
    """Refuse measures that contradict each other, or that scale a quantity out of its bounds."""
    model = posterior.problem.model
    for one, other in combinations(policy, 2):
        for name in one.values.keys() & other.values.keys():
            if one.first < other.stop and other.first < one.stop:
                raise InputError(f"{name} is set twice at once. End one before the other starts.")
    days = max(each.stop for each in policy)
    for name in {name for each in policy for name in each.factors}:
        table = model.parameters.get(name) or model.derived.get(name)
        if not table or np.isinf(table.bounds[1]):
            continue
        together = np.ones((1, days))
        for each in policy:
            factor = each.factors.get(name, 1.0)
            high = float(factor.quantile(0.975)) if isinstance(factor, Prior) else factor
            together = together * (1 + each.strength(days, None) * (high - 1))
        values = model.defaults(1) | with_derived(posterior.problem, posterior.values)
        typical = together.max() * np.max(np.median(np.atleast_1d(values.get(name, 0)), axis=0))
        if typical > table.bounds[1]:
            raise InputError(
                f"{name} × {together.max():.3g} would be about {typical:.3g}, above its bound of "
                f"{table.bounds[1]:g}. Choose a smaller factor."
            )


def remarks(policy: Sequence[Measure], baseline: Trajectories, run: Run) -> list[str]:
    told: list[str] = []
    for measure, strength in zip(policy, run.strengths, strict=True):
        told += _idle_levers(measure, baseline)
        told += _triggered(measure, strength, baseline)
        told += _shortfalls(measure, strength[:_DRAWS], run.trajectories[:_DRAWS])
    return list(dict.fromkeys(told))


def _idle_levers(measure: Measure, baseline: Trajectories) -> Iterator[Note]:
    """Yield a note on each lever that acts on the infected, and yet leaves R_t as it is."""
    model, fitted = baseline.model, baseline.problem.model
    names = [name for name in (*measure.factors, *measure.values) if lever(fitted, name) == name]
    if not names or why_no_reproduction_number(fitted):
        return
    acting = names_in(*(x.rate for x in model.flows if x.infects or x.source in model.infected))
    # A lever may act on only some days, as in a programme that starts during the data.
    values = baseline[:4].dynamics.values(np.arange(measure.first, measure.stop))
    unchanged = effective_number(model, values)
    for name in (name for name in names if name + KEEP in acting):
        # Halving alone would not move a value of 0.
        tried = ({name + KEEP: 0.5}, {name + KEEP: 0.5, name + ADD: 0.01})
        moved = [effective_number(model, values | each) for each in tried]
        if np.allclose(moved, unchanged, rtol=1e-6, atol=0):
            yield Note(
                "leaves-reproduction",
                f"Changing {name} leaves R0 and R as they are: the rates that are derived from it "
                "change with it, or R does not depend on it.",
                ["To change R, use ", Setting("scale", {TRANSMISSION: ...}), "."],
            )


def _triggered(measure: Measure, strength: Array, baseline: Trajectories) -> Iterator[str]:
    if not measure.watched:
        return
    is_on = strength > 0
    used, rule = is_on.any(axis=1), measure.when or measure.until
    assert rule
    if not used.any():
        yield f"The measure that waits on {rule.text} comes in in no draw, and changes nothing."
        return
    first, days = is_on[used].argmax(axis=1), is_on[used].sum(axis=1)
    middle, low, high = map(baseline.problem.label, np.quantile(first, [0.5, 0.025, 0.975]))
    typical, least, most = np.quantile(days, [0.5, 0.025, 0.975])
    yield (
        f"The chance that the measure with {rule.text} comes in is {chance(used.mean())}. If so, "
        f"it starts on {middle} ({low} to {high}), and is in force for {typical:.0f} days in all "
        f"({least:.0f} to {most:.0f})."
    )


def _shortfalls(measure: Measure, strength: Array, run: Trajectories) -> Iterator[str]:
    """Yield a sentence on each move that runs out of people, and refuse one that has none."""
    for move, count in measure.moves.items():
        source, asked = (
            Course("compartment", move.source),
            strength * count * run.model.days_in_step,
        )
        there = np.maximum(run.daily([source])[source], 0) / run.model.step_days
        possible = np.minimum(asked, most_moved(run.model) * there).sum(axis=1)
        wanted = np.broadcast_to(asked.sum(axis=1), possible.shape)
        if wanted.any() and not possible.any() and not _ever_there(run, source, measure):
            raise InputError(
                f"No one is in {move.source} from {run.problem.label(measure.first)} on, so no one "
                "can move from there. Choose another compartment."
            )
        if possible.sum() < _NEARLY_ALL * wanted.sum():
            yield (
                f"{move.source} runs short, so fewer than {number(count)} people a day move from "
                "it on some days."
            )


def _ever_there(run: Trajectories, source: Course, measure: Measure) -> bool:
    """Return whether anyone was in a compartment, which a random path may empty at once."""
    return bool(run.daily([source], max(measure.first - 1, 0))[source].any())
