import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import unitary_group

from noma_gym import Instance, baselines, check_beams, solve
from noma_gym.envs.wrappers import RankByStrength, VectorRankByStrength
from support.solver import best_by_brute_force, random_instance

ID = "noma_gym:NomaUav-v0"


def observed(instance, **options):
    env = gym.make(ID, n_gbs=instance.n_gbs, n_antennas=instance.n_antennas, **options)
    return env.reset(options={"instance": instance})[0]


def test_the_reward_is_what_the_papers_equations_give():
    env = gym.make(ID)
    assert env.action_space == gym.spaces.MultiDiscrete([3] * 8)
    env.action_space.seed(0)
    for seed in range(30):
        env.reset(seed=seed)
        instance, action = env.unwrapped.instance, env.action_space.sample()
        _, reward, terminated, truncated, info = env.step(action)
        assert reward == pytest.approx(
            check_beams(instance, action, solve(instance, action).beamformers).sum_rate
        )
        assert (terminated, truncated, info["certified"]) == (True, False, True)
        assert info["rates"].sum() == pytest.approx(reward)
        assert info["infeasible"].tolist() == [0 < np.count_nonzero(action == j) < 3 for j in (1, 2)]


def test_the_features_are_those_of_the_gram_matrix():
    instance = random_instance(0, 8, 6)
    observation = observed(instance)
    gbs, pairs = observation[:32].reshape(8, 4), observation[32:].reshape(28, 5)
    units = instance.channels.conj() / np.linalg.norm(instance.channels, axis=1, keepdims=True)
    gram = units @ units.conj().T
    inverse = np.linalg.pinv(gram, 1e-10)
    projector = np.eye(8) - gram @ inverse
    logs = np.log10([instance.power * instance.strengths, inverse.diagonal().real])
    np.testing.assert_allclose(gbs.T, [logs[0], np.ones(8), logs[1], projector.diagonal().real], atol=1e-3)
    g, i, p = (
        (matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal())))[np.triu_indices(8, 1)]
        for matrix in (gram, inverse, projector)
    )
    expected = abs(g), abs(i), abs(p), (i * p.conj()).real, (i * p.conj()).imag
    np.testing.assert_allclose(pairs.T, expected, atol=3e-3)


@pytest.mark.parametrize("size", [(8, 6), (4, 7), (5, 1)])
def test_the_features_ignore_rotations_phases_and_units(size):
    plain, phases = random_instance(1, *size), np.exp(1j * np.arange(size[0]) ** 2)[:, None]
    rotation = unitary_group.rvs(size[1], random_state=0) if size[1] > 1 else np.eye(1)
    changed = Instance(1e-5 * phases * plain.channels @ rotation, 1e-13 * plain.noise, 1e-3 * plain.power)
    np.testing.assert_allclose(observed(changed), observed(plain), atol=1e-4)


def test_raw_observations_hold_the_channels():
    instance = random_instance(2, 8, 6)
    gbs = observed(instance, observation="channels").reshape(8, 14).astype(float)
    rebuilt = np.sqrt(10 ** gbs[:, :1] / instance.power) * (gbs[:, 2::2] + 1j * gbs[:, 3::2])
    np.testing.assert_allclose(rebuilt, instance.channels / np.sqrt(instance.noise)[:, None], atol=1e-5)


@pytest.mark.parametrize("scale", [0, 1e-150, 1e25])
@pytest.mark.parametrize("co_sited", [False, True])
def test_odd_channels_give_bounded_observations(scale, co_sited):
    channels = random_instance(0, 8, 6).channels[[0] * 8 if co_sited else slice(None)].copy()
    channels[:4] *= scale
    for power in (0, 1):
        assert observed(Instance(channels, 1, power)) in gym.make(ID).observation_space


def test_relative_rewards_and_regret():
    instance, action, size = random_instance(3, 5, 4, 30), [1, 1, 0, 2, 2], {"n_gbs": 5, "n_antennas": 4}
    rate, best = solve(instance, action).sum_rate, best_by_brute_force(instance)
    heuristic = solve(instance, baselines.heuristic(instance)).sum_rate
    expected = {
        "minus_heuristic": rate - heuristic,
        "minus_optimum": rate - best,
        "share_of_optimum": rate / best,
    }
    for kind, value in expected.items():
        env = gym.make(ID, reward=kind, regret=True, **size)
        env.reset(seed=0)
        env.step(action)  # its references must not outlive its draw
        env.reset(options={"instance": instance})
        _, reward, _, _, info = env.step(action)
        assert (reward, info["sum_rate"]) == pytest.approx((value, rate), abs=1e-5)
        assert (info["regret"], info["regret_at_most"]) == pytest.approx((best - rate,) * 2, abs=1e-4)
        assert info["optimum_certified"]


