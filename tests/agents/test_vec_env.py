import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3.common.vec_env import DummyVecEnv

from noma_agents.policy import EquivariantPolicy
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
        assert set(info) >= (set(expected[3][0]) if arrays[2][0] else set(ours.reset_infos[0]))
        np.testing.assert_equal(
            (*arrays, info), (*expected[:3], {name: expected[3][0][name] for name in info})
        )


def test_maskable_ppo_gets_the_masks():
    model = MaskablePPO("MlpPolicy", make_vec_env("NomaUavBuild-v0", 8), n_steps=32, n_epochs=1, seed=0)
    rates = [episode["r"] for episode in model.learn(256).ep_info_buffer]
    assert len(rates) >= 16 and min(rates) > 0  # unmasked play often earns nothing


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_masks_and_reset_infos_come_through_any_vector_environment(mode):
    same_step = {"autoreset_mode": "SameStep"}
    options = {"vector_kwargs": same_step} if mode == "sync" else same_step
    envs = NativeVecEnv(gym.make_vec("NomaUavBuild-v0", 3, mode, **options))
    assert is_masking_supported(envs) and not envs.has_attr("nonsense")
    envs.reset()
    np.testing.assert_array_equal([info["action_mask"] for info in envs.reset_infos], [[1] * 8 + [0]] * 3)
    envs.step(np.arange(3))
    np.testing.assert_array_equal(get_action_masks(envs)[:, :8], 1 - np.eye(3, 8))
    assert [draw.n_gbs for draw in envs.get_attr("instance")] == [8] * 3


def test_reset_infos_pass_the_monitor():
    envs = make_vec_env("NomaUavBuild-v0", 2)
    envs.reset()
    assert [info["action_mask"].sum() for info in envs.reset_infos] == [8, 8]


def test_set_options_gives_a_curriculum():
    envs = make_vec_env(n_envs=2)
    envs.set_options({"power_dbm": 20})
    envs.reset()
    assert [draw.power for draw in envs.get_attr("instance")] == pytest.approx([0.1, 0.1])
    envs.set_options([{"power_dbm": 20}, {"power_dbm": 30}])
    with pytest.raises(ValueError, match="share their options"):
        envs.reset()


def test_our_policy_takes_any_optimizer(tmp_path):
    settings = {"optimizer_class": torch.optim.AdamW, "optimizer_kwargs": {"weight_decay": 0.25}}
    model = MaskablePPO(
        EquivariantPolicy, gym.make("NomaUavBuild-v0"), n_steps=8, batch_size=8, policy_kwargs=settings
    )
    model.learn(8).policy.save(tmp_path / "policy")
    for optimizer in (model.policy.optimizer, EquivariantPolicy.load(tmp_path / "policy").optimizer):
        assert (type(optimizer), optimizer.defaults["weight_decay"]) == (torch.optim.AdamW, 0.25)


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
    envs = make_vec_env(n_envs=3, ranked=True)
    given = [random_instance(seed, 8, 6) for seed in range(3)]
    envs.set_options([{"instance": instance} for instance in given])
    envs.reset()
    for ours, theirs, order in zip(given, envs.get_attr("instance"), envs.get_attr("order"), strict=True):
        np.testing.assert_array_equal(ours.channels, theirs.channels)
        np.testing.assert_array_equal(order, np.argsort(-ours.strengths))
    assert envs.get_attr("action_space", 1) == [envs.action_space]
    np.testing.assert_array_equal(*(make_vec_env(n_envs=2, seed=4).reset() for _ in range(2)))
