import copy

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import unitary_group

from noma_gym import Instance, baselines, solve
from noma_gym.beamforming.counting import count_solver_calls
from noma_gym.envs.builder import play_episode, split_observation
from noma_gym.envs.builder.observation import COMPLETED_GAIN, REACH
from support.solver import best_by_brute_force, random_instance

SCENARIOS = [
    {},
    {"n_gbs": 12, "n_antennas": 10},
    {"n_gbs": 4, "n_antennas": 1},
    {"n_gbs": 3, "n_antennas": 5},
    {"n_gbs": 1, "n_antennas": 1},
    {"occupied_share": 0.5},
    {"occupied_share": 0.6, "cooperation": True},
]


def make(**options):
    return gym.make("noma_gym:NomaUavBuild-v0", **options).unwrapped


def random_episode(env, seed, masked=True, **reset):
    """The rewards and the last info."""
    observation, info = env.reset(seed=seed, **reset)
    rng = np.random.default_rng(seed)
    rewards = []
    for _ in range(2 * env.action_space.n):
        assert observation in env.observation_space
        np.testing.assert_array_equal(info["action_mask"], env.action_masks())
        action = rng.choice(np.flatnonzero(env.action_masks()) if masked else env.action_space.n)
        observation, reward, terminated, truncated, info = env.step(action)
        rewards.append(reward)
        assert not truncated
        if terminated:
            return rewards, info
    raise AssertionError("the episode did not end")


@pytest.mark.parametrize("options", SCENARIOS, ids=str)
@pytest.mark.parametrize("look_ahead", [False, True])
@pytest.mark.parametrize("masked", [True, False])
def test_episodes_end_and_their_rewards_add_up_to_the_exact_rate(options, look_ahead, masked):
    env = make(look_ahead=look_ahead, **options)
    for seed in range(15):
        rewards, info = random_episode(env, seed, masked)
        assert sum(rewards) == pytest.approx(solve(env.instance, info["assignment"]).sum_rate, abs=1e-12)
        if masked and "occupied_share" not in options:
            assert sum(rewards) > 0
            assert not info["infeasible"].any()


def test_dense_rewards_follow_the_rate_and_sparse_ones_pay_it_at_the_end():
    dense = make()
    sparse = make(reward="sparse")
    dense.reset(seed=3)
    sparse.reset(seed=3)
    labels = np.zeros(8, int)
    total = 0.0
    paid = []
    for action, label in [(0, 1), (2, 1), (4, 1), (5, 1), (8, None), (1, 2), (3, 2), (6, 2), (8, None)]:
        if label:
            labels[action] = label
        total += dense.step(action)[1]
        paid.append(sparse.step(action)[1])
        assert total == pytest.approx(solve(dense.instance, labels).sum_rate)
    assert paid == [0] * 8 + [pytest.approx(total)]
    assert dense.step(7)[1:3] == (0, True)


def best_within_the_masks(env, instance):
    """Walks every masked episode that adds each stream's GBSs in rising order."""
    env.reset(options={"instance": instance})
    best = 0.0
    pending = [(env, -1)]
    while pending:
        state, last = pending.pop()
        assert state.action_masks().any()
        for action in last + 1 + np.flatnonzero(state.action_masks()[last + 1 :]):
            after = copy.deepcopy(state)
            *_, terminated, _, info = after.step(action)
            if terminated:
                best = max(best, info["sum_rate"])
            else:
                pending.append((after, -1 if action == instance.n_gbs else action))
    return best


@pytest.mark.parametrize(("n_antennas", "available"), [(1, 0), (2, 0), (3, 0), (5, 0), (2, 2), (3, 1)])
@pytest.mark.parametrize("power", [0.05, 500])
def test_the_masks_keep_the_optimum(n_antennas, available, power):
    backhaul = np.eye(4, k=2, dtype=bool) if available else None
    instance = random_instance(1, 4, n_antennas, power, occupied=np.arange(4) >= available, backhaul=backhaul)
    found = best_within_the_masks(make(n_gbs=4, n_antennas=n_antennas), instance)
    assert found == pytest.approx(best_by_brute_force(instance))


@pytest.mark.parametrize("options", SCENARIOS, ids=str)
def test_baselines_earn_their_own_rate_and_the_optimum_needs_no_masked_action(options):
    env = make(**options)
    for seed in range(5):
        for policy in (baselines.heuristic, baselines.optimal):
            earned = play_episode(env, policy, seed=seed)
            assert earned == pytest.approx(solve(env.instance, policy(env.instance)).sum_rate)
        env.reset(seed=seed)
        best = baselines.optimal(env.instance)
        over = False
        while not over:
            action = env.action_towards(best)
            assert env.action_masks()[action]
            over = env.step(action)[2]


def test_a_policy_may_skip_labels():
    env = make()
    labels = [7, 7, 7, 0, 2, 2, 2, 2]
    assert play_episode(env, lambda _: labels, seed=0) == pytest.approx(solve(env.instance, labels).sum_rate)


