"""The reader's guesses that could change a result, as its notes tell of them.

They are found by the words of the notes, which are all that a saved fit keeps of how it was read.
"""

import re
from collections.abc import Iterator

import numpy as np

from bayes_epi.observe.observations import Observations, Series

# Words that mark a note as a guess, and a remedy to add if the note gives none.
_GUESSES = {
    "as they hardly ever fall (if not": "",
    "like the column beside them": "Pass --cumulative or --incident to settle that.",
    "read day first (if not": "",
    "(if not, pass --decimal": "",
    "has no dates, so its rows are steps": "",
    "both look like running totals": "",
    "rounded to whole counts": "If they are rates or averages, give the counts behind them.",
}
_CARRIED = re.compile(
    r"carried over after (?:step )?(\S+), so the data end there and not on (?:step )?(\S+)\."
)
_REVISION = re.compile(r"\(-([\d,.]+)")
_SEVERE_AS_CASES = re.compile(
    r"cases: column ('[^']*(?<![a-z])(?:admiss|admitt|hosp|death|icu)[^']*') read as", re.IGNORECASE
)
_LARGE_SHARE = 0.15


def guesses(source: Observations, fitted: Observations) -> list[str]:
    """Sentences with their remedies. `fitted` is what was kept of `source`, with all the notes."""
    found = []
    for note in fitted.notes:
        stream = note.partition(":")[0]
        if stream in source.streams and stream not in fitted.streams:
            continue
        found += [f"{note} {remedy}".strip() for words, remedy in _GUESSES.items() if words in note]
        if stream in fitted.streams:
            found += _large_repairs(note, source.streams[stream], source.dated)
    for name in fitted.streams:
        found += (f"{name}: {each}" for each in _doubtful_gaps(source.streams[name]))
    return found


def severe_outcome_as_cases(data: Observations) -> str | None:
    """The quoted name of the column of cases, if it names admissions or deaths instead."""
    return next((found[1] for note in data.notes if (found := _SEVERE_AS_CASES.match(note))), None)


def _large_repairs(note: str, series: Series, dated: bool) -> Iterator[str]:
    if carried := _CARRIED.search(note):
        first, last = np.array(carried.groups(), "datetime64[D]" if dated else int).astype(int)
        if last - first >= 7:  # longer than a weekend or a holiday
            yield f"{note} If there were truly none, give counts per interval, with those zeros."
    if "downward revision" in note:
        sizes = [float(each.replace(",", "").rstrip(".")) for each in _REVISION.findall(note)]
        if max(sizes, default=0) > _LARGE_SHARE * series.value.sum():
            yield (
                f"{note.partition(':')[0]}: a fall of {max(sizes):,g} was taken as a revision, and "
                f"shared among earlier counts, which now total {series.value.sum():,g}. If the "
                "count began again there, give counts per interval, or fit each part alone."
            )


def _doubtful_gaps(series: Series) -> Iterator[str]:
    if series.kind != "incident" or len(series.end) < 4:
        return
    gaps, lengths = series.start[1:] - series.end[:-1] - 1, series.end - series.start + 1
    if np.median(lengths) == 1 and np.median(gaps) >= 5 and np.ptp(gaps) <= np.median(gaps) + 1:
        yield (
            f"each count is read as of one day, with {np.median(gaps):g} unreported days before "
            "it. If it covers those days too, delete the empty rows between the counts."
        )
    elif (
        gaps.sum() > _LARGE_SHARE * lengths.sum()
        and 0 < series.value.min() <= np.median(series.value) <= 5
    ):
        yield (
            f"{gaps.sum()} days have no report and are left out, while no count is zero. If there "
            "were none on those days, add rows with 0."
        )
