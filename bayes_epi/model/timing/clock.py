"""The words for times and durations, in the data's cadence and the model's unit."""

from dataclasses import dataclass

from bayes_epi.model.definition import Model
from bayes_epi.model.schema import DAYS_IN


@dataclass(frozen=True)
class Clock:
    model: Model
    dated: bool

    @property
    def step(self) -> str:
        """The name of the solver's step, which is the data's."""
        return self.model.record.step or ("day" if self.dated else "step")

    @property
    def unit(self) -> str:
        """The name of the unit of the model's rates."""
        is_day = self.dated or not self.model.discrete
        return self.model.file.time_unit or ("day" if is_day else "step")

    @property
    def period(self) -> str:
        """The name of `Model.week`: a week, or the time that a longer report covers."""
        days = self.model.week * self.model.days_in_step
        named = (name for name, each in DAYS_IN.items() if abs(days / each - 1) < 0.05)
        return next(named, f"{days:.0f} days")

    @property
    def horizon(self) -> int:
        """The steps that a forecast covers by default, which are four periods."""
        return round(4 * self.model.week)

    def moment(self, label: str) -> str:
        """Write a date, a year, or a numbered step."""
        return label if self.dated or self._is_year(label) else f"{self.step} {label}"

    def at(self, label: str) -> str:
        word = "on" if self.dated else "at" if self.step == "step" else "in"
        return f"{word} {self.moment(label)}"

    def span(self, steps: float) -> str:
        name = self.model.record.step or self.unit
        if self.dated and self.period in ("month", "quarter") and steps >= self.model.week:
            name, steps = self.period, round(steps / self.model.week)
        return f"{steps:.4g} {name}{'' if steps == 1 else 's'}"

    def _is_year(self, label: str) -> bool:
        return self.step == "year" and int(label) > 1000
