import dataclasses
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from noma_gym import Instance, InstanceBatch, SolutionBatch, load, save, solve, solve_batch, stack_instances
from noma_gym.files.channels import ChannelFile, read_channels
from noma_gym.files.own import stored
from noma_gym.geometry import Geometry
from noma_gym.model import Model
from support.files import assert_mentions, refusal, save_mat73

SAVED = Path(__file__).parent / "saved"  # written by each format's first release; never regenerate them
FIELDS = ("channels", "noise", "power", "occupied", "backhaul", "user_power", "geometry")


def full_instance(n, m):
    def counting(*shape):
        return np.arange(1.0, np.prod(shape) + 1).reshape(shape)

    return Instance(
        counting(n, m) + 1j * counting(m, n).T,
        counting(n) / 4,
        2.0,
        occupied=counting(n) > 1,
        backhaul=np.triu(counting(n, n), 1) > 0,
        user_power=counting(n) / 8,
        geometry=Geometry(counting(3), np.array(0.5), counting(n, 3), counting(n, 2), counting(m, 3)),
    )


def assert_same(got, expected):
    assert type(got) is type(expected)
    if isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(got, expected, strict=True)
    elif expected is None or np.isscalar(expected) or isinstance(expected, Model):
        assert got == expected
    else:
        names = FIELDS if isinstance(expected, Instance) else vars(expected)
        for name in names:
            assert_same(getattr(got, name), getattr(expected, name))


def field_names(cls):
    return {field.name for field in dataclasses.fields(cls)}


def test_no_field_is_left_out_of_the_tables():
    parts = {"geometry", "outer", "model"}
    not_physics = {"beamformer", "reward", "max_streams", "_noted"}
    in_tables = {*stored.INSTANCE_FIELDS, *stored.MODEL_FIELDS}
    assert field_names(InstanceBatch) | field_names(Model) == in_tables | parts | not_physics
    assert field_names(Geometry) == set(stored.GEOMETRY_FIELDS)
    assert field_names(SolutionBatch) == set(stored.SOLUTION_FIELDS)
    assert field_names(ChannelFile) >= set(stored.INSTANCE_FIELDS)


@pytest.mark.parametrize("ending", ["npz", "MAT"])
@pytest.mark.parametrize(("n", "m"), [(3, 2), (1, 1), (1, 3), (2, 1)])
def test_everything_loads_back_the_same(tmp_path, ending, n, m):
    instance = full_instance(n, m)
    path = tmp_path / f"saved.{ending}"
    items = [instance, Instance(instance.channels, 1, 0)]
    for labels in (np.arange(n) + 1, [1] * n, [0] * n):
        items += [solve(instance, labels), *(solve_batch([instance] * b, [labels] * b) for b in (1, 2))]
    for item in (*items, stack_instances([instance]), stack_instances([instance] * 2)):
        save(path, item)
        assert_same(load(path), item)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("ending", ["npz", "mat"])
def test_version_1_still_opens(ending):
    assert_same(load(SAVED / f"instance_v1.{ending}"), full_instance(3, 2))
    solution = load(SAVED / f"solution_v1.{ending}")  # of channels diag(2, 1), noise 1 and power 2
    assert solution.assignment.tolist() == [1, 2] and solution.certified is True
    assert solution.powers == pytest.approx([1.375, 0.625])
    assert solution.sum_rate == pytest.approx(np.log2(6.5 * 1.625))


@pytest.mark.parametrize("ending", ["npz", "mat"])
def test_version_2_still_opens(ending):
    instance = load(SAVED / f"instance_v2.{ending}")
    assert instance.channels.tolist() == [[2, 0], [0, 1j]]
    assert instance.user_power.tolist() == [0.25, 0.5]
    assert instance.loss_budget_bps_hz == 1.5


def test_a_file_that_matlab_saved_again_opens(tmp_path):
    batch = stack_instances([full_instance(3, 1)] * 2)
    path = tmp_path / "a.mat"
    save(path, batch)
    arrays = {name: array for name, array in scipy.io.loadmat(path).items() if name[0] != "_"}
    save_mat73(path, arrays | {"channels": arrays["channels"][..., 0]})
    assert_same(load(path), batch)


def test_a_saved_instance_is_a_channel_file(tmp_path):
    instance = full_instance(3, 2)
    gbs = [2, 0]
    path = tmp_path / "a.mat"
    save(path, instance)
    found = read_channels(path, 8, 6, channels_gbs="2,0", channels_antennas="1")
    assert_same(found.channels[0], instance.channels[gbs, 1:])
    assert_same(found.backhaul[0], instance.backhaul[np.ix_(gbs, gbs)])
    assert_same(found.geometry[0].gbs_m, instance.geometry.gbs_m[gbs])
    for name in ("noise", "occupied", "user_power"):
        assert_same(getattr(found, name)[0], getattr(instance, name)[gbs])
    assert_mentions(refusal(read_channels, SAVED / "solution_v1.npz", 8, 6), "saved solution")


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"noma_gym_instance": 3}, "version 3"),
        ({"channels": 1j}, "does not fit"),
        ({"loss_budget_bps_hz": -1.0}, "loss_budget_bps_hz must be"),
        ({"loss_budget_bps_hz": [1.0, 2.0]}, "does not fit"),
        ({"noma_gym_instance": None}, "did not write"),
        ({"noise": None}, "'noise' is missing"),
        ({"noise": [1, 2]}, "does not fit"),
        ({"noise": [1, -2, 3]}, "noise must be"),
    ],
)
def test_a_file_that_does_not_fit_says_why(tmp_path, change, phrase):
    with np.load(SAVED / "instance_v1.npz") as file:
        arrays = {name: value for name, value in (dict(file) | change).items() if value is not None}
    np.savez(tmp_path / "a.npz", **arrays)
    assert_mentions(refusal(load, tmp_path / "a.npz"), phrase)


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(file, **arrays):
        file.write(b"half")
        raise OSError("No space left on device")

    path = tmp_path / "a.npz"
    save(path, full_instance(3, 2))
    monkeypatch.setattr(np, "savez", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        save(path, full_instance(1, 1))
    assert load(path).n_gbs == 3 and list(tmp_path.iterdir()) == [path]


def test_bad_arguments_to_save(tmp_path):
    instance = full_instance(1, 1)
    assert_mentions(refusal(save, tmp_path / "a.csv", instance), ".npz or .mat")
    with pytest.raises(TypeError, match="got list"):
        save(tmp_path / "a.npz", [instance])
    with pytest.raises(FileNotFoundError, match=r"a\.npz"):
        save(tmp_path / "absent" / "a.npz", instance)
