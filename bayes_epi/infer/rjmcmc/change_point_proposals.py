"""Proposals for the dates. Each kind is chosen as often as its reverse."""

import math

import numpy as np

from bayes_epi.infer.rjmcmc.coordinates import Space
from bayes_epi.infer.rjmcmc.state import inlined, njit
from bayes_epi.simulate.kernel import Array

_KEEP, _ADD, _DROP, _SPLIT, _MERGE, _SHIFT, _RECALL = range(7)
_KINDS = np.repeat(np.arange(7), [1, 3, 3, 2, 2, 5, 12])
_IMPOSSIBLE = -math.inf
_BLUR = 0.12  # of a recalled date, in transitions


@njit
def propose_dates(space: Space, days: Array, memory: Array) -> tuple[Array, int, int, float]:
    """The new dates; the first change replaced, and how many are; the prior and Hastings ratio.

    `memory` holds earlier draws of the dates, padded with infinity. The ratio is a log.
    """
    kind, count, gap = _KINDS[np.random.randint(len(_KINDS))], len(days), space.gap
    expected = space.rate * (space.last - space.first)
    at, taken, added, ratio = np.random.randint(max(count, 1)), 1, np.empty(0), 0.0
    if kind == _KEEP:
        at, taken = np.random.randint(count + 1), 0
    elif kind == _RECALL:
        at, taken, added, ratio = _recalled(space, days, memory)
    elif kind == _ADD:
        added = np.full(1, np.random.uniform(space.first, space.last))
        at, taken, ratio = _before(days, added[0]), 0, math.log(expected / (count + 1))
    elif count < 1 + (kind == _MERGE):
        return days, 0, 0, _IMPOSSIBLE
    elif kind == _DROP:
        ratio = -math.log(expected / count)
    elif kind == _SPLIT:
        apart = gap * (1 + np.random.exponential(1.0))
        added, ratio = np.full(2, days[at] - apart * np.random.random()), _split_ratio(space, apart)
        added[1] += apart
    elif kind == _MERGE:
        at, taken = np.random.randint(count - 1), 2
        added = np.full(1, np.random.uniform(days[at], days[at + 1]))
        ratio = -_split_ratio(space, days[at + 1] - days[at])
    else:
        added = np.full(1, days[at] + _shift(3 * gap))

    new, end = np.empty(count + len(added) - taken), at + len(added)
    for i in range(len(new)):
        new[i] = days[i] if i < at else added[i - at] if i < end else days[i - end + at + taken]
    # A change that comes or goes often needs its neighbours to give way.
    for neighbour in (at - 1, end):
        if _KEEP < kind < _RECALL and 0 <= neighbour < len(new) and np.random.random() < 0.4:
            new[neighbour] += _shift(0.7 * gap)
    if kind == _DROP and _before(new, days[at]) != at:  # no addition could undo that
        ratio = _IMPOSSIBLE
    for i in range(len(new)):
        if not (space.first if i == 0 else new[i - 1] + gap) <= new[i] <= space.last:
            ratio = _IMPOSSIBLE
    return new, at, taken, ratio


@njit
def _recalled(space: Space, days: Array, memory: Array) -> tuple[int, int, Array, float]:
    """The changes in a stretch of time, replaced by about those of a draw with more or fewer.

    That crosses in one step between histories which differ in several changes at once.
    """
    middle = np.random.uniform(space.first, space.last)
    half = 1.5 * space.gap * math.exp(1.4 * np.random.random())
    start, end, blur = middle - half, middle + half, _BLUR * space.gap
    at = _before(days, start)
    own = days[at : _before(days, end)]
    firsts, counts = np.empty(len(memory), np.int64), np.empty(len(memory), np.int64)
    chosen, unlike = 0, 0
    for row in range(len(memory)):
        firsts[row] = _before(memory[row], start)
        counts[row] = _before(memory[row, firsts[row] :], end)
        unlike += counts[row] != len(own)
        if counts[row] != len(own) and np.random.random() * unlike < 1:
            chosen = row
    added = memory[chosen, firsts[chosen] : firsts[chosen] + counts[chosen]].copy()
    inside, unlike_added = unlike > 0, 0
    for i in range(len(added)):
        added[i] += blur * np.random.standard_normal()
        inside &= start <= added[i] < end
    back, forth = 1e-300, 1e-300
    for row in range(len(memory)):
        there = memory[row, firsts[row] : firsts[row] + counts[row]]
        back += _closeness(there, own, blur)
        forth += _closeness(there, added, blur)
        unlike_added += counts[row] != len(added)
    if not (inside and unlike_added):
        return at, len(own), added, _IMPOSSIBLE
    each = math.log(space.rate * blur * math.sqrt(2 * math.pi))
    ratio = math.log(back / unlike_added) - math.log(forth / unlike)
    return at, len(own), added, ratio + (len(added) - len(own)) * each


@inlined
def _closeness(one: Array, other: Array, blur: float) -> float:
    if len(one) != len(other):
        return 0.0
    total = 0.0
    for i in range(len(one)):
        total += ((one[i] - other[i]) / blur) ** 2
    return math.exp(-total / 2) if total < 100 else 0.0


@inlined
def _before(days: Array, day: float) -> int:
    count = 0
    while count < len(days) and days[count] < day:
        count += 1
    return count


@njit
def _shift(widest: float) -> float:
    return widest * math.exp(-3 * np.random.random()) * np.random.standard_normal()


@njit
def _split_ratio(space: Space, apart: float) -> float:
    return math.log(space.rate * space.gap) + apart / space.gap - 1
