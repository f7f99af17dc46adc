"""A column of dates, weeks, months or step numbers. The column as a whole settles the reading."""

import datetime as dt
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from epiweeks import Week
from numpy.typing import NDArray

from bayes_epi.errors import InputError
from bayes_epi.observe.cells import column_vocabulary
from bayes_epi.observe.cells.date_formats import EXCEL_EPOCH, Spelling, month_end, spelling
from bayes_epi.observe.cells.table import Cell, text_of
from bayes_epi.observe.messages import quoted
from bayes_epi.observe.observations import EPOCH
from bayes_epi.observe.read_options import Request

_MATLAB_OFFSET = 366


@dataclass(frozen=True, eq=False)
class Times:
    """For each row, the last day or step that it covers. NaN where there is none."""

    end: NDArray[np.float64]
    dated: bool = True
    start: NDArray[np.float64] | None = None


def read_times(
    cells: Sequence[Cell], column: str, at: Callable[[int], str], request: Request, notes: list[str]
) -> Times:
    """`at` names a row for errors. `notes` gains any assumption, as a clause about the column."""
    distinct = list(dict.fromkeys(cells))
    spelt = {cell: found for cell in distinct if (found := spelling(cell))}
    numeric = {cell: number for cell in distinct if (number := _number(cell)) is not None}
    coded = _coded_dates(numeric, column, notes)
    if not coded and len(numeric) > len(spelt):
        return _steps(cells, numeric, column, at)
    dayfirst = _dayfirst(spelt, lambda cell: at(cells.index(cell)), request.dayfirst, notes)
    spelt |= coded
    _refuse_half_converted(spelt, lambda cell: at(cells.index(cell)))
    forms: set[str] = {each.form for each in spelt.values()}
    if "week or month" in forms and (
        column_vocabulary.words(column) & column_vocabulary.WEEK
        or request.weeks
        or _past_december(spelt)
    ):
        forms.add("week")
    system = _week_system(forms, column, request.weeks, notes)
    spans = {cell: _span(each, dayfirst, system) for cell, each in spelt.items()}
    days = np.array([spans.get(cell, (np.nan, np.nan)) for cell in cells]).reshape(-1, 2)
    periods = forms - {"day", "either", "dotted"}
    return Times(days[:, 1], start=days[:, 0] if periods else None)


def read_bound(value: object, flag: str, dated: bool, dayfirst: bool | None) -> int | None:
    """`--start` or `--end` as a day or a step."""
    if value is None:
        return None
    text = text_of(value) if isinstance(value, float) else str(value).strip()
    if not dated:
        if not re.fullmatch(r"-?\d{1,15}", text):
            raise InputError(
                f"The data have no dates, so {flag} takes a step number, not {text!r}."
            )
        return int(text)
    if found := spelling(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)):
        orders = (True, False) if dayfirst is None else (dayfirst,)
        system: Literal["iso"] | None = "iso" if found.form == "iso week" else None
        days = {_span(found, order, system)[flag == "--end"] for order in orders}
        if len(possible := [day for day in days if not np.isnan(day)]) == 1:
            return int(possible[0])
    raise InputError(f"{flag} takes a date written YYYY-MM-DD, not {text!r}.")


def _number(cell: Cell) -> float | None:
    if isinstance(cell, float):
        return cell
    found = re.fullmatch(r"(?:(?:day|week|step) ?)?(-?\d{1,15}([.,]\d+)?)", str(cell), re.I)
    return float(found[1].replace(",", ".")) if found else None


