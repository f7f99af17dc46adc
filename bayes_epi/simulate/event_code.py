"""Events as jumps on either side of a solver's substep, by Strang splitting.

What falls within a substep is shared between its two ends, by how near each it comes. Totals are
then exact at any step, the error is of second order, and the time of an event has a gradient.
"""

import sympy as sp

from bayes_epi.functions import Floor, Greater, Step, lesser
from bayes_epi.model.definition import TIME, Event, Flow
from bayes_epi.model.expression import symbol

# No model can use these names.
SUBSTEP, SIDE = symbol("_h"), symbol("_side")
_TINY = sp.Float(1e-9)


def moved_by(flow: Flow) -> sp.Expr:
    """Return the people moved at the start (`SIDE` 0) or the end (1) of the substep from t."""
    event, time = flow.event, symbol(TIME)
    assert event
    (before, area_before), (after, area_after) = (_done(event, x) for x in (time, time + SUBSTEP))
    mean = (area_after - area_before) / SUBSTEP
    part = Greater((1 - SIDE) * (mean - before) + SIDE * (after - mean), 0)
    if flow.source is None:
        return event.size * part
    if event.is_share:
        return symbol(flow.source) * (1 - sp.exp(part * sp.log(Greater(1 - event.size, _TINY))))
    return lesser(event.size * part, Greater(symbol(flow.source), 0))


def _done(event: Event, time: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return how many times an event has happened by `time`, and the integral of that."""
    # Rounding must not put an event at the start of a step into the step before.
    elapsed = time - event.at - _TINY
    since, period = Greater(elapsed, 0), event.every
    earlier = sp.S.Zero if period == 0 else Floor(since / period)
    since -= earlier * period
    area = earlier * (since + (period * (earlier + 1) - event.lasting) / 2)
    if event.lasting == 0:
        return earlier + Step(elapsed), area + since
    length = Greater(event.lasting, _TINY)
    within = lesser(since, length)
    return earlier + within / length, area + within**2 / (2 * length) + since - within
