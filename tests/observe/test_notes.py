"""Notes are records: checks read their fields, and only the migration reads their words."""

import copy
import json
import re
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.analyse.checks.data import check_data
from bayes_epi.analyse.checks.registry import run_checks
from bayes_epi.cli.spelling import as_flag
from bayes_epi.infer.legacy_notes import note_from_text
from bayes_epi.model.load import load_model
from bayes_epi.notes import Note
from bayes_epi.observe.cleaning.aggregation import bound_for
from bayes_epi.observe.guesses import severe_outcome_as_cases
from bayes_epi.remedies import spelling

PACKAGE = Path(be.__file__).parent
DAYS = pd.date_range("2024-01-01", periods=42)
COUNTS, RISING = np.tile([50, 90, 70], 14), np.arange(1, 43) ** 2
PLAIN = {"date": DAYS, "new_cases": COUNTS}
TWICE = {"date": DAYS.repeat(2), "w": np.tile([50.0, 90, 70], 28)}
SEWAGE = {"streams": {"w": "w"}, "detection_limit": {"w": "auto"}}
WEEKLY = np.where(np.arange(42) % 7 == 0, COUNTS, 0)


def dated(labels, column="date"):
    return {column: labels, "new_cases": COUNTS[: len(labels)]}


def cases(values, column="new_cases"):
    return {"date": DAYS[: len(values)], column: values}


