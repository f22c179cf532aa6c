import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space
from scipy.stats import unitary_group

from noma_gym import Instance, solve, solve_batch
from noma_gym.beamforming.counting import count_solver_calls
from noma_gym.beamforming.group_gains import group_gains
from noma_gym.beamforming.water_filling import sum_rates, water_fill
from noma_gym.instance import as_batch
from support.solver import gaussian, random_instance, rate_by_bisection, received_snr, reference

quick = settings(derandomize=True, deadline=None, max_examples=120, database=None)


@st.composite
def problems(draw):
    n_gbs = draw(st.integers(1, 8))
    n_antennas = draw(st.integers(1, 7))
    seed = draw(st.integers(0, 2**32))
    rng = np.random.default_rng(seed + 1)
    labels = np.minimum(rng.choice(3, n_gbs, p=[0.1, 0.6, 0.3]), n_gbs)
    return random_instance(seed, n_gbs, n_antennas), labels, rng


def assert_beams_are_real(instance, solution):
    """The beams themselves give the reported rates, within the budget, and leak nowhere."""
    snr = received_snr(instance, solution.beamformers)
    for j, rate in enumerate(solution.rates):
        decoders = solution.assignment == j + 1
        assert snr[~decoders, j].max(initial=0) < 1e-12
        assert np.log2(1 + snr[decoders, j].min() if decoders.any() else 1) == pytest.approx(rate, abs=1e-8)
    assert np.sum(np.abs(solution.beamformers) ** 2) <= instance.power * (1 + 1e-12)


@pytest.mark.parametrize("case", reference("beamforming"), ids=lambda case: case["kind"])
def test_reference_values(case):
    solution = solve(case["instance"], case["assignment"])
    assert solution.certified
    assert solution.sum_rate == pytest.approx(case["sum_rate"], abs=3e-6)
    assert case["sum_rate"] - 1e-9 <= solution.upper_bound <= case["sum_rate"] + 1e-5
    np.testing.assert_allclose(solution.gains, case["gains"], rtol=1e-6)
    np.testing.assert_array_equal(solution.infeasible, np.array(case["gains"]) == 0)
    assert_beams_are_real(case["instance"], solution)


@quick
@given(problems(), st.sampled_from(["permutation", "rotation", "phase", "units"]))
def test_invariance(problem, change):
    instance, labels, rng = problem
    channels = instance.channels
    noise = instance.noise
    power = instance.power
    moved = labels
    if change == "permutation":
        order = rng.permutation(instance.n_gbs)
        channels = channels[order]
        noise = noise[order]
        moved = labels[order]
    elif change == "rotation":
        channels = channels @ np.linalg.qr(gaussian(rng, instance.n_antennas, instance.n_antennas))[0]
    elif change == "phase":
        channels = channels * np.exp(2j * np.pi * rng.random((instance.n_gbs, 1)))
    else:
        per_gbs = 10 ** rng.uniform(-30, 30, instance.n_gbs)
        watt = 10 ** rng.uniform(-20, 20)
        channels = channels * per_gbs[:, None]
        noise = noise * per_gbs**2 * watt
        power = power * watt
    changed = Instance(channels, noise, power)
    before = solve(instance, labels)
    after = solve(changed, moved)
    assert before.certified and after.certified
    np.testing.assert_allclose(after.rates, before.rates, atol=1e-5)
    assert_beams_are_real(changed, after)


@quick
@given(problems())
def test_no_sampled_beam_beats_the_bound(problem):
    instance, labels, rng = problem
    solution = solve(instance, labels)
    rows = instance.channels.conj() / np.sqrt(instance.noise)[:, None]
    for j in np.unique(labels[labels > 0]):
        basis = null_space(np.vstack([rows[labels != j], np.zeros(instance.n_antennas)]))
        assert solution.infeasible[j - 1] == (basis.shape[1] == 0)
        if basis.shape[1]:
            beams = basis @ gaussian(rng, basis.shape[1], 2000)
            sampled = (np.abs(rows[labels == j] @ beams) ** 2).min(axis=0) / np.sum(
                np.abs(beams) ** 2, axis=0
            )
            assert sampled.max() <= solution.gain_bounds[j - 1] * (1 + 1e-9)


@pytest.mark.parametrize("spread_db", [0, 10, 40])
@pytest.mark.parametrize("kind", ["complex", "real", "twins", "near twins", "lattice"])
def test_two_dimensions_agree_with_the_general_method(kind, spread_db):
    """An idle third antenna sends the same problem through local search and branch and bound."""
    rng = np.random.default_rng(spread_db)
    for _ in range(60):
        channels = gaussian(rng, 6, 2)
        if kind == "real":
            channels = channels.real
        elif kind == "lattice":
            channels = rng.choice([1, -1, 1j, -1j], (6, 2)) * rng.permuted(
                np.c_[np.ones(6), rng.random(6) < 0.6], axis=1
            )
        elif kind != "complex":
            distance = 1e-8 if kind == "near twins" else 0.0
            channels[3:] = channels[:3] + distance * gaussian(rng, 3, 2)
        noise = 10 ** (rng.normal(size=6) * spread_db / 10)
        flat = solve(Instance(channels, noise, 1), [1] * 6)
        padded = solve(Instance(np.c_[channels, np.zeros(6)], noise, 1), [1] * 6)
        assert flat.certified and padded.certified
        assert flat.gains == pytest.approx(padded.gains, rel=1e-6)
        assert flat.gain_bounds >= padded.gains and padded.gain_bounds >= flat.gains


