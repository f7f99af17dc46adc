"""A study of many regions, which is a batch that is written down in a study file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayes_epi.analyse.summary.common import pooled_table
from bayes_epi.api.fit import posterior_of
from bayes_epi.api.results import Results, analyse
from bayes_epi.cluster import Cluster, Failure
from bayes_epi.experiments.regions import Plan
from bayes_epi.experiments.studies.published import published_table
from bayes_epi.experiments.studies.region_table import archive_of
from bayes_epi.experiments.studies.schema import StudyFile
from bayes_epi.experiments.studies.settings import data_table, fit_options, model_of
from bayes_epi.experiments.sweep import Entry, Result, results_of, status_of
from bayes_epi.experiments.task import Task
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.regions_and_vintages import Archive
from bayes_epi.options.declaration import declared
from bayes_epi.options.pooling import PoolOptions


@dataclass(frozen=True, eq=False)
class RegionalStudy:
    """The arguments of `batch` that a study file stands for."""

    file: StudyFile
    model: str | Path
    data: Archive
    options: Mapping[str, Any]
    """Those of `fit`, with `share` and `pool`."""

    @classmethod
    def of(cls, file: StudyFile, path: Path, seed: int | None) -> "RegionalStudy":
        assert file.regions
        data = archive_of(data_table(file, file.regions.switches), file.regions, path.parent)
        common = file.regions.model_dump(include={*declared(PoolOptions)})
        return cls(file, model_of(file, path), data, fit_options(file, path, seed) | common)

    def results(self) -> Results:
        """Make the fits that `batch` would, and keep them in memory."""
        plan = Plan.of(self.model, self.data, self.options)

        def entry(region: str, counts: Observations | Failure) -> Entry:
            return Entry(region, plan.task(self.data, region, counts, {}), None, "")

        entries = plan.entries(plan.read(self.data), entry, plan.seed, None)
        outcomes = results_of(
            [*entries.values()], None, self._one_region, Cluster(workers=1), overwrite=False
        )
        found = dict(zip(entries, outcomes, strict=True))
        regions = {name: each["results"] for name, each in found.items() if "results" in each}
        posteriors = (posterior_of(each.fit) for each in regions.values())
        part = next((each for each in posteriors if each.pooling), None)
        tables = {"pooled": pooled_table(part)} if part else {}
        if self.file.published:
            tables["published"] = published_table(self.file, regions, {})
        first = next(iter(regions.values()))
        left_out = [f"{k} is left out: {x['why']}" for k, x in found.items() if k not in regions]
        return replace(
            first, title=self.file.title, regions=regions, tables=tables, strict=self.file.strict,
            refusals=(*first.refusals, *left_out),
        )  # fmt: skip

    def _one_region(self, task: Task) -> tuple[Result, dict[str, bytes]]:
        results = analyse(task.fit(), horizon=self.file.horizon, method=None)
        return status_of(results.fit, results.refusals) | {"results": results}, {}
