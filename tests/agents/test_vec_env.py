import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import DummyVecEnv

from noma_agents.vec_env import NativeVecEnv, make_vec_env
from noma_gym.envs.wrappers import RankByStrength
from support.solver import random_instance


@pytest.mark.parametrize(
    ("name", "ranked", "options"),
    [("NomaUav-v0", True, {}), ("NomaUavBuild-v0", False, {}), ("NomaUavFlight-v0", True, {"n_slots": 3})],
)
def test_it_behaves_as_sb3s_own(name, ranked, options):
    ours = make_vec_env(name, 1, ranked=ranked, **options).venv
    theirs = DummyVecEnv([lambda: (RankByStrength if ranked else gym.Wrapper)(gym.make(name, **options))])
    for envs in (ours, theirs, ours.action_space):
        envs.seed(2)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for _ in range(15):
        actions = np.array([ours.action_space.sample()])
        expected = theirs.step(actions)
        assert not expected[3][0].pop("TimeLimit.truncated")
        *arrays, (info,) = ours.step(actions)
        np.testing.assert_equal((*arrays, [{name: info[name] for name in expected[3][0]}]), expected)


def test_maskable_ppo_gets_the_masks():
    model = MaskablePPO("MlpPolicy", make_vec_env("NomaUavBuild-v0", 8), n_steps=32, n_epochs=1, seed=0)
    rates = [episode["r"] for episode in model.learn(256).ep_info_buffer]
    assert len(rates) >= 16 and min(rates) > 0  # unmasked play often earns nothing


def test_next_step_autoreset_is_refused():
    with pytest.raises(ValueError, match="SameStep"):
        NativeVecEnv(gym.make_vec("NomaUav-v0", 2))


def test_wrappers_statistics_and_truncations_come_through():
    flights = gym.make_vec("NomaUavFlight-v0", 2, "sync", {"autoreset_mode": "SameStep"}, max_episode_steps=2)
    envs = NativeVecEnv(gym.wrappers.vector.RecordEpisodeStatistics(flights))
    envs.reset()
    (_, first, going, _), (_, second, ended, infos) = (envs.step(np.ones((2, 8), int)) for _ in range(2))
    assert (going.any(), ended.all()) == (False, True)
    assert [info["episode"]["r"] for info in infos] == pytest.approx(first + second)
    assert all(info["TimeLimit.truncated"] and "terminal_observation" in info for info in infos)


def test_each_episode_has_its_own_instance_and_order():
    envs, given = make_vec_env(n_envs=3, ranked=True), [random_instance(seed, 8, 6) for seed in range(3)]
    envs.set_options([{"instance": instance} for instance in given])
    envs.reset()
    for ours, theirs, order in zip(given, envs.get_attr("instance"), envs.get_attr("order"), strict=True):
        np.testing.assert_array_equal(ours.channels, theirs.channels)
        np.testing.assert_array_equal(order, np.argsort(-ours.strengths))
    assert envs.get_attr("action_space", 1) == [envs.action_space]
    np.testing.assert_array_equal(*(make_vec_env(n_envs=2, seed=4).reset() for _ in range(2)))
