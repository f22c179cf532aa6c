"""An observation of the user's own: on the fast environment, in training, and in scoring."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import TransformObservation
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.vec_env import DummyVecEnv

from noma_agents.vec_env import NativeVecEnv, make_vec_env
from noma_gym.envs.wrappers import MaskInObservation, OwnObservation, VectorBoxAction, VectorOwnObservation
from noma_gym.experiments import as_policy, compare

SMALL = {"n_gbs": 4, "n_antennas": 3}
TASKS = {
    "NomaUav-v0": SMALL,
    "NomaUavBuild-v0": SMALL,
    "NomaUavEdit-v0": SMALL,
    "NomaUavFlight-v0": SMALL | {"n_slots": 3},
    "NomaUavNavigate-v0": SMALL | {"mission_length_m": 100, "deadline_slots": 3},
}
each_id = pytest.mark.parametrize("name", TASKS)


def squashed(rows):
    return np.tanh(rows[:, ::2])


def in_two(rows):
    return {"head": rows[:, :5], "tail": -rows[:, 5:]}


def by_gymnasium(env):
    """`squashed`, through Gymnasium's own wrapper for a single environment."""
    space = gym.spaces.Box(-1, 1, ((env.observation_space.shape[0] + 1) // 2,))
    return TransformObservation(env, lambda row: np.tanh(row[::2]), space)


def with_transform(name):
    return make_vec_env(name, 3, transform=squashed, split="test", episodes=30, **TASKS[name])


def with_gymnasiums_vector_wrapper(name):
    envs = gym.make_vec(name, 3, autoreset_mode="Disabled", split="test", episodes=30, **TASKS[name])
    space = by_gymnasium(gym.make(name, **TASKS[name])).observation_space
    return NativeVecEnv(
        gym.wrappers.vector.TransformObservation(envs, squashed, single_observation_space=space)
    )


@each_id
@pytest.mark.parametrize("make", [with_transform, with_gymnasiums_vector_wrapper])
def test_each_row_is_the_plain_one_transformed(name, make):
    ours = make(name)
    plain = make_vec_env(name, 3, split="test", episodes=30, **TASKS[name])
    np.testing.assert_array_equal(ours.reset(), squashed(plain.reset()))
    ours.action_space.seed(0)
    n_ended = 0
    while n_ended < 6:
        np.testing.assert_array_equal(get_action_masks(ours), get_action_masks(plain))
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        observations, rewards, ended, infos = ours.step(actions)
        plain_observations, plain_rewards, plain_ended, plain_infos = plain.step(actions)
        np.testing.assert_equal((observations, rewards), (squashed(plain_observations), plain_rewards))
        np.testing.assert_array_equal(ended, plain_ended)
        for row in np.flatnonzero(ended):
            last = plain_infos[row]["terminal_observation"]
            np.testing.assert_array_equal(infos[row]["terminal_observation"], np.tanh(last[::2]))
            assert infos[row]["sum_rate"] == plain_infos[row]["sum_rate"]
            n_ended += 1


@each_id
@pytest.mark.parametrize(("transform", "network"), [(squashed, "MlpPolicy"), (in_two, "MultiInputPolicy")])
def test_a_model_trains_and_as_policy_gives_its_evaluations_score(name, transform, network):
    seen = {"ranked": name in ("NomaUav-v0", "NomaUavFlight-v0"), "transform": transform, **TASKS[name]}
    envs = make_vec_env(name, 4, **seen)
    model = MaskablePPO(network, envs, n_steps=4, batch_size=16, n_epochs=1, seed=0).learn(16)
    mean_return, _ = evaluate_policy(model, make_vec_env(name, 4, split="test", episodes=4, **seen), 4)
    mine = as_policy(model, name, **seen)
    rates = compare({"mine": mine}, episodes=4, optimum=False, **mine.training_options).runs["mine"].rates
    n_slots = seen.get("n_slots") or seen.get("deadline_slots", 1)
    assert n_slots * rates.mean() == pytest.approx(mean_return, rel=1e-4)
    with pytest.raises(ValueError, match="Give as_policy the id, transform"):
        as_policy(model, name, **seen | {"transform": None})


def test_one_call_serves_the_whole_batch():
    sizes = []

    def counting(rows):
        sizes.append(len(rows))
        return rows

    envs = make_vec_env("NomaUavFlight-v0", 50, transform=counting, n_slots=2)
    sizes.clear()
    envs.reset()
    for _ in range(2):
        envs.step(np.ones((50, 8), int))
    assert sizes == [50] * 4  # the reset, two steps, and the last observations


def test_wrappers_work_on_single_environments_and_point_to_the_fast_way(caplog):
    ours = make_vec_env("NomaUav-v0", 2, seed=3, transform=np.negative, wrappers=[by_gymnasium])
    assert "transform=function" in caplog.text
    theirs = DummyVecEnv([lambda: by_gymnasium(gym.make("NomaUav-v0"))] * 2)
    theirs.seed(3)
    np.testing.assert_allclose(ours.reset(), -theirs.reset())


@pytest.mark.parametrize(
    "make",
    [
        lambda: NativeVecEnv(gym.make_vec("NomaUav-v0", 2)),
        lambda: make_vec_env(n_envs=2, wrappers=[VectorBoxAction]),
        lambda: make_vec_env(n_envs=2, wrappers=[by_gymnasium], vectorization_mode="vector_entry_point"),
    ],
)
def test_other_ways_point_to_the_fast_one(make):
    with pytest.raises((ValueError, TypeError), match="transform=function"):
        make()


@pytest.mark.parametrize(
    ("transform", "message"),
    [
        (lambda rows: rows.sum(axis=1), "a row of numbers for each row"),
        (lambda rows: rows[0], "a row of numbers for each row"),
        (lambda rows: rows[:4], r"from shape \(8, 172\) it made \(4, 172\)"),
        (lambda rows: rows @ rows.T, "rows of one shape"),
        (lambda rows: rows * np.nan, "finite numbers"),
        (lambda rows: rows * 1j, "wrong answer"),
        (lambda rows: None, "wrong answer"),
        (lambda rows: rows[:, 999], "raised IndexError.*random observations"),
        (3, "must be a function"),
    ],
)
def test_a_wrong_transform_is_named(transform, message):
    with pytest.raises(ValueError, match=f"transform .*{message}"):
        make_vec_env(n_envs=8, transform=transform).reset()


def test_a_transform_that_mixes_rows_gets_a_note(caplog):
    envs = gym.make_vec("NomaUav-v0", 2)
    VectorOwnObservation(envs, lambda rows: rows - rows.mean(axis=1, keepdims=True))
    assert not caplog.text
    VectorOwnObservation(envs, lambda rows: rows - rows.mean(axis=0))
    assert "another result alone" in caplog.text


def test_it_comes_before_the_mask_joins_the_observation():
    with pytest.raises(TypeError, match="apply the transform first"):
        OwnObservation(MaskInObservation(gym.make("NomaUavBuild-v0")), squashed)
    env = MaskInObservation(OwnObservation(gym.make("NomaUavBuild-v0"), in_two))
    assert env.reset(seed=0)[0] in env.observation_space
