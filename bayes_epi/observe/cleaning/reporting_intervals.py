"""The interval that each count covers, when the file gives only its last day."""

import numpy as np
from numpy.typing import NDArray


def usual_gap(time: NDArray[np.int64]) -> int:
    gaps, often = np.unique(np.diff(time), return_counts=True)
    return int(gaps[np.argmax(often)]) if len(gaps) else 1


def has_rhythm(time: NDArray[np.int64]) -> bool:
    """Return whether the rows keep to a schedule. Rows for only the days with a case do not."""
    usual, gaps = usual_gap(time), np.diff(time)
    if usual == 1 or usual % 7 == 0 or 28 <= usual <= 31 or np.all(gaps % usual == 0):
        return True
    return bool(np.mean((gaps > 1.5 * usual) & (gaps != 7)) < 0.2 and (usual < 5 or gaps.min() > 1))


def weekly_runs(gaps: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Mark three or more rows running that are each a week after the last."""
    runs = np.convolve(gaps == 7, np.ones(3))[2:] == 3
    return np.convolve(runs, np.ones(3))[: len(gaps)] > 0


def first_of_months(time: NDArray[np.int64]) -> bool:
    days = time.astype("datetime64[D]")
    return len(days) > 1 and bool(np.all(days.astype("datetime64[M]") == days))


def interval_starts(time: NDArray[np.int64]) -> NDArray[np.int64]:
    """Infer each interval's first day: the day after the row before, unless rows are absent."""
    if len(time) > 2 and first_of_months(time + 1):  # months differ in length, so count in them
        months = time.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        return _starts(months).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return _starts(time)


def _starts(time: NDArray[np.int64]) -> NDArray[np.int64]:
    usual = usual_gap(time) if has_rhythm(time) else 1
    gap = np.diff(time, prepend=time[0] - usual)
    length = np.where(gap <= 1.5 * usual, gap, usual)
    if usual == 1:
        length[weekly_runs(gap)] = 7
    elif len(time) > 1 and gap[1] < usual:
        length[0] = gap[1]
    return time - length + 1


def gaps_are_caught_up(
    start: NDArray[np.int64], end: NDArray[np.int64], counts: NDArray[np.float64]
) -> bool:
    """Return whether the report after each gap includes the gap's cases, as Monday's often does."""
    skipped = np.append(0, start[1:] - end[:-1] - 1)
    after = np.flatnonzero((skipped[:-1] > 0) & (skipped[1:] == 0))
    after = after[skipped[after - 1] == 0]
    if len(after) < 3:
        return False
    length = end - start + 1
    rate = counts / length
    level = np.maximum(rate[after - 1], rate[after + 1])
    extra = counts[after] - level * length[after]
    # Most gaps must agree, so that one dump or a mild weekday effect does not decide.
    return bool(np.mean(extra > level * skipped[after] / 2) >= 2 / 3 and extra.sum() >= 30)
