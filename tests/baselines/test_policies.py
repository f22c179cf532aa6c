import itertools

import numpy as np
import pytest

from noma_gym import Instance, baselines, group_sizes, max_dof, solve, solve_batch
from noma_gym.baselines import bounds
from noma_gym.baselines.annealing.chain import Landscape, Schedule, run_chain
from noma_gym.baselines.annealing.reduction import inverse_gram
from noma_gym.beamforming.counting import count_solver_calls
from noma_gym.beamforming.roles import links_of
from noma_gym.instance import as_batch
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys
from support.solver import KINDS, awkward_instance, random_instance, rate_by_bisection

SEARCHERS = [baselines.greedy, baselines.local_search, baselines.annealing, baselines.branch_and_bound]
POLICIES = [baselines.heuristic, baselines.random_association, baselines.single_stream, *SEARCHERS]


def rate(instance, policy):
    return solve(instance, policy(instance), max_nodes=100).sum_rate


def test_the_heuristic_puts_the_strongest_in_the_smaller_group():
    noise = 1 / np.array([3, 7, 1, 6, 2, 5, 4])
    instance = Instance(np.exp(1j * np.arange(35).reshape(7, 5) ** 2), noise, 1)
    assert baselines.heuristic(instance).tolist() == [2, 1, 2, 1, 2, 1, 2]


def test_the_heuristic_gives_the_papers_association_for_its_order_of_strength():
    strengths = np.array([4, 8, 7, 3, 6, 5, 2, 1])
    labels = baselines.heuristic(Instance(np.ones((8, 6)), 1 / strengths, 1))
    assert (np.flatnonzero(labels == 1) + 1).tolist() == [2, 3, 5, 6]


@pytest.mark.parametrize(("n_occupied", "expected"), [(4, [0, 0, 1, 1, 2, 2]), (2, [1, 0, 0, 0, 2, 3])])
def test_the_heuristic_uses_available_gbs_only_while_antennas_remain(n_occupied, expected):
    instance = Instance(np.ones((6, 3)), np.arange(1, 7), 1, occupied=np.arange(6) >= 6 - n_occupied)
    assert baselines.heuristic(instance).tolist() == expected


def test_the_random_association_is_uniform_over_theorem_1s_groups():
    instance, rng = random_instance(0, 7, 5), np.random.default_rng(0)
    labels = np.array([baselines.random_association(instance, rng=rng) for _ in range(2000)])
    assert all(np.bincount(row).tolist() == [0, *group_sizes(7, 5)] for row in labels)
    np.testing.assert_allclose((labels == 1).mean(axis=0), 3 / 7, atol=0.04)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [(2, 1), (5, 1), (4, 6), (6, 3), (7, 5)])
def test_awkward_channels_get_playable_labels_and_a_positive_rate(kind, size):
    instance = awkward_instance(kind, 0, *size)
    best = baselines.find_optimum(instance)
    for policy in POLICIES:
        assert policy(instance).max() <= max_dof(*size)
        assert rate(instance, policy) <= best.upper_bound
    for policy in (baselines.single_stream, *SEARCHERS):
        assert (rate(instance, policy) > 0) == (best.sum_rate > 0)


@pytest.mark.parametrize("policy", POLICIES)
def test_nothing_to_send_is_no_error(policy):
    for instance in (random_instance(0, 5, 3, power=0), Instance(np.zeros((5, 3)), 1, 1)):
        assert rate(instance, policy) == 0
    with pytest.raises(TypeError, match=r"must be a noma_gym\.Instance"):
        policy(np.ones((5, 3)))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"power_dbm": 13},
        {"n_gbs": 12, "n_antennas": 10},
        {"occupied_share": 0.5},
        {"occupied_share": 0.8, "cooperation": True},
        {"propagation": "uma-av"},
    ],
    ids=str,
)
def test_more_search_comes_nearer_the_optimum(options):
    scenario = make_scenario(**options)
    draws = list(scenario.draw(evaluation_keys(3, 25)))
    best = np.mean([baselines.find_optimum(draw).sum_rate for draw in draws])
    for policy, share in zip(SEARCHERS, (0.75, 0.94, 0.97, 0.99), strict=True):
        labels = np.array([policy(draw) for draw in draws])
        assert labels.max() <= scenario.max_streams
        assert solve_batch(draws, labels).sum_rate.mean() > share * best


