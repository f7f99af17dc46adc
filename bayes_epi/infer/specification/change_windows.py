"""The prior on the dates of a given number of changes, each within a window of days."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from bayes_epi.simulate.kernel import Array
from bayes_epi.simulate.subroutine import subroutine

LOW, HIGH, CENTRE, SD = range(4)
"""The columns of a table of priors for compiled code: the bounds, then a normal's arguments."""


@dataclass(frozen=True)
class Windows:
    low: Array
    high: Array
    centre: Array | None = None
    sd: Array | None = None
    """With both, a normal prior on each date. Otherwise it is uniform in its window."""
    gaps: Array | None = None
    """The least gap, a concentration and the last day, for a Dirichlet prior on the gaps."""

    def __len__(self) -> int:
        return len(self.low)

    @classmethod
    def around(cls, days: Array, first: float, last: float, least_gap: float) -> "Windows":
        """Divide the period into a window for each date, so that no two come within `least_gap`.

        With free ordered dates the posterior has many modes, and NUTS does not mix between them.
        """
        between = (days[1:] + days[:-1]) / 2
        margin = np.where(np.diff(days) > least_gap, least_gap, 0.8 * np.diff(days)) / 2
        low, high = np.append(first, between + margin), np.append(between - margin, last)
        return cls(low[: len(days)], high[: len(days)])

    @classmethod
    def given(cls, days: Array, sds: Array, last: float) -> "Windows":
        between = (days[1:] + days[:-1]) / 2
        return cls(np.append(0.0, between), np.append(between, last), days, sds)

    def with_gaps(self, least: float, concentration: float) -> "Windows":
        """Return windows with a Dirichlet prior on the gaps between the dates.

        The given dates become mere starting values: each may range between its neighbours'.
        """
        assert self.centre is not None
        edges = np.concatenate([[0], self.centre, self.high[-1:]])
        gaps = np.array([least, concentration, edges[-1]])
        return Windows(edges[:-2] + least, edges[2:] - least, self.centre, None, gaps)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Draw dates from this prior: (count, changes)."""
        if self.gaps is not None:
            least, concentration, last = self.gaps
            shares = rng.dirichlet(np.full(len(self) + 1, concentration), count)
            return np.cumsum(least + (last - least * shares.shape[1]) * shares, axis=1)[:, :-1]
        shares = rng.random((count, len(self)))
        if self.sd is None:
            return self.low + shares * (self.high - self.low)
        ends = ((each - self.centre) / self.sd for each in (self.low, self.high))
        return scipy.stats.truncnorm.ppf(shares, *ends, self.centre, self.sd)

    def compiled_form(self) -> tuple[Array, Array]:
        """Return the `table`, with a row for each window, and the `gaps` of `log_kernel_within`."""
        flat = np.zeros(len(self)), np.full(len(self), np.inf)
        normal: Any = flat if self.sd is None else (self.centre, self.sd)
        table = np.column_stack([self.low, self.high, *normal]).astype(float)
        return table, np.array([] if self.gaps is None else self.gaps, float)

    def log_density(self, days: Array) -> Array:
        """Return the log-density of `days`, (draws, changes). With `gaps` it is not normalised."""
        masses, (table, gaps) = self.high - self.low, self.compiled_form()
        if self.sd is not None:
            below, above = (
                scipy.stats.norm.cdf(e, self.centre, self.sd) for e in (self.low, self.high)
            )
            masses = (above - below) * self.sd * math.sqrt(2 * math.pi)
        logs = [log_kernel_within.py_func(table, gaps, each) for each in days]
        return np.array(logs) - np.log(masses).sum()

    def holds(self, days: Array) -> Array:
        """Return a mask of the draws that lie in this segmentation.

        `days` is (draws, changes), padded with infinity.
        """
        own, more = days[:, : len(self)], days[:, len(self) :]
        return np.asarray(np.hstack([self.low <= own, own <= self.high, np.isinf(more)]).all(1))

    def __getitem__(self, part: slice) -> "Windows":
        arrays = self.low, self.high, self.centre, self.sd
        low, high, centre, sd = (None if each is None else each[part] for each in arrays)
        return Windows(low, high, centre, sd, self.gaps)  # type: ignore[arg-type]


@subroutine()
def log_kernel_within(table: Array, gaps: Array, days: Array) -> float:
    """Return the log-density of one date in each window, up to a constant."""
    total = 0.0
    for i in range(len(days)):
        if not table[i, LOW] <= days[i] <= table[i, HIGH]:
            return -math.inf
        total -= ((days[i] - table[i, CENTRE]) / table[i, SD]) ** 2 / 2
    for i in range(len(days) + 1 if len(gaps) else 0):
        least, concentration, last = gaps[0], gaps[1], gaps[2]
        spare = (days[i] if i < len(days) else last) - (days[i - 1] if i else 0.0) - least
        total += (concentration - 1) * math.log(spare) if spare > 0 else -math.inf
    return total
