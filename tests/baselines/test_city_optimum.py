import json
from pathlib import Path

import numpy as np
import pytest

from noma_gym import baselines, solve
from noma_gym.baselines.optimum.optimal import find_optima
from noma_gym.baselines.optimum.strategy import node_budget
from noma_gym.beamforming.outcome import Transmitter
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys
from support import certificates

CASES = [*map(json.loads, (Path(__file__).parents[1] / "reference" / "city.jsonl").read_text().splitlines())]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{[*case['options'].values()]}-{case['draw']}")
def test_reference_values(case):
    instance = make_scenario(**case["options"]).draw(evaluation_keys(case["seed"], n=8))[case["draw"]]
    optimum = baselines.find_optimum(instance)
    assert optimum.certified
    assert solve(instance, optimum.assignment).sum_rate == pytest.approx(optimum.sum_rate, rel=1e-6)
    if case["kind"] == "optimum":
        assert optimum.sum_rate == pytest.approx(case["sum_rate"], rel=2e-6)
    else:
        assert optimum.sum_rate >= case["sum_rate"] * (1 - 2e-6)


@pytest.mark.parametrize("check", certificates.CHECKS)
@pytest.mark.parametrize("first", [0, 20, 40])
def test_proofs_hold_on_seeded_instances(check, first):
    for seed in range(first, first + 20):
        check(seed)


@pytest.mark.parametrize("share", [0, 0.05, 0.1, 0.15, 0.2, 0.3, 1])
def test_any_occupancy_is_proved_at_61_cells(share):
    batch = make_scenario(n_gbs=61, n_antennas=8, occupied_share=share).draw(evaluation_keys(1, 2))
    optima = find_optima(batch, 61, Transmitter())
    for instance, rate, certified in zip(batch, optima.sum_rate, optima.certified, strict=True):
        assert certified and rate >= solve(instance, baselines.greedy(instance)).sum_rate * (1 - 1e-6)


def test_most_large_groups_are_certified():
    batch = make_scenario(n_gbs=37, n_antennas=8).draw(evaluation_keys(2, 20))
    assert sum(solve(instance, baselines.heuristic(instance)).certified for instance in batch) >= 19


@pytest.mark.parametrize("max_sets", [0, 2000, 30_000])
def test_a_search_that_is_cut_short_keeps_a_true_bound_and_beats_the_baselines(max_sets):
    scenario = make_scenario(n_gbs=19, n_antennas=8, occupied_share=0.4, cooperation=True)
    looseness, n_open = [], 0
    for instance in scenario.draw(evaluation_keys(3, 3)):
        full, cut = baselines.find_optimum(instance), baselines.find_optimum(instance, max_sets=max_sets)
        assert full.certified and cut.sum_rate <= full.upper_bound and full.sum_rate <= cut.upper_bound
        for policy in (baselines.annealing, baselines.local_search, baselines.greedy, baselines.heuristic):
            assert solve(instance, policy(instance)).sum_rate <= cut.sum_rate * (1 + 1e-6)
        looseness.append(cut.upper_bound / baselines.bounds.joint_decoding_rate(instance))
        n_open += not cut.certified
    assert n_open > 0 and (max_sets < 30_000 or max(looseness) < 0.6)


@pytest.mark.parametrize(
    "options", [{}, {"n_gbs": 15, "n_antennas": 4, "occupied_share": 0.4, "cooperation": True}]
)
def test_neither_the_batch_nor_the_threads_change_an_answer(options):
    batch = make_scenario(**options).draw(evaluation_keys(4, 40))
    together = find_optima(batch, batch.n_gbs, Transmitter(n_threads=3))
    for row, instance in enumerate(batch):
        alone = baselines.find_optimum(instance)
        assert [alone.sum_rate, alone.upper_bound] == [together.sum_rate[row], together.upper_bound[row]]
        np.testing.assert_array_equal(alone.assignment, together.assignment[row])


def test_only_networks_larger_than_a_city_get_fewer_nodes():
    sizes = (8, 6), (37, 12), (61, 8), (61, 16), (244, 16)
    assert [node_budget(2**22, *size) for size in sizes] == [2**22, 2**22, 2**22, 2**19, 2**13]
