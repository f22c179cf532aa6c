import copy
import pickle
from dataclasses import dataclass

import numpy as np
import pytest

from noma_gym import (
    Instance,
    InstanceBatch,
    batch_from_arrays,
    group_sizes,
    max_dof,
    solve,
    solve_batch,
    stack_instances,
)
from noma_gym._batches import overwritten
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.rounding import rounded_batch
from support.solver import random_instance

GOOD = {"channels": [[1, 2], [3, 4], [5, 7]], "noise": 1.0, "power": 2.0}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"channels": [[1, np.nan]] * 3}, r"channels must be finite, but channels\[0, 1\] is nan"),
        ({"channels": [[1, complex(0, np.inf)]] * 3}, "channels must be finite"),
        ({"channels": [1, 2, 3]}, r"channels must have shape \(n_gbs, n_antennas\)"),
        ({"channels": np.zeros((0, 2))}, "no empty axis"),
        ({"channels": [[1, 2], [3]]}, "channels must be a rectangular array"),
        ({"channels": None}, "channels must be a rectangular array"),
        ({"channels": np.broadcast_to(1.0, (10**6, 10**6))}, "at most 256 GBSs and 256 antennas"),
        ({"channels": [[1e200, 1]] * 3}, "check their units"),
        ({"noise": [1, 0, 1]}, r"above 0 W, but noise\[1\] is 0"),
        ({"noise": [1, 1]}, r"noise must be a scalar or have shape \(3,\)"),
        ({"noise": np.ones((3, 1))}, "noise must be a scalar or have shape"),
        ({"noise": 1j}, "noise must be a rectangular array of real"),
        ({"power": -1}, "power must be finite and at least 0 W"),
        ({"power": [1, 2]}, "power must be a scalar"),
        ({"occupied": [0, 1, 2]}, "occupied must be true or false"),
        ({"backhaul": np.ones((2, 2))}, "backhaul must be"),
        ({"user_power": 1.0}, "user_power must be at least 0 W and below noise"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        Instance(**GOOD | change)


@pytest.mark.parametrize("dtype", [int, np.float32, np.complex64])
@pytest.mark.parametrize("order", "CF")
def test_any_numeric_form_works_and_is_left_alone(dtype, order):
    channels, labels = np.array(GOOD["channels"], dtype, order=order), np.array([1.0, 1.0, 0.0])
    instance = Instance(channels, np.float32(1), 2)
    # The beam orthogonal to (5, 7) is (7, -5) / sqrt(74), and gives the weaker GBS |21 - 20|^2 / 74.
    assert solve(instance, labels).sum_rate == pytest.approx(np.log2(1 + 2 / 74))
    assert channels.tolist() == GOOD["channels"] and labels.tolist() == [1, 1, 0]
    channels[0, 0] = 99
    assert instance.channels[0, 0] == 1


@pytest.mark.parametrize("clone", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_an_instance_and_its_copies_are_read_only(clone):
    instance = clone(Instance(**GOOD))
    np.testing.assert_array_equal(instance.strengths, [5, 25, 74])
    with pytest.raises(ValueError, match="read-only"):
        instance.channels[0, 0] = 0


def test_batches_from_arrays_and_from_instances_agree():
    instances = [random_instance(seed, 4, 3) for seed in range(3)]
    arrays = batch_from_arrays([i.channels for i in instances], [i.noise for i in instances], 2.0)
    labels = [[1, 1, 2, 2]] * 3
    assert solve_batch(arrays, labels).sum_rate.tolist() == solve_batch(instances, labels).sum_rate.tolist()
    with pytest.raises(ValueError, match="same size"):
        stack_instances([*instances, random_instance(0, 4, 2)])


def test_the_papers_dof_list():
    assert [max_dof(8, m) for m in range(1, 8)] == [1, 1, 1, 1, 2, 2, 4]
    assert [group_sizes(8, m) for m in (4, 5, 6, 7)] == [[8], [4, 4], [4, 4], [2, 2, 2, 2]]
    assert (max_dof(4, 3), max_dof(4, 6), group_sizes(19, 16)) == (2, 4, [4, 5, 5, 5])


@pytest.mark.parametrize("n_gbs", range(1, 8))
@pytest.mark.parametrize("n_antennas", range(1, 8))
def test_theorem_1_matches_what_can_be_nulled(n_gbs, n_antennas):
    instance = random_instance(0, n_gbs, n_antennas)
    feasible = [not solve(instance, np.arange(n_gbs) % j + 1).infeasible.any() for j in range(1, n_gbs + 1)]
    assert feasible == [j <= max_dof(n_gbs, n_antennas) for j in range(1, n_gbs + 1)]


@pytest.mark.parametrize("sizes", [(0, 1), (257, 1), (8, 257), (8.5, 6), ("8", 6), (True, 1)])
def test_bad_sizes_are_refused(sizes):
    with pytest.raises(ValueError, match=r"n_(gbs|antennas) must be a whole number from 1 to 256"):
        max_dof(*sizes)


def test_a_new_field_survives_indexing_stacking_restarting_and_rounding(monkeypatch):
    @dataclass(frozen=True, eq=False, repr=False)
    class WithBudget(InstanceBatch):
        budget: np.ndarray | None = None

    drawn = make_scenario(outer_gbs=2).draw([0, 1, 2])
    monkeypatch.setattr("noma_gym.instance.InstanceBatch", WithBudget)
    batch = WithBudget(
        **vars(drawn) | {"outer": WithBudget(**vars(drawn.outer))}, budget=np.array([1.0, 2.0, 3.0])
    )
    assert batch.take([2, 0]).budget.tolist() == [3, 1]
    assert np.array_equal(batch.take([2, 0]).outer.noise, drawn.outer.noise[[2, 0]])
    assert stack_instances([batch[1], batch[2]]).budget.tolist() == [2, 3]
    assert rounded_batch(batch).budget.tolist() == [1, 2, 3]
    assert overwritten(batch, np.array([0]), batch.take([2])).budget.tolist() == [3, 2, 3]
