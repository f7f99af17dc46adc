"""The negative log-likelihood, and the negative log-posterior, as objectives."""

from dataclasses import replace

import numpy as np
from numba import njit, typeof, types

from bayes_epi.infer.logdensity.likelihood_terms import SCRATCH_ROWS, log_likelihood
from bayes_epi.infer.logdensity.tables import OBSERVED, SCALE, Tables
from bayes_epi.infer.point_estimates import fitted_series
from bayes_epi.infer.point_estimates.adjoint import gradients
from bayes_epi.infer.point_estimates.bounded_parameters import BoundedParameters
from bayes_epi.infer.point_estimates.objective import Nearby, Objective, or_infinity
from bayes_epi.infer.specification.parameter_vector import Values
from bayes_epi.infer.specification.prior_sampling import log_prior
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.simulate.cache import EntryPoint
from bayes_epi.simulate.kernel import Array


@njit
def _of_each(
    tables: Tables, constants: Array, expected: Array, observed: Array
) -> tuple[Array, Array, Array]:
    """Return each row's log-likelihood, and its gradients. This overwrites `tables.reports`."""
    totals, scratch = np.empty(len(expected)), np.empty((SCRATCH_ROWS, expected.shape[1]))
    by_mean, by_constant = np.empty(expected.shape), np.zeros(constants.shape)
    for row in range(len(expected)):
        for i in range(observed.shape[1]):
            tables.reports[OBSERVED, i] = observed[row, i]
        given = constants[row], expected[row], by_mean[row], by_constant[row]
        totals[row] = log_likelihood(tables, *given, scratch)
    return totals, by_mean, by_constant


_OF_EACH = EntryPoint(
    _of_each, "infer/logdensity/likelihood_terms", "infer/logdensity/tables", "simulate/c_pointers"
)


class Likelihood(Objective):
    """The negative log-likelihood of the reports, with its constants, as the samplers have it.

    Its Hessian is the Fisher information, so a descent is Fisher's method of scoring.
    """

    def __init__(self, problem: Problem, bounded: BoundedParameters) -> None:
        super().__init__(problem, bounded, fitted_series.reports(problem))
        self._tables = Tables.of(problem, bounded.windows)
        self._tables.reports[SCALE] = 1  # the operator has applied it
        self._of_each = _OF_EACH.for_types(typeof(self._tables), *[types.float64[:, ::1]] * 3)

    def losses(self, points: Array, observed: Array) -> Array:
        draws = self.draws(points)
        return or_infinity(-self._terms(draws.constants, self.problem.expect(draws), observed)[0])

    def sizes(self, losses: Array) -> Array:
        return np.full(len(losses), len(self.observed) / 2)

    def derivatives(self, points: Array, observed: Array) -> tuple[Array, Array]:
        nearby, model = Nearby(self.bounded, self.moving, points), self.problem.model
        draws, own = self.draws(nearby.points), slice(None, None, self.moving.sum() + 1)
        expected = self.problem.expect(draws)
        _, by_mean, by_constant = self._terms(draws.constants[own], expected[own], observed)
        gradient = -gradients(self, points, by_mean, by_constant)
        constants = dict(zip(model.constants, draws.constants.T[:, :, None], strict=True))
        hessian = np.zeros((*gradient.shape, gradient.shape[1]))
        for noise in self.problem.operator.noises(expected, constants).values():
            spread = noise.spread + np.zeros((len(draws), 1))
            noise = replace(noise, spread=spread)
            of_mean, of_spread = noise[own].information()
            if spread.shape[1] == 1:
                of_spread = of_spread.sum(axis=1, keepdims=True)
            mean = np.log(noise.floored_mean) if noise.floor else noise.mean
            for quantity, information in (mean, of_mean), (np.log(spread), of_spread):
                slopes = nearby.differences(quantity)[1]
                hessian += (slopes * information[:, None]) @ slopes.mT
        return gradient, hessian

    def _terms(self, constants: Array, expected: Array, observed: Array) -> tuple[Array, ...]:
        tables = self._tables._replace(reports=self._tables.reports.copy())
        arrays = (np.array(each, float, order="C") for each in (constants, expected, observed))
        return tuple(self._of_each(tables, *arrays))


class LogPosterior(Likelihood):
    """The negative log of likelihood times prior, on the parameters' natural scale.

    The density grows without limit as a drift shrinks, so each is held at its value in `drifts`.
    """

    def __init__(self, problem: Problem, bounded: BoundedParameters, drifts: Values) -> None:
        super().__init__(problem, bounded)
        free = {each.name for each in problem.model.free}
        self._held = {name: drifts[name] for name in free - bounded.places.keys()}
        self._precision = bounded.prior_precision(drifts)

    def losses(self, points: Array, observed: Array) -> Array:
        return or_infinity(super().losses(points, observed) - self._log_prior(points))

    def derivatives(self, points: Array, observed: Array) -> tuple[Array, Array]:
        gradient, hessian = super().derivatives(points, observed)
        nearby = Nearby(self.bounded, self.moving, points)
        slopes = nearby.differences(self._log_prior(nearby.points))[1][..., 0]
        return gradient - slopes, hessian + self._precision[np.ix_(self.moving, self.moving)]

    def _log_prior(self, points: Array) -> Array:
        held = {name: np.full(len(points), each) for name, each in self._held.items()}
        values = self.bounded.unpack(points) | held
        return np.sum([*log_prior(self.problem, values, self.bounded.windows).values()], axis=0)
