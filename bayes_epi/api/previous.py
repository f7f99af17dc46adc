"""The reading of an earlier fit, to compare a new one with."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_epi.analyse.forecast import drawn_forecast
from bayes_epi.analyse.outcomes import checked_thresholds
from bayes_epi.analyse.previous.answers import Answers, Predicted, chances_of, predictions
from bayes_epi.api.fit import Fit, load, posterior_of
from bayes_epi.errors import InputError
from bayes_epi.notes import quietly
from bayes_epi.observe.observations import Observations

Previous = Fit | str | os.PathLike[str]


def earlier_answers(
    previous: Previous,
    data: Observations,
    days: int | None = None,
    thresholds: Mapping[str, Any] | None = None,
) -> Answers:
    """Return the answers of an earlier fit, of which `data` must be a later version.

    Its forecast is the one that was issued, if there is a folder. Its chances of passing the
    `thresholds` within `days` are found again, as it may have been asked for others.
    """
    with quietly():
        posterior = posterior_of(previous if isinstance(previous, Fit) else load(previous))
    horizon = posterior.problem.clock.horizon
    if isinstance(previous, Fit) or not Path(previous).is_dir():
        found = Answers.of(posterior, drawn_forecast(posterior, horizon, None).table)
    else:
        issued = issued_forecast(Path(previous), posterior.problem.source.dated)
        found = replace(Answers.of(posterior, None), forecast=issued)
    found.check_comparable(data)
    if thresholds and days != 0:
        with suppress(InputError):  # it was of another model, or cannot be run so far
            levels = checked_thresholds(thresholds, posterior.problem.model)
            made = drawn_forecast(posterior, days or horizon, None)
            found = replace(found, chances=chances_of(made, levels))
    return found


def issued_forecast(folder: Path, dated: bool) -> list[Predicted]:
    """Read the forecast in a folder of results, if it has one."""
    if not (path := folder / "forecast.csv").exists():
        return []
    try:
        types = {"stream": str, "start": str, "end": str, "quantile": float, "value": float}
        return predictions(pd.read_csv(path, dtype=types, keep_default_na=False), dated)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path} is not as it was written, as when a spreadsheet has saved it. Restore it, or "
            "delete it to compare all but the forecast."
        ) from error
