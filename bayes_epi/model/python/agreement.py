"""The check of a traced model's text against the function from which it came."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.model.definition import POPULATION, TIME
from bayes_epi.model.python.calling import Call
from bayes_epi.model.python.samples import COUNT, Samples

_TOLERANCE = 1e-8  # of the flows in and out, which may nearly cancel
_SCALES = 1.0, 1e2, 1e4, 1e6, 1e8


def check_agreement(
    call: Call,
    compartments: Sequence[str],
    flows: Sequence[Mapping[str, Any]],
    tallies: Mapping[str, Collection[str]],
    conserved: Collection[str],
    samples: Samples,
) -> None:
    """Refuse flows that do not give the function's own derivatives. `conserved` sum to N."""
    scale = np.resize(_SCALES, COUNT)
    values = samples.values | {name: samples.values[name] * scale for name in compartments}
    values[POPULATION] = sum((values[name] for name in conserved), scale * (not conserved))
    values = {name: samples.of_text(name, values) for name in samples.scope}
    net, gross = np.zeros((2, len(compartments), COUNT))
    for flow in flows:
        rate = samples.of_text(flow["rate"], values)
        for row, name in enumerate(compartments):
            gains = name == flow["to"] or flow["name"] in tallies.get(name, ())
            if gains or name == flow["from"]:
                net[row] += rate if gains else -rate
                gross[row] += np.abs(rate)
    states = np.column_stack([values[name] for name in compartments])
    points = [{name: each[index] for name, each in values.items()} for index in range(COUNT)]
    own = np.array([call(*each) for each in zip(points, states, strict=True)], float).T
    if not np.isfinite(own).all(axis=0).any():
        raise InputError(
            f"{call.where}: the function's derivatives are never all finite. Look for a division "
            "by zero, or the log or root of a negative number."
        )
    with np.errstate(invalid="ignore"):
        # A term that cancels in the formula leaves its rounding error in the function.
        allowed = _TOLERANCE * gross + 1e-12 * gross.max(axis=0)
        differs = np.isfinite(own) & ~(np.abs(own - net) <= allowed)
    for row, index in np.argwhere(differs):
        raise InputError(
            f"{call.where}: at a trial state with t = {values[TIME][index]:.4g}, the function "
            f"gives d{compartments[row]}/dt = {own[row, index]:.9g}, and its traced formula "
            f"{net[row, index]:.9g}. It must depend on its arguments alone: take out any random "
            "numbers, memory of earlier calls, tests of type and try blocks."
        )
