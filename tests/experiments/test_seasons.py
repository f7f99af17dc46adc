"""What `respiratory` learns from earlier seasons and other regions, on synthetic counts."""

import numpy as np
import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.analyse.future import seasonal_path
from bayes_epi.experiments.pooling import with_all_regions
from bayes_epi.experiments.sweep import Entry
from bayes_epi.experiments.task import Task
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.model.load import load_model
from bayes_epi.observe.guesses import guesses
from bayes_epi.options.fitting import FitOptions

WEEKS = np.arange(130)
DATES = pd.date_range("2022-07-02", periods=len(WEEKS), freq="7D")
# It peaks in weeks 26, 78 and 130. No compartmental model made it.
SEASONS = np.exp(-2 * np.cos(2 * np.pi * WEEKS / 52.18))


def read(counts, **options):
    table = pd.DataFrame({"date": DATES[-len(counts) :], "n": counts})
    return be.read(table, streams={"admissions": "n"}, cumulative=False, population=1e7, **options)


def prepared(data, **options):
    return prepare("respiratory", data, FitOptions(**options)).problem


def test_the_largest_earlier_season_sets_the_prior_of_the_share_admitted():
    counts = np.where((WEEKS > 20) & (WEEKS <= 30), 900, 0) + np.where(WEEKS > 75, 50, 0)
    problem = prepared(read(counts))
    assert len(problem.data.streams["admissions"].end) == 20
    # 9,000 admissions, if a tenth of 10 million were infected.
    assert problem.model.parameters["admitted"].prior.quantile(0.5) == pytest.approx(0.009, 0.01)
    own = prepared(read(counts), priors={"admitted": "beta(2, 50)"})
    assert own.model.parameters["admitted"].prior.text == "beta(2, 50)"
    larger = prepared(read(np.where(WEEKS >= 110, 1000, counts))).model.parameters["admitted"]
    assert larger.prior.quantile(0.5) == pytest.approx(0.04, rel=0.01)


def test_a_record_season_gets_a_wider_prior_and_a_warning():
    problem = prepared(read(np.round(100 * SEASONS * np.where(WEEKS > 104, 3, 1))))
    assert problem.model.parameters["admitted"].prior.text.endswith("sigma=1)")
    assert "far above any before it" in guesses(problem.source, problem.data)[0]


def test_numbered_weeks_and_rates_have_the_same_seasons():
    counts = np.round(1000 * SEASONS)
    size = prepared(read(counts)).model.record.season_size.reports
    numbered = be.read(
        pd.DataFrame({"week": WEEKS + 1, "n": counts}), streams={"admissions": "n"},
        cumulative=False, population=1e7,
    )  # fmt: skip
    assert prepared(numbered).model.record.season_size.reports == size
    rates = prepared(read(counts / 1e5), noise={"admissions": "lognormal"})
    assert rates.model.record.season_size.reports == pytest.approx(size / 1e5, rel=1e-3)


def test_with_no_earlier_season_it_says_so():
    problem = prepared(read(np.round(100 * SEASONS[-40:])))
    assert problem.model.record.season_size is None
    assert "no whole earlier season" in " ".join(problem.data.notes)


def test_growth_by_time_of_year_and_at_the_end():
    ahead = np.array([1, 14, 40])
    slope = 4 * np.pi / 52.18 * np.sin(2 * np.pi * (WEEKS[-1] + ahead) / 52.18)
    found = seasonal_path._in_earlier_years(np.diff(np.log(SEASONS)), ahead + 0.5, 2.5)
    assert found == pytest.approx(slope, abs=0.04)
    counts = 1e4 * np.exp(0.15 * np.arange(20))
    counts[[3, 17]] = np.nan
    assert seasonal_path._last_growth(counts, 0.2)[0] == pytest.approx(0.15, abs=0.005)


def pooled(*regions):
    entries = [Entry("", Task(None, {}, each, {}), None, "") for each in regions]
    return with_all_regions(entries, load_model("respiratory"))[0].task.data.all_regions.value


def test_a_region_that_misses_a_week_is_no_fall_in_the_others():
    gappy = np.where(WEEKS == 128, np.nan, 1000)
    assert pooled(read(np.full(130, 3000)), read(gappy)) == pytest.approx(4000, rel=0.01)


@pytest.mark.parametrize("last", [0, 20_000])
def test_a_lapse_or_a_backlog_in_one_region_is_not_passed_on(last):
    faulty = read(np.where(WEEKS == 129, last, 1000))
    sound = [read(np.full(130, size)) for size in (1000, 2000)]
    assert pooled(*sound, faulty) == pytest.approx(4000, rel=0.01)


def test_the_newest_weeks_are_raised_by_what_the_versions_show():
    def region(size):
        rows = [
            (DATES[now] + pd.Timedelta(days=4), DATES[week], size * (0.8 if week == now else 1))
            for now in range(118, 130)
            for week in range(100, now + 1)
        ]
        return be.read(
            pd.DataFrame(rows, columns=["as_of", "date", "n"]), as_of="as_of", cumulative=False,
            streams={"admissions": "n"}, population=1e7,
        )  # fmt: skip

    assert pooled(region(1000), region(3000))[-3:] == pytest.approx(4000, rel=0.02)
    assert prepared(region(1000)).model.incomplete == ["admissions"]


@pytest.mark.extended
def test_a_small_region_borrows_the_growth_of_a_large_one_and_no_later_data(tmp_path):
    rng = np.random.default_rng(0)
    counts = pd.concat(
        pd.DataFrame({"date": DATES, "area": area, "n": rng.poisson(size * SEASONS)})
        for area, size in (("large", 2000), ("small", 4))
    )
    origin, options = DATES[116], {"approximate": True, "workers": 1}

    def archive(table):
        return be.read_many(
            table, by="area", populations={"large": 5e7, "small": 1e5}, cumulative=False,
            streams={"admissions": "n"},
        )  # fmt: skip

    def small_forecast(table):
        found = be.backtest(
            "respiratory", archive(table), origins=[origin], least_squares=False, **options
        )
        ours = "method == 'approximate posterior'"
        own = found.forecasts.query(f"region == 'small' and {ours} and horizon == 4")
        return own.set_index("quantile").value, found.table.query(ours).relative_wis.iloc[-1]

    usual, relative_wis = small_forecast(counts)
    assert usual[0.25] <= 4 * SEASONS[120] <= usual[0.75]
    assert relative_wis < 0.7
    later = counts.assign(n=counts.n.where(counts.date <= origin, 7))
    assert small_forecast(later)[0].equals(usual)
    slowed = np.exp(-0.5 * np.clip((counts.date - DATES[112]).dt.days / 7, 0, None))
    falling = counts.assign(n=counts.n.where(counts.area == "small", (counts.n * slowed).round()))
    assert small_forecast(falling)[0][0.5] < 0.7 * usual[0.5]

    be.batch("respiratory", archive(counts[counts.date <= origin]), out=tmp_path, **options)
    written = pd.read_csv(tmp_path / "regions/small/forecast.csv")
    assert (
        be.forecast(be.load(tmp_path / "regions/small")).table.value.tolist()
        == written.value.tolist()
    )
