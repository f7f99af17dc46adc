"""The match of the data's streams to the model's, and checks of their reports."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.functions import evaluator
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.infer.specification.solver_step import stable_start
from bayes_epi.model.definition import POPULATION, Model, Stream
from bayes_epi.model.expression import names_in
from bayes_epi.model.parameters import overridden
from bayes_epi.model.populations import counts_people
from bayes_epi.model.request import Request
from bayes_epi.model.schema import ModelFile, StreamTable
from bayes_epi.noise.lognormal import LogNormal
from bayes_epi.noise.registry import FAMILIES
from bayes_epi.notes import Note
from bayes_epi.observe.observations import DETECTION_LIMIT, OUT_OF, Observations, Series
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Draws

FEWEST_REPORTS = 4
_SHARE = 'Give it a `level` that is a share of the population, such as "R / N", in the model file.'


def match_streams(file: ModelFile, data: Observations) -> Observations:
    """Return the streams that both have, with their reports as the model's noise needs them."""
    model = file.record.name
    shared = [name for name in file.streams if name in data.streams and len(data.streams[name].end)]
    if not shared:
        raise InputError(
            f"The data hold {', '.join(data.streams)}, but {model} has the streams "
            f"{', '.join(file.streams) or '(none)'}. Name a column with "
            f"{Setting('streams', {'NAME': 'COL'})}."
        )
    drawn_on = {each.from_data.stream for each in file.parameters.values() if each.from_data}
    notes = [
        Note("stream-not-fitted", f"{name}: not fitted, as {model} has no such stream.")
        for name in data.streams
        if name not in file.streams and name not in drawn_on
    ]
    streams = {name: _suited(name, data.streams[name], file, notes) for name in shared}
    counts = [each for each in streams.values() if each.kind != "census"]
    streams |= {k: _on_intervals(x, counts) for k, x in streams.items() if file.streams[k].among}
    return replace(data, streams=streams, notes=(*data.notes, *notes))


def _on_intervals(samples: Series, counts: list[Series]) -> Series:
    """Give each dated sample the interval of the counts beside it, or else its usual length."""
    length = int(np.diff(samples.end).min()) if len(samples.end) > 1 else 1
    end = samples.end
    for each in counts:
        row = np.minimum(np.searchsorted(each.end, samples.end), len(each.end) - 1)
        if np.array_equal(each.start[row], samples.end) or np.array_equal(each.end[row], end):
            return replace(samples, start=each.start[row], end=each.end[row])
    return replace(samples, start=end - length + 1, end=end)


def idle_settings(model: Model, observed: Model, request: Request) -> Iterator[Note]:
    """Yield a note for each setting that bears only on streams with no data."""
    overrides = request.overrides
    for name in overridden(overrides):
        if name in model.parameters and name not in observed.parameters:
            yield Note("idle-parameter", f"{name} has no effect, as its stream has no data.")
    for name in {*overrides.delay, *overrides.total_delay, *overrides.weekday} - {
        *observed.streams
    }:
        yield Note("idle-stream", f"{name} has no data, so its delay or weekdays have no effect.")


def check_levels(model: Model, data: Observations) -> None:
    for name, series in data.streams.items():
        stream, most = model.streams[name], series.value.max()
        if (
            stream.signal.is_level
            and counts_people(model, stream)
            and most > _ceiling(model, stream, data.population)
        ):
            raise InputError(
                f"The population, {data.population:,g}, is below the {most:,g} counted in {name}. "
                f"Give {Setting('population')} as the number of people in the region that the "
                "data cover."
            )


def _ceiling(model: Model, stream: Stream, population: float | None) -> float:
    """Return the most that a level can be: the population, or more if a person adds over one.

    Each person adds more than one to a level such as copies of a virus.
    """
    largest = {
        name: each.prior.support[1] if each.prior else each.value
        for name, each in model.parameters.items()
    }
    expression = stream.signal.expression
    people = names_in(expression) & {*model.people}
    everyone = dict.fromkeys([*people, POPULATION], population)
    with np.errstate(all="ignore"):
        most = evaluator([expression])(
            dict.fromkeys(names_in(expression), 1.0) | largest | everyone
        )
    return float(np.fmax(most[0] / len(people), population or 0))


def measurements(model: Model) -> list[str]:
    """Name the streams in which each report is a sample with an error of its own."""
    return [
        name
        for name, each in model.streams.items()
        if each.signal.is_level
        and issubclass(each.noise, LogNormal)
        and not (counts_people(model, each) and _ceiling(model, each, 1) <= 1)
    ]


def can_be_incomplete(file: ModelFile, name: str) -> bool:
    table = file.streams[name]
    return table.counts_events and FAMILIES[table.noise].whole and file.step_days == 1


def check_incomplete(file: ModelFile) -> None:
    for name, table in file.streams.items():
        if table.is_incomplete and not can_be_incomplete(file, name):
            raise InputError(
                "Late reports can be allowed for only in counts of events, with Poisson or "
                f"negative binomial noise, in a model that moves daily. {name} in "
                f"{file.record.name} is not such a stream. Pass "
                f"{Setting('incomplete', {name: 'none'})}, and leave out its last days with "
                f"{Setting('end')}."
            )


