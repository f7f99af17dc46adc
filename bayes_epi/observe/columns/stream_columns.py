"""Which table and columns hold each stream."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from bayes_epi.errors import InputError
from bayes_epi.observe.cells import column_vocabulary
from bayes_epi.observe.cells.numbers import is_number
from bayes_epi.observe.cells.table import Table
from bayes_epi.observe.columns.reshape import value_column
from bayes_epi.observe.columns.time_columns import holds_dates, time_columns
from bayes_epi.observe.messages import listing, offer, quoted, stream_flag
from bayes_epi.observe.read_options import Request


@dataclass(frozen=True, eq=False)
class Location:
    table: Table
    columns: list[str]
    """To be added together."""
    out_of: list[str] = field(default_factory=list)
    """The columns that add up to the number tested, if the stream is a number positive."""


def locate(files: Sequence[Sequence[Table]], request: Request) -> dict[str, list[Location]]:
    """Where each stream is: in one table of a file, but perhaps continued in further files."""
    found = {}
    for stream in request.streams or ("cases", "deaths"):
        places = [_in_file(tables, stream, request) for tables in files]
        chosen = _named_after(stream, [place for place in places if place], request)
        if chosen:
            found[stream] = chosen
        elif request.streams:
            raise _not_found(files, stream, request)
    used = {place.table for places in found.values() for place in places}
    for tables in files:
        if not used.intersection(tables):
            raise _nothing_read(tables, request)
    for stream, column in request.out_of.items():
        if stream not in found:
            raise InputError(
                f"{listing(dict.fromkeys(tables[0].file for tables in files))}: --out-of names "
                f"the stream {quoted(stream)}, which is not read. Name its column with "
                f"{stream_flag(stream)}, or correct the name. {offer(stream, found)}"
            )
        found[stream] = [_with_denominator(place, stream, column) for place in found[stream]]
    return found


def _with_denominator(place: Location, stream: str, name: str) -> Location:
    table, flag = place.table, f"--out-of {stream}={name}"
    columns = table.find_sum(name)
    if columns is None:
        absent = next(part.strip() for part in name.split("+") if not table.find(part.strip()))
        raise InputError(
            f"{table.place} has no column {quoted(absent)} for {flag}. "
            f"{offer(absent, table.columns)}"
        )
    if set(columns) == set(place.columns):
        raise InputError(
            f"{table.place}: {flag} names the column of {stream} itself. Name the column of the "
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
            f"{tables[0].file} has {stream} in several sheets: {sheets}. Choose one with --sheet, "
            f"or name the column with {stream_flag(stream)}."
        )
    return places[0] if places else None


def _has_times(table: Table, request: Request) -> bool:
    if request.date:
        return table.find_sum(request.date) is not None
    return any(
        column_vocabulary.words(c) & column_vocabulary.TIME or holds_dates(table, c)
        for c in table.columns
    )


def _columns(table: Table, stream: str, request: Request) -> list[str] | None:
    if request.streams:
        return table.find_sum(request.streams[stream])
    if request.line_list:
        return _line_list_dates(table, request) if stream == "cases" else None
    usual = {
        s: column_vocabulary.usual_columns(s, table.columns, request.kind)
        for s in ("cases", "deaths")
    }
    if len(usual[stream]) > 1:
        raise InputError(
            f"{table.place}: {stream} could be in {listing(map(quoted, usual[stream]))}. Name the "
            f"column with {stream_flag(stream)}, or add several with {stream_flag(stream, 'A+B')}."
        )
    if any(usual.values()) or (_title(table) or "cases") != stream:
        return usual[stream]
    if value := value_column(table):
        return [value]
    # With no header, a column of dates and one of numbers can mean only one thing.
    numeric = [c for c in table.columns if any(map(is_number, table.sample(c)))]
    unnamed = all(column.startswith("column ") for column in table.columns)
    return numeric if unnamed and len(numeric) == 1 else None


def _line_list_dates(table: Table, request: Request) -> list[str]:
    if columns := time_columns(table, request.date):
        return columns
    raise InputError(f"{table.place} has no dates for --line-list. Name their column with --date.")


def _title(table: Table) -> str | None:
    return column_vocabulary.stream_in_name(table.sheet) or column_vocabulary.stream_in_name(
        table.file
    )


def _named_after(stream: str, places: list[Location], request: Request) -> list[Location]:
    """When cases.csv and deaths.csv have the same columns, their names tell them apart."""
    own = [
        place
        for place in places
        if _title(place.table) == stream
        or column_vocabulary.words(stream)
        <= column_vocabulary.words(f"{place.table.file} {place.table.sheet}")
    ]
    others = [place for place in places if _title(place.table) not in (None, stream)]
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
        f"{stream_flag(stream, wanted)}. {offer(name, known)}"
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
        "--cases COL, --deaths COL or --stream NAME=COL, or pass --line-list if each row is one "
        f"case. Its columns are {known}."
    )
