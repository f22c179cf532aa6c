import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from noma_gym import baselines, check_beams, solve
from noma_gym.baselines.flight import find_flight_optimum, hold, hysteresis, myopic
from noma_gym.envs.wrappers import RankByStrength
from noma_gym.experiments import compare
from support.flight import handovers_by_trial

ID = "noma_gym:NomaUavFlight-v0"


def fly(env, policy, seed=0):
    """Each slot as it was seen, its action, its reward and its info."""
    env.reset(seed=seed)
    steps, over = [], False
    while not over:
        slot = env.unwrapped.instance
        _, reward, over, truncated, info = env.step(action := policy(slot))
        assert not truncated
        steps.append((slot, np.array(action), reward, info))
    return steps


def test_the_reward_is_the_rate_less_the_handovers_and_the_route_ends():
    env = gym.make(ID, n_slots=12, handover_cost_bps_hz=0.7)
    env.action_space.seed(0)
    steps = fly(env, lambda _: env.action_space.sample())
    assert len(steps) == 12
    for slot, action, reward, info in steps:
        count = 0 if slot.previous is None else handovers_by_trial(slot.previous, action, 2)
        assert (reward, info["handovers"]) == (
            pytest.approx(solve(slot, action).sum_rate - 0.7 * count),
            count,
        )
    np.testing.assert_array_equal([slot.previous for slot, *_ in steps[1:]], [step[1] for step in steps[:-1]])
    with pytest.raises(ResetNeeded, match="has ended"):
        env.step([0] * 8)


def test_renumbering_is_free():
    steps = fly(gym.make(ID, n_slots=4), lambda slot: np.roll([1] * 4 + [2] * 4, 4 * slot.slots_left))
    assert [info["handovers"] for *_, info in steps] == [0] * 4


def test_the_observation_adds_the_last_labels_and_the_course_to_a_draws_features():
    env, single, action = gym.make(ID, n_slots=4), gym.make("NomaUav-v0"), [1, 1, 1, 0, 2, 2, 2, 2]
    assert not env.reset(seed=0)[0][:72].reshape(8, 9)[:, 6:].any()
    observation, slot = env.step(action)[0], env.unwrapped.instance
    gbs, place = observation[:72].reshape(8, 9), slot.geometry
    np.testing.assert_array_equal(
        np.append(gbs[:, :4], observation[72:-6]), single.reset(options={"instance": slot})[0]
    )
    np.testing.assert_array_equal(gbs[:, 6:], np.eye(3)[action])
    offsets = (place.gbs_m - place.uav_m)[:, :2] @ [1, 1j] * np.exp(-1j * place.heading_rad)
    metres = 200 * np.sign(gbs[:, 4:6]) * np.expm1(abs(gbs[:, 4:6]))
    np.testing.assert_allclose(metres @ [1, 1j], offsets, atol=0.01)
    np.testing.assert_allclose(7.5 * observation[-6:-4], slot.step_m[:2], atol=1e-5)
    assert observation[-1] == 0.75


def test_ranking_maps_actions_back_in_every_slot():
    env = gym.make(ID, n_slots=30)
    ranked = fly(RankByStrength(env), lambda _: [1] * 4 + [2] * 4)
    assert [step[2] for step in ranked] == [step[2] for step in fly(env, baselines.heuristic)]


@pytest.mark.parametrize("options", [{}, {"occupied_share": 0.6, "cooperation": True}], ids=str)
def test_beams_from_an_estimate_are_judged_on_the_true_channel(options):
    knowledge = {"estimation_error_db": -15, "feedback_delay_slots": 2, "user_loss_weight": 0.5}
    env = gym.make(ID, n_slots=6, handover_cost_bps_hz=0, **knowledge, **options)
    steps = fly(env, baselines.greedy)
    for (slot, action, reward, info), truth in zip(steps, env.unwrapped.flight.truth, strict=True):
        designed = solve(slot, action)
        checked = check_beams(truth, action, designed.beamformers)
        losses = checked.user_rates_without_uav - checked.user_rates
        np.testing.assert_allclose(info["interference_w"], checked.interference_w, rtol=1e-6)
        np.testing.assert_allclose(info["user_rate_losses"], losses, atol=1e-9)
        assert losses.sum() > 0
        assert info["expected_sum_rate"] == pytest.approx(designed.sum_rate)
        assert reward == pytest.approx(checked.sum_rate - 0.5 * losses.sum())


def test_each_row_of_the_vector_form_earns_its_own_slots_reward():
    envs, previous = gym.make_vec(ID, 5, n_slots=3), None
    envs.reset(seed=0)
    for index in range(3):
        slots = envs.instances
        actions = np.array([baselines.greedy(slot) for slot in slots])
        costs = 0 if previous is None else handovers_by_trial(previous, actions, 2)
        _, rewards, terminated, _, _ = envs.step(previous := actions)
        np.testing.assert_allclose(
            rewards + costs, [solve(*x).sum_rate for x in zip(slots, actions, strict=True)]
        )
        assert terminated.tolist() == [index == 2] * 5


def test_the_oracles_plan_earns_its_value_and_no_policy_earns_more():
    env = gym.make(ID, n_slots=25)
    totals = [sum(step[2] for step in fly(env, policy)) for policy in (hold, hysteresis, myopic)]
    best = find_flight_optimum(env.unwrapped.flight)
    replayed = fly(env, lambda slot: best.assignments[24 - slot.slots_left])
    assert sum(step[2] for step in replayed) == pytest.approx(best.total_reward)
    assert max(totals) <= best.upper_bound


def test_by_default_planning_clearly_beats_never_and_always_switching():
    rates = {name: run.rates.mean() for name, run in compare(flight=True, episodes=4).runs.items()}
    assert max(rates["hold"], rates["optimal"], rates["heuristic"]) < 0.85 * rates["oracle"]
    assert rates["hysteresis"] > max(rates["hold"], rates["optimal"])


def test_hysteresis_runs_from_the_slots_optimum_to_holding():
    env = gym.make(ID, n_slots=20)

    def rates(policy):
        return [info["sum_rate"] for *_, info in fly(env, policy)]

    assert rates(lambda slot: hysteresis(slot, margin=1e9)) == rates(hold)
    np.testing.assert_allclose(
        rates(lambda x: hysteresis(x, margin=0, cost_share=0)), rates(baselines.optimal), 1e-5
    )
    with pytest.raises(TypeError, match="plays flights only"):
        hold(env.unwrapped.flight.truth[0])


@pytest.mark.parametrize("size", [{}, {"n_gbs": 12, "n_antennas": 10}], ids=str)
def test_myopic_at_full_cost_never_does_worse_in_a_slot_than_holding(size):
    for slot, _, reward, _ in fly(gym.make(ID, n_slots=8, **size), lambda x: myopic(x, cost_share=1))[1:]:
        assert reward >= solve(slot, slot.previous).sum_rate - 0.05


def test_every_baseline_keeps_to_the_action_space_on_dependent_channels():
    symmetric = {
        "uav_x_m": 0,
        "uav_y_m": 0,
        "uav_heading_deg": 0,
        "turn_rate_deg_s": 0,
        "rician_factor": 1e30,
    }
    runs = compare(episodes=1, n_slots=3, n_gbs=7, n_antennas=4, **symmetric).runs
    assert 0 < runs["hold"].rates[0] <= runs["oracle"].rates[0] + 1e-6
