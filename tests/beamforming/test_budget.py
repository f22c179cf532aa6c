"""The loss budget, against the reference values, cvxpy, closed forms and its own definition."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from noma_gym import Instance, baselines, batch_from_arrays, check_beams, solve, solve_batch, stack_instances
from noma_gym.baselines.optimum.listing import MAX_LISTED, all_assignments, count_assignments
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys
from support.budget import check_a_loss_budget, semidefinite_bound, spent

LINES = (Path(__file__).parents[1] / "reference" / "budget.jsonl").read_text().splitlines()


@pytest.mark.parametrize("line", range(len(LINES)))
def test_the_reference_rates_are_matched_and_certified(line):
    case = json.loads(LINES[line])
    scenario = make_scenario(**case["options"], loss_budget_bps_hz=case["loss_budget"])
    instance = scenario.draw(evaluation_keys(case["seed"], n=8))[case["draw"]]
    found = (
        solve(instance, case["assignment"]) if case["kind"] == "given" else baselines.find_optimum(instance)
    )
    assert found.certified and found.sum_rate == pytest.approx(case["sum_rate"], rel=2e-6)
    beams = solve(instance, found.assignment).beamformers
    assert check_beams(instance, found.assignment, beams).sum_rate == pytest.approx(found.sum_rate, rel=2e-6)
    assert max(spent(instance, found.assignment, beams)) == pytest.approx(1, abs=1e-6)


def test_no_beam_breaks_a_limit_and_none_beats_a_bound():
    assert sum(check_a_loss_budget(seed) for seed in range(300)) >= 297
    assert check_a_loss_budget(
        2934
    )  # nearly parallel channels, which must be nulled before they are whitened


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_the_semidefinite_programme(seed):
    rng = np.random.default_rng(seed)
    channels = rng.normal(size=(9, 4, 2)) @ [1, 1j]
    outer = Instance(0.3 * channels[6:], 1, 1, user_power=0.5)
    options = {
        "loss_budget_bps_hz": 10.0 ** (seed - 1),
        "cancellation_residual_db": -15 if seed % 2 else None,
    }
    instance = Instance(channels[:6], 1, 10, user_power=0.6, outer=outer, **options)
    labels = np.array([1, 1, 2, 0, 0, 0])
    assert solve(instance, labels).sum_rate == pytest.approx(semidefinite_bound(instance, labels), rel=1e-4)


@pytest.mark.parametrize(("budget", "power_w"), [(0.1, 0.1 * np.log(2) * 3 / 2 / 4), (100, 5)])
def test_one_antenna_sends_what_the_tighter_limit_allows(budget, power_w):
    """The second cell has sigma^2 = 1, Q = 2 and |h|^2 = 4, so a watt costs 4 * 2 / (3 ln 2)."""
    solution = solve(Instance([[1], [2]], 3, 5, user_power=2, loss_budget_bps_hz=budget), [1, 0])
    assert solution.powers == pytest.approx([power_w]) and solution.gains == pytest.approx([1 / 3])
    assert solution.sum_rate == pytest.approx(np.log2(1 + power_w / 3)) and solution.certified
    assert solution.gain_bounds == pytest.approx([1 / 3]) and not solution.infeasible.any()


def test_the_rate_falls_to_that_of_exact_nulls_with_the_budget():
    keys = evaluation_keys(0, 20)
    labels = np.tile([1, 1, 1, 0, 2, 2, 2, 0], (20, 1))
    nulled = solve_batch(make_scenario().draw(keys), labels).sum_rate
    rates = [
        solve_batch(make_scenario(loss_budget_bps_hz=budget).draw(keys), labels).sum_rate
        for budget in (1e-6, 1e-2, 1)
    ]
    assert (np.diff([nulled * (1 - 1e-6), *rates], axis=0) > 0).all()
    assert rates[0] == pytest.approx(nulled, abs=5e-3)


def test_nearly_all_random_assignments_are_certified_on_any_number_of_threads():
    batch = make_scenario(loss_budget_bps_hz=1).draw(evaluation_keys(1, 1000))
    labels = np.random.default_rng(0).integers(0, 4, (1000, 8))
    alone, together = (solve_batch(batch, labels, n_threads=n) for n in (1, 3))
    assert alone.certified.mean() >= 0.99 and (alone.sum_rate > 0).mean() > 0.9
    assert (alone.upper_bound[~alone.certified] > alone.sum_rate[~alone.certified]).all()
    assert np.array_equal(alone.beamformers, together.beamformers)
    assert solve(batch[7], labels[7]).sum_rate == alone.sum_rate[7]


def test_no_power_and_a_stream_without_room_are_silent():
    channels = [[1, 0], [0, 1], [1, 1]]
    dark = solve(Instance(channels, 1, 0, user_power=0.5, loss_budget_bps_hz=1), [1, 0, 0])
    assert (dark.sum_rate, dark.certified, dark.infeasible.tolist()) == (0, True, [False])
    crowded = solve(Instance(channels, 1, 1, user_power=0.5, loss_budget_bps_hz=1), [1, 2, 2])
    assert crowded.infeasible.tolist() == [True, False] and crowded.rates[1] > 0 and crowded.certified


def test_the_optimum_is_the_best_of_every_labelling_with_backhaul_and_a_residual():
    options = {"occupied_share": 0.6, "cooperation": True, "outer_gbs": 2, "cancellation_residual_db": -25}
    every = np.array(list(itertools.product(range(4), repeat=5)))
    for instance in make_scenario(n_gbs=5, n_antennas=3, loss_budget_bps_hz=2, **options).draw(range(4)):
        rates = solve_batch([instance] * len(every), every).sum_rate
        best = baselines.find_optimum(instance)
        assert best.certified and best.sum_rate == pytest.approx(rates.max(), rel=2e-6)
        lone = rates[np.count_nonzero(every, axis=1) == 1].max()
        assert solve(instance, baselines.single_decoder(instance)).sum_rate == pytest.approx(lone, rel=1e-3)
        assert solve(instance, baselines.greedy(instance)).sum_rate >= lone * (1 - 1e-3)


def test_past_the_listed_sizes_the_optimum_is_a_best_found():
    instance = make_scenario(n_gbs=12, n_antennas=4, loss_budget_bps_hz=1).draw([0])[0]
    best = baselines.find_optimum(instance)
    assert not best.certified and best.upper_bound > best.sum_rate
    assert best.sum_rate == pytest.approx(solve(instance, baselines.local_search(instance)).sum_rate)


def test_assignments_are_counted_as_they_are_listed():
    bell_number_of_9 = 21147  # less the partitions into 8 and 9 parts, which need a seventh stream
    assert count_assignments(8, 6, False) == len(all_assignments(8, 6, False)) == bell_number_of_9 - 36 - 1
    assert count_assignments(8, 2, True) == len(np.unique(all_assignments(8, 2, True), axis=0)) == 3**8
    assert count_assignments(256, 256, False) > MAX_LISTED


def test_what_a_budget_cannot_serve_is_refused():
    with pytest.raises(ValueError, match="needs draws with user_power"):
        Instance([[1]], 1, 1, loss_budget_bps_hz=1)
    with pytest.raises(ValueError, match="needs draws with user_power"):
        batch_from_arrays([[[1]]], 1, 1, loss_budget_bps_hz=1)
    with pytest.raises(ValueError, match="loss_budget_bps_hz must be a finite number from 1e-06"):
        Instance([[1]], 1, 1, user_power=0.5, loss_budget_bps_hz=0)
    one, two = (Instance([[1]], 1, 1, user_power=0.5, loss_budget_bps_hz=budget) for budget in (1, 2))
    with pytest.raises(ValueError, match="differ in loss_budget_bps_hz"):
        stack_instances([one, two])
    with pytest.raises(ValueError, match="'sdr' makes exact nulls"):
        solve(one, [1], method="sdr")
    with_outer = Instance([[1]], 1, 1, user_power=0.5, loss_budget_bps_hz=1, outer=two)
    with pytest.raises(ValueError, match="must all have outer cells"):
        stack_instances([one, with_outer])
