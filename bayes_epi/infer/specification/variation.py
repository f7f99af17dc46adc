"""How parameters vary in time: at change-points, or as a random walk.

Either way they are piecewise constant, with a smooth transition at each change. The dates of
change-points are parameters, while those of a walk's steps, its knots, are fixed.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.model.definition import Model
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Array

CHANGE_DAY = "change_day"
Wanted = Literal["auto", "walk"] | int | Windows
_MOST_STEPS = 52


@dataclass(frozen=True, eq=False)
class Variation(ABC):
    """A model's variation over `days`. Its class alone determines the parameters' layout."""

    model: Model
    days: int
    transition: float

    date_variables: ClassVar[tuple[str, ...]]
    """The random variables that it adds to the model's parameters, each with an entry a change."""
    smoother: ClassVar[Setting | None]
    """The option that gives smaller steps, if there is one."""

    @classmethod
    def dates_among(cls, changes: Any) -> Any:
        """Return how many of that many changes have a date to infer. It may be symbolic."""
        return changes * len(cls.date_variables)

    @classmethod
    def dated(cls, days: Array) -> Array:
        """Return the inferred dates among the days of change, (..., changes)."""
        return days[..., : cls.dates_among(days.shape[-1])]

    @classmethod
    def date_windows(cls, windows: Windows) -> Windows:
        return windows[: cls.dates_among(len(windows))]

    @staticmethod
    @abstractmethod
    def change_days(windows: Windows, dates: Array) -> Array:
        """Return all the days of change from the inferred `dates`, as the inverse of `dated`."""

    @property
    @abstractmethod
    def knots(self) -> Array:
        """The days of change that are fixed in advance."""

    @abstractmethod
    def resolve(self, wanted: Wanted) -> Wanted:
        """Return what the `change_points` option means for this model, or refuse it."""

    @abstractmethod
    def choose_transition(self, given: float | None) -> float:
        """Return the transition that was given, checked, or else the default for this period."""

    @abstractmethod
    def sample_days(self, rng: np.random.Generator, count: int | None = None) -> Array:
        """Draw the days of change from their prior, given `count` change-points if not None."""

    @abstractmethod
    def log_mass(self, windows: Windows) -> float:
        """Return the log prior probability, up to a constant, of just one change in each window."""

    @property
    @abstractmethod
    def forecast_step(self) -> float:
        """The days between the steps that the rates take in a forecast."""

    @abstractmethod
    def future_counts(self, past: Array, steps: int, rng: np.random.Generator) -> Array:
        """Draw the changes in each step of a forecast, (draws, steps), given their `past` days."""

    @property
    def week(self) -> float:
        return float(self.model.week)

    def _shortened(self, usual: float) -> float:
        return min(usual, max(self.days / 6, 1.0))


class ChangePointProcess(Variation):
    date_variables = (CHANGE_DAY,)
    smoother = Setting("change_points", "walk")

    @staticmethod
    def change_days(windows: Windows, dates: Array) -> Array:
        return dates

    @property
    def knots(self) -> Array:
        return np.empty(0)

    def resolve(self, wanted: Wanted) -> Wanted:
        model = self.model
        if wanted == "auto" and model.varying and not model.free_varying:
            return max(len(each.later_values) for each in model.parameters.values())
        for name in model.record.given if not isinstance(wanted, str) else ():
            changes = wanted if isinstance(wanted, int) else len(wanted)
            if name in model.parameters and len(model.parameters[name].later_values) > changes:
                raise InputError(
                    f"{name} is given more values than the {changes + 1} wave(s) can take. Drop "
                    f"some from {Setting('fix')}, or add {Setting('change_points')}."
                )
        if model.varying and wanted != "walk":
            return wanted
        if wanted in ("auto", 0):
            return 0
        raise InputError(
            f"No free parameter of {model.name} varies by wave, so a change-point would change "
            f"nothing. Name one with {Setting('vary')}, or drop {Setting('change_points')}."
        )

    def choose_transition(self, given: float | None) -> float:
        usual = 2 * self.week
        if self.model.file.change_rate:
            # A sweep's cost grows with the square of the number of steps that there is room for.
            usual = np.clip(round(self.days / _MOST_STEPS), self.week, usual)
        return float(given or self._shortened(usual))

    def sample_days(self, rng: np.random.Generator, count: int | None = None) -> Array:
        return ChangePointPrior.of(self).sample(rng, count if self.model.varying else 0)

    def log_mass(self, windows: Windows) -> float:
        return ChangePointPrior.of(self).log_mass(windows)

    @property
    def forecast_step(self) -> float:
        return self.week

    def future_counts(self, past: Array, steps: int, rng: np.random.Generator) -> Array:
        # The posterior mean of their rate, where the prior has the weight of one change.
        rates = (np.isfinite(past).sum(axis=1) + 1) / (
            self.days + 1 / ChangePointPrior.of(self).rate
        )
        return rng.poisson(self.week * rates[:, None], (len(past), steps))


class RandomWalk(Variation):
    """Steps that are `transition` days apart. The window of each is the single day of its knot."""

    date_variables = ()
    smoother = None

    @staticmethod
    def change_days(windows: Windows, dates: Array) -> Array:
        return windows.low + np.zeros((*dates.shape[:-1], 1))

    @property
    def knots(self) -> Array:
        """The days of the steps, placed so that the last wave is whole."""
        return np.arange(self.days - self.transition, self.transition / 2, -self.transition)[::-1]

    def resolve(self, wanted: Wanted) -> Wanted:
        if wanted not in ("auto", "walk"):
            raise InputError(
                f"The rates of {self.model.name} follow a random walk, which has no change-points. "
                f"Drop {Setting('change_points')}, or choose a model with waves."
            )
        return "walk"

    def choose_transition(self, given: float | None) -> float:
        if given and given < 1:
            raise InputError(f"A random walk steps at most once a day, not every {given:g} days.")
        # If the model file defines the random walk, its sd and damping are per week.
        is_weekly = not self.model.record.walk and self.days >= 2 * self.week
        step = float(given or (self.week if is_weekly else self._shortened(self.week)))
        if not len(RandomWalk(self.model, self.days, step).knots):
            raise InputError(
                f"A walk takes no step in {self.days} days. Shorten {Setting('transition')}."
            )
        return step

    def sample_days(self, rng: np.random.Generator, count: int | None = None) -> Array:
        return self.knots

    def log_mass(self, windows: Windows) -> float:
        return 0.0

    @property
    def forecast_step(self) -> float:
        return self.transition

    def future_counts(self, past: Array, steps: int, rng: np.random.Generator) -> Array:
        return np.ones((len(past), steps))


def variation_of(model: Model) -> type[Variation]:
    return RandomWalk if model.walks else ChangePointProcess
