"""Backtests: their scores against closed forms, and that no later data reach a forecast."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_epi as be
from bayes_epi.analyse.future_reports import HUB_QUANTILES
from bayes_epi.experiments.backtests import rivals
from bayes_epi.experiments.backtests.hub_models import beside
from bayes_epi.experiments.backtests.scores import KEYS, by_horizon, scored
from bayes_epi.observe.observations import Series
from bayes_epi.observe.slicing import reported_in

SMALL_SIR = Path(__file__).parents[1] / "small-sir.toml"
QUICK = {"approximate": True, "change_points": 0, "workers": 1, "draws": 200}
SATURDAYS = pd.date_range("2024-01-06", periods=20, freq="7D")


def weekly_cases():
    """Synthetic, from the small model's equations."""
    susceptible, infected, new = 1e6 - 5, 5, []
    for _ in range(140):
        new.append(1.4 / 8 * susceptible * infected / 1e6)
        susceptible, infected = susceptible - new[-1], infected + new[-1] - infected / 8
    return np.random.default_rng(0).poisson(np.reshape(new, (20, 7)).sum(axis=1))


def versions():
    """Each Monday's, in which the last week is still a tenth short."""
    parts = []
    for count in range(10, 21):
        cases = weekly_cases()[:count]
        cases[-1] *= 0.9
        as_of = SATURDAYS[count - 1] + pd.Timedelta(days=2)
        parts.append(pd.DataFrame({"as_of": as_of, "date": SATURDAYS[:count], "cases": cases}))
    return pd.concat(parts, ignore_index=True)


def run(frame, origins="2024-03-25", *, cumulative=False, **options):
    as_of = "as_of" if "as_of" in frame else None
    data = be.read_many(frame, as_of=as_of, population=1e6, cumulative=cumulative)
    return be.backtest(SMALL_SIR, data, origins=origins, **QUICK | options)


def one_forecast(values, observed, method="flat", levels=HUB_QUANTILES):
    keys = dict.fromkeys(KEYS, "x") | {"method": method, "horizon": 1}
    return pd.DataFrame(keys | {"quantile": levels, "value": values, "observed": observed})


@pytest.mark.parametrize("observed", [3.0, 100.0, 112.0, 250.0])
@pytest.mark.smoke
def test_the_score_is_the_weighted_sum_of_interval_scores(observed):
    """Equation 1 of Bracher and others, 2021."""
    law = stats.lognorm(0.3, scale=100)
    total = abs(observed - 100) / 2
    for alpha in (0.02, 0.05, *np.arange(1, 10) / 10):
        low, high = law.interval(1 - alpha)
        misses = max(low - observed, 0) + max(observed - high, 0)
        total += alpha / 2 * (high - low + 2 / alpha * misses)
    row = scored(one_forecast(law.ppf(HUB_QUANTILES), observed)).iloc[0]
    assert row.wis == pytest.approx(total / 11.5)
    assert row.coverage_50 == row.coverage_95 == (observed in (100, 112))
    alphas = np.array([0.02, 0.05, *np.arange(1, 10) / 10])
    assert row.dispersion == pytest.approx(alphas / 2 @ np.ptp(law.interval(1 - alphas), 0) / 11.5)
    missed, other = "overprediction", "underprediction"
    missed, other = (missed, other) if observed < 100 else (other, missed)
    assert (row[missed], row[other]) == pytest.approx((row.wis - row.dispersion, 0), abs=1e-9)
    logs = scored(one_forecast(np.log1p(law.ppf(HUB_QUANTILES)), np.log1p(observed)))
    assert row.log_wis == pytest.approx(logs.wis[0])


