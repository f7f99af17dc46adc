"""The table and the columns that hold each stream."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.notes import Note
from bayes_epi.observe.cells import vocabulary
from bayes_epi.observe.cells.numbers import is_number, read_numbers
from bayes_epi.observe.cells.table import Table
from bayes_epi.observe.columns.double_counting import holds_a_total
from bayes_epi.observe.columns.measures import flag_columns, is_fractional, measure_of, value_column
from bayes_epi.observe.columns.time_columns import holds_dates, time_columns
from bayes_epi.observe.messages import listing, no_column, offer, quoted, stream_setting
from bayes_epi.observe.read_options import Request
from bayes_epi.remedies import Setting

_UNCONFIRMED = {"probable", "suspected", "suspect"}


@dataclass(frozen=True, eq=False)
class Location:
    table: Table
    columns: list[str]
    """The columns whose sum is the stream."""
    out_of: list[str] = field(default_factory=list)
    """The columns that add up to the number tested, if the stream is a number positive."""


def find_streams(files: Sequence[Sequence[Table]], request: Request) -> dict[str, list[Location]]:
    """Find each stream's columns: in one table of a file, and perhaps continued in other files."""
    found = {}
    for stream in request.streams or ("cases", "deaths"):
        places = [_in_file(tables, stream, request) for tables in files]
        chosen = _named_after(stream, [place for place in places if place], request)
        if chosen:
            found[stream] = chosen
        elif request.streams:
            raise _not_found(files, stream, request)
    return found


def locate(
    files: Sequence[Sequence[Table]], request: Request, of_covariates: Container[str] = ()
) -> dict[str, list[Location]]:
    """Find the streams and their numbers tested. Every file must hold one, or a covariate."""
    found = find_streams(files, request)
    used = {place.table for places in found.values() for place in places}
    for tables in files:
        if not used.intersection(tables) and not (found and tables[0].file in of_covariates):
            raise _nothing_read(tables, request)
    for stream, column in request.out_of.items():
        if stream not in found:
            names = listing(dict.fromkeys(tables[0].file for tables in files))
            raise InputError(
                f"{names}: {Setting('out_of')} names the stream {quoted(stream)}, which is not "
                f"read. Name its column with {stream_setting(stream)}, or correct the name. "
                f"{offer(stream, found)}"
            )
        found[stream] = [_with_denominator(place, stream, column) for place in found[stream]]
    return found


def other_cases(places: Sequence[Location], request: Request) -> Iterator[Note]:
    """Point out probable or suspected cases beside a column of cases that was found by its name."""
    for place in places if not (request.streams or request.line_list) else ():
        for column in place.table.columns:
            words = vocabulary.words(column)
            is_of_cases = words & _UNCONFIRMED and words <= _UNCONFIRMED | {"new", "case", "cases"}
            if is_of_cases and column not in place.columns:
                told = f"column {quoted(column)} is not read."
                both = Setting("cases", "+".join([*place.columns, column]))
                remedy = "If those are further cases, pass ", both, "."
                yield Note("other-cases", told, remedy, values={"column": column}).about("cases")


def unnamed_streams(places: Mapping[str, Sequence[Location]]) -> Iterator[Note]:
    """Point out columns of cases or deaths that are not read, as only other streams are named."""
    located = [place for each in places.values() for place in each]
    for stream in () if places.keys() & {"cases", "deaths"} else ("cases", "deaths"):
        found = (x.table.find(stream) for x in located if x.table.find(stream) not in x.columns)
        if column := next(filter(None, found), None):
            told = f"Column {quoted(column)} is not read, as other streams are named."
            yield Note(
                "unnamed-stream", told, ("To read it too, pass ", Setting(stream, column), ".")
            )


def _with_denominator(place: Location, stream: str, name: str) -> Location:
    table, given = place.table, Setting("out_of", {stream: name})
    columns = table.find_sum(name)
    if columns is None:
        absent = next(part.strip() for part in name.split("+") if not table.find(part.strip()))
        raise no_column(table.place, absent, given, table.columns)
    if set(columns) == set(place.columns):
        raise InputError(
            f"{table.place}: {given} names the column of {stream} itself. Name the column of the "
            "number tested, or a sum such as positive+negative."
        )
    return replace(place, out_of=columns)


def _in_file(tables: Sequence[Table], stream: str, request: Request) -> Location | None:
    # Summary sheets repeat the column names, but have no dates.
    timed = [table for table in tables if len(tables) > 1 and _has_times(table, request)]
    for each in (timed, tables if request.streams or not timed else []):
        if places := [Location(t, found) for t in each if (found := _columns(t, stream, request))]:
            break
    places = _named_after(stream, places, request)
    if len(places) > 1:
        sheets = listing((quoted(place.table.sheet) for place in places), 30)
        raise InputError(
            f"{tables[0].file} has {stream} in several sheets: {sheets}. Choose one with "
            f"{Setting('sheet')}, or name the column with {stream_setting(stream)}."
        )
    return places[0] if places else None


