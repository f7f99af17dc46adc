"""The streams that a model offers without listing them, and test positivity."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bayes_epi.model.definition import POPULATION
from bayes_epi.model.expression import mentioned, renamed
from bayes_epi.model.natural_history.roles import immune_compartments
from bayes_epi.model.request import Request
from bayes_epi.model.schema import DAYS_IN, FlowTable, ModelFile, ParameterTable, StreamTable
from bayes_epi.model.streams.spreads import in_families
from bayes_epi.noise.registry import FAMILIES
from bayes_epi.notes import Note

STANDARD_STREAMS = "admissions", "hospital", "positivity", "seropositive"
WARD, _WAITING = "in_hospital", ("to_be_admitted_1", "to_be_admitted_2")
_ASSUMED = "An assumption"
_COUNTED_TWICE = "patients, who are also counted in another compartment"
_ADMISSIONS = {
    "admitted": ParameterTable(
        meaning="share of infections admitted to hospital",
        bounds=(0, 1),
        prior="lognormal(low=0.001, high=0.1)",
        source=_ASSUMED,
    ),
    "admission_delay": ParameterTable(
        meaning="mean time until an admission, from the event that cases count",
        unit="days",
        bounds=(0, 60),
        prior="lognormal(low=2, high=12)",
        source=_ASSUMED,
    ),
}
_STAY = ParameterTable(
    meaning="mean time that a patient stays in hospital",
    unit="days",
    bounds=(1, 120),
    prior="lognormal(low=3, high=15)",
    source=_ASSUMED,
)
_SEROLOGY = {
    "seroconversion_delay": ParameterTable(
        meaning="mean time from recovery until antibodies can be detected",
        unit="days",
        bounds=(0, 60),
        prior="lognormal(median=3, sigma=1)",
        source=_ASSUMED,
    )
}


class _Offer(NamedTuple):
    stream: StreamTable
    parameters: Mapping[str, ParameterTable]
    flows: Sequence[FlowTable] = ()
    initial: Mapping[str, str] = {}
    """The compartments that it adds, with their starting values."""


def offered_streams(file: ModelFile, first_in_hospital: float | None = None) -> dict[str, _Offer]:
    """Return the standard streams that the model can support and whose names it leaves free."""
    offers: dict[str, _Offer] = {}
    if not file.is_in_days:  # as their priors are
        return offers
    if (cases := file.streams.get("cases")) and cases.counts_events:
        admissions = StreamTable(flow=cases.flow, reported="admitted", delay="admission_delay")
        offers["admissions"] = _Offer(admissions, _ADMISSIONS)
        offers["positivity"] = _Offer(StreamTable(flow=cases.flow, noise="beta-binomial"), {})
    own = file.streams.get("admissions")
    entry = _Offer(own, {}) if own else offers.get("admissions")
    if entry and entry.stream.counts_events and file.step_days == 1:
        offers["hospital"] = _ward(entry, first_in_hospital)
    if "R" in immune_compartments(file):
        survey = StreamTable(level="R", noise="binomial", delay="seroconversion_delay")
        offers["seropositive"] = _Offer(survey, _SEROLOGY)
    inputs = {each.from_data.stream for each in file.parameters.values() if each.from_data}
    taken = file.names | inputs
    return {
        name: each
        for name, each in offers.items()
        if not taken & {name, *each.parameters, *each.initial}
    }


def _ward(admissions: _Offer, first: float | None) -> _Offer:
    """Offer the patients in hospital, who wait in two stages for the admissions' mean delay."""
    stream = admissions.stream
    initial = ParameterTable(
        meaning="number in hospital at the start",
        unit="people",
        prior="lognormal(median=10, sigma=2)"
        if first is None
        else f"lognormal(median={max(first, 1):.6g}, sigma=1)",
        source="Vague" if first is None else "About the first report",
    )
    delay, (early, late) = f"({stream.delay or 0})", _WAITING
    # A stage of under a day would be stiff, so for a shorter delay some do not wait at all.
    waiting, pace = f"min({delay} / 2, 1)", f"2 / max({delay}, 2)"
    arriving = {"share_of": stream.flows}
    flows: list[dict[str, Any]] = [
        arriving | {"to": early, "rate": f"({stream.reported}) * {waiting}"},
        arriving | {"to": WARD, "rate": f"({stream.reported}) * (1 - {waiting})"},
        {"from": early, "to": late, "rate": f"{pace} * {early}"},
        {"from": late, "to": WARD, "rate": f"{pace} * {late}"},
        {"from": WARD, "rate": f"{WARD} / length_of_stay"},
    ]
    steady = f"initial_hospital / length_of_stay * {delay} / 2"
    return _Offer(
        StreamTable(level=WARD),
        {**admissions.parameters, "length_of_stay": _STAY, "initial_hospital": initial},
        [FlowTable.model_validate(each) for each in flows],
        {early: steady, late: steady, WARD: "initial_hospital"},
    )


