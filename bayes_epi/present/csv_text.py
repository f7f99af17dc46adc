"""CSV output, escaped against formula injection."""

import datetime as dt
import math
import numbers
import re
from collections.abc import Mapping

import pandas as pd

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?(e[+-]?\d+)?")


def csv_text(frame: pd.DataFrame) -> str:
    """Return a table as CSV, without its index.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    cells = frame.astype(object).map(cell_text).rename(columns=cell_text)
    return cells.to_csv(index=False, lineterminator="\n")


def csv_files(tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    return {f"{name}.csv": csv_text(table).encode() for name, table in tables.items()}


def cell_text(value: object) -> str:
    if isinstance(value, float):  # most are, and the tests below are slow
        return _number(float(value))
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return _number(float(value))
    if isinstance(value, dt.datetime):
        return str(value).removesuffix(" 00:00:00")
    # Before Python 3.13 the writer leaves a lone carriage return unquoted, which starts a new row.
    text = re.sub(r"\r\n?", "\n", str(value))
    return f"'{text}" if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text) else text


def _number(value: float) -> str:
    if math.isnan(value):
        return ""
    if value.is_integer() or 1e9 < abs(value) < math.inf:
        return str(round(value))
    return f"{value:.10g}"
