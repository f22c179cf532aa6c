"""A time limit ends an episode of the builder or the editor with the answer that it has."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import TimeLimit

from noma_gym import solve
from noma_gym.experiments import as_policy, compare

# Each reaches the labels below, and would not end there by itself.
MOVES = {"NomaUavBuild-v0": [0, 1, 2, 8, 3, 4, 5], "NomaUavEdit-v0": [1, 4, 7]}
LABELS = {"NomaUavBuild-v0": [1, 1, 1, 2, 2, 2, 0, 0], "NomaUavEdit-v0": [1, 1, 1, 0, 0, 0, 0, 0]}
both_ids = pytest.mark.parametrize("name", MOVES)


@both_ids
@pytest.mark.parametrize("reward", ["sparse", "dense"])
@pytest.mark.parametrize("by_keyword", [True, False])
def test_the_last_step_pays_and_reports_the_answer(name, reward, by_keyword):
    limit = len(MOVES[name])
    if by_keyword:
        env = gym.make(name, reward=reward, max_episode_steps=limit)
    else:
        env = copy.deepcopy(TimeLimit(gym.make(name, reward=reward), limit))
    for options in (None, {"power_dbm": 20}):
        env.reset(seed=0, options=options)
        expected = solve(env.unwrapped.instance, LABELS[name]).sum_rate
        _, rewards, terminated, truncated, infos = zip(*map(env.step, MOVES[name]), strict=True)
        assert terminated == truncated == (False,) * (limit - 1) + (True,)
        assert infos[-1]["assignment"].tolist() == LABELS[name]
        assert expected > 0 and [sum(rewards), infos[-1]["sum_rate"]] == pytest.approx([expected] * 2)


@both_ids
@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_so_it_does_in_each_episode_of_a_batch(name, mode):
    same_step = {"autoreset_mode": "SameStep"}
    options = {"vector_kwargs": same_step} if mode == "sync" else same_step
    envs = gym.make_vec(name, 2, mode, reward="sparse", max_episode_steps=len(MOVES[name]), **options)
    envs.reset(seed=0)
    for _ in range(2):
        expected = [solve(draw, LABELS[name]).sum_rate for draw in envs.get_attr("instance")]
        _, rewards, _, truncated, infos = zip(*(envs.step([move] * 2) for move in MOVES[name]), strict=True)
        assert np.sum(truncated, axis=0).tolist() == [1, 1] and truncated[-1].all()
        assert np.sum(rewards, axis=0) == pytest.approx(expected)
        assert infos[-1]["final_info"]["assignment"].tolist() == [LABELS[name]] * 2


@both_ids
@pytest.mark.parametrize("cut_by", ["keyword", "TimeLimit", "another wrapper"])
def test_as_policy_scores_the_answer_at_the_cut(name, cut_by):
    moves = MOVES[name]

    def act(observation, state):
        return moves[state or 0], (state or 0) + 1

    class CutAtLastMove(gym.Wrapper):
        def step(self, action):
            observation, reward, terminated, _, info = self.env.step(action)
            return observation, reward, terminated, action == moves[-1], info

    options = {
        "keyword": {"max_episode_steps": len(moves)},
        "TimeLimit": {"wrappers": [lambda env: TimeLimit(env, len(moves))]},
        "another wrapper": {"wrappers": [CutAtLastMove]},
    }
    run = compare(as_policy(act, name, **options[cut_by]), episodes=2, optimum=False).runs["act"]
    assert run.assignments.tolist() == [LABELS[name]] * 2


def test_other_environments_are_only_truncated():
    gym.make("NomaUavEdit-v0")
    for name in ("CartPole-v1", "NomaUavFlight-v0"):
        env = gym.make(name, max_episode_steps=1)
        env.reset(seed=0)
        assert env.step(env.action_space.sample())[2:4] == (False, True)
