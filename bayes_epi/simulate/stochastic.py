"""Stochastic trajectories of any model in whole people, by chain-binomial or Gillespie's method."""

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.model.definition import TIME, Model
from bayes_epi.model.expression import names_in
from bayes_epi.remedies import Setting
from bayes_epi.simulate.cache import compiled
from bayes_epi.simulate.codegen import kernel_source
from bayes_epi.simulate.kernel import Array

_MOST_FOR_GILLESPIE = 2e7


def check_markov(model: Model, option: Setting) -> None:
    if model.has_events:
        raise InputError(
            f"{model.name} has events, which move many people at once, and a random path moves "
            f"them at rates. Write each as a flow that step() turns on and off, or drop {option}."
        )


def random_courses(
    model: Model,
    initial: Array,
    constants: Array,
    rates: Array,
    *,
    substeps: int | None,
    runs: int,
    seed: int,
) -> list[tuple[Array, Array]]:
    """Simulate each run's states and cumulative tallies at every step.

    The method is chain-binomial, or Gillespie's if `substeps` is None.
    """
    check_markov(model, Setting("method"))
    people = np.round(initial)
    if people.sum() < 2 or people.max() > 1e15:
        raise InputError(
            "A stochastic trajectory counts whole people. Give their number as "
            f"{Setting('population')}."
        )
    if substeps is None:
        other = Setting("method", "chain-binomial")
        if model.discrete or TIME in names_in(*(flow.rate for flow in model.flows)):
            raise InputError(
                "Gillespie's method is exact only in continuous time, with rates that do not use "
                f"t. Pass {other}."
            )
        if people.sum() > _MOST_FOR_GILLESPIE:
            raise InputError(
                f"Gillespie's method follows every event, so it takes at most "
                f"{_MOST_FOR_GILLESPIE:,.0f} people. Pass {other}."
            )
    run = compiled(kernel_source(model, [], "stochastic")).run
    signs = np.reshape([tally.signs for tally in model.tallies.values()], (-1, len(model.flows)))
    courses = []
    for rng in np.random.default_rng(seed).spawn(runs):
        states, counts, failed = run(people, constants, rates, substeps or 0, rng)
        if failed >= 0:
            flow = model.flows[failed]
            raise InputError(
                f"The rate from {flow.source} to {flow.target} became negative, undefined or "
                "enormous, so it gives no probability. Check its parameters."
            )
        courses.append((states, counts @ signs.T))
    return courses