def _has_times(table: Table, request: Request) -> bool:
    if request.date and not table.finds_own_dates:
        return table.find_sum(request.date) is not None
    return any(
        vocabulary.words(c) & vocabulary.TIME or holds_dates(table, c) for c in table.columns
    )


def _columns(table: Table, stream: str, request: Request) -> list[str] | None:
    if request.streams:
        return table.find_sum(request.streams[stream])
    if request.line_list:
        return _line_list_dates(table, request) if stream == "cases" else None
    flags = flag_columns(table)
    usual = {s: _usual(table, s, flags, request) for s in ("cases", "deaths")}
    if len(usual[stream]) > 1:
        adding = f", or add several with {stream_setting(stream, 'A+B')}"
        adding *= _may_be_added(table, usual[stream])
        raise InputError(
            f"{table.place}: {stream} could be in {listing(map(quoted, usual[stream]))}. Name the "
            f"column with {stream_setting(stream)}{adding}."
        )
    if any(usual.values()) or (_title(table, request) or "cases") != stream:
        return usual[stream]
    if value := value_column(table):
        return [value]
    # With no header, a column of dates and one of numbers can mean only one thing.
    numeric = [c for c in table.columns if any(map(is_number, table.sample(c)))]
    unnamed = all(column.startswith("column ") for column in table.columns)
    return numeric if unnamed and len(numeric) == 1 else None


def _usual(table: Table, stream: str, flags: list[str], request: Request) -> list[str]:
    columns = [column for column in table.columns if column not in flags]
    found = vocabulary.usual_columns(stream, columns, request.kind_of(stream))
    if len(found) != 1:
        return found
    column, twin, value = found[0], f"{found[0]} (2)", value_column(table)
    if twin in table.columns and table.columns[twin] != table.columns[column]:
        return found if is_fractional(table, twin) else [column, twin]
    # Incidence is the name of a rate as often as of a count.
    if value and "incidence" in vocabulary.words(column) and not is_fractional(table, value):
        if vocabulary.words(value) & {"count", "counts"}:
            return [value] if is_fractional(table, column) else [column, value]
        return [column, value] if is_fractional(table, column) else found
    return found


def _may_be_added(table: Table, columns: list[str]) -> bool:
    """Return whether the columns may be parts of one count: of one kind, and none a total."""
    kinds = {vocabulary.kind_in_name(column) == "cumulative" for column in columns}
    if len(kinds) > 1 or value_column(table) in columns:
        return False
    if len({vocabulary.words(each) & {"total", "all", "both"} for each in columns}) > 1:
        return False
    try:
        values = np.array([read_numbers(table, column, None, []) for column in columns])
    except InputError:
        return False
    return not holds_a_total(values)


def _line_list_dates(table: Table, request: Request) -> list[str]:
    # The dates are the events, so another column, such as of deaths, would count something else.
    if columns := time_columns(replace(table, finds_own_dates=False), request.date):
        return columns
    raise InputError(
        f"{table.place} has no dates for {Setting('line_list')}. Name their column with "
        f"{Setting('date')}."
    )


def _title(table: Table, request: Request) -> str | None:
    """Return the stream that the rows' target names, or else the sheet, or else the file."""
    names = (measure_of(table, request.where), table.sheet, table.file)
    return next(filter(None, map(vocabulary.stream_in_name, names)), None)


def _named_after(stream: str, places: list[Location], request: Request) -> list[Location]:
    """Choose by name among tables with the same columns, as with cases.csv and deaths.csv."""
    own = [
        place
        for place in places
        if _title(place.table, request) == stream
        or vocabulary.words(stream) <= vocabulary.words(f"{place.table.file} {place.table.sheet}")
    ]
    others = [place for place in places if _title(place.table, request) not in (None, stream)]
    return [place for place in places if place not in others] if own else places


def _all_columns(tables: Sequence[Table]) -> list[str]:
    return list(dict.fromkeys(column for table in tables for column in table.columns))


def _not_found(files: Sequence[Sequence[Table]], stream: str, request: Request) -> InputError:
    tables = [table for tables in files for table in tables]
    wanted, known = request.streams[stream], _all_columns(tables)
    absent = [p.strip() for p in wanted.split("+") if not any(t.find(p.strip()) for t in tables)]
    name = absent[0] if absent else wanted
    return InputError(
        f"{listing(dict.fromkeys(table.file for table in tables))}: no column {quoted(name)} for "
        f"{stream_setting(stream, wanted)}. {offer(name, known)}"
    )


def _nothing_read(tables: Sequence[Table], request: Request) -> InputError:
    known = listing(map(quoted, _all_columns(tables)), 60)
    if not any(table.rows for table in tables):
        return InputError(f"{tables[0].file} has no rows of counts under its header.")
    if request.streams:
        return InputError(
            f"{tables[0].file} has none of the columns that were named. Leave the file out, or "
            f"name one of its columns: {known}."
        )
    return InputError(
        f"{tables[0].file} has no column with a usual name for cases or deaths. Name one with "
        f"{stream_setting('cases')}, {stream_setting('deaths')} or {stream_setting('NAME')}, or "
        f"pass {Setting('line_list', True)} if each row is one case. Its columns are {known}."
    )
