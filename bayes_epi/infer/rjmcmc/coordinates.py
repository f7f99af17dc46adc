"""The chains' coordinates, and their compiled density.

A point holds the constants, then each wave's values, all on their unconstrained scales.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_epi.infer.logdensity.callback_cache import compiled_entry
from bayes_epi.infer.numerics.c_pointers import address_table
from bayes_epi.infer.specification.change_point_prior import DAYS_PER_CHANGE, ChangePointPrior
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values, blocks_of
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
        blocks = blocks_of(model)
        self.constants = [each for each in blocks if each.role == "constant"]
        self.firsts = [each for each in blocks if each.role == "first"]
        self.laters = [each for each in blocks if each.per_change]
        self.most = prior.most
        self.size = len(self.constants) + (self.most + 1) * len(self.firsts)
        names = [each.name for each in self.constants]
        priors = np.array(
            [
                [*each.prior.support, *each.as_normal()]
                for each in (*self.constants, *self.firsts, *self.laters)
            ]
        )
        drifts = np.full(len(self.laters), INDEPENDENT)
        for index, each in enumerate(self.laters):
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
            1 / DAYS_PER_CHANGE,
        )

    def _floors(self) -> Array:
        operator = self.problem.operator
        floors = np.full(len(operator.intervals), 1e-300)
        for name, stream in self.problem.model.streams.items():
            floors[operator.means[name]] = stream.noise.floor
        return floors

    def pack(self, values: Values) -> Array:
        def unconstrain(block: Any, part: Any) -> Any:
            return block.bijector.unconstrain(
                block.bijector.inside(values[block.parameter.name][part])
            )

        constants = [each.bijector.unconstrain(each.of(values)) for each in self.constants]
        waves = [
            np.append(unconstrain(first, 0), unconstrain(later, slice(1, None)))
            for first, later in zip(self.firsts, self.laters, strict=True)
        ]
        return np.append(constants, np.ravel(waves, order="F"))

    def unpack(self, points: Array, days: Array) -> Values:
        """`points`: (..., size), and `days`: (..., changes)."""
        values = {
            each.name: each.bijector.constrain(points[..., i])
            for i, each in enumerate(self.constants)
        }
        for i, (first, later) in enumerate(zip(self.firsts, self.laters, strict=True)):
            waves = points[..., len(self.constants) + i :: len(self.firsts)]
            parts = (
                first.bijector.constrain(waves[..., :1]),
                later.bijector.constrain(waves[..., 1:]),
            )
            values[first.parameter.name] = np.concatenate(parts, axis=-1)
        return values | {CHANGE_DAY: days}
