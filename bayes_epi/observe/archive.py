"""Files that hold many regions, or many dated versions of their counts."""

import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bayes_epi.errors import InputError, choices
from bayes_epi.notes import note, quietly
from bayes_epi.observe.dates import read_bound
from bayes_epi.observe.numbers import is_missing, is_number
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.populations import Populations
from bayes_epi.observe.read import read
from bayes_epi.observe.request import Request
from bayes_epi.observe.shapes import as_typed, labels_filled_down, matching_rows
from bayes_epi.observe.sources import load
from bayes_epi.observe.table import Cell, Table, text_of
from bayes_epi.observe.timeline import time_columns
from bayes_epi.observe.wording import counted, moment, offer, quoted

WHOLE = "all"
"""The name of the only region, where there are no others."""


@dataclass(frozen=True, eq=False)
class _Part:
    """A table, with its rows by region and the day on which each was published."""

    table: Table
    rows: Mapping[str, list[int]]
    published: Sequence[int] | None


class Archive:
    """Counts for `batch` and `backtest`. Made by `read_many`."""

    def __init__(
        self,
        files: list[list[_Part]],
        names: dict[str, str],
        populations: Populations | None,
        options: dict[str, Any],
    ) -> None:
        self._files, self._names = files, names
        self._populations, self._options = populations, options

    @property
    def regions(self) -> list[str]:
        return sorted(self._names.values())

    @property
    def _versioned(self) -> bool:
        return self._files[0][0].published is not None

    def _read(self, region: str, version: int | None = None, end: Any = None) -> Observations:
        """As it stood on the day `version`, or else in the end."""
        files = [
            [
                _version(part, rows, version, self._options.get("date"))
                for part in parts
                if (rows := part.rows.get(as_typed(region)))
            ]
            for parts in self._files
        ]
        options = self._options | ({} if end is None else {"end": end})
        if self._populations:
            options["population"] = self._populations.of(region)
        with quietly():
            data = read(*(tuple(tables) for tables in files if tables), **options)
        return data if region == WHOLE else replace(data, source=f"{region}, in {data.source}")

    def _known(self, region: str, time: int, like: Observations) -> Observations:
        """Read afresh, so that no later revision is repaired into it."""
        last = read_bound(self._options.get("end"), "--end", like.dated, self._dayfirst)
        return self._read(region, time, like.label(time if last is None else min(time, last)))

    @property
    def _dayfirst(self) -> bool | None:
        return self._options.get("dayfirst")

    def __repr__(self) -> str:
        return f"<Archive of {counted(len(self._names), 'region')}>"


def read_many(
    *sources: Any,
    by: str | None = None,
    as_of: str | None = None,
    populations: str | os.PathLike[str] | Mapping[str, float] | Any = None,
    **read_options: Any,
) -> Archive:
    """Files of many regions or versions, for `batch` and `backtest`.

    Args:
        by: The column that names each row's region.
        as_of: The column that holds the date on which each row was published. A version may
            repeat every row, or hold only those that changed.
        populations: By region: a dictionary, or a file or DataFrame with a `population` column.

    The other arguments are those of `read`. A fault in one region's rows fails only that region.
    """
    known = list(inspect.signature(read).parameters)[1:]
    for name in read_options.keys() - {*known}:
        raise InputError(f"read_many has no option {name!r}. {choices(name, known)}")
    if not sources:
        raise InputError("There is nothing to read. Give a data file.")
    if (populations is None) == (read_options.get("population") is None):
        raise InputError("Give either --populations, with one for each region, or --population.")
    if populations is not None and by is None:
        raise InputError("--populations needs regions. Name their column with --by.")
    where = {str(k): value for k, value in (read_options.get("where") or {}).items()}
    labels = dict.fromkeys(filter(None, (by, as_of)), "")
    request = Request(where=where | labels, sheet=read_options.get("sheet"))
    names: dict[str, str] = {}
    files = []
    for source in sources:
        tables = load(source, request)
        usable = [table for table in tables if all(map(table.find, labels))]
        for name in labels if not usable else ():
            if not tables[0].find(name):
                raise InputError(
                    f"{tables[0].place} has no column {name!r} for "
                    f"{'--by' if name == by else '--as-of'}. {offer(name, tables[0].columns)}"
                )
        filled = (labels_filled_down(table, where | labels) for table in usable)
        files.append(
            [
                _part(each.take(matching_rows(each, where)), by, as_of, names, read_options)
                for each in filled
            ]
        )
    if not names:
        raise InputError(f"{files[0][0].table.place} has no rows of counts under its header.")
    sizes = None if populations is None else Populations(populations, list(names.values()))
    return Archive(files, names, sizes, read_options)


def _part(
    table: Table, by: str | None, as_of: str | None, names: dict[str, str], options: dict[str, Any]
) -> _Part:
    cells = table.columns[str(table.find(by))] if by else [WHOLE] * len(table.rows)
    keys = {cell: as_typed(text_of(cell)) for cell in dict.fromkeys(cells)}
    rows: dict[str, list[int]] = {}
    for index, cell in enumerate(cells):
        rows.setdefault(keys[cell], []).append(index)
    if nameless := rows.pop("", None):
        note(f"{table.at(nameless[0])}: {counted(len(nameless), 'row')} with no {by} left out.")
    for cell, key in keys.items():
        if key:
            names.setdefault(key, text_of(cell))
    if as_of is None:
        return _Part(table, rows, None)
    column = str(table.find(as_of))
    days: dict[Cell, int] = {}
    for index in (index for each in rows.values() for index in each):
        if (cell := table.columns[column][index]) not in days:
            try:
                days[cell] = read_bound(cell, "--as-of", True, options.get("dayfirst")) or 0
            except InputError:
                raise InputError(
                    f"{table.at(index)}: {quoted(cell)} in column {quoted(column)} is no date of "
                    "publication. Write it as YYYY-MM-DD, or pass --dayfirst or --monthfirst."
                ) from None
    others = {name: each for name, each in table.columns.items() if name != column}
    published = [days.get(cell, 0) for cell in table.columns[column]]
    return _Part(replace(table, columns=others), rows, published)


def _version(part: _Part, rows: list[int], day: int | None, date: str | None) -> Table:
    """Of the rows that differ only in their numbers, those last published by `day`."""
    if (published := part.published) is None:
        return part.table.take(rows)
    known = [row for row in rows if day is None or published[row] <= day]
    if not known:
        first = moment(min(published[row] for row in rows), True)
        raise InputError(f"{part.table.place}: the first version is of {first}. Start from then.")
    table = part.table.take(known)
    times = time_columns(table, date)
    labels = [
        cells
        for name, cells in table.columns.items()
        if name in times or not all(is_number(c) or is_missing(c) for c in table.sample(name))
    ]
    keys = list(zip(*labels, strict=True)) or [()] * len(known)
    latest: dict[tuple[Cell, ...], int] = {}
    for key, row in zip(keys, known, strict=True):
        latest[key] = max(latest.get(key, published[row]), published[row])
    return table.take([i for i, row in enumerate(known) if published[row] == latest[keys[i]]])
