"""Conditions on a trajectory, such as `H > 500`, which start or end a measure."""

import operator
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from bayes_epi.errors import InputError
from bayes_epi.functions import evaluator
from bayes_epi.model.definition import POPULATION
from bayes_epi.model.expression import names_in, parse, symbol
from bayes_epi.simulate.kernel import Array

_COMPARISONS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
_USAGE = "Write one comparison, with > or <, and numbers without commas, such as 'I > 5000'."


@dataclass(frozen=True)
class Trigger:
    text: str
    difference: sp.Expr
    """Its left side, less its right."""
    comparison: str

    @classmethod
    def of(cls, text: str, known: Collection[str], population: float, where: str) -> "Trigger":
        parts = re.split(r"([<>]=?)", text)
        if len(parts) != 3:
            raise InputError(f"{where}: cannot read {text!r}. {_USAGE}")
        scope = {name: symbol(name) for name in known} | {POPULATION: sp.Float(population)}
        try:
            difference = parse(parts[0].strip(), scope, where) - parse(
                parts[2].strip(), scope, where
            )
        except InputError as error:
            raise InputError(f"{error} {_USAGE}") from None
        if not names_in(difference):
            raise InputError(f"{where}: {text!r} does not depend on the outbreak. {_USAGE}")
        return cls(" ".join(text.split()), difference, parts[1])

    @property
    def names(self) -> set[str]:
        return names_in(self.difference)

    def held(self, values: Mapping[str, Array]) -> Array:
        """Return whether it held at the end of the day before: (draws, days)."""
        with np.errstate(all="ignore"):
            holds = _COMPARISONS[self.comparison](evaluator([self.difference])(values)[0], 0)
        return np.pad(holds[:, :-1], [(0, 0), (1, 0)])
