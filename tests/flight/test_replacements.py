"""With `follow_uav`, what a replaced GBS costs, and how policies and the oracle deal with it."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from noma_gym import Instance, solve
from noma_gym.baselines.by_name import BASELINES
from noma_gym.baselines.flight import find_flight_optimum, hold, hysteresis, myopic
from noma_gym.envs.flight import NomaUavFlightEnv, Slot
from noma_gym.experiments import as_policy, compare
from noma_gym.scenarios.flight.draws import FlightScenario
from support.flight import every_action, flight_of

ID = "noma_gym:NomaUavFlight-v0"
TINY = {"follow_uav": True, "n_gbs": 4, "n_antennas": 3, "n_slots": 6, "speed_m_s": 400}


def handovers_by_place(flight, slot, before, after):
    """The handovers into `slot`, matching GBSs by position and trying every renumbering. Labels broadcast."""
    old, new = flight.truth.geometry.gbs_m[[slot - 1, slot]]
    had = before @ (old[:, None] == new).all(axis=2)  # 0 for a GBS that was not there
    orders = itertools.permutations(range(1, flight.n_streams + 1))
    return np.min([(np.array((0, *order))[had] != after).sum(axis=-1) for order in orders], axis=0)


def test_the_reward_the_slot_and_the_observation_agree_that_a_newcomer_had_no_role():
    env = NomaUavFlightEnv(**TINY | {"n_slots": 30}, handover_cost_bps_hz=0.7)
    actions = np.random.default_rng(0).integers(3, size=(30, 4))
    assert not env.reset(seed=0)[1]["new_gbs"].any()
    flight, (observation, *_, info) = env.flight, env.step(actions[0])
    for index in range(1, 30):
        slot, action = env.instance, actions[index]
        new = np.diff(flight.truth.geometry.gbs_m[[index - 1, index]], axis=0)[0].any(axis=1)
        assert slot.new_gbs.tolist() == info["new_gbs"].tolist() == new.tolist()
        assert slot.previous.tolist() == (actions[index - 1] * ~new).tolist()
        np.testing.assert_array_equal(observation[:36].reshape(4, 9)[:, 6:], np.eye(3)[slot.previous])
        count = handovers_by_place(flight, index, actions[index - 1], action)
        observation, reward, *_, info = env.step(action)
        assert info["handovers"] == slot.handovers([action])[0] == count
        assert reward == pytest.approx(solve(slot, action).sum_rate - 0.7 * count)
    assert flight.new_gbs.sum() > 20 and not info["new_gbs"].any()


@pytest.mark.parametrize("cost", [0.15, 0.6, 50.0])
@pytest.mark.parametrize(
    "options", [{}, {"occupied_share": 0.7, "cooperation": True, "n_antennas": 2}], ids=str
)
def test_the_oracle_equals_the_best_of_all_action_sequences(options, cost):
    env = NomaUavFlightEnv(**TINY | {"n_slots": 3} | options, handover_cost_bps_hz=cost, power_dbm=45)
    for seed in range(3):
        env.reset(seed=seed)
        flight = env.flight
        labels, rates, _ = every_action(flight)
        first, second = (cost * handovers_by_place(flight, t, labels[:, None], labels[None]) for t in (1, 2))
        totals = rates[0][:, None, None] + rates[1][:, None] + rates[2] - first[:, :, None] - second
        best = find_flight_optimum(flight)
        assert flight.new_gbs.any() and best.certified
        assert best.total_reward == pytest.approx(totals.max(), rel=1e-6)
        assert best.upper_bound >= totals.max() - 1e-12
        assert sum(env.step(action)[1] for action in best.assignments) == pytest.approx(best.total_reward)


def test_hold_pays_only_for_newcomers_that_take_over_a_stream():
    env = NomaUavFlightEnv(**TINY)
    env.reset(seed=0)
    env.step(first := hold(env.instance))
    paid = [env.step(hold(env.instance))[4]["handovers"] for _ in range(5)]
    assert paid == (env.flight.new_gbs[1:] & (first > 0)).sum(axis=1).tolist()
    assert sum(paid) > 0


@pytest.mark.parametrize(("cost", "expected"), [(1.0, [2, 1]), (100.0, [2, 0])])
def test_hysteresis_hands_a_stream_to_a_newcomer_if_that_pays(cost, expected):
    flight = flight_of([Instance(np.eye(2), 1, 100)] * 2, 2, cost)
    flight = type(flight)(**vars(flight) | {"new_gbs": np.array([[False, False], [False, True]])})
    assert hysteresis(Slot(flight, 1, [2, 1]), margin=1e6).tolist() == expected


def test_myopic_at_full_cost_takes_the_best_reward_of_each_slot():
    flight, last = FlightScenario.from_options(**TINY, power_dbm=45).draw(1), np.array([1, 1, 2, 2])
    labels, rates, _ = every_action(flight)
    for index in range(1, 6):
        rewards = rates[index] - handovers_by_place(flight, index, last, labels)
        chosen = myopic(Slot(flight, index, last), cost_share=1)
        assert rewards[(labels == chosen).all(axis=1)] == pytest.approx(rewards.max(), abs=0.02)


def test_every_baseline_keeps_to_the_labels_when_few_cells_happen_to_be_occupied():
    options = TINY | {"n_gbs": 5, "occupied_share": 0.9, "n_slots": 4}
    runs = compare([*BASELINES, "hold", "hysteresis", "myopic", "oracle"], episodes=4, **options).runs
    assert all((run.rates <= runs["oracle"].rates + 1e-5).all() for run in runs.values())


def test_as_policy_shows_a_model_its_own_observations_in_one_episode():
    seen, actions = [], np.random.default_rng(1).integers(1, 3, size=(6, 4))

    def model(observation, episode_start):
        seen.append((observation, episode_start[0]))
        return actions[len(seen) - 1]

    policy, env = as_policy(model, ID, **TINY), NomaUavFlightEnv(**TINY)
    observation, _ = env.reset(seed=0)
    for index in range(6):
        action = policy(env.instance)
        np.testing.assert_array_equal(seen[-1][0], observation)
        assert seen[-1][1] == (index == 0)
        np.testing.assert_array_equal(
            NomaUavFlightEnv(**TINY).reset(options={"instance": env.instance})[0], observation
        )
        observation = env.step(action)[0]


def test_the_vector_form_equals_single_environments_through_restarts():
    native, plain = (gym.make_vec(ID, 3, mode, **TINY) for mode in ("vector_entry_point", "sync"))
    for envs in (native, plain):
        envs.reset(seed=[4, 5, 6])
    for index, actions in enumerate(np.random.default_rng(2).integers(3, size=(14, 3, 4))):
        if index == 2:
            for envs in (native, plain):
                envs.reset(options={"reset_mask": np.array([False, True, False])})
        (*found, info), (*expected, plain_info) = native.step(actions), plain.step(actions)
        np.testing.assert_equal((found, info["new_gbs"]), (expected, plain_info["new_gbs"]))


def test_the_agent_learns_from_the_charges_that_the_environment_makes():
    pytest.importorskip("torch")
    from noma_agents.flight.agent import FlightAgent
    from noma_agents.flight.experience import collect
    from noma_agents.flight.network import FlightValue

    env = NomaUavFlightEnv(**TINY)
    env.reset(seed=0)
    slots = collect(FlightAgent(FlightValue(4)), env)
    labels, charges = slots.labels.numpy(), slots.charges.numpy()
    for t in range(1, 6):
        own = labels[t - 1, : charges.shape[1], None]
        np.testing.assert_array_equal(charges[t - 1], handovers_by_place(env.flight, t, own, labels[t]))


def test_the_map_moves_with_the_uav_at_one_scale_and_shows_every_gbs():
    from matplotlib.figure import Figure

    from noma_gym.plots.map import draw_map
    from noma_gym.plots.scene import Scene

    env, widths = NomaUavFlightEnv(**TINY | {"slot_s": 2, "n_slots": 3}), []
    env.reset(seed=0)
    for _ in range(3):
        env.step([1, 1, 2, 2])
        (instance, solution, route_m), axes = env.game.scene(), Figure().add_subplot()
        draw_map(axes, Scene(instance, solution), route_m)
        low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
        assert (low + high) / 2 == pytest.approx(instance.geometry.uav_m[:2])
        assert ((low < instance.geometry.gbs_m[:, :2]) & (instance.geometry.gbs_m[:, :2] < high)).all()
        widths.append(high[0] - low[0])
    assert widths == pytest.approx(widths[:1] * 3) and widths[0] < 1200
