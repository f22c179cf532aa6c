import itertools

import numpy as np
import pytest

from noma_gym import batch_from_arrays, max_dof, solve_batch
from noma_gym.scenarios import make_scenario
from support.scenarios import distances, draws


@pytest.mark.parametrize(("share", "count"), [(0, 0), (0.3, 2), (0.3125, 3), (0.5, 4), (1, 8)])
def test_the_share_of_cells_is_occupied_and_each_equally_often(share, count):
    batch = draws(3000, occupied_share=share)
    assert (batch.occupied.sum(axis=1) == count).all()
    np.testing.assert_allclose(batch.occupied.mean(axis=0), count / 8, atol=0.03)
    assert np.array_equal(batch.user_power > 0, batch.occupied)
    assert batch.backhaul is None


def test_a_higher_share_adds_users_to_the_same_draw():
    low = draws(50, occupied_share=0.25)
    high = draws(50, occupied_share=0.75, cooperation=True)
    assert np.array_equal(low.channels, high.channels)
    assert (low.occupied <= high.occupied).all()
    assert (low.noise < high.noise).all()


@pytest.mark.parametrize(("options", "reach"), [({}, 347), ({"backhaul_range_m": 600}, 601)])
def test_backhaul_runs_from_available_gbss_to_occupied_neighbours(options, reach):
    batch = draws(30, occupied_share=0.5, cooperation=True, **options)
    apart = distances(batch.geometry.gbs_m, batch.geometry.gbs_m)
    for b, a, o in np.ndindex(batch.backhaul.shape):
        linked = batch.occupied[b, o] and not batch.occupied[b, a] and apart[b, a, o] < reach
        assert batch.backhaul[b, a, o] == linked


@pytest.mark.parametrize("cooperation", [False, True])
@pytest.mark.parametrize(("n_gbs", "n_antennas"), [(3, 4), (4, 1), (5, 2), (5, 3), (5, 4), (6, 4)])
def test_max_streams_is_what_the_best_labelling_can_carry(n_gbs, n_antennas, cooperation):
    every = np.array(list(itertools.product(*(range(n + 2) for n in range(n_gbs)))))
    for n_occupied in range(n_gbs + 1):
        options = {"occupied_share": n_occupied / n_gbs, "cooperation": cooperation}
        options |= {"backhaul_range_m": 1e6} if cooperation else {}
        scenario = make_scenario(n_gbs=n_gbs, n_antennas=n_antennas, **options)
        one = scenario.draw([1])[0]
        channels = np.broadcast_to(one.channels, (len(every), n_gbs, n_antennas))
        batch = batch_from_arrays(channels, one.noise, 1, occupied=one.occupied, backhaul=one.backhaul)
        carried = (solve_batch(batch, every, max_nodes=0, n_threads=1).gains > 0).sum(axis=1)
        assert scenario.max_streams == carried.max() >= max_dof(n_gbs, n_antennas)
