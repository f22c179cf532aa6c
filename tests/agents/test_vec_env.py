import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import DummyVecEnv

from noma_agents.vec_env import NativeVecEnv, make_vec_env
from noma_gym.envs.wrappers import RankByStrength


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
        np.testing.assert_equal(ours.step(actions), expected)


def test_maskable_ppo_gets_the_masks():
    model = MaskablePPO("MlpPolicy", make_vec_env("NomaUavBuild-v0", 8), n_steps=32, n_epochs=1, seed=0)
    rates = [episode["r"] for episode in model.learn(256).ep_info_buffer]
    assert len(rates) >= 16 and min(rates) > 0  # unmasked play often earns nothing


def test_next_step_autoreset_is_refused():
    with pytest.raises(ValueError, match="SameStep"):
        NativeVecEnv(gym.make_vec("NomaUav-v0", 2))
