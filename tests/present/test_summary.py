"""The summary gives the answers first, with no more certainty than the checks allow."""

import html
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayes_epi as be
from bayes_epi.analyse.checks.registry import CHECKS
from bayes_epi.analyse.checks.verdict import Verdict
from bayes_epi.analyse.summary.answers import Answer
from bayes_epi.api.results import Results
from bayes_epi.model.load import ModelText
from bayes_epi.present import style
from bayes_epi.present.pages import _with_code
from bayes_epi.present.report import report_html
from bayes_epi.present.summary import full_summary, summary_text

SMALL_SIR = Path(__file__).parents[1] / "small-sir.toml"
DAYS = 42
pytestmark = pytest.mark.slow


def expected(first, number, days=DAYS):
    """With no one immune, the small model's cases grow by (R - 1) / 8 a day."""
    return first * (1 + (number - 1) / 8) ** np.arange(days)


def daily_cases(first, number):
    cases = expected(first, number).round()
    table = {"date": pd.date_range("2024-01-01", periods=DAYS), "cases": cases}
    return be.read(table, population=1e10, cumulative=False)


def fitted(first, number):
    priors = {"seed": f"lognormal(median={8 * first / number}, sigma=1)"}
    return be.fit(SMALL_SIR, daily_cases(first, number), change_points=0, priors=priors)


def in_full(results):
    summary = full_summary(results)
    return "\n".join([summary.headline, *(x for each in summary.answers for x in each.as_text())])


def with_checks(monkeypatch, **statuses):
    for name in CHECKS:
        verdict = Verdict(statuses.get(name, "pass"), f"The {name} remedy.")
        monkeypatch.setitem(CHECKS, name, lambda posterior, verdict=verdict: verdict)


@pytest.mark.parametrize(
    ("first", "number", "statuses", "headline"),
    [
        (50, 1.5, {}, "The outbreak is very likely growing."),
        (900, 0.7, {}, "The outbreak is very likely shrinking."),
        (200, 1.0, {}, "The data cannot tell whether the outbreak is growing or shrinking."),
        (5, 0.4, {}, "Recent reports are too few to tell"),
        (50, 1.5, {"fit": "warn"}, "The outbreak seems to be growing. Read the warning first."),
        (900, 0.7, {"late-reports": "warn"}, "The last reports look incomplete"),
        (50, 1.5, {"solver": "fail"}, "This fit failed"),
    ],
)
def test_the_first_line(monkeypatch, first, number, statuses, headline):
    with_checks(monkeypatch, **statuses)
    results = Results(fitted(first, number))
    text, page = summary_text(results), report_html(results)
    assert text.startswith(headline)
    assert page.index(headline) < page.index("<h2>")
    for output in (text, page):
        assert (output.index("Can I trust this?") < output.index("Is it growing?")) == bool(
            statuses
        )
        assert all(output.index(f"The {name} remedy") < output.index("R was") for name in statuses)


def test_the_report_has_the_answers_then_the_parameters_and_the_sampler_last(waves_fit):
    results = Results(waves_fit, be.forecast(waves_fit), be.compare(waves_fit, bootstraps=2))
    page = report_html(results)
    assert "R-hat" not in summary_text(results) + page.partition("<h2>Sampler details")[0]
    order = "Is it growing?", "Parameters", "Against least squares", "Methods", "The checks"
    places = [page.index(f"<h2>{each}") for each in (*order, "Sampler details")]
    assert places == sorted(places) and places[-1] == page.rindex("<h2>")
    assert max(map(len, summary_text(results, width=60).splitlines())) <= 60


def words_besides_warnings(text):
    return sum(len(x.split()) for x in text.splitlines() if not re.match("  (WARN|FAIL)  ", x))