def _suited(name: str, series: Series, file: ModelFile, notes: list[Note]) -> Series:
    table, model = file.streams[name], file.record.name
    noise, census = FAMILIES[table.noise], Setting("census", [name])
    if DETECTION_LIMIT in {*noise.column_roles} - series.columns.keys():
        series = _with_detection_limit(name, series, notes)
    _check_columns(name, series, table)
    if table.level and series.kind == "cumulative":
        raise InputError(
            f"{name} is a level in {model}, but was read as running totals. Read it with {census}."
        )
    if table.level:
        series = replace(series, start=series.end, kind="census")
    elif series.kind == "census" and not table.among:
        raise InputError(f"{name} counts events in {model}. Drop {census}.")
    lowest, whole = series.value.min(), np.round(series.value)
    if noise.positive and lowest <= 0:
        raise InputError(
            f"{name} has the value {lowest:g}, and {noise.name} noise needs positive ones. "
            f"Choose another with {Setting('noise', {name: 'FAMILY'})}."
        )
    if noise.whole and (lowest < 0 or not np.allclose(whole, series.value, 0, 1e-6)):
        if lowest < 0 or series.value.max() < 20:
            raise InputError(
                f"{name} holds fractions or negative values, and {noise.name} noise needs "
                f"counts. Give counts, or pass {Setting('noise', {name: 'normal'})}."
            )
        statement = f"rounded to whole counts, as {noise.name} noise needs them."
        remedy = "If they are rates or averages, give the counts behind them."
        notes.append(Note("rounded", statement, remedy, is_guess=True).about(name))
    return replace(series, value=whole) if noise.whole else series


def _with_detection_limit(name: str, series: Series, notes: list[Note]) -> Series:
    limit = series.value[series.value > 0].min(initial=np.inf)
    if series.value.min() < 0 or np.isinf(limit):
        raise InputError(f"{name} needs measurements above zero, with 0 for a non-detect.")
    statement = "zeros and non-detects are taken to lie under the least value that was measured."
    setting = Setting(DETECTION_LIMIT, {name: ...})
    remedy = "Give the true limit, in the units of its column, with ", setting, "."
    notes.append(Note("assumed-detection-limit", statement, remedy).about(name))
    columns = {**series.columns, DETECTION_LIMIT: np.full(len(series.end), limit)}
    return replace(series, columns=columns)


def _check_columns(name: str, series: Series, table: StreamTable) -> None:
    family = FAMILIES[table.noise]
    for role in {*family.column_roles} - series.columns.keys():
        raise InputError(
            f"{name} has {family.name} noise, which needs a further column. Read it with "
            f"{Setting(role, {name: 'COL'})}."
        )
    for role in series.columns.keys() - {*family.column_roles}:
        able = " or ".join(each for each in FAMILIES if role in FAMILIES[each].column_roles)
        raise InputError(
            f"{name} was read with {Setting(role)}, which its {family.name} noise would ignore. "
            f"Drop that, or use {able} noise." + f" {_SHARE}" * (role == OUT_OF)
        )
    if family.of_a_share and not (table.level or table.among):
        raise InputError(f"{name} counts events, but {family.name} noise is of a share. {_SHARE}")


def check_simulable(name: str, model: Model) -> None:
    if (family := model.streams[name].noise).column_roles:
        raise InputError(
            f"{name} has {family.name} noise, which needs a column that simulated data lack. "
            "Choose the other streams."
        )


def check_shares(problem: Problem) -> None:
    """Refuse a stream that should be a share if, at the model's defaults, it is plainly not."""
    model, operator = problem.model, problem.operator
    for name in (name for name, each in model.streams.items() if each.noise.of_a_share):
        defaults = Draws.arrange(model, {}, np.empty((1, 0)), problem.population)
        shares = (stable_start(problem).expect(defaults)[0] / operator.scale)[operator.means[name]]
        if np.median(shares) > 1 or not (shares.any() or model.streams[name].signal.among):
            raise InputError(
                f"{name} has {model.streams[name].noise.name} noise, so the model must give the "
                f"chance that one test is positive, but it gives {np.median(shares):,.3g}. {_SHARE}"
            )


def check_endemic(problem: Problem) -> None:
    """Refuse an equilibrium with no infection at the defaults, as no search can leave it."""
    model = problem.model
    if not (model.file.equilibrium and model.infected):
        return
    defaults = Draws.arrange(model, {}, np.empty((1, 0)), problem.population)
    state = problem.kernel.forward.initial_state(defaults.constants[0], problem.rates(defaults)[0])
    if not state[np.isin(model.compartments, model.infected)].sum() > 1e-9 * problem.population:
        raise InputError(
            f"{model.name} has no endemic equilibrium at the medians of its priors. It needs R0 "
            "above 1, and births or waning immunity. Check those, or give a parameter a `start`."
        )


def main_stream(file: ModelFile, data: Observations) -> str:
    """Name the stream that says most about the curve."""

    def weight(name: str) -> tuple[bool, bool, float]:
        values = data.streams[name].value  # a survey or two may be large, but trace no curve
        return len(values) >= FEWEST_REPORTS, not file.streams[name].among, np.abs(values).sum()

    return max(data.streams, key=weight)


def main_series(file: ModelFile, data: Observations) -> Series:
    """Return the main stream's reports, with differences in exposure evened out."""
    name = main_stream(file, data)
    series = data.streams[name]
    exposure = FAMILIES[file.streams[name].noise].exposure(series.columns)
    return replace(series, value=series.value / exposure * np.mean(exposure))
