"""The steps of a batch: check the request, fit the regions, and write what sums them up."""

import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.analyse.hub.submission import Submission
from bayes_epi.analyse.previous.answers import Answers
from bayes_epi.analyse.totals.total import TOTAL
from bayes_epi.analyse.trajectories import LONGEST_HORIZON
from bayes_epi.api.regions import Regions
from bayes_epi.cluster import Cluster, Failure
from bayes_epi.errors import InputError, whole_number
from bayes_epi.experiments.joint import STATE
from bayes_epi.experiments.regions import Plan
from bayes_epi.experiments.sweep import Entry, Result, Sweep, folder_name, results_of
from bayes_epi.experiments.task import own_seed
from bayes_epi.model.load import Given
from bayes_epi.notes import note
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.regions_and_vintages import Archive
from bayes_epi.output_folder import FIT, FLAGS, Files, OutputFolder
from bayes_epi.present.batches.hub import ForHub
from bayes_epi.present.batches.index import INDEX, index_page
from bayes_epi.present.batches.previous import beside_earlier_total, earlier_regions
from bayes_epi.present.batches.region import fit_region, lacking_from_older, saved_posterior
from bayes_epi.present.batches.thresholds import thresholds_by_region
from bayes_epi.present.batches.total import OF_TOTALS, Summed, summed, total_files
from bayes_epi.present.batches.total_sentences import caveats
from bayes_epi.present.csv_text import csv_files
from bayes_epi.present.folder import OF_FITS
from bayes_epi.present.hub_files import submission_files
from bayes_epi.present.overview import OF_BATCHES, forecast_files, overview
from bayes_epi.remedies import Setting

_RECORD, _POOLED = "run.json", "pooled"


