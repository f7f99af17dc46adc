"""Surveillance files, read into observations."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.notes import Note, guess, note
from bayes_epi.observe.cells.table import Table
from bayes_epi.observe.cells.vocabulary import BIWEEK, MONTH, QUARTER, WEEK, YEAR, is_named, words
from bayes_epi.observe.cleaning.aggregation import YEAR_DAYS
from bayes_epi.observe.cleaning.cumulative_or_incident import cannot_be_totals
from bayes_epi.observe.cleaning.raw_series import Reports
from bayes_epi.observe.cleaning.streams import clean_streams
from bayes_epi.observe.columns.duplicates import gather
from bayes_epi.observe.columns.line_lists import refuse_stray_events
from bayes_epi.observe.columns.reshape import tidy
from bayes_epi.observe.columns.rows import read_records
from bayes_epi.observe.columns.stream_columns import Location, locate, other_cases, unnamed_streams
from bayes_epi.observe.columns.time_columns import time_columns
from bayes_epi.observe.covariates import locate_covariates, read_covariate
from bayes_epi.observe.formats.detect import load_all
from bayes_epi.observe.measurements import measured, with_non_detects, with_replicates_averaged
from bayes_epi.observe.messages import amount, listing, no_column, offer, quoted
from bayes_epi.observe.observations import Observations, Series
from bayes_epi.observe.read_options import Request
from bayes_epi.observe.triangles import (
    gather_with_report_dates,
    reported_streams,
    with_report_columns,
    with_versions,
)
from bayes_epi.options.keywords import keywords_of
from bayes_epi.options.reading import ReadOptions
from bayes_epi.remedies import Setting

_LONG_STEPS = (BIWEEK, 14), (MONTH, 365.25 / 12), (QUARTER, 365.25 / 4)


@keywords_of(ReadOptions)
def read(*sources: Any, **options: Any) -> Observations:
    """Read surveillance data from files, or from pandas or xarray objects.

    Each series, such as cases or deaths, is called a stream. Running totals become counts per
    reporting interval, and downward revisions are subtracted from the counts that they correct.

    Options are needed only where the data are ambiguous, and the `InputError` then names the one
    to give. Every assumption and repair goes to standard error and into the result's `notes`.

    Args:
        *sources: One or more CSV, TSV, JSON, Parquet, Excel or MATLAB files, which may be gzipped
            or zipped; or pandas or xarray objects.

    Returns:
        The `Observations`, which `fit` takes. Their `table()` has a row for each report, with the
        first and last day of its interval and the count within it.

    Raises:
        InputError: If a source cannot be read, the data are ambiguous or contradict an option, or
            the counts exceed the population.

    Example:
        counts = be.read("counts.csv", population=1_000_000)
        north = be.read("regions.csv", cases="cases", where={"region": "north"})
        print(counts.table().head())
    """
    request, notes = Request.of(ReadOptions(**options)), list[Note]()
    loaded = load_all(sources, request)
    every = [table for tables in loaded for table in tables]
    if request.as_of and not any(table.find(request.as_of) for table in every):
        raise no_column(every[0].place, request.as_of, Setting("as_of"), every[0].columns)
    request = with_report_columns(request, every)
    covariate_places = locate_covariates(loaded, request)
    places = _places(loaded, covariate_places, request, notes)
    found = _reports(places, request, notes)
    dated, kept = found[0].dated, clean_streams(found, request)
    for name, series in kept.items():
        if series.kind == "census":
            kept[name] = measured(name, series, places[name], request, notes)
        elif request.as_of:
            kept[name] = with_versions(name, series, places[name], every, request)
    beside = {
        name: read_covariate(name, each, dated, request, notes)
        for name, each in covariate_places.items()
    }
    step = 0 if dated else _days_in_a_step(places, request, notes)
    if (population := request.population) is not None:
        check_population(population, kept, request.reinfections)
    source = ", ".join(dict.fromkeys(tables[0].file for tables in loaded))
    if place := ", ".join(map(str, request.where.values())):
        source = f"{place}, in {source}"
    data = Observations(
        kept,
        dated,
        population=None if population is None else float(population),
        source=source,
        notes=tuple(dict.fromkeys(notes)),
        steps_are_weeks=step == 7,
        step_days=0 if step == 7 else step,
        covariates=beside,
    )
    for text in data.notes:
        note(text)
    return data


def _places(
    loaded: Sequence[Sequence[Table]],
    covariates: Mapping[str, list[Location]],
    request: Request,
    notes: list[Note],
) -> dict[str, list[Location]]:
    of_covariates = {place.table.file for each in covariates.values() for place in each}
    if request.line_list:  # or else each row of a covariate would be a case
        loaded = [tables for tables in loaded if tables[0].file not in of_covariates] or loaded
    files = [[tidy(table, request, notes) for table in tables] for tables in loaded]
    places = locate(files, request, of_covariates)
    notes += [*other_cases(places.get("cases", ()), request), *unnamed_streams(places)]
    for option in ("kind", "flow_rate", "detection_limit", "averaged"):
        for stream in getattr(request, option).keys() - places.keys():
            raise InputError(
                f"{Setting(option)} names the stream {stream!r}, which is not read. "
                f"{offer(stream, places)}"
            )
    notes += _unmatched_census(places, request)
    notes += _unfiltered(places, request)
    for table in _tables(places) if request.date and not request.line_list else ():
        time_columns(table, request.date)  # to refuse it while the columns on offer are the file's
    for stream in request.detection_limit:
        places[stream] = [
            with_non_detects(place, stream, request, notes) for place in places[stream]
        ]
    return places


def _unmatched_census(streams: Collection[str], request: Request) -> list[Note]:
    """Warn of a `census` that names no stream, if a level may thus have been read as counts."""
    unmatched = sorted({*request.census} - {*streams, "cases", "deaths"})
    declared = {*request.census, *request.out_of, *request.kind}
    counts = [name for name in streams if name not in declared]
    if not (unmatched and counts):
        return []
    told = (
        f"No stream is named {listing(map(quoted, unmatched))}, which is given as a level, so the "
        f"values of {listing(counts)} are read as counts."
    )
    remedy = "name the stream and not its column, as in ", Setting("census", counts[-1:])
    return [guess("unmatched-census", told, remedy, values={"names": unmatched})]


def _tables(places: Mapping[str, list[Location]]) -> list[Table]:
    return list(dict.fromkeys(place.table for each in places.values() for place in each))


def _unfiltered(places: Mapping[str, list[Location]], request: Request) -> list[Note]:
    """Point out the tables that lack a column of `where`, and refuse one that all lack."""
    tables, notes = _tables(places), list[Note]()
    for name in request.where:
        without = [table for table in tables if not table.find(name)]
        if without == tables:
            known = dict.fromkeys(column for table in tables for column in table.columns)
            raise no_column(tables[0].place, name, Setting("where"), known)
        for table in without:
            told = f"{table.place} has no column {name!r}, so all its rows are read."
            notes.append(Note("unfiltered", told, values={"column": name}))
    return notes


def _reports(
    places: Mapping[str, list[Location]], request: Request, notes: list[Note]
) -> list[Reports]:
    records = {
        stream: [read_records(place, stream, request, notes) for place in each]
        for stream, each in places.items()
    }
    kinds = {part.dated: part.table.place for parts in records.values() for part in parts}
    if len(kinds) > 1:
        raise InputError(
            f"{kinds[True]} has dates, but {kinds[False]} has only steps. Give both dates, or "
            f"name the column that holds them with {Setting('date')}."
        )
    late = reported_streams(records, request)
    for stream in records if request.line_list else late:
        for part in records[stream]:
            refuse_stray_events(part, stream, request)
    for stream in request.sampled:
        records[stream] = [
            with_replicates_averaged(each, stream, notes) for each in records[stream]
        ]
    return [
        (gather_with_report_dates if stream in late else gather)(stream, parts, request, notes)
        for stream, parts in records.items()
    ]


def _days_in_a_step(
    places: Mapping[str, list[Location]], request: Request, notes: list[Note]
) -> float:
    for option in ("dayfirst", "weeks", "period_start"):
        if getattr(request, option) != getattr(ReadOptions, option):
            raise InputError(
                f"The data have no dates, so {Setting(option)} has no effect. Drop it."
            )
    for column in (each for table in _tables(places) for each in time_columns(table, request.date)):
        named = (days for unit, days in _LONG_STEPS if is_named(column, unit))
        if (days := 7 if words(column) & WEEK else next(named, 0)) and not request.time_step:
            notes.append(Note("step-days", f"A step in {quoted(column)} is {days:.3g} days long."))
            return days
        if is_named(column, YEAR) and not request.time_step:
            return YEAR_DAYS
    return 0


def check_population(population: Any, streams: Mapping[str, Series], reinfections: bool) -> None:
    if not isinstance(population, int | float | np.number) or not 0 < population < 1e300:
        raise InputError(
            f"{Setting('population')} must be a positive number of people, not {population!r}."
        )
    for name, series in streams.items():
        if series.kind == "census":  # only a model can tell whether a level is of people
            continue
        opening = series.opening[1] if series.opening else 0.0
        # With reinfection, fractions of the population may add up to more than all of it.
        level = reinfections or 0 < series.value.max() < 1
        most = series.value.max() if level else opening + series.value.sum()
        if most > population:
            as_level = Setting("census", [name])
            totals = f", or pass {Setting('cumulative', True)} if they are running totals" * (
                series.kind == "incident" and not cannot_be_totals(series.value)
            )
            raise InputError(
                f"The population, {amount(float(population))}, is below the {amount(most)} "
                f"counted in {name}. Give {Setting('population')} as the number of people in the "
                f"region that the data cover{totals}."
                + f" If people are counted more than once, pass {Setting('reinfections', True)}."
                * (not level)
                + f" If it is a measurement, such as a concentration, pass {as_level}."
                * (series.kind == "incident")
            )
