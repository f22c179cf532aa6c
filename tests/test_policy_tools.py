"""What the author of a policy is given."""

import gymnasium as gym
import numpy as np
import pytest

from noma_gym import Instance, candidate_gains, count_solver_calls, solve, sum_rates
from noma_gym.envs.flight import handover_table
from noma_gym.scenarios import steering_vectors
from support.flight import handovers_by_trial


def test_gains_follow_the_closed_form_and_each_group_is_a_solver_call():
    instance = Instance([[2, 0], [0, 1], [1, 1]], noise=1.0, power=3.0, occupied=[1, 1, 0])
    groups = [[1, 0, 0], [1, 1, 0], [0, 0, 1]]
    with count_solver_calls() as counter:
        gains, bounds = candidate_gains(instance, groups)
    assert counter.calls == 3
    assert gains == pytest.approx([4, 4 / 5, 0]) and bounds == pytest.approx(gains)
    assert candidate_gains(instance, groups[:1], decoders=[0, 0, 1])[0] == [0]  # one more null
    assert sum_rates([[gains[0], 1]], 3.0) == pytest.approx(solve(instance, [1, 2, 0]).sum_rate)
    for wrong, complaint in [([1, 0, 0], r"shape \(Q, 3\)"), ([[0, 1, 2]], "true or false")]:
        with pytest.raises(ValueError, match=complaint):
            candidate_gains(instance, wrong)


def test_a_slot_counts_handovers_as_the_environment_charges_them():
    env, plans = gym.make("NomaUavFlight-v0", n_slots=6), np.random.default_rng(0).integers(3, size=(6, 8))
    env.reset(seed=0)
    rates = env.unwrapped.flight.rewards(plans)
    for index, labels in enumerate(plans):
        slot = env.unwrapped.instance
        assert (slot.index, env.step(labels)[1]) == (index, rates[index] - slot.handovers(plans)[index])
    np.testing.assert_equal(handover_table(plans[:2], plans), handovers_by_trial(plans[:2, None], plans, 2))
    with pytest.raises(ValueError, match="whole labels"):
        slot.handovers(plans + 9)


def test_steering_vectors_of_any_array_follow_the_formula():
    rng = np.random.default_rng(0)
    antennas, uav_m, points_m = rng.normal(size=(5, 3)), rng.normal(size=(1, 3)), 9 * rng.normal(size=(4, 3))
    east, north, up = ((points_m - uav_m) / np.linalg.norm(points_m - uav_m, axis=1, keepdims=True)).T
    expected = np.exp(-2j * np.pi * np.column_stack([north, -east, up]) @ (antennas - antennas[0]).T)
    np.testing.assert_allclose(steering_vectors(antennas, uav_m, [np.pi / 2], points_m)[0], expected)
