"""The prior on the number of changes and their dates.

Both reversible-jump samplers call `log_kernel`. The class adds what follows from it in closed form.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.model.definition import Model
from bayes_epi.simulate.kernel import Array
from bayes_epi.simulate.subroutine import subroutine

_DAYS_PER_CHANGE = 90
# A smaller Bayes factor is the weakest grade of evidence in Kass and Raftery (1995).
_CLEAR_EVIDENCE = 3
# Under this, a chain visits "no change" too seldom for its probability to be known.
_NEGLIGIBLE = 0.05


class _Period(Protocol):
    @property
    def model(self) -> Model: ...
    @property
    def days(self) -> int: ...
    @property
    def transition(self) -> float: ...


class ChangePointPrior(NamedTuple):
    """A Poisson process from `first` to `last`, given that no two changes come within `gap`."""

    first: float
    last: float
    gap: float
    rate: float = 1 / _DAYS_PER_CHANGE
    """Changes per day."""

    @classmethod
    def of(cls, period: _Period) -> "ChangePointPrior":
        # A change needs reports on both sides of it to be seen.
        margin, gap = float(min(period.transition / 2, period.days / 4)), float(period.transition)
        pace = 7 / period.model.week
        if rate := period.model.file.change_rate:
            # One that has only begun cannot be seen, but R on the last day must allow for it.
            return cls(margin, period.days + gap / 2, gap, rate * pace)
        return cls(margin, period.days - margin, gap, pace / _DAYS_PER_CHANGE)

    @property
    def most(self) -> int:
        return int(np.ceil((self.last - self.first) / self.gap))

    def windows(self, days: Array) -> Windows:
        return Windows.around(days, self.first, self.last, self.gap)

    def clipped(self, days: Array) -> Array:
        """Return the days, moved just inside the period."""
        return np.clip(days, self.first + 0.1, self.last - 0.1)

    def spaced(self, days: Array) -> Array:
        """Return the days, clipped, and without any that follows another too closely."""
        kept: list[float] = []
        for day in self.clipped(days):
            kept += [day] if not kept or day > kept[-1] + 1.05 * self.gap else []
        return np.array(kept)

    def log_mass(self, windows: Windows) -> float:
        """Return the log-probability, up to a constant, of just one change in each window."""
        return float(np.log((windows.high - windows.low) * self.rate).sum())

    def log_density(self, days: Array) -> Array:
        """Return the log-density of each row of `days`, which is padded with infinity."""
        logs = [log_kernel.py_func(self, each[np.isfinite(each)]) for each in days]
        return np.array(logs) - np.logaddexp.reduce(self._log_count_weights())

    def count_probabilities(self) -> Array:
        """Return the prior probabilities of 0, 1, ... `most` changes."""
        logs = self._log_count_weights()
        weights = np.exp(logs - logs.max())
        return weights / weights.sum()

    def is_change_evident(self, chance_of_none: float) -> bool:
        """Return whether the data, and not just this prior, speak for at least one change."""
        return _is_evident(float(self.count_probabilities()[0]), chance_of_none)

    def is_evident_within(self, width: float, chance: float) -> bool:
        """Return whether the data speak for a change in a stretch of `width` days.

        `chance` is the posterior probability of one there.
        """
        return _is_evident(float(np.exp(-self.rate * width)), 1 - chance)

    def sample(self, rng: np.random.Generator, count: int | None = None) -> Array:
        if count is None:
            count = int(rng.choice(self.most + 1, p=self.count_probabilities()))
        uniform = np.sort(rng.uniform(0, self._length_without_gaps(np.array(count)), count))
        return self.first + uniform + self.gap * np.arange(count)

    def samples(self, size: int, rng: np.random.Generator) -> Array:
        """Draw that many sets of dates, as rows that are padded with infinity."""
        counts = rng.choice(self.most + 1, size, p=self.count_probabilities())
        places, lengths = np.arange(max(counts.max(), 1)), self._length_without_gaps(counts)
        uniform = rng.uniform(0, lengths[:, None], (size, len(places)))
        return (
            self.first
            + np.sort(np.where(places < counts[:, None], uniform, np.inf))
            + self.gap * places
        )

    def _log_count_weights(self) -> Array:
        """Integrate the dates out, which are uniform once the gaps are taken away."""
        counts = np.arange(self.most + 1)
        logs = counts * np.log(self._length_without_gaps(counts) * self.rate)
        return logs - np.cumsum(np.log(np.maximum(counts, 1)))

    def _length_without_gaps(self, counts: Array) -> Array:
        return np.maximum(self.last - self.first - (counts - 1) * self.gap, 1e-9)


@subroutine(forceinline=True)
def log_kernel(prior: ChangePointPrior, days: Array) -> float:
    """Return the log-density of ascending dates and their number, up to a constant.

    Given the dates on either side, it is also the conditional density of those in any window.
    """
    for i in range(len(days)):
        if not (days[i - 1] + prior.gap if i else prior.first) <= days[i] <= prior.last:
            return -math.inf
    return len(days) * math.log(prior.rate)


def _is_evident(before: float, after: float) -> bool:
    """Return whether a change is evident, from the prior and posterior probabilities of none."""
    return after < _NEGLIGIBLE or (1 - after) * before >= _CLEAR_EVIDENCE * after * (1 - before)
