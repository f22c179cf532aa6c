"""The search on labels restates the nulling rule for partial assignments. This holds it to `nulled_gbs`."""

import numba
import numpy as np
import pytest

from noma_gym.baselines.optimum import partial
from noma_gym.baselines.optimum.findings import SearchInput
from noma_gym.beamforming.roles import links_of, nulled_gbs
from noma_gym.instance import as_batch
from support.certificates import some_instance


@numba.njit  # only compiled code can call the kernels
def root_of(given, stations, units, max_streams):
    nodes = partial.new_stack(units.shape[0], units.shape[1], max_streams)
    partial.load_stations(given, 0, stations, units)
    partial.write_root(nodes, stations, units, given.noma)
    return nodes


@numba.njit
def decide(stations, nodes, depth, stream, gbs, decodes, max_streams):
    if decodes:
        partial.add_decoder(stations, nodes, depth, stream, gbs, max_streams)
    else:
        nodes.status[depth, stream, gbs] = partial.BARRED
    for tracked in range(partial.n_tracked(nodes, depth, max_streams)):
        partial.add_forced_nulls(stations, nodes, depth, tracked)


def random_descent(instance, max_streams, rng):
    """Decide at random until no candidate is left. Returns each node's status (max_streams, N)."""
    batch = as_batch(instance)
    given = SearchInput(
        channels=batch.channels,
        noise=batch.noise,
        power=batch.power,
        occupied=batch.occupied,
        backhaul=links_of(batch),
        noma=True,
        tolerance=1e-6,
        max_beam_nodes=0,
    )
    stations = partial.Stations(
        strengths=np.empty(batch.n_gbs),
        occupied=np.empty(batch.n_gbs, bool),
        neighbours=np.empty((batch.n_gbs, batch.n_gbs), np.int64),
        n_neighbours=np.empty(batch.n_gbs, np.int64),
    )
    nodes = root_of(given, stations, np.empty(instance.channels.shape, complex), max_streams)
    path = []
    while True:
        n_open = nodes.n_open[0]
        status = nodes.status[0, np.minimum(np.arange(max_streams), n_open)]  # the unopened share an index
        path.append(status)
        candidates = np.argwhere(status[: n_open + 1] == partial.CANDIDATE)
        if len(candidates) == 0:
            return path
        stream, gbs = rng.choice(candidates)
        decide(stations, nodes, 0, stream, gbs, rng.random() < 0.4, max_streams)


@pytest.mark.parametrize("max_streams", [1, 2, 4])
def test_a_node_has_only_nulls_that_the_rule_demands_and_the_last_has_them_all(max_streams):
    rng = np.random.default_rng(max_streams)
    n_forwarded = 0
    for seed in range(300):
        instance = some_instance(seed, (4, 9), (2, 5))
        path = random_descent(instance, max_streams, rng)
        decoders = path[-1] == partial.DECODER
        assert decoders.sum(axis=0).max() <= 1
        labels = np.arange(1, max_streams + 1) @ decoders
        demanded = nulled_gbs(instance, labels) & (instance.strengths > 0)  # a dead GBS needs no null
        nulls = np.array(path)[:, : labels.max()] == partial.HAS_NULL
        assert not (nulls & ~demanded).any(), seed
        np.testing.assert_array_equal(nulls[-1], demanded, err_msg=f"seed {seed}")
        n_forwarded += (path[-1] == partial.FORWARDED_TO).any()
    assert n_forwarded > 30