@pytest.mark.parametrize(
    "options", [{}, {"regret": True, "reward": "minus_heuristic", "occupied_share": 0.9}]
)
def test_the_vector_environment_agrees_with_the_single_one(options):
    envs, env = gym.make_vec(ID, 70, **options), gym.make(ID, **options)
    observations, _ = envs.reset(seed=0)
    envs.action_space.seed(0)
    instances, actions = envs.instances, envs.action_space.sample()
    _, rewards, terminated, _, infos = envs.step(actions)
    assert terminated.all()
    for row, instance in enumerate(instances):
        np.testing.assert_array_equal(env.reset(options={"instance": instance})[0], observations[row])
        _, reward, _, _, info = env.step(actions[row])
        assert reward == rewards[row]
        np.testing.assert_equal(info, {name: infos[name][row] for name in info})
    np.testing.assert_array_equal(envs.reset(options={"instances": list(instances)})[0], observations)


@pytest.mark.parametrize(
    "options", [{}, {"observation": "channels"}, {"occupied_share": 0.5, "cooperation": True}], ids=str
)
def test_ranking_equals_playing_the_sorted_instance(options):
    ranked, plain = RankByStrength(gym.make(ID, **options)), gym.make(ID, **options)
    for seed in range(5):
        observation, given = ranked.reset(seed=seed)[0], ranked.unwrapped.instance
        order, action = np.argsort(-given.strengths), [1, 1, 1, 0, 2, 2, 2, 2]
        links = None if given.backhaul is None else given.backhaul[order][:, order]
        arrays = given.channels[order], given.noise[order], given.power
        in_order = Instance(*arrays, occupied=given.occupied[order], backhaul=links)
        np.testing.assert_allclose(observation, plain.reset(options={"instance": in_order})[0], atol=1e-4)
        assert ranked.step(action)[1] == pytest.approx(plain.step(action)[1], rel=1e-5)


def test_ranked_labels_in_order_are_the_heuristic_in_a_batch():
    envs = VectorRankByStrength(gym.make_vec(ID, 9, autoreset_mode="SameStep"))
    observations, _ = envs.reset(seed=0)
    for _ in range(2):
        expected, before = (
            [solve(x, baselines.heuristic(x)).sum_rate for x in envs.unwrapped.instances],
            observations,
        )
        observations, rewards, _, _, info = envs.step([[1] * 4 + [2] * 4] * 9)
        np.testing.assert_allclose(rewards, expected)
        np.testing.assert_array_equal(np.stack(info["final_obs"]), before)
    with pytest.raises(TypeError, match="must be NomaUav-v0 or"):
        RankByStrength(gym.make("noma_gym:NomaUavBuild-v0"))


@pytest.mark.parametrize("action", [[1] * 7, [3] * 8, [-1] * 8, [0.5] * 8, [np.nan] * 8, "11112222", None])
def test_a_bad_action_is_refused_and_the_draw_is_kept(action):
    env = gym.make(ID)
    env.reset(seed=0)
    expected = solve(env.unwrapped.instance, [1] * 8).sum_rate
    with pytest.raises(ValueError, match="action must"):
        env.step(action)
    assert env.step(np.ones(8, np.float32))[1] == expected


@pytest.mark.parametrize(
    ("instance", "message"),
    [
        (random_instance(0, 8, 5), r"instance must have .* \(8, 6\), got \(8, 5\)"),
        (random_instance(0, 8, 6, occupied=np.arange(8) < 3), "max_streams=6"),
        (np.ones((8, 6)), "instance must be a noma_gym.Instance"),
    ],
)
def test_an_instance_that_does_not_fit_is_refused(instance, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gym.make(ID).reset(options={"instance": instance})


@pytest.mark.parametrize("name", ["observation", "reward", "regret", "tolerance", "max_nodes"])
def test_a_bad_option_is_named(name):
    with pytest.raises(ValueError, match=f"{name} must be"):
        gym.make(ID, **{name: "raw"})


def test_regret_is_within_the_action_space_where_dead_gbs_allow_more_streams():
    instance = Instance(random_instance(0, 8, 6).channels * (np.arange(8) < 6)[:, None], 1, 1e4)
    env = gym.make(ID, regret=True)
    env.reset(options={"instance": instance})
    assert env.step(baselines.optimal(instance, max_streams=2))[4]["regret"] < 1e-5
    with pytest.raises(ValueError, match="max_streams allows higher"):
        env.step(baselines.optimal(instance))


def test_backhaul_that_would_not_be_observed_is_refused():
    instance = random_instance(0, 8, 6, occupied=np.arange(8) > 0, backhaul=np.ones((8, 8)))
    with pytest.raises(ValueError, match="cooperation=True"):
        gym.make(ID, max_streams=8).reset(options={"instance": instance})


@pytest.mark.parametrize("power_dbm", [-100, 200])
def test_ranking_holds_at_any_power(power_dbm):
    envs = VectorRankByStrength(gym.make_vec(ID, 20, power_dbm=power_dbm))
    assert envs.reset(seed=0)[0] in envs.observation_space
    np.testing.assert_array_equal(envs.order[:5], np.argsort(-envs.unwrapped.instances[:5].strengths))
