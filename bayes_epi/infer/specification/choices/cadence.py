"""The reports on the model's clock, and on the cadence at which they are fitted."""

from dataclasses import replace

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.infer.specification.stream_matching import (
    measurements,
)
from bayes_epi.model.build import build
from bayes_epi.model.schema import DAYS_IN, ModelFile, Step
from bayes_epi.noise.lognormal import LogNormal
from bayes_epi.noise.registry import FAMILIES
from bayes_epi.notes import Note, note
from bayes_epi.observe.cleaning.aggregation import (
    WEEKS_AS_DAYS,
    days_per_step,
    steps_as_days,
    weekly,
)
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.slicing import noted, select
from bayes_epi.remedies import Setting


def step_in_days(draft: ModelFile, data: Observations) -> float:
    """Return the days in a step of the data, or 1 if the model moves by those steps itself."""
    is_own = draft.step_days == 7 if data.steps_are_weeks else draft.time != "continuous"
    return 1 if is_own or draft.time_unit else days_per_step(data)


def data_step(data: Observations) -> tuple[Step | None, int]:
    """Name the data's step, if they say what it is, and count the steps in a usual report."""
    days = 1 if data.dated else 7 if data.steps_are_weeks else data.step_days
    gaps = [np.median(np.diff(each.end)) for each in data.streams.values() if len(each.end) > 1]
    name = next((name for name, length in DAYS_IN.items() if length == days), None)
    return name, round(min(gaps, default=1))


def in_days(
    draft: ModelFile, data: Observations, cadence: str | None
) -> tuple[Observations, str | None]:
    """Put undated steps on the model's clock. Steps of a week or more also settle the cadence."""
    if (days := step_in_days(draft, data)) > 1:
        if cadence == "daily":
            raise InputError(f"The data's steps are {days:.3g} days. Drop {Setting('cadence')}.")
        told = (
            f"Each step is taken as {days:.3g} days, so step n ends on day {days:.3g} × n. The "
            "times of changes and of results are in days."
        )
        return noted(
            steps_as_days(data), Note(WEEKS_AS_DAYS, told, values={"days": days})
        ), "weekly"
    if data.dated or draft.time != "continuous" or (draft.time_unit and data_step(data)[0]):
        return data, cadence
    told = f"The data have no dates, so each step is taken as one {draft.time_unit or 'day'}."
    remedy = "If it is not, add dates, or name its column week, biweek, month or quarter."
    if data.step_days:
        remedy = 'They are years, so give the model\'s unit, such as time_unit = "year".'
    return noted(data, Note("steps-as-days", told, remedy)), cadence


def on_cadence(
    draft: ModelFile, data: Observations, cadence: str, *, is_chosen: bool
) -> Observations:
    reports = data
    if cadence == "weekly":
        # Whether a lognormal level is a concentration or a census depends on its formula, so this
        # is the one choice for which the draft must be parsed.
        noises = [FAMILIES[draft.streams[name].noise] for name in data.streams]
        is_open = any(issubclass(each, LogNormal) for each in noises)
        samples = measurements(build(draft, "")) if is_open else []
        reports = weekly(data, samples, aligned=draft.step_days > 1)
        if is_chosen and _count(reports) < _count(data):
            note(
                "The counts are fitted as weekly sums, so the dispersion and the forecast are of "
                f"weeks. To fit them by day, pass {Setting('cadence', 'daily')}."
            )
    is_stepped = draft.step_days > 1 and data.dated
    return _on_whole_steps(reports, draft.step_days) if is_stepped else reports


def _count(data: Observations) -> int:
    return sum(len(each.end) for each in data.streams.values())


def _on_whole_steps(data: Observations, step: int) -> Observations:
    """Keep only reports of whole steps, as a model with steps of several days fits no others."""
    last = max(series.end[-1] for series in data.streams.values())
    streams, dropped = {}, 0
    for name, series in data.streams.items():
        if series.kind == "census":
            series = replace(series, start=series.end - step + 1)
        whole = ((last - series.end) % step == 0) & ((last + 1 - series.start) % step == 0)
        streams[name], dropped = select(series, whole), dropped + np.sum(~whole)
    told = f"{dropped} report(s) left out, as they cover no whole number of {step}-day steps."
    data = replace(data, streams=streams)
    return noted(data, Note("partial-steps", told)) if dropped else data