# The code of a note, and a table and options that make it a cause for warning.
DOUBTFUL = [
    ("no-dates", {"new_cases": COUNTS}, {}),
    ("day-first", dated(DAYS[:9].strftime("%d.%m.%Y")), {}),
    ("months-not-weeks", dated([f"20240{i}" for i in range(1, 7)], "period"), {}),
    ("mondays", dated(pd.date_range("2024-01-08", periods=6, freq="7D"), "week"), {}),
    ("first-of-month", dated(pd.date_range("2024-01-01", periods=6, freq="MS")), {}),
    ("fractional-years", dated(2020 + np.arange(9) / 12, "time"), {}),
    ("backward-jump", dated([28, 29, 30, 31, 1, 2], "day"), {}),
    ("long-gap", dated([1, 2, 3, 50, 51, 52], "week"), {}),
    ("new-year", {"year": [2023] * 6, **dated([48, 49, 50, 2, 3, 4], "week")}, {}),
    ("unnamed-weeks", {"year": [2023] * 6, **dated(range(1, 7), "p")}, {"date": "year+p"}),
    ("no-schedule", dated(DAYS[[0, 2, 4, 6, 11, 20, 25, 36]]), {}),
    ("decimal-comma", cases(["1.200", "900", "1.100", "800", "1.300", "700"]), {}),
    ("column-read", cases(RISING[:10], "cases"), {}),
    ("column-read", cases(COUNTS, "admissions"), {"cases": "admissions"}),
    ("named-as-rate", cases(COUNTS, "rate"), {"cases": "rate"}),
    ("fractions", cases(COUNTS + 0.5), {}),
    ("binary", cases(np.tile([0, 1, 1], 14)), {}),
    ("repeated-weekly", cases(COUNTS[:6].repeat(7)), {}),
    ("padded-after", cases(WEEKLY), {}),
    ("padded-before", cases(WEEKLY[:36]), {}),
    ("gaps", {"date": DAYS[np.arange(42) % 4 != 1], "new_cases": np.resize([1, 3, 2], 31)}, {}),
    ("early-end", cases(np.minimum(RISING, 900) + 5000, "total_cases"), {}),
    ("revisions", cases(np.tile(RISING[20:41], 2), "total_cases"), {}),
    ("restarts", cases(np.tile(COUNTS[:21].cumsum(), 2), "cumulative_cases"), {}),
    ("end-of-list", {"date": DAYS[::3]}, {"line_list": True}),
    ("unmatched-census", PLAIN, {"census": ["ward"]}),
    ("near-miss", {**PLAIN, "area": ["north"] * 41 + ["nort"]}, {"where": {"area": "north"}}),
    (
        "cumulative-samples",
        {"date": DAYS, "cases": COUNTS.cumsum(), "tests": 9 * COUNTS.cumsum()},
        {"out_of": {"cases": "tests"}},
    ),
    ("replicates", TWICE, SEWAGE),
    ("non-detect-cell", cases([50, "ND", 70, 90], "w"), SEWAGE),
    ("logarithms", cases(COUNTS, "log10"), SEWAGE | {"streams": {"w": "log10"}}),
    ("units-of-limit", cases(COUNTS, "w"), SEWAGE | {"detection_limit": {"w": 1000}}),
    (
        "pooled-delays",
        {"date": DAYS, "d0": COUNTS, "d1": COUNTS // 2, "d2plus": COUNTS // 9},
        {"reported_on": "d0..d2plus"},
    ),
    (
        "totals-by-delay",
        {"date": DAYS, "d0": COUNTS, "d1": COUNTS + 9, "d2": COUNTS + 12},
        {"reported_on": "d0..d2"},
    ),
]


@cache
def sir():
    return load_model("sir")


def status(data):
    """The `data` check needs no draws, so it is given none."""
    problem = SimpleNamespace(source=data, data=data, model=sir(), lead=0)
    return check_data(SimpleNamespace(problem=problem, reports=data)).status


def reworded(data, words="Lorem ipsum."):
    return replace(data, notes=[each.revised(statement=words, remedy=words) for each in data.notes])


@pytest.mark.parametrize(("code", "table", "options"), DOUBTFUL, ids=[row[0] for row in DOUBTFUL])
def test_a_warning_outlasts_any_rewording_and_saving(code, table, options):
    data = be.read(table, **options)
    stored = json.loads(json.dumps([each.as_plain() for each in data.notes]))
    restored = tuple(map(Note.from_plain, stored))
    assert restored == data.notes
    own = replace(data, notes=[each for each in restored if each.code == code])
    assert status(data) == status(own) == status(reworded(own)) == "warn"
    assert status(replace(data, notes=())) == "pass"


def test_no_words_make_a_warning():
    data = be.read(PLAIN)
    alarming = "cases: column 'deaths' read as 1 downward revision (-9,999) (if that is wrong, go)."
    assert status(data) == status(reworded(data, alarming)) == "pass"
    assert status(replace(data, notes=(*data.notes, alarming))) == "pass"


@pytest.mark.slow
def test_no_check_of_a_saved_fit_reads_words():
    posterior = be.load(Path(__file__).parents[1] / "fixtures/fit-format-2.nc")._posterior
    doubt = be.read({"new_cases": COUNTS}).notes
    data = replace(posterior.problem.data, notes=posterior.problem.data.notes + doubt)

    def statuses(data):
        changed = replace(posterior, problem=replace(posterior.problem, data=data))
        return {each.name: each.status for each in run_checks(changed)}

    as_worded = statuses(data)
    assert as_worded["data"] == "warn"
    assert statuses(reworded(data)) == as_worded


@pytest.mark.parametrize("column", ["children's admissions", 'ICU "new"', "d'hospitalisation: n"])
def test_the_spelling_of_a_column_silences_no_warning(column):
    data = be.read(cases(COUNTS, column), cases=column)
    assert severe_outcome_as_cases(data) == repr(column)
    assert status(data) == "warn"


def test_a_remedy_is_spelt_by_the_front_end_that_loads_it():
    note = be.read(dated(DAYS[:9].strftime("%d.%m.%Y"))).notes[0]
    assert note.endswith("pass dayfirst=False.")
    with spelling(as_flag):
        assert Note.from_plain(note.as_plain()).endswith("pass --monthfirst.")


def test_notes_keep_their_fields_when_copied_or_sent_to_a_worker():
    protocol = pytest.importorskip("distributed.protocol")
    with spelling(as_flag):
        data = be.read(cases(RISING[:10], "cases"))
    (note,) = data.notes
    for notes in (
        asdict(data)["notes"],
        replace(data, source="").notes,
        [copy.copy(note)],
        protocol.deserialize(*protocol.serialize(data)).notes,
        protocol.deserialize(*protocol.serialize({"notes": data.notes}))["notes"],
    ):
        assert (notes[0], vars(notes[0])) == (note, vars(note))


def test_the_reader_writes_no_flag():
    for path in (PACKAGE / "observe").rglob("*.py"):
        assert not re.search(r"--[a-z{]", path.read_text("utf-8")), path


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("cases: column 'n' read as counts per interval (incident), as declared.", "pass"),
        ("cases: column 'n' read as a level (census), like the column beside them.", "warn"),
        ("cases: rows that share a date are averaged (if that is wrong, pass --where).", "warn"),
        ("beds: rows that share a date are averaged (if that is wrong, pass --where).", "pass"),
        ("a.csv: column 'd' has dots, read day first (if not, pass --monthfirst).", "warn"),
        ("a.csv: column 'w' is read as ISO weeks (if not, pass --weeks mmwr).", "pass"),
        ("cases: rounded to whole counts, as poisson noise needs them.", "warn"),
        ("cases: column 'value' of 'wk inc flu hosp' read as counts per interval.", "warn"),
        ('cases: column "children\'s admissions" read as counts per interval.', "warn"),
        # The counts total 2,940, of which 15% is 441.
        ("cases: 2 downward revisions taken back: 2024-01-05 (-3), 2024-01-09 (-1,000).", "warn"),
        ("cases: 1 downward revision taken back: 2024-01-05 (-440, from the spike).", "pass"),
    ],
)  # fmt: skip
def test_the_text_in_an_old_fit_keeps_its_verdict(text, expected):
    source = be.read({**PLAIN, "beds": COUNTS}, cases="new_cases", streams={"beds": "beds"})
    note = note_from_text(text, source.streams)
    assert note.startswith(text)
    data = replace(source, streams={"cases": source.streams["cases"]}, notes=(note,))
    problem = SimpleNamespace(source=source, data=data, model=sir(), lead=0)
    assert check_data(SimpleNamespace(problem=problem, reports=data)).status == expected


def test_an_old_fit_still_gives_bounds_in_weeks():
    data = be.read(dated(range(1, 10), "week"))
    note = note_from_text("Week w is taken as the days 7w - 6 to 7w. All times are in days.")
    assert (bound_for(data, 21), bound_for(replace(data, notes=(note,)), 21)) == ("21", "3")


def test_a_column_of_cases_that_is_left_out_by_naming_another_stream():
    table = {"day": range(1, 21), "cases": [5, 9] * 10, "admitted": [1, 3] * 10}

    def notes(**streams):
        return " ".join(be.read(table, streams=streams, cumulative=False).notes)

    assert "Column 'cases' is not read" in notes(admissions="admitted")
    assert "is not read" not in notes(admissions="admitted", cases="cases")
    assert "is not read" not in notes(admissions="cases")