@pytest.mark.parametrize("policies", [0, 2, 12])
def test_the_summary_is_short_and_the_report_has_all_the_rest(waves_fit, policies):
    levels = {"deaths": 30, "I": 50_000, "cases": 2000} if policies else {}
    plans = {f"plan number {k}": {"scale": {"beta": 1 - k / 20}} for k in range(1, policies + 1)}
    compared = {"": be.scenarios(waves_fit, plans, days=28, thresholds=levels)} if plans else {}
    results = Results(waves_fit, be.forecast(waves_fit, thresholds=levels), scenarios=compared)
    text, page = summary_text(results), html.unescape(re.sub("</?code>", "", report_html(results)))
    assert words_besides_warnings(text) <= 250 < len(in_full(results).split())
    told = "R was", "The forecast is", "draws R towards 1", "passes all", "report.html"
    assert [each for each in told if each not in text] == []
    assert ("with plan number 2" in text) == bool(policies)
    assert "will pass 30 a day" in text or policies != 2
    assert ("The report has more." in text) == bool(policies)
    assert [x for x in in_full(results).replace("`", "").splitlines() if x not in page] == []


def test_an_answer_with_no_points_stays_whole_and_the_others_make_room(waves_fit):
    summary = full_summary(Results(waves_fit, be.forecast(waves_fit)))
    added = Answer("What is new?", ["word " * 47])
    brief = replace(summary, answers=[*summary.answers, added]).brief()
    texts = [brief.headline, *(x for each in brief.answers for x in (each.question, *each[1]))]
    assert brief.answers[-1] == added and len(" ".join(texts).split()) <= 230


def test_warnings_are_whole_and_take_no_room_from_the_answers(monkeypatch):
    with_checks(monkeypatch)
    warning = Verdict("warn", "Look again. " * 200)
    monkeypatch.setitem(CHECKS, "data", lambda posterior: warning)
    fit = fitted(50, 1.5)
    text = summary_text(Results(fit, be.forecast(fit)))
    assert warning.message in text and "infections would double in" in text


def test_a_better_mode_is_a_warning_from_the_first_line(waves_fit):
    comparison = replace(be.compare(waves_fit, bootstraps=2), _warning="Warning: a better mode.")
    text = summary_text(Results(waves_fit, None, comparison))
    assert text.splitlines()[0].endswith("Read the warning first.")
    assert "WARN  other-mode: a better mode." in text and "passes all" not in text


def test_a_daily_forecast_is_told_in_weekly_totals():
    fit = fitted(50, 1.5)
    text = in_full(Results(fit, be.forecast(fit, future_changes=False)))
    weeks = expected(50, 1.5, DAYS + 28).reshape(-1, 7).sum(axis=1)
    told = re.findall(r"([\d,]+)(?: cases| \([^)]*\)) (?:in the week )?to (\S{10})", text)
    assert [end[5:] for _, end in told] == ["02-11", "02-18", "02-25", "03-03", "03-10"]
    found = [float(total.replace(",", "")) for total, _ in told]
    assert found == pytest.approx(weeks[5:], rel=0.05)


def test_a_median_that_levels_off_is_explained():
    reverting = SMALL_SIR.read_text().replace('varies = "wave"', 'varies = "wave", reversion = 1')
    slowing = be.fit(ModelText("reverting", reverting), daily_cases(50, 1.5), change_points=0)
    text = in_full(Results(slowing, be.forecast(slowing)))
    assert "100% of the way each week, as the model sets" in text
    assert "The forecast is" in text and "With transmission unchanged, the projection is" in text
    results = Results(slowing, be.forecast(slowing, future_changes=False))
    for text in (summary_text(results), in_full(results)):
        assert "towards 1" not in text and "The forecast is" not in text
        assert "transmission unchanged" in text


