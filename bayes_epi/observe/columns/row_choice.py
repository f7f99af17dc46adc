"""This module words errors for rows that share a date, suggesting only flags that are safe."""

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.observe.cells.table import Table, text_of
from bayes_epi.observe.columns.double_counting import Obstacle, obstacle_to_sum
from bayes_epi.observe.columns.rows import Records
from bayes_epi.observe.columns.strata import codes, fullest_stratum, label_columns, strata
from bayes_epi.observe.messages import listing, quoted


def obstacles(part: Records) -> tuple[list[Obstacle], list[str], Records]:
    """Find the reasons not to add up the rows, the flags that remove them, and the rows left."""
    found: list[Obstacle] = []
    flags: list[str] = []
    while len(part.time) > len(np.unique(part.time)):
        time = np.unique(part.time, return_inverse=True)[1]
        each = obstacle_to_sum(part.table, time, part.value, part.columns_read)
        if each is None:
            break
        found.append(each)
        if each.column is None or each.partial:
            break
        cells = part.table.columns[each.column]
        as_of = f"--as-of {quoted(each.column)}"
        flags.append(as_of if each.versions else _where(part.table, each.column, each.row))
        part = part.take(np.flatnonzero([cell == cells[each.row] for cell in cells]))
    return found, flags, part


def cannot_be_added(found: list[Obstacle], flags: list[str]) -> InputError:
    reasons = ", and ".join(each.reason for each in found)
    fix = (
        "Remove those rows"
        if found[-1].partial or not flags
        else f"Choose rows with {' '.join(flags)}"
    )
    return InputError(f"The rows of a date cannot be added up: {reasons}. {fix}.")


def several_strata(part: Records, region: str | None = None) -> InputError | None:
    """Ask for a choice among the rows of each date, if some columns tell them apart."""
    time = codes(part.time)
    needed = [*strata(label_columns(part.table, time, part.columns_read), time)]
    if not (needed := needed or ([region] if region else [])):
        return None
    found, flags, left = obstacles(part)
    time = codes(left.time)
    remaining = strata(label_columns(left.table, time, left.columns_read), time)
    row = int(fullest_stratum(remaining, len(time))[0])
    flags += (_where(left.table, column, row) for column in (remaining if found else needed))
    levels = {name: sorted(set(map(text_of, part.table.columns[name]))) for name in needed}
    sizes = " and ".join(f"{len(v):,} values in column {quoted(k)}" for k, v in levels.items())
    adding = ", or add them up with --sum-rows."
    if found:
        adding = f". They cannot all be added up: {found[0].reason}."
    listed = "; ".join(
        listing(map(quoted, each), 300)
        for name, each in levels.items()
        if not any(one.versions and one.column == name for one in found)
    )
    return InputError(
        f"{part.table.place} has {sizes}. Choose rows, as with {' '.join(flags)}{adding}"
        + f" They are: {listed}." * bool(listed)
    )


def _where(table: Table, column: str, row: int) -> str:
    return f"--where {f'{column}={text_of(table.columns[column][row])}'!r}"
