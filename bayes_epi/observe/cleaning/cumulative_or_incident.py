"""Tell running totals from counts per interval."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from bayes_epi.errors import InputError
from bayes_epi.observe.cells.column_vocabulary import kind_in_name
from bayes_epi.observe.cleaning.raw_series import Reports
from bayes_epi.observe.messages import amount, counted, quoted
from bayes_epi.observe.observations import Kind


class Look(Enum):
    COUNTS = auto()
    TOTALS = auto()
    RISING = auto()
    """Most likely totals, but counts in an epidemic's growth phase can look the same."""
    UNCLEAR = auto()


def look(values: NDArray[np.float64]) -> Look:
    """What the values alone say. Totals fall rarely or slightly; counts fall about as they rise."""
    if len(values) < 2 or values.max() <= 0:
        return Look.UNCLEAR
    before, change, peak = values[:-1], np.diff(values), values.max()
    rises, falls = int(np.sum(change > 0)), int(np.sum(change < 0))
    share = falls / max(rises + falls, 1)
    lost = -change[change < 0].sum() / peak
    whole = np.all(values % 1 == 0)
    if not whole and share > 0.1 and _noisy_totals(values):
        return Look.UNCLEAR
    # Totals too can fall several days running, but they soon recover.
    recovered = values[-1] >= 0.98 * peak and share <= 0.1
    declining = np.convolve(change < 0, np.ones(4)).max() == 4 and lost > 0.02 and not recovered
    ends_low = values[-1] < peak / 2
    steps = np.sum(before > 0)
    if (share <= 0.15 or (share <= 0.3 and lost <= 0.05)) and not declining:
        # Noise would turn about half of such small steps into falls, were these counts.
        small_steps = np.sum((change >= 0) & (change <= 0.05 * before) & (before >= 20))
        if small_steps >= 12 and rises >= 5 and (share <= 0.1 or lost <= 0.05):
            return Look.TOTALS
        if rises and steps >= 6 and not ends_low and (falls <= 1 or share <= 0.1):
            return Look.RISING
    # Counts seldom repeat exactly; the totals of a small outbreak mostly do.
    repeats = np.sum((change == 0) & (before > 0))
    if repeats >= max(12, 0.7 * steps) and rises > 2 * falls and values[-1] >= 0.9 * peak:
        return Look.RISING
    if declining or ends_low or (falls >= 2 and share > 0.2 and lost > 0.1):
        return Look.COUNTS
    return Look.UNCLEAR


def _noisy_totals(values: NDArray[np.float64]) -> bool:
    deepest_fall = np.max(np.maximum.accumulate(values) - values)
    return bool(deepest_fall < 0.2 * np.ptp(values))


def settle_kind(
    reports: Reports, declared: bool | None, others: Sequence[Reports]
) -> tuple[Kind, str]:
    """The kind and the reason for it. `others` are the streams read with this one."""
    seen = look(reports.known)
    place = f"{reports.file}, column {quoted(reports.column)}"
    if declared is not None:
        _refuse_contradiction(reports, place, seen, declared)
        doubt = ", though they hardly ever fall" if seen is Look.RISING and not declared else ""
        return "cumulative" if declared else "incident", f"as declared{doubt}"
    named = kind_in_name(reports.column)
    if seen is Look.COUNTS:
        return "incident", "as they rise and fall"
    if seen is Look.TOTALS and named != "incident":
        return "cumulative", "as they hardly ever fall"
    if seen is not Look.TOTALS:
        if named:
            return named, "going by the name"
        beside = {look(other.known) for other in others if other.file == reports.file}
        if Look.COUNTS in beside and seen is Look.UNCLEAR and Look.TOTALS not in beside:
            return "incident", "like the column beside them"
        if Look.COUNTS not in beside and not _later_values_are_counts(reports):
            if seen is Look.RISING:
                return "cumulative", "as they hardly ever fall (if not, pass --incident)"
            if beside & {Look.TOTALS, Look.RISING}:
                return "cumulative", "like the column beside them"
        if not reports.known.any():
            return "incident", "as all are zero"
    shown = ", ".join(map(amount, reports.known[-6:]))
    raise InputError(
        f"{place}: the values (ending {shown}) could be running totals or counts per interval. "
        "Pass --cumulative or --incident."
    )


def samples_look_like_totals(reports: Reports, tested: NDArray[np.float64]) -> bool:
    """Whether the numbers positive and the numbers tested both look like running totals."""
    looks = {look(reports.known), look(tested[~np.isnan(tested)])}
    return looks <= {Look.TOTALS, Look.RISING} and not _later_values_are_counts(reports)


def _later_values_are_counts(reports: Reports) -> bool:
    return look(np.concatenate([reports.known, reports.later])) is Look.COUNTS


def _refuse_contradiction(reports: Reports, place: str, seen: Look, cumulative: bool) -> None:
    values = reports.known
    change = np.diff(values)
    falls = f"{counted(int(np.sum(change < 0)), 'time')} in {counted(len(values), 'report')}"
    if cumulative and seen is Look.COUNTS:
        worst = int(np.argmin(change))
        when = reports.when(reports.time[~np.isnan(reports.value)][worst + 1])
        raise InputError(
            f"{place} cannot hold running totals: it falls {falls}, as from "
            f"{amount(values[worst])} to {amount(values[worst + 1])} on {when}. "
            "Pass --incident in place of --cumulative, or neither."
        )
    # Fractional values may be a smooth model curve, which can creep upwards for any time.
    if not cumulative and seen is Look.TOTALS and reports.whole:
        raise InputError(
            f"{place} holds running totals, not counts per interval: it climbs to "
            f"{amount(values.max())} and falls {falls}. Pass --cumulative in place of --incident, "
            f"or --census {reports.stream} if it is a level."
        )
