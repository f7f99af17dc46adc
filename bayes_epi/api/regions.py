"""The counts of every region in an archive, and the totals among them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

from bayes_epi.analyse.totals.among_regions import TotalRows, total_rows
from bayes_epi.cluster import Failure, guarded
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.regions_and_vintages import Archive


@dataclass(frozen=True, eq=False)
class Regions:
    counts: Mapping[str, Observations | Failure]
    people: Mapping[str, float]
    """The populations that a table gives, whether or not the counts can be read."""

    @classmethod
    def read(cls, data: Archive, version: int | None = None) -> "Regions":
        """Read the counts as they stood on the day `version`. A fault fails only its region."""
        read = partial(data._read, version=version)
        return cls({region: guarded(read, region) for region in data.regions}, data._people())

    @cached_property
    def readable(self) -> dict[str, Observations]:
        return {name: each for name, each in self.counts.items() if isinstance(each, Observations)}

    @cached_property
    def totals(self) -> TotalRows:
        return total_rows(self.readable, self.people) if self.readable else TotalRows([], None)
