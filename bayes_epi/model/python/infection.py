"""The infected compartments and the flows of new infections, where the equations show them.

Equations alone do not always say which terms are new infections, and R_t depends on that (van den
Driessche and Watmough, 2002). So a case that could be read in two ways is left undecided.
"""

from collections.abc import Collection, Iterable, Sequence

from bayes_epi.model.expression import names_in, symbol
from bayes_epi.model.python.pairing import Piece
from bayes_epi.model.python.samples import Samples


class Undecided(Exception):
    """The equations allow more than one reading. The message says why."""


class Transmission:
    def __init__(self, pieces: Sequence[Piece], compartments: list[str], samples: Samples) -> None:
        self.pieces, self.compartments = pieces, compartments
        self.drivers = {
            each: {
                name
                for name in names_in(each.state).intersection(compartments) - {each.source}
                if samples.rises_with(each.state, name)
            }
            for each in pieces
        }
        """For each piece, the compartments besides its source with which it rises."""
        self._joined = {x for f in pieces if f.source and f.target for x in (f.source, f.target)}

    def _is_shedding(self, piece: Piece) -> bool:
        """Return whether it fills a reservoir, such as water, in proportion to a compartment."""
        is_apart = piece.source is None and piece.target not in self._joined
        return is_apart and piece.state.is_Symbol and piece.state != symbol(str(piece.target))

    def infected(self, susceptible: str | None) -> list[str]:
        """Return the compartments that lead from a mass-action flow back to what drives one."""
        contacts = [
            each
            for each in self.pieces
            if each.target not in (None, susceptible)
            and self.drivers[each]
            and not each.state.is_Symbol
            if each.source or not each.state.is_Add  # else births, in proportion to everyone
        ]
        # Beside infection of the susceptible, a flow brings imported cases and is no step in one.
        ends = {(x.source, x.target) for x in contacts if x.source and x.source == susceptible}
        steps = [
            (each.source or str(each.state), each.target)
            for each in self.pieces
            if each.target and each not in contacts and (each.source, each.target) not in ends
            if each.source or self._is_shedding(each)
        ]
        while True:
            after = _reached({str(each.target) for each in contacts}, steps)
            drivers = {name for each in contacts for name in self.drivers[each]}
            found = after & _reached(drivers & after, [(b, a) for a, b in steps])
            kept = [x for x in contacts if x.target in found and self.drivers[x] & found]
            if kept == contacts:
                break
            contacts = kept
        if not found:
            raise Undecided("no term is a contact that leads to further infections")
        if susceptible in found:
            raise Undecided(f"people in {susceptible} can come to infect others with no contact")
        for each in self.pieces:
            is_birth = each.source is None and each not in contacts and not self._is_shedding(each)
            if is_birth and each.target in found and names_in(each.state) & found:
                raise Undecided(f"the inflow to {each.target} may or may not be of new infections")
        return [name for name in self.compartments if name in found]

    def infections(self, infected: Collection[str]) -> list[Piece]:
        """Return the pieces that are new infections, given the infected compartments."""
        entering = [
            each
            for each in self.pieces
            if each.target in infected and not self._is_shedding(each)
            if names_in(each.state).intersection(infected) - {each.source}
        ]
        first = [each for each in entering if each.source not in infected]
        infectious = {name for each in first for name in self.drivers[each]}
        for each in entering:
            flow = f"the flow from {each.source or 'outside'} to {each.target}"
            is_driven = bool(self.drivers[each].intersection(infected))
            # Reinfection restarts the usual course in those who are not infectious themselves.
            restarts = each.target in {x.target for x in first} and each.source not in infectious
            if (each in first and not is_driven) or (
                each not in first and is_driven and not restarts
            ):
                raise Undecided(f"{flow} may or may not be of new infections")
        if not first:
            raise Undecided("no flow into the infected compartments depends on them")
        return [each for each in entering if self.drivers[each].intersection(infected)]


def _reached(start: Iterable[str], steps: Sequence[tuple[str, str]]) -> set[str]:
    found = set(start)
    while more := {after for before, after in steps if before in found} - found:
        found |= more
    return found
