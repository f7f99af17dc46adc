"""Sentences on a batch's total: what it holds, what it lacks, and its forecast."""

from collections.abc import Mapping

import numpy as np

from bayes_epi.analyse.totals.total import Total
from bayes_epi.experiments.sweep import Result, warnings_in
from bayes_epi.messages import chance, number
from bayes_epi.observe.messages import counted, listing
from bayes_epi.present.batches.total import Summed


def caveats(found: Summed, results: Mapping[str, Result]) -> list[str]:
    """Say what the total lacks, and which of its fits are in doubt."""
    by_reason: dict[str, list[str]] = {}
    for region, why in found.left_out.items():
        by_reason.setdefault(why, []).append(region)
    lines = [
        f"The total leaves out {listing(regions)} ({why})." for why, regions in by_reason.items()
    ]
    if found.total is None:
        return ["There is no total, as fewer than two regions can be added up.", *lines]
    for name, regions in found.total.regions.items():
        if lacking := [each for each in found.added if each not in regions]:
            lines.append(f"The total of {name} leaves out {listing(lacking)}, with no {name}.")
    fitted = {name for each in found.added for name in results[each]["forecast"]["stream"]}
    for name in sorted(fitted - found.total.streams.keys()):
        lines.append(f"There is no total of {name}, as shares and concentrations do not add up.")
    known = {*found.outcomes.quantity}
    for name in (each for each in found.thresholds if each not in known):
        lines.append(f"The threshold of {name} is not applied to the total, which has no {name}.")
    failing = [
        region
        for region in found.added
        if any(check["status"] == "fail" for check in results[region]["checks"])
    ]
    if failing:
        lines.append(f"Do not rely on the total. It includes failed fits: {listing(failing)}.")
    if warned := [x for x in found.added if warnings_in(results[x]) and x not in failing]:
        lines.append(f"The total includes {counted(len(warned), 'fit')} with warnings.")
    return [*lines, *found.not_compared]


def outlook(found: Summed) -> list[str]:
    """Return a paragraph on each stream's forecast and on each threshold."""
    if (total := found.total) is None:
        return []
    lines = [_stream(found, total, name) for name in total.streams]
    outcomes = found.outcomes.query("scenario == 'forecast'")
    events = {*outcomes.quantity[outcomes.outcome == "total"]}
    for row in outcomes.query("outcome == 'exceeds'").itertuples():
        rate = f" a {'day' if total.dated else 'step'}" * (row.quantity in events)
        lines.append(
            f"The chance that {row.quantity} will pass {found.thresholds[row.quantity]:,.10g}"
            f"{rate} by {found.label(total.edges[-1])} is {chance(row.probability)}."
        )
    return lines


def coupling(total: Total) -> str:
    parts = [
        f"{middle:.2f} ({low:.2f} to {high:.2f}) for {name}"
        for name, each in total.correlations.items()
        for middle, low, high in [np.quantile(each, [0.5, 0.025, 0.975])]
    ]
    return (
        "The bands allow for regions rising and falling together. The correlation of their past "
        f"changes in growth is {'; '.join(parts)}."
    )


def _stream(found: Summed, total: Total, name: str) -> str:
    """Quote the last report and the forecast, by the week if they are daily counts."""
    reports = total.streams[name]
    past, draws, ends = reports.past, reports.draws, total.edges[1:]
    joined = 7 if total.dated and total.step == 1 and not len(ends) % 7 else 1
    width = 1 if reports.is_level else joined
    draws = draws.reshape(len(draws), -1, joined)[:, :, -width:].sum(axis=2)
    ends, days = ends[joined - 1 :: joined], 1 if reports.is_level else width * total.step

    def when(end: int) -> str:
        span = "week" if days == 7 and total.dated else "period"
        opening = f"in the {span} to" if days > 1 else "on" if total.dated else "at"
        return f"{opening} {found.label(end)}"

    def band(index: int) -> str:
        values = np.quantile(draws[:, index], [0.5, 0.025, 0.975], method="inverted_cdf")
        return "{} ({} to {}) {}".format(*map(number, values), when(ends[index]))

    ahead = ", and ".join(map(band, sorted({0, len(ends) - 1})))
    if len(past.end) < width or past.end[-1] - past.end[-width] != width - 1:
        return f"The forecast of {name} is {ahead}."
    value = number(past.value[-width:].sum())
    seen = f"{name} at {value}" if reports.is_level else f"{value} {name}"
    return f"Together, the regions had {seen} {when(past.end[-1])}. The forecast is {ahead}."
