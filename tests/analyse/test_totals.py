"""The arithmetic of a sum over regions, on synthetic draws and counts with known answers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_epi as be
from bayes_epi.analyse.totals.among_regions import total_rows
from bayes_epi.analyse.totals.coupling import CoupledSum
from bayes_epi.analyse.totals.parts import Part, Reports, adds_up
from bayes_epi.analyse.totals.total import total_of, unfit_for_total
from bayes_epi.analyse.trajectories import quantities
from bayes_epi.infer.specification.features import with_every_stream
from bayes_epi.observe.observations import Series

DRAWS = 4000


def walks(rng, sd=1.0):
    return rng.normal(0, sd, (DRAWS, 4)).cumsum(axis=1)


def part(draws, past=(50.0,) * 8, *, last=0, step=7, is_level=False):
    end = last + step * np.arange(1 - len(past), 1)
    kind, start = ("census", end) if is_level else ("incident", end - step + 1)
    reports = Reports(Series(start, end, np.array(past), kind), np.asarray(draws), is_level)
    return Part({"cases": reports}, last + step * np.arange(len(draws[0]) + 1), step, 7, True)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.95])
def test_the_sum_of_gaussian_walks_has_the_variance_of_the_closed_form(correlation):
    rng, sds = np.random.default_rng(0), np.array([3, 2, 2, 1, 1, 1, 1, 0.5])
    summed = CoupledSum(np.full(DRAWS, correlation), rng)
    for sd in sds:
        summed.add(walks(rng, sd))
    of_a_step = correlation * sds.sum() ** 2 + (1 - correlation) * np.sum(sds**2)
    assert summed.paths.std(axis=0) == pytest.approx(np.sqrt(of_a_step * np.arange(1, 5)), rel=0.07)


def test_a_regions_paths_are_only_reordered():
    rng = np.random.default_rng(1)
    first, second = np.exp(walks(rng)), np.exp(walks(rng))
    summed = CoupledSum(np.full(DRAWS, 0.8), rng)
    summed.add(first)
    before = summed.paths.copy()
    summed.add(second)
    added = summed.paths - before
    assert added[added[:, 0].argsort()] == pytest.approx(second[second[:, 0].argsort()])


def test_poisson_noise_is_not_shared_between_regions():
    rng = np.random.default_rng(2)
    summed = CoupledSum(np.full(DRAWS, 0.95), rng)
    for _ in range(20):
        summed.add(rng.poisson(3, (DRAWS, 4)).astype(float), are_counts=True)
    assert summed.paths.std(axis=0) == pytest.approx(stats.poisson(60).std(), rel=0.15)


def histories(rng, correlation, regions, weeks, size):
    """Counts whose growth is pushed each week, partly by shocks that all regions share."""
    shocks = np.sqrt(correlation) * rng.normal(size=weeks)
    shocks = shocks + np.sqrt(1 - correlation) * rng.normal(size=(regions, weeks))
    logs = np.zeros((regions, weeks))
    for week in range(2, weeks):
        logs[:, week] = 1.5 * logs[:, week - 1] - 0.65 * logs[:, week - 2] + 0.15 * shocks[:, week]
    return rng.poisson(size * np.exp(logs)).astype(float)


@pytest.mark.parametrize(("correlation", "size"), [(0, 1e4), (0.4, 1e4), (0.9, 1e4), (0.9, 15)])
def test_the_correlation_is_learnt_from_the_past_even_through_the_noise(correlation, size):
    rng, found = np.random.default_rng(3), []
    for _ in range(12):
        pasts = enumerate(histories(rng, correlation, 10, 52, size))
        parts = {str(k): part(rng.poisson(size, (200, 2)), past) for k, past in pasts}
        found.append(total_of(parts, rng).correlations["cases"].mean())
    assert np.mean(found) == pytest.approx(correlation, abs=0.1)


def test_with_no_past_any_correlation_is_as_likely():
    rng = np.random.default_rng(4)
    total = total_of({name: part(walks(rng), past=[5.0, 9.0]) for name in "ab"}, rng)
    assert stats.kstest(total.correlations["cases"], "uniform").statistic < 0.03


def test_days_and_weeks_that_end_apart_are_added_over_the_same_days():
    daily = part(np.tile(np.arange(1.0, 22), (9, 1)), last=2, step=1, past=[1.0] * 30)
    weekly = part(np.tile([70.0, 140, 700], (9, 1)), last=0)
    total = total_of({"daily": daily, "weekly": weekly}, np.random.default_rng(0))
    assert total.edges.tolist() == [2, 9, 16]
    assert total.streams["cases"].draws[0].tolist() == [28 + 50 + 40, 77 + 100 + 200]
    assert total.streams["cases"].past.value == pytest.approx([57] * 3)


def test_a_stream_that_ends_before_the_data_keeps_its_own_weeks():
    past, draws = 2.0 ** np.arange(8), np.full((DRAWS, 4), 300.0)
    early = part(draws, past, last=-3).streams
    both = replace(part(draws), streams=early)
    summed = total_of({"a": both, "b": both}, np.random.default_rng(0)).streams["cases"].past
    assert summed.value.tolist() == (2 * past).tolist() and summed.end[-1] == -3


def test_monthly_reports_are_added_by_the_calendar():
    edges = np.cumsum([0, 31, 28, 31, 30, 31])
    past = Series(edges[:3] + 1, edges[1:4], np.array([10.0, 20, 40]))
    monthly = Part({"cases": Reports(past, np.ones((9, 2)), False)}, edges[3:], 30, 30, True)
    total = total_of({"a": monthly, "b": monthly}, np.random.default_rng(0))
    assert total.future("cases").end.tolist() == [120, 151]
    assert total.streams["cases"].past.value.tolist() == [20, 40, 80]


def test_levels_are_added_on_the_same_day_and_not_over_days():
    daily = part(np.tile(np.arange(1.0, 15), (9, 1)), step=1, is_level=True)
    weekly = part(np.tile([100.0, 200], (9, 1)), is_level=True)
    total = total_of({"daily": daily, "weekly": weekly}, np.random.default_rng(0))
    assert total.streams["cases"].draws[0].tolist() == [107, 214]


def test_a_region_whose_data_ended_long_ago_is_left_out():
    ends = {"a": 0, "b": -7, "c": 0, "stale": -70}
    parts = {name: part(np.ones((9, 4)), last=last) for name, last in ends.items()}
    assert unfit_for_total(parts) == {"stale": "data end long before the others'"}


def test_shares_and_concentrations_do_not_add_up():
    model = with_every_stream("seir-wastewater")
    found = {name for name, each in quantities(model).items() if adds_up(model, each)}
    assert found >= {"cases", "admissions", "hospital", "I"}
    assert not found & {"wastewater", "positivity", "seropositive"}


def regions_of(counts):
    dates = pd.date_range("2024-01-01", periods=len(next(iter(counts.values()))))
    tables = {name: pd.DataFrame({"date": dates, "cases": each}) for name, each in counts.items()}
    return {name: be.read(each, cumulative=False) for name, each in tables.items()}


@pytest.fixture(scope="module")
def counties():
    curve = 20 + 15 * np.sin(np.arange(140) / 20)
    rng = np.random.default_rng(5)
    return {name: rng.poisson(size * curve) for size, name in enumerate("abcde", 1)}


def test_a_total_is_found_by_its_counts_its_people_or_its_name(counties):
    summed, people = sum(counties.values()), {name: 1e5 * k for k, name in enumerate(counties, 1)}
    unknown = np.random.default_rng(6).poisson(0.02 * summed)
    found = total_rows(regions_of(counties | {"State": summed + unknown}), {})
    assert (found.regions, found.whole) == (["State"], "State")

    elsewhere = regions_of(counties | {"State": np.roll(summed, 7)})  # as if by date of report
    assert total_rows(elsewhere, {}).regions == []
    assert total_rows(elsewhere, people | {"State": 1.5e6}).whole == "State"

    found = total_rows(regions_of(counties | {"Total": 9 * summed}), {})
    assert (found.regions, found.whole) == (["Total"], None)

    nested = counties | {"North": counties["a"] + counties["b"], "State": summed}
    found = total_rows(regions_of(nested), {})
    assert (found.regions, found.whole) == (["North", "State"], "State")


def test_a_region_that_is_merely_as_large_as_the_others_is_no_total(counties):
    three = regions_of({name: counties[name] for name in "abc"})
    assert total_rows(three, {"a": 1e5, "b": 2e5, "c": 3e5}).regions == []
    people = {name: 1e5 * k for k, name in enumerate(counties, 1)} | {"Large": 1.52e6}
    large = np.random.default_rng(7).poisson(np.linspace(100, 500, 140))
    assert total_rows(regions_of(counties | {"Large": large}), people).regions == []