def test_a_hubs_scores_and_model_output_are_set_beside_ours(tmp_path, cli):
    versions().assign(location="06").to_csv(tmp_path / "counts.csv", index=False)
    truth = weekly_cases()[12]  # of the week that ends on 30 March
    rows = {"reference_date": "2024-03-30", "location": 6, "horizon": [0, 9], "target": "flu"}
    pd.DataFrame(rows | {"model": "a-b", "wis": [50, 1e6]}).to_csv(tmp_path / "scores.csv")
    (tmp_path / "hub").mkdir()
    rows |= {"horizon": 0, "output_type_id": HUB_QUANTILES, "value": truth + 70}
    pd.DataFrame(rows).to_csv(tmp_path / "hub/2024-03-30-c-d.csv")
    for against, model, wis in (("scores.csv", "a-b", 50), ("hub", "c-d", 70)):
        status, _, _ = cli(
            "backtest", tmp_path / "counts.csv", "--by", "location", "--as-of", "as_of",
            "--model", SMALL_SIR, "--population", 1e6, "--incident", "--origins", "2024-03-27",
            "--approximate", "--change-points", 0, "--workers", 1, "--no-compare",
            "--against", tmp_path / against, "--out", tmp_path / "out",
        )  # fmt: skip
        (row,) = pd.read_csv(tmp_path / "out/against.csv").itertuples()
        own = pd.read_csv(tmp_path / "out/scores.csv").query("end == '2024-03-30'").wis.iloc[0]
        assert (status, row.model, row.forecasts) == (0, model, 1)
        assert (row.wis, row.our_relative_wis) == pytest.approx((wis, own / wis))


def test_no_origin_is_set_against_a_round_whose_teams_had_less_data():
    keys = {
        "region": "06",
        "origin": "2024-03-23",
        "stream": "cases",
        "start": "2024-03-24",
        "end": "2024-03-30",
    }
    ours = one_forecast(10.0, 12.0).assign(**keys)
    rounds = pd.to_datetime(["2024-03-23", "2024-03-30"])
    theirs = pd.DataFrame(
        {
            "method": "a-b",
            "region": "06",
            "round": rounds,
            "end": "2024-03-30",
            "wis": [9, 4],
            "target": "flu",
        }
    )
    assert beside(ours, theirs).wis.tolist() == [4]
    with pytest.raises(be.InputError, match="It has the targets flu"):
        beside(ours, theirs, {"cases": "covid"})
    with pytest.raises(be.InputError, match="several rows"):
        beside(ours, pd.concat([theirs, theirs], ignore_index=True))


def test_the_coverage_figure_follows_the_diagonal_only_for_honest_quantiles():
    truths = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    parts = [
        one_forecast(stats.norm.ppf(HUB_QUANTILES, scale=sd), truth, method)
        for method, sd in (("honest", 1), ("narrow", 0.5))
        for truth in truths
    ]
    ax = be.figures.coverage(be.Backtest(pd.concat(parts), pd.DataFrame(), "", {}))
    _, honest, narrow = (line.get_ydata() for line in ax.lines)
    assert honest == pytest.approx(HUB_QUANTILES, abs=0.005)
    assert narrow == pytest.approx(stats.norm.cdf(stats.norm.ppf(HUB_QUANTILES) / 2), abs=0.005)


def test_a_single_value_scores_its_error_and_has_no_coverage():
    both = pd.concat([one_forecast(14.0, 10.0), one_forecast([7.0], 10.0, "point", [0.5])])
    row = by_horizon(scored(both)).query("method == 'point'").iloc[0]
    assert (row.wis, row.mae, row.rmse, row.relative_wis) == pytest.approx((3, 3, 3, 0.75))
    assert np.isnan(row.coverage_95)