@pytest.mark.parametrize("size", [1, 2, 3, 6, 128])
def test_orthogonal_users_share_in_closed_form(size):
    strengths = np.random.default_rng(size).uniform(1, 50, size)
    basis = unitary_group.rvs(size, random_state=0) if size > 1 else np.ones((1, 1))
    solution = solve(Instance(basis * np.sqrt(strengths)[:, None], 1, 1), np.ones(size))
    assert solution.certified
    assert solution.gains[0] == pytest.approx(1 / np.sum(1 / strengths), rel=1e-6)


def test_example_1_of_the_paper():
    instance = random_instance(0, 4, 3, power=100)
    solution = solve(instance, [1, 1, 2, 2])
    assert (solution.rates > 0).all()
    assert_beams_are_real(instance, solution)
    assert solve(instance, [1, 2, 3, 4]).infeasible.all()


def test_a_stream_that_cannot_be_nulled_is_silent_and_the_rest_go_on():
    instance = random_instance(1, 8, 6)
    both = solve(instance, [1, 1, 3, 3, 3, 3, 3, 0])
    alone = solve(instance, [0, 0, 1, 1, 1, 1, 1, 0])
    assert both.infeasible.tolist() == [True, False, False]
    assert not both.beamformers[:2].any()
    assert both.sum_rate == alone.sum_rate > 0


@pytest.mark.parametrize("max_nodes", [0, 1, 20])
def test_an_exhausted_budget_gives_real_beams_and_a_true_bound(max_nodes):
    cases = [case for case in reference("beamforming") if case["kind"] == "relaxation is loose"]
    solutions = [solve(case["instance"], case["assignment"], max_nodes=max_nodes) for case in cases]
    assert sum(not solution.certified for solution in solutions) > len(cases) / 2
    for case, solution in zip(cases, solutions, strict=True):
        assert 0.7 * case["sum_rate"] < solution.sum_rate <= case["sum_rate"] + 1e-7
        assert solution.upper_bound >= case["sum_rate"] - 1e-9
        assert max_nodes == 0 or solution.gain_bounds[0] < 1.25 * case["gains"][0]
        assert_beams_are_real(case["instance"], solution)


def test_the_largest_sizes_solve():
    instance = random_instance(0, 256, 256)
    solution = solve(instance, np.arange(256) % 8, max_nodes=50)
    assert 0 < solution.sum_rate <= solution.upper_bound < 1.2 * solution.sum_rate
    assert_beams_are_real(instance, solution)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-9])
def test_tolerance_sets_the_gap(tolerance):
    for case in reference("beamforming")[-15:]:
        solution = solve(case["instance"], case["assignment"], tolerance=tolerance)
        assert solution.certified
        assert solution.gain_bounds[0] <= solution.gains[0] * (1 + tolerance)
        assert solution.gain_bounds[0] >= case["gains"][0] * (1 - 1e-11)


def test_floors_never_hide_a_gain_above_them():
    for case in reference("beamforming")[-15:]:
        group = np.array(case["assignment"]) == 1
        (gain,) = case["gains"]
        floors = gain * np.array([0.5, 0.999, 1.001, 2])
        found, bounds = group_gains(as_batch(case["instance"]), [0] * 4, [group] * 4, floors=floors)
        np.testing.assert_allclose(found[:2], gain, rtol=1e-6)
        assert (bounds >= gain * (1 - 1e-11)).all() and (bounds[2:] <= floors[2:] * (1 + 1e-9)).all()


@quick
@given(st.lists(st.floats(1e-3, 1e3) | st.just(0.0), min_size=1, max_size=8), st.floats(1e-3, 1e3))
def test_water_filling(gains, power):
    assert sum_rates([gains], power)[0] == pytest.approx(rate_by_bisection(gains, power), rel=1e-8)
    assert water_fill([gains], power).sum() == pytest.approx(power if any(gains) else 0)


def test_a_tiny_budget_is_not_lost_in_rounding():
    assert sum_rates([[1e-9, 1e-10]], 1e-12)[0] == pytest.approx(1e-21 / np.log(2), rel=1e-12, abs=0)
    assert solve(random_instance(0, 4, 3, power=0), [1, 1, 2, 2]).upper_bound == 0


def test_a_batch_equals_single_solves_for_any_thread_count():
    instances = [random_instance(seed, 8, 6) for seed in range(300)]
    labels = np.random.default_rng(0).integers(0, 3, (300, 8))
    one = solve_batch(instances, labels, n_threads=1)
    many = solve_batch(instances, labels, n_threads=3)
    np.testing.assert_array_equal(one.beamformers, many.beamformers)
    assert one.sum_rate.tolist() == [solve(*pair).sum_rate for pair in zip(instances, labels, strict=True)]
    assert [solution.sum_rate for solution in many] == one.sum_rate.tolist()


def test_solver_calls_are_counted_by_stream():
    with count_solver_calls() as outer:
        solve(random_instance(0, 4, 3), [1, 1, 2, 2])
        with count_solver_calls() as inner:
            solve(random_instance(0, 4, 3), [1, 1, 1, 0])
    assert (outer.calls, inner.calls) == (3, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"assignment": [1, 1, 2]}, r"assignment must have shape \(4,\)"),
        ({"assignment": [1, 1, 2, -1]}, r"labels from 0 to 4, but assignment\[3\] is -1"),
        ({"assignment": [1, 5, 2, 2]}, r"assignment\[1\] is 5"),
        ({"assignment": [1, 1.5, 2, 2]}, r"assignment\[1\] is 1.5"),
        ({"assignment": [1, np.nan, 2, 2]}, r"assignment\[1\] is nan"),
        ({"assignment": list("1122")}, "assignment must be a rectangular array"),
        ({"method": "best"}, "method must be"),
        ({"tolerance": 0}, "tolerance must be"),
        ({"max_nodes": -1}, "max_nodes must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve(random_instance(0, 4, 3), **{"assignment": [1, 1, 2, 2], **arguments})
