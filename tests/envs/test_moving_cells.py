"""Followed flights and missions take their cells along, so any number of those can be available."""

import gymnasium as gym
import numpy as np
import pytest

from noma_gym import solve

TASKS = {
    "flight": ("NomaUavFlight-v0", {"follow_uav": True, "n_slots": 2}),
    "mission": ("NomaUavNavigate-v0", {"mission_length_m": 100}),
}


def made(task, caplog, **options):
    env_id, own = TASKS[task]
    env = gym.make(env_id, **own | options)
    return env, [record.getMessage() for record in caplog.records if "Labels" in record.getMessage()]


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize(
    ("options", "instead"), [({}, "the 3 of a single draw"), ({"max_streams": 4}, "the 4 of max_streams")]
)
def test_labels_are_widened_with_a_note(task, options, instead, caplog):
    env, (note,) = made(task, caplog, occupied_share=0.9, **options)
    assert note.startswith(f"Labels go up to 6 on this {task}, not to {instead}:")
    assert env.action_space.nvec[-8:].tolist() == [7] * 8
    env.reset(seed=0)
    labels = np.array([6, 6, 6, 6, 5, 5, 5, 5])
    expected = solve(env.unwrapped.instance, labels).sum_rate
    action = labels if task == "flight" else np.append(0, labels)
    assert env.step(action)[1] == expected > 0


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize(
    ("options", "highest"),
    [({}, 2), ({"occupied_share": 0.5}, 6), ({"occupied_share": 0.9, "max_streams": 7}, 7)],
)
def test_labels_that_suffice_stay_without_a_note(task, options, highest, caplog):
    env, notes = made(task, caplog, **options)
    assert (env.action_space.nvec[-1], notes) == (highest + 1, [])


def test_a_flight_with_fixed_gbs_keeps_its_labels(caplog):
    env, notes = made("flight", caplog, follow_uav=False, occupied_share=0.9)
    assert (env.action_space.nvec[-1], notes) == (4, [])
