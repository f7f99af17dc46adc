"""From the PyMC model to a Numba function of one flat vector and the data."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pytensor
import pytensor.tensor as pt
from pytensor.graph import FunctionGraph, RewriteDatabaseQuery, graph_replace, rewrite_graph

from bayes_epi.infer.flat_source import flat_function
from bayes_epi.infer.graph import build
from bayes_epi.infer.graph_data import graph_data
from bayes_epi.infer.layout import CHANGE_DAY, blocks_of
from bayes_epi.infer.problem import Problem
from bayes_epi.infer.windows import Windows

_REWRITES = RewriteDatabaseQuery(
    include=["fast_run", "local_remove_all_assert"], exclude=["inplace", "BlasOpt", "cxx_only"]
)


def lower(problem: Problem, windows: Windows) -> Callable[..., Any]:
    """(free, *graph_data) to the log-density and its gradient, for data of any length."""
    with _folding_in_python():
        graph = build(problem, windows)
        data = {graph[name]: graph[name].type() for name in graph_data(problem, windows)}
        names = [*(block.name for block in blocks_of(problem.model)), CHANGE_DAY]
        variables = [graph.rvs_to_values[graph[name]] for name in names]
        free = pt.dvector("free")
        changes = data[graph["data.window_low"]].shape[0]
        parts, end = {}, 0
        for variable in variables:
            start, end = end, end + (changes if variable.ndim else 1)
            parts[variable] = free[start:end] if variable.ndim else free[start]
        outputs = graph_replace(with_gradient(graph, variables), parts | data, strict=False)
    return flatten([free, *data.values()], outputs)


def with_gradient(graph: Any, variables: list[Any]) -> list[Any]:
    # The links keep every parameter valid, so PyMC's own checks would only cost time.
    rewrites = ("canonicalize", "stabilize", "local_remove_check_parameter")
    logp = rewrite_graph(graph.logp(), include=rewrites)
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