@pytest.mark.extended
@pytest.mark.parametrize(("limit", "is_undetected"), [(40, True), (1, False)])
def test_data_that_end_in_non_detects_warn_and_are_never_told_as_zero(limit, is_undetected):
    stream = 'streams.virus = { level = "I", noise = "lognormal", spread = "sd" }'
    model = re.sub("streams.cases = .*", stream, SMALL_SIR.read_text()) + "sd = { value = 0.2 }"
    table = {"date": pd.date_range("2024-01-01", periods=DAYS), "copies": expected(100, 0.65)}
    reading = {"streams": {"virus": "copies"}, "detection_limit": {"virus": limit}}
    data = be.read(table, population=1e10, **reading)
    priors = {"seed": "lognormal(median=100, sigma=1)"}
    fit = be.fit(ModelText("sewer", model), data, change_points=0, priors=priors)
    text = summary_text(Results(fit, be.forecast(fit)))
    check = fit.checks().set_index("check").loc["forecast"]
    assert (check.status == "warn") == ("non-detect" in check.message) == is_undetected
    assert text.startswith("Recent samples are non-detects") == is_undetected
    assert (
        "The data have virus at <40 on 2024-02-11. The forecast is a non-detect" in text
    ) == is_undetected


@pytest.mark.extended
@pytest.mark.parametrize(("sigma", "is_vague"), [(10, True), (0.1, False)])
def test_an_attack_rate_from_the_shape_of_the_curve_alone_warns(sigma, is_vague):
    stream = 'streams.virus = { level = "shed * I", noise = "lognormal", spread = "sd" }'
    model = re.sub("streams.cases = .*", stream, SMALL_SIR.read_text())
    model += f'sd = {{ value = 0.1 }}\nshed = {{ prior = "lognormal(median=50, sigma={sigma})" }}'
    susceptible, infectious = 9990, [10]
    for _ in range(119):
        new = 2 / 8 * susceptible * infectious[-1] / 10_000
        susceptible -= new
        infectious.append(infectious[-1] * 7 / 8 + new)
    table = {"date": pd.date_range("2024-01-01", periods=120), "copies": 50 * np.array(infectious)}
    data = be.read(table, population=10_000, streams={"virus": "copies"}, census=["virus"])
    fit = be.fit(ModelText("sewer", model), data, change_points=0)
    check = fit.checks().set_index("check").loc["priors"]
    assert (check.status == "warn") == ("shape alone" in check.message) == is_vague
    assert ("hardly settle the number infected" in in_full(Results(fit))) == is_vague
    assert ("rests largely on assumptions" in summary_text(Results(fit))) == is_vague
    if is_vague:
        # An R0 of 2 infects 80%, and a tenth as many would each have to shed ten times as much.
        advice = re.search(r"about 8%, pass priors=.+?'shed'.+?median=(.+?),", check.message)
        assert float(advice[1]) == pytest.approx(500, rel=0.1)


@pytest.mark.parametrize(("top", "half"), [(1.5e10, "7.5e+09"), (1.5e6, "750,000")])
def test_an_axis_writes_all_its_ticks_one_way(top, half):
    ax = Figure().subplots()
    style.count_axis(ax, "load")
    ax.set_ylim(0, top)
    assert ax.yaxis.get_major_formatter()(top / 2) == half


def test_a_wide_band_is_cut_off_and_says_how_far_it_reaches():
    ax = Figure().subplots()
    ax.fill_between([0, 1], [0, 0], [10, 50_000])
    ax.set_ylim(bottom=0)
    style.keep_in_view(ax, [5, 100, np.nan])
    assert ax.get_ylim() == (0, 200)
    assert "50,000" in ax.texts[0].get_text()


@pytest.mark.parametrize(("days", "scale"), [(7, "linear"), (56, "symlog")])
def test_no_forecast_flattens_the_reports(days, scale):
    fit = fitted(50, 1.5)
    ax = be.figures.forecast(be.forecast(fit, days=days), ax=Figure().subplots())
    last = (ax.transData + ax.transAxes.inverted()).transform([0, expected(50, 1.5)[-1]])[1]
    assert (ax.get_yscale(), 0.25 < last < 1) == (scale, True)


def test_flags_are_marked_as_code_and_all_else_stays_text():
    assert _with_code("Pass --end, <b>`<i>`</b> 1--2") == (
        "Pass <code>--end</code>, &lt;b&gt;<code>&lt;i&gt;</code>&lt;/b&gt; 1--2"
    )
