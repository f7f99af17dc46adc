"""The places of a flow diagram's boxes, in layers (Sugiyama, Tagawa and Toda, 1981)."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from graphlib import TopologicalSorter
from itertools import pairwise

Link = tuple[str, str]
Cell = tuple[int, int]
"""A column and a row."""


def laid_out(
    names: Sequence[str], links: Sequence[Link]
) -> tuple[dict[str, Cell], dict[Link, list[Cell]]]:
    """Return each compartment's cell, and the empty cells through which each link passes."""
    forward = _without_cycles(names, links)
    before = {name: [a for a, b in forward.values() if b == name] for name in names}
    column: dict[Hashable, int] = {}
    for name in TopologicalSorter(before).static_order():
        column[name] = max((column[each] + 1 for each in before[name]), default=0)

    # A long link takes a cell in each column that it crosses, so that it passes behind no box.
    parents: dict[Hashable, list[Hashable]] = {name: [] for name in names}
    passes = {}
    for link, (a, b) in forward.items():
        passes[link] = [(link, each) for each in range(column[a] + 1, column[b])]
        column |= {each: each[1] for each in passes[link]}
        for parent, child in pairwise([a, *passes[link], b]):
            parents.setdefault(child, []).append(parent)

    row: dict[Hashable, int] = {}
    for group in _connected(parents):
        top = max(row.values(), default=-1) + 1
        # Links that lead back go over the top, the longest outermost.
        back = [x for link, x in passes.items() if forward[link] != link and x and x[0] in group]
        for cells in sorted(back, key=len, reverse=True):
            row |= dict.fromkeys(cells, top)
            top += 1
        layers = defaultdict(list)
        for each in (each for each in group if each not in row):
            layers[column[each]].append(each)
        for _, layer in sorted(layers.items()):
            wanted = {
                x: min({*map(row.__getitem__, parents[x])} - {*range(top)} or {top}) for x in layer
            }
            free = top
            for each in sorted(layer, key=wanted.__getitem__):
                row[each] = max(free, wanted[each])
                free = row[each] + 1
    routes = {
        link: [(column[x], row[x]) for x in cells][:: 1 if forward[link] == link else -1]
        for link, cells in passes.items()
    }
    return {name: (column[name], row[name]) for name in names}, routes


def _without_cycles(names: Sequence[str], links: Sequence[Link]) -> dict[Link, Link]:
    """Map each link to itself, or to its reverse if it leads back, as waning immunity does."""
    after = {name: [b for a, b in links if a == name] for name in names}
    finished: dict[str, int] = {}
    seen = set()
    for root in names:
        path = [] if root in seen else [root]
        while path:
            seen.add(path[-1])
            if unseen := [each for each in after[path[-1]] if each not in seen]:
                path.append(min(unseen, key=names.index))
            else:
                finished[path.pop()] = len(finished)
    return {(a, b): (a, b) if finished[a] > finished[b] else (b, a) for a, b in links}


def _connected(parents: dict[Hashable, list[Hashable]]) -> list[list[Hashable]]:
    group = {each: {each} for each in parents}
    for child, own in parents.items():
        for parent in own:
            merged = group[child] | group[parent]
            group |= dict.fromkeys(merged, merged)
    distinct = {id(each): each for each in group.values()}.values()
    return [[each for each in parents if each in members] for members in distinct]
