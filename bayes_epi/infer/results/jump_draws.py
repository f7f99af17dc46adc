"""Draws of reversible-jump MCMC, which differ in their number of changes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from bayes_epi.infer.results.change_draws import ChangeDraws
from bayes_epi.infer.results.changes_by_date import changes_by_date
from bayes_epi.infer.results.changes_by_size import changes_by_size
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.simulate.kernel import Array, Draws


@dataclass(frozen=True, eq=False)
class JumpDraws:
    problem: Problem
    draws: xr.Dataset
    """The free parameters, by chain and draw. The waves and changes that a draw lacks are NaN."""
    moves: xr.Dataset | None = None
    """How often each move was `tried` and `accepted`, by chain. A fit of format 1 has none."""

    @classmethod
    def of(cls, problem: Problem, values: Values, moves: xr.Dataset | None = None) -> "JumpDraws":
        """Label (chains, draws, ...) arrays, in which absent changes are at infinity."""
        counts = np.isfinite(values[CHANGE_DAY]).sum(axis=-1, keepdims=True)
        most, variables = max(int(counts.max()), 1), {}
        for name, array in values.items():
            dims = ["chain", "draw", "change" if name == CHANGE_DAY else "wave"][: array.ndim]
            if array.ndim == 3:
                numbers = np.arange(name == CHANGE_DAY, most + 1)
                array = np.where(numbers <= counts, array[..., : len(numbers)], np.nan)
            variables[name] = dims, array
        coords = {"change": np.arange(1, most + 1), "wave": np.arange(1, most + 2)}
        return cls(problem, xr.Dataset(variables, coords), moves)

    @cached_property
    def values(self) -> Values:
        """Each variable's draws, chain after chain, with absent changes at infinity."""
        values = {
            str(name): each.to_numpy().reshape(-1, *each.shape[2:])
            for name, each in self.draws.data_vars.items()
        }
        return values | {CHANGE_DAY: np.nan_to_num(values[CHANGE_DAY], nan=np.inf)}

    @property
    def constants(self) -> xr.Dataset:
        return self.draws.drop_dims(["change", "wave"])

    @property
    def counts(self) -> Array:
        return np.isfinite(self.values[CHANGE_DAY]).sum(axis=1)

    @cached_property
    def changes(self) -> ChangeDraws:
        if self.problem.model.file.change_rate:
            return changes_by_size(self.problem, self.values)
        return changes_by_date(ChangePointPrior.of(self.problem), self.values[CHANGE_DAY])

    def for_kernel(self) -> Draws:
        draws = self.problem.draws(self.values)
        wave = np.minimum(np.arange(draws.waves.shape[1]), self.counts[:, None])
        waves = np.take_along_axis(draws.waves, wave[:, :, None], axis=1)
        return Draws(draws.constants, waves, draws.change_days)
