"""Which columns say when each row was reported."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.observe.cells import column_vocabulary
from bayes_epi.observe.cells.date_columns import Times, read_times
from bayes_epi.observe.cells.date_formats import is_date, month_number
from bayes_epi.observe.cells.numbers import is_missing, is_number
from bayes_epi.observe.cells.table import Cell, Table, text_of
from bayes_epi.observe.cleaning.reporting_intervals import usual_gap
from bayes_epi.observe.messages import listing, offer, quoted
from bayes_epi.observe.read_options import Request


def time_columns(table: Table, date: str | None) -> list[str]:
    """One column; or a year with a week, a month, or a month and a day; or none."""
    if date is not None:
        if found := table.find_sum(date):
            return found
        raise InputError(
            f"{table.place} has no column {date!r} for --date. {offer(date, table.columns)}"
        )
    dates = [column for column in table.columns if holds_dates(table, column)]
    # A date that never changes is the file's date of issue.
    moving = [column for column in dates if len(set(table.columns[column]) - {""}) > 1]
    if moving:
        return [_main_dates(table, moving)]
    year, month, week, day = (
        _named(table, known)[:1]
        for known in (
            column_vocabulary.YEAR,
            column_vocabulary.MONTH,
            column_vocabulary.WEEK,
            column_vocabulary.DAY,
        )
    )
    if year and (month or week):
        return year + (month + day if month and day else week or month)
    dated = [
        c
        for c in table.columns
        if column_vocabulary.words(c) & column_vocabulary.DATE and c not in dates
    ]
    steps = day + _named(table, column_vocabulary.STEP | column_vocabulary.WEEK) + year
    if month and day:
        raise InputError(f"{table.place} has months and days, but no years. Add a column of years.")
    candidates = _named(table, column_vocabulary.DATE) or steps or dated or dates
    # Dates with no year cannot be read, but must not pass for labels on undated rows.
    return (candidates or [c for c in table.columns if _lacks_year(table.sample(c)[:5])])[:1]


def _lacks_year(cells: Sequence[Cell]) -> bool:
    texts = [cell for cell in cells if isinstance(cell, str) and not is_number(cell)]
    return len(texts) >= 2 and all(is_date(f"{text}/2000") for text in texts)


def holds_dates(table: Table, column: str) -> bool:
    sample = [cell for cell in table.sample(column) if not is_missing(cell)]
    return 2 * sum(map(is_date, sample)) >= max(len(sample), 1)


def row_times(table: Table, columns: Sequence[str], request: Request, notes: list[str]) -> Times:
    if not columns:
        return _numbered(table, notes)
    name, clauses = "+".join(columns), list[str]()
    times = read_times(time_cells(table, columns), name, table.at, request, clauses)
    if times.dated and times.start is None:
        times = _with_start(table, name, times, request, clauses)
    notes += (f"{table.place}: column {quoted(name)} {clause}." for clause in clauses)
    return times


def time_cells(table: Table, columns: Sequence[str]) -> Sequence[Cell]:
    if len(columns) == 1:
        return table.columns[columns[0]]
    roles = (
        column_vocabulary.YEAR,
        column_vocabulary.MONTH,
        column_vocabulary.WEEK | column_vocabulary.DAY,
    )
    order = sorted(columns, key=lambda c: [not column_vocabulary.words(c) & role for role in roles])
    monthly = len(order) == 3 or column_vocabulary.words(order[1]) & column_vocabulary.MONTH
    joined: list[Cell] = []
    for cells in zip(*(table.columns[column] for column in order), strict=True):
        year, part, *day = map(text_of, cells)
        if not (is_number(year) or is_number(part)):
            joined.append(f"{year} {part}".strip())
        elif monthly:
            joined.append("-".join([year, str(month_number(part) or part), *day]))
        else:
            joined.append(f"{year} week {part.lstrip('Ww')}")
    return joined


def _named(table: Table, known: frozenset[str]) -> list[str]:
    filler = {"mmwr", "epi", "iso", "number", "num", "no", "of", "report", "index"}
    return [
        c for c in table.columns if (rest := column_vocabulary.words(c) - filler) and rest <= known
    ]


def _main_dates(table: Table, columns: list[str]) -> str:
    ends = [column for column in columns if column_vocabulary.words(column) & column_vocabulary.END]
    plain = [
        column for column in columns if column_vocabulary.words(column) <= column_vocabulary.DATE
    ]
    weeks = [
        column for column in columns if column_vocabulary.words(column) & column_vocabulary.WEEK
    ]
    for likely in (columns, plain, ends, [column for column in columns if column not in weeks]):
        if likely and all(table.columns[each] == table.columns[likely[0]] for each in likely):
            return likely[0]
    raise InputError(
        f"{table.place} has several columns of dates: {listing(map(quoted, columns))}. "
        "Name the one to use with --date."
    )


def _with_start(
    table: Table, name: str, times: Times, request: Request, clauses: list[str]
) -> Times:
    """A row's date ends its interval, unless the names of the columns say otherwise."""
    words = column_vocabulary.words(name)
    if words & column_vocabulary.END:
        for column in table.columns:
            partner = (
                column_vocabulary.words(column) - column_vocabulary.START
                == words - column_vocabulary.END
            )
            if partner and column != name and holds_dates(table, column):
                start = read_times(table.columns[column], column, table.at, request, []).end
                return replace(times, start=start)
    elif (
        words & column_vocabulary.START
        and usual_gap(np.unique(times.end[~np.isnan(times.end)])) == 7
    ):
        clauses.append("is read as the first day of each week")
        return Times(times.end + 6, start=times.end)
    return times


def _numbered(table: Table, notes: list[str]) -> Times:
    notes.append(
        f"{table.place} has no dates, so its rows are steps 1, 2, 3, ... (if it has, name their "
        "column with --date)."
    )
    if len(table.columns) == 1:
        # With one column, an empty line is a missing report.
        return Times(np.array(table.rows, dtype=float) - table.rows[0] + 1, dated=False)
    rows = zip(*table.columns.values(), strict=True)
    data = np.array([any(map(is_number, row)) or all(map(is_missing, row)) for row in rows])
    data &= [
        not column_vocabulary.TOTAL_ROW.match(str(cell))
        for cell in next(iter(table.columns.values()))
    ]
    return Times(np.where(data, np.cumsum(data), np.nan), dated=False)
