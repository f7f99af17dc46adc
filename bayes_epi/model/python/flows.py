"""Paired terms as the flows of a model file, with their names."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import sympy as sp

from bayes_epi.model.expression import MAX_LENGTH
from bayes_epi.model.python.pairing import Piece


class Named(NamedTuple):
    name: str
    piece: Piece


def ends_of(piece: Piece) -> str:
    if piece.source and piece.target:
        return f"{piece.source}_to_{piece.target}"
    return f"from_{piece.source}" if piece.source else f"to_{piece.target}"


def named(pieces: Sequence[Piece], compartments: list[str]) -> list[Named]:
    """Name each piece by its ends, with a number if tallies count only some that have those."""

    def place(piece: Piece) -> tuple[int, ...]:
        ends = piece.source or piece.target, piece.target or piece.source
        first, second = (compartments.index(str(each)) for each in ends)
        return first, bool(piece.source), not piece.target, second, -len(piece.counted_by)

    pieces = sorted(pieces, key=place)
    kinds = list(dict.fromkeys((ends_of(each), each.counted_by) for each in pieces))
    counts, seen, names = Counter(ends for ends, _ in kinds), Counter[str](), {}
    for ends, counted_by in kinds:
        seen[ends] += 1
        names[ends, counted_by] = f"{ends}_{seen[ends]}" if counts[ends] > 1 else ends
    return [Named(names[ends_of(each), each.counted_by], each) for each in pieces]


def flow_tables(pieces: Sequence[Named], write: Callable[[sp.Expr], str]) -> list[dict[str, Any]]:
    """Sum the pieces that share a name, unless only some of them are infections."""
    groups = defaultdict(list)
    for name, each in pieces:
        groups[name, each.source, each.target, each.infects].append(each.rate)
    tables = []
    for (name, source, target, infects), rates in groups.items():
        whole = write(_factored(rates))
        for rate in [whole] if len(whole) <= MAX_LENGTH else map(write, rates):
            table = {"from": source, "to": target, "rate": rate, "name": name}
            tables.append(table | {"infects": infects or None})
    return tables


def _factored(rates: Sequence[sp.Expr]) -> sp.Expr:
    """Return the sum, with the factors that all its terms share taken outside."""
    if len(rates) == 1:
        return rates[0]
    shared = sp.Mul(*set.intersection(*({*sp.Mul.make_args(each)} for each in rates)))
    return shared * sp.Add(*(each / shared for each in rates))
