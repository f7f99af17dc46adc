"""Lowering of terms of a PyMC model to a Numba function of one flat vector."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pytensor
from pytensor.graph import FunctionGraph, RewriteDatabaseQuery

from bayes_epi.infer.extension.numba_codegen import flat_function
from bayes_epi.infer.specification.parameter_vector import (
    CHANGE_DAY,
    Layout,
)
from bayes_epi.model.definition import Model

_REWRITES = RewriteDatabaseQuery(
    include=["fast_run", "local_remove_all_assert"], exclude=["inplace", "BlasOpt", "cxx_only"]
)


def own_parts(
    graph: Any, model: Model, unconstrained: Any, changes: Any, prefix: str = ""
) -> dict[Any, Any]:
    """Map each of the graph's value variables in a `ParameterVector` to its part of that vector."""
    layout = Layout(model)
    dates = {CHANGE_DAY: unconstrained[layout.dates(changes)]}
    parts = layout.split(unconstrained, changes) | dates
    values = {each.name: graph.rvs_to_values[each] for each in graph.free_RVs}
    return {values[prefix + name]: part for name, part in parts.items() if prefix + name in values}


def flatten(inputs: list[Any], outputs: list[Any], name: str) -> Callable[..., Any]:
    """Optimise a PyTensor graph, and return it as a Numba function for other Numba code to call.

    Its name must differ from that of any other graph. Numba tells cached functions of one name
    apart only by a counter, so one process could load two and run the same code for both.
    """
    with folding_in_python():
        graph = FunctionGraph(inputs, outputs)
        pytensor.compile.optdb.query(_REWRITES).rewrite(graph)
    return flat_function(graph, name)


@contextmanager
def folding_in_python() -> Iterator[None]:
    """Make PyTensor fold constants in Python, and keep no tracebacks, within this context.

    Compiling code to fold each constant would take far longer, and need a C compiler.
    Keeping a traceback for each variable that a rewrite makes would also take seconds.
    """
    flags = pytensor.config.change_flags(cxx="", mode="FAST_COMPILE", traceback__limit=0)
    with flags, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed")
        yield
