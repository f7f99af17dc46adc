"""Whether the sampler converged, and if not, what to do, in plain words."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.compat import import_arviz
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY

MOST_R_HAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT = 0.005
MOST_PARETO_K = 0.7
_MOST_LOST = 0.2


def summarise(posterior: xr.Dataset, *, chained: bool = True) -> pd.DataFrame:
    """A row for each parameter and wave. For `change_day`, `wave` is the wave that it ends."""
    r_hat = ess = np.nan * posterior.isel(chain=0, draw=0)
    if chained:
        arviz = import_arviz()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # from chains that never moved
            r_hat, ess = arviz.rhat(posterior), arviz.ess(posterior, method="bulk")
    parts = []
    for name, variable in posterior.data_vars.items():
        draws = variable.to_numpy().reshape(variable.sizes["chain"] * variable.sizes["draw"], -1)
        waves = np.arange(1, draws.shape[1] + 1) if variable.ndim == 3 else [pd.NA]
        low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
        columns = {
            "parameter": name,
            "wave": pd.array(waves, "Int64"),
            "mean": draws.mean(axis=0),
            "sd": draws.std(axis=0, ddof=1),
            "q2.5": low,
            "q50": middle,
            "q97.5": high,
            "r_hat": np.ravel(r_hat[name]),
            "ess_bulk": np.ravel(ess[name]),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


@dataclass(frozen=True)
class Diagnosis:
    summary: pd.DataFrame
    divergent: float
    """The share of draws."""

    @property
    def unmixed(self) -> pd.DataFrame:
        rows = self.summary[~(self.summary.r_hat <= MOST_R_HAT)]
        return rows.sort_values("r_hat", ascending=False, na_position="first")

    @property
    def sparse(self) -> pd.DataFrame:
        rows = self.summary[~(self.summary.ess_bulk >= LEAST_ESS)]
        return rows.sort_values("ess_bulk", na_position="first")

    @property
    def diverged(self) -> bool:
        return self.divergent >= MOST_DIVERGENT

    @property
    def converged(self) -> bool:
        return self.unmixed.empty and self.sparse.empty and not self.diverged

    def figures(self) -> str:
        return (
            f"largest R-hat {self.summary.r_hat.max():.3f}, least bulk ESS "
            f"{self.summary.ess_bulk.min():.0f}, {self.divergent:.2%} divergences"
        )

    def problems(self) -> list[str]:
        found = []
        if not (rows := self.unmixed).empty:
            found.append(
                f"The chains disagree about {_named(rows)}: R-hat is {rows.r_hat.iloc[0]:.3f}, and "
                f"should be at most {MOST_R_HAT}. {_remedy(rows)}"
            )
        if not (rows := self.sparse).empty:
            found.append(
                f"There are too few independent draws of {_named(rows)}: the bulk ESS is "
                f"{rows.ess_bulk.iloc[0]:.0f}, and should be at least {LEAST_ESS}. Raise --draws."
            )
        if self.diverged:
            slowest = self.summary.sort_values("ess_bulk").head(1)
            found.append(
                f"{self.divergent:.1%} of the draws diverged, and under {MOST_DIVERGENT:.1%} "
                f"should, so part of the posterior was missed. The slowest to mix was "
                f"{_named(slowest)}. Ask for fewer --change-points, or use what you know in a "
                "--prior or --fix."
            )
        return found


@dataclass(frozen=True)
class Approximation:
    """How Laplace's approximation went."""

    found_mode: bool
    pareto_k: float
    lost: float
    """The share of draws that could not be brought onto the ridge."""

    @property
    def converged(self) -> bool:
        return self.found_mode and self.lost <= _MOST_LOST

    def sentences(self) -> list[str]:
        close = self.pareto_k <= MOST_PARETO_K
        lines = [
            "The posterior is APPROXIMATE (Laplace, not MCMC)"
            + ("" if self.converged else ", and has NOT converged")
            + f". It {'passes' if close else 'fails'} its importance check: Pareto k is "
            f"{self.pareto_k:.2f}, and should be at most {MOST_PARETO_K}."
        ]
        if not self.found_mode:
            lines.append("The search for the posterior's mode did not settle.")
        if self.lost > _MOST_LOST:
            lines.append(f"{self.lost:.0%} of the draws missed the data, and were dropped.")
        if not (close and self.converged):
            lines.append("For intervals that you can rely on, drop --approximate.")
        return lines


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
