"""Parameters that take values from the data: the history before the start, or daily inputs."""

import math
from dataclasses import replace

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.functions import evaluator
from bayes_epi.infer.late_reports.completeness import principal_components
from bayes_epi.infer.specification.covariate_inputs import interpolated
from bayes_epi.model.definition import ORIGIN, POPULATION, TIME, WEEKDAY, Model
from bayes_epi.model.natural_history.roles import depended_on
from bayes_epi.model.schema import ModelFile
from bayes_epi.model.streams.reporting import COMPONENTS, LONGEST_DELAY, completeness_inputs
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.slicing import total_by
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Array
from bayes_epi.simulate.schedule import NO_INPUTS


def days_of_history(file: ModelFile, data: Observations) -> int:
    """Return how many days the data must run before the model can start."""
    formulas = [*file.initial.values(), *(flow.rate for flow in file.flows)]
    for each in file.streams.values():
        formulas += [
            text or "" for text in (each.level, each.reported, each.delay, each.modulation)
        ]
    needed, used = [0], depended_on(file, formulas)
    for name, table in file.parameters.items():
        if (rule := table.from_data) and not rule.each_day and name in used:
            if rule.stream not in data.streams:
                raise InputError(
                    f"{file.record.name} takes {name} from the stream {rule.stream}, which was not "
                    f"read. Pass {Setting('streams', {rule.stream: 'COL'})}, or "
                    f"{Setting('fix', {name: ...})}."
                )
            is_census = data.streams[rule.stream].kind == "census"
            needed.append(rule.lag + (1 if is_census else rule.days or 0))
    return max(needed)


def can_start_later(draft: ModelFile) -> bool:
    """Return whether nothing ties the model to the first day: a clock, or a given first state."""
    initial = depended_on(draft, draft.initial.values())
    rates = depended_on(draft, (flow.rate for flow in draft.flows))
    reporting = depended_on(
        draft,
        (text for each in draft.streams.values() for text in (each.reported, each.modulation)),
    )
    seeds = [table for name, table in draft.parameters.items() if name in initial - rates]
    is_tied = TIME in rates | reporting or initial & {*draft.record.given} - rates or draft.seasons
    is_timed = draft.events or draft.run_in or draft.equilibrium
    return not (is_tied or is_timed) and bool(seeds) and all(each.prior for each in seeds)


def days_of_lead(model: Model) -> int:
    """Return how many days early the model starts, so that delayed reports have a past."""
    delays = [each.signal.delay for each in model.streams.values() if each.signal.delay is not None]
    if (
        not delays
        or model.has_past
        or any(p.from_data and not p.from_data.each_day for p in model.parameters.values())
    ):
        return 0
    with np.errstate(all="ignore"):
        usual = np.max(evaluator(delays)(model.defaults(1) | {POPULATION: np.float64(1)}))
    if not 0 <= usual <= LONGEST_DELAY:
        raise InputError(
            f"A delay of {model.name} is about {usual:g} days. Keep it from 0 to {LONGEST_DELAY:g}."
        )
    return math.ceil(round(2 * usual / model.step_days, 6)) * model.step_days


def bind(model: Model, source: Observations, origin: int) -> tuple[Model, Array]:
    """Return the model with values from the data before `origin`, and its inputs from then on."""
    parameters, inputs = dict(model.parameters), {}
    for name, each in model.parameters.items():
        if (rule := each.from_data) and rule.each_day and rule.stream in source.covariates:
            series, first = source.covariates[rule.stream], origin - rule.lag
            inputs[name] = _held(
                interpolated(series, np.arange(first, max(series.end[-1], first) + 1))
            )
            continue
        if not rule or rule.stream not in source.streams:
            continue
        series, last = source.streams[rule.stream], origin - 1 - rule.lag
        if not rule.each_day:
            before = total_by(series, last - rule.days) if rule.days else 0
            parameters[name] = replace(each, value=float(total_by(series, last) - before))
            continue
        end = max(int(each.end[-1]) for each in source.streams.values() if len(each.end))
        days = np.arange(last + 1, max(end - rule.lag, last + 1) + 1)
        daily = total_by(series, days)
        if series.kind != "census":
            daily = daily - total_by(series, days - model.step_days)
        inputs[name] = _held(daily)
    for name in model.incomplete:
        inputs |= zip(completeness_inputs(name), _completeness(source, name, origin), strict=True)
    if model.weekday_names():
        # Day 0 of the calendar, 1 January 1970, was a Thursday. Step 1 counts as a Monday.
        inputs[WEEKDAY] = np.array(
            [(origin - model.run_in + (3 if source.dated else -1)) % 7], float
        )
    if ORIGIN in model.flow_names():
        inputs[ORIGIN] = np.array([_days_since_1970(model, source, origin)])
    rows = max(map(len, inputs.values()), default=0)
    columns = [np.pad(each, (0, rows - len(each)), "edge") for each in inputs.values()]
    bound = replace(model, parameters=parameters, inputs=tuple(inputs))
    return bound, np.column_stack(columns) if columns else NO_INPUTS


def _days_since_1970(model: Model, source: Observations, origin: int) -> float:
    if source.dated:
        return float(origin)
    if model.record.step == "year" and origin > 1000:
        return float(np.datetime64(origin - 1970, "Y").astype("datetime64[D]").astype(int))
    raise InputError(
        f"An event of {model.name} is at a date, and the data have none. Give its `at` as a time "
        "since the start."
    )


def _held(daily: Array) -> Array:
    """Append the mean of the last week, at which an input stays beyond the data."""
    return np.append(daily, daily[-7:].mean())


def _completeness(source: Observations, name: str, origin: int) -> Array:
    """Return a stream's completeness as inputs of the model: (inputs, days).

    The days after the data count in full, as a forecast is of final counts.
    """
    complete = np.eye(1 + COMPONENTS, 1)
    if not (known := source.completeness.get(name)):
        return complete
    recent = principal_components(known, COMPONENTS)[:, max(origin - known.first, 0) :]
    return np.hstack([np.tile(complete, max(known.first - origin, 0)), recent, complete])
