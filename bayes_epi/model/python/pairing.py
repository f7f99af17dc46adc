"""Flows recovered from derivatives, by pairing one compartment's loss with another's gain.

However the terms are paired, the flows give the same derivatives. The pairing matters for the
diagram, for Erlang stages and for a stochastic fit.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from bayes_epi.model.expression import symbol
from bayes_epi.model.python.samples import Samples
from bayes_epi.model.python.terms import Term

_ROUNDING = 1e-12
Entries = list[tuple[str, sp.Expr]]
"""Compartments, each with a positive coefficient."""


@dataclass(frozen=True)
class Piece:
    """A part of a flow, whose rate is one term."""

    source: str | None
    target: str | None
    coefficient: sp.Expr
    state: sp.Expr
    counted_by: frozenset[str] = frozenset()
    """The running totals that rise with it."""
    infects: bool = False

    @property
    def rate(self) -> sp.Expr:
        return self.coefficient * self.state


def paired(
    terms: Mapping[str, Sequence[Term]],
    sinks: Sequence[str],
    can_join: Callable[[str, str], bool],
    samples: Samples,
) -> list[Piece]:
    """Pair the terms that have the same function of the state.

    No rate depends on the `sinks`, so any may be a running total. They are served last, in order.
    """
    by_state: dict[sp.Expr, dict[str, list[sp.Expr]]] = defaultdict(lambda: defaultdict(list))
    for name in [*(each for each in terms if each not in sinks), *sinks]:
        for coefficient, state in terms[name]:
            by_state[state][name].append(coefficient)
    pieces: list[Piece] = []
    for state, coefficients in by_state.items():
        gains, losses = _gains_and_losses(state, coefficients, samples)
        while found := next(_matches(gains, losses, can_join, samples), None):
            source, (target, gain) = found
            gains.remove((target, gain))
            losses[source] = _less(losses[source], gain, samples)
            pieces.append(Piece(source, target, gain, state))
        pieces += [Piece(name, None, loss, state) for name, loss in losses.items() if loss != 0]
        pieces += [Piece(None, name, gain, state) for name, gain in gains]
    return pieces


def _gains_and_losses(
    state: sp.Expr, coefficients: Mapping[str, list[sp.Expr]], samples: Samples
) -> tuple[Entries, dict[str, sp.Expr]]:
    gains, losses = Entries(), {}
    for name, listed in coefficients.items():
        # People leave in proportion to their own number, so any other loss only offsets a gain.
        if not state.has(symbol(name)) and any(map(samples.is_negative, listed)):
            listed = [each for each in [sp.Add(*listed)] if sp.expand_mul(each) != 0]
        gains += [(name, each) for each in listed if not samples.is_negative(each)]
        if lost := [-each for each in listed if samples.is_negative(each)]:
            losses[name] = sp.Add(*lost)
    return gains, losses


def _matches(
    gains: Entries,
    losses: Mapping[str, sp.Expr],
    can_join: Callable[[str, str], bool],
    samples: Samples,
) -> Iterator[tuple[str, tuple[str, sp.Expr]]]:
    """Yield each source with a gain that is a part of its loss."""
    for target, gain in gains:
        for source, loss in losses.items():
            if source != target and can_join(source, target) and _is_part(gain, loss, samples):
                yield source, (target, gain)
    # Shares such as a / (a + b) and b / (a + b) show only by adding up to the loss.
    for source, loss in losses.items():
        own = [each for each in gains if each[0] != source and can_join(source, each[0])]
        if own and loss != 0 and _less(loss, sp.Add(*(gain for _, gain in own)), samples) == 0:
            yield source, own[0]


def _is_part(part: sp.Expr, whole: sp.Expr, samples: Samples) -> bool:
    """Return whether two coefficients share a term, and the first is no larger."""

    def positive_terms(formula: sp.Expr) -> set[sp.Expr]:
        pairs = (each.as_coeff_Mul() for each in sp.Add.make_args(sp.expand_mul(formula)))
        return {rest for number, rest in pairs if number > 0}

    shared = positive_terms(part) & positive_terms(whole)
    return bool(shared) and not samples.is_negative(_less(whole, part, samples))


def _less(whole: sp.Expr, part: sp.Expr, samples: Samples) -> sp.Expr:
    """Subtract, and return exactly zero if only rounding is left."""
    left = sp.expand_mul(whole - part)
    size, rest = np.abs(samples.of(whole)), np.abs(samples.of(left))
    if left == 0 or (size.any() and np.all(rest <= _ROUNDING * size)):
        return sp.S.Zero
    return min(whole - part, left, key=sp.count_ops)


def with_tallies(
    pieces: list[Piece], candidates: Collection[str], samples: Samples
) -> tuple[list[Piece], list[str]]:
    """Turn each candidate that only counts other flows again into a mark on those flows.

    A flow is divided if only a part of it is counted, as in p × sigma × E.
    """
    tallies: list[str] = []
    for name in candidates:
        own = [each for each in pieces if name in (each.source, each.target)]
        marked: list[Piece] | None = [each for each in pieces if each not in own]
        for each in own:
            marked = _counted(marked, each, name, samples) if marked and not each.source else None
        if own and marked:
            pieces, tallies = marked, [*tallies, name]
    return pieces, tallies


def _counted(pieces: list[Piece], gain: Piece, name: str, samples: Samples) -> list[Piece] | None:
    alike = [x for x in pieces if x.source and x.state == gain.state and name not in x.counted_by]
    # The gain may count one flow, or all those that leave a compartment.
    groups = [[each] for each in alike]
    groups += [[x for x in alike if x.source == each.source] for each in alike]
    for group in groups:
        if _less(sp.Add(*(x.coefficient for x in group)), gain.coefficient, samples) == 0:
            marks = {id(x): replace(x, counted_by=x.counted_by | {name}) for x in group}
            return [marks.get(id(each), each) for each in pieces]
    for each in alike:
        if _is_part(gain.coefficient, each.coefficient, samples):
            part = replace(each, coefficient=gain.coefficient, counted_by=each.counted_by | {name})
            rest = replace(each, coefficient=_less(each.coefficient, gain.coefficient, samples))
            return [*(x for x in pieces if x is not each), part, rest]
    return None
