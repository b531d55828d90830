import numpy as np
import pytest
import scipy.stats

from crashwake.chance.busyness import measure_busyness
from crashwake.chance.excess import estimate_total
from crashwake.chance.score import Traits, fit_score, score_pairs


@pytest.mark.parametrize("weeks", [*range(2, 11), 30, 500])
def test_the_interval_is_students(weeks):
    by_week = np.random.default_rng(weeks).normal(5, 20, weeks)
    low, high = scipy.stats.ttest_1samp(by_week * weeks, 0).confidence_interval()
    estimate = estimate_total(by_week, 0)
    assert estimate.value == pytest.approx((low + high) / 2)
    assert estimate.high - estimate.low == pytest.approx(high - low, rel=0.005)


def test_weeks_that_agree_by_luck_still_leave_a_margin():
    assert estimate_total(np.ones(4), 4) == pytest.approx((4, 0.08, 7.92), abs=0.01)


def test_the_interval_covers_pairs_that_come_in_storms():
    rng = np.random.default_rng(0)
    observed = rng.poisson(rng.gamma(1, 30, (400, 150))).astype(float)
    intervals = [estimate_total(weeks, weeks.sum()) for weeks in observed]
    assert 0.91 < np.mean([low < 30 * 150 < high for _, low, high in intervals]) < 0.98
    assert np.mean(abs(observed.sum(axis=1) - 30 * 150) < 1.96 * np.sqrt(30 * 150)) < 0.4


def test_a_day_is_compared_with_its_weekday_in_the_weeks_that_have_data():
    days = np.concatenate([np.arange(70), np.arange(110, 140)])
    crashes = np.where(days == 63, 41, 10)
    busyness = measure_busyness(24 * (days + 1000) + 8, crashes, weeks=8)
    assert busyness.day_factor[[0, 63, 64, 56]] == pytest.approx([0.9, 4, 0.9, 9 / ((41 + 9 * 10) / 10)])
    assert (busyness.crowding[0], busyness.crowding[63]) == (0, 3)


@pytest.mark.parametrize("strength", [0, 12])
def test_the_score_is_the_share_that_chance_does_not_explain(strength):
    rng, count = np.random.default_rng(1), 3000
    minutes, miles, side = rng.uniform(0, 60, count), rng.random(count), rng.integers(0, 3, count)
    traits = Traits(minutes, miles, side == 1, side == 2, rng.random(count) < 0.7, rng.normal(0, 1, count))
    # Unlike the assumed coefficients, the other side is the likelier here.
    ratio = strength * np.exp(-minutes / 20 - 3 * miles + traits.opposite)
    observed, expected = rng.poisson(5 * (1 + ratio)), rng.poisson(40, count) / 8
    score = score_pairs(traits, fit_score(traits, observed.astype(float), expected))
    assert np.abs(score - ratio / (1 + ratio)).mean() < 0.025
