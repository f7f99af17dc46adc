"""The one set of draws that an engine returns, with its diagnostics."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.infer.results.convergence import ChainDiagnostics, draws_for_ess, has_mixed
from bayes_epi.infer.results.diagnostics import Diagnostics
from bayes_epi.infer.results.jump_diagnostics import jump_mixing
from bayes_epi.infer.results.jump_draws import JumpDraws
from bayes_epi.infer.results.summary import summarise
from bayes_epi.infer.results.waves import by_wave
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.derived import posterior_dataset
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.simulate.kernel import Draws
from bayes_epi.simulate.markov.paths import Paths

ADDED, DETERMINISTIC = "added_in_pymc", "deterministic"
"""An attribute that marks the draws of a variable that the user added, and one of its values."""


@dataclass(frozen=True, eq=False)
class Trace:
    windows: Windows
    """The period in which each change between the waves lies."""
    draws: xr.Dataset
    """The parameters and derived quantities, by chain, draw and wave."""
    stats: xr.Dataset
    diagnostics: Diagnostics
    paths: Paths | None = None
    """The latent path of each draw, chain after chain, if the engine inferred it."""
    jumps: JumpDraws | None = None
    """The same draws with their own changes, if the number of changes was sampled."""

    @classmethod
    def of_jumps(cls, jumps: JumpDraws, stats: xr.Dataset) -> "Trace":
        """Summarise each reversible-jump draw by the waves between the supported changes."""
        (windows, values), chains = by_wave(jumps), jumps.draws.sizes["chain"]
        draws = posterior_dataset(jumps.problem, values, chains)
        return cls(windows, draws, stats, ChainDiagnostics(chains, 0.0), jumps=jumps)

    def with_stats(self, stats: xr.Dataset) -> "Trace":
        """Return the trace with those statistics, and with any diagnostics that it has cached."""
        vars(other := copy(self))["stats"] = stats
        return other

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarise(self.draws, chained=self.diagnostics.chained)

    @property
    def constants(self) -> pd.DataFrame:
        return self.summary[self.summary.wave.isna()].drop(columns="wave")

    def dates(self, problem: Problem) -> np.ndarray:
        """Return the days between the waves: (draws, changes)."""
        return self.values(problem)[CHANGE_DAY]

    @cached_property
    def judged(self) -> pd.DataFrame:
        """The R-hat and ESS of every quantity on which convergence is judged.

        Constant entries of a deterministic that was added in PyMC have no R-hat, and are left out.
        """
        summary, added = self.summary, tuple(self.draws.filter_by_attrs(**{ADDED: DETERMINISTIC}))
        is_added = summary.parameter.str.partition("[")[0].isin(added)
        own = summary[~(is_added & (summary["q2.5"] == summary["q97.5"]))]
        if self.jumps is None:
            return own
        more = jump_mixing(self.jumps, self.for_kernel(self.jumps.problem))
        return pd.concat([own, more], ignore_index=True)

    @property
    def converged(self) -> bool:
        return self.diagnostics.converged(self.judged)

    def sentences(self) -> list[str]:
        return self.diagnostics.sentences(self.judged)

    @property
    def draws_needed(self) -> int:
        """The draws that each chain needs, roughly, or 0 if more would not help."""
        if not self.diagnostics.chained or self.draws.sizes["chain"] < 2 or has_mixed(self.judged):
            return 0
        return draws_for_ess(self.draws.sizes["draw"], self.judged.ess_bulk.min())

    def values(self, problem: Problem) -> Values:
        """Return the free parameters' draws by wave, chain after chain."""
        count = self.draws.sizes["chain"] * self.draws.sizes["draw"]
        values = {CHANGE_DAY: np.tile(self.windows.low, (count, 1))}  # unless they are inferred
        for name in [*(each.name for each in problem.model.free), CHANGE_DAY]:
            if name in self.draws:
                array = self.draws[name].to_numpy()
                values[name] = array.reshape(count, *array.shape[2:])
        return values

    def for_kernel(self, problem: Problem) -> Draws:
        """Return the draws as sampled. A change that a draw lacks is dated at infinity."""
        draws = self.jumps.for_kernel() if self.jumps else problem.draws(self.values(problem))
        return replace(draws, paths=self.paths)

    @property
    def paired(self) -> "Trace":
        """The trace whose `draws` and `for_kernel` match draw for draw, as ArviZ needs."""
        return self
