"""The reading of an earlier fit, to compare a new one with."""

import os
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayes_epi.analyse.forecast import drawn_forecast
from bayes_epi.analyse.previous.answers import Answers, Predicted, predictions
from bayes_epi.api.fit import Fit, load, posterior_of
from bayes_epi.errors import InputError
from bayes_epi.notes import quietly
from bayes_epi.observe.observations import Observations

Previous = Fit | str | os.PathLike[str]


def earlier_answers(previous: Previous, data: Observations) -> Answers:
    """Return the answers of an earlier fit, of which `data` must be a later version."""
    (found := _answers(previous)).check_comparable(data)
    return found


def _answers(previous: Previous) -> Answers:
    """Take the forecast that was issued, if there is a folder, or else make it again."""
    with quietly():
        posterior = posterior_of(previous if isinstance(previous, Fit) else load(previous))
    if isinstance(previous, Fit) or not Path(previous).is_dir():
        made = drawn_forecast(posterior, posterior.problem.clock.horizon, None)
        return Answers.of(posterior, made.table)
    issued = issued_forecast(Path(previous), posterior.problem.source.dated)
    return replace(Answers.of(posterior, None), forecast=issued)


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