@pytest.mark.parametrize("step", [1, 7])
def test_the_damped_trend_follows_its_formula_and_its_own_errors(step):
    ends, ahead = np.arange(step - 1, 70, step), np.arange(69 + step, 98, step)
    past = Series(ends - step + 1, ends, 10.0 * 2 ** (ends / 7))  # doubling each week
    future = Series(ahead - step + 1, ahead, 0.0 * ahead)
    quantiles = rivals.damped_trend(past, future, step)[:, 7 // step - 1 :: 7 // step]
    damped = np.cumsum(0.8 ** np.arange(1, 5))
    assert quantiles[11] == pytest.approx(past.value[-7 // step :].mean() * 2**damped)
    # It has always been short by the same factor, so that is the end of its band.
    assert quantiles[-1] == pytest.approx(past.value[-1] * 2.0 ** np.arange(1, 5))


def test_the_flat_baseline_is_a_symmetric_walk():
    ends = 7 * np.arange(1, 9)
    past = Series(ends - 6, ends, np.array([50, 60] * 4, float))
    future = Series(np.array([57, 64]), np.array([63, 70]), np.zeros(2))
    quantiles = rivals.flat(past, future, 7, np.random.default_rng(0))
    assert quantiles[[0, 11, 22]].T.tolist() == [[50, 60, 70], [40, 60, 80]]


def test_only_whole_reports_are_scored():
    series = Series(np.array([1, 4, 8, 12]), np.array([3, 7, 9, 14]), np.array([1.0, 2, 4, 8]))
    assert reported_in(series, 1, 7) == 3
    assert np.isnan([reported_in(series, *days) for days in [(2, 8), (8, 14), (15, 21)]]).all()


def test_later_versions_cannot_leak():
    frame = versions()
    known = frame.as_of <= "2024-03-25"
    honest = run(frame).forecasts
    spoilt = run(frame.assign(cases=frame.cases.where(known, 3 * frame.cases))).forecasts
    assert honest.value.equals(spoilt.value)
    assert (spoilt.observed == 3 * honest.observed).all()
    moved = run(frame.assign(cases=frame.cases.where(~known, 3 * frame.cases))).forecasts
    assert (moved.value > honest.value).mean() > 0.9
    flat = honest.query("method == 'flat' and quantile == 0.5")
    assert flat.value.tolist() == [int(0.9 * weekly_cases()[11])] * 4
    assert flat.observed.tolist() == weekly_cases()[12:16].tolist()
    assert flat.horizon.tolist() == [1, 2, 3, 4]


def test_a_later_revision_is_not_repaired_into_the_past():
    totals = weekly_cases().cumsum()
    revised = totals - (np.arange(20) >= 14) * totals[13] // 2
    results = [
        run(pd.DataFrame({"date": SATURDAYS, "cases": each}), cumulative=True).forecasts.value
        for each in (totals, revised)
    ]
    assert results[0].equals(results[1])


def test_early_counts_that_only_rise_are_not_taken_for_totals():
    cases = np.append(weekly_cases()[:14], weekly_cases()[:7:-1])[:20]
    data = be.read_many(pd.DataFrame({"date": SATURDAYS, "cases": cases}), population=1e6)
    forecasts = be.backtest(SMALL_SIR, data, origins="2024-03-25", **QUICK).forecasts
    assert (forecasts.query("method == 'flat' and quantile == 0.5").value == cases[11]).all()


def test_a_fixed_window_forgets():
    frame = pd.DataFrame({"date": SATURDAYS, "cases": weekly_cases()})
    other = frame.assign(cases=frame.cases + 2 * (frame.index < 3))
    assert run(frame, window=56).forecasts.value.equals(run(other, window=56).forecasts.value)
    assert not run(frame).forecasts.value.equals(run(other).forecasts.value)


def test_the_true_model_beats_the_baseline_and_the_command_resumes(cli, tmp_path):
    pd.DataFrame({"date": SATURDAYS, "cases": weekly_cases()}).to_csv(tmp_path / "in.csv")
    # No one responds to this outbreak, so the true model's R is not drawn back to 1.
    model = tmp_path / SMALL_SIR.name
    model.write_text(SMALL_SIR.read_text().replace('"wave"', '"wave", reversion = 0'))
    command = ["backtest", tmp_path / "in.csv", "--model", model, "--population", 1e6]
    command += ["--incident", "--approximate", "--change-points", 0, "--workers", 1]
    command += ["--out", tmp_path / "out", "--origins"]
    assert cli(*command, "2024-03-30")[0] == 0
    status, out, err = cli(*command, "2024-03-30:2024-04-13,2024-01-13")
    assert status == 3
    assert "Making 3 of 4 fits" in err
    assert out == (tmp_path / "out/backtest.csv").read_text()
    runs = pd.read_csv(tmp_path / "out/runs.csv")
    assert runs.status.tolist() == ["failed", *["approximate"] * 3]
    assert "only 2 reports" in runs.why[0]
    overall = pd.read_csv(tmp_path / "out/backtest.csv").query("horizon.isna()").set_index("method")
    assert overall.forecasts.tolist() == [12] * 4
    assert (overall.relative_wis.drop(["flat", "damped trend"]) < 0.3).all()
    status, _, err = cli(*command, "2024-04-20", "--seed", 5)
    assert status == 2
    assert "--overwrite" in err

    # The rules of the hubverse's guide to model output.
    files = sorted((tmp_path / "out/model-output").glob("*/*.csv"))
    assert len(files) == 3
    for path in files:
        table = pd.read_csv(path, parse_dates=["target_end_date"])
        assert re.fullmatch(r"\w+-\w+", path.parent.name)
        assert path.stem == f"{table.origin_date[0]}-{path.parent.name}"
        *task, kind, level, value = table.columns
        assert (kind, level, value) == ("output_type", "output_type_id", "value")
        assert task == ["origin_date", "target", "horizon", "location", "target_end_date"]
        assert (table.output_type == "quantile").all()
        assert table.output_type_id.between(0, 1).all()
        assert not table.duplicated([*task, level]).any()
        assert table.groupby(task).value.is_monotonic_increasing.all()
        assert (table.value >= 0).all()
        ahead = table.target_end_date - pd.to_datetime(table.origin_date)
        assert (ahead.dt.days == 7 * table.horizon).all()


def test_numbered_weeks_and_data_already_read():
    data = be.read(
        {"week": range(1, 21), "cases": weekly_cases()}, population=1e6, cumulative=False
    )
    scores = be.backtest(SMALL_SIR, data, origins=[12], **QUICK).scores.query("method == 'flat'")
    assert scores.observed.tolist() == weekly_cases()[12:16].tolist()
    usual = be.backtest(SMALL_SIR, data, least_squares=False, **QUICK).runs
    assert usual.origin.tolist() == [str(7 * week) for week in range(11, 17)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"origins": "soon"}, "YYYY-MM-DD"),
        ({"origins": "2024-04-01:2024-03-01"}, "a range"),
        ({"origins": "2020-01-01"}, "No fit could be made.*first version"),
        ({"cadence": "weeky"}, "'daily' or 'weekly'"),
        ({"change_points": "atuo"}, "Give auto"),
        ({"horizon": 0}, "horizon"),
        ({"prior": {}}, "Did you mean 'priors'"),
        ({"fix": {"R1": 2}}, "no parameter 'R1'"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "Drop `workers`"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(be.InputError, match=message):
        run(versions(), **options)


def test_a_single_forecast_for_a_hub(waves_fit):
    forecast = be.forecast(waves_fit)
    monday = pd.Timestamp(forecast.table.end[0]) - pd.Timedelta(days=5)
    table = forecast.hubverse("06", origin=monday, targets={"deaths": "wk inc death"})
    assert table.value.tolist() == forecast.table.query("stream == 'deaths'").value.tolist()
    assert table.horizon.unique().tolist() == [1, 2, 3, 4]
    assert set(zip(table.location, table.target, strict=True)) == {("06", "wk inc death")}
    assert forecast.hubverse("06", origin=forecast.table.end[0]).horizon.min() == 0


@pytest.mark.extended
def test_a_backtest_learns_late_reports_and_does_not_score_counts_that_are_still_short():
    result = run(versions(), "2024-04-29", incomplete={"cases": "learn"}, least_squares=False)
    own = result.scores.query("method == 'approximate posterior'")
    assert own.end.tolist() == ["2024-05-04", "2024-05-11"]
    assert own.coverage_95.all()
    assert "late-reports" not in result.runs.warnings[0]
