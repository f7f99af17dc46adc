"""Sizes past which input is refused. Each is far above real use."""

from bayes_epi.errors import InputError

MAX_BYTES = 250_000_000
"""Of a file, and of what it unpacks to."""
MAX_CELLS = 30_000_000
"""Of a table, counting the empty cells inside it."""
MAX_COLUMNS = 50_000
MAX_SPAN = 40_000
"""Days or steps from a stream's first report to its last: about 110 years."""
MAX_VALUE = 1e11
"""Keeps the sum of the longest stream below 2**53, where floats still count exactly."""


def check_bytes(file: str, size: int, *, unpacked: bool = False) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{file} {'unpacks to' if unpacked else 'is'} more than the limit of "
            f"{MAX_BYTES // 10**6} MB. Save the rows and columns you need to a smaller file."
        )


def check_shape(file: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{file} reaches {rows:,} rows by {columns:,} columns; the limits are "
            f"{MAX_CELLS:,} cells and {MAX_COLUMNS:,} columns. Save the rows and columns you need "
            "to a smaller file."
        )
