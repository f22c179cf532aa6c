import numpy as np
import pytest

from noma_gym import Instance, solve_batch
from noma_gym.baselines.flight import find_flight_optimum
from noma_gym.baselines.optimum import find_optimum
from noma_gym.scenarios.flight.draws import FlightScenario
from support.flight import every_action, flight_of, total_reward
from support.solver import random_instance


@pytest.mark.parametrize("cost", [0.0, 0.15, 0.6, 50.0])
@pytest.mark.parametrize("seed", range(3))
def test_it_equals_the_best_of_all_action_sequences(seed, cost):
    flight = flight_of([random_instance(10 * seed + t, 4, 3, power=20) for t in range(3)], 2, cost)
    _, rates, costs = every_action(flight)
    totals = rates[0][:, None, None] + rates[1][:, None] + rates[2] - costs[:, :, None] - costs
    best = find_flight_optimum(flight)
    assert best.certified
    assert best.total_reward == pytest.approx(totals.max(), rel=1e-6)
    assert best.upper_bound >= totals.max() - 1e-12
    assert total_reward(flight, best.assignments) == pytest.approx(best.total_reward, rel=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"n_gbs": 6, "n_antennas": 4},
        {"n_gbs": 4, "n_antennas": 4, "power_dbm": 50},
        {"n_gbs": 5, "n_antennas": 1},
        {"n_gbs": 5, "n_antennas": 3, "occupied_share": 0.6},
        {"n_gbs": 5, "n_antennas": 3, "occupied_share": 0.8, "cooperation": True},
        {"n_gbs": 5, "n_antennas": 2, "occupied_share": 0.6, "cooperation": True, "propagation": "umi-av"},
    ],
    ids=str,
)
def test_it_equals_plain_dynamic_programming_on_solved_labellings(options):
    scenario = FlightScenario.from_options(
        n_slots=6, scatter_correlation=0.5, handover_cost_bps_hz=0.2, **options
    )
    flight = scenario.draw(1)
    _, rates, costs = every_action(flight)
    values = rates[0]
    for slot_rates in rates[1:]:
        values = (values[:, None] - costs).max(axis=0) + slot_rates
    best = find_flight_optimum(flight)
    assert best.total_reward == pytest.approx(values.max(), rel=1e-6)
    assert total_reward(flight, best.assignments) == pytest.approx(values.max(), rel=1e-6)


def test_it_keeps_a_group_silent_when_dissolving_it_costs_more():
    both, one_dead = Instance(np.eye(2), 1, 100), Instance(np.diag([1, 0]), 1, 100)
    flight = flight_of([both, one_dead, both], 2, 0.5)
    best = find_flight_optimum(flight)
    assert solve_batch(flight.truth, best.assignments).infeasible.sum(axis=1).tolist() == [0, 1, 0]
    assert best.total_reward == pytest.approx(4 * np.log2(51) + np.log2(101))


def test_free_handovers_give_each_slots_optimum():
    flight = FlightScenario.from_options(n_slots=5, handover_cost_bps_hz=0).draw(2)
    expected = sum(find_optimum(slot).sum_rate for slot in flight.truth)
    assert find_flight_optimum(flight).total_reward == pytest.approx(expected, rel=1e-6)


def test_a_cut_budget_still_gives_a_true_bound():
    # With eight decoders and three antennas, the local solver often cannot prove its answer.
    flight = flight_of([random_instance(t, 8, 3, spread_db=0) for t in range(6)], 1, 1.0)
    rough, best = find_flight_optimum(flight, max_nodes=0), find_flight_optimum(flight)
    assert best.certified and not rough.certified
    assert rough.total_reward <= best.upper_bound and best.total_reward <= rough.upper_bound


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_gbs": 12, "n_antennas": 10}, r"5\^12 labellings"),
        ({"n_gbs": 80, "n_antennas": 2}, "at most 12 GBSs"),
        ({"n_slots": 50_000}, "50000 slots"),
        ({"feedback_delay_slots": 1}, "perfect channel knowledge"),
    ],
)
def test_it_refuses_what_it_cannot_solve(options, message):
    with pytest.raises(ValueError, match=message):
        find_flight_optimum(FlightScenario.from_options(**{"n_slots": 2} | options).draw(0))