def with_standard_streams(file: ModelFile, request: Request) -> ModelFile:
    features, streams, parameters = request.features, dict(file.streams), dict(file.parameters)
    for name, offer in offered_streams(file, features.first_in_hospital).items():
        if name in features.streams:
            streams[name] = offer.stream
            parameters |= offer.parameters
            if offer.flows:
                groups = f" / {len(file.groups.names)}" if file.groups else ""
                file = file.changed(
                    compartments=file.compartments | dict.fromkeys(offer.initial, _COUNTED_TWICE),
                    initial=file.initial | {k: x + groups for k, x in offer.initial.items()},
                    flows=[*file.flows, *offer.flows],
                )
    for name in features.censored:
        if name in streams and streams[name].noise == "lognormal":
            streams[name] = streams[name].changed(noise="censored-lognormal")
    return file.changed(streams=streams, parameters=parameters)


def with_shares(file: ModelFile, request: Request) -> ModelFile:
    """Turn each stream that has numbers tested into the chance that one test is positive.

    A share that the model file defines itself is left as it is.
    """
    streams, parameters = dict(file.streams), dict(file.parameters)
    families: dict[str, str] = {}
    for name in (name for name in request.features.out_of if name in file.streams):
        table, own = file.streams[name], request.written.streams.get(name)
        if table.among:
            families |= {} if FAMILIES[table.noise].of_a_share else {name: "beta-binomial"}
            continue
        if table.counts_events:
            if own and FAMILIES[own.noise].of_a_share and name != "positivity":
                file = file.noting(_as_positivity(name))
            level, added = _test_negative_share(name, table, file)
        elif is_sum_of_people(table, file) and not (own and FAMILIES[own.noise].of_a_share):
            level, added = _apparent_prevalence(name, str(table.level))
        else:
            continue
        changes = {"flow": [], "level": level, "reported": 1.0, "weekday": False}
        streams[name], parameters = table.changed(**changes), added | parameters
        if not FAMILIES[table.noise].of_a_share:
            families[name] = "beta-binomial"
    file = file.changed(streams=streams, parameters=parameters)
    return in_families(file, families, request.where)


def _as_positivity(name: str) -> Note:
    statement = "taken as test positivity, among other illnesses that come at a steady rate."
    remedy = "If it is a share of several flows, such as a variant's, list them as its `among`."
    return Note(f"positivity-{name}", f"{name} is {statement}", remedy, is_guess=True)


def is_sum_of_people(table: StreamTable, file: ModelFile) -> bool:
    """Return whether a stream's level is a plain sum of compartments of the population."""
    rest = renamed(table.level or "?", dict.fromkeys(file.compartments, ""))
    has_rest = any("rest" in mentioned(str(each)) for each in file.initial.values())
    return has_rest and table.reported == 1 and not rest.strip("()+ ")


def _test_negative_share(
    name: str, table: StreamTable, file: ModelFile
) -> tuple[str, dict[str, ParameterTable]]:
    """Return the formula for the share of tests that are positive, and its new parameter.

    Those who are tested have either this disease or another that comes at a steady rate.
    """
    rates = [f"({flow.rate})" for flow in file.flows if flow.name in table.flows]
    background = ParameterTable(
        meaning="rate of other illnesses that lead to the same test",
        unit="per person per day",
        prior="lognormal(low=0.0001, high=0.02)",
        source=_ASSUMED,
    )
    others = f"{name}_background * {POPULATION}"
    if file.time_unit and not file.is_in_days:
        others += f" * {DAYS_IN[file.time_unit]}"
    level = f"1 - {others} / ({' + '.join([*rates, others])})"
    return level, {f"{name}_background": background}


def _apparent_prevalence(name: str, people: str) -> tuple[str, dict[str, ParameterTable]]:
    sensitivity, specificity = f"{name}_sensitivity", f"{name}_specificity"
    level = f"1 - {specificity} + ({sensitivity} + {specificity} - 1) * ({people}) / {POPULATION}"
    return level, {
        each: ParameterTable(meaning=meaning, bounds=(0, 1), prior=prior, source=_ASSUMED)
        for each, meaning, prior in (
            (sensitivity, "chance that the test finds a true positive", "beta(19, 1)"),
            (specificity, "chance that the test clears a true negative", "beta(199, 1)"),
        )
    }
