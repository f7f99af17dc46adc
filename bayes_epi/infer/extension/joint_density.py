"""The compiled log-density of an extended model: the original plus the added terms."""

import itertools
import warnings
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_fn
from pytensor.compile import SharedVariable
from pytensor.graph import graph_replace, rewrite_graph
from pytensor.graph.traversal import graph_inputs

from bayes_epi.infer.extension.additions import Additions
from bayes_epi.infer.extension.graph_rewrites import flatten, folding_in_python, own_parts
from bayes_epi.infer.logdensity.log_density import Density, density_of
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.simulate.kernel import Array

_numbers = itertools.count()


class UnsupportedGraphError(Exception):
    """A graph that the compiled sampler cannot take. The message is the reason, as a clause."""


class JointDensity:
    """The log-density of a model together with the user's additions.

    Its coordinates are a `ParameterVector`, followed by those of the added variables.
    """

    def __init__(self, additions: Additions, problem: Problem, rng: np.random.Generator) -> None:
        graph, origin = additions.graph, additions.origin
        if origin.replaced:
            raise UnsupportedGraphError(f"the prior of {origin.replaced[0]} is a PyMC variable")
        if discrete := graph.discrete_value_vars:
            raise UnsupportedGraphError(f"{discrete[0].name} is discrete")
        self._additions, self._point = additions, pt.dvector("unconstrained")
        windows, start = origin.candidate.windows, origin.candidate.mode.unconstrained
        self._parts = own_parts(graph, problem.model, self._point, len(windows), origin.prefix)
        with folding_in_python():
            initial = make_initial_point_fn(model=graph, return_transformed=True)(
                rng.integers(2**30)
            )
            for variable in (graph.rvs_to_values[each] for each in additions.unobserved):
                value = initial[variable.name]
                part = self._point[len(start) : len(start) + value.size].reshape(value.shape)
                self._parts[variable] = variable.type.filter_variable(part)
                start = np.append(start, value)
            self._reported = self._in_python(graph.replace_rvs_by_values(additions.reported))
        self.start = start
        self.density = density_of(problem, windows)
        if additions.terms:
            self.density = self._compiled(len(start) - self.density.vector.size, rng)

    def reported(self, points: Array) -> dict[str, Array]:
        """Evaluate the added variables at points shaped (chains, draws, size)."""
        variables = self._additions.reported
        rows = [self._reported(each) for each in np.concatenate(points)] if variables else []
        return {
            each.name: np.reshape(draws, (*points.shape[:2], *np.shape(draws[0])))
            for each, draws in zip(variables, zip(*rows, strict=True), strict=True)
        }

    def _compiled(self, added: int, rng: np.random.Generator) -> Density:
        graph = self._additions.graph
        try:
            with folding_in_python(), warnings.catch_warnings():
                warnings.filterwarnings("error", "Numba will use object mode")
                terms = self._with_gradient(graph.logp(self._additions.terms))
                # The data are fixed for this fit, so they are compiled in as constants.
                shared = [each for each in graph_inputs(terms) if isinstance(each, SharedVariable)]
                data = {
                    each: each.type.filter_variable(pt.constant(each.get_value()))
                    for each in shared
                }
                terms = graph_replace(terms, data, strict=False)
                function = flatten([self._point], terms, f"added_terms_{next(_numbers)}")
                density = self.density.with_terms(function, added)
        except Exception as error:  # a user's graph may hold any operation
            reason = f"the added terms do not compile with a gradient ({type(error).__name__})"
            raise UnsupportedGraphError(reason) from error
        self._check(density, rng)
        return density

    def _check(self, density: Density, rng: np.random.Generator) -> None:
        """Check the compiled density against PyTensor's evaluation of the user's whole model."""
        with folding_in_python():
            plain = self._in_python(self._with_gradient(self._additions.graph.logp()))
        point = self.start + 1e-3 * rng.normal(size=len(self.start))
        (value, gradient), (expected, slopes) = density(point), plain(point)
        if not np.isfinite(expected):
            raise UnsupportedGraphError("the log-density is not finite at the initial values")
        tolerance = 1e-6 * (1 + np.abs(slopes).max())
        if not (
            np.isclose(value, expected, 1e-8, 1e-5)
            and np.allclose(gradient, slopes, 1e-5, tolerance)
        ):
            raise UnsupportedGraphError("its compiled density differs from PyMC's own")

    def _with_gradient(self, logp: Any) -> list[Any]:
        # Nothing keeps an added term's parameters valid, so PyMC's checks of them must stay.
        rewrites = ("local_check_parameter_to_ninf_switch", "canonicalize", "stabilize")
        logp = rewrite_graph(graph_replace(logp, self._parts, strict=False), include=rewrites)
        return [logp, pt.grad(logp, self._point, disconnected_inputs="ignore")]

    def _in_python(self, outputs: list[Any]) -> Any:
        outputs = graph_replace(outputs, self._parts, strict=False)
        return pytensor.function([self._point], outputs, on_unused_input="ignore")
