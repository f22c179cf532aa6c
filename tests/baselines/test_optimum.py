import numba
import numpy as np
import pytest

from noma_gym import Instance, baselines, solve, solve_batch
from noma_gym.baselines.optimum.ceiling import rate_ceiling
from noma_gym.baselines.optimum.table import bound_all_groups
from noma_gym.beamforming.group_gains import group_gains
from noma_gym.instance import as_batch
from support.solver import KINDS, awkward_instance, best_by_brute_force, random_instance, reference

TABLE = numba.njit(lambda *arrays: bound_all_groups(*arrays))  # only compiled code can call it


def assert_is_optimum(instance, optimum, rate):
    assert optimum.certified
    assert optimum.sum_rate == pytest.approx(rate, rel=1.5e-6)
    assert rate * (1 - 1e-9) <= optimum.upper_bound <= rate * (1 + 3e-6)
    solution = solve(instance, optimum.assignment)
    assert solution.sum_rate == pytest.approx(optimum.sum_rate, rel=1e-6)
    assert (solution.rates > 0).all()


@pytest.mark.parametrize("case", reference("optimum"), ids=lambda case: case["kind"])
def test_reference_values(case):
    optimum = baselines.find_optimum(case["instance"])
    assert optimum.certified and optimum.upper_bound >= case["sum_rate"] - 1e-9
    rate = solve(case["instance"], baselines.optimal(case["instance"])).sum_rate
    assert rate == pytest.approx(case["sum_rate"], abs=3e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [(2, 1), (5, 1), (4, 6), (5, 5), (6, 3), (6, 5), (7, 5)])
def test_brute_force(kind, size):
    for seed in range(3):
        instance = awkward_instance(kind, seed, *size)
        rate = best_by_brute_force(instance)
        assert_is_optimum(instance, baselines.find_optimum(instance), rate)
        assert rate_ceiling(instance) >= rate


@pytest.mark.parametrize("kind", ["generic", "twins", "dead"])
@pytest.mark.parametrize("linked", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_brute_force_with_available_gbs(kind, linked, seed):
    rng = np.random.default_rng(seed + 100)
    occupied, backhaul = rng.random(6) < seed / 11, rng.random((6, 6)) < 0.4 if linked else None
    instance = awkward_instance(kind, seed, 6, 3 + seed % 2, occupied=occupied, backhaul=backhaul)
    assert_is_optimum(instance, baselines.find_optimum(instance), best_by_brute_force(instance))
    unlinked = Instance(instance.channels, instance.noise, instance.power, occupied=occupied)
    plain = baselines.find_optimum(instance, noma=False)
    assert_is_optimum(unlinked, plain, best_by_brute_force(unlinked, decoders=~occupied))
    assert not plain.assignment[occupied].any()


@pytest.mark.parametrize("kind", KINDS)
def test_the_table_bounds_every_group(kind):
    instance = awkward_instance(kind, 0, 9, 6)
    batch, groups = as_batch(instance), np.arange(512)[:, None] >> np.arange(9) & 1
    bounds = TABLE(batch.channels[0], batch.noise[0], batch.occupied[0], np.zeros((0, 0), bool), np.arange(9))
    gains, _ = group_gains(batch, np.zeros(512), groups, max_nodes=0)
    assert (bounds >= gains).all()
    if kind == "generic":
        minimal = groups.sum(axis=1) == 4
        np.testing.assert_allclose(bounds[minimal], gains[minimal], rtol=1e-6)


@pytest.mark.parametrize("budget", [{"max_sets": 100}, {"max_nodes": 0}, {"max_nodes": 3}])
def test_past_its_budget_the_bound_still_holds(budget):
    open_gaps = 0
    for seed in range(25):
        instance = random_instance(seed, 10, 6, spread_db=1)
        full, cut = baselines.find_optimum(instance), baselines.find_optimum(instance, **budget)
        assert 0.6 * full.sum_rate < cut.sum_rate <= full.upper_bound and full.sum_rate <= cut.upper_bound
        assert cut.certified == (cut.upper_bound <= cut.sum_rate * (1 + 1e-6))
        open_gaps += not cut.certified
    assert open_gaps > 0


def test_a_large_network_gets_a_gap_below_joint_decoding():
    instance = random_instance(0, 30, 26)
    optimum = baselines.find_optimum(instance)
    assert not optimum.certified
    assert solve(instance, baselines.heuristic(instance)).sum_rate < optimum.sum_rate < optimum.upper_bound
    assert optimum.upper_bound < 0.6 * baselines.bounds.joint_decoding_rate(instance)


@pytest.mark.parametrize("instance", [random_instance(0, 5, 3, power=0), Instance(np.zeros((5, 3)), 1, 1)])
def test_nothing_to_send(instance):
    optimum = baselines.find_optimum(instance)
    assert (optimum.sum_rate, optimum.upper_bound, optimum.certified) == (0, 0, True)


def test_a_search_that_runs_out_of_steps_takes_more(monkeypatch):
    instances = [random_instance(seed, 11, 9, power=0.3, spread_db=1) for seed in range(10)]
    rates = [baselines.find_optimum(instance).sum_rate for instance in instances]
    monkeypatch.setattr("noma_gym.baselines.optimum.strategy._FIRST_STEPS", 10)
    for instance, rate in zip(instances, rates, strict=True):
        assert_is_optimum(instance, baselines.find_optimum(instance), rate)


@pytest.mark.parametrize("kind", ["generic", "twins", "dead"])
@pytest.mark.parametrize("max_streams", [1, 2])
@pytest.mark.parametrize("n_occupied", [6, 4])
def test_a_limit_on_streams_gives_the_best_within_it(kind, max_streams, n_occupied):
    instance = Instance(awkward_instance(kind, 0, 6, 5).channels, 1, 1e4, occupied=np.arange(6) < n_occupied)
    actions = np.indices((max_streams + 1,) * 6).reshape(6, -1).T
    rate = solve_batch([instance] * len(actions), actions).sum_rate.max()
    optimum = baselines.find_optimum(instance, max_streams=max_streams)
    assert_is_optimum(instance, optimum, rate)
    assert rate < baselines.find_optimum(instance).sum_rate
    for policy in (baselines.optimal, baselines.greedy, baselines.local_search, baselines.annealing):
        assert policy(instance, max_streams=max_streams).max() <= max_streams


def test_past_its_budget_it_still_uses_the_streams_that_dead_gbs_allow():
    instance = Instance(random_instance(0, 8, 6).channels * (np.arange(8) < 6)[:, None], 1, 1e4)
    assert baselines.find_optimum(instance, max_sets=0).assignment.max() > 2