def _coded_dates(
    numeric: Mapping[Cell, float], column: str, notes: list[str]
) -> dict[Cell, Spelling]:
    """Dates written as one number. The ranges are apart, and far above any step number."""
    if not numeric:
        return {}
    typical = float(np.median(list(numeric.values())))
    whole = {cell: int(number) for cell, number in numeric.items()}
    if 1000_00_00 < typical < 3000_00_00:
        return {c: Spelling("day", n // 10000, n // 100 % 100, n % 100) for c, n in whole.items()}
    if 1800_00 < typical < 2200_00:
        return {cell: Spelling("week or month", *divmod(n, 100)) for cell, n in whole.items()}
    if (
        not column_vocabulary.words(column) & column_vocabulary.DATE
        and min(whole.values()) < 20_000
    ):
        return {}
    for low, high, name, origin, per_day in (
        (20_000, 80_000, "Excel date numbers", EXCEL_EPOCH.toordinal(), 1),
        (650_000, 800_000, "MATLAB date numbers", -_MATLAB_OFFSET, 1),
        (10**8, 10**10, "seconds since 1970 (UTC)", EPOCH.toordinal(), 86_400),
        (10**11, 10**13, "milliseconds since 1970 (UTC)", EPOCH.toordinal(), 86_400_000),
    ):
        if low <= typical < high:
            notes.append(f"holds {name}")
            inside = {cell: n for cell, n in whole.items() if low <= n < high}
            days = {cell: dt.date.fromordinal(origin + n // per_day) for cell, n in inside.items()}
            return {cell: Spelling("day", d.year, d.month, d.day) for cell, d in days.items()}
    return {}


def _steps(
    cells: Sequence[Cell], numeric: Mapping[Cell, float], column: str, at: Callable[[int], str]
) -> Times:
    for cell, number in numeric.items():
        if not number.is_integer() or abs(number) > 1e15:
            raise InputError(
                f"{at(cells.index(cell))}: {quoted(cell)} in column {quoted(column)} is neither a "
                "date nor a whole step number. Name another column with --date, or write the "
                "times in a unit that makes them whole."
            )
    steps = np.array([numeric.get(cell, np.nan) for cell in cells], dtype=float)
    wraps = np.flatnonzero(
        (np.abs(np.diff(steps)) >= 51) & (np.maximum(steps[1:], steps[:-1]) < 54)
    )
    if (
        len(wraps)
        and column_vocabulary.words(column) & column_vocabulary.WEEK
        and len(numeric) < 52
    ):
        raise InputError(
            f"{at(wraps[0] + 1)}: the weeks in column {quoted(column)} pass into another year. "
            "Add a column of years, and pass --date YEAR+WEEK."
        )
    return Times(steps, dated=False)


def _dayfirst(
    spelt: Mapping[Cell, Spelling], at: Callable[[Cell], str], given: bool | None, notes: list[str]
) -> bool:
    open_ = {cell: each for cell, each in spelt.items() if each.form in ("either", "dotted")}
    day_first = [cell for cell, each in open_.items() if each.first > 12 >= each.second]
    month_first = [cell for cell, each in open_.items() if each.second > 12 >= each.first]
    if given is not None:
        if against := month_first if given else day_first:
            flag = "--dayfirst" if given else "--monthfirst"
            raise InputError(
                f"{at(against[0])}: {quoted(against[0])} is not a date with {flag}. Correct it, "
                "or drop the flag."
            )
        return given
    if day_first and month_first:
        raise InputError(
            f"{at(day_first[0])}: {quoted(day_first[0])} has the day first, but "
            f"{quoted(month_first[0])} has the month first. Write all dates as YYYY-MM-DD."
        )
    _refuse_short_year_first(open_, at)
    if day_first or month_first:
        return bool(day_first)
    doubtful = [
        c for c, s in open_.items() if s.first != s.second and 0 < s.first <= 12 and s.second
    ]
    if doubtful and all(each.form == "dotted" for each in open_.values()):
        notes.append("has dates with dots, read day first (if not, pass --monthfirst)")
    elif doubtful:
        first, second = open_[doubtful[0]].first, open_[doubtful[0]].second
        raise InputError(
            f"{at(doubtful[0])}: {quoted(doubtful[0])} could be {first} "
            f"{dt.date(2000, second, 1):%B} or {second} {dt.date(2000, first, 1):%B}. "
            "Pass --dayfirst or --monthfirst."
        )
    return True


def _refuse_short_year_first(spelt: Mapping[Cell, Spelling], at: Callable[[Cell], str]) -> None:
    """20/03/01, 20/03/02, ... would otherwise pass for one day in each of many years."""
    short = [each for each in spelt.values() if each.short_year]
    if len({each.year for each in short}) > max(2, len({each.first for each in short})):
        cell = next(iter(spelt))
        raise InputError(
            f"{at(cell)}: {quoted(cell)} may have the year first. Write the years with four "
            "digits, or pass --dayfirst or --monthfirst if the year is last."
        )


def _refuse_half_converted(spelt: Mapping[Cell, Spelling], at: Callable[[Cell], str]) -> None:
    """A spreadsheet that expects the other order swaps what it can, and leaves the rest as text."""
    text = [cell for cell, each in spelt.items() if each.form == "either"]
    stored = [each for each in spelt.values() if each.form == "day"]
    if (
        text
        and all(max(spelt[cell].first, spelt[cell].second) > 12 for cell in text)
        and all(each.second <= 12 for each in stored)
        and len({each.first for each in stored}) > len({each.second for each in stored})
    ):
        raise InputError(
            f"{at(text[0])}: {quoted(text[0])} is text, while the dates up to the 12th were "
            "converted, with day and month swapped. Read the original file, or retype the dates."
        )


def _past_december(spelt: Mapping[Cell, Spelling]) -> bool:
    return any(each.form == "week or month" and each.first > 12 for each in spelt.values())


def _week_system(
    forms: set[str], column: str, given: Literal["mmwr", "iso"] | None, notes: list[str]
) -> Literal["mmwr", "iso"] | None:
    if given or not forms & {"week", "iso week"}:
        return given
    name = column_vocabulary.plain(column)
    if "mmwr" in name or "epi" in name:
        notes.append("holds MMWR weeks, Sunday to Saturday")
        return "mmwr"
    if (
        "iso week" in forms
        or "iso" in name
        or column_vocabulary.words(column) & column_vocabulary.ISO_WEEK
    ):
        notes.append("is read as ISO weeks, Monday to Sunday (if not, pass --weeks mmwr)")
        return "iso"
    notes.append("is read as MMWR weeks, Sunday to Saturday (if not, pass --weeks iso)")
    return "mmwr"


def _span(each: Spelling, dayfirst: bool, weeks: str | None) -> tuple[float, float]:
    """The first and last day covered, or NaN if there is no such date."""
    try:
        if each.form in ("week", "iso week") or (each.form == "week or month" and weeks):
            week = Week(each.year, each.first, "iso" if weeks == "iso" else "cdc")
            first, last = week.startdate(), week.enddate()
        elif each.form in ("month", "week or month"):
            first, last = dt.date(each.year, each.first, 1), month_end(each.year, each.first)
        elif each.form != "day" and dayfirst:
            first = last = dt.date(each.year, each.second, each.first)
        else:
            first = last = dt.date(each.year, each.first, each.second)
    except (ValueError, OverflowError):
        return np.nan, np.nan
    # Such years are slips of the hand, or a database's stand-in for no date.
    if not 1000 <= each.year < 3000:
        return np.nan, np.nan
    return (first - EPOCH).days, (last - EPOCH).days
