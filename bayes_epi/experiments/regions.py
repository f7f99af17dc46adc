"""The fits of many regions on one date, as a batch, a study and a backtest all plan them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayes_epi.api.regions import Regions
from bayes_epi.cluster import Failure
from bayes_epi.errors import whole_number
from bayes_epi.experiments.fingerprint import fingerprint_of
from bayes_epi.experiments.joint import Joint
from bayes_epi.experiments.pooling import with_all_regions
from bayes_epi.experiments.sweep import Entry
from bayes_epi.experiments.task import Task, checked_for_workers, own_seed
from bayes_epi.infer.hierarchical.hierarchy import Hierarchy
from bayes_epi.model.definition import Model
from bayes_epi.model.load import Given, ModelText
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.regions_and_vintages import Archive, tell_reading


@dataclass(frozen=True, eq=False)
class Plan:
    """What the regions' fits have in common."""

    text: ModelText
    model: Model
    options: Mapping[str, Any]
    """Those of `fit`, without the seed."""
    hierarchy: Hierarchy | None
    seed: int

    @classmethod
    def of(cls, model: Given, data: object, given: Mapping[str, Any]) -> "Plan":
        """Check the options of `fit` and of `PoolOptions`, which are `given` together."""
        hierarchy, options = Hierarchy.split(given)
        seed = whole_number(options.pop("seed", 0), "seed", least=0)
        return cls(*checked_for_workers(model, options, data), hierarchy, seed)

    def fingerprint(self, *more: object) -> str:
        common = self.hierarchy.as_plain() if self.hierarchy else []
        return fingerprint_of(self.text, self.options, self.seed, *more, *common)

    def archive(self, data: Archive) -> Archive:
        """Return the archive with its versions, if the fits learn from them."""
        is_wanted = self.options.get("incomplete") or self.model.seasons
        return data._with_versions() if is_wanted else data

    def read(self, data: Archive, version: int | None = None) -> Regions:
        """Read every region, and say how."""
        regions = Regions.read(self.archive(data), version)
        if regions.readable:
            tell_reading([*regions.readable.values()])
        return regions

    def task(
        self, data: Archive, region: str, counts: Observations | Failure, extras: Mapping[str, Any]
    ) -> Task | Failure:
        """Return the fit of all a region's counts, with its own seed and any values of its own."""
        if isinstance(counts, Failure):
            return counts
        options = {**self.options, "seed": own_seed(self.seed, region)}
        if fixed := data._fixed(region):
            options["fix"] = {**(self.options.get("fix") or {}), **fixed}
        return Task(self.text, options, counts, extras)

    def entries(
        self, regions: Regions, entry_of: Callable[[str, Observations | Failure], Entry], seed: int,
        state: Path | None, *, is_alone: bool = True,
    ) -> dict[str, Entry]:  # fmt: skip
        """Return each region's entry, with what it takes from the others.

        With a hierarchy they make one `Joint`, which takes `seed`, `state` and `is_alone`. Totals
        of other regions are fitted apart, or their reports would count twice.
        """
        apart = [entry_of(region, each) for region, each in regions.counts.items()]
        entries = dict(zip(regions.counts, with_all_regions(apart, self.model), strict=True))
        if not self.hierarchy:
            return entries
        tasks = {
            region: each.task
            for region, each in entries.items()
            if isinstance(each.task, Task) and region not in regions.totals.regions
        }
        joint = Joint(self.hierarchy, tasks, seed, state, is_alone)
        return entries | {
            name: replace(entries[name], task=replace(task, joint=joint.key), joint=(joint, name))
            for name, task in tasks.items()
        }
