"""The regions and the total of an earlier batch, to compare a new one's with."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_epi.analyse.previous.answers import Answers, as_rows, predictions
from bayes_epi.analyse.previous.differences import Differences
from bayes_epi.analyse.totals.total import TOTAL, summed_reports
from bayes_epi.api.previous import earlier_answers, issued_forecast
from bayes_epi.api.regions import Regions
from bayes_epi.cluster import Failure, guarded
from bayes_epi.errors import InputError
from bayes_epi.experiments.sweep import folder_name
from bayes_epi.infer.specification.choices.cadence import data_step
from bayes_epi.notes import note
from bayes_epi.observe.messages import listing
from bayes_epi.observe.observations import Observations, Series
from bayes_epi.present.batches.total import Fits, Summed
from bayes_epi.present.csv_text import cell_text
from bayes_epi.remedies import Setting


def earlier_regions(
    previous: Path,
    out: Path,
    regions: Regions,
    days: int | None,
    levels: Mapping[str, Mapping[str, float]],
) -> dict[str, Answers]:
    """Return the earlier answers of each region that has them, and name those that do not."""
    if previous.resolve() == out.resolve():
        raise InputError(
            f"A batch replaces its regions one by one, so an interrupted one would lose the "
            f"earlier results. Give {Setting('out')} another folder than {Setting('previous')}."
        )
    if not (previous / "regions").is_dir():
        raise InputError(
            f"{previous} holds no batch. Give {Setting('previous')} the folder of one."
        )

    def earlier(region: str) -> Answers:
        place = previous / "regions" / folder_name(region)
        return earlier_answers(place, regions.readable[region], days, levels[region])

    found = {region: guarded(earlier, region) for region in regions.readable}
    lacking = {region: each.why for region, each in found.items() if isinstance(each, Failure)}
    if found and len(lacking) == len(found):
        raise InputError(f"No region can be compared with {previous}. {[*lacking.values()][-1]}")
    for region, why in lacking.items():
        note(f"{region} is not compared with last time. {why}")
    return {region: each for region, each in found.items() if region not in lacking}


def beside_earlier_total(
    found: Summed, previous: Path, before: Mapping[str, Answers], fits: Fits
) -> Summed:
    """Add what has changed in each stream whose total is of the same regions as last time."""
    assert found.total
    folder, streams, told = previous / TOTAL, {}, []
    try:
        earlier = _regions_added(folder)
        for name, regions in found.total.regions.items():
            if why := _why_not_comparable(name, regions, earlier, before):
                told.append(f"The total of {name} is not compared with last time, as {why}.")
            else:
                streams[name] = regions
        differences = _differences(found, streams, folder, before, fits) if streams else None
    except InputError as error:  # the fits are made, and their results must not be lost
        return replace(found, not_compared=[f"The total is not compared with last time. {error}"])
    return replace(found, differences=differences, not_compared=told)


def _regions_added(folder: Path) -> dict[str, list[str]]:
    """Return the streams that each region added to a total, by its name as a CSV file has it."""
    if not (path := folder / "regions.csv").exists():
        raise InputError(f"{folder.parent} has no total.")
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        return dict(zip(table["region"], table["streams"].str.split(), strict=True))
    except (OSError, ValueError, KeyError):
        raise InputError(f"{path} is not as it was written. Restore it.") from None


def _why_not_comparable(
    stream: str, regions: list[str], earlier: Mapping[str, list[str]], before: Mapping[str, Answers]
) -> str:
    then, now = {name for name, each in earlier.items() if stream in each}, sorted(regions)
    if not then:
        return "there was none"
    moves = {
        "gained": [each for each in now if cell_text(each) not in then],
        "lost": sorted(then - {*map(cell_text, now)}),
    }
    if told := [f"{verb} {listing(names)}" for verb, names in moves.items() if names]:
        return f"it has {' and '.join(told)}"
    lacking = [x for x in now if x not in before or stream not in before[x].reports]
    return f"{listing(lacking)} could not be" if lacking else ""


def _differences(
    found: Summed, streams: Mapping[str, list[str]], folder: Path, before: Mapping[str, Answers],
    fits: Fits,
) -> Differences:  # fmt: skip
    """Compare the totals of these streams, each of which is over its list of regions."""
    assert found.total
    total = found.total
    regions = sorted({region for each in streams.values() for region in each})
    posterior, earlier = fits[regions[0]](), [before[region] for region in regions]
    sources = {region: fits[region]().problem.source for region in regions}
    step, last = max(data_step(x)[1] for x in sources.values()), max(x.last for x in earlier)
    old, new = {}, {}
    for name, own in streams.items():
        add_up = partial(summed_reports, step=step, is_level=total.streams[name].is_level)
        now = {region: sources[region].streams[name] for region in own}
        new[name] = add_up([*now.values()], total.last)
        old[name] = add_up([_series(before[k].reports[name], x) for k, x in now.items()], last)
    filling = {name: x for each in sources.values() for name, x in each.completeness.items()}
    then = Answers(
        earlier[0].model, total.dated, sum(each.population for each in earlier), last, as_rows(old),
        None, [], issued_forecast(folder, total.dated), all(each.converged for each in earlier),
    )  # fmt: skip
    latest = replace(
        then, model=posterior.problem.model.name, last=total.last, reports=as_rows(new),
        population=sum(each.population or 0 for each in sources.values()),
        forecast=predictions(pd.concat(map(found.table, streams)), total.dated),
    )  # fmt: skip
    return Differences(
        posterior, Observations(new, total.dated, completeness=filling), then, latest
    )


def _series(rows: list[tuple[int, int, float]], like: Series) -> Series:
    start, end, value = map(np.array, zip(*rows, strict=True))
    return Series(start, end, value, like.kind)
