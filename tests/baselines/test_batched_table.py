"""The table of gain bounds that is made eight draws at a time, against null spaces and the solver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import null_space

from noma_gym import solve
from noma_gym.baselines.optimum.batched_table import bound_generic_groups
from noma_gym.scenarios import make_scenario

N_DRAWS = 11  # a full set of lanes, and a part of one


def tables_of(batch, rows):
    tables = np.empty((len(rows), 1 << batch.n_gbs))
    is_generic = np.zeros(len(rows), bool)
    bound_generic_groups(batch.channels, batch.noise, np.asarray(rows), tables, is_generic)
    return tables, is_generic


@pytest.mark.parametrize(("n_gbs", "n_antennas"), [(1, 1), (3, 5), (5, 2), (6, 4), (7, 7)])
def test_each_entry_bounds_its_group_and_is_tight_for_one_or_two(n_gbs, n_antennas):
    batch = make_scenario(n_gbs=n_gbs, n_antennas=n_antennas).draw(range(N_DRAWS))
    tables, is_generic = tables_of(batch, np.arange(N_DRAWS))
    assert is_generic.all()
    for row in (0, 7, N_DRAWS - 1):
        instance = batch[row]
        for subset in range(1, 1 << n_gbs):
            labels = (subset >> np.arange(n_gbs)) & 1
            gain = (2 ** solve(instance, labels).sum_rate - 1) / instance.power
            assert tables[row, subset] >= gain * (1 - 1e-7)
            if labels.sum() <= 2 or null_space(instance.channels[labels == 0].conj()).shape[1] <= 1:
                assert tables[row, subset] == pytest.approx(gain, rel=1e-4)


def test_a_draw_s_table_does_not_depend_on_its_neighbours():
    batch = make_scenario().draw(range(N_DRAWS))
    channels = batch.channels.copy()
    channels[2, 3] = 2j * channels[2, 5]
    channels[9, 0] = 0
    spoilt = replace(batch, channels=channels)
    tables, is_generic = tables_of(spoilt, np.arange(N_DRAWS))
    assert np.flatnonzero(~is_generic).tolist() == [2, 9]
    for row in np.flatnonzero(is_generic):
        (alone,), _ = tables_of(batch, [row])
        np.testing.assert_array_equal(tables[row], alone)