@dataclass(frozen=True, eq=False)
class Batch:
    """The arguments of `batch`, and what only the command line or a study adds to them."""

    model: Given
    data: Archive
    out: Path
    options: Mapping[str, Any]
    """Those of `fit` and of `PoolOptions`."""
    cluster: Cluster
    _: KW_ONLY
    horizon: int | None = None
    thresholds: Mapping[str, float] | None = None
    previous: str | os.PathLike[str] | None = None
    compare: bool = False
    hub: ForHub = field(default_factory=ForHub)
    overwrite: bool = False
    title: str = ""
    record: Files = field(default_factory=dict)
    """The command's record of its flags."""

    def write(self) -> pd.DataFrame:
        """Write the folder, and return the overview."""
        self._check()
        model = self._plan.model
        submission = self.hub.submission(model, self.data.regions)
        folder = self._checked_folder(submission)
        regions = self._plan.read(self.data)
        asked = self.out, regions, self._days, self._levels
        before = earlier_regions(Path(self.previous), *asked) if self.previous else {}
        found = self._fit(regions, before)
        if submission:
            name = self.hub.name(model)
            files, submitted = submission_files(submission, found, self.out, model, name)
        else:
            files, submitted = forecast_files(found, model.name, self.hub.targets), None
        table, more = overview(found, submitted)
        if total := self._total(found, regions, before):
            files |= total_files(total)
        pooled, told = _in_common(found)
        if pooled is not None:
            files |= csv_files({_POOLED: pooled})
        page = index_page(
            found, total, model.name, regions.totals.regions, pooled, told, self.title
        )
        folder.write({**files, **more, **self.record, INDEX: page})
        return table

    @cached_property
    def _plan(self) -> Plan:
        return Plan.of(self.model, self.data, self.options)

    @cached_property
    def _days(self) -> int | None:
        """The horizon, or None if each region's reports set it."""
        if self.horizon is None:
            return None if self._plan.model.file.time_unit else 28
        return whole_number(self.horizon, "The horizon in days", least=0, most=LONGEST_HORIZON)

    @cached_property
    def _levels(self) -> dict[str, dict[str, float]]:
        return thresholds_by_region(self.thresholds, self._plan.model, self.data.regions)

    @property
    def _inputs(self) -> list[Any]:
        return [self.model, self.hub.tasks, *self.options.values(), *self.data._sources]

    def _place(self, region: str) -> Path:
        return self.out / "regions" / folder_name(region)

    def _check(self) -> None:
        if self._plan.hierarchy and self.compare:
            raise InputError(
                f"Least squares fits each region alone, and so is no check of a joint fit. Drop "
                f"{Setting('compare')}, or {Setting('share')} and {Setting('pool')}."
            )
        if not isinstance(self.data, Archive):
            raise InputError("The data must come from bayes_epi.read_many.")
        days, has_levels = self._days, any(self._levels.values())
        if has_levels and days == 0:
            raise InputError(
                f"{Setting('thresholds')} is for the forecast. Drop it, or {Setting('horizon', 0)}."
            )

    def _checked_folder(self, submission: Submission | None) -> OutputFolder:
        """Return the folder of the files that sum up the regions, once it is known to take them."""
        of_other_commands = OutputFolder(self.out, [FIT, "scores.csv"])
        of_other_commands.check([], overwrite=self.overwrite)
        # A round's earlier submission would be from other fits than these.
        earlier = [submission.path(self.hub.name(self._plan.model))] if submission else []
        names = [*OF_BATCHES, INDEX, FLAGS, f"{_POOLED}.csv", *OF_TOTALS, *earlier]
        (folder := OutputFolder(self.out, names, self._inputs)).check(names)
        return folder

    def _fit(self, regions: Regions, before: Mapping[str, Answers]) -> dict[str, Result]:
        """Return each region's record, fitting those that the folder lacks."""
        plan, extras = self._plan, {"horizon": self._days, "compare": bool(self.compare)}

        def entry(region: str, counts: Observations | Failure) -> Entry:
            place = self._place(region)
            if (place / FIT).exists() and not (self.overwrite or (place / _RECORD).exists()):
                raise InputError(
                    f"{place} is not from a batch. Move it, or choose another {Setting('out')}."
                )
            # Left out if there are none, so that records from before they existed still match.
            own = {"thresholds": self._levels[region], "previous": before.get(region)}
            given = {name: each for name, each in own.items() if each}
            task = plan.task(self.data, region, counts, extras | given)
            return Entry(region, task, OutputFolder(place, OF_FITS, self._inputs), _RECORD)

        entries = plan.entries(regions, entry, plan.seed, self.out / STATE)
        sweep = Sweep(OutputFolder(self.out), plan.fingerprint(extras))
        results = results_of(
            [*entries.values()], sweep, fit_region, self.cluster, overwrite=self.overwrite
        )
        found = dict(zip(entries, results, strict=True))
        for region, each in found.items():
            if each["status"] != "failed" and "standing" not in each:
                levels = self._levels[region]
                each |= lacking_from_older(each, self._place(region), self._days, levels)
        return found

    def _total(
        self, found: Mapping[str, Result], regions: Regions, before: Mapping[str, Answers]
    ) -> Summed | None:
        if self._days == 0 or len(found) < 2:
            return None
        note("Adding up the regions' forecasts.")
        fits = {region: partial(saved_posterior, self._place(region)) for region in found}
        rng = np.random.default_rng(own_seed(self._plan.seed, TOTAL, "of all"))
        total = summed(found, fits, regions.totals, self._days, self._levels[TOTAL], rng)
        if self.previous and total.total:
            total = beside_earlier_total(total, Path(self.previous), before, fits)
        for line in caveats(total, found):
            note(line)
        return total


def _in_common(found: Mapping[str, Result]) -> tuple[pd.DataFrame | None, list[str]]:
    """Print and return a joint fit's common parameters, and the paragraphs on them."""
    if not (part := next((each for each in found.values() if "pooled" in each), None)):
        return None, []
    pooled, told = pd.DataFrame(part["pooled"]), part["on_common"]
    for line in (*told, pooled.to_string(index=False, float_format="{:.4g}".format)):
        note(line)
    return pooled, told
