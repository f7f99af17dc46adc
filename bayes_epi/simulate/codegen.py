"""Generation of Numba source for a model's fixed-step solver and its adjoint."""

import hashlib
from collections.abc import Sequence
from functools import cache, lru_cache, partial
from typing import Any, Literal

import sympy
from jinja2 import Environment, PackageLoader, StrictUndefined

from bayes_epi.model.definition import POPULATION, Model, Signal
from bayes_epi.model.expression import names_in, symbol
from bayes_epi.simulate.cache import cached_text, package_source
from bayes_epi.simulate.lanes import LANES
from bayes_epi.simulate.looped_code import flow_tables, solver_shapes
from bayes_epi.simulate.reporting import with_denominators, with_parts
from bayes_epi.simulate.scalar_code import are_left, numbered, scalar_blocks

# Each stage's offset along the step, and its weight. A discrete map is Euler with one substep.
_SCHEMES = {
    "euler": ([0.0], [1.0]),
    "rk4": ([0.0, 0.5, 0.5, 1.0], [1 / 6, 1 / 3, 1 / 3, 1 / 6]),
}
TEMPLATES = Environment(
    loader=PackageLoader("bayes_epi.simulate"),
    undefined=StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
Template = Literal["forward", "adjoint", "batched", "stochastic"]
_written: dict[str, str] = {}


def kernel_source(model: Model, signals: Sequence[Signal], template: Template) -> str:
    """Return a kernel's source. It is cached, as it takes from a tenth of a second to several."""
    constants = model.constants if template == "stochastic" else _read_by_solver(model, signals)
    layout = model.compartments, constants, model.varying, model.inputs
    scheme = model.method, model.discrete, model.step_days, model.grouped
    start = model.run_in, model.file.equilibrium and model.infected
    flows = [
        (flow.source, flow.target, flow.event and flow.event.is_share, *map(_digest, flow.parts))
        for flow in model.flows
    ]
    initial = [_digest(model.initial[name]) for name in model.compartments]
    signals_and_others, among = with_denominators(signals)
    recorded, *reporting = with_parts(signals_and_others)
    outputs = [
        (
            _digest(each.expression),
            each.is_level,
            model.has_events and _digest(sympy.S(each.events or 0)),
        )
        for each in recorded
    ]
    key = repr((flows, initial, outputs, reporting, among, layout, scheme, start, template))
    if key not in _written:
        write = partial(_source, model, signals, constants, template)
        _written[key] = cached_text(key + _version(), write)
    return _written[key]


@lru_cache(maxsize=2**14)
def _digest(expression: sympy.Expr) -> str:
    """Return a hash that is the same in every process."""
    parts = type(expression).__name__, *map(_digest, expression.args)
    text = repr(parts) if expression.args else sympy.srepr(expression)
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def _version() -> str:
    """Return all that turns a model into source, for a cache key."""
    assert TEMPLATES.loader is not None
    texts = [TEMPLATES.loader.get_source(TEMPLATES, name)[0] for name in TEMPLATES.list_templates()]
    code = package_source("simulate/*code*", "simulate/reporting", "functions")
    return "".join([*texts, code, sympy.__version__])


def _read_by_solver(model: Model, signals: Sequence[Signal]) -> list[str]:
    """Return the constants up to the last that the solver reads."""
    used = model.curve_names() | {POPULATION} | names_in(*(each.expression for each in signals))
    last = max(index for index, name in enumerate(model.constants) if name in used)
    return model.constants[: last + 1]


def _source(
    model: Model, signals: Sequence[Signal], constants: list[str], template: Template
) -> str:
    signals, among = with_denominators(signals)
    signals, plan, spreads = with_parts(signals)
    rates = [*model.varying, *model.inputs]
    names = [*model.compartments, *constants, *rates]
    codes = numbered("x", len(model.compartments))
    codes += numbered("p", len(constants)) + numbered("r", len(rates))
    neutral = dict(zip(map(symbol, names), codes, strict=True))
    sizes = {
        "states": len(model.compartments),
        "constants": len(constants),
        "varying": len(rates),
        "inputs": len(model.inputs),
        "signals": len(signals),
    }
    code: dict[str, Any]
    if template == "stochastic":
        code = flow_tables(model, names)
    elif model.grouped and not (model.has_events or model.has_past):
        code = {"style": "looped", "shapes": solver_shapes(model, signals, names)}
    else:
        blocks = scalar_blocks(model, signals, neutral, template)
        code = {"style": "scalar", "blocks": blocks}
        sizes["coefficients"] = len(blocks["coefficients"].results)
    offsets, weights = _SCHEMES[model.method]
    return TEMPLATES.get_template(f"{template}.py.j2").render(
        # Names appear only in comments, and the parser admits only letters, digits and "_".
        legend=[(each, ascii(name.name)[1:-1]) for name, each in neutral.items()],
        n=sizes,
        lanes=LANES,
        plan=plan,
        spreads=spreads,
        among=among,
        run_in=model.run_in,
        events=sum(bool(flow.event) for flow in model.flows),
        are_left=are_left(model),
        floors=model.file.equilibrium and [1.0 * (x in model.infected) for x in model.compartments],
        sums=[index for index, signal in enumerate(signals) if not signal.is_level],
        levels=[index for index, signal in enumerate(signals) if signal.is_level],
        offsets=offsets,
        weights=weights,
        discrete=model.discrete,
        step_days=model.step_days,
        **code,
    )
