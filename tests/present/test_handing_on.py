"""The figures and the workbook of a result folder, and the report's counts."""

import datetime as dt
import io
import re
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import bayes_epi as be
from bayes_epi.api.results import Results
from bayes_epi.messages import whole
from bayes_epi.model.load import ModelText
from bayes_epi.present.folder import OF_FITS, result_files, result_folder

SMALL_SIR = Path(__file__).parents[1] / "small-sir.toml"
FORMULA = '=HYPERLINK("a", "$b_$")'
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("handing_on")]


@pytest.fixture(scope="module")
def results():
    """Synthetic: 45 days of cases that dwindle to a few, with a policy that has an awkward name."""
    cases = np.random.default_rng(1).poisson(30 * 0.94 ** np.arange(45))
    table = {"date": pd.date_range("2024-01-01", periods=len(cases)), "cases": cases}
    model = ModelText("small", SMALL_SIR.read_text().replace('I = ""', 'I = "infectious"'))
    fit = be.fit(model, be.read(table, population=1e5, cumulative=False), change_points=0)
    policy = be.scenario(fit, scale={"R0": 0.5}, days=28)
    parts = be.forecast(fit), be.compare(fit, bootstraps=2)
    return Results(fit, *parts, title=f"{FORMULA}\x07", scenarios={"=1+1": policy})


@pytest.fixture(scope="module")
def files(results):
    return result_files(results)


def sheet(files, name):
    return pd.read_excel(io.BytesIO(files["results.xlsx"]), name, engine="calamine")


def test_each_main_figure_is_a_png_and_an_svg_that_say_what_they_are_of(files):
    names = {Path(each).stem for each in files if each.endswith(".png")}
    assert names >= {"fit-cases", "reproduction", "least-squares", "scenario-cases"}
    for name in names:
        assert imread(io.BytesIO(files[f"figures/{name}.png"])).std() > 0.05
        assert FORMULA in "".join(ElementTree.fromstring(files[f"figures/{name}.svg"]).itertext())


def test_a_daily_forecast_has_a_row_for_each_week_from_its_draws(results, files):
    table, draws = sheet(files, "Forecast"), results.forecast.draws.cases.to_numpy()
    assert list(table.end) == list(pd.date_range("2024-02-21", periods=4, freq="7D"))
    weeks = draws.reshape(-1, 4, 7).sum(axis=2)
    for column in ("q2.5", "q50", "q97.5"):
        level = float(column[1:]) / 100
        assert list(table[column]) == list(np.quantile(weeks, level, 0, method="inverted_cdf"))


def test_the_other_weeks_end_with_the_data(results, files):
    fit, cases = sheet(files, "Fit"), results.fit.data.streams["cases"].value
    assert list(fit.days) == [3] + [7] * 6
    assert list(fit.observed) == [cases[:3].sum(), *cases[3:].reshape(6, 7).sum(axis=1)]
    assert fit.observed.between(fit["q2.5"], fit["q97.5"]).mean() > 0.8
    numbers = sheet(files, "R")
    assert list(numbers.date) == list(fit.end)
    assert numbers.q50.iloc[-1] == pytest.approx(results.fit.reproduction().q50.iloc[-1])
    states = sheet(files, "Compartments")
    assert "infectious (I)" in {*states.state} and states.date.max() == dt.datetime(2024, 3, 13)
    assert (states.filter(regex="^q") % 1 == 0).all(axis=None)


def test_a_users_text_stays_text(files):
    book = openpyxl.load_workbook(io.BytesIO(files["results.xlsx"]))
    cells = [cell for each in book for row in each.iter_rows() for cell in row]
    assert {FORMULA, "=1+1"} <= {cell.value for cell in cells}
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]


def test_a_users_own_figure_and_workbook_are_kept_and_an_obsolete_figure_goes(files, tmp_path):
    own = [tmp_path / x for x in ("results.xlsx", "figures/reproduction.png", "figures/map.png")]
    (tmp_path / "figures").mkdir()
    for each in own:
        each.write_text("mine")
    (folder := result_folder(tmp_path)).check(OF_FITS, overwrite=False)
    folder.write(files, overwrite=False)
    assert (tmp_path / "figures/scenario-cases.png").exists()
    folder.write({name: each for name, each in files.items() if "scenario" not in name})
    assert [each.read_text() for each in own] == ["mine"] * 3
    assert not list(tmp_path.glob("figures/scenario*"))


def test_the_counts_of_verdicts_match_their_table(waves_fit, tmp_path):
    comparison = be.compare(waves_fit, bootstraps=2)
    be.report(waves_fit, tmp_path / "page.html", comparison=comparison)
    page = (tmp_path / "page.html").read_text()
    total, told = re.search(r"Of (\d+) estimates: (.*?)\.", page).groups()
    listed = Counter(re.findall('data-name="verdict">(.*?)<', page))
    assert listed == {name: int(count) for count, name in re.findall(r"(\d+) ([^,]+)", told)}
    assert listed.total() == int(total) < len(comparison.table)


def test_no_count_in_the_report_has_decimals(files):
    page = files["report.html"].decode()
    for title in ("The forecast as a table", "Totals, peaks and thresholds", "<h2>Scenario"):
        table = page.partition(title)[2].partition("</table>")[0]
        cells = re.findall(r'data-name="(?:q[\d.]+|baseline|averted[^"]*)">(.*?)<', table)
        assert cells and not [each for each in cells if "." in each]
    assert re.search(r"lowers reported cases by (&lt;)?\d+ \(", page)


@pytest.mark.parametrize(("count", "text"), [(0, "0"), (0.3, "<1"), (16.8, "17"), (-1e3, "-1,000")])
def test_a_count_is_whole_and_a_small_one_is_not_told_as_none(count, text):
    assert whole(count) == text


def test_an_axis_of_counts_has_whole_ticks_from_zero_up(results):
    figures = [
        lambda ax: be.figures.forecast(results.forecast, ax=ax),
        lambda ax: be.figures.scenario(results.scenarios["=1+1"], stream="cases", ax=ax),
        lambda ax: be.figures.curves(results.comparison, ax=ax),
        lambda ax: be.figures.observations(results.fit.data, ax=ax),
        lambda ax: be.figures.prior_predictive(results.fit, ax=ax),
        lambda ax: be.figures.states(results.fit, state="I", ax=ax),
    ]
    for draw in figures:
        ax = draw(Figure().subplots())
        bottom, top = ax.get_ylim()
        ticks = [each for each in ax.get_yticks() if bottom <= each <= top]
        assert bottom >= 0 and len(ticks) > 1 and not np.any(np.mod(ticks, 1))
    assert ax.get_title("left") == "infectious (I)"
