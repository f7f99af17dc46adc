"""Convergence of what reversible-jump draws report besides the tables by wave."""

import numpy as np
import pandas as pd

from bayes_epi.infer.numerics.mixing import mean_ess, r_hat_and_bulk_ess
from bayes_epi.infer.results.change_draws import any_between
from bayes_epi.infer.results.convergence import LEAST_ESS, MOST_R_HAT
from bayes_epi.infer.results.jump_draws import JumpDraws
from bayes_epi.infer.results.reproduction_number import reproduction_draws
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.simulate.kernel import Array, Draws

COUNT, PROBABILITIES = "the number of changes", "the probabilities of changes"
# Among a hundred weeks, one or two pass the thresholds by chance.
_EXCUSED_SHARE_OF_WEEKS = 0.02
_MOST_DRAWS = 1000  # per chain, for the weeks. Thinning can only understate an ESS.
_MOST_NAMED = 4


def jump_mixing(jumps: JumpDraws, draws: Draws) -> pd.DataFrame:
    """Return a summary's rows for the number of changes, R_t and the probabilities of changes.

    The last has an `mcse`, in place of an R-hat and an ESS.
    """
    rows = [
        {"parameter": COUNT, **_mixing(jumps, jumps.changes.counts[:, None]).iloc[0]},
        _worst_weeks(jumps, draws),
        {"parameter": PROBABILITIES, "mcse": _largest_error(jumps)},
    ]
    return pd.DataFrame(rows).assign(wave=pd.array([pd.NA] * len(rows), "Int64"))


def constants_mixing(jumps: JumpDraws) -> pd.DataFrame:
    """Return `r_hat` and `ess_bulk` of the constants and the number of changes.

    They need no solve, so a sampler looks at them first.
    """
    columns = [each.to_numpy().ravel() for each in jumps.constants.data_vars.values()]
    return _mixing(jumps, np.column_stack([*columns, jumps.changes.counts]))


def _worst_weeks(jumps: JumpDraws, draws: Draws) -> dict[str, object]:
    """Return the worst figures of R_t at the weeks' ends, or of the rates if there is no R_t."""
    problem, model = jumps.problem, jumps.problem.model
    which = slice((problem.days - 1) % 7, None, 7)
    rows = np.arange(len(draws)).reshape(jumps.draws.sizes["chain"], -1)
    draws = draws[rows[:, :: -(-rows.shape[1] // _MOST_DRAWS)].ravel()]
    if why_no_reproduction_number(model) is None:
        name, courses = "R_t", [reproduction_draws(problem, draws, which)]
    else:
        name, rates = "the rates", problem.rates(draws)[:, which]
        courses = [rates[:, :, model.varying.index(each)] for each in model.free_varying]
    days = np.arange(problem.days)[which]
    weeks = pd.concat([_mixing(jumps, each).set_axis(days) for each in courses])
    weeks = weeks.groupby(level=0).agg({"r_hat": "max", "ess_bulk": "min"})
    shortfall = np.maximum((weeks.r_hat - 1) / (MOST_R_HAT - 1), LEAST_ESS / weeks.ess_bulk)
    kept = weeks.drop(shortfall.nlargest(int(_EXCUSED_SHARE_OF_WEEKS * len(weeks))).index)
    return {
        "parameter": f"{name} {_periods(problem, shortfall > 1)}".rstrip(),
        "r_hat": kept.r_hat.max(),
        "ess_bulk": kept.ess_bulk.min(),
    }


def _largest_error(jumps: JumpDraws) -> float:
    """Return the largest Monte Carlo error of the probability of a count, or a week's change."""
    days, counts = jumps.changes.every, jumps.changes.counts
    edges = np.arange(jumps.problem.days, -7, -7)[::-1]
    events = np.hstack([any_between(days, edges), counts[:, None] == np.unique(counts)])
    events = events[:, events.std(axis=0) > 0.1].astype(float)
    if not events.size:
        return 0.1 / len(events) ** 0.5
    ess = mean_ess(_by_chain(jumps, events))
    return float(np.max(events.std(axis=0) / np.sqrt(np.fmax(ess, 1))))


def _periods(problem: Problem, short: pd.Series) -> str:
    """Describe, by their dates, the longest runs of the weeks that `short` marks."""
    runs = [run.index for _, run in short[short].groupby((~short).cumsum())]
    named = sorted(sorted(runs, key=len, reverse=True)[:_MOST_NAMED], key=min)
    label = problem.label
    spans = [f"from {label(max(run[0] - 6, 0))} to {label(run[-1])}" for run in named]
    others = short.sum() - sum(map(len, named))
    return " and ".join(spans) + f" and in {others} more week(s)" * bool(others)


def _by_chain(jumps: JumpDraws, columns: Array) -> Array:
    return columns.reshape(jumps.draws.sizes["chain"], -1, columns.shape[1])


def _mixing(jumps: JumpDraws, columns: Array) -> pd.DataFrame:
    """Return `r_hat` and `ess_bulk` for each column of draws. One that never varies passes."""
    columns = np.nan_to_num(columns.astype(float))
    r_hat, ess = r_hat_and_bulk_ess(_by_chain(jumps, columns))
    varies, is_known = np.ptp(columns, axis=0) > 0, jumps.draws.sizes["chain"] > 1
    return pd.DataFrame(
        {
            "r_hat": np.where(varies, np.where(is_known & ~np.isnan(r_hat), r_hat, np.inf), 1.0),
            "ess_bulk": np.where(varies, np.nan_to_num(ess, nan=1), len(columns)),
        }
    )
