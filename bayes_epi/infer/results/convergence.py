"""This module says in plain words whether Markov chains converged, and what to do if not."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.infer.results.diagnostics import Diagnostics
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY

MOST_R_HAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT = 0.005


@dataclass(frozen=True)
class ChainDiagnostics(Diagnostics):
    """These diagnostics judge MCMC by R-hat, the effective sample size (ESS) and divergences."""

    name = "chains"

    chains: int
    divergent: float
    """The share of draws that diverged."""

    @classmethod
    def of(cls, draws: xr.Dataset, stats: xr.Dataset) -> "ChainDiagnostics":
        """Count the chains and the share of divergences, which is 0 for a gradient-free sampler."""
        divergent = float(stats["diverging"].mean()) if "diverging" in stats else 0.0
        return cls(draws.sizes["chain"], divergent)

    @property
    def diverged(self) -> bool:
        return self.divergent >= MOST_DIVERGENT

    def converged(self, summary: pd.DataFrame) -> bool:
        return has_mixed(summary) and not self.diverged

    def figures(self, summary: pd.DataFrame) -> str:
        return (
            f"largest R-hat {summary.r_hat.max():.3f}, least bulk ESS "
            f"{summary.ess_bulk.min():.0f}, {self.divergent:.2%} divergences"
        )

    def sentences(self, summary: pd.DataFrame) -> list[str]:
        if self.chains < 2:
            return ["The fit has NOT converged, as far as one chain can show. Sample at least two."]
        verdict = "The fit converged" if self.converged(summary) else "The fit has NOT converged"
        found = [f"{verdict}: {self.figures(summary)}."]
        if not (rows := _unmixed(summary)).empty:
            found.append(
                f"The chains disagree about {_named(rows)}: R-hat is {rows.r_hat.iloc[0]:.3f}, and "
                f"should be at most {MOST_R_HAT}. {_remedy(rows)}"
            )
        if not (rows := _sparse(summary)).empty:
            found.append(
                f"There are too few independent draws of {_named(rows)}: the bulk ESS is "
                f"{rows.ess_bulk.iloc[0]:.0f}, and should be at least {LEAST_ESS}. Raise --draws."
            )
        if self.diverged:
            slowest = summary.sort_values("ess_bulk").head(1)
            found.append(
                f"{self.divergent:.1%} of the draws diverged, and under {MOST_DIVERGENT:.1%} "
                f"should, so part of the posterior was missed. The slowest to mix was "
                f"{_named(slowest)}. Ask for fewer --change-points, or use what you know in a "
                "--prior or --fix."
            )
        return found


def draws_for_ess(draws: int, ess: float) -> int:
    """Estimate, to one figure, the draws of a chain that would give twice the ESS required."""
    factor = np.clip(2 * LEAST_ESS / ess, 2, 50) if ess > 0 else 2
    return int(float(f"{draws * factor:.1g}"))


def has_mixed(summary: pd.DataFrame) -> bool:
    return _unmixed(summary).empty and _sparse(summary).empty


def _unmixed(summary: pd.DataFrame) -> pd.DataFrame:
    rows = summary[~(summary.r_hat <= MOST_R_HAT)]
    return rows.sort_values("r_hat", ascending=False, na_position="first")


def _sparse(summary: pd.DataFrame) -> pd.DataFrame:
    return summary[~(summary.ess_bulk >= LEAST_ESS)].sort_values("ess_bulk", na_position="first")


def describe(parameter: str, wave: object) -> str:
    if parameter == CHANGE_DAY:
        return f"the date of change {wave}"
    return parameter if wave is pd.NA else f"{parameter} in wave {wave}"


def _named(rows: pd.DataFrame) -> str:
    names = [describe(*row) for row in zip(rows.parameter[:3], rows.wave[:3], strict=True)]
    return ", ".join(names) + (f" and {len(rows) - 3} more" if len(rows) > 3 else "")


def _remedy(rows: pd.DataFrame) -> str:
    name, wave, r_hat = rows.parameter.iloc[0], rows.wave.iloc[0], rows.r_hat.iloc[0]
    if r_hat < 1.05:
        return "That is close, so raise --draws."
    if wave is not pd.NA:
        return (
            "Raise --draws. If it persists, the data allow more than one history there: give "
            "dates or a smaller number with --change-points, or narrow --start and --end."
        )
    return (
        f"Raise --draws. If it persists, the data cannot settle it: use --prior {name}=… or "
        f"--fix {name}=…."
    )
