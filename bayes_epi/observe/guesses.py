"""This module words and finds the notes on guesses by the reader that could change a result.

They are found by the words of the notes, which are all that a saved fit keeps of how it was read.
"""

import re
from collections.abc import Iterator

from bayes_epi.observe.observations import Observations, Series

_MARK = "(if that is wrong, "
# Words that mark a note as a guess, and a remedy to add if the note gives none. Saved fits hold
# the other wordings, so none may be dropped.
_GUESSES = {
    _MARK: "",
    "as they hardly ever fall (if not": "",
    "like the column beside them.": "Pass --cumulative or --incident to settle that.",
    "read day first (if not": "",
    "(if not, pass --decimal": "",
    "has no dates, so its rows are steps": "",
    "both look like running totals": "",
    "With no latent period": "Use a model that has one, such as seir.",
    "rounded to whole counts": "If they are rates or averages, give the counts behind them.",
}
_REVISION = re.compile(r"\(-([\d,.]+)")
_SEVERE_AS_CASES = re.compile(
    r"cases: column ((?:'[^']*' of )?'[^']*(?<![a-z])(?:admiss|admitt|hosp|death|icu)[^']*')"
    r"(?: of '[^']*')? read as",
    re.IGNORECASE,
)
_LARGE_SHARE = 0.15


def guess(reading: str, remedy: str) -> str:
    """Word a part of a note so that it reaches the `data` check."""
    return f"{reading} {_MARK}{remedy})"


def guesses(source: Observations, fitted: Observations) -> list[str]:
    """Return a sentence, with its remedy, for each guess that bears on the fitted streams.

    `fitted` is what was kept of `source`, with all the notes.
    """
    found = []
    for note in fitted.notes:
        stream = note.partition(":")[0]
        if stream in source.streams and stream not in fitted.streams:
            continue
        found += [f"{note} {remedy}".strip() for words, remedy in _GUESSES.items() if words in note]
        if stream in fitted.streams:
            found += _large_repairs(note, source.streams[stream])
    return found


def severe_outcome_as_cases(data: Observations) -> str | None:
    """Return the quoted name of the column of cases, if it names admissions or deaths instead."""
    return next((found[1] for note in data.notes if (found := _SEVERE_AS_CASES.match(note))), None)


def _large_repairs(note: str, series: Series) -> Iterator[str]:
    if "downward revision" in note:
        sizes = [float(each.replace(",", "").rstrip(".")) for each in _REVISION.findall(note)]
        if max(sizes, default=0) > _LARGE_SHARE * series.value.sum():
            yield (
                f"{note.partition(':')[0]}: a fall of {max(sizes):,g} was taken as a revision, and "
                f"shared among earlier counts, which now total {series.value.sum():,g}. If the "
                "count began again there, give counts per interval, or fit each part alone."
            )
