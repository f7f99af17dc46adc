"""The differences between a fit and an earlier one, as a table."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_epi.analyse.previous.answers import Answers, Band, Predicted, number_on
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.observe.observations import OUT_OF, Observations
from bayes_epi.observe.slicing import reported_in

NEW, REVISED, NUMBER, FORECAST = "new report", "revised report", "R", "forecast"
CHANCE = "chance of passing"
_COLUMNS = "before_q2.5", "before", "before_q97.5", "now_q2.5", "now", "now_q97.5"
_NEAR = 2  # weeks, within which two fits' changes are taken for the same one
Row = tuple[object, ...]


@dataclass(frozen=True, eq=False)
class Differences:
    posterior: Posterior
    """The new fit. For a total, any region's, which gives only its clock and its main stream."""
    data: Observations
    """The new reports."""
    before: Answers
    now: Answers

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each quantity then and now, by `quantity`, `stream`, `start` and `end`."""
        rows = [*self._new(), *self._revised(), *self._numbers(), *self._forecasts()]
        rows += self._chances()
        table = pd.DataFrame(rows, columns=["quantity", "stream", "start", "end", *_COLUMNS])
        label = self.posterior.problem.data.label
        return table.assign(start=table.start.map(label), end=table.end.map(label))

    def rows(self, quantity: str, stream: str = "") -> pd.DataFrame:
        return self.table[(self.table.quantity == quantity) & (self.table.stream == stream)]

    @property
    def streams(self) -> list[str]:
        return [name for name in self.now.reports if name in self.before.reports]

    def _reported(self, stream: str, start: int, end: int) -> float:
        return reported_in(self.data.streams[stream], start, end)

    def _new(self) -> Iterator[Row]:
        for stream, start, end, band in self.before.forecast:
            # A count of positives was forecast for another number of tests.
            series = self.data.streams[stream] if stream in self.streams else None
            is_comparable = series is not None and OUT_OF not in series.columns
            if is_comparable and np.isfinite(value := self._reported(stream, start, end)):
                yield NEW, stream, start, end, *band, np.nan, value, np.nan

    def _revised(self) -> Iterator[Row]:
        for stream in self.streams:
            for start, end, old in self.before.reports[stream]:
                new = self._reported(stream, start, end)
                if np.isfinite(new) and not np.isclose(new, old, rtol=1e-9):
                    yield REVISED, stream, start, end, np.nan, old, np.nan, np.nan, new, np.nan

    def _numbers(self) -> Iterator[Row]:
        then, unknown = self.before.last, Band(np.nan, np.nan, np.nan)
        if self.before.number and self.now.number:
            revised = number_on(self.posterior, then) or unknown
            yield NUMBER, "", then, then, *self.before.number, *revised
            if self.now.last > then:
                yield NUMBER, "", self.now.last, self.now.last, *unknown, *self.now.number

    def _forecasts(self) -> Iterator[Row]:
        earlier = {each[:3]: each.band for each in self.before.forecast}
        for each in self.now.forecast:
            if each[:3] in earlier:
                yield FORECAST, *each[:3], *earlier[each[:3]], *each.band

    def _chances(self) -> Iterator[Row]:
        for name, now in self.now.chances.items():
            if (before := self.before.chances.get(name)) is not None:
                days, nan = max(each.end for each in self.now.forecast) - self.now.last, np.nan
                then, latest = ((x.last + 1, x.last + days) for x in (self.before, self.now))
                yield CHANCE, name, *then, nan, before, nan, nan, nan, nan
                yield CHANCE, name, *latest, nan, nan, nan, nan, now, nan

    def nearest_forecasts(self, stream: str) -> tuple[Predicted, Predicted] | None:
        """Return the earlier forecast's last interval, and the new one's that is nearest to it."""
        old, new = (
            [x for x in each.forecast if x.stream == stream] for each in (self.before, self.now)
        )
        if not (old and new) or old[-1].end < new[0].start:
            return None
        nearest = min(new, key=lambda each: abs(each.end - old[-1].end))
        closest = min(old, key=lambda each: abs(each.end - nearest.end))
        is_alike = abs((closest.end - closest.start) - (nearest.end - nearest.start)) < 4
        return (closest, nearest) if is_alike else None

    def changes(self) -> list[tuple[Band | None, Band | None]]:
        """Pair the two fits' dates of change. One that the other fit lacks is paired with None."""
        before, now = self.before.changes, self.now.changes
        reach = _NEAR * self.posterior.problem.model.week
        gaps = sorted(
            (abs(old.median - new.median), i, j)
            for i, old in enumerate(before)
            for j, new in enumerate(now)
        )
        pairs: dict[int, int] = {}
        for gap, i, j in gaps:
            overlap = before[i].low <= now[j].high and now[j].low <= before[i].high
            if (gap <= reach or overlap) and i not in pairs and j not in pairs.values():
                pairs[i] = j
        first = self.posterior.problem.origin  # an earlier change is outside these data
        return [
            *(
                (x, now[pairs[i]] if i in pairs else None)
                for i, x in enumerate(before)
                if x.median >= first
            ),
            *((None, each) for j, each in enumerate(now) if j not in pairs.values()),
        ]
