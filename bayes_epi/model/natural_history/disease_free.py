"""A model's disease-free state, at which R0 is defined."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from bayes_epi.functions import evaluator
from bayes_epi.model.definition import TIME, Model
from bayes_epi.model.expression import symbol
from bayes_epi.model.populations import populations

_NEWTON_STEPS = 30


def disease_free_state(model: Model, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return each compartment's disease-free size, for broadcastable parameter values and N.

    Each population keeps its own size. Those who start infected, or have been, are shared among
    its susceptible classes, and any others, such as the vaccinated, stay where they are. A
    population with births goes from there to its stable equilibrium, if it has one.
    """
    initial = dict(zip(model.initial, evaluator([*model.initial.values()])(values), strict=True))
    sources = {flow.source for flow in model.flows if flow.infects}
    state: dict[str, Any] = dict.fromkeys(model.compartments, 0.0)
    for population in populations(model.compartments, model.flows):
        healthy = [name for name in population if name not in model.infected]
        susceptible = [name for name in healthy if name in sources]
        if not susceptible:  # such as a resource that the rates depend on
            state |= {name: initial[name] for name in healthy}
            continue
        returned = _reached_by_infection(model, sources).intersection(population)
        state |= {name: initial[name] for name in healthy if name not in returned}
        at_risk, more = (sum(initial[name] for name in each) for each in (susceptible, returned))
        with np.errstate(all="ignore"):
            growth = np.where(more > 0, 1 + more / np.float64(at_risk), 1)
            state |= {name: initial[name] * growth for name in susceptible}
        if any(flow.source is None and flow.target in healthy for flow in model.flows):
            # Those who only gather, such as the dead, have no equilibrium and affect nothing.
            moving = tuple(name for name in healthy if any(f.source == name for f in model.flows))
            state |= _equilibrium(model, moving, {**values, **state, TIME: 0.0}) if moving else {}
    return state


def _reached_by_infection(model: Model, susceptible: set[str | None]) -> set[str]:
    """Return the infected compartments, and all that they lead to before a susceptible one."""
    reached = {*model.infected}
    for _ in model.compartments:
        reached |= {
            f.target
            for f in model.flows
            if f.source in reached and f.target and f.target not in susceptible
        }
    return reached


def _equilibrium(model: Model, names: tuple[str, ...], values: Mapping[str, Any]) -> dict[str, Any]:
    """Find a stable equilibrium by Newton's method. Where there is none, keep the given values."""
    rates, size = _net_rates(model, names), len(names)

    def linearised(point: Any) -> tuple[Any, Any]:
        found = rates({**values, **dict(zip(names, np.moveaxis(point, -1, 0), strict=True))})
        entries = np.stack(np.broadcast_arrays(*found, point[..., 0])[:-1], axis=-1).astype(float)
        entries = np.nan_to_num(entries, posinf=0, neginf=0)
        return entries[..., :size], entries[..., size:].reshape(*entries.shape[:-1], size, size)

    start = point = np.stack(np.broadcast_arrays(*(values[name] for name in names)), axis=-1)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            net, slopes = linearised(point)
            step = (np.linalg.pinv(slopes) @ net[..., None])[..., 0]
            point = point - step
            settled = np.abs(step).sum(axis=-1) <= 1e-10 * np.abs(point).sum(axis=-1)
            if settled.all():
                break
        rate, noise = (
            np.linalg.eigvals(slopes).real.max(axis=-1),
            1e-10 * np.abs(slopes).max(axis=(-2, -1)),
        )
        # Where births follow the living, as in mu * (S + I + R), any size is an equilibrium.
        kept_size = point * (start.sum(axis=-1) / point.sum(axis=-1))[..., None]
    is_neutral, is_extinct = np.abs(rate) <= noise, point.sum(axis=-1) <= 1e-9 * start.sum(axis=-1)
    point = np.where(is_neutral[..., None], kept_size, point)
    inflows = [flow.rate for flow in model.flows if flow.source is None and flow.target in names]
    found = settled & (rate <= noise) & ~is_extinct & (sum(evaluator(inflows)(values)) > 0)
    point = np.where(found[..., None], np.maximum(point, 0), start)
    return dict(zip(names, np.moveaxis(point, -1, 0), strict=True))


@lru_cache(maxsize=8)
def _net_rates(model: Model, names: tuple[str, ...]) -> Any:
    """Return a function for those compartments' net inflows and Jacobian, with no one infected."""
    nobody = {symbol(name): sp.S.Zero for name in model.infected}
    flows = [(f, f.rate.xreplace(nobody)) for f in model.flows if not f.infects]
    net = [
        sp.Add(*((int(f.target == name) - int(f.source == name)) * rate for f, rate in flows))
        for name in names
    ]
    return evaluator([*net, *(each.diff(symbol(name)) for each in net for name in names)])