def test_no_move_or_swap_improves_on_local_search():
    for seed in range(10):
        instance = random_instance(seed, 8, 6, power=100)
        labels, near = baselines.local_search(instance), []
        for n, m in itertools.product(range(8), repeat=2):
            swapped, moved = labels.copy(), labels.copy()
            swapped[[n, m]], moved[n] = labels[[m, n]], m % 3
            near += [swapped, moved]
        found = solve(instance, labels).sum_rate
        assert solve_batch([instance] * len(near), near).sum_rate.max() <= found + 0.03
        assert found >= max(rate(instance, baselines.heuristic), rate(instance, baselines.greedy)) - 0.03


def test_budgets_limit_the_work_and_answers_repeat():
    instance, calls = random_instance(0, 19, 16, power=100), []
    for policy, budget in [
        (baselines.local_search, {"max_solver_calls": 0}),
        (baselines.local_search, {}),
        (baselines.annealing, {"n_steps": 0}),
        (baselines.annealing, {}),
        (baselines.branch_and_bound, {"n_nodes": 10}),
        (baselines.branch_and_bound, {"n_nodes": 1000}),
    ]:
        with count_solver_calls() as counter:
            np.testing.assert_array_equal(policy(instance, **budget), policy(instance, **budget))
        calls.append(counter.calls)
    assert calls[0] < calls[1] and calls[2] < calls[3] and calls[4] < calls[5]


def test_annealing_goes_on_from_a_given_start_and_leaves_it_unchanged():
    instance = make_scenario(n_gbs=12, n_antennas=10).draw([0])[0]
    best, weak = baselines.optimal(instance), baselines.heuristic(instance)

    def reached(start, n_steps, **options):
        return solve(
            instance, baselines.annealing(instance, n_steps=n_steps, start=start, **options)
        ).sum_rate

    assert reached(weak, 0) == pytest.approx(solve(instance, weak).sum_rate)
    assert reached([weak, best], 50, temperature=100) == pytest.approx(solve(instance, best).sum_rate)
    assert reached(weak, 2000) > 1.2 * reached(weak, 0)
    calls = []
    for temperature in (1e-3, 1e3):  # a cold run stays put, so it meets few new groups
        with count_solver_calls() as counter:
            reached(best, 2000, temperature=temperature)
        calls.append(counter.calls)
    assert 2 * calls[0] < calls[1]
    np.testing.assert_array_equal(weak, baselines.heuristic(instance))
    for bad in ({"start": [1, 2]}, {"start": [9] * 12}, {"start": np.zeros((0, 12))}, {"temperature": 0}):
        with pytest.raises(ValueError, match=f"{next(iter(bad))} must"):
            baselines.annealing(instance, **bad)


@pytest.mark.parametrize("kind", ["generic", "twins", "dead"])
@pytest.mark.parametrize("linked", [False, True])
def test_annealings_own_rates_agree_with_the_solver(kind, linked):
    rng, n_positive = np.random.default_rng(0), 0
    extras = {"occupied": np.arange(9) > 1, "backhaul": rng.random((9, 9)) < 0.3} if linked else {}
    instance = awkward_instance(kind, 1, 9, 6, **extras)
    batch = as_batch(instance)
    given = inverse_gram(instance.channels), batch.strengths[0], batch.occupied[0], links_of(batch)[0]
    for labels in rng.integers(3, size=(60, 9)):
        own, _ = run_chain(
            Landscape(*given, instance.power), Schedule(0, 1.0, 1.0), labels.copy(), 2, np.uint64(0)
        )
        solution = solve(instance, labels)
        assert 0.8 * solution.sum_rate <= own <= 1.001 * solution.upper_bound
        n_positive += own > 0
    assert n_positive >= 10


def test_joint_decoding_is_water_filling_over_the_eigenmodes():
    instance = random_instance(0, 8, 6)
    scaled = instance.channels / np.sqrt(instance.noise)[:, None]
    expected = rate_by_bisection(np.linalg.eigvalsh(scaled.conj().T @ scaled), instance.power)
    assert bounds.joint_decoding_rate(instance) == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["generic", "low rank", "twins"])
@pytest.mark.parametrize("n_occupied", [0, 1, 3, 6])
def test_the_bounds_dof_is_their_slope_at_high_snr(kind, n_occupied):
    channels, occupied = awkward_instance(kind, 0, 6, 4).channels, np.arange(6) < n_occupied
    low, high = (Instance(channels, 1, power, occupied=occupied) for power in (1e8, 2e8))
    joint = bounds.joint_decoding_rate(high) - bounds.joint_decoding_rate(low)
    forced = np.diff([baselines.find_optimum(x, noma=False).sum_rate for x in (low, high)])[0]
    assert (joint, forced) == pytest.approx(
        (bounds.joint_decoding_dof(low), bounds.zero_forcing_dof(low)), abs=1e-3
    )
