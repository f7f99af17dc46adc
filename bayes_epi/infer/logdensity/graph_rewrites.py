"""From the PyMC model to a Numba function of one flat vector and the data."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pytensor
import pytensor.tensor as pt
from pytensor.graph import FunctionGraph, RewriteDatabaseQuery, graph_replace, rewrite_graph

from bayes_epi.infer.logdensity.numba_codegen import flat_function
from bayes_epi.infer.logdensity.pymc_data import graph_data
from bayes_epi.infer.logdensity.pymc_model import EXPECTED, build
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, blocks_of
from bayes_epi.infer.specification.problem import Problem

_REWRITES = RewriteDatabaseQuery(
    include=["fast_run", "local_remove_all_assert"], exclude=["inplace", "BlasOpt", "cxx_only"]
)


def lower(problem: Problem, windows: Windows) -> Callable[..., Any]:
    """(unconstrained, *graph_data) to the log-density and its gradient, for data of any length."""
    with _folding_in_python():
        graph = build(problem, windows)
        data = {graph[name]: graph[name].type() for name in graph_data(problem, windows)}
        names = [block.name for block in blocks_of(problem.model)]
        names += [] if problem.model.walks else [CHANGE_DAY]
        variables = [graph.rvs_to_values[graph[name]] for name in names]
        unconstrained = pt.dvector("unconstrained")
        changes = data[graph["data.window_low"]].shape[0]
        parts, end = {}, 0
        for variable in variables:
            start, end = end, end + (changes if variable.ndim else 1)
            parts[variable] = unconstrained[start:end] if variable.ndim else unconstrained[start]
        outputs = graph_replace(with_gradient(graph, variables), parts | data, strict=False)
    return flatten([unconstrained, *data.values()], outputs)


def lower_given_days(problem: Problem, windows: Windows) -> Callable[..., Any]:
    """(point, days, *graph_data) to the log-density, expected reports, and its slopes in those.

    The point holds the constants and then each wave's values, all unconstrained. The
    dates' own prior is left out, and so is the adjoint, which is most of a gradient's cost.
    """
    with _folding_in_python():
        model, stand_in = problem.model, pt.dvector("expected")
        graph = build(problem, windows, days_given=True, stand_in=stand_in)
        data = {graph[name]: graph[name].type() for name in graph_data(problem, windows)}
        point, days = pt.dvector("point"), pt.dvector("days")
        constants = [each.name for each in model.free if not each.by_wave]
        parts = {}
        for block in blocks_of(model):
            name, variable = block.parameter.name, graph.rvs_to_values[graph[block.name]]
            if block.role == "constant":
                parts[variable] = point[constants.index(name)]
                continue
            first = len(constants) + model.free_varying.index(name)
            waves = point[first :: len(model.free_varying)]
            roles = {"first": waves[0], "later": waves[1:], "steps": waves[1:] - waves[:-1]}
            parts[variable] = roles[block.role]
        logp = _simplified(graph.logp())
        (expected,) = graph.replace_rvs_by_values([graph[EXPECTED]])
        logp, slopes = graph_replace([logp, pt.grad(logp, stand_in)], {stand_in: expected})
        changed = parts | data | {graph["data.window_low"]: days}
        outputs = graph_replace([logp, expected, slopes], changed, strict=False)
    return flatten([point, days, *data.values()], outputs)


def _simplified(logp: Any) -> Any:
    # The bijectors keep every parameter valid, so PyMC's own checks would only cost time.
    rewrites = ("canonicalize", "stabilize", "local_remove_check_parameter")
    return rewrite_graph(logp, include=rewrites)


def with_gradient(graph: Any, variables: list[Any]) -> list[Any]:
    logp = _simplified(graph.logp())
    return [logp, pt.concatenate([part.ravel() for part in pt.grad(logp, variables)])]


def flatten(inputs: list[Any], outputs: list[Any]) -> Callable[..., Any]:
    """A Numba function, for other Numba code to call."""
    with _folding_in_python():
        graph = FunctionGraph(inputs, outputs)
        pytensor.compile.optdb.query(_REWRITES).rewrite(graph)
    return flat_function(graph)


@contextmanager
def _folding_in_python() -> Iterator[None]:
    """Compiling code to fold each constant would take far longer, and need a C compiler."""
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed")
        yield
