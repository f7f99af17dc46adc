"""What the compiled moves know of a problem. A point is laid out as a `WaveMajorVector`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_epi.infer.logdensity.callback_cache import compiled_entry
from bayes_epi.infer.numerics.c_pointers import address_table
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.parameter_vector import (
    WaveMajorVector,
)
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.simulate.kernel import Array

Indices = NDArray[np.int64]
INDEPENDENT, FIXED_DRIFT = -2, -1

_SOURCE = """

@cfunc(float64(REALS, int64, REALS, int64, REALS, REALS, TABLE), cache=True)
def entry(point, size, days, changes, expected, slopes, table):
    value, found, by_report = lowered(carray(point, size), carray(days, changes), {data})
    for i in range(len(found)):
        expected[i], slopes[i] = found[i], by_report[i]
    return value
"""


class Space(NamedTuple):
    """What the compiled moves know of a problem."""

    address: int
    table: Indices
    floors: Array
    """(intervals,): where this is above 0, a level is the log of the expected report plus this."""
    priors: Array
    """Rows for the constants, the first wave and the later ones. Each has two bounds,
    and the centre and sd of a normal on the unconstrained scale that is like its prior."""
    drifts: Indices
    """(varying,): the constant that is the sd of its steps, INDEPENDENT or FIXED_DRIFT."""
    constants: int
    seeds: Indices
    time_constant: Indices
    """The other constants on which the whole curve depends."""
    first: float
    last: float
    gap: float
    rate: float


class Coordinates:
    def __init__(self, problem: Problem) -> None:
        self.problem, model, prior = problem, problem.model, ChangePointPrior.of(problem)
        self.vector = vector = WaveMajorVector(model)
        self.most = prior.most
        names = [each.name for each in vector.constants]
        priors = np.array(
            [
                [*each.prior.support, *each.as_normal()]
                for each in (*vector.constants, *vector.firsts, *vector.laters)
            ]
        )
        drifts = np.full(len(vector.laters), INDEPENDENT)
        for index, each in enumerate(vector.laters):
            if drift := each.parameter.drift:
                drifts[index] = names.index(drift) if drift in names else FIXED_DRIFT
                priors[index - len(drifts), 3] = model.parameters[drift].value

        def among(wanted: set[str]) -> Indices:
            return np.array([i for i, name in enumerate(names) if name in wanted], np.int64)

        widest = Windows(np.zeros(self.most), np.ones(self.most))
        self._code, self._data = compiled_entry(problem, widest, _SOURCE, "lower_given_days")
        self.space = Space(
            self._code.address,
            address_table(self._data),
            self._floors(),
            priors,
            drifts,
            len(names),
            among(model.seed_names()),
            among(model.curve_names() - model.seed_names() - model.weekday_names()),
            float(prior.first),
            float(prior.last),
            float(prior.gap),
            prior.rate,
        )

    def _floors(self) -> Array:
        operator = self.problem.operator
        floors = np.full(len(operator.intervals), 1e-300)
        for name, stream in self.problem.model.streams.items():
            floors[operator.means[name]] = stream.noise.floor
        return floors
