"""Draws from the posterior over all segmentations, and how far they can be trusted."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayes_epi.compat import import_arviz
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.simulate.kernel import Array, Draws

MOST_ERROR = 0.05
MOST_R_HAT = 1.05
_AXES = "chain", "draw"


class MonteCarloError(NamedTuple):
    error: float
    """The largest Monte Carlo standard error in the probability of a count, or of a week."""
    r_hat: float
    """The largest among the constants and the last wave's values, on which forecasts rest."""

    @property
    def converged(self) -> bool:
        return self.error <= MOST_ERROR and self.r_hat <= MOST_R_HAT

    def __str__(self) -> str:
        return (
            f"probabilities have Monte Carlo errors of up to {self.error:.3f}, and the largest "
            f"R-hat is {self.r_hat:.3f}"
        )


@dataclass(frozen=True, eq=False)
class Average:
    draws: xr.Dataset
    """By chain and draw. The waves and changes that a draw lacks are NaN."""

    @classmethod
    def of(cls, values: Values) -> "Average":
        """`values`: (chains, draws, ...), in which a change that never comes is at infinity."""
        counts = np.isfinite(values[CHANGE_DAY]).sum(axis=-1, keepdims=True)
        most, variables = max(int(counts.max()), 1), {}
        for name, array in values.items():
            dims = ["chain", "draw", "change" if name == CHANGE_DAY else "wave"][: array.ndim]
            if array.ndim == 3:
                numbers = np.arange(name == CHANGE_DAY, most + 1)
                array = np.where(numbers <= counts, array[..., : len(numbers)], np.nan)
            variables[name] = dims, array
        coords = {"change": np.arange(1, most + 1), "wave": np.arange(1, most + 2)}
        return cls(xr.Dataset(variables, coords))

    @cached_property
    def values(self) -> Values:
        """With chains and draws on one axis."""
        values = {
            str(name): each.to_numpy().reshape(-1, *each.shape[2:])
            for name, each in self.draws.data_vars.items()
        }
        return values | {CHANGE_DAY: np.nan_to_num(values[CHANGE_DAY], nan=np.inf)}

    @property
    def counts(self) -> Array:
        return np.isfinite(self.values[CHANGE_DAY]).sum(axis=1)

    def for_kernel(self, problem: Problem) -> Draws:
        draws = problem.draws(self.values)
        wave = np.minimum(np.arange(draws.waves.shape[1]), self.counts[:, None])
        waves = np.take_along_axis(draws.waves, wave[:, :, None], axis=1)
        return Draws(draws.constants, waves, draws.change_days)

    def monte_carlo_error(self, problem: Problem) -> MonteCarloError:
        last = xr.DataArray(self.counts.reshape(self.draws.sizes["chain"], -1), dims=_AXES)
        values = self.draws.drop_vars([CHANGE_DAY, "change", "wave"]).isel(wave=last)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # from chains that never moved
            r_hats = import_arviz().rhat(values)
            return MonteCarloError(self._error(problem), float(np.max([r_hats[n] for n in values])))

    def _error(self, problem: Problem) -> float:
        days, counts = self.values[CHANGE_DAY], self.counts
        edges = np.arange(problem.days, -7, -7)[::-1]
        events = np.hstack([any_between(days, edges), counts[:, None] == np.unique(counts)])
        events = events[:, events.std(axis=0) > 0.1].astype(float)
        if not events.size:
            return 0.1 / len(events) ** 0.5
        by_chain = events.reshape(self.draws.sizes["chain"], -1, events.shape[1])
        dataset = xr.Dataset({"event": ((*_AXES, "which"), by_chain)})
        ess = import_arviz().ess(dataset, method="mean")["event"].to_numpy()
        return float(np.max(events.std(axis=0) / np.sqrt(np.fmax(ess, 1))))


def any_between(days: Array, edges: Array) -> Array:
    """(draws, intervals): whether a draw has a change between each two edges."""
    return np.diff((days[:, :, None] < edges).sum(axis=1), axis=1) > 0
