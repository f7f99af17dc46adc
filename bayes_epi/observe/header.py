"""Find the header among title rows, and gather the rows under it into columns."""

from collections.abc import Iterable, Sequence
from itertools import chain, islice

from bayes_epi.errors import InputError
from bayes_epi.observe import limits, names
from bayes_epi.observe.date_spellings import is_date
from bayes_epi.observe.numbers import is_number
from bayes_epi.observe.table import Cell, Table, column_names

Row = tuple[int, Sequence[Cell]]
_MOST_TITLE_ROWS = 100


def table_from_rows(file: str, rows: Iterable[Row]) -> Table:
    filled = (row for row in rows if row[1].count("") < len(row[1]))
    top = list(islice(filled, _MOST_TITLE_ROWS))
    if not top:
        raise InputError(f"{file} is empty. It needs a header and one row for each report.")
    for _, cells in top:
        limits.check_shape(file, 1, len(cells))
    position = _header_position([cells for _, cells in top])
    below = top if position is None else top[position + 1 :]
    header = [""] * max(len(cells) for _, cells in top) if position is None else top[position][1]
    if _has_row_names(header, below):
        header = ["", *header]
    width = len(header)
    numbers, overflow, body = [], [], []
    for number, cells in chain(below, filled):
        if len(cells) != width:
            if any(cell != "" for cell in cells[width:]):
                overflow.append(number)
            cells = (*cells[:width], *[""] * (width - len(cells)))
        numbers.append(number)
        body.append(cells)
        limits.check_shape(file, len(body), width)
    columns = {
        name: [cells[i] for cells in body]
        for i, name in enumerate(column_names(header))
        if header[i] != "" or any(cells[i] != "" for cells in body)
    }
    return Table(file, columns, numbers, overflow=tuple(overflow))


def _header_position(rows: list[Sequence[Cell]]) -> int | None:
    """Of the rows of labels that have data just below, the fullest that names something known."""
    labels = [_is_labels(cells) for cells in rows]
    merits = {}
    for i, cells in enumerate(rows):
        data = [rows[j] for j in range(i + 1, min(i + 4, len(rows))) if not labels[j]]
        if labels[i] and data and 2 * _filled(cells) >= _filled(data[0]) + (len(data[0]) == 2) - 1:
            # A note or a repeated header among the rows must not hide the rows above it.
            above = sum(not labels[j] and _filled(rows[j]) >= _filled(data[0]) for j in range(i))
            known = any(isinstance(cell, str) and _is_known(cell) for cell in cells[:50])
            fresh = cells not in rows[:i]
            merits[i] = (fresh, _filled(cells) > 1, known or _is_dates(cells), _filled(cells),
                         -above, i)  # fmt: skip
    if not merits:
        return 0 if all(labels) else None
    best = max(merits, key=merits.__getitem__)
    return None if best > 2 and not any(labels[:best]) and not merits[best][2] else best


def _filled(cells: Sequence[Cell]) -> int:
    return len(cells) - cells.count("")


def _is_known(name: str) -> bool:
    words = names.words(name)
    return len(words) <= 4 and bool(words & names.TIME or names.stream_in_name(name))


def _is_dates(cells: Sequence[Cell]) -> bool:
    dates = sum(map(is_date, cells[:50]))
    return dates >= 2 and not any(map(is_number, cells[:50])) and is_date(_last(cells[:50]))


def _last(cells: Sequence[Cell]) -> Cell:
    return [cell for cell in cells if cell != ""][-2:][0]


def _is_labels(cells: Sequence[Cell]) -> bool:
    cells = cells[:50]
    if any(map(is_date, cells)):
        return _is_dates(cells) and len(set(filter(is_date, cells))) >= 3
    numbers = sum(map(is_number, cells))
    # Regions' codes may be the column names, after a column called date.
    return not numbers or (numbers >= 2 and names.plain(str(cells[0])) in names.TIME)


def _has_row_names(header: Sequence[Cell], below: list[Row]) -> bool:
    """R's write.table numbers the rows, and gives that column no name."""
    return bool(below) and all(
        len(cells) == len(header) + 1 and cells[0] == str(i) and cells[-1] != ""
        for i, (_, cells) in enumerate(below, 1)
    ) and not names.words(str(header[0])) & names.STEP  # fmt: skip
