"""The changes that a fit lists, as each of its draws has them."""

from typing import NamedTuple

import numpy as np

from bayes_epi.simulate.kernel import Array


class ChangeDraws(NamedTuple):
    dates: Array
    """(draws, listed): the midpoint of each, or NaN in a draw that lacks it."""
    lengths: Array
    """(draws, listed): the days that each takes."""
    every: Array
    """The dates of all of a draw's changes, listed or not, padded with infinity."""
    parameters: tuple[str, ...] = ()
    """What each listed change is in. It is empty if all that vary change together."""

    @classmethod
    def sudden(cls, dates: Array, transition: float, every: Array) -> "ChangeDraws":
        return cls(dates, np.full(dates.shape, float(transition)), every)

    @property
    def counts(self) -> Array:
        return np.isfinite(self.every).sum(axis=1)


def any_between(days: Array, edges: Array) -> Array:
    """Tell whether each draw has a change between each two adjacent edges: (draws, intervals)."""
    return np.diff((days[:, :, None] < edges).sum(axis=1), axis=1) > 0
