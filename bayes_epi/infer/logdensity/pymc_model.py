"""The likelihood in the PyMC model. Everything that differs between data sets is `pm.Data`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayes_epi.infer.logdensity.negative_binomial_op import fused_negative_binomial
from bayes_epi.infer.logdensity.pymc_data import likelihood_data
from bayes_epi.infer.specification.observation_operator import ObservationOperator
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.noise.negative_binomial import NegativeBinomial
from bayes_epi.simulate.op import Expect


class Likelihood:
    """One data set's likelihood, added to the PyMC model in context. It reads no prior."""

    def __init__(self, problem: Problem, values: Mapping[str, Any], changes: Any) -> None:
        """`values` holds every parameter, the population and the days of change, by name."""
        self._problem, self._values, self._changes = problem, values, changes
        self.data = {name: pm.Data(name, each) for name, each in likelihood_data(problem).items()}

    def expected(self, operator: ObservationOperator | None = None) -> Any:
        """Return the expected value on each of an operator's intervals, by default the reports'."""
        model, values, data = self._problem.model, self._values, self.data
        operator = operator or self.operator
        waves = pt.zeros((self._changes + 1, len(model.varying)))
        for column, name in enumerate(model.varying):
            waves = pt.set_subtensor(waves[:, column], values[name])
        sums, *_ = Expect(operator.kernel)(
            pt.stack([values[name] for name in model.constants]),
            waves,
            values[CHANGE_DAY],
            data["data.transition"],
            data["data.substeps"],
            operator.intervals,
            data["data.inputs"],
        )
        return operator.expected(sums)

    def observe(self, expected: Any) -> None:
        """Add the likelihood of the reports, given their expected values."""
        for name, noise in self.operator.noises(expected, self._values).items():
            noise = replace(noise, mean=pm.Deterministic(f"{name}.mean", noise.mean))
            observed = self.data[f"observed.{name}"]
            noise = noise.given(observed, pt.concatenate)
            if isinstance(noise, NegativeBinomial):
                distribution = fused_negative_binomial(noise)
            else:
                distribution = noise.distribution()
            pm.modelcontext(None).register_rv(distribution, name, observed=observed)

    @property
    def operator(self) -> ObservationOperator:
        """The problem's operator, with `pm.Data` for its arrays and their lengths."""
        operator, data = self._problem.operator, self.data
        return replace(
            operator,
            intervals=data["data.intervals"],
            sizes={name: data[f"observed.{name}"].shape[0] for name in operator.sizes},
            scale=data["data.scale"],
            columns={
                name: {role: data[f"{role}.{name}"] for role in roles}
                for name, roles in operator.columns.items()
            },
        )
