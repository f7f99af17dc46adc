import numpy as np
import pandas as pd
import pytest

import bayes_epi as be
from bayes_epi.observe.cleaning.aggregation import (
    natural_cadence,
    weekly,
)
from bayes_epi.observe.cleaning.backlogs import outlying, without_outliers
from bayes_epi.observe.cleaning.day_of_week import has_weekday_pattern
from bayes_epi.observe.observations import Observations, Series


def daily(days, values, kind="incident"):
    days = np.array(days)
    return Observations({"cases": Series(days, days, np.array(values, float), kind)})


def weeks(values):
    ends = 7 * np.arange(len(values)) + 6
    return Series(ends - 6, ends, np.array(values, float))


def test_weeks_end_on_the_last_day_and_never_bridge_a_missing_day():
    days = [day for day in range(17) if day != 12]
    series = weekly(daily(days, np.ones(16))).streams["cases"]
    assert list(zip(series.start, series.end, series.value, strict=True)) == [
        (0, 2, 3), (3, 9, 7), (10, 11, 2), (13, 16, 4),
    ]  # fmt: skip


def test_a_stream_that_ends_early_ends_with_a_whole_week():
    pattern = np.tile([20, 20, 20, 10, 10, 2, 2], 3)
    beds = daily(range(24), np.ones(24), "census").streams["cases"]
    data = Observations({"cases": daily(range(21), pattern).streams["cases"], "hospital": beds})
    assert weekly(data).streams["cases"].value.tolist() == [84, 84, 84]
    assert weekly(data, aligned=True).streams["cases"].value.tolist() == [60, 84, 84, 24]


def test_a_census_is_thinned_and_not_summed():
    series = weekly(daily(range(15), range(15), "census")).streams["cases"]
    assert series.value.tolist() == [0, 7, 14]


def test_only_long_series_are_weekly_by_default():
    assert [natural_cadence(daily(range(n), np.ones(n))) for n in (70, 71)] == ["daily", "weekly"]


def test_a_backlog_and_a_lapse_are_outliers_but_a_steep_wave_is_not():
    flagged = outlying(weeks([100, 110, 900, 120, 115, 5, 118, 120]))
    assert np.flatnonzero(flagged).tolist() == [2, 5]
    assert not outlying(weeks([10, 100, 900, 4000, 6000, 3500, 800, 90])).any()
    assert not outlying(weeks([10, 100, 900, 4000, 1000, 200, 20])).any()
    assert not outlying(weeks([0, 1, 0, 5, 0, 1, 0])).any()


def test_the_ordinary_scatter_of_a_noisy_series_is_kept():
    values = np.random.default_rng(0).gamma(3, 1000 / 3, 60).round()
    values[30] = 100_000
    assert outlying(weeks(values)).sum() > 3
    data = Observations({"cases": weeks(values)})
    assert without_outliers(data, data).streams["cases"].value.tolist() == [*np.delete(values, 30)]


def test_a_weekday_pattern_is_told_from_noise():
    rng, growth = np.random.default_rng(0), 50 * 1.05 ** np.arange(42)
    for dip, share in ((1.0, 0), (0.5, 1)):
        means = growth * np.tile([1, 1, 1, 1, 1, dip, dip], 6)
        series = [daily(range(42), rng.poisson(means)).streams["cases"] for _ in range(50)]
        assert np.mean(list(map(has_weekday_pattern, series))) == pytest.approx(share, abs=0.03)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_very_short_stream_is_kept_whole(count):
    data = Observations({"cases": weeks([40] * count)})
    assert without_outliers(data, data).streams["cases"].value.tolist() == [40] * count


@pytest.mark.parametrize("freq", ["ME", "QE", "YE"])
def test_counts_dated_at_month_ends_cover_whole_months(freq):
    ends = pd.date_range("2000-01-01", periods=9, freq=freq).delete(4)
    table = be.read(
        pd.DataFrame({"date": ends, "cases": [9, 4, 8, 3, 7, 5, 9, 6]}), cumulative=False
    ).table()
    assert table.start.tolist() == ends.to_period(freq[0]).start_time.strftime("%Y-%m-%d").tolist()
