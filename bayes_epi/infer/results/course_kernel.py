"""The one solver behind every daily table of compartments, tallies, infections and streams."""

from functools import lru_cache
from typing import Literal, NamedTuple

from bayes_epi.infer.specification.observation_operator import course_signals
from bayes_epi.model.definition import Model, Signal
from bayes_epi.model.natural_history.chance import is_infection
from bayes_epi.model.streams.signals import signal_of_flows
from bayes_epi.simulate.kernel import Kernel

EVERYONE = "all"


class Course(NamedTuple):
    kind: Literal["compartment", "tally", "stream", "infections"]
    name: str
    """For infections, that of the group."""


@lru_cache(maxsize=8)
def course_kernel(model: Model) -> tuple[Kernel, list[Course]]:
    """Return the kernel, and what each of its signals records."""
    signals = {
        Course("tally" if name in model.tallies else "compartment", name): each
        for name, each in course_signals(model).items()
    }
    signals |= {Course("stream", name): each.signal for name, each in model.streams.items()}
    for group, own in groups_of_people(model).items():
        signals[Course("infections", group)] = _infections(model, own)
    return Kernel(model, [*signals.values()]), [*signals]


def groups_of_people(model: Model) -> dict[str, set[str]]:
    """Return the human compartments of each group, and of the whole population."""
    people = {*model.people}
    if not any(flow.infects and flow.target in people for flow in model.flows):
        return {}
    groups = {
        group: {stage for name in names for stage in model.wholes[name]} & people
        for group, names in model.groups.items()
    }
    groups = {f"group {name}" if name == EVERYONE else name: own for name, own in groups.items()}
    return (groups if len(groups) > 1 else {}) | {EVERYONE: people}


def _infections(model: Model, compartments: set[str]) -> Signal:
    signs = [int(is_infection(flow) and flow.target in compartments) for flow in model.flows]
    return signal_of_flows(signs, model.flows)
