import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from noma_gym.scenarios.flight.handover import count_handovers
from support.flight import handovers_by_trial


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ([1, 1, 2, 2, 0], [2, 2, 1, 1, 0], 0),
        ([1, 1, 1, 0, 0], [2, 2, 2, 0, 0], 0),
        ([1, 1, 2, 2, 0], [1, 2, 2, 2, 0], 1),
        ([1, 1, 2, 2, 0], [1, 1, 0, 0, 0], 2),
        ([1, 1, 0, 0, 0], [0, 0, 1, 1, 1], 5),  # label 0 is not a stream that can be renumbered
        ([1, 1, 1, 2, 2], [1, 1, 1, 1, 1], 2),
        ([1, 1, 1, 1, 1, 2, 2], [1, 1, 1, 2, 2, 1, 1], 3),  # pairing the largest overlap first gives 4
    ],
)
def test_known_cases(before, after, expected):
    assert count_handovers(np.array([before]), np.array([after])) == [expected]


@pytest.mark.parametrize("n_streams", [1, 2, 3, 5])
def test_it_is_the_least_over_all_renumberings(n_streams):
    before, after = np.random.default_rng(n_streams).integers(n_streams + 1, size=(2, 500, 11))
    assert np.array_equal(count_handovers(before, after), handovers_by_trial(before, after, n_streams))
    assert np.array_equal(
        count_handovers(before[:1], after), handovers_by_trial(before[:1], after, n_streams)
    )


@pytest.mark.parametrize("n_streams", [12, 40, 256])
def test_many_streams_agree_with_scipy(n_streams):
    for before, after in np.random.default_rng(0).integers(n_streams + 1, size=(5, 2, 256)):
        shared = np.zeros((n_streams + 1, n_streams + 1), int)
        np.add.at(shared, (before, after), 1)
        kept = shared[0, 0] + shared[1:, 1:][linear_sum_assignment(shared[1:, 1:], maximize=True)].sum()
        assert count_handovers(before[None], after[None]) == [256 - kept]
