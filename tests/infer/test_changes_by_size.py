"""The changes that are listed from made-up draws of frequent steps."""

import numpy as np
import pytest

import bayes_epi as be
from bayes_epi.infer.results.changes_by_size import changes_by_size
from bayes_epi.infer.specification.prepare import prepare

DRAWS = 2000


@pytest.fixture(scope="module")
def problem():
    problem = prepare("sir", be.dataset("three-waves")).problem
    assert (problem.days, problem.transition) == (210, 7)
    return problem


def listed(problem, steps, jitter=0.0):
    """`steps` maps each day to its step in the log of R0: one for all draws, or one for each."""
    days = np.array(sorted(steps), float)
    sizes = np.column_stack([np.broadcast_to(steps[day], DRAWS) for day in sorted(steps)])
    dates = days + jitter * np.random.default_rng(0).normal(size=(DRAWS, 1))
    numbers = np.exp(np.pad(sizes, ((0, 0), (1, 0))).cumsum(axis=1))
    return changes_by_size(problem, {"R0": numbers, "change_day": dates})


def test_a_sudden_step_keeps_its_date_and_takes_one_transition(problem):
    found = listed(problem, {30: 0.02, 100: -0.5, 170: -0.1}, jitter=2)
    assert found.parameters == ("R0",)
    assert np.quantile(found.dates, [0.025, 0.975]) == pytest.approx([96.1, 103.9], abs=0.3)
    assert found.lengths == pytest.approx(7)
    assert (found.counts == 1).all()


def test_small_steps_one_way_are_one_trend_as_long_as_their_ramp(problem):
    found = listed(problem, dict.fromkeys(range(60, 130, 7), 0.05))
    assert found.dates == pytest.approx(np.full((DRAWS, 1), 91.5))
    assert found.lengths == pytest.approx(70)


def test_steps_a_month_apart_or_in_opposite_ways_are_separate(problem):
    found = listed(problem, {50: 0.3, 80: 0.3, 88: -0.4})
    assert found.dates[0] == pytest.approx([50, 80, 88])


@pytest.mark.parametrize(("chance", "rows"), [(0.7, 0), (0.8, 1)])
def test_a_change_is_listed_only_if_likely_and_is_counted_either_way(problem, chance, rows):
    found = listed(problem, {100: 0.3 * (np.arange(DRAWS) < chance * DRAWS)})
    assert found.dates.shape[1] == rows
    assert found.counts.mean() == pytest.approx(chance)


def test_a_step_that_is_undone_or_not_half_done_is_not_counted(problem):
    either_way = np.resize([0.3, -0.3], DRAWS)
    assert not listed(problem, {100: either_way, 107: -either_way, 212: 1.0}).counts.any()