@pytest.mark.parametrize("options", [{}, {"occupied_share": 0.6, "cooperation": True}], ids=str)
def test_look_ahead_gives_each_candidates_gain(options):
    env = make(look_ahead=True, **options)
    labels = np.zeros(8, int)
    env.reset(seed=5)
    for action in (1, 4, 6):
        labels[action] = 1
        with count_solver_calls() as counter:
            gains = env.step(action)[4]["look_ahead_gains"]
        assert counter.calls >= np.count_nonzero(labels == 0)
        for n in np.flatnonzero(labels == 0):
            assert gains[n] == pytest.approx(solve(env.instance, labels | (np.arange(8) == n)).gains[0], 0.05)
    assert gains.max() > 0


def test_the_features_match_projections_and_completed_groups():
    env = make(look_ahead=True)
    instance = random_instance(2, 8, 6, power=30)
    _, gbs, pairs = split_observation(env.reset(options={"instance": instance})[0])
    for n in range(8):
        group = pairs[n, -1].astype(int) | (np.arange(8) == n)
        assert group.sum() == 3
        assert np.exp(4 * gbs[n, COMPLETED_GAIN]) == pytest.approx(
            30 * solve(instance, group).gains[0], rel=0.1
        )
    for action in (0, 1, 2):
        gbs = split_observation(env.step(action)[0])[1]
    beams = np.linalg.svd(instance.channels[4:].conj())[2][4:]  # those that null GBSs 4 to 7
    reach = 30 * np.sum(np.abs(beams @ instance.channels[3]) ** 2) / instance.noise[3]
    assert np.exp(4 * gbs[3, REACH]) == pytest.approx(reach, rel=0.02)


def test_observations_follow_a_renumbering_and_ignore_rotations_phases_and_units():
    rng = np.random.default_rng(0)
    plain = random_instance(4, 8, 6, power=50)
    order = rng.permutation(8)
    phases = np.exp(2j * np.pi * rng.random((8, 1)))
    channels = 1e-5 * phases * plain.channels[order] @ unitary_group.rvs(6, random_state=0)
    first = make(look_ahead=True)
    second = make(look_ahead=True)
    first.reset(options={"instance": plain})
    second.reset(options={"instance": Instance(channels, 1e-12 * plain.noise[order], 0.5)})
    for action in (5, 2, 7, 8, 0):
        stream, gbs, pairs = split_observation(first.step(np.append(order, 8)[action])[0])
        expected = stream, gbs[order], pairs[order][..., order]
        for found, wanted in zip(split_observation(second.step(action)[0]), expected, strict=True):
            np.testing.assert_allclose(found, wanted, atol=1e-4)


@pytest.mark.parametrize("kind", ["dead", "all dead", "co-sited", "no power", "extreme"])
def test_odd_channels_give_bounded_observations_and_the_exact_rate(kind):
    channels = random_instance(0, 8, 6).channels.copy()
    env = make(look_ahead=True)
    channels[:4] *= {"dead": 0, "extreme": 1e25}.get(kind, 1)
    channels[1:] = channels[0] if kind == "co-sited" else channels[1:]
    instance = Instance(channels * (kind != "all dead"), 1.0, kind != "no power")
    for seed in range(10):
        rewards, info = random_episode(env, seed, seed % 2, options={"instance": instance})
        assert sum(rewards) == pytest.approx(solve(instance, info["assignment"]).sum_rate)


def test_site_lists_and_channel_files_play(tmp_path):
    rows = [f"{300 * x},{300 * y}" for x in range(4) for y in range(4)]
    (tmp_path / "sites.csv").write_text("\n".join(["x,y", *rows]))
    np.save(tmp_path / "h.npy", [random_instance(seed, 5, 4).channels for seed in range(20)])
    channels = {"channels": tmp_path / "h.npy", "channels_snr_db": 10, "n_gbs": 5, "n_antennas": 4}
    for options in ({"sites": tmp_path / "sites.csv"}, channels):
        env = make(**options)
        earned = play_episode(env, baselines.optimal, seed=0)
        assert earned == pytest.approx(baselines.find_optimum(env.instance).sum_rate)


@pytest.mark.parametrize("action", [-1, 9, 1.5, "0", None, [1, 2]])
def test_an_action_outside_the_space_is_refused(action):
    env = make()
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action must be a whole number from 0 to 8"):
        env.step(action)


def test_bad_options_are_named():
    for options, message in [({"lookahead": True}, "'look_ahead'"), ({"reward": "x"}, "'dense' or 'sparse'")]:
        with pytest.raises(ValueError, match=message):
            make(**options)
    with pytest.raises(ValueError, match=r"instance must have .* \(8, 6\), got \(5, 4\)"):
        make().reset(options={"instance": random_instance(0, 5, 4)})
