"""A model's formulas as one C function, for a block of particles.

The code that moves and weighs particles is the same for every model, and is compiled only once. It
calls this function by its address, with the formula's number, the block, the scalars, and the row
for the result.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from bayes_epi.model.definition import TIME
from bayes_epi.model.expression import symbol
from bayes_epi.simulate.cache import compiled, content_key, package_source
from bayes_epi.simulate.codegen import TEMPLATES
from bayes_epi.simulate.markov.vectors import LANES
from bayes_epi.simulate.scalar_code import ScalarPrinter, VectorPrinter, block_of, hoist, numbered


class Formulas:
    """Compiled sets of expressions, in which one call computes a set's common subexpressions.

    That call has the set's number, and the set's formulas have the numbers that follow.
    """

    def __init__(
        self,
        rows: Sequence[sp.Symbol],
        scalars: Sequence[sp.Symbol],
        sets: Sequence[Sequence[sp.Expr]],
    ) -> None:
        lanes, shared = numbered("x", len(rows)), numbered("p", len(scalars))
        self._codes = dict(zip([*rows, *scalars], lanes + shared, strict=True))
        self._rows = {code: row for row, code in enumerate(lanes)}
        self._places = {code: place for place, code in enumerate(shared)}
        self.size = len(scalars)
        """How many scalars there are, with the shared parts."""
        self.sets = [0, *itertools.accumulate(len(each) + 1 for each in sets)][:-1]
        self._formulas = [formula for each in sets for formula in self._written(each)]

    def _written(self, expressions: Sequence[sp.Expr]) -> list[dict[str, Any]]:
        first, parts = self.size, dict[sp.Expr, sp.Symbol]()
        moving = {*self._rows, self._codes[symbol(TIME)]}
        rest = [hoist(e.xreplace(self._codes), moving, parts, f"c{first}_") for e in expressions]
        self._places |= {code: first + index for index, code in enumerate(parts.values())}
        self.size += len(parts)
        return [self._one(list(parts), first), *(self._one([each], None) for each in rest)]

    def _one(self, results: list[sp.Expr], stores: int | None) -> dict[str, Any]:
        used = sorted({found for each in results for found in each.free_symbols}, key=str)
        return {
            "block": block_of(results, VectorPrinter() if stores is None else ScalarPrinter()),
            "rows": [(each, self._rows[each]) for each in used if each in self._rows],
            "scalars": [(each, self._places[each]) for each in used if each in self._places],
            "stores": stores,
        }

    @cached_property
    def address(self) -> int:
        source = TEMPLATES.get_template("formulas.py.j2").render(
            key=content_key(package_source("simulate/simd_math", "simulate/c_pointers")),
            legend=[(code, ascii(name.name)[1:-1]) for name, code in self._codes.items()],
            formulas=self._formulas,
            rows=len(self._rows),
            size=self.size,
            lanes=LANES,
        )
        return int(compiled(source).formula.address)
