"""Any input gives a sound result or an InputError."""

import contextlib
import datetime as dt
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bayes_epi.errors import InputError
from bayes_epi.observe.read import read

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=300,
    suppress_health_check=list(HealthCheck),
)

NAMES = [
    "date",
    "cases",
    "deaths",
    "region",
    "value",
    "year",
    "week",
    "month",
    "day",
    "start",
    "end",
    "",
]
names = st.sampled_from(NAMES)
odd_cells = st.one_of(
    names,
    st.text(max_size=8),
    st.dates().map(str),
    st.floats().map(str),
    st.integers().map(str),
    st.from_regex(r"[0-9]{1,4}[-/.,W ][0-9]{1,3}([-/.,][0-9]{1,4})?", fullmatch=True),
    st.sampled_from(
        ["NA", "<5", "Total", "43900", "202053", "20200230", "May 2020", '"', "²", "٣"]
    ),
)
options = st.fixed_dictionaries(
    {},
    optional={
        "cumulative": st.booleans(),
        "dayfirst": st.booleans(),
        "sum_rows": st.booleans(),
    },
)
odd_options = st.dictionaries(
    st.sampled_from(["date", "cases", "deaths", "start", "end", "sheet", "decimal", "weeks"]),
    st.one_of(
        odd_cells, st.sampled_from(["2020-03-05", "3", "year+week", "cases+deaths", ",", "iso"])
    ),
    max_size=1,
) | st.sampled_from(
    [
        {"out_of": {"cases": "deaths"}},
        {"line_list": True},
        {"where": {"region": "a"}},
        {"census": ["cases"]},
        {"population": 1e4},
    ]
)


@st.composite
def damaged_tables(draw):
    """A readable table with a few cells replaced, so that the later stages are reached."""
    size, gap = draw(st.integers(1, 12)), draw(st.sampled_from([0, 1, 1, 7]))
    counts = st.lists(st.integers(-20, 300), min_size=size, max_size=size)
    days = [dt.date(2020, 3, 1) + dt.timedelta(gap * i) for i in range(size)]
    time = draw(
        st.sampled_from(
            [
                {"date": days},
                {"date": [f"{day:%d/%m/%y}" for day in days]},
                {"day": [day.day for day in days]},
                {"year": [2020] * size, "week": range(1, size + 1)},
                {"start": days, "end": days},
                {},
            ]
        )
    )
    columns = {
        **time,
        "region": ["a"] * size,
        "cases": draw(counts),
        "deaths": np.cumsum(draw(counts)),
    }
    rows = [list(columns), *(list(map(str, row)) for row in zip(*columns.values(), strict=True))]
    for _ in range(draw(st.integers(0, 3))):
        draw(st.sampled_from(rows))[draw(st.integers(0, len(columns) - 1))] = draw(odd_cells)
    return [list(row) for row in zip(*rows, strict=True)] if draw(st.integers(0, 4)) == 0 else rows


def assert_sound_or_refused(source, **given):
    with contextlib.suppress(InputError):
        found = read(source, **given)
        assert len(found.table())
        for series in found.streams.values():
            assert len(series.value) and np.isfinite(series.value).all()
            assert np.all(series.start <= series.end)
            assert np.all(series.start[1:] > series.end[:-1])


@seeded
@given(
    st.sampled_from([b"", b"\x1f\x8b", b"\xff\xfe", b"PK\x03\x04", b"date,cases\n"]), st.binary()
)
def test_any_bytes(opening, rest):
    assert_sound_or_refused(io.BytesIO(opening + rest))


@pytest.mark.slow
@settings(seeded, max_examples=700)
@given(damaged_tables(), st.sampled_from(",;\t "), options, odd_options)
def test_any_table(rows, delimiter, usual, odd):
    content = "\n".join(delimiter.join(row) for row in rows)
    assert_sound_or_refused(io.StringIO(content), **usual, **odd)


@seeded
@given(
    st.lists(
        st.tuples(*[st.none() | st.floats() | st.integers() | st.datetimes() | odd_cells] * 2)
    ),
    st.tuples(names, names),
    options,
)
def test_any_frame(rows, header, usual):
    assert_sound_or_refused(pd.DataFrame(rows, columns=list(header), dtype=object), **usual)


def _workbook():
    book = openpyxl.Workbook()
    for row in (["day", "cases"], [1, 9], [2, 1]):
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


@settings(seeded, max_examples=50)
@given(st.integers(0, 4000), st.binary(max_size=4))
def test_any_damage_to_a_workbook(position, patch):
    content = _workbook()
    assert_sound_or_refused(io.BytesIO(content[:position] + patch + content[position + 2 :]))


@seeded
@given(
    st.lists(
        st.one_of(st.integers(0, 60), st.just(0), st.integers(-900, 3000)), min_size=2, max_size=60
    ),
    st.integers(0, 5000),
    st.booleans(),
    st.integers(1, 10),
)
def test_repair_keeps_the_total_in_whole_counts(counts, opening, cumulative, start):
    column = np.abs(opening + np.cumsum(counts)) if cumulative else np.array(counts)
    with contextlib.suppress(InputError):
        found = read(
            pd.DataFrame({"cases": column}), cumulative=cumulative, start=start if cumulative else 1
        )
        table = found.table()
        # A lone -99 among counts is a code for a missing report.
        if cumulative or -99 not in counts:
            assert table["value"].sum() == (column[-1] if cumulative else column.sum())
        assert (table["value"] >= 0).all() and (table["value"] % 1 == 0).all()
