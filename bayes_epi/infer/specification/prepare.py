"""The choices that a fit makes from its data, and the problem that results.

Each choice is made from the tables of a draft of the resolved file. Only then is the model parsed.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.infer.late_reports.completeness import (
    nearly_complete,
    weighted_by_weekday,
    with_completeness,
)
from bayes_epi.infer.late_reports.learnt_delay import why_not_learnable
from bayes_epi.infer.specification.covariate_inputs import check_gaps, covariate_notes
from bayes_epi.infer.specification.data_inputs import can_start_later, days_of_history, days_of_lead
from bayes_epi.infer.specification.features import request_for
from bayes_epi.infer.specification.overrides import as_plain, survey
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.infer.specification.seasons import fitted_weeks
from bayes_epi.infer.specification.stream_matching import (
    FEWEST_REPORTS,
    can_be_incomplete,
    check_incomplete,
    check_levels,
    check_shares,
    idle_settings,
    main_series,
    match_streams,
    measurements,
)
from bayes_epi.model.build import build
from bayes_epi.model.definition import Model
from bayes_epi.model.load import Source, model_of
from bayes_epi.model.natural_history.immunity import IMMUNE
from bayes_epi.model.parameters import FIRST_WAVE
from bayes_epi.model.populations import doubts_about_people
from bayes_epi.model.request import Request
from bayes_epi.model.schema import LEARN, ModelFile
from bayes_epi.model.steps import resolve
from bayes_epi.noise.lognormal import LogNormal
from bayes_epi.noise.registry import FAMILIES
from bayes_epi.notes import Note, Remedy, guess, note
from bayes_epi.observe.cleaning.aggregation import (
    WEEKS_AS_DAYS,
    days_per_step,
    natural_cadence,
    steps_as_days,
    weekly,
)
from bayes_epi.observe.cleaning.backlogs import without_outliers
from bayes_epi.observe.cleaning.day_of_week import has_weekday_pattern
from bayes_epi.observe.cleaning.false_start import without_false_start
from bayes_epi.observe.contact_matrix import reciprocal_contacts
from bayes_epi.observe.observations import DETECTION_LIMIT, Observations, Series
from bayes_epi.observe.slicing import between, select, span_of
from bayes_epi.options.fitting import FitOptions
from bayes_epi.remedies import Setting

# A count of none may come from a mean of 5, so a tenfold rise is certain only above this.
_LEAST_FOR_A_RISE = 50
_MOST_DRAWS = 2_000_000


class Prepared(NamedTuple):
    problem: Problem
    reports: Observations
    """All reports on the fitted cadence, even those that the problem leaves out."""
    options: FitOptions
    """In plain values, with the cadence, transition and weekday effects as they were chosen."""


def prepare(
    model: Source,
    data: Observations | None,
    options: FitOptions | None = None,
    *,
    one_segmentation: bool = False,
) -> Prepared:
    """Choose the streams, cadence, weekday effects and first-wave priors, and resolve the model.

    With `one_segmentation`, "auto" will keep one set of changes, so they must be few and large.
    """
    options = options or FitOptions()
    if not isinstance(data, Observations):
        raise InputError("The data must come from bayes_epi.read or bayes_epi.dataset.")
    request = request_for(model, data, options)
    if one_segmentation:
        request = replace(request, features=replace(request.features, small_changes=False))
    draft, already_noted = resolve(request), len(data.notes)
    _check_request(draft, data, options)
    data, cadence = _in_days(draft, data, options.cadence)
    data = _noted(data, *draft.notes, *_group_notes(data, options))
    request, data = _with_late_reports(request, draft, data, options.seed)
    if any(draft.streams[name].weekday for name in draft.streams.keys() & data.streams):
        cadence = cadence or "daily"
    elif options.weekday is None and (cadence or natural_cadence(data)) == "daily":
        request, data = _with_weekdays(request, draft, data)

    source, matched = data, match_streams(draft, _fitted_span(draft, data))
    cadence = cadence or (
        "weekly" if draft.step_days > 1 and data.dated else natural_cadence(matched)
    )
    reports = _on_cadence(draft, matched, cadence, is_chosen=options.cadence is None)
    if cadence == "weekly":
        plain = [name for name in source.completeness if not draft.streams[name].weekday]
        weighted = {name: weighted_by_weekday(source, name) for name in plain}
        source = replace(source, completeness={**source.completeness, **weighted})
    _check_weekdays(request, reports)
    if options.is_automatic and not options.keep_outliers and can_start_later(draft):
        can_reseed = options.stochastic or draft.record.imported
        reports = without_false_start(reports, FEWEST_REPORTS, keep_zeros=can_reseed)
    fitted = reports if options.keep_outliers else without_outliers(reports, matched)
    _check_enough(fitted)
    if no_first_wave := _why_no_first_wave(draft, fitted, options.stochastic):
        own = [name for name in draft.parameters if name + FIRST_WAVE in draft.record.given]
        request = replace(request, features=replace(request.features, first_wave=own))

    whole = model_of(request)
    observed = whole.observing(matched.streams)
    if not observed.free:
        raise InputError("Every parameter is fixed. Leave one free, or use `simulate`.")
    check_levels(whole, matched)
    check_gaps(observed, replace(matched, covariates=source.covariates))
    fitted = _noted(
        fitted,
        *(each for each in whole.notes if each not in draft.notes),
        *doubts_about_people(whole),
        *idle_settings(whole, observed, request),
        *covariate_notes(observed, source),
        *_first_wave_notes(observed, draft, no_first_wave),
        *_lead_notes(observed, data.dated),
    )
    for text in fitted.notes[already_noted:]:
        note(text)
    problem = with_transition(Problem.of(observed, fitted, source, 1.0, 1), options.transition)
    check_shares(problem)
    chosen: dict[str, Any] = {
        "cadence": cadence,
        "transition": problem.transition,
        "weekday": list(request.overrides.weekday),
    }
    return Prepared(problem, reports, FitOptions(**as_plain(options) | chosen))


def with_transition(problem: Problem, given: float | None) -> Problem:
    return replace(problem, transition=problem.variation.choose_transition(given))


def _noted(data: Observations, *notes: Note) -> Observations:
    return replace(data, notes=(*data.notes, *notes))


def _check_request(draft: ModelFile, data: Observations, options: FitOptions) -> None:
    if data.population is None:
        raise InputError(f"The population is needed. Read the data with {Setting('population')}.")
    if not any(len(each.end) for each in data.streams.values()):
        raise InputError("There is no report to fit. Widen the window.")
    if draft.record.superspreading and not options.stochastic:
        raise InputError(
            f"{draft.record.name} has superspreading, which needs a stochastic fit. Pass "
            f"{Setting('stochastic', True)}."
        )
    if options.contacts_of and options.contacts is None:
        raise InputError(f"{Setting('contacts_of')} needs {Setting('contacts')}. Add it.")
    if IMMUNE in draft.parameters and draft.parameters[IMMUNE].value == 1:
        raise InputError(f"No one can be infected if all are immune. Lower {Setting('immune')}.")
    if (options.draws or 0) * options.chains > _MOST_DRAWS:
        raise InputError(
            f"A fit holds up to {_MOST_DRAWS:,} draws in all. Lower {Setting('draws')} or "
            f"{Setting('chains')}."
        )
    check_incomplete(draft)


def step_in_days(draft: ModelFile, data: Observations) -> float:
    """Return the days in a step of the data, or 1 if the model moves by those steps itself."""
    is_own = draft.step_days == 7 if data.steps_are_weeks else draft.time != "continuous"
    return 1 if is_own else days_per_step(data)


def _in_days(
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
        return _noted(
            steps_as_days(data), Note(WEEKS_AS_DAYS, told, values={"days": days})
        ), "weekly"
    if not data.dated and draft.time == "continuous":
        told = "The data have no dates, so each step is taken as one day."
        data = _noted(
            data,
            Note(
                "steps-as-days",
                told,
                "If it is not, add dates, or name its column week, biweek, month or quarter.",
            ),
        )
    return data, cadence


def _group_notes(data: Observations, options: FitOptions) -> Iterator[Note]:
    matrix, sizes, orientation = survey(options)
    if not matrix:
        return
    yield from reciprocal_contacts(matrix, sizes, orientation)[2]
    total = sum(sizes.values())
    if total > 101 and data.population and abs(total / data.population - 1) > 0.05:
        statement = (
            f"The groups hold {total:,.0f} people, and are scaled to the population of "
            f"{data.population:,.0f}."
        )
        yield guess("group-populations", statement, ["correct ", Setting("population")])


def _with_late_reports(
    request: Request, draft: ModelFile, data: Observations, seed: int
) -> tuple[Request, Observations]:
    """Estimate completeness. A seasonal model also learns it from versions, if they suffice."""
    delays = {
        name: str(table.incomplete)
        for name, table in draft.streams.items()
        if table.is_incomplete and name in data.streams and len(data.streams[name].end)
    }
    name = draft.seasons.stream if draft.seasons else ""
    if name in data.streams and data.streams[name].triangle and not draft.streams[name].incomplete:
        if can_be_incomplete(draft, name) and not why_not_learnable(name, data):
            delays[name] = LEARN
            incomplete = {**request.features.incomplete, name: LEARN}
            request = replace(request, features=replace(request.features, incomplete=incomplete))
        else:
            statement = (
                "the versions are too few, or span too short a time, to show how incomplete the "
                "newest weeks are. Those are taken as complete."
            )
            data = _noted(data, Note("too-few-versions", statement).about(name))
    return request, with_completeness(data, delays, seed)


def _with_weekdays(
    request: Request, draft: ModelFile, data: Observations
) -> tuple[Request, Observations]:
    """Give a weekday effect to each stream that shows one, unless an earlier fit has chosen."""
    if draft.record.fitted or not data.dated or draft.step_days > 1:
        return request, data
    found = tuple(
        name
        for name, table in draft.streams.items()
        if name in data.streams and table.flow and has_weekday_pattern(nearly_complete(data, name))
    )
    if not found:
        return request, data
    told = Note(
        "weekday-effect",
        f"{', '.join(found)}: fitted with a weekday effect, as the reports show one.",
        ["Pass ", Setting("weekday", []), " for none."],
    )
    return replace(request, overrides=replace(request.overrides, weekday=found)), _noted(data, told)


def _check_weekdays(request: Request, reports: Observations) -> None:
    for name, series in reports.streams.items():
        daily = np.diff(series.end).min(initial=7) < 7 and request.written.step_days == 1
        if name in request.overrides.weekday and not daily:
            raise InputError(
                f"A weekday effect in {name} needs a daily model, fitted to reports shorter than "
                f"a week. Drop {Setting('weekday')}, or {Setting('cadence', 'weekly')}."
            )


def _fitted_span(draft: ModelFile, data: Observations) -> Observations:
    """Keep the reports after any earlier seasons, and after the days that set the initial state."""
    # Only the problem's source needs these, so a saved fit holds them once.
    streams = {name: replace(each, triangle=None) for name, each in data.streams.items()}
    data = replace(data, streams=streams, covariates={}, completeness={}, all_regions=None)
    if draft.seasons:
        data = fitted_weeks(data, draft.seasons, draft.record.season_size)
    if history := days_of_history(draft, data):
        told = f"The first {history} day(s) of the data set the initial state, and are not fitted."
        data = _noted(between(data, span_of(data)[0] + history, np.inf), Note("history", told))
        _check_enough(data)
    return data


def _on_cadence(
    draft: ModelFile, data: Observations, cadence: str, *, is_chosen: bool
) -> Observations:
    reports = data
    if cadence == "weekly":
        # Whether a lognormal level is a concentration or a census depends on its formula, so this
        # is the one choice for which the draft must be parsed.
        noises = [FAMILIES[draft.streams[name].noise] for name in data.streams]
        is_open = any(issubclass(each, LogNormal) for each in noises)
        reports = weekly(data, measurements(build(draft, "")) if is_open else [])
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
    return _noted(data, Note("partial-steps", told)) if dropped else data


def _check_enough(data: Observations) -> None:
    window = f"{Setting('start')} and {Setting('end')}"
    count = max(len(series.end) for series in data.streams.values())
    if count < FEWEST_REPORTS:
        raise InputError(
            f"There are only {count} reports to fit, and at least {FEWEST_REPORTS} are needed. "
            f"Widen {window}, or use {Setting('cadence', 'daily')}."
        )
    if not any(series.value.any() for series in data.streams.values()):
        raise InputError(f"Every report is zero. Check the columns, {Setting('where')}, {window}.")


def _why_no_first_wave(draft: ModelFile, fitted: Observations, stochastic: bool) -> Note | None:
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


def _first_wave_notes(model: Model, draft: ModelFile, dropped: Note | None) -> Iterator[Note]:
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


def _lead_notes(model: Model, dated: bool) -> Iterator[Note]:
    if lead := days_of_lead(model if dated else replace(model, step_days=1)):
        yield Note(
            "early-start",
            f"For the delay, the model starts {lead} {'days' if dated else 'steps'} before the "
            "first report. Its initial state and its clock t are from then.",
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
