"""This module regenerates latent paths from the keys that seed their random numbers."""

from dataclasses import replace

import numpy as np

from bayes_epi.model.definition import Model
from bayes_epi.parallel import in_parallel
from bayes_epi.simulate.kernel import Array, Draws
from bayes_epi.simulate.markov.paths import Paths, compact
from bayes_epi.simulate.markov.process import process_of
from bayes_epi.simulate.schedule import daily_rates


def replayed(
    model: Model,
    draws: Draws,
    keys: Array,
    substeps: int,
    transition: float,
    inputs: Array,
    since: int = 0,
) -> Draws:
    """Return the draws with a latent path simulated for each, as many days long as `keys`.

    Before day `since`, the draws keep the paths that they have.
    """
    process = process_of(model)
    tables = process.tables(substeps)

    def run(rows: slice) -> tuple[Array, Array]:
        some = draws[rows]
        rates = daily_rates(some.waves, some.change_days, transition, keys.shape[1], inputs)
        own, states = some.paths, None
        if own and since:
            states = own.states(model)[:, since - 1 : since]
        initial, moved, _ = process.run(tables, some.constants, rates, keys[rows], since, states)
        if own and since:
            initial, moved = own.initial, np.hstack([own.flows[:, :since], moved])
        return initial, compact(moved)

    parts = in_parallel(run, draws.batches())
    initial, flows = map(np.concatenate, zip(*parts, strict=True))
    return replace(draws, paths=Paths(initial, flows, keys, substeps))
