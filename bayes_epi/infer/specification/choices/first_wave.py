"""Whether the data suit the prior of an unmitigated first wave."""

from collections.abc import Iterator

import numpy as np

from bayes_epi.infer.specification.stream_matching import (
    main_series,
)
from bayes_epi.model.definition import Model
from bayes_epi.model.natural_history.immunity import IMMUNE
from bayes_epi.model.parameters import FIRST_WAVE
from bayes_epi.model.schema import ModelFile
from bayes_epi.notes import Note, Remedy
from bayes_epi.observe.observations import DETECTION_LIMIT, Observations, Series
from bayes_epi.remedies import Setting

# A count of none may come from a mean of 5, so a tenfold rise is certain only above this.
_LEAST_FOR_A_RISE = 50


def why_no_first_wave(draft: ModelFile, fitted: Observations, stochastic: bool) -> Note | None:
    """Say why the prior of an unmitigated first wave would not suit the data, if it would not."""
    series, has_immune = main_series(draft, fitted), IMMUNE in draft.parameters
    if stochastic and is_small(series) and not has_immune:
        return Note(
            "first-wave-small",
            "The counts are small, so the first wave gets the same prior as later ones, and not "
            "that of an outbreak that spreads unchecked.",
        )
    if starts_with_outbreak(series):
        return None
    statement = (
        "The data begin during the outbreak, so the model's prior for an unmitigated first wave is "
        "not used."
    )
    remedy: Remedy = (
        "Earlier cases do not enter its initial state: R0 is relative to the immunity at the "
        "start, while R_t is unaffected until many more are infected. To give that immunity, pass ",
        Setting("immune"),
        ".",
    )
    return Note("first-wave-missed", statement, () if has_immune else remedy)


def first_wave_notes(model: Model, draft: ModelFile, dropped: Note | None) -> Iterator[Note]:
    """Say why first-wave priors were dropped, or which were kept, as a low start may be a lull."""
    had_one = {name for name, table in draft.parameters.items() if table.first_wave_prior}
    if dropped and had_one & model.parameters.keys():
        yield dropped
    if IMMUNE in model.parameters:  # R0 is then for the fully susceptible in any wave
        return
    for each in model.free:
        first = each.name + FIRST_WAVE
        if each.first_wave_prior and each.prior and first not in model.record.given:
            setting = Setting("priors", {first: each.prior.text})
            yield Note(
                "first-wave-used",
                f"The data begin at a low level, so {each.name} in the first wave has the prior of "
                f"a new outbreak that spreads unchecked, {each.first_wave_prior.text}.",
                ["If the disease was already circulating, pass ", setting, "."],
            )


def is_small(series: Series) -> bool:
    """Return whether even the largest report is too small to show a tenfold rise beyond chance."""
    return bool(series.value.max() < _LEAST_FOR_A_RISE)


def starts_with_outbreak(series: Series) -> bool:
    """Return whether the total up to the first report is under a tenth of the largest report.

    A non-detect may be as high as its limit of detection, and a short first report is scaled up.
    """
    before = series.opening[1] if series.opening else 0
    first = series.value[0] or series.columns.get(DETECTION_LIMIT, series.value)[0]
    days = series.end - series.start + 1
    first *= max(np.median(days) / days[0], 1)
    return bool(first + before < 0.1 * series.value.max())
