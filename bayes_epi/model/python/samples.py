"""Seeded random states and parameters, at which formulas are compared."""

from collections.abc import Callable

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from bayes_epi.functions import evaluator
from bayes_epi.model.definition import POPULATION, TIME
from bayes_epi.model.expression import parse, symbol
from bayes_epi.model.parameters import derived_order, parameters_of
from bayes_epi.model.schema import ModelFile

Array = NDArray[np.float64]
COUNT = 40
_SEED = 0
_FOR_ZERO = 1e-3


class Samples:
    """Values of every name, each shaped (COUNT,). N is 1, and the compartments sum to less."""

    def __init__(self, file: ModelFile, writer: Callable[[sp.Expr], str], where: str) -> None:
        rng, self._writer, self._where = np.random.default_rng(_SEED), writer, where
        # Times on every scale, as the unit may be a day or a year.
        self.values = {TIME: 10 ** rng.uniform(-1, 3.5, COUNT), POPULATION: np.ones(COUNT)}
        for name in file.compartments:
            self.values[name] = rng.uniform(0.1, 0.5, COUNT) / len(file.compartments)
        for name, each in parameters_of(file, where).items():
            # Fixed values move a little, so that no two formulas agree by coincidence.
            fixed = (each.value or _FOR_ZERO) * rng.uniform(0.9, 1, COUNT)
            levels = rng.uniform(0.1, 0.9, COUNT)
            self.values[name] = each.prior.quantile(levels) if each.prior else fixed
        self.scope = {name: symbol(name) for name in self.values}
        for name in derived_order(file, where):
            formula = file.derived[name].formula
            self.scope[name] = parse(formula, self.scope, f"{where}, derived {name}")

    def of_text(self, text: str, values: dict[str, Array]) -> Array:
        with np.errstate(all="ignore"):
            formula = parse(text, self.scope, self._where)
            return evaluator([formula])(values)[0] + np.zeros(COUNT)

    def of(self, formula: sp.Expr) -> Array:
        return self.of_text(self._writer(formula), self.values)

    def is_negative(self, formula: sp.Expr) -> bool:
        """Return whether a formula is mostly below zero or, if always zero, is written so."""
        signs = np.nansum(np.sign(self.of(formula)))
        return bool(signs < 0 if signs else formula.could_extract_minus_sign())

    def rises_with(self, formula: sp.Expr, name: str) -> bool:
        more = self.values | {name: 1.1 * self.values[name]}
        before, after = self.of(formula), self.of_text(self._writer(formula), more)
        return bool(np.any(after - before > 1e-9 * np.abs(before)))
