"""Every id takes an action in the same forms, and renders through `make_vec_env`."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.vec_env import VecVideoRecorder

from noma_agents.vec_env import make_vec_env
from noma_gym.envs.wrappers import BoxAction, RankByStrength

SMALL = {"n_gbs": 3, "n_antennas": 2}
MISSION = {"mission_length_m": 100}
TASKS = [
    ("NomaUav-v0", {}),
    ("NomaUavBuild-v0", {}),
    ("NomaUavEdit-v0", {}),
    ("NomaUavFlight-v0", {"n_slots": 2}),
    ("NomaUavNavigate-v0", MISSION),
    ("NomaUavNavigate-v0", MISSION | {"association": "heuristic"}),
]


def forms_of(plain):
    yield from (plain.tolist(), plain.astype(np.float32), plain.astype(np.uint8), plain.astype(bool))
    yield from (plain[None], plain[..., None], plain[None].tolist())
    yield from (torch.tensor(plain), torch.tensor(plain[None]), torch.ones(plain.shape, requires_grad=True))


def assert_takes_every_form(env):
    def result_of(action):
        env.reset(seed=0)
        return env.step(action)

    plain = np.ones(env.action_space.shape, np.int64)
    for action in forms_of(plain):
        np.testing.assert_equal(result_of(action), result_of(plain))
    for wrong in (np.stack([plain, plain]), np.full(plain.shape, np.nan)[None], plain.astype(str)):
        with pytest.raises(ValueError, match="action"):
            result_of(wrong)


@pytest.mark.parametrize(("name", "options"), TASKS)
def test_an_action_may_come_in_any_form(name, options):
    assert_takes_every_form(gym.make(name, disable_env_checker=True, **SMALL, **options))
    assert_takes_every_form(gym.make_vec(name, 2, **SMALL, **options))


@pytest.mark.parametrize("wrapper", [RankByStrength, BoxAction])
def test_so_it_may_through_the_wrappers(wrapper):
    assert_takes_every_form(wrapper(gym.make("NomaUav-v0", **SMALL)))


@pytest.mark.parametrize(("name", "options"), TASKS[:-1])
def test_the_frame_is_the_single_environments(name, options):
    options = SMALL | options | {"render_mode": "rgb_array"}
    envs = make_vec_env(name, 1, seed=3, n_threads=1, **options)
    env = gym.make(name, **options)
    np.testing.assert_array_equal(envs.reset()[0], env.reset(seed=3)[0])
    np.testing.assert_array_equal(envs.render(), env.render())


def test_sb3_records_a_video(tmp_path):
    options = {"vectorization_mode": "sync", "render_mode": "rgb_array", "n_slots": 2}
    envs = make_vec_env("NomaUavFlight-v0", 2, ranked=True, **SMALL, **options)
    recorder = VecVideoRecorder(envs, str(tmp_path), lambda step: step == 0)
    recorder.reset()
    assert [frame.shape for frame in recorder.recorded_frames] == [(1280, 1216, 3)]
    assert recorder.frames_per_sec == gym.make("NomaUavFlight-v0").metadata["render_fps"]
    assert envs.has_attr("order")
    recorder.close()
    assert len(list(tmp_path.glob("*.mp4"))) == 1
