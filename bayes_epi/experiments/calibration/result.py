"""The ranks from simulation-based calibration, and tests of their uniformity."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy

LEVEL = 0.01
_BINS = [0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1]


@dataclass(frozen=True, eq=False)
class Calibration:
    """The results of simulation-based calibration, as `calibrate` returns them.

    Printing it shows the verdict and each quantity's coverage.

    Example:
        verdict = calibration.summary()[0]
        doubtful = calibration.table.nsmallest(3, "p_value")
    """

    _model: str
    _runs: list[dict[str, Any]] = field(repr=False)

    @cached_property
    def ranks(self) -> pd.DataFrame:
        """The rank of each true value among its posterior draws.

        Returns:
            A row for each outbreak and a column for each quantity, with the share of the posterior
            that lies below the truth. Ties are broken at random. If the inference is right, each
            column is uniform from 0 to 1. A quantity that varies in time is ranked on three days.

        Example:
            mean_ranks = calibration.ranks.mean()
        """
        return pd.DataFrame([each["ranks"] for each in self._runs])

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each quantity's interval coverage, and a test of whether its ranks are uniform.

        Returns:
            A row for each `quantity`. `coverage_50` and `coverage_90` are the shares of outbreaks
            in which the central 50% and 90% intervals held the truth. `p_value` is from
            Kolmogorov–Smirnov tests of the ranks and of the folded ranks, Bonferroni-corrected for
            the two.

        Example:
            coverage = calibration.table.set_index("quantity")["coverage_90"]
        """
        rows = []
        for name, column in self.ranks.items():
            # The ranks show a bias. Folded, they show intervals that are too narrow or too wide.
            ranks, folded = column.dropna(), (2 * column.dropna() - 1).abs()
            least = min(scipy.stats.kstest(each, "uniform").pvalue for each in (ranks, folded))
            rows.append((name, (folded < 0.5).mean(), (folded < 0.9).mean(), min(2 * least, 1)))
        return pd.DataFrame(rows, columns=["quantity", "coverage_50", "coverage_90", "p_value"])

    @property
    def passed(self) -> bool:
        """Whether the ranks of every quantity are consistent with being uniform.

        Returns:
            True unless a p-value in `table` is below 0.01 divided by the number of quantities. So
            a correct sampler of a correct model fails at most one time in a hundred.

        Example:
            is_calibrated = calibration.passed
        """
        return self._failed.empty

    @property
    def _failed(self) -> pd.DataFrame:
        return self.table[self.table.p_value < LEVEL / len(self.table)].sort_values("p_value")

    @cached_property
    def change_probabilities(self) -> pd.DataFrame:
        """A reliability table for the posterior probability of a change in each week.

        Returns:
            A row for each bin of probability, with columns `stated` (the mean posterior
            probability of a change), `happened` (the share of those weeks with a true change) and
            `weeks` (their number). It is empty unless the fits averaged over change-points, as
            they do with `change_points="auto"`. Every step in the rates counts here, however small.

        Example:
            reliability = calibration.change_probabilities
        """
        weeks = pd.DataFrame(
            {
                name: np.array([week for run in self._runs for week in run.get(name, [])], float)
                for name in ("stated", "happened")
            }
        )
        groups = weeks.groupby(pd.cut(weeks.stated, _BINS, include_lowest=True), observed=True)
        return groups.mean().assign(weeks=groups.size()).reset_index(drop=True)

    def summary(self) -> list[str]:
        """Describe the verdict, and how often the intervals held the truth.

        Returns:
            A list of sentences, of which the first gives the verdict.

        Example:
            text = " ".join(calibration.summary())
        """
        count, least = len(self._runs), self.table.p_value.min()
        lines = [
            f"Calibration of {self._model} {'passed' if self.passed else 'FAILED'} on {count} "
            f"synthetic outbreaks: the least p-value of {len(self.table)} quantities is "
            f"{least:.2g}, and the threshold is {LEVEL / len(self.table):.1g}."
        ]
        lines += [
            f"The ranks of {row.quantity} are not uniform: its 50% and 90% intervals held the "
            f"truth {row.coverage_50:.0%} and {row.coverage_90:.0%} of the time."
            for row in self._failed.head(3).itertuples()
        ]
        if self.passed and count < 100:
            lines.append("So few runs can expose only gross faults.")
        if r_t := self._coverage("r_t_covered"):
            lines.append(f"The 90% intervals of R_t held {r_t} days.")
        if not self.change_probabilities.empty and "true_changes" in self._runs[0]:
            right = sum(each["true_changes"] == each["found_changes"] for each in self._runs)
            lines.append(f"The tables by wave had the true number of changes in {right} runs.")
        if dates := self._coverage("dates_covered"):
            lines.append(f"In those runs, the 90% intervals held {dates} dates.")
        return lines

    def _coverage(self, key: str) -> str:
        held, of = np.sum([[0, 0], *(each[key] for each in self._runs if key in each)], axis=0)
        return f"{held / of:.1%} of {of:,}" if of else ""

    def __repr__(self) -> str:
        return "\n".join([*self.summary(), self.table.round(3).to_string(index=False)])
