import numpy as np
import pytest
from scipy import stats

from noma_gym.experiments.statistics import mean_interval, ratio_interval


def test_the_mean_has_students_interval():
    values = np.array([1.0, 4.0, 2.0, 8.0])
    mean, half_width = mean_interval(values)
    assert (mean - half_width, mean + half_width) == pytest.approx(
        tuple(stats.ttest_1samp(values, 0).confidence_interval())
    )


def test_the_paired_ratio_interval_covers_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    covered = 0
    for _ in range(2000):
        best = rng.gamma(4, 2, 100)
        ratio, half_width = ratio_interval(best * rng.uniform(0.6, 1, 100), best)
        covered += abs(ratio - 0.8) <= half_width
    assert 0.93 < covered / 2000 < 0.965


def test_what_is_undefined_is_none():
    assert mean_interval(np.array([3.0])) == (3.0, None)
    assert ratio_interval(np.zeros(3), np.zeros(3)) == (None, None)
