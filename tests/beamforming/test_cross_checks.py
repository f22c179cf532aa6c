"""The cvxpy methods and the checker, against the solver and against values worked by hand."""

import numpy as np
import pytest

from noma_gym import Instance, check_beams, solve
from support.solver import random_instance, reference

CASES = reference("beamforming")


@pytest.mark.parametrize("method", ["sdr", "sca"])
def test_the_literatures_methods_bracket_the_reference_values(method):
    cases = CASES[::2]
    n_reached = 0
    for case in cases:
        found = solve(case["instance"], case["assignment"], method=method)
        assert found.sum_rate - 3e-6 <= case["sum_rate"] <= found.upper_bound + 3e-6
        checked = check_beams(case["instance"], case["assignment"], found.beamformers)
        assert checked.sum_rate == pytest.approx(found.sum_rate) and checked.leakage < 1e-12
        n_reached += found.sum_rate > case["sum_rate"] - 1e-3
    assert len(cases) / 2 < n_reached < len(cases)


def test_the_relaxation_is_tight_for_three_decoders():
    for seed in range(10):
        instance = random_instance(seed, 5, 6)
        labels = [1, 1, 1, 0, 0]
        relaxed = solve(instance, labels, method="sdr")
        exact = solve(instance, labels)
        assert (relaxed.gains[0], relaxed.gain_bounds[0]) == pytest.approx((exact.gains[0],) * 2, rel=1e-3)


def test_the_checker_confirms_every_reference_solution():
    for case in CASES:
        solution = solve(case["instance"], case["assignment"])
        checked = check_beams(case["instance"], case["assignment"], solution.beamformers)
        np.testing.assert_allclose(checked.rates, solution.rates, atol=1e-9)
        assert checked.leakage < 1e-12 and checked.power_w <= case["power"] * (1 + 1e-12)


def test_the_checker_sees_leaks():
    instance = Instance([[1, 0], [1j, 1], [0, 2]], 2, 99, user_power=1)
    checked = check_beams(instance, [1, 2, 0], [[2, 0], [0, 1]])
    np.testing.assert_allclose(checked.interference_w, [0, 4, 4])
    np.testing.assert_allclose(checked.sinr, [2, 1 / 6, 0])
    np.testing.assert_allclose(checked.rates, np.log2([3, 7 / 6]))
    np.testing.assert_allclose(checked.user_rates, np.log2([2, 1.2, 1.2]))
    np.testing.assert_allclose(checked.user_rates_without_uav, 1)
    assert (checked.power_w, checked.leakage) == (5, 2)


@pytest.mark.parametrize(("linked", "leakage"), [(True, 0), (False, 1)])
def test_backhaul_cancels_a_stream_and_an_idle_gbs_needs_no_protection(linked, leakage):
    instance = Instance([[1], [1], [9]], 1, 1, occupied=[0, 1, 0], backhaul=np.eye(3, k=1) * linked)
    assert check_beams(instance, [1, 0, 0], [[1]]).leakage == leakage


def test_solutions_with_cooperation_pass_the_checker():
    rng = np.random.default_rng(0)
    for seed in range(100):
        instance = random_instance(
            seed, 7, 4, occupied=rng.random(7) < 0.5, backhaul=rng.random((7, 7)) < 0.5
        )
        labels = rng.integers(3, size=7) * (rng.random(7) < 0.7)
        solution = solve(instance, labels)
        checked = check_beams(instance, labels, solution.beamformers)
        assert checked.sum_rate == pytest.approx(solution.sum_rate) and checked.leakage < 1e-12


@pytest.mark.parametrize("beams", [[1, 0], [[1, 0, 0]], [[np.nan, 0]]])
def test_bad_beams_are_named(beams):
    with pytest.raises(ValueError, match="beamformers must"):
        check_beams(random_instance(0, 3, 2), [1, 1, 1], beams)
