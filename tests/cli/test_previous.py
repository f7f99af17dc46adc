"""A weekly routine on synthetic counts: the same flags again, and what has changed."""

import html
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("previous")]
SMALL_SIR = Path(__file__).parents[1] / "small-sir.toml"
DATES = pd.date_range("2024-01-01", periods=42)
CASES = np.random.default_rng(0).poisson(20 * 1.04 ** np.arange(42))
FLAGS = [
    "--population", 1e6, "--cases", "ill", "--change-points", 0, "--chains", 2, "--draws", 200,
    "--prior", "seed=lognormal(5, 1)", "--fix", "period=8", "--horizon", 14,
]  # fmt: skip


@pytest.fixture
def weeks(tmp_path, monkeypatch):
    """In the second week, two counts are revised and the last is three times too high."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(SMALL_SIR, "mine.toml")
    later = CASES.copy()
    later[[30, 34]] += 4, 25
    later[-1] *= 3
    first = pd.DataFrame({"date": DATES, "ill": CASES, "tests": 1000})[:35]
    first.to_csv("first.csv", index=False)
    second = pd.DataFrame({"date": DATES, "ill": later, "tests": 1000})
    second.to_csv("second.csv", index=False)
    return first, second


def test_a_second_week_reuses_the_flags_and_says_what_changed(weeks, cli, monkeypatch):
    own = "--model", "mine.toml", "--no-compare", "--keep-outliers", "--end", "2024-02-04"
    cli("fit", "second.csv", *FLAGS, *own, "--out", "spare")  # the same dates, already revised
    cli("fit", "first.csv", *FLAGS, *own, "--out", "one")
    (elsewhere := Path("elsewhere")).mkdir()
    monkeypatch.chdir(elsewhere)
    _, said, told = cli(
        "fit", "../second.csv", "--previous", "../one", "--out", "two", "--prior",
        "period=lognormal(median=8, sigma=0.01)",
    )  # fmt: skip
    assert "--model ../mine.toml" in told
    assert "--fix" not in told.partition("\n")[0]
    before, now = be.load("../one"), be.load("two")
    assert now._posterior.options.priors.keys() == {"seed", "period"}
    assert now.reproduction().date.iloc[-1] == "2024-02-11"  # --end is of one run

    table = pd.read_csv("two/previous.csv").groupby("quantity")
    revised = table.get_group("revised report")
    assert revised.end.tolist() == ["2024-01-31", "2024-02-04"]
    assert (revised.now - revised.before).tolist() == [4, 25]
    new, issued = table.get_group("new report"), pd.read_csv("../one/forecast.csv")
    assert new.now.tolist() == weeks[1].ill[35:].tolist()
    assert new.before.tolist() == issued.query("quantile == 0.5").value[:7].tolist()
    then = table.get_group("R").iloc[0]
    assert then.before == pytest.approx(before.reproduction().q50.iloc[-1])
    assert then.now == pytest.approx(now.reproduction().q50.iloc[34])
    assert table.get_group("forecast").end.tolist() == [f"2024-02-{d}" for d in range(12, 19)]

    above = (new.now > new["before_q97.5"]).sum()
    assert above >= 1
    assert "What has changed since 2024-02-04?" in said
    assert f"Of 7 new reports, {above} were above its band" in said
    page = Path("two/report.html").read_text()
    assert f"on 2024-02-04, from {CASES[34]} to {CASES[34] + 25}" in page
    earlier = Path("../spare/report.html").read_text()  # whose file went on after its --end
    assert "At the end of the fitted period (2024-02-04), R was" in earlier
    assert "end of the data" not in earlier
    assert "--cases ill" in page  # the whole command, which needs no record to be repeated

    be.report(now, "again.html", previous=be.load("../spare"))
    assert "No earlier count was revised" in Path("again.html").read_text()
    status, _, told = cli("fit", "../first.csv", "--previous", "two", "--out", "back")
    assert (status, Path("back").exists()) == (2, False)
    assert "The previous data end on 2024-02-11, after these" in told
    status, _, told = cli("batch", "../second.csv", "--previous", "two", "--out", "back")
    assert "two is from `fit`" in told
    other = "--population", 5e5, "--approximate"  # which leaves last time's --chains idle
    _, said, _ = cli("fit", "../second.csv", "--previous", "two", "--out", "three", *other)
    assert "Its population was 1,000,000: is it of another place?" in said


def test_a_record_of_format_1_gives_its_flags(tmp_path, cli):
    shutil.copy(SMALL_SIR.parent / "fixtures/flags-format-1.json", tmp_path / ".bayes-epi-flags")
    _, _, told = cli("fit", "absent.csv", "--previous", tmp_path, "--out", tmp_path / "new")
    assert "As last time: --model sir --no-compare --population 5000 --threshold I=10" in told


def test_a_flag_replaces_last_times_rivals(tmp_path, cli):
    flags = {"--population": ["5000"], "--share": ["fatality,reported"], "--by": ["place"]}
    record = {"format": 1, "command": "batch", "flags": flags, "files": {}}
    (tmp_path / ".bayes-epi-flags").write_text(json.dumps(record))
    typed = "--populations", "people.csv", "--pool", "fatality", "--model", "sir"
    _, _, told = cli("batch", "absent.csv", "--previous", tmp_path, *typed, "--out", tmp_path / "x")
    assert "As last time: --share reported --by place\n" in told


def test_a_batch_compares_each_region_that_it_had_before(weeks, cli):
    first, second = weeks
    pd.concat([first.assign(place=x) for x in "ab"]).to_csv("first.csv", index=False)
    pd.concat([second.assign(place=x) for x in ("a", "<c>")]).to_csv("second.csv", index=False)
    cli("batch", "first.csv", *FLAGS, "--by", "place", "--model", "mine.toml", "--workers", 1,
        "--out", "one")  # fmt: skip
    again = "batch", "second.csv", "--previous", "one", "--workers", 1, "--out"
    _, _, told = cli(*again, "two")
    assert "<c> is not compared with last time" in told
    assert len(pd.read_csv("two/regions/a/previous.csv").query("quantity == 'revised report'")) == 2
    assert Path("two/index.html").read_text().count("2 earlier counts of cases changed") == 1
    why = "The total of cases is not compared with last time, as it has gained <c> and lost b."
    assert why in told
    assert html.escape(why) in Path("two/index.html").read_text()
    assert not Path("two/total/previous.csv").exists()
    assert "Making 0 of 2" in cli(*again, "two")[2]
    assert "another folder than --previous" in cli(*again, "one", "--overwrite")[2]
    assert "There is no none" in cli("batch", "second.csv", "--previous", "none", "--out", "x")[2]


def test_a_batch_compares_its_total(weeks, cli):
    def regions(week, days):
        other = np.random.default_rng(1).poisson(60 * 1.02 ** np.arange(42))
        table = pd.concat([week.assign(place="06"), week.assign(place="=b", ill=other[:days])])
        table.to_csv(f"{days}.csv", index=False)
        return table.groupby("date").ill.sum().tolist()

    then, now = map(regions, weeks, (35, 42))
    own = "--by", "place", "--model", "mine.toml", "--threshold", "total:cases=200"
    cli("batch", "35.csv", *FLAGS, *own, "--workers", 1, "--out", "one")
    again = "batch", "42.csv", "--previous", "one", "--workers", 1, "--out", "two"
    cli(*again)
    table = pd.read_csv("two/total/previous.csv").groupby("quantity")
    new, revised, moved = map(table.get_group, ("new report", "revised report", "forecast"))
    old, latest = (
        pd.read_csv(f"{x}/total/forecast.csv").query("quantile == 0.5").value.tolist()
        for x in ("one", "two")
    )
    assert (new.before.tolist(), new.now.tolist()) == (old[:7], now[35:])
    assert revised.before.tolist() == [then[30], then[34]]
    assert revised.now.tolist() == [then[30] + 4, then[34] + 25]
    assert (moved.before.tolist(), moved.now.tolist()) == (old[7:], latest[:7])
    total = Path("two/index.html").read_text().partition("<h2>The regions")[0]
    assert "What has changed since 2024-02-04?" in total
    assert f"on 2024-02-04, from {then[34]} to {then[34] + 25}" in total
    assert "will pass 200 a day" in total

    Path("one/total/regions.csv").unlink()
    assert "The total is not compared with last time. one has no total." in cli(*again)[2]
    assert not Path("two/total/previous.csv").exists()

    # The flags belong to the results that a command wrote.
    assert Path("two/.bayes-epi-flags").exists()
    data = be.read_many("42.csv", by="place", population=1e6, cases="ill")
    quick = {"change_points": 0, "approximate": True, "horizon": 0, "workers": 1}
    be.batch("mine.toml", data, out="two", overwrite=True, **quick)
    assert not Path("two/.bayes-epi-flags").exists()


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("--unset approximate", "time: --fix a=1 --fix b=2 --cumulative --seed 3\n"),
        ("--unset --seed --unset fix", "time: --approximate --cumulative\n"),
        ("--unset fix=a --incident", "time: --approximate --fix b=2 --seed 3\n"),
        ("--unset fix --fix c=3 --stochastic", "time: --cumulative --seed 3\n"),
        ("--unset aproximate", "Did you mean 'approximate'?"),
        ("--unset fix=c", "Last time's --fix has no 'c'"),
    ],
)
def test_a_reused_flag_can_be_unset(tmp_path, cli, typed, expected):
    flags = {"--approximate": [], "--fix": ["a=1", "b=2"], "--cumulative": [], "--seed": ["3"]}
    record = {"format": 1, "command": "fit", "flags": flags, "files": {}}
    (tmp_path / ".bayes-epi-flags").write_text(json.dumps(record))
    assert expected in cli("fit", "absent.csv", "--previous", tmp_path, *typed.split())[2]
    assert "--unset has no effect without --previous" in cli("fit", "a.csv", *typed.split())[2]


@pytest.mark.parametrize(
    ("policy", "told"),
    [("scale.R1 = 0.5", "no parameter"), ('scale.R0 = 0.5\nstart = "+99"', "cannot run from")],
)
def test_a_slip_in_a_policy_is_found_before_the_fit(weeks, cli, policy, told):
    Path("policies.toml").write_text(f"[scenarios.closure]\n{policy}\n")
    own = "--model", "mine.toml", "--policies", "policies.toml", "--out", "one"
    status, _, error = cli("fit", "first.csv", *FLAGS, *own)
    assert status == 2 and "Scenario closure: " in error and told in error
    assert "R-hat" not in error and not Path("one").exists()


def test_a_briefing_on_beds_is_repeated_from_another_folder(weeks, cli, monkeypatch):
    model = Path("mine.toml").read_text()
    beds = 'streams.hospital = { level = "I / 20", noise = "poisson" }\n[parameters]'
    Path("mine.toml").write_text(model.replace("[parameters]", beds))
    occupied = np.random.default_rng(2).poisson(6 * 1.04 ** np.arange(42))
    for name, week in zip(("first", "second"), weeks, strict=True):
        week.assign(beds=occupied[: len(week)]).to_csv(f"{name}.csv", index=False)
    Path("policies.toml").write_text('[scenarios.closure]\nscale.R0 = 0.5\nstart = "+3"\n')
    own = "--model mine.toml --stream hospital=beds --threshold hospital=50 --threshold cases=400"
    own += " --policies policies.toml --no-compare"
    cli("fit", "first.csv", *FLAGS, *own.split(), "--out", "one")
    _, _, told = cli("report", "one", "--no-compare", "--overwrite", "--horizon", 14)
    assert "add: --policies policies.toml --threshold hospital=50" in told
    (elsewhere := Path("elsewhere")).mkdir()
    monkeypatch.chdir(elsewhere)
    again = "fit", "../second.csv", "--previous", "../one", "--out"
    _, printed, told = cli(*again, "two", "--unset", "threshold=cases")
    assert "To keep policies from week to week" in told
    assert "with the policy" in printed and "Patients in hospital on 2024-02-11 were" in printed
    chances = [
        pd.read_csv(f"{each}/outcomes.csv").set_index(["scenario", "quantity", "outcome"])
        .probability["forecast", "hospital", "exceeds"]
        for each in ("../one", "two")
    ]  # fmt: skip
    moved = pd.read_csv("two/previous.csv").query("quantity == 'chance of passing'")
    assert [moved.before.iloc[0], moved.now.iloc[1]] == chances
    assert moved.end.tolist() == ["2024-02-18", "2024-02-25"] and "will pass 50 was" in printed
    sheet = pd.read_excel("two/results.xlsx", "Outcomes", engine="openpyxl").dropna(
        subset="threshold"
    )
    assert {*sheet.threshold} == {50} and {"baseline", "closure"} <= {*sheet.scenario}
    periods = [pd.read_csv(f"{each}/scenarios.csv").iloc[0] for each in ("../one", "two")]
    assert [(each.start, each.end) for each in periods] == [
        ("2024-02-07", "2024-02-18"),
        ("2024-02-14", "2024-02-25"),
    ]
    assert "Scenarios" in pd.ExcelFile("two/results.xlsx", engine="openpyxl").sheet_names
    assert Path("two/figures/scenario-hospital.png").exists()
    new = pd.read_csv("two/previous.csv").query("quantity == 'new report' and stream == 'hospital'")
    assert new.now.tolist() == occupied[35:].tolist()
    passing = pd.read_csv("two/outcomes.csv").query("outcome == 'exceeds'")
    assert {*passing.quantity} == {"hospital"}
    page = Path("two/report.html").read_text()
    assert "closure" in page and "What has changed since 2024-02-04?" in page

    stale = pd.read_csv("../second.csv")
    stale.assign(beds=stale.beds[:35]).to_csv("stale.csv", index=False)
    _, printed, _ = cli("fit", "stale.csv", *again[2:], "stale")
    assert printed.index("hospital still ends on 2024-02-04") < printed.index("Is it growing?")
    trust = next(each for each in printed.split("\n\n") if each.startswith("Can I trust this?"))
    assert "hospital still ends on 2024-02-04" in trust

    Path("../mine.toml").rename("../moved.toml")
    status, _, told = cli(*again, "three")
    assert status == 2
    assert "--model was the file mine.toml, which is now neither here nor at ../mine.toml" in told
    cli(*again, "three", "--model", "../moved.toml")
    assert Path("three/previous.csv").exists()
